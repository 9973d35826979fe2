//! How many people can do more on a calendar after its changes, and how many less.

use super::change::new_role;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::change::Change;
use crate::core::access::{People, Sharing, WideRules};
use crate::core::model::{Address, LiveCalendar, Role};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Headcount {
    pub gain: usize,
    pub lose: usize,
    /// Those who gain and are not the organisation's.
    pub outsiders: Vec<Address>,
}

/// Those who gain and those who lose, of the people who have no rule of their own.
#[derive(Default)]
struct Shift {
    gain: BTreeSet<Address>,
    lose: BTreeSet<Address>,
    outsiders: Vec<Address>,
}

/// Counts for many calendars, and looks into the same change of groups only once.
pub struct Counter<'a> {
    people: &'a People<'a>,
    shifts: RefCell<HashMap<[WideRules; 2], Rc<Shift>>>,
}

impl<'a> Counter<'a> {
    pub fn new(people: &'a People<'a>) -> Self {
        Self {
            people,
            shifts: RefCell::default(),
        }
    }

    /// `None` if a group on the calendar is not known.
    pub fn count(&self, live: &LiveCalendar, changes: &[Change]) -> Option<Headcount> {
        let heirs = changes
            .iter()
            .filter(|change| change.transfer().is_some())
            .map(|change| (&change.who, Role::Owner));
        let before = Sharing::of(live, self.people);
        let after = Sharing::after(
            live,
            changes.iter().filter_map(new_role).chain(heirs),
            self.people,
        );
        if before.has_unknown_groups() || after.has_unknown_groups() {
            return None;
        }
        let key = [before.wide_rules(), after.wide_rules()];
        let shift = self
            .shifts
            .borrow_mut()
            .entry(key)
            .or_insert_with_key(|key| self.shift(key).into())
            .clone();
        let mut count = Headcount {
            gain: shift.gain.len(),
            lose: shift.lose.len(),
            outsiders: shift.outsiders.clone(),
        };

        let changed: HashSet<_> = changes
            .iter()
            .filter_map(|change| change.who.user())
            .map(|person| self.people.main_address(person))
            .collect();
        for person in
            BTreeSet::from_iter(before.people_with_rules().chain(after.people_with_rules()))
        {
            let (gained, lost) = (shift.gain.contains(&person), shift.lose.contains(&person));
            if !gained && !lost && !changed.contains(&person) {
                continue;
            }
            let (had, has) = (before.role_of(&person), after.role_of(&person));
            count.gain = count.gain + usize::from(has > had) - usize::from(gained);
            count.lose = count.lose + usize::from(has < had) - usize::from(lost);
            count.outsiders.retain(|outsider| *outsider != person);
            if has > had && self.people.is_outsider(&person) {
                count.outsiders.push(person);
            }
        }
        count.outsiders.sort();
        Some(count)
    }

    /// A change to a domain's or the public's rule has no list of people, and is said in words.
    fn shift(&self, [old, new]: &[WideRules; 2]) -> Shift {
        let [before, after] = [old, new].map(|rules| Sharing::of_wide_rules(rules, self.people));
        let changed = old
            .iter()
            .filter(|rule| !new.contains(rule))
            .chain(new.iter().filter(|rule| !old.contains(rule)));
        let mut shift = Shift::default();
        for person in changed
            .filter_map(|(who, _)| who.address())
            .flat_map(|group| self.people.members(group))
        {
            match after.role_of(&person).cmp(&before.role_of(&person)) {
                std::cmp::Ordering::Greater => shift.gain.extend([person]),
                std::cmp::Ordering::Less => shift.lose.extend([person]),
                std::cmp::Ordering::Equal => {}
            }
        }
        shift.outsiders = shift
            .gain
            .iter()
            .filter(|person| self.people.is_outsider(person))
            .cloned()
            .collect();
        shift
    }
}
