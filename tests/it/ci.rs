//! `calacl ci`, with real git, on a fake GitHub and a fake GitLab.

mod forges;
mod hand_edits;
mod holds;

use crate::support::repo::{Host, Repo};
use crate::support::*;

const BOTH: [Host; 2] = [Host::GitHub, Host::GitLab];

/// A repository whose first policy, for the team's calendar, is pushed and applied.
fn start(host: Host, keys: &str) -> Repo {
    start_with(host, keys, "")
}

/// The same, on a calendar that has these rules already.
fn start_with(host: Host, keys: &str, live: &str) -> Repo {
    let world = World::new();
    world.calendar(TEAM, live);
    world.team(keys);
    let mut repo = Repo::new(world, host);
    repo.push();
    repo.apply(0);
    repo
}

#[test]
fn a_change_is_reviewed_and_applied_and_the_night_repairs_drift() {
    for host in BOTH {
        let mut repo = start(host, "acl: {ana@example.com: writer}");
        repo.world
            .team("acl: {ana@example.com: writer, zed@partner.test: reader}");
        repo.world.edit(|tenant| tenant.set(TEAM, "cy=reader"));
        let pull = repo.open();
        repo.plan(0, pull).says(&[ZED, "external"]);
        repo.merge(pull);
        repo.apply(0);
        let shared = "ana=writer user:zed@partner.test=reader";
        assert_eq!(repo.world.acl(TEAM), acl(&format!("{shared} cy=reader")));
        assert!(repo.is_applied() && repo.world.read("summary.md").contains(ZED));
        assert_eq!(repo.comments(pull).len(), 2);

        repo.reconcile(0, "--mode report").says(&[CY]);
        assert_eq!(repo.world.count("DELETE", "/acl"), 0);
        repo.reconcile(0, "");
        assert_eq!(
            (repo.world.acl(TEAM), repo.open_issues().len()),
            (acl(shared), 1)
        );
        repo.reconcile(0, "");
        assert_eq!(repo.open_issues(), [""; 0]);
    }
}

#[test]
fn an_overtaken_run_applies_the_tip() {
    let mut repo = start(Host::GitHub, "unlisted: keep, acl: {}");
    repo.world
        .team("unlisted: keep, acl: {bo@example.com: owner}");
    let bad = repo.push();
    repo.world
        .team("unlisted: keep, acl: {cy@example.com: reader}");
    repo.push();
    repo.job(0, &bad, "push", None, "apply")
        .says(&["overtaken"]);
    assert_eq!(repo.world.acl(TEAM), acl("cy=reader"));
    assert!(repo.is_applied());
}

#[test]
fn a_first_push_applies_all_its_commits() {
    for host in BOTH {
        let world = World::new();
        world.calendar(TEAM, "");
        world.team("acl: {bo@example.com: reader}");
        let mut repo = Repo::new(world, host);
        repo.commit();
        repo.push();
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("bo=reader"));
    }
}

#[test]
fn a_forced_push_undoes_what_it_takes_off_the_branch() {
    for host in BOTH {
        let mut repo = start(host, "unlisted: keep, acl: {ana@example.com: reader}");
        repo.world
            .team("unlisted: keep, acl: {zed@partner.test: writer}");
        repo.merge_reviewed();
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("user:zed@partner.test=writer"));
        repo.git("reset -q --hard HEAD~");
        repo.send();
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("ana=reader"));
    }
}

#[test]
fn an_unseen_successor_is_held_with_the_owner_and_the_transfer_until_approved() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world
        .edit(|tenant| tenant.shared(TEAM, "Team", ANA, "cy=reader"));
    repo.world
        .team("data_owner: bo@example.com, acl: {ana@example.com: none, cy@example.com: none}");
    let pull = repo.open();
    repo.on_trial_merge(0, pull, "merge_group", "plan")
        .says(&[BO]);
    assert_eq!(repo.comments(pull), [""; 0]);
    repo.merge(pull);
    let held = repo.job(3, "main", "push", None, "apply --max-transfers 1");
    repo.reconcile(3, "--max-transfers 1 --approve 0123")
        .says(&["not for these changes"]);
    assert_eq!(repo.world.acl(TEAM), acl("ana=owner"));
    assert!(!repo.is_applied() && repo.open_issues()[0].contains(&held.approval()));
    repo.reconcile(0, &format!("--max-transfers 1 {}", held.approval()));
    assert_eq!(repo.world.acl(TEAM), acl("bo=owner"));
    assert!(repo.is_applied());
}

#[test]
fn an_unreviewed_grant_of_owner_to_managers_is_held_until_approved() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world
        .edit(|tenant| tenant.user(ANA, "").manager = Some(BO.into()));
    repo.world.calendars(&[
        format!("team: {{id: {TEAM}, acl: {{{CY}: reader}}}}"),
        "staff: {select: {kind: users}, unlisted: remove, acl: {manager: owner}}".into(),
    ]);
    let pull = repo.open();
    repo.merge(pull);
    let held = repo.apply(3);
    assert_eq!(repo.world.acl(ANA), acl(""));
    assert_eq!(repo.world.acl(TEAM), acl("cy=reader"));
    repo.reconcile(3, "");
    assert_eq!(repo.world.acl(ANA), acl(""));
    repo.reconcile(0, &held.approval());
    assert_eq!(repo.world.acl(ANA), acl("bo=owner"));
}

#[test]
fn a_failed_write_is_made_by_the_next_job_and_only_a_removal_keeps_the_commit_unapplied() {
    let outage = Effect::Refuse(503, "backendError");
    for (method, fault, is_applied) in [
        ("POST", outage, true),
        ("POST", Effect::Refuse(403, "forbidden"), true),
        ("DELETE", outage, false),
    ] {
        let keys = |who| format!("unlisted: report, acl: {{{who}: reader}}");
        let mut repo = start_with(Host::GitHub, &keys(ANA), "ana=reader");
        repo.world.team(&keys(BO));
        repo.push();
        repo.world.fault(method, "/acl", usize::MAX, fault);
        repo.job(1, "main", "push", None, "apply --retry-for 0s");
        assert_eq!(
            (repo.is_applied(), repo.open_issues().len()),
            (is_applied, 1),
            "{method} {fault:?}"
        );
        repo.world.google.state().hooks.clear();
        repo.apply(0);
        assert_eq!(
            (repo.world.acl(TEAM), repo.is_applied()),
            (acl("bo=reader"), true)
        );
    }
}

#[test]
fn a_broken_policy_fails_its_check_and_applies_nothing_until_it_is_mended() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.team("acl: {bo@example.com: raeder}");
    let pull = repo.open();
    repo.plan(1, pull);
    assert!(
        repo.comments(pull)[0].contains("raeder") && repo.comments(pull)[0].contains("main.yaml")
    );
    repo.on_trial_merge(1, pull, "pull_request", "apply")
        .says(&["not on the default branch"]);
    assert_eq!(repo.open_issues(), [""; 0]);
    repo.merge(pull);
    repo.apply(1).says(&["raeder"]);
    assert_eq!((repo.is_applied(), repo.open_issues().len()), (false, 1));
    repo.world.team("acl: {bo@example.com: reader}");
    repo.merge_reviewed();
    repo.apply(0);
    assert_eq!(repo.world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn a_huge_change_fits_its_posts_and_what_had_no_room_is_held() {
    let mut repo = start(Host::GitHub, "acl: {}");
    let lines = Vec::from_iter((0..900).map(|n| format!("guest{n}@partner.test: reader")));
    repo.world.team(&format!("acl: {{{}}}", lines.join(", ")));
    let pull = repo.open();
    repo.plan(0, pull).says(&["no room", "guest899@"]);
    repo.merge(pull);
    let run = repo.reconcile(3, "--max-grants 0");
    assert!(repo.open_issues()[0].contains(&run.approval()));
    assert_eq!(
        (repo.comments(pull).len(), repo.world.writes().len()),
        (2, 0)
    );
}

#[test]
fn a_dead_calendar_fails_only_the_pull_request_that_touches_its_entry() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world
        .edit(|tenant| tenant.calendars.remove(TEAM).is_some());
    repo.world.root("", "revoked: [cy@example.com]");
    let offboarding = repo.open();
    repo.plan(0, offboarding).says(&["do not fail this check"]);
    repo.world.team("acl: {bo@example.com: reader}");
    let grant = repo.open();
    repo.plan(1, grant).says(&["This fails because"]);
    repo.merge(offboarding);
    repo.apply(1);
    assert!(repo.is_applied() && repo.open_issues()[0].contains("team"));
}

#[test]
fn the_night_does_not_lift_the_hold_on_a_first_policy() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {zed@partner.test: owner}");
    let mut repo = Repo::new(world, Host::GitHub);
    repo.git("commit -q --allow-empty -m Start");
    repo.send();
    let pull = repo.open();
    repo.merge(pull);
    repo.apply(3);
    repo.reconcile(3, "");
    assert_eq!(repo.world.acl(TEAM), acl(""));
}

#[test]
fn an_outage_while_a_calendars_selectors_are_found_keeps_the_commit_unapplied() {
    let mut repo = start(Host::GitHub, "acl: {}");
    let write = |repo: &Repo, role: &str| {
        repo.world.calendars(&[
            format!("all: {{select: {{kind: shared}}, unlisted: keep, acl: {{{CY}: reader}}}}"),
            format!("team: {{id: {TEAM}, unlisted: keep, acl: {{{ANA}: {role}}}}}"),
        ]);
    };
    repo.world
        .edit(|tenant| tenant.shared(TEAM, "Team", BO, ""));
    write(&repo, "writer");
    repo.push();
    repo.apply(0);
    write(&repo, "none");
    repo.push();
    repo.world.fault(
        "GET",
        "/calendar/v3",
        usize::MAX,
        Effect::Refuse(503, "backendError"),
    );
    repo.job(1, "main", "push", None, "apply --retry-for 0s");
    assert!(!repo.is_applied());
    repo.world.google.state().hooks.clear();
    repo.apply(0);
    assert_eq!(repo.world.acl(TEAM), acl("bo=owner cy=reader"));
}
