//! Whole histories of a policy, its repository and its organisation. The checks go by who last
//! wrote each rule in the fake, and never by the ledger.

mod checks;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::run_and_kill;
use crate::support::random::for_each_seed;
use crate::support::repo::{Host, Repo};
use crate::support::*;

/// The addresses that lines are written for. Only a grant to the last is risky.
const WHOS: [&str; 3] = [BO, CY, ZED];
const ENTRIES: [(&str, &str); 2] = [(TEAM, "report"), (OTHER, "keep")];

/// A calendar, and an address as the policy writes it.
type Slot = (&'static str, &'static str);

fn slots() -> impl Iterator<Item = Slot> {
    ENTRIES
        .into_iter()
        .flat_map(|(id, _)| WHOS.map(|who| (id, who)))
}

/// Roles are ranks, and below `owner`.
fn some_role(rng: &mut Rng, least: usize) -> usize {
    rng.usize(least..rank("owner"))
}

#[derive(Clone, Default)]
struct Policy {
    /// A role, and whether it ends with the first day.
    lines: BTreeMap<Slot, (usize, bool)>,
    /// What a selector gives Ana on the calendars in Sales; 0 if it has no line.
    sales: usize,
}

struct History {
    repo: Repo,
    uses_ci: bool,
    zones: [&'static str; 2],
    first_day: jiff::civil::Date,
    is_second_day: bool,
    /// The policy of each commit that one can go back to. The last is the tip's.
    policies: Vec<Policy>,
    /// Indexes into the tenant's history.
    by_hand: BTreeSet<usize>,
    /// Lines that have changed since a run last had nothing held.
    unsettled: BTreeSet<Slot>,
    /// Hand edits on the `report` calendar that must stand.
    standing: BTreeMap<Slot, usize>,
    /// Addresses that have lines which were written for an earlier account.
    passed_on: BTreeSet<&'static str>,
    /// The roles for Zed that a comment has shown, by calendar.
    reviewed: BTreeSet<(&'static str, usize)>,
    /// Up to which role Zed needs no other review, by calendar.
    accepted: BTreeMap<&'static str, usize>,
    /// How much of the tenant's history has been checked.
    checked: usize,
}

impl History {
    fn start(host: Host, uses_ci: bool) -> Self {
        let world = World::new();
        world.edit(|tenant| {
            tenant.units.insert("/Sales".into());
            ENTRIES.map(|(id, _)| tenant.calendar(id, "").title.clear())
        });
        let (zones, first_day) = two_days();
        let mut history = Self {
            repo: Repo::new(world, host),
            uses_ci,
            zones,
            first_day,
            is_second_day: false,
            policies: vec![Policy::default()],
            by_hand: BTreeSet::new(),
            unsettled: BTreeSet::new(),
            standing: BTreeMap::new(),
            passed_on: BTreeSet::new(),
            reviewed: BTreeSet::new(),
            accepted: BTreeMap::new(),
            checked: 0,
        };
        history.write_files();
        history.repo.push();
        let command = history.command("push");
        history.repo.world.run(0, &command);
        history
    }

    fn policy(&self) -> &Policy {
        self.policies.last().unwrap()
    }

    fn write_files(&self) {
        let zone = self.zones[usize::from(self.is_second_day)];
        self.repo
            .world
            .root(&format!("timezone: {zone}\n  limits: {{removals: 99}}"), "");
        let mut entries = Vec::new();
        for (id, unlisted) in ENTRIES {
            let mut acl = String::new();
            for ((_, who), (role, ends)) in
                self.policy().lines.iter().filter(|(slot, _)| slot.0 == id)
            {
                let end = if *ends {
                    format!(", until: {}", self.first_day)
                } else {
                    String::new()
                };
                acl += &format!("{who}: {{role: {}{end}}}, ", ROLES[*role]);
            }
            entries.push(format!("{id}: {{unlisted: {unlisted}, acl: {{{acl}}}}}"));
        }
        let line = match self.policy().sales {
            0 => String::new(),
            role => format!("{ANA}: {}", ROLES[role]),
        };
        entries.push(format!(
            "sales: {{select: {{kind: users, org_unit: /Sales}}, unlisted: keep, acl: {{{line}}}}}"
        ));
        self.repo.world.calendars(&entries);
    }

    /// Notes that the tip's policy has replaced `old`.
    fn note_change(&mut self, old: &Policy, is_reviewed: bool) {
        let lines = self.policy().lines.clone();
        for slot in slots().filter(|slot| old.lines.get(slot) != lines.get(slot)) {
            self.unsettled.insert(slot);
            self.standing.remove(&slot);
            if let Some((role, _)) = lines.get(&slot).filter(|_| is_reviewed && slot.1 == ZED) {
                self.reviewed.insert((slot.0, *role));
                self.accept(slot.0, *role);
            }
        }
        self.passed_on
            .retain(|who| lines.keys().any(|slot| slot.1 == *who));
    }

    fn accept(&mut self, id: &'static str, role: usize) {
        let accepted = self.accepted.entry(id).or_default();
        *accepted = role.max(*accepted);
    }

    fn merge(&mut self, policy: Policy, is_reviewed: bool) {
        let old = self.policy().clone();
        println!(
            "merge {:?}, sales {}, reviewed {is_reviewed}",
            policy.lines, policy.sales
        );
        self.policies.push(policy);
        self.write_files();
        self.note_change(&old, is_reviewed);
        if self.uses_ci {
            let pull = self.repo.open();
            if is_reviewed {
                self.repo.plan(0, pull);
            }
            self.repo.merge(pull);
        }
    }

    fn force_push(&mut self) {
        println!("the last commit is taken off");
        let old = self.policies.pop().unwrap();
        self.note_change(&old, false);
        if self.uses_ci {
            self.repo.git("reset -q --hard HEAD~");
            self.repo.send();
        } else {
            self.write_files();
        }
    }

    fn edit_by_hand(&mut self, slot @ (id, who): Slot, role: usize) {
        println!("by hand: {slot:?} {role}");
        self.by_hand.insert(self.repo.world.edit(|tenant| {
            tenant.set(
                id,
                &format!("user:{}={}", tenant.primary_address(who), ROLES[role]),
            );
            tenant.history.len() - 1
        }));
        let is_dated = self.policy().lines.get(&slot).is_some_and(|line| line.1);
        if id == TEAM && !is_dated && !self.unsettled.contains(&slot) {
            self.standing.insert(slot, role);
        }
        if who == ZED {
            self.accept(id, role);
        }
    }

    fn change_the_directory(&mut self, rng: &mut Rng) {
        let (who, event) = (WHOS[rng.usize(..2)], rng.u8(..5));
        println!(
            "{who}: {}",
            ["renamed", "replaced", "a joiner", "moves", "moves"][usize::from(event)]
        );
        self.repo.world.edit(|tenant| {
            let (main, new) = (
                tenant.primary_address(who),
                format!("n{}@example.com", rng.u32(..)),
            );
            match event {
                0 => tenant.rename(&main, &new),
                1 => {
                    tenant.delete_user(&main);
                    tenant.user(who, "").org_unit = "/Sales".into();
                }
                2 => tenant.user(&new, "").org_unit = "/Sales".into(),
                _ => {
                    let unit = &mut tenant.users.get_mut(&main).unwrap().org_unit;
                    *unit = if unit == "/" { "/Sales" } else { "/" }.into();
                }
            }
        });
        if event == 1 {
            for slot in slots().filter(|slot| slot.1 == who) {
                if self.policy().lines.contains_key(&slot) && !self.unsettled.contains(&slot) {
                    self.passed_on.insert(who);
                }
                self.unsettled.insert(slot);
                // To the ledger, the rule that went with the account was removed by hand.
                self.edit_by_hand(slot, 0);
                self.standing.remove(&slot);
            }
        }
    }

    /// Sets a job up, and gives the command that brings Google up to date.
    fn command(&mut self, event: &str) -> String {
        if !self.uses_ci {
            return "apply --yes".into();
        }
        self.repo.prepare_job("main", event, None);
        let command = if event == "push" {
            "apply"
        } else {
            "reconcile"
        };
        format!("ci {command} -p job/policies")
    }

    fn step(&mut self, rng: &mut Rng) {
        let slot = rng.choice(Vec::from_iter(slots())).unwrap();
        let mut policy = self.policy().clone();
        let earlier = self.policies.iter().nth_back(1).cloned();
        match (rng.u8(..16), earlier) {
            (0..=2, _) => return self.edit_by_hand(slot, some_role(rng, 0)),
            (3..=5, _) => return self.change_the_directory(rng),
            (6, Some(_)) => self.force_push(),
            (7, Some(earlier)) => self.merge(earlier, rng.bool()),
            (8, _) if !self.is_second_day => {
                println!("a day passes");
                self.is_second_day = true;
                self.merge(policy, false);
                self.policies.drain(..self.policies.len() - 1);
            }
            (9, _) => {
                policy.sales = some_role(rng, 0);
                self.merge(policy, false);
            }
            _ => {
                if policy.lines.remove(&slot).is_none() || rng.bool() {
                    policy
                        .lines
                        .insert(slot, (some_role(rng, 1), rng.u8(..4) == 0));
                }
                self.merge(policy, slot.1 == ZED && rng.bool());
            }
        }
        // Some jobs are dropped, and most of the others are killed.
        if rng.u8(..3) > 0 {
            println!("a job, perhaps killed");
            let command = self.command("push");
            run_and_kill(&self.repo.world, rng, &command, 2);
            self.check_writes();
        }
    }
}

fn live_through(rng: &mut Rng, uses_ci: bool) {
    let host = if rng.bool() {
        Host::GitHub
    } else {
        Host::GitLab
    };
    let mut history = History::start(host, uses_ci);
    for _ in 0..4 {
        for _ in 0..4 {
            history.step(rng);
        }
        history.run_cleanly(rng);
    }
}

#[test]
fn apply_and_watch_leave_nothing_behind_and_undo_no_hand_edit() {
    for_each_seed(4, |rng| live_through(rng, false));
}

#[test]
fn ci_does_the_same_and_grants_nothing_risky_unreviewed() {
    for_each_seed(2, |rng| live_through(rng, true));
}
