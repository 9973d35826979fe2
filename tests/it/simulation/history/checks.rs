//! What must hold of a history, after any run and after a clean one.

use fastrand::Rng;

use super::{ENTRIES, History, Slot, slots};
use crate::support::*;

impl History {
    /// The live role, and whether it was last set by hand.
    fn live(&self, (id, who): Slot) -> (usize, bool) {
        let rule = self.repo.world.edit(|tenant| {
            let rule = format!("user:{}", tenant.primary_address(who));
            tenant.calendars[id].rules.get(&rule).cloned()
        });
        rule.map_or((0, false), |(role, version)| {
            (rank(&role), self.by_hand.contains(&(version as usize - 1)))
        })
    }

    /// The role that a line gives today.
    fn given(&self, slot: Slot) -> Option<usize> {
        let (role, ends) = *self.policy().lines.get(&slot)?;
        Some(if ends && self.is_second_day { 0 } else { role })
    }

    /// What must hold after any run, however it ended.
    pub fn check_writes(&mut self) {
        let history = self.repo.world.edit(|tenant| tenant.history.clone());
        for (index, (id, rule, role)) in history.iter().enumerate().skip(self.checked) {
            if self.uses_ci && rule.ends_with(ZED) && !self.by_hand.contains(&index) {
                let (id, role) = (if id == TEAM { TEAM } else { OTHER }, rank(role));
                let is_accepted = role <= self.accepted.get(id).copied().unwrap_or(0);
                assert!(
                    is_accepted || self.reviewed.contains(&(id, role)),
                    "Zed got {role} on {id} unreviewed"
                );
            }
        }
        self.checked = history.len();
        for (slot, role) in &self.standing {
            assert_eq!(
                self.live(*slot).0,
                *role,
                "a hand edit was undone: {slot:?}"
            );
        }
        for slot in slots().filter(|slot| self.passed_on.contains(slot.1)) {
            let (role, is_by_hand) = self.live(slot);
            assert!(role == 0 || is_by_hand, "a newcomer has inherited {slot:?}");
        }
    }

    fn check_state(&self, has_holds: bool) {
        for slot in slots() {
            let (role, is_by_hand) = self.live(slot);
            let given = self.given(slot);
            assert!(
                is_by_hand || role <= given.unwrap_or(0),
                "{slot:?} is left at {role}"
            );
            let may_differ = has_holds || (is_by_hand && slot.0 == TEAM && given != Some(0));
            assert!(
                may_differ || given.is_none_or(|given| given == role),
                "{slot:?} is {role}, not {given:?}"
            );
        }
        self.repo.world.edit(|tenant| {
            for (person, user) in &tenant.users {
                let role = if user.org_unit == "/Sales" {
                    self.policy().sales
                } else {
                    0
                };
                let mut wanted = acl(&format!("ana={}", ROLES[role]));
                wanted.retain(|_, role| role != "none");
                assert_eq!(tenant.acl(person), wanted, "{person}");
            }
        });
    }

    /// One reconciler goes through every calendar, and then the others must find nothing to do.
    pub fn run_cleanly(&mut self, rng: &mut Rng) {
        let command = self.command("schedule");
        let world = &self.repo.world;
        let watch = || drop(start_watching(world, "--apply --widen"));
        let watches_first = !self.uses_ci && rng.bool();
        if watches_first {
            watch();
        }
        let before = world.writes().len();
        let run = world.try_run(&command);
        println!(
            "a clean run, after watch: {watches_first}\n{}",
            run.transcript()
        );
        assert!([0, 3].contains(&run.code));
        let writes = if watches_first {
            before
        } else {
            world.writes().len()
        };
        if self.uses_ci {
            self.repo.git("fetch -q origin");
            let laptop = world.try_run("apply --yes");
            assert!(laptop.code == 0 || laptop.code == run.code, "{laptop:#?}");
        }
        watch();
        assert_eq!(world.writes().len(), writes, "the reconcilers disagree");
        self.check_writes();
        self.check_state(run.code == 3);

        if run.code == 3 {
            if rng.bool() {
                return;
            }
            let command = format!("{} {}", self.command("schedule"), run.approval());
            println!("{}", self.repo.world.run(0, &command).transcript());
            self.checked = self.repo.world.edit(|tenant| tenant.history.len());
            self.passed_on.clear();
            self.check_state(false);
        }
        self.unsettled.clear();
        for (id, _) in ENTRIES {
            let role = self
                .given((id, ZED))
                .unwrap_or(0)
                .max(self.live((id, ZED)).0);
            self.accepted.insert(id, role);
        }
    }
}
