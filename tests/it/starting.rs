//! `init` for each forge, `init --upgrade`, and the scopes of `ci setup`.

use std::fs;

use crate::support::*;

const WORKFLOW: &str = ".github/workflows/calacl.yml";
const MERGE: &str = ".github/workflows/calacl-merge.yml";

/// Copies a file or folder of the first release, with these line ends.
fn copy_released(world: &World, from: &str, to: &str, line_end: &str) {
    let path = project("tests/fixtures/scripts-0.1").join(from);
    if path.is_file() {
        return world.write(
            to,
            fs::read_to_string(path).unwrap().replace('\n', line_end),
        );
    }
    for entry in fs::read_dir(path).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        copy_released(
            world,
            &format!("{from}/{name}"),
            &format!("{to}/{name}"),
            line_end,
        );
    }
}

fn with_released_workflows(line_end: &str) -> World {
    let world = World::new();
    copy_released(&world, "github", ".github", line_end);
    for name in ["action", "action.yml"] {
        copy_released(
            &world,
            name,
            &format!(".github/actions/calacl/{name}"),
            line_end,
        );
    }
    world
}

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
fn released_workflows_get_no_second_one_and_are_replaced_when_asked() {
    for line_end in ["\n", "\r\n"] {
        let world = with_released_workflows(line_end);
        world.run(0, "init").says(&["--upgrade"]);
        assert!(!world.path(WORKFLOW).exists());
        fs::remove_file(world.path("policies/example.yaml")).unwrap();
        world
            .run(0, "init --upgrade")
            .says(&["removed", "ci setup"]);
        assert_eq!(names_in(&world, ".github"), ["workflows"]);
        assert_eq!(names_in(&world, ".github/workflows"), ["calacl.yml"]);
        assert!(!world.path("policies/example.yaml").exists());
        world.run(0, "init --upgrade").says(&["none was replaced"]);
    }
}

#[test]
fn a_modified_workflow_is_left_with_its_scripts() {
    let world = with_released_workflows("\n");
    let mine = world.read(MERGE) + "# mine\n";
    world.write(MERGE, &mine);
    world
        .run(0, "init --upgrade")
        .says(&["calacl-merge.yml: it was modified", "goes on running"]);
    assert_eq!(world.read(MERGE), mine);
    assert_eq!(
        names_in(&world, ".github/workflows"),
        ["calacl-merge.yml", "calacl.yml"]
    );
    assert_eq!(names_in(&world, ".github/scripts").len(), 6);
}

#[test]
fn nothing_is_removed_if_the_new_workflows_name_is_taken() {
    let world = with_released_workflows("\n");
    world.write(WORKFLOW, "name: mine\n");
    world.run(1, "init --upgrade").says(&["is taken"]);
    assert_eq!(names_in(&world, ".github/workflows").len(), 4);
}

#[test]
fn the_released_pipeline_is_replaced_too() {
    let world = World::new();
    copy_released(&world, "github/scripts", ".gitlab/scripts", "\n");
    copy_released(&world, "gitlab/scripts", ".gitlab/scripts", "\n");
    copy_released(&world, "gitlab/gitlab-ci.yml", ".gitlab-ci.yml", "\n");
    world.run(0, "init --upgrade").says(&["--forge gitlab"]);
    assert!(world.read(".gitlab-ci.yml").contains("calacl ci plan"));
    assert!(!world.path(".gitlab").exists() && !world.path(".github").exists());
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
