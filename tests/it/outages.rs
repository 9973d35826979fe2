//! Answers that cannot be believed, and failures that do not pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::faults::needing_three_writes;
use crate::support::*;

const ERROR_AS_200: Effect = Effect::Raw("200 OK", r#"{"error": {"code": 503}}"#);
const UNAVAILABLE: Effect = Effect::Refuse(503, "backendError");

fn needing_grants(count: usize) -> World {
    let world = World::new();
    world.calendar(TEAM, "");
    let lines: Vec<_> = (0..count)
        .map(|number| format!("p{number}@example.com: reader"))
        .collect();
    world.team(&format!("acl: {{{}}}", lines.join(", ")));
    world
}

#[test]
fn a_write_answered_with_an_error_as_200_is_checked_and_made() {
    let (world, ids) = needing_three_writes(1);
    for method in ["POST", "PATCH", "DELETE"] {
        world.fault(method, "/acl", 1, ERROR_AS_200);
    }
    world.apply(0, "");
    assert_eq!(world.acl(&ids[0]), acl("ana=writer cy=reader"));
}

#[test]
fn a_listing_of_users_that_cannot_be_believed_is_not_an_empty_organisation() {
    for effect in [
        ERROR_AS_200,
        Effect::Raw("200 OK", "{}"),
        Effect::Raw("200 OK", ""),
    ] {
        let world = World::new();
        world.calendars(&["all: {select: {kind: users}, unlisted: keep, acl: {}}"]);
        world.fault("GET", "/directory/v1/users", 99, effect);
        world.run(1, "plan").says(&["the answer from"]);
    }
}

#[test]
fn an_endless_listing_stops() {
    let world = needing_grants(1);
    let mut pages = 0;
    world.on(move |request, _| {
        if !request.is("GET", "/acl") {
            return Effect::Serve;
        }
        pages += 1;
        let page = format!(r#"{{"kind": "calendar#acl", "nextPageToken": "{pages}"}}"#);
        Effect::Raw("200 OK", page.leak())
    });
    world
        .run(1, "apply --yes --user-quota 9999")
        .says(&["1000 pages"]);
    assert_eq!(
        (world.count("GET", "/acl"), world.writes().len()),
        (1000, 0)
    );
}

#[test]
fn a_huge_answer_stops() {
    let body = format!(r#"{{"kind": "calendar#acl"}}{}"#, " ".repeat(32 << 20));
    let huge = Effect::Raw("200 OK", body.leak());
    for (method, path) in [("GET", "/acl"), ("POST", "/token")] {
        let world = needing_grants(1);
        world.fault(method, path, 99, huge);
        world.run(1, "apply --yes").says(&["over 32 MiB"]);
        assert!(world.writes().is_empty());
    }
}

#[test]
fn when_every_write_fails_most_are_never_sent_though_reads_succeed() {
    for effect in [UNAVAILABLE, Effect::Drop, ERROR_AS_200] {
        let world = needing_grants(40);
        world.fault("POST", "/acl", 999, effect);
        world
            .run(1, "apply --yes --retry-for 1s")
            .says(&["not sent, since 10 calls"]);
        assert!((11..40).contains(&world.writes().len()), "{effect:?}");
        assert_eq!(world.acl(TEAM), acl(""));
    }
}

#[test]
fn when_no_token_can_be_had_most_calls_ask_for_none() {
    let world = World::new();
    let entries: Vec<_> = (0..40)
        .map(|number| format!("p{number}@example.com: {{unlisted: keep, acl: {{}}}}"))
        .collect();
    world.calendars(&entries);
    world.fault("POST", "/token", 999, UNAVAILABLE);
    world
        .run(1, "plan --retry-for 1s --concurrency 1")
        .says(&["not sent, since 10 calls"]);
    assert!(world.count("POST", "/token") < 40);
}

#[test]
fn one_rule_that_always_fails_stops_no_other() {
    let world = needing_grants(15);
    world.on(|request, _| {
        if request.body["scope"]["value"] == "p0@example.com" {
            UNAVAILABLE
        } else {
            Effect::Serve
        }
    });
    world.apply(1, "--retry-for 1s");
    assert_eq!(world.acl(TEAM).len(), 14);
}

#[test]
fn watch_writes_again_after_an_outage() {
    let world = needing_grants(20);
    let is_down = Arc::new(AtomicBool::new(true));
    let seen = is_down.clone();
    world.on(move |request, _| {
        if request.is_write() && seen.load(Ordering::SeqCst) {
            UNAVAILABLE
        } else {
            Effect::Serve
        }
    });
    let (_running, address) = start_watching(&world, "--apply --widen --retry-for 1s");
    until(|| world.read("out.log").contains("not sent, since 10 calls"));
    is_down.store(false, Ordering::SeqCst);
    until(|| {
        notify(&world, &address, TEAM, None);
        // A flood of them would spend the Directory's quota, and then wait a minute for more.
        std::thread::sleep(std::time::Duration::from_millis(500));
        world.acl(TEAM).len() == 20
    });
}
