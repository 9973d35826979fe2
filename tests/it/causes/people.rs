//! A token that is refused for one person, or for everyone.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::Value;

use crate::support::*;

const REFUSALS: [Effect; 5] = [
    Effect::Raw("401 No", r#"{"error": "unauthorized_client"}"#),
    Effect::Raw("403 No", r#"{"error": "access_denied"}"#),
    Effect::Raw("400 No", r#"{"error": "invalid_account"}"#),
    Effect::Raw("400 No", r#"{"error": "admin_policy_enforced"}"#),
    Effect::Raw("400 No", r#"{"error": "something_new"}"#),
];

fn subject(request: &Request) -> Option<String> {
    let claims = request.field("assertion").split('.').nth(1)?;
    let claims: Value = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()?;
    claims["sub"].as_str().map(str::to_owned)
}

/// Three people's calendars, each of which has a rule to lose.
fn people() -> World {
    let world = World::new();
    world.calendars(&[ANA, BO, CY].map(|id| format!("{id}: {{unlisted: remove, acl: {{}}}}")));
    for id in [ANA, BO, CY] {
        world.calendar(id, "leo=reader");
    }
    world
}

fn refuse(world: &World, person: &'static str, refusal: Effect) {
    world.on(move |request, _| match subject(request) {
        Some(subject) if subject == person => refusal,
        _ => Effect::Serve,
    });
}

#[track_caller]
fn assert_fails_alone(world: &World, person: &str, arguments: &str) {
    let run = world.apply(1, arguments);
    run.says(&[&format!("cannot act as {person}")]);
    assert!(!run.err.contains("domain-wide"), "{}", run.err);
    for id in [ANA, BO, CY] {
        assert_eq!(world.acl(id).is_empty(), id != person, "{id}");
    }
}

#[test]
fn one_persons_refusal_stays_theirs_whether_it_comes_first_or_last() {
    for refusal in REFUSALS {
        for person in [ANA, CY] {
            let world = people();
            refuse(&world, person, refusal);
            assert_fails_alone(&world, person, "--concurrency 1");
        }
    }
}

#[test]
fn with_no_admin_other_people_show_that_the_scope_is_delegated() {
    for person in [ANA, CY] {
        let world = people();
        world.write("policies/calacl.yaml", "settings: {domains: [example.com]}");
        let entry = |id| format!("{id}: {{act_as: {id}, unlisted: remove, acl: {{}}}}");
        world.calendars(&[ANA, BO, CY].map(entry));
        refuse(&world, person, REFUSALS[0]);
        assert_fails_alone(&world, person, "");
    }
}

#[test]
fn calendars_chosen_on_the_command_line_know_the_admin_too() {
    let world = people();
    refuse(&world, ANA, REFUSALS[0]);
    let run = world.try_run(&format!("audit {ANA} {BO} --concurrency 1"));
    run.says(&[&format!("cannot act as {ANA}")]);
    assert_eq!(world.count("GET", &format!("{BO}/acl")), 1);
}

#[test]
fn a_refusal_of_the_admin_too_stops_the_run_at_once() {
    for (refusal, words) in [
        (REFUSALS[0], "domain-wide delegation does not cover"),
        (REFUSALS[3], "cannot act as admin@example.com"),
        (REFUSALS[4], "Google refused the credential"),
    ] {
        let world = people();
        world.fault("POST", "/token", 99, refusal);
        // The Directory is tried on its own, since removals go on without it.
        for (directory, requests) in [(false, 2), (true, 4)] {
            world.root(&format!("directory: {directory}"), "");
            world.google.state().log.clear();
            assert_eq!(world.run(1, "plan").err.matches(words).count(), 1);
            assert!(world.count("POST", "/token") <= requests);
        }
    }
}

#[test]
fn a_passing_fault_while_asking_for_the_admin_decides_nothing() {
    let world = people();
    refuse(&world, ANA, REFUSALS[0]);
    world.fault("POST", "/token", 1, Effect::Refuse(503, "backendError"));
    assert_fails_alone(&world, ANA, "--concurrency 1");
}
