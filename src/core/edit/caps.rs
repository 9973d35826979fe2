//! Which lines `tidy` may lower to bring a policy under its guardrails.

use std::collections::{HashMap, HashSet};

use crate::core::model::{Guardrail, Identity, Role};
use crate::core::policy::{DatedPolicy, DatedRole, Line, Span, certain_breaches};

/// What the guardrails leave of one line.
pub struct Cap<'p> {
    pub rail: &'p Guardrail,
    /// Each entry and member for whom the line is too high.
    too_high: HashSet<(&'p str, Identity)>,
}

/// By the place of each line that gives more than a guardrail allows.
pub fn caps(dated: &DatedPolicy) -> HashMap<Span, Cap<'_>> {
    let mut caps: HashMap<Span, Cap> = HashMap::new();
    for (entry, breach) in certain_breaches(&dated.policy, dated.day) {
        if !breach.is_too_high {
            continue;
        }
        let rail = breach.rail;
        let cap = caps.entry(breach.span).or_insert_with(|| Cap {
            rail,
            too_high: HashSet::new(),
        });
        if rail.max_role < cap.rail.max_role {
            *cap = Cap {
                rail,
                too_high: HashSet::new(),
            };
        }
        if rail.max_role == cap.rail.max_role {
            cap.too_high.insert((&entry.name, breach.who));
        }
    }
    caps
}

impl Cap<'_> {
    /// Whether lowering the line would also take something from someone whom the guardrail spares.
    /// `users` is how many entries have the line.
    pub fn spares_some(&self, line: &Line, users: usize) -> bool {
        self.too_high.len() < line.members.len() * users
    }

    pub fn lower(&self, roles: &[DatedRole]) -> Vec<DatedRole> {
        let mut lowered = Vec::new();
        for old in roles {
            let new = DatedRole {
                role: old.role.min(self.rail.max_role),
                ..old.clone()
            };
            if (new.role > Role::None || old.role == Role::None) && !lowered.contains(&new) {
                lowered.push(new);
            }
        }
        lowered
    }
}
