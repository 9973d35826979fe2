//! Calendars with `unlisted: report`, and proposals.

use super::{BOTH, start_with};
use crate::support::repo::{Host, Repo};
use crate::support::*;

const KEYS: &str = "unlisted: report, acl: {ana@example.com: writer, bo@example.com: reader}";

fn start(host: Host) -> Repo {
    start_with(host, KEYS, "ana=writer bo=reader")
}

fn by_hand(repo: &Repo, rules: &str) {
    repo.world.edit(|tenant| tenant.set(TEAM, rules));
}

#[test]
fn hand_edits_are_only_listed_and_a_changed_line_is_applied() {
    let mut repo = start(Host::GitHub);
    by_hand(&repo, "ana=none bo=writer cy=reader");
    repo.reconcile(0, "").says(&[ANA, BO, CY]);
    assert_eq!(
        (repo.world.acl(TEAM), repo.open_issues().len()),
        (acl("bo=writer cy=reader"), 0)
    );
    repo.world.team(&KEYS.replace("writer", "reader"));
    repo.push();
    repo.reconcile(0, "");
    assert_eq!(repo.world.acl(TEAM), acl("ana=reader bo=writer cy=reader"));
}

#[test]
fn a_proposal_merged_untouched_writes_nothing() {
    for host in BOTH {
        let mut repo = start(host);
        by_hand(&repo, "ana=none user:zed@partner.test=reader");
        repo.reconcile(0, "--propose");
        let head = repo.git("ls-remote origin calacl/adopt");
        repo.reconcile(0, "--propose");
        assert_eq!(repo.git("ls-remote origin calacl/adopt"), head);
        let [pull] = repo.open_proposals()[..] else {
            panic!("not one proposal")
        };
        assert!(repo.comments(pull)[0].contains(ZED));

        by_hand(&repo, "user:zed@partner.test=none");
        repo.merge(pull);
        repo.apply(0);
        repo.reconcile(0, "--propose").says(&[ZED]);
        assert_eq!(
            (repo.world.acl(TEAM), repo.world.writes().len()),
            (acl("bo=reader"), 0)
        );
        assert!(repo.is_applied() && repo.open_proposals().len() == 1);
    }
}

#[test]
fn a_proposal_that_was_refused_stays_closed_but_not_one_that_calacl_closed() {
    for host in BOTH {
        let mut repo = start(host);
        for (rules, open) in [("cy=reader", 1), ("cy=none", 0), ("cy=reader", 1)] {
            by_hand(&repo, rules);
            repo.reconcile(0, "--propose");
            assert_eq!(repo.open_proposals().len(), open);
        }
        let pull = repo.open_proposals()[0];
        repo.forge.state().posts[pull - 1].is_closed = true;
        repo.reconcile(0, "--propose").says(&["was closed"]);
        assert!(repo.open_proposals().is_empty());
    }
}

#[test]
fn a_proposal_that_someone_has_committed_to_is_left_alone_and_applied() {
    let mut repo = start(Host::GitHub);
    by_hand(&repo, "cy=reader");
    repo.reconcile(0, "--propose");
    repo.git("fetch -q origin calacl/adopt");
    repo.git("checkout -q FETCH_HEAD");
    repo.world
        .team(&KEYS.replace('}', ", cy@example.com: none}"));
    repo.commit();
    repo.git("push -q origin HEAD:calacl/adopt");
    let head = repo.git("rev-parse HEAD");
    repo.git("checkout -q main");
    repo.reconcile(0, "--propose").says(&["left alone"]);
    assert!(repo.git("ls-remote origin calacl/adopt").starts_with(&head));
    repo.merge(repo.open_proposals()[0]);
    repo.apply(0);
    assert_eq!(repo.world.acl(TEAM), acl("ana=writer bo=reader"));
}

#[test]
fn an_owners_removal_waits_for_one_lowered_by_hand_only_if_nobody_else_owns() {
    let keys = |role| format!("unlisted: report, acl: {{{ANA}: {role}, {BO}: owner}}");
    for (others, left) in [
        ("cy=owner", "bo=writer cy=owner"),
        ("", "ana=owner bo=writer"),
    ] {
        let mut repo = start_with(Host::GitHub, &keys("owner"), "ana=owner bo=owner");
        by_hand(&repo, &format!("bo=writer {others}"));
        repo.world.team(&keys("none"));
        repo.push();
        repo.apply(if others.is_empty() { 3 } else { 0 });
        assert_eq!(repo.world.acl(TEAM), acl(left));
        assert_eq!(repo.open_issues().is_empty(), !others.is_empty());
        by_hand(&repo, "bo=owner");
        repo.reconcile(0, "");
        assert_eq!(repo.world.acl(TEAM), acl(&format!("bo=owner {others}")));
    }
}

#[test]
fn a_proposal_is_remembered_until_it_is_closed() {
    for (is_closed, left) in [(false, ""), (true, "cy=reader")] {
        let mut repo = start(Host::GitHub);
        by_hand(&repo, "cy=reader");
        repo.reconcile(0, "--propose");
        let pull = repo.open_proposals()[0];
        by_hand(&repo, "cy=none");
        repo.reconcile(0, "");
        repo.forge.state().posts[pull - 1].is_closed = is_closed;
        repo.world
            .team(&format!("unlisted: report, acl: {{{CY}: reader}}"));
        repo.merge_reviewed();
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl(left));
    }
}
