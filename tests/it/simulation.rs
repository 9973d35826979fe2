//! Random tenants and policies, with faults injected and the run killed at a random write.

use std::collections::HashSet;

use fastrand::Rng;

use crate::support::random::{Expectation, for_each_seed, populate};
use crate::support::{Effect, Request, Tenant, World, rank, until};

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

/// Runs a command, and kills it at a random write unless it ends before that.
fn run_and_kill(world: &World, rng: &mut Rng, command: &str) {
    let (mut writes_left, effect) = (
        rng.i32(0..8),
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
        let (before, wanted) = &expectation[&id];
        let [old, new] = [before, wanted].map(|acl| acl.get(&rule).map_or(0, |role| rank(role)));
        assert!(
            (old.min(new)..=old.max(new)).contains(&rank(&role)),
            "{id}: {rule} was made {role}"
        );
    }
}

#[test]
fn a_run_that_meets_faults_and_is_killed_does_no_harm_converges_and_can_be_undone() {
    for_each_seed(32, |rng| {
        let world = World::new();
        let expectation = populate(&world, rng);
        let start = world.edit(|tenant| tenant.history.len());
        inject_faults(&world, rng.fork());
        let apply = format!(
            "apply --yes --journal run.jsonl --role-change {}",
            if rng.bool() { "patch" } else { "update" }
        );

        run_and_kill(&world, rng, &apply);
        if rng.u8(..4) > 0 {
            world.run(0, &apply);
            expectation
                .iter()
                .for_each(|(id, (_, wanted))| assert_eq!(&world.acl(id), wanted, "{id}"));
            world.assert_converged("");
        }
        let grants = expectation.values().flat_map(|(before, wanted)| {
            wanted.iter().filter(|(who, role)| {
                who.contains('@') && rank(role) > before.get(*who).map_or(0, |role| rank(role))
            })
        });
        assert!(
            world.edit(|tenant| tenant.emails.len()) <= grants.count(),
            "someone was mailed twice"
        );
        let history = world.edit(|tenant| tenant.history[start..].to_vec());
        assert_eq!(
            history.iter().collect::<HashSet<_>>().len(),
            history.len(),
            "a write was made twice"
        );

        if rng.bool() {
            run_and_kill(&world, rng, "rollback run.jsonl --yes");
        }
        world.run(0, "rollback run.jsonl --yes");
        expectation
            .iter()
            .for_each(|(id, (before, _))| assert_eq!(&world.acl(id), before, "{id}"));
        assert_always_between(&world, &expectation, start);
    });
}
