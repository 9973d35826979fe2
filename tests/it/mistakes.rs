//! What a tired admin reads. A policy that fails `validate` causes no request.

use crate::support::*;

const MANY_MISTAKES: &str = "\
revoked: [leo@example.com]
teams:
  a: [team:b]
  b: [team:a, public]
calendars:
  on-call:
    id: c_1@group.calendar.google.com
    use: [nope]
    unlistd: keep
    notify: yes
    acl:
      group: sre@example.com: writer
      ana@example.com: writter
      bo@example.com: reader
      user:BO@example.com: owner
      Cy <cy@example.com>: reader
      “dee@example.com”: reader
      example.com: reader
      default:eve@example.com: reader
      public: writer
      fay@example.com: {role: reader, until: 03/04/2031}
      gus@example.com: {role: reader, from: 2031-02-01, until: 2031-01-01}
      hal@example.com:
  again:
    id: C_1@group.calendar.google.com
    acl:
  ana@example.com:
    acl: {}
  rooms:
    select: {kind: rooms, org_unit: Staff}
    unlisted: keep
";

#[test]
fn every_error_is_shown_at_once_with_its_place_and_a_way_out() {
    let world = World::new();
    world.write("policies/main.yaml", MANY_MISTAKES);
    insta::assert_snapshot!(world.run(1, "validate").transcript());
    world.apply(1, "");
    assert!(world.requests(|_| true).is_empty());
}

#[test]
fn a_file_that_cannot_be_parsed_has_its_cause_named() {
    let world = World::new();
    let cases: [(&[u8], &str); 7] = [
        (b"teams:\n\ta: []\n", "main.yaml:2:1 tab"),
        (b"teams: {}\n# B\xfcro\n", "main.yaml:2:1 UTF-8"),
        (b"t\0e\0a\0m\0s\0", "main.yaml:1:1 UTF-8"),
        (b"teams: {}\n---\nteams: {}\n", "main.yaml:3:1 second"),
        (b"teams: {}\nteams: {}\n", "main.yaml:2:1 twice"),
        (
            b"calendars:\n  a:\n    ignore: [*@x.test]\n",
            "main.yaml:3: quotes",
        ),
        (
            b"teams:\n<<<<<<< HEAD\n  a: []\n=======\n  b: []\n>>>>>>> x\n",
            "conflict",
        ),
    ];
    for (text, words) in cases {
        world.write("policies/main.yaml", text);
        world
            .run(1, "validate")
            .says(&words.split(' ').collect::<Vec<_>>())
            .says(&["has 1 error"]);
    }
}

#[test]
fn mistakes_on_the_command_line_have_a_way_out() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {}");
    world.write("broken.json", "{\"format_version\": 1, \"calendars\": 3}");
    let commands = [
        "plan -p nowhere",
        "plan --only taem",
        "plan --at 03/04/2031",
        "plan --retry-for soon",
        "plan --sandbox nowhere.json",
        "plan --sandbox broken.json",
        "apply policies",
        "apply broken.json",
        "apply --yes --out plan.json",
        "rollback broken.json",
        "import",
        "explain bo",
    ];
    let transcript = commands.map(|command| {
        let run = world.run(1, command);
        format!(
            "$ calacl {command}\n{}\n",
            run.transcript().split("--- stderr\n").nth(1).unwrap()
        )
    });
    insta::assert_snapshot!(transcript.join("\n"));
}

#[test]
fn out_never_overwrites_a_file_that_calacl_reads() {
    let world = World::new();
    world.run(0, "demo try");
    world.write("policies/TEAMS.YAML", "teams: {}");
    for file in [
        "try/demo.jsonl",
        "try/sandbox.json",
        "policies/calacl.yaml",
        "policies/TEAMS.YAML",
        "key.json",
    ] {
        let before = world.read(file);
        for command in ["plan", "audit --format json"] {
            world
                .run(1, &format!("{command} --out {file}"))
                .says(&["not overwritten"]);
        }
        assert_eq!(world.read(file), before);
    }
    world
        .run(1, "apply policies/TEAMS.YAML")
        .says(&["not a saved plan", "--policy"]);
    world
        .run(1, "import --select rooms --out NEW.YML")
        .says(&["takes a folder"]);
    world.run(0, "snapshot --out try/sandbox.json");
    world.run(0, "audit --out audit.csv");
    assert!(world.read("audit.csv").starts_with("name,id,"));
}

#[test]
fn a_safeguard_that_could_guard_nothing_is_not_silent() {
    let world = World::new();
    world.root("directory: false", "revoked: [leo@example.com]");
    world.run(0, "validate").says(&["kind: all"]);
    world.root("", "guardrails: {a: {who: public, max_role: none}}");
    world.run(0, "validate").says(&["kind: all"]);
}

#[test]
fn a_safeguard_that_names_nothing_is_an_error() {
    let world = World::new();
    world.team("acl: {}");
    world.root(
        "",
        "guardrails: {a: {who: public, max_role: none, calendars: [taem]}}",
    );
    world.run(1, "validate").says(&["did you mean `team`?"]);
    world.root("", "guardrails: {a: {who: [], max_role: none}}");
    world.calendars(&["rooms: {select: {kind: rooms, except: [Oak]}, unlisted: remove, acl: {}}"]);
    world
        .run(1, "validate")
        .says(&["about nobody", "takes ids"]);
}
