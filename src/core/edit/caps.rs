//! What `tidy` may leave of the lines that break guardrails.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;

use crate::core::model::{Address, Audience, Guardrail, Identity, Role};
use crate::core::policy::{DatedPolicy, DatedRole, Line, Span, certain_breaches};

/// The guardrails that one line breaks.
pub struct Cap<'p> {
    /// The first of them, to name.
    pub rail: &'p Guardrail,
    /// All of them, for each entry and member.
    broken: HashMap<(&'p str, Identity), Vec<&'p Guardrail>>,
}

/// By the place of each line that breaks a guardrail.
pub fn caps(dated: &DatedPolicy) -> HashMap<Span, Cap<'_>> {
    let mut caps: HashMap<Span, Cap> = HashMap::new();
    for (entry, breach) in certain_breaches(&dated.policy, dated.day) {
        let cap = caps.entry(breach.span).or_insert_with(|| Cap {
            rail: breach.rail,
            broken: HashMap::new(),
        });
        cap.broken
            .entry((&entry.name, breach.who))
            .or_default()
            .push(breach.rail);
    }
    caps
}

impl Cap<'_> {
    /// Whether a guardrail on `external` takes one of `users` for an outsider.
    pub fn mistakes_one_of(&self, users: &HashSet<Address>) -> bool {
        self.broken.iter().any(|((_, who), rails)| {
            who.address().is_some_and(|address| users.contains(address))
                && rails
                    .iter()
                    .any(|rail| rail.who.contains(&Audience::External))
        })
    }

    /// `None` if the guardrails leave more to some of its people or calendars than to others.
    /// `users` is how many entries have the line.
    pub fn roles_left(&self, line: &Line, users: usize, today: Date) -> Option<Vec<DatedRole>> {
        let spares_some = self.broken.len() < line.members.len() * users;
        let mut outcomes = self
            .broken
            .values()
            .map(|rails| allowed_by(rails, &line.roles, today));
        let first = outcomes.next()?;
        (!spares_some && outcomes.all(|other| other == first)).then_some(first)
    }
}

/// A role that lacks a reason or a last day goes, since only a person can supply one.
fn allowed_by(rails: &[&Guardrail], roles: &[DatedRole], today: Date) -> Vec<DatedRole> {
    let mut allowed = Vec::new();
    for old in roles {
        let mut new = old.clone();
        for rail in rails {
            if !rail.requirements.iter().all(|each| old.meets(*each, today)) {
                new.role = Role::None;
            } else if !rail.allow_listed {
                new.role = new.role.min(rail.max_role);
            }
        }
        if (new.role > Role::None || old.role == Role::None) && !allowed.contains(&new) {
            allowed.push(new);
        }
    }
    allowed
}
