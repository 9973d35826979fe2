//! Random histories of one calendar's policy, with runs that fail, are cancelled and are repeated.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use proptest::prelude::*;

use super::backlog::{Backlog, Commit, Origin, Unapplied};
use super::verdict::{has_caught_up, held_changes};
use crate::model::{CalendarId, Delegation, LiveCalendar, Role, Target};
use crate::plan::{self, CalendarReport, Cause, Change, Conditions, Outcome, Report, Shift};
use crate::policy::{DatedPolicy, Difference, Given};
use crate::run::PlanSince;
use crate::testing::*;

const NAMES: [&str; 3] = ["ana", "bo", "zed@partner.test"];
const ROLES: [Role; 4] = [Role::None, Role::Reader, Role::Writer, Role::Owner];

type Lines = BTreeMap<&'static str, Role>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Reviewed,
    Unreviewed,
    Pushed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Job {
    Apply,
    /// Google stops answering after this many writes.
    Failing(usize),
    Reconcile,
    Approve,
}

#[derive(Clone, Debug)]
enum Step {
    /// Sets a line, or deletes it.
    Edit(&'static str, Option<Role>, Way),
    Revert(Way),
    /// A forced push that takes this many commits off.
    Rewind(usize),
    Cancelled,
    Run(Job),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let way = || prop::sample::select(&[Way::Reviewed, Way::Unreviewed, Way::Pushed][..]);
    let role = prop::option::weighted(0.8, prop::sample::select(&ROLES[..]));
    let edit = (prop::sample::select(&NAMES[..]), role, way());
    let step = prop_oneof![
        10 => edit.prop_map(|(name, role, way)| Step::Edit(name, role, way)),
        2 => way().prop_map(Step::Revert),
        1 => (1..3usize).prop_map(Step::Rewind),
        1 => Just(Step::Cancelled),
        3 => Just(Step::Run(Job::Apply)),
        2 => (0..2usize).prop_map(|writes| Step::Run(Job::Failing(writes))),
        1 => Just(Step::Run(Job::Reconcile)),
    ];
    prop::collection::vec(step, 1..16)
}

struct Version {
    lines: Lines,
    text: String,
    policy: Arc<DatedPolicy>,
    way: Way,
    is_marked: bool,
}

impl Version {
    fn new(lines: Lines, unlisted: &str, way: Way) -> Self {
        let mut acl = String::new();
        for (name, role) in &lines {
            acl += &format!("\"{}\": {role}, ", who(name));
        }
        let text = policy_text("", &format!("unlisted: {unlisted}, acl: {{{acl}}}"));
        Self {
            lines,
            policy: Arc::new(policy(&text)),
            text,
            way,
            is_marked: false,
        }
    }

    fn role(&self, name: &str) -> Role {
        self.lines.get(name).copied().unwrap_or(Role::None)
    }
}

fn target_of(policy: &DatedPolicy) -> Target {
    policy.named_targets(Delegation::Available).remove(0)
}

struct Branch {
    unlisted: &'static str,
    versions: Vec<Version>,
    /// What forced pushes took off. Only the next run is told.
    dropped: Vec<Arc<DatedPolicy>>,
    /// That run did not finish, so what is left of them is drift.
    has_drift: bool,
    live: LiveCalendar,
}

impl Branch {
    fn new(unlisted: &'static str) -> Self {
        let mut first = Version::new(Lines::new(), unlisted, Way::Pushed);
        first.is_marked = true;
        Self {
            unlisted,
            versions: vec![first],
            dropped: Vec::new(),
            has_drift: false,
            live: live(""),
        }
    }

    fn tip(&self) -> &Version {
        self.versions.last().unwrap()
    }

    fn since_the_mark(&self) -> &[Version] {
        let mark = self.versions.iter().rposition(|each| each.is_marked);
        &self.versions[mark.unwrap()..]
    }

    fn take(&mut self, step: &Step) {
        let mut lines = self.tip().lines.clone();
        match *step {
            Step::Edit(name, role, way) => {
                lines.remove(name);
                lines.extend(role.map(|role| (name, role)));
                self.versions.push(Version::new(lines, self.unlisted, way));
            }
            Step::Revert(way) => {
                let earlier = self.versions[self.versions.len().saturating_sub(2)]
                    .lines
                    .clone();
                self.versions
                    .push(Version::new(earlier, self.unlisted, way));
            }
            Step::Rewind(commits) => {
                let kept = self.versions.len().saturating_sub(commits).max(1);
                let gone = self.versions.drain(kept..).rev();
                self.dropped.extend(gone.map(|version| version.policy));
            }
            Step::Cancelled => self.has_drift |= !std::mem::take(&mut self.dropped).is_empty(),
            Step::Run(job) => self.run(job),
        }
    }

    fn backlog(&self) -> Backlog {
        let versions = self.since_the_mark();
        let mut unapplied = Unapplied {
            marked: Some(versions[0].policy.clone()),
            dropped: self.dropped.clone(),
            ..Unapplied::default()
        };
        for (before, after) in versions.iter().zip(&versions[1..]) {
            let origin = if after.way == Way::Pushed {
                Origin::Push
            } else {
                Origin::PullRequest
            };
            unapplied.commits.push(Commit {
                is_halfway: false,
                policy: Some(after.policy.clone()),
                origin,
            });
            if after.way == Way::Reviewed {
                let shown =
                    Difference::between(Some(&before.policy.policy), &after.policy.policy, TODAY);
                unapplied
                    .recorded
                    .extend(shown.risky().iter().map(Given::key));
            }
        }
        Backlog::of(&unapplied, &self.tip().policy)
    }

    fn planned(&self, backlog: &Backlog, job: Job) -> PlanSince {
        let tip = self.tip();
        let head = target_of(&tip.policy);
        let mut ends = Vec::new();
        for step in &backlog.transitions {
            ends.push((
                target_of(step.before.as_ref().unwrap()),
                target_of(&step.after),
            ));
        }
        let shifts = Vec::from_iter(ends.iter().map(|(before, after)| Shift {
            before: Some(&before.desired),
            after: Some(&after.desired),
        }));
        let is_new = |change: &Change| change.cause == Some(Cause::Policy);
        let plan = plan(&tip.text, &self.live).narrowed(|mut calendar| {
            plan::label_causes(&mut calendar, &head.desired, &shifts);
            plan::leave_hand_edits(&tip.policy.policy, &head, &mut calendar, is_new);
            calendar.retain(|change| job == Job::Reconcile || is_new(change));
            Some(calendar)
        });
        let changed = HashSet::from([CalendarId::fold(TEAM)]);
        let mut reporting = changed.clone();
        reporting.retain(|_| self.unlisted == "report");
        PlanSince {
            plan,
            dated: tip.policy.clone(),
            changed,
            reporting,
        }
    }

    fn run(&mut self, job: Job) {
        let backlog = self.backlog();
        let held = if job == Job::Approve {
            &[][..]
        } else {
            &backlog.unreviewed
        };
        let planned = self.planned(&backlog, job);
        let conditions = Conditions {
            unreviewed: held_changes(&planned, held),
            ..conditions()
        };
        let approved = plan::approve(planned.plan, &conditions);
        let (calendar, verdicts) = approved.calendars().next().unwrap();
        let mut result = CalendarReport::without_writes(verdicts);
        let order = plan::write_order(calendar.changes(), |index| {
            verdicts[index].outcome().is_none()
        });
        for (made, turn) in order.iter().enumerate() {
            if matches!(job, Job::Failing(writes) if made >= writes) {
                result.outcomes[turn.index] = Outcome::Failed("no answer".into());
                result.passing.push(turn.index);
            } else {
                let change = &calendar.changes()[turn.index];
                self.check_write(change, job);
                make(&mut self.live, change);
                result.outcomes[turn.index] = Outcome::Done;
            }
        }
        let report = Report::new(approved, vec![result], Vec::new(), None);
        let is_done =
            held.is_empty() && has_caught_up(&report, &planned.changed, &planned.reporting);
        self.versions.last_mut().unwrap().is_marked |= is_done;
        self.has_drift |= !std::mem::take(&mut self.dropped).is_empty() && !is_done;
        if job == Job::Reconcile && is_done && self.unlisted != "report" {
            self.has_drift = false;
        }
        assert!(
            is_done || job != Job::Approve,
            "a good run has not caught up"
        );
        if !self.has_drift && (is_done || !matches!(job, Job::Failing(_))) {
            self.check_calendar(held, is_done);
        }
    }

    /// Judged from the lines alone, apart from the code under test.
    fn check_write(&self, change: &Change, job: Job) {
        let name = NAMES
            .into_iter()
            .find(|name| who(name) == change.who)
            .unwrap();
        let role = change.edit().unwrap().to();
        assert_eq!(
            role,
            self.tip().role(name),
            "an overtaken policy is applied"
        );
        let is_risky = change.is_grant() && (role == Role::Owner || name.contains('@'));
        let versions = self.since_the_mark();
        let was_let_in = versions.iter().zip(&versions[1..]).any(|(before, after)| {
            after.way != Way::Unreviewed
                && after.role(name) >= role
                && after.role(name) > before.role(name)
        });
        let is_allowed = job == Job::Approve || versions[0].role(name) >= role || was_let_in;
        assert!(
            !is_risky || is_allowed,
            "nobody was shown {}",
            spell(change)
        );
    }

    fn check_calendar(&self, held: &[Given], is_done: bool) {
        let successor_is_held = held.iter().any(|given| given.role == Role::Owner);
        for name in NAMES {
            if self.unlisted != "remove" && !self.tip().lines.contains_key(name) {
                continue;
            }
            let (has, wanted) = (role_in(&self.live, &who(name)), self.tip().role(name));
            let is_held = held.iter().any(|given| given.who == who(name));
            let may_wait = if has < wanted {
                is_held
            } else {
                has == Role::Owner && successor_is_held
            };
            assert!(
                has == wanted || (may_wait && !is_done),
                "{name} is {has}, not {wanted}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_the_tip_is_applied_nothing_unseen_is_granted_and_a_good_run_catches_up(
        steps in steps(), unlisted in prop::sample::select(&["remove", "keep", "report"][..]),
    ) {
        let mut branch = Branch::new(unlisted);
        for step in &steps {
            branch.take(step);
        }
        for job in [Job::Apply, Job::Approve, Job::Reconcile] {
            branch.run(job);
        }
        let again = branch.planned(&branch.backlog(), Job::Reconcile);
        prop_assert_eq!(changes(&again.plan), Vec::<String>::new());
    }
}

#[test]
fn a_lowered_grant_is_as_reviewed_as_the_one_that_it_replaces() {
    for (way, held) in [(Way::Unreviewed, 1), (Way::Reviewed, 0), (Way::Pushed, 0)] {
        let mut branch = Branch::new("remove");
        branch.take(&Step::Edit(NAMES[2], Some(Role::Owner), way));
        branch.take(&Step::Edit(NAMES[2], Some(Role::Writer), Way::Reviewed));
        assert_eq!(branch.backlog().unreviewed.len(), held, "{way:?}");
    }
}

#[test]
fn a_line_that_a_pull_request_drops_and_puts_back_is_no_new_grant() {
    let policy = |lines| Version::new(lines, "remove", Way::Unreviewed).policy;
    let whole = policy(Lines::from([(NAMES[2], Role::Reader)]));
    for (is_halfway, held) in [(true, 0), (false, 1)] {
        let commit = |policy, is_halfway| Commit {
            policy: Some(policy),
            origin: Origin::PullRequest,
            is_halfway,
        };
        let unapplied = Unapplied {
            marked: Some(whole.clone()),
            commits: vec![
                commit(policy(Lines::new()), is_halfway),
                commit(whole.clone(), false),
            ],
            ..Unapplied::default()
        };
        assert_eq!(Backlog::of(&unapplied, &whole).unreviewed.len(), held);
    }
}

#[test]
fn reverting_an_unreviewed_raise_ends_its_hold() {
    let mut branch = Branch::new("remove");
    branch.take(&Step::Edit(NAMES[2], Some(Role::Reader), Way::Reviewed));
    branch.run(Job::Apply);
    branch.take(&Step::Edit(NAMES[2], Some(Role::Owner), Way::Unreviewed));
    assert_eq!(branch.backlog().unreviewed.len(), 1);
    branch.take(&Step::Revert(Way::Unreviewed));
    assert_eq!(branch.backlog().unreviewed.len(), 0);
}
