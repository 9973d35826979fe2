//! The docs are true: generated files are current, and examples run as written.

use std::fs;
use std::path::PathBuf;

use crate::support::*;

#[track_caller]
fn assert_current(path: &str, generated: &str) {
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        fs::write(project(path), generated).unwrap();
    }
    assert!(
        fs::read_to_string(project(path)).unwrap() == generated,
        "{path} is stale: run with UPDATE_GENERATED=1"
    );
}

fn pages() -> Vec<PathBuf> {
    let files = fs::read_dir(project("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    files
        .filter(|path| path.extension().is_some_and(|e| e == "md"))
        .chain([project("README.md")])
        .collect()
}

/// The code blocks of a page whose fence says exactly `language`.
fn blocks(page: &PathBuf, language: &str) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(&format!("{language}\n")))
        .map(String::from)
        .collect()
}

#[test]
fn the_command_reference_is_current_and_every_command_has_an_example() {
    let world = World::new();
    let top = world.run(0, "-h").out;
    let listed = top
        .lines()
        .take_while(|line| *line != "Options:")
        .filter(|line| line.starts_with("  "));
    let commands = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    let (mut page, mut connection) = (
        format!("# Commands\n\nGenerated from `--help`.\n\n```text\n{top}```\n"),
        String::new(),
    );
    let commands = commands.flat_map(|command| match command {
        "ci" => vec!["ci", "ci plan", "ci apply", "ci reconcile", "ci setup"],
        _ => vec![command],
    });
    for command in commands {
        let help = world.run(0, &format!("{command} -h")).out;
        // The workflow is the example of a job's command.
        assert!(
            help.contains("Example") || command.starts_with("ci "),
            "{command}"
        );
        let mut sections: Vec<_> = help
            .split("\n\n")
            .filter(|section| !section.starts_with("General:"))
            .collect();
        if let Some(section) = sections
            .iter_mut()
            .find(|section| section.starts_with("Connection:"))
        {
            connection = std::mem::replace(section, "Connection: see the end of this page").into();
        }
        page += &format!("\n## {command}\n\n```text\n{}```\n", sections.join("\n\n"));
    }
    assert_current(
        "docs/cli.md",
        &format!(
            "{page}\n## Connection flags\n\nA policy can set none of these.\n\n```text\n{connection}\n```\n"
        ),
    );
}

#[test]
fn the_schema_is_current_passes_the_examples_and_catches_mistakes() {
    let schema = World::new().run(0, "schema");
    assert_current("docs/calacl.schema.json", &schema.out);
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("urn:calacl", schema.json()).unwrap();
    let index = compiler.compile("urn:calacl", &mut schemas).unwrap();
    let check = |yaml: &str| {
        schemas
            .validate(&serde_yaml::from_str(yaml).unwrap(), index)
            .map_err(|error| error.to_string())
    };
    let files = [
        "policies/calacl.yaml",
        "policies/company.yaml",
        "policies/engineering.yaml",
        "policies/sales/calendars.yaml",
        "examples/starter/calacl.yaml",
        "examples/starter/example.yaml",
    ];
    for text in files
        .map(|file| fs::read_to_string(project(file)).unwrap())
        .iter()
        .chain(&blocks(&project("docs/policy.md"), "yaml"))
        .chain(&blocks(&project("docs/recipes.md"), "yaml"))
    {
        check(text).unwrap();
    }
    check("calendars: {a: {acl: {b@c.test: Free-Busy}}}").unwrap();
    for wrong in [
        "calendar: {}",
        "calendars: {a: {acl: {b@c.test: writter}}}",
        "calendars: {a: {select: {}}}",
    ] {
        assert!(check(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn every_policy_in_the_docs_is_valid() {
    let world = World::new();
    let keys = [
        "settings:",
        "calendars:",
        "guardrails:",
        "revoked:",
        "teams:",
        "templates:",
        "delegations:",
    ];
    let all = pages().into_iter().flat_map(|page| blocks(&page, "yaml"));
    let policies: Vec<_> = all
        // Those are parts of a policy, and `recipes.rs` runs them.
        .filter(|block| !block.starts_with("# Add to "))
        .filter(|block| {
            block
                .lines()
                .any(|line| keys.iter().any(|key| line.starts_with(key)))
        })
        .collect();
    assert!(policies.len() >= 8);
    for policy in policies {
        world.write("one.yaml", &policy);
        assert_eq!(world.try_run("validate -p one.yaml").err, "", "{policy}");
    }
}

#[test]
fn getting_started_runs_as_written_against_the_sandbox() {
    let world = World::new();
    fs::remove_dir_all(world.path("policies")).unwrap();
    fs::copy(project("examples/sandbox.json"), world.path("google.json")).unwrap();
    let page = project("docs/getting-started.md");
    let mut edits = blocks(&page, "yaml").into_iter();
    let mut outputs = Vec::new();
    for line in blocks(&page, "sh").concat().lines() {
        match line.split(" #").next().unwrap().split_once(' ').unwrap() {
            ("$EDITOR", file) => world.write(file.trim(), edits.next().unwrap()),
            ("calacl", rest)
                if ["init", "validate"].iter().any(|c| rest.starts_with(c))
                    || rest.contains("--sandbox") =>
            {
                outputs.push(world.run(0, rest).out);
            }
            ("calacl", rest) => {
                outputs.push(world.run(0, &format!("{rest} --sandbox google.json")).out)
            }
            _ => panic!("cannot run {line}"),
        }
    }
    for shown in blocks(&page, "text") {
        assert!(
            outputs.contains(&shown),
            "no command printed:\n{shown}\nThey printed:\n{}",
            outputs.join("\n")
        );
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(
                page.parent().unwrap().join(target).exists(),
                "{target} in {page:?}"
            );
        }
    }
}
