//! Fits imported calendars into a policy: their entries' names, and what its guardrails allow.

use std::collections::{HashMap, HashSet};

use super::imported::{Import, Imported};
use crate::core::model::{CalendarKind, Guardrail, Prefix};
use crate::core::policy::{Entry, Policy};
use crate::support::sha256;
use crate::support::text::{count, slug, some_of};

impl Import {
    /// Names each entry, and leaves out what `policy` would refuse. `entries` are those that will
    /// stand beside the new ones.
    pub fn fit(&mut self, policy: &Policy, entries: &[Entry]) {
        let managed: HashSet<_> = entries.iter().filter_map(Entry::id).collect();
        let known = self
            .calendars
            .extract_if(.., |calendar| managed.contains(&calendar.id));
        let known = Vec::from_iter(known.map(|calendar| calendar.id));
        if !known.is_empty() {
            self.notes.push(format!(
                "Left out {} that the policy has already: {}",
                count(known.len(), "calendar"),
                some_of(known, 3)
            ));
        }
        name_all(&mut self.calendars, entries);
        for calendar in &mut self.calendars {
            leave_out_breaches(calendar, policy, &mut self.notes);
        }
    }
}

/// The names that a calendar could have, best first. No slug has two hyphens in a row, so a
/// suffix cannot meet another title. Empty for a calendar that is better known by its id.
fn candidates(calendar: &Imported) -> Vec<String> {
    let name = slug(calendar.own_title().unwrap_or_default());
    if name.is_empty() || calendar.id.kind() == CalendarKind::Person {
        return Vec::new();
    }
    let mut names = vec![name.clone()];
    if let Some(owner) = &calendar.data_owner {
        let person = owner.as_str().split('@').next().unwrap_or_default();
        names.push(format!("{name}--{}", slug(person)));
    }
    let digest = sha256(calendar.id.as_str().as_bytes());
    names.push(format!("{name}--{}", &digest[..8]));
    names
}

/// Each gets the first name that no other could have, so order never decides.
fn name_all(calendars: &mut [Imported], entries: &[Entry]) {
    let mut uses: HashMap<String, usize> = HashMap::new();
    let taken = entries.iter().map(|entry| entry.name.to_lowercase());
    for name in taken.chain(calendars.iter().flat_map(candidates)) {
        *uses.entry(name).or_default() += 1;
    }
    for calendar in calendars {
        calendar.name = candidates(calendar)
            .into_iter()
            .find(|name| uses[name] == 1);
    }
}

/// One line that is an error would stop every command, on every calendar.
fn leave_out_breaches(calendar: &mut Imported, policy: &Policy, notes: &mut Vec<String>) {
    let name = calendar.name().to_owned();
    let names = calendar
        .covered_by
        .iter()
        .cloned()
        .chain([name.as_str().into()]);
    let rails = policy.guardrails.on(Some(&calendar.id), names.collect());
    calendar.rules.retain(|who, role| {
        let spelt = policy.organisation.spelt(who);
        // An imported line has neither a reason nor an end, so it meets no requirement.
        let refuses = |rail: &&Guardrail| {
            let is_over = *role > rail.max_role && !rail.allow_listed;
            (is_over || !rail.requirements.is_empty()) && rail.concerns(&spelt, Prefix::Given)
        };
        let Some(rail) = rails.about(&spelt).find(refuses) else {
            return true;
        };
        notes.push(format!(
            "{name}: left out {who} as {role}, a line that the guardrail `{}` refuses",
            rail.name
        ));
        false
    });
}
