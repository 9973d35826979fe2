//! Each recipe runs as its page has it, on the example company, and does what the page says.

use std::fs;

use serde_json::{Value, json};

use crate::support::repo::{Host, Repo};
use crate::support::*;

const ON_CALL: &str = "c_91f3ac@group.calendar.google.com";
const SALES: &str = "c_52d0e1@group.calendar.google.com";
const EVENTS: &str = "c_7be04d@group.calendar.google.com";
const CEO: &str = "ceo@example.com";
const MIA: &str = "mia@example.com";
const SAM: &str = "sam@example.com";

fn page() -> String {
    fs::read_to_string(project("docs/recipes.md")).unwrap()
}

/// The code blocks under that heading, each as its language and its text.
fn blocks(heading: &str) -> Vec<(String, String)> {
    let page = page();
    let (_, rest) = page.split_once(&format!("## {heading}\n")).unwrap();
    let section = rest.split("\n## ").next().unwrap();
    let fenced = section.split("```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').unwrap())
        .map(|(language, text)| (language.to_owned(), text.to_owned()))
        .collect()
}

/// The example company, with the policy that Getting started imports.
fn company() -> World {
    let world = World::new();
    fs::remove_dir_all(world.path("policies")).unwrap();
    fs::copy(project("examples/sandbox.json"), world.path("sandbox.json")).unwrap();
    world.run(0, "init --act-as calendar-admin@example.com");
    calacl(
        &world,
        0,
        "import --select shared --select rooms --out policies",
    );
    world
}

/// Runs a command on the sandbox, and says yes if it asks. Double quotes group words.
#[track_caller]
fn calacl(world: &World, code: i32, arguments: &str) -> Run {
    let mut command = world.command("");
    for (index, part) in arguments.split('"').enumerate() {
        if index % 2 == 1 {
            command.arg(part);
        } else {
            command.args(part.split_whitespace());
        }
    }
    let always_asks = arguments.starts_with("apply") || arguments.starts_with("create");
    if always_asks || arguments.contains("--apply") {
        command.arg("--yes");
    }
    command.args(["--sandbox", "sandbox.json"]);
    let output = command.output().unwrap();
    let run = Run {
        code: output.status.code().unwrap_or(-1),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    };
    assert_eq!(
        run.code, code,
        "calacl {arguments}\n{}\n{}",
        run.out, run.err
    );
    run
}

/// Adds a block to the file that its first line names.
fn add_to_policy(world: &World, yaml: &str) {
    let first_line = yaml.lines().next().unwrap();
    let file = first_line.strip_prefix("# Add to ").unwrap();
    let mut old = fs::read_to_string(world.path(file)).unwrap_or_default();
    if yaml.contains("\nrevoked:\n") {
        old = old.replace("revoked: []\n", "");
    }
    world.write(file, format!("{old}{yaml}"));
}

/// Writes the recipe's files and runs its commands, which must all succeed.
#[track_caller]
fn follow(world: &World, heading: &str) {
    for (language, text) in blocks(heading) {
        match language.as_str() {
            "yaml" => add_to_policy(world, &text),
            "csv" => world.write("tickets.csv", &text),
            "sh" => {
                for line in text.lines() {
                    calacl(world, 0, line.strip_prefix("calacl ").unwrap());
                }
            }
            other => panic!("cannot follow a block of {other}"),
        }
    }
}

fn tenant(world: &World) -> Value {
    serde_json::from_str(&world.read("sandbox.json")).unwrap()
}

/// Changes Google behind calacl's back.
fn by_hand(world: &World, change: impl FnOnce(&mut Value)) {
    let mut state = tenant(world);
    change(&mut state);
    world.write("sandbox.json", state.to_string());
}

fn share(world: &World, calendar: &str, rule: &str, role: &str) {
    by_hand(world, |state| {
        state["calendars"][calendar]["acl"][rule] = json!(role);
    });
}

fn rule(world: &World, calendar: &str, id: &str) -> String {
    let state = tenant(world);
    let role = state["calendars"][calendar]["acl"][id].as_str();
    role.unwrap_or("none").to_owned()
}

fn role(world: &World, calendar: &str, user: &str) -> String {
    rule(world, calendar, &format!("user:{user}"))
}

fn data_owner(world: &World, calendar: &str) -> Value {
    tenant(world)["calendars"][calendar]["data_owner"].clone()
}

fn changes_on(world: &World, day: &str) -> Vec<String> {
    calacl(world, 0, &format!("plan --format json --at {day}")).changes("action who")
}

#[test]
fn every_recipe_has_a_test() {
    let tests = include_str!("recipes.rs");
    for heading in page().lines().filter_map(|line| line.strip_prefix("## ")) {
        assert!(tests.contains(&format!("\"{heading}\"")), "{heading}");
    }
}

#[test]
fn a_joiner_gets_what_a_colleague_has() {
    let world = company();
    follow(&world, "A joiner");
    assert_eq!(role(&world, ON_CALL, CY), "reader");
    assert_eq!(role(&world, ANA, CY), "reader");
    assert_eq!(role(&world, BO, CY), "none");
    world.assert_converged("--sandbox sandbox.json");
}

#[test]
fn a_replacement_takes_over_access_and_calendars() {
    let world = company();
    follow(&world, "A replacement");
    assert_eq!(role(&world, CEO, SAM), "writer");
    assert_eq!(data_owner(&world, EVENTS), SAM);
    assert_eq!(role(&world, CEO, MIA), "none");
    assert_eq!(role(&world, EVENTS, MIA), "none");
    world.assert_converged("--sandbox sandbox.json");
}

#[test]
fn a_leaver_loses_everything_and_their_calendars_survive() {
    let world = company();
    share(&world, CEO, "user:ana@example.com", "writer");
    follow(&world, "A leaver");
    assert_eq!(data_owner(&world, ON_CALL), BO);
    assert_eq!(role(&world, ON_CALL, ANA), "none");
    assert_eq!(role(&world, CEO, ANA), "none");
    assert!(!world.read("policies/shared.yaml").contains("user:ana@"));
    assert!(world.read("policies/calacl.yaml").contains(ANA));
    world.assert_converged("--sandbox sandbox.json");
}

#[test]
fn a_scheduled_leaver_hands_over_now_and_keeps_access_until_the_last_day() {
    let world = company();
    share(&world, CEO, "user:sam@example.com", "reader");
    follow(&world, "A scheduled last day");
    assert_eq!(data_owner(&world, SALES), MIA);
    assert_eq!(role(&world, CEO, SAM), "reader");
    assert!(changes_on(&world, "2035-01-15").is_empty());
    // His group would still let him in, which only an admin can mend.
    by_hand(&world, |state| {
        state["groups"]["sales@example.com"] = json!([]);
    });
    assert!(changes_on(&world, "2035-01-16").contains(&"delete user:sam".to_owned()));
}

#[test]
fn offboarding_removes_only_those_who_are_surely_gone_and_lines_come_back() {
    let world = company();
    by_hand(&world, |state| {
        state["users"]["archived@example.com"] = json!({"archived": true});
        state["unlistable_groups"] = json!(["hidden@example.com"]);
    });
    for name in ["archived", "deleted", "hidden"] {
        share(&world, CEO, &format!("user:{name}@example.com"), "reader");
    }
    follow(&world, "Automatic offboarding");
    calacl(&world, 0, "apply");
    assert_eq!(role(&world, ON_CALL, "leo@example.com"), "none");
    assert_eq!(role(&world, CEO, "archived@example.com"), "none");
    assert_eq!(role(&world, CEO, "deleted@example.com"), "none");
    assert_eq!(role(&world, CEO, "hidden@example.com"), "reader");
    assert_eq!(role(&world, CEO, MIA), "writer");

    by_hand(&world, |state| {
        state["users"]["leo@example.com"]["suspended"] = json!(false);
    });
    calacl(&world, 0, "apply");
    assert_eq!(role(&world, ON_CALL, "leo@example.com"), "writer");
}

#[test]
fn the_end_of_a_year_revokes_several_people() {
    let world = company();
    follow(&world, "The end of a school year");
    assert_eq!(role(&world, ON_CALL, "leo@example.com"), "none");
    assert_eq!(role(&world, SAM, "kim@customer.test"), "none");
    assert!(!world.read("policies/shared.yaml").contains("leo@"));
    world.assert_converged("--sandbox sandbox.json");
}

#[test]
fn a_new_calendar_is_made_and_shared() {
    let world = company();
    follow(&world, "A new calendar");
    let state = tenant(&world);
    let calendars = state["calendars"].as_object().unwrap().values();
    let made: Vec<&Value> = calendars
        .filter(|calendar| calendar["title"] == "Design reviews")
        .collect();
    assert_eq!(made.len(), 1);
    assert_eq!(made[0]["data_owner"], ANA);
    assert_eq!(made[0]["acl"]["group:sre@example.com"], "writer");
    world.assert_converged("--sandbox sandbox.json");
}

#[test]
fn a_sheet_grants_and_revokes() {
    let world = company();
    follow(&world, "Tickets from a sheet");
    assert_eq!(role(&world, ON_CALL, SAM), "writer");
    assert_eq!(role(&world, SALES, CY), "reader");
    assert_eq!(role(&world, ON_CALL, "leo@example.com"), "none");
    assert_eq!(changes_on(&world, "2035-07-01"), ["delete user:sam"]);
}

#[test]
fn pupils_are_kept_out_by_name_and_domain_and_a_group_fails_the_run() {
    let world = company();
    by_hand(&world, |state| {
        state["users"]["pip@example.com"] = json!({"org_unit": "/Students"});
        state["groups"]["choir@example.com"] = json!(["pip@example.com", BO]);
    });
    share(&world, MIA, "user:pip@example.com", "writer");
    follow(&world, "Pupils kept out of staff calendars");
    calacl(&world, 0, "apply");
    assert_eq!(role(&world, MIA, "pip@example.com"), "freeBusyReader");
    assert_eq!(rule(&world, CY, "domain:example.com"), "freeBusyReader");

    share(&world, MIA, "group:choir@example.com", "reader");
    calacl(&world, 3, "apply").says(&["pip@example.com", "choir@example.com"]);
    assert_eq!(rule(&world, MIA, "group:choir@example.com"), "reader");
}

#[test]
fn an_assistant_gets_access_and_losing_it_fails_the_run() {
    let world = company();
    share(&world, CEO, "user:mia@example.com", "reader");
    follow(&world, "An assistant");
    assert_eq!(role(&world, CEO, MIA), "writer");
    calacl(&world, 0, "revoke mia@example.com ceo@example.com");
    calacl(&world, 3, "apply").says(&["unmet", "assistant"]);
}

#[test]
fn managers_follow_the_chart_and_keep_what_they_were_given_by_hand() {
    let world = company();
    by_hand(&world, |state| {
        for user in [ANA, BO, CY] {
            state["users"][user]["manager"] = json!(MIA);
        }
    });
    share(&world, BO, "user:mia@example.com", "writer");
    follow(&world, "Managers and movers");
    calacl(&world, 0, "apply");
    let mias = || [ANA, BO, CY].map(|calendar| role(&world, calendar, MIA));
    assert_eq!(mias(), ["reader", "writer", "reader"]);

    by_hand(&world, |state| {
        state["users"][ANA]["manager"] = json!(SAM);
        state["users"][BO]["manager"] = json!(SAM);
        state["users"][CY]["org_unit"] = json!("/Staff/Sales");
    });
    calacl(&world, 0, "apply");
    assert_eq!(mias(), ["none", "writer", "none"]);
    assert_eq!(role(&world, ANA, SAM), "reader");
}

#[test]
fn the_organisations_rules_hold_on_every_calendar() {
    let world = company();
    share(&world, CEO, "user:bo@example.com", "owner");
    share(&world, CEO, "default", "reader");
    follow(&world, "Rules for the whole organisation");
    assert_eq!(rule(&world, CEO, "default"), "none");
    assert_eq!(rule(&world, SALES, "default"), "none");
    assert_eq!(rule(&world, EVENTS, "default"), "reader");
    assert_eq!(role(&world, CEO, BO), "writer");
    assert_eq!(role(&world, ON_CALL, "kim@agency.test"), "writer");
    for flags in ["--until 90d", "--reason PO-1", "--until 181d --reason PO-1"] {
        let grant = format!("grant lou@agency.test reader on-call {flags}");
        calacl(&world, 1, &grant).says(&["contractors"]);
    }
}

#[test]
fn an_auditor_gets_todays_access_and_one_persons_history() {
    let mut repo = Repo::new(company(), Host::GitHub);
    let apply = "apply --sandbox sandbox.json";
    repo.push();
    repo.job(0, "main", "push", None, apply);
    calacl(&repo.world, 0, "grant sam@example.com writer on-call");
    repo.push();
    repo.job(0, "main", "push", None, apply);

    let mut history = String::new();
    for (_, text) in blocks("Evidence for an auditor") {
        for line in text.lines() {
            match line.split_once(' ').unwrap() {
                ("calacl", arguments) => drop(calacl(&repo.world, 0, arguments)),
                ("git", arguments) => history = repo.git(arguments),
                _ => panic!("cannot run {line}"),
            }
        }
    }
    for word in [SAM, ON_CALL, "writer"] {
        assert!(history.contains(word), "no {word} in {history}");
    }
    assert!(repo.world.read("evidence.html").contains(SAM));
    let unapproved = repo.world.read("unapproved.csv");
    assert!(unapproved.contains("user:kim@customer.test"));
    assert!(!unapproved.contains("user:sam@example.com"));
}

#[test]
fn rooms_are_selected_by_category() {
    let world = company();
    let id = |room: &str| format!("{room}@resource.calendar.google.com");
    by_hand(&world, |state| {
        state["calendars"][id("hall")] = json!({"category": "conference_room"});
        state["calendars"][id("van")] = json!({"category": "other"});
        state["calendars"][id("old")] = json!({});
    });
    let policy = "calendars:
  meeting-rooms:
    select: {kind: rooms, category: conference_room}
    unlisted: keep
    acl: {ana@example.com: reader}
";
    world.write("policies/meetings.yaml", policy);
    calacl(&world, 0, "apply");
    for (room, wanted) in [("hall", "reader"), ("van", "none"), ("old", "none")] {
        assert_eq!(role(&world, &id(room), ANA), wanted, "{room}");
    }
}
