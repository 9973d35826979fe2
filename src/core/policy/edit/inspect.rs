//! What must be known of a policy to choose an edit.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::civil::Date;

use super::edits::NewEntry;
use crate::core::model::{Address, CalendarKind, Prefix, Role, Target, Unlisted, Who};
use crate::core::policy::acl::{Acl, Line};
use crate::core::policy::compiled::{Entry, Mention, Policy};
use crate::core::policy::dated::DatedPolicy;
use crate::core::policy::diagnostic::Span;
use crate::support::text::slug;

/// How many acls are looked at to learn a policy's style.
const SAMPLE: usize = 20;

/// The lines that speak of one who on one calendar, on any day.
#[derive(Default)]
pub struct Written<'p> {
    /// Those in its own entry's `acl` that name them.
    pub own: Vec<&'p Line>,
    /// Those of teams, templates and selectors.
    pub others: Vec<&'p Line>,
}

impl Written<'_> {
    /// Whether something would still give them a role, today or later, without their own lines.
    pub fn outlasts_own(&self, day: Date) -> bool {
        self.own.iter().any(|line| line.is_shared || line.overrides)
            || self
                .others
                .iter()
                .any(|line| line.highest_from(day) > Some(Role::None))
    }
}

impl Entry {
    pub fn own_acl(&self) -> &Arc<Acl> {
        &self.layers[0]
    }

    /// Its `acl` and its templates.
    pub fn acls(&self) -> &[Arc<Acl>] {
        &self.layers
    }
}

impl Policy {
    pub fn entry(&self, name: &str) -> Option<&Entry> {
        let index = self
            .entries
            .binary_search_by(|entry| (*entry.name).cmp(name));
        self.entries.get(index.ok()?)
    }

    pub fn own_entry(&self, target: &Target) -> Option<&Entry> {
        self.entry(target.entries.first()?)
            .filter(|entry| entry.selector().is_none())
    }

    pub fn covering<'p>(&'p self, target: &Target) -> Vec<&'p Entry> {
        target
            .entries
            .iter()
            .filter_map(|name| self.entry(name))
            .collect()
    }

    /// With the selectors that could match it, for when nobody can be asked which do.
    pub fn possibly_covering<'p>(&'p self, target: &Target) -> Vec<&'p Entry> {
        let mut entries = Vec::from_iter(self.own_entry(target));
        let may_cover = |entry: &&Entry| {
            entry
                .selector()
                .is_some_and(|selector| selector.may_cover(&target.calendar.id))
        };
        entries.extend(self.selecting_entries().filter(may_cover));
        entries
    }

    pub fn written<'p>(&self, entries: &[&'p Entry], who: &Who) -> Written<'p> {
        let identity = self.organisation.spelt(who).identity();
        let mut written = Written::default();
        for entry in entries {
            for acl in &entry.layers {
                let is_own = entry.selector().is_none() && acl.template.is_none();
                for line in acl.lines_for(&identity) {
                    if is_own && line.team.is_none() {
                        written.own.push(line);
                    } else {
                        written.others.push(line);
                    }
                }
            }
        }
        written
    }

    /// How to write someone who is known to be a user: as the lines around them do, but never bare
    /// if a guardrail could then take them for a group.
    pub fn prefix_for_users(&self, target: &Target) -> Prefix {
        if self.guardrails.tell_groups_apart() {
            return Prefix::Given;
        }
        let own = self.own_entry(target).map(Entry::own_acl);
        let acls = own.into_iter().chain(self.acls.iter().take(SAMPLE));
        let mut members = acls
            .flat_map(|acl| &acl.named)
            .flat_map(|line| line.members.iter());
        let user = members.find(|member| matches!(member.who, Who::User(_)));
        user.map_or(Prefix::Omitted, |user| user.prefix)
    }

    /// One that `delegations` does not limit.
    pub fn file_for_new_entries(&self) -> usize {
        let unlimited = self.entries.iter().rfind(|entry| !entry.is_delegated);
        unlimited.map_or(0, |entry| entry.span.file)
    }

    /// Every acl and template.
    pub fn acls(&self) -> &[Arc<Acl>] {
        &self.acls
    }

    pub fn team_members(&self) -> &[Mention] {
        &self.team_members
    }

    /// A name from its title, unless a guardrail could match that: titles are anyone's to set.
    fn name_for(&self, target: &Target, title: Option<&str>, taken: &HashSet<String>) -> Arc<str> {
        let id = &target.calendar.id;
        let name = slug(title.unwrap_or_default());
        if id.kind() == CalendarKind::Person
            || name.is_empty()
            || taken.contains(&name)
            || self.guardrails_mention(&name)
        {
            return id.as_str().into();
        }
        name.into()
    }
}

impl DatedPolicy {
    /// An entry with no lines that leaves all that holds on `target` as it is. `taken` holds every
    /// entry's name, in lower case.
    pub fn entry_like(
        &self,
        target: &Target,
        title: Option<&str>,
        taken: &HashSet<String>,
    ) -> NewEntry {
        let policy = &self.policy;
        let desired = &target.desired;
        let covering = policy.covering(target);
        let has_own_actor = covering
            .iter()
            .any(|entry| entry.act_as.is_some() && entry.act_as == target.calendar.actor);
        // `delegations` lets a file that may hold a selector name any calendar, as it does the root file.
        let file = covering.first().map(|entry| entry.span.file);
        NewEntry {
            file: file.unwrap_or_else(|| policy.file_for_new_entries()),
            name: policy.name_for(target, title, taken),
            id: target.calendar.id.clone(),
            unlisted: desired.unlisted,
            notify: Some(desired.notify).filter(|notify| *notify != policy.notify),
            act_as: target.calendar.actor.clone().filter(|_| has_own_actor),
            subscribe: desired.subscribe_mode(),
            data_owner: desired.expected_data_owner().cloned(),
            ignores_groups: desired.leaves_groups_to_classroom
                && desired.unlisted != Unlisted::Keep,
            lines: Vec::new(),
        }
    }

    /// The address as it is typed at `span`, before any alias.
    pub fn typed_at(&self, span: Span) -> Option<Address> {
        let typed = self.sources[span.file]
            .text
            .get(span.start as usize..span.end as usize)?;
        Who::parse(typed.trim_matches(['"', '\'']))
            .ok()?
            .address()
            .cloned()
    }
}
