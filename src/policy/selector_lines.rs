//! What a set of selectors comes to. Thousands of calendars usually have the same set, so it is
//! worked out once and shared, and each calendar's own entry lies on top of it.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::manager;
use super::breaches::line_breach;
use super::compiled::{Entry, Policy};
use super::precedence::{Combined, Tie, combine, contenders};
use crate::model::{GrantMap, Guardrail, Identity, Role};

/// Whether all that `entry` says holds. On an orphan, a selector may only take away what it
/// names: nobody looks after that calendar, so nobody would notice a wrong grant or pruning.
pub fn is_heard(entry: &Entry, on_an_orphan: bool) -> bool {
    !on_an_orphan || entry.selector().is_none_or(|selector| selector.orphans)
}

/// All that `entries` come to, with the stand-in for `manager` among it.
pub fn combine_on(entries: &[&Entry], on_an_orphan: bool, day: Date) -> Combined {
    let mut heard = entries.to_vec();
    heard.retain(|entry| is_heard(entry, on_an_orphan));
    let mut combined = combine(&heard, day);
    if heard.len() < entries.len() {
        // Each `none` that would win if every entry were heard in full.
        let mut denials = combine(entries, day).grants;
        denials.retain(|_, grant| grant.role == Role::None);
        combined.grants.append(&mut denials);
    }
    combined
}

/// Takes the stand-in for `manager` out. Gives whether it stood for a grant.
pub fn take_manager(combined: &mut Combined) -> bool {
    let stand_in = Identity::of(&manager());
    combined.ties.remove(&stand_in);
    combined
        .grants
        .remove(&stand_in)
        .is_some_and(|grant| grant.role > Role::None)
}

/// Whose line breaks a guardrail, and how.
type Breaches = Vec<(Identity, String)>;

pub struct SelectorLines<'a> {
    heard: Vec<&'a Entry>,
    pub grants: Arc<GrantMap>,
    pub ties: BTreeMap<Identity, Tie>,
    pub grants_to_manager: bool,
    /// By the guardrail's place in the policy.
    breaches: RefCell<HashMap<usize, Rc<Breaches>>>,
}

impl<'a> SelectorLines<'a> {
    /// `selectors` go from the highest priority down.
    pub fn new(selectors: &[&'a Entry], on_an_orphan: bool, day: Date) -> Self {
        let mut combined = combine_on(selectors, on_an_orphan, day);
        Self {
            grants_to_manager: take_manager(&mut combined),
            heard: selectors
                .iter()
                .copied()
                .filter(|entry| is_heard(entry, on_an_orphan))
                .collect(),
            grants: Arc::new(combined.grants),
            ties: combined.ties,
            breaches: RefCell::default(),
        }
    }

    pub fn breaches(&self, policy: &Policy, place: usize, day: Date) -> Rc<Breaches> {
        let mut known = self.breaches.borrow_mut();
        let find = || {
            Rc::new(breaches(
                policy,
                &self.heard,
                &policy.guardrails[place],
                day,
            ))
        };
        known.entry(place).or_insert_with(find).clone()
    }
}

pub fn breaches(policy: &Policy, entries: &[&Entry], rail: &Guardrail, day: Date) -> Breaches {
    let mut found = Vec::new();
    for contender in contenders(entries.iter().flat_map(|entry| &entry.layers), day) {
        if let Some(problem) = line_breach(&policy.organisation, rail, &contender, day) {
            let how = format!("{}: {}", contender.line.source, problem.in_full());
            found.push((Identity::of(&contender.member.who), how));
        }
    }
    found
}
