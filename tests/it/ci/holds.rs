//! What counts as a review, what is held without one, and the ledger's branch.

use super::{BOTH, start, start_with};
use crate::support::repo::{Host, Repo};
use crate::support::*;

const ZED_READS: &str = "user:zed@partner.test=reader";

fn zed(line: &str) -> String {
    format!("unlisted: keep, acl: {{{ZED}: {line}}}")
}

/// Merges the policy as it is, by a pull request that was never planned.
fn merge_unseen(repo: &mut Repo) {
    let pull = repo.open();
    repo.merge(pull);
}

#[test]
fn a_direct_push_is_no_review_and_the_hold_outlasts_other_commits_and_the_ledger() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world
        .team(&format!("acl: {{{ZED}: reader, {BO}: reader}}"));
    repo.push();
    repo.apply(3).says(&["no reviewer was shown it"]);
    repo.push();
    repo.apply(3);
    repo.git("push -q origin :calacl-ledger");
    let held = repo.reconcile(3, "");
    assert_eq!(repo.world.acl(TEAM), acl("bo=reader"));
    repo.reconcile(0, &held.approval());
    assert_eq!(repo.world.acl(TEAM), acl(&format!("bo=reader {ZED_READS}")));
}

#[test]
fn a_hold_ends_with_its_line_and_its_issue_is_confidential_on_gitlab() {
    for host in BOTH {
        let mut repo = start(host, "acl: {}");
        repo.world.team(&zed("reader"));
        merge_unseen(&mut repo);
        repo.apply(3);
        assert!(repo.open_issues()[0].contains(ZED));
        let is_confidential = repo.forge.state().posts.last().unwrap().is_confidential;
        assert_eq!(is_confidential, host == Host::GitLab);
        repo.world.team("acl: {}");
        merge_unseen(&mut repo);
        repo.reconcile(0, "");
        assert_eq!(
            (repo.open_issues().len(), repo.world.writes().len()),
            (0, 0)
        );
    }
}

#[test]
fn a_review_is_only_of_the_role_and_the_dates_that_it_showed() {
    let merged = [
        "{role: writer, until: 2090-01-01}",
        "{role: reader, until: 2090-01-02}",
    ];
    for (host, line) in BOTH.into_iter().zip(merged) {
        let mut repo = start(host, "acl: {}");
        repo.world.team(&zed("{role: reader, until: 2090-01-01}"));
        let pull = repo.open();
        repo.plan(0, pull);
        // One more commit on its branch, which is not planned.
        let branch = repo.forge.state().posts[pull - 1].branch.clone().unwrap();
        repo.world.team(&zed(line));
        repo.commit();
        repo.git(&format!("push -qf origin HEAD:{branch}"));
        repo.git("reset -q --hard HEAD~");
        repo.merge(pull);
        repo.apply(3);
        assert_eq!(repo.world.acl(TEAM), acl(""), "{line}");
    }
}

#[test]
fn a_later_end_needs_a_review_and_without_one_the_earlier_end_holds() {
    let ([today, tomorrow], day) = two_days();
    for (host, is_reviewed) in [
        (Host::GitHub, false),
        (Host::GitLab, false),
        (Host::GitHub, true),
    ] {
        let world = World::new();
        world.calendar(TEAM, ZED_READS);
        world.root(&format!("timezone: {today}"), "");
        world.team(&zed(&format!("{{role: reader, until: {day}}}")));
        let mut repo = Repo::new(world, host);
        repo.push();
        repo.apply(0);

        repo.world.team(&zed("{role: reader, until: 2090-01-01}"));
        let (code, left) = if is_reviewed {
            repo.merge_reviewed();
            (0, ZED_READS)
        } else {
            merge_unseen(&mut repo);
            (3, "")
        };
        repo.apply(code);
        assert_eq!(repo.world.acl(TEAM), acl(ZED_READS));
        repo.world.root(&format!("timezone: {tomorrow}"), "");
        merge_unseen(&mut repo);
        repo.reconcile(code, "");
        assert_eq!(repo.world.acl(TEAM), acl(left));
    }
}

#[test]
fn a_grant_for_a_later_day_is_held_now_and_when_that_day_comes() {
    let ([today, tomorrow], day) = two_days();
    for host in BOTH {
        let mut repo = start(host, "acl: {}");
        repo.world.root(&format!("timezone: {today}"), "");
        let from = day.tomorrow().unwrap();
        repo.world
            .team(&zed(&format!("{{role: reader, from: {from}}}")));
        merge_unseen(&mut repo);
        repo.apply(3).says(&["for a later day", ZED]);
        repo.world.root(&format!("timezone: {tomorrow}"), "");
        merge_unseen(&mut repo);
        let held = repo.reconcile(3, "");
        assert_eq!(repo.world.acl(TEAM), acl(""));
        repo.reconcile(0, &held.approval());
        assert_eq!(repo.world.acl(TEAM), acl(ZED_READS));
    }
}

#[test]
fn an_edit_that_names_no_grant_can_still_bring_one_about() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.root("", &format!("revoked: [{ZED}]"));
    repo.world.team(&zed("reader"));
    repo.merge_reviewed();
    repo.apply(0);
    repo.world.root("", "");
    merge_unseen(&mut repo);
    repo.apply(3);
    assert_eq!(repo.world.acl(TEAM), acl(""));
}

#[test]
fn a_stacked_pull_request_is_a_review() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.team(&zed("reader"));
    let pull = repo.open();
    repo.forge.state().posts[pull - 1].stacked_on = Some("below".into());
    repo.plan(0, pull);
    repo.merge(pull);
    repo.apply(0);
    assert_eq!(repo.world.acl(TEAM), acl(ZED_READS));
}

#[test]
fn a_review_is_found_after_a_colleagues_pull_has_put_it_on_a_side_line() {
    std::thread::scope(|scope| {
        for host in BOTH {
            // Side by side, since each may wait for the forge's index.
            scope.spawn(move || {
                let mut repo = start(host, "acl: {}");
                repo.world.team(&zed("reader"));
                let merged = repo.merge_reviewed();
                repo.git("reset -q --hard HEAD~");
                repo.world.root("notify: false", "");
                repo.commit();
                repo.git(&format!("merge -q --no-ff -m Pull {merged}"));
                repo.send();
                repo.apply(0);
                assert_eq!(repo.world.acl(TEAM), acl(ZED_READS));
            });
        }
    });
}

#[test]
fn a_reviewed_selector_serves_whoever_joins() {
    let mut repo = start(Host::GitLab, "acl: {}");
    repo.world
        .edit(|tenant| tenant.units.insert("/Sales".into()));
    repo.world.calendars(&[format!(
        "sales: {{select: {{kind: users, org_unit: /Sales}}, {}}}",
        zed("reader")
    )]);
    repo.merge_reviewed();
    repo.apply(0);
    repo.world
        .edit(|tenant| tenant.user(CY, "").org_unit = "/Sales".into());
    repo.reconcile(0, "");
    assert_eq!(
        [CY, BO].map(|id| repo.world.acl(id)),
        [ZED_READS, ""].map(acl)
    );
}

#[test]
fn a_revert_withdraws_and_the_ledgers_branch_is_a_persons_history() {
    for host in BOTH {
        let mut repo = start_with(host, "unlisted: keep, acl: {}", "cy=reader");
        repo.world.team(&zed("reader"));
        repo.merge_reviewed();
        repo.forge.state().log.clear();
        repo.apply(0);
        assert!(repo.forge.state().log.len() <= 15);

        repo.git("revert --no-commit -m 1 HEAD");
        let revert = repo.open();
        let ledger = repo.git("ls-remote origin calacl-ledger");
        repo.plan(0, revert);
        assert!(repo.comments(revert)[0].contains(ZED));
        assert_eq!(repo.git("ls-remote origin calacl-ledger"), ledger);
        repo.merge(revert);
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("cy=reader"));
        let history = repo.git(&format!("-C remote.git log calacl-ledger --grep {ZED}"));
        for words in [
            "#1",
            "none -> reader",
            &format!("#{revert}"),
            "reader -> none",
        ] {
            assert!(history.contains(words), "no {words} in {history}");
        }
    }
}

#[test]
fn a_laptop_goes_by_the_ledger_on_the_branch_and_keeps_none() {
    let repo = start(
        Host::GitHub,
        "unlisted: keep, acl: {bo@example.com: reader}",
    );
    repo.git("fetch -q origin");
    repo.world.team("unlisted: keep, acl: {}");
    let ledger = repo.git("ls-remote origin calacl-ledger");
    assert_eq!(
        repo.world.apply(0, "").changes("who basis"),
        ["user:bo withdrawn"]
    );
    assert_eq!(repo.git("ls-remote origin calacl-ledger"), ledger);
    assert!(!repo.world.path("policies/.calacl").exists());
}

#[test]
fn with_a_ledger_that_cannot_be_pushed_only_removals_are_made() {
    let mut repo = start(Host::GitHub, "acl: {ana@example.com: reader}");
    repo.world
        .team("acl: {ana@example.com: none, bo@example.com: reader}");
    repo.push();
    // Git refuses to move a branch that is locked.
    let lock = "remote.git/refs/heads/calacl-ledger.lock";
    repo.world.write(lock, "");
    repo.apply(1).says(&["contents: write", "calacl-ledger"]);
    assert_eq!(repo.world.acl(TEAM), acl(""));
    std::fs::remove_file(repo.world.path(lock)).unwrap();
    repo.apply(0);
    assert_eq!(repo.world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn a_first_ledger_holds_what_an_owner_may_have_withdrawn() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer");
    world.team("unlisted: report, acl: {ana@example.com: reader, bo@example.com: reader}");
    let mut repo = Repo::new(world, Host::GitLab);
    repo.push();
    repo.apply(3).says(&["may have withdrawn"]);
    let held = repo.reconcile(3, "");
    assert_eq!(repo.world.acl(TEAM), acl("ana=reader"));
    repo.reconcile(0, &held.approval());
    assert_eq!(repo.world.acl(TEAM), acl("ana=reader bo=reader"));
}

#[test]
fn a_risky_share_by_hand_stays_and_keeps_the_issue_open() {
    let mut repo = start_with(Host::GitHub, "unlisted: report, acl: {}", "cy=reader");
    for (role, issues) in [("reader", 1), ("reader", 1), ("none", 0)] {
        repo.world
            .edit(|tenant| tenant.set(TEAM, &format!("default={role}")));
        repo.reconcile(0, "");
        assert_eq!(repo.open_issues().len(), issues);
    }
    assert_eq!(repo.world.writes(), [""; 0]);
}

#[test]
fn in_a_public_repository_nothing_is_read_or_said_unless_that_is_meant() {
    for host in BOTH {
        let world = World::new();
        world.calendar(TEAM, "");
        world.team("acl: {bo@example.com: reader}");
        let mut repo = Repo::new(world, host);
        repo.is_public = true;
        repo.push();
        let refused = repo.apply(1);
        assert!(
            !refused
                .says(&["CALACL_PUBLIC_REPOSITORY"])
                .transcript()
                .contains(BO)
        );
        assert!(repo.world.requests(|_| true).is_empty() && repo.forge.state().posts.is_empty());
        repo.world
            .env
            .insert("CALACL_PUBLIC_REPOSITORY", "true".into());
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("bo=reader"));
    }
}

#[test]
fn a_job_whose_post_has_another_author_than_it_believes_fails_at_once() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.team(&zed("reader"));
    let pull = repo.open();
    repo.world.env.insert("CALACL_BOT", "helper[bot]".into());
    repo.plan(1, pull)
        .says(&["CALACL_BOT", "github-actions[bot]"]);
    repo.merge(pull);
    repo.apply(1);
    assert_eq!(repo.world.acl(TEAM), acl(""));
}

#[test]
fn each_policy_of_a_repository_has_its_own_ledger_and_issue() {
    let mut repo = start(Host::GitHub, "acl: {bo@example.com: reader}");
    repo.world.calendar(OTHER, "");
    let root = repo.world.read("policies/calacl.yaml");
    let entry = format!("calendars: {{{OTHER}: {{acl: {{{CY}: reader, {ZED}: reader}}}}}}");
    repo.world.write("schools/calacl.yaml", root + &entry);
    repo.git("add schools");
    merge_unseen(&mut repo);
    repo.prepare_job("main", "push", None);
    repo.world.run(3, "ci apply -p job/schools");
    repo.reconcile(0, "");
    assert_eq!(
        [TEAM, OTHER].map(|id| repo.world.acl(id)),
        ["bo=reader", "cy=reader"].map(acl)
    );
    assert_eq!(repo.open_issues().len(), 1);
}

#[test]
fn a_revert_of_a_commit_that_was_applied_in_part_withdraws_and_needs_a_review() {
    let before = format!("acl: {{{ZED}: reader, {CY}: reader}}");
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.team(&before);
    repo.merge_reviewed();
    repo.apply(0);
    repo.world
        .team(&format!("unlisted: keep, acl: {{{BO}: reader}}"));
    repo.merge_reviewed();
    repo.world
        .fault("DELETE", "user:cy@", 1, Effect::Refuse(403, "forbidden"));
    repo.apply(1);
    assert_eq!(repo.world.acl(TEAM), acl("bo=reader cy=reader"));
    repo.world.team(&before);
    repo.push();
    repo.apply(3);
    assert_eq!(repo.world.acl(TEAM), acl("cy=reader"));
}

#[test]
fn a_removal_on_a_calendar_that_was_refused_is_made_by_the_next_job() {
    for (root, lines) in [
        ("revoked: [cy@example.com]", "bo@example.com: reader"),
        ("", "cy@example.com: none"),
    ] {
        let mut repo = start(
            Host::GitHub,
            "unlisted: keep, acl: {bo@example.com: reader}",
        );
        repo.world.edit(|tenant| tenant.set(TEAM, "cy=writer"));
        repo.world.root("", root);
        repo.world
            .team(&format!("unlisted: keep, acl: {{{lines}}}"));
        repo.push();
        repo.world.fault(
            "GET",
            "c_team@group.calendar.google.com/acl",
            1,
            Effect::Refuse(403, "forbidden"),
        );
        repo.apply(1);
        repo.apply(0);
        assert!(!repo.world.acl(TEAM).contains_key("user:cy@example.com"));
    }
}

#[test]
fn no_other_edit_gets_an_outsider_past_their_last_day_or_a_cap_unreviewed() {
    let ([today, tomorrow], day) = two_days();
    let next = day.tomorrow().unwrap();
    let team = format!("teams: {{guests: [{ZED}]}}");
    let capped = format!("{team}\nguardrails: {{out: {{who: 'team:guests', max_role: none}}}}");
    let (ending, starting) = (
        format!("{{role: writer, until: {day}}}"),
        format!("{{role: reader, from: {next}}}"),
    );
    for (root, before, after) in [
        (String::new(), &*ending, "reader"),
        (String::new(), &ending, "{at_least: reader}"),
        (
            format!("revoked: [{{who: {ZED}, from: {next}}}]"),
            "reader",
            "reader",
        ),
        (capped, &starting, &starting),
    ] {
        let mut repo = start(Host::GitHub, "acl: {}");
        repo.world.root(&format!("timezone: {today}"), &root);
        repo.world.team(&zed(before));
        repo.merge_reviewed();
        repo.apply(0);
        repo.world.root(&format!("timezone: {today}"), "");
        repo.world.team(&zed(after));
        merge_unseen(&mut repo);
        repo.apply(3);
        repo.world.root(&format!("timezone: {tomorrow}"), "");
        merge_unseen(&mut repo);
        repo.reconcile(3, "");
        assert_eq!(repo.world.acl(TEAM), acl(""), "{root} {before} {after}");
    }
}

#[test]
fn a_bare_address_whose_members_are_hidden_needs_a_review() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.on(|request, _| {
        if request.is("GET", "/groups") {
            Effect::Refuse(403, "forbidden")
        } else {
            Effect::Serve
        }
    });
    repo.world.team("acl: {crew@example.com: reader}");
    merge_unseen(&mut repo);
    repo.apply(3);
    assert_eq!(repo.world.acl(TEAM), acl(""));
}

#[test]
fn an_heir_needs_a_review_or_an_approval() {
    for is_reviewed in [false, true] {
        let mut repo = start(Host::GitHub, "acl: {}");
        repo.world
            .edit(|tenant| tenant.shared(OTHER, "Other", ANA, ""));
        let item = format!("revoked: [{{who: {ANA}, from: 2099-01-01, heir: {BO}}}]");
        repo.world.root("limits: {transfers: 5}", &item);
        let data_owner = |repo: &Repo| {
            repo.world
                .edit(|tenant| tenant.calendars[OTHER].data_owner.clone().unwrap())
        };
        if is_reviewed {
            repo.merge_reviewed();
            repo.apply(0);
        } else {
            repo.push();
            repo.apply(3);
            let held = repo.reconcile(3, "");
            assert_eq!(data_owner(&repo), ANA);
            repo.reconcile(0, &held.approval());
        }
        assert_eq!(data_owner(&repo), BO);
    }
}
