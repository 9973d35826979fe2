//! What must hold of every edit, on policies in every style.

mod styles;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::styles::{PEOPLE, ROLES, pick, saved_policy};
use encoding_rs::{Encoding, UTF_8};
use fastrand::Rng;
use jiff::ToSpan;
use proptest::prelude::*;

use super::{
    Adoption, Lowering, NoteKind, Proposal, Sight, Ticket, adopt, revoke_everywhere, serve, tidy,
};
use crate::core::model::{LiveCalendar, Reading, Role, Target, Who};
use crate::core::observed::Observed;
use crate::core::plan::{CalendarPlan, plan_calendar};
use crate::core::policy::Revocation;
use crate::core::policy::{DatedPolicy, DatedRole, Named, blame, rewrite};
use crate::testing::{self, TODAY, live, role_in, seeded, set_role, short, spell, who};

/// A policy, and the team's calendar.
#[derive(Clone)]
struct Scene {
    dated: Arc<DatedPolicy>,
    target: Arc<Target>,
    reading: Arc<Reading>,
    has_anchors: bool,
}

fn random_role(rng: &mut Rng) -> Role {
    Role::parse(pick(rng, &ROLES)).unwrap()
}

impl Scene {
    /// The calendar is as the policy wants it, but for a few hand edits.
    fn random(rng: &mut Rng) -> Self {
        let has_anchors = rng.u8(..4) == 0;
        let dated = testing::saved_policy(saved_policy(rng, has_anchors));
        let mut rules = live("admin=owner*");
        let target = testing::target_of(&dated);
        for change in plan_calendar(&target, &rules).changes() {
            testing::make(&mut rules, change);
        }
        for _ in 0..rng.u8(..7) {
            let role = if rng.bool() {
                random_role(rng)
            } else {
                Role::None
            };
            set_role(&mut rules, &who(pick(rng, &PEOPLE)), role);
        }
        Self {
            dated: dated.into(),
            target: target.into(),
            reading: Ok(rules).into(),
            has_anchors,
        }
    }

    fn observed(&self) -> Observed {
        crate::testing::observed(
            self.dated.clone(),
            self.sight().target.clone(),
            self.live().clone(),
        )
    }

    fn sight(&self) -> Sight<'_> {
        Sight {
            target: &self.target,
            reading: Some(&self.reading),
        }
    }

    fn live(&self) -> &LiveCalendar {
        (*self.reading).as_ref().unwrap()
    }

    fn plan(&self) -> CalendarPlan {
        plan_calendar(&self.target, self.live())
    }

    fn changes(&self) -> BTreeSet<String> {
        self.plan().changes().iter().map(spell).collect()
    }

    /// Everyone's role once the plan is applied.
    fn outcome(&self) -> BTreeMap<Who, Role> {
        let mut after = self.live().clone();
        for change in self.plan().changes() {
            testing::make(&mut after, change);
        }
        after
            .rules
            .iter()
            .map(|rule| (rule.who.clone(), role_in(&after, &rule.who)))
            .collect()
    }

    fn text(&self) -> &str {
        &self.dated.sources[0].text
    }

    /// Makes the edits, and checks what must hold of any. Only anchors may have one left out.
    fn edited(&self, proposal: &mut Proposal) -> Self {
        let dated = loop {
            let mut refusals = match rewrite(&self.dated, &proposal.edits()) {
                Ok(dated) => break dated,
                Err(refusals) => refusals,
            };
            assert!(
                self.has_anchors,
                "{refusals:?}\n{:#?}\n{}",
                Vec::from_iter(proposal.notes()),
                self.text()
            );
            if refusals[0].edit.is_none() {
                refusals = blame(&self.dated, &proposal.edits());
            }
            let why = |index| refusals.iter().find(|each| each.edit == Some(index));
            assert!(
                proposal.leave(|index, _| Some(why(index)?.problem.in_full())),
                "{}",
                self.text()
            );
            for refusal in refusals {
                assert!(
                    refusal.problem.message.contains("calacl.yaml:"),
                    "{refusal:?}\n{}",
                    self.text()
                );
            }
        };
        assert_saved_alike(self.dated.sources[0].bytes(), dated.sources[0].bytes());
        Self {
            target: testing::target_of(&dated).into(),
            dated: dated.into(),
            ..self.clone()
        }
    }

    fn assert_unedited(&self, mut proposal: Proposal) {
        assert_eq!(self.edited(&mut proposal).text(), self.text());
    }

    fn grant(&self, who: &Who, wanted: &DatedRole) -> Proposal {
        let ticket = Ticket {
            named: Named::bare(who.clone()),
            wanted: wanted.clone(),
        };
        let mut proposal = Proposal::default();
        serve(
            &mut proposal,
            &self.dated,
            self.sight(),
            &[ticket],
            Lowering::Allowed,
        )
        .unwrap();
        proposal
    }

    fn revoke(&self, who: &Who) -> Proposal {
        self.grant(who, &DatedRole::undated(Role::None))
    }

    fn tidy(&self) -> Proposal {
        tidy(&self.observed(), &[self.plan()])
    }
}

fn decoded(bytes: &[u8]) -> String {
    UTF_8.decode(bytes).0.into_owned()
}

/// The encoding and line ends stay, and so does each line that has nothing to edit on it.
fn assert_saved_alike(old: &[u8], new: &[u8]) {
    assert_eq!(Encoding::for_bom(old), Encoding::for_bom(new));
    let (old, new) = (decoded(old), decoded(new));
    // Deleting the last lines may leave a blank one at the end.
    let ends_blank = new.ends_with('\n') && old.replace('\r', "").contains("\n\n");
    assert!(
        old.ends_with('\n') == new.ends_with('\n') || ends_blank,
        "{old}\n=====\n{new}"
    );
    let line_ends = if old.contains('\r') {
        new.matches('\n').count()
    } else {
        0
    };
    assert_eq!(new.matches("\r\n").count(), line_ends);
    let fixed = [
        "settings",
        "act_as",
        "domains",
        "unlisted",
        "c_team",
        "c_other",
        "bystander",
        "kind",
    ];
    let is_shared_line = |line: &str| {
        line.split('#')
            .next()
            .unwrap()
            .contains(['{', '}', '[', ']', ','])
    };
    let mut rest = new.lines();
    for line in old.lines() {
        if !is_shared_line(line) && fixed.iter().any(|word| line.contains(word)) {
            assert!(rest.any(|kept| kept == line), "{line:?} is lost in\n{new}");
        }
    }
}

/// Every line that names someone else is still there, byte for byte and in order.
fn assert_others_untouched(old: &Scene, new: &Scene, name: &str) {
    let [old, new] = [old, new].map(|scene| decoded(scene.dated.sources[0].bytes()));
    let mut rest = new.lines();
    for line in old.lines() {
        let code = line.split('#').next().unwrap().to_lowercase();
        let is_anothers = code.contains('@') && !code.contains(&format!("{name}@"));
        if is_anothers && !code.contains(['{', '}', '[', ']']) {
            assert!(
                rest.any(|kept| kept == line),
                "{line:?} of\n{old}\nis lost in\n{new}"
            );
        }
    }
}

fn was_left(proposal: &Proposal) -> bool {
    proposal.notes().any(|note| note.why.is_some())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded().cases / 2, ..seeded() })]

    #[test]
    fn after_adopt_the_plan_has_only_what_it_left(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let before = Scene::random(rng);
        let adoption = Adoption {
            takes_risky: true,
            reason: rng.bool().then(|| "PO: \"7\" #1, {a}".into()),
            until: (rng.u8(..4) == 0).then_some(TODAY),
            ..Adoption::default()
        };
        let propose = |scene: &Scene| adopt(&scene.observed(), &[scene.plan()], &adoption);
        let mut proposal = propose(&before);
        let after = before.edited(&mut proposal);
        let plan = after.plan();
        let reported = plan.work().unwrap().reported.iter().map(|rule| &rule.who);
        for who in plan.changes().iter().map(|change| &change.who).chain(reported) {
            let mut left = proposal.notes().filter(|note| note.kind == NoteKind::Left);
            prop_assert!(left.any(|note| note.text.contains(&who.to_string())), "{who}\n{}\n{}", before.text(), after.text());
        }
        prop_assert!(after.changes().is_subset(&before.changes()));
        after.assert_unedited(propose(&after));
    }

    #[test]
    fn grant_and_revoke_change_one_rule_and_undo_each_other(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let before = Scene::random(rng);
        let name = pick(rng, &["ana", "bo", "dee", "newcomer"]);
        let person = who(name);
        let wanted = DatedRole {
            until: rng.bool().then(|| TODAY + 5.days()),
            reason: (rng.u8(..3) == 0).then(|| "it's\ttrue: no".into()),
            ..DatedRole::undated(random_role(rng))
        };
        let others = |scene: &Scene| {
            let mut outcome = scene.outcome();
            outcome.remove(&person);
            outcome
        };

        let mut proposal = before.grant(&person, &wanted);
        let granted = before.edited(&mut proposal);
        prop_assert_eq!(others(&granted), others(&before));
        assert_others_untouched(&before, &granted, name);
        if !was_left(&proposal) {
            let role = granted.outcome()[&person];
            prop_assert!(role == wanted.role || (wanted.is_dated() && role > wanted.role));
        }
        granted.assert_unedited(granted.grant(&person, &wanted));

        for start in [&before, &granted] {
            let mut proposal = start.revoke(&person);
            let revoked = start.edited(&mut proposal);
            assert_others_untouched(start, &revoked, name);
            if !was_left(&proposal) {
                prop_assert_eq!(revoked.outcome(), others(&before), "{}", revoked.text());
            }
            revoked.assert_unedited(revoked.revoke(&person));
            if name == "newcomer" {
                prop_assert_eq!(&revoked.target.desired.grant(&person), &None);
                prop_assert_eq!(revoked.changes(), before.changes());
            }
        }
    }

    #[test]
    fn a_new_line_takes_no_comment_away(seed: u64) {
        let before = Scene::random(&mut Rng::with_seed(seed));
        let after = before.edited(&mut before.grant(&who("newcomer"), &DatedRole::undated(Role::Reader)));
        let comments = |scene: &Scene| Vec::from_iter(scene.text().lines().filter_map(|line| Some(line.split_once('#')?.1.to_owned())));
        prop_assert_eq!(comments(&after), comments(&before));
    }

    #[test]
    fn revoking_everywhere_removes_that_person_alone(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let before = Scene::random(rng);
        let person = who(pick(rng, &PEOPLE));
        let reason = rng.bool().then(|| Arc::from("HR: 12"));
        let propose = |scene: &Scene| {
            let mut proposal = Proposal::default();
            let item = Revocation { reason: reason.clone(), ..Revocation::of(person.address().unwrap().clone()) };
            revoke_everywhere(&mut proposal, &scene.dated, item, false);
            proposal
        };
        let after = before.edited(&mut propose(&before));
        let mut expected = before.outcome();
        expected.remove(&person);
        prop_assert_eq!(after.outcome(), expected, "{}", short(&person));
        after.assert_unedited(propose(&after));
    }

    #[test]
    fn tidy_leaves_the_changes_of_the_plan_alone(seed: u64) {
        let before = Scene::random(&mut Rng::with_seed(seed));
        let mut proposal = before.tidy();
        let after = before.edited(&mut proposal);
        prop_assert_eq!(after.changes(), before.changes(), "{}\n{}", before.text(), after.text());
        if !was_left(&proposal) && !before.has_anchors {
            prop_assert!(!after.text().contains("2020-01-01") && !after.text().contains("old.test"), "{}", after.text());
        }
        after.assert_unedited(after.tidy());
    }
}
