//! `init` for each forge, and the scopes of `ci setup`.

use std::fs;

use crate::support::*;

fn names_in(world: &World, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(world.path(folder)).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn init_writes_only_the_chosen_forges_files() {
    let world = World::new();
    world
        .run(0, "init lab --ci gitlab")
        .says(&["--forge gitlab"]);
    assert!(world.read("lab/.gitlab-ci.yml").contains("calacl ci plan"));
    assert!(!world.path("lab/.github").exists());
    world.run(0, "init solo --ci none");
    assert_eq!(
        names_in(&world, "solo"),
        [".gitignore", ".vscode", "calacl.schema.json", "policies"]
    );
}

#[test]
fn setup_gives_the_reader_no_scope_that_writes_and_the_writer_only_what_the_policy_needs() {
    let world = World::new();
    let scopes = || {
        let script = world.run(0, "ci setup").out;
        let lists = script
            .lines()
            .filter_map(|line| line.strip_prefix("  Scopes:"));
        let writing = |list: &str| {
            let names = list.split(',').filter_map(|url| url.rsplit('/').next());
            Vec::from_iter(names.filter(|name| !name.ends_with(".readonly"))).join(" ")
        };
        lists.map(writing).collect::<Vec<_>>()
    };
    world.team("acl: {}");
    assert_eq!(scopes(), ["", "calendar.acls"]);
    world.team(&format!("data_owner: {BO}, acl: {{{BO}: owner}}"));
    assert_eq!(scopes(), ["", "calendar.acls calendar.calendars"]);
}
