//! Random tenants and policies, with faults injected and the run killed at a random write.

mod history;
mod organisation;
mod watch;

use std::collections::HashSet;

use fastrand::Rng;

use crate::support::random::{
    Expectation, Expected, Features, REVOKED, acl_by_person, for_each_seed, main_spelling, populate,
};
use crate::support::{BO, Effect, Request, Tenant, World, rank, until};

const FAULTS: [Effect; 8] = [
    Effect::Refuse(403, "rateLimitExceeded"),
    Effect::Refuse(429, "userRateLimitExceeded"),
    Effect::Refuse(503, "backendError"),
    Effect::Raw("502 Bad Gateway", "<html>Error 502</html>"),
    Effect::Drop,
    Effect::Lose,
    Effect::Lose,
    Effect::Cut,
];

fn inject_faults(world: &World, mut rng: Rng) {
    world.on(
        move |request, _| match rng.u8(..100) < if request.is_write() { 15 } else { 4 } {
            true => FAULTS[rng.usize(..FAULTS.len())],
            false => Effect::Serve,
        },
    );
}

/// Runs a command, and kills it at one of its first `writes` unless it ends before that.
fn run_and_kill(world: &World, rng: &mut Rng, command: &str, writes: i32) {
    let (mut writes_left, effect) = (
        rng.i32(0..writes),
        if rng.bool() {
            Effect::Hang
        } else {
            Effect::ServeAndHang
        },
    );
    let killer = move |request: &Request, _: &mut Tenant| {
        writes_left -= i32::from(request.is_write());
        if writes_left == -1 && request.is_write() {
            effect
        } else {
            Effect::Serve
        }
    };
    world.google.state().hooks.insert(0, Box::new(killer));
    let mut running = world.start(command);
    until(|| world.google.state().hanging > 0 || running.0.try_wait().unwrap().is_some());
    drop(running);
    until(|| world.google.state().connections == 0);
    let mut state = world.google.state();
    state.hanging = 0;
    drop(state.hooks.remove(0));
}

/// At no moment since `start` has anyone held a role outside their old and their wanted one.
fn assert_always_between(world: &World, expectation: &Expectation, start: usize) {
    for (id, rule, role) in world.edit(|tenant| tenant.history[start..].to_vec()) {
        let Expected {
            before,
            wanted,
            has_revoked,
            ..
        } = &expectation[&id];
        let rule = main_spelling(&rule);
        assert!(!has_revoked || rule != REVOKED || role == "none", "{id}");
        let [old, new] = [before, wanted].map(|acl| acl.get(&rule).map_or(0, |role| rank(role)));
        assert!(
            (old.min(new)..=old.max(new)).contains(&rank(&role)),
            "{id}: {rule} was made {role}"
        );
    }
}

fn assert_as_wanted(world: &World, expectation: &Expectation) {
    for (id, expected) in expectation {
        assert_eq!(acl_by_person(world, id), expected.wanted, "{id}");
        assert_eq!(has_moved(world, id), expected.is_transferred, "{id}");
        for person in &expected.subscribers {
            let is_listed = world.edit(|tenant| tenant.users[*person].list.contains(id));
            assert!(is_listed, "{id} is not in the list of {person}");
        }
    }
}

fn has_moved(world: &World, id: &str) -> bool {
    world.edit(|tenant| tenant.calendars[id].data_owner.as_deref() == Some(BO))
}

fn assert_nothing_was_done_twice(world: &World, expectation: &Expectation, start: usize) {
    let mut grants = 0;
    for Expected { before, wanted, .. } in expectation.values() {
        for (who, role) in wanted {
            let earlier = before.get(who).map_or(0, |role| rank(role));
            grants += usize::from(who.contains('@') && rank(role) > earlier);
        }
    }
    let emails = world.edit(|tenant| tenant.emails.len());
    assert!(emails <= grants, "someone was mailed twice");
    let history = world.edit(|tenant| tenant.history[start..].to_vec());
    let distinct: HashSet<_> = history.iter().collect();
    assert_eq!(
        distinct.len(),
        history.len(),
        "a write was made twice: {history:#?}"
    );
}

/// A transfer is not undone, so its new data owner stays an owner; and nobody revoked comes
/// back. Gives whether that has kept a rule back.
fn assert_as_before(world: &World, expectation: &Expectation) -> bool {
    let mut is_held = false;
    for (id, expected) in expectation {
        let mut before = expected.before.clone();
        if has_moved(world, id) {
            before.insert(format!("user:{BO}"), "owner".into());
        }
        let now = acl_by_person(world, id);
        if expected.has_revoked && !now.contains_key(REVOKED) {
            is_held |= before.remove(REVOKED).is_some();
        }
        assert_eq!(now, before, "{id}");
    }
    is_held
}

#[test]
fn a_run_that_meets_faults_and_is_killed_does_no_harm_converges_and_can_be_undone() {
    for_each_seed(32, |rng| {
        let world = World::new();
        let features = Features {
            aliases: rng.bool(),
            transfers: rng.bool(),
            subscriptions: rng.bool(),
        };
        let expectation = populate(&world, rng, features);
        let start = world.edit(|tenant| tenant.history.len());
        inject_faults(&world, rng.fork());
        let method = if rng.bool() { "patch" } else { "update" };
        let apply = format!("apply --yes --journal run.jsonl --role-change {method}");

        run_and_kill(&world, rng, &apply, 8);
        if rng.u8(..4) > 0 {
            let run = world.try_run(&apply);
            // A revoked person may stay in a group, which no run can mend.
            assert_eq!(
                run.code,
                if run.out.contains("unmet:") { 3 } else { 0 },
                "{}",
                run.transcript()
            );
            assert_as_wanted(&world, &expectation);
            world.assert_converged("");
        }
        assert_nothing_was_done_twice(&world, &expectation, start);

        if rng.bool() {
            run_and_kill(&world, rng, "rollback run.jsonl --yes", 8);
        }
        let undone = world.try_run("rollback run.jsonl --yes");
        let is_held = assert_as_before(&world, &expectation);
        assert_eq!(undone.code, if is_held { 3 } else { 0 }, "{undone:#?}");
        assert_always_between(&world, &expectation, start);
    });
}
