//! Proves that an edited policy means what the old one did, but for the edits.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::edits::{Edit, LineEdit, NewEntry};
use crate::core::model::{Address, Identity, Source, Who};
use crate::core::policy::acl::{Acl, DatedRole, Line};
use crate::core::policy::compiled::{Entry, Policy};
use crate::core::policy::diagnostic::{PolicyError, Span};
use crate::core::policy::syntax::Revocation;
use crate::support::problem::Problem;

pub fn invalid(error: &PolicyError) -> Problem {
    let Some(first) = error.errors.first() else {
        return Problem::new("the edited policy would not be valid");
    };
    let message = format!(
        "the policy would be invalid at {}:{}: {}",
        first.path, first.line, first.problem.message
    );
    let mut problem = Problem::new(message);
    problem.hints.clone_from(&first.problem.hints);
    problem
}

fn unmeant(what: impl std::fmt::Display, source: Option<&Source>) -> Problem {
    let place = source
        .map(|source| format!("{source}: "))
        .unwrap_or_default();
    Problem::new(format!(
        "{place}the edit would leave {what} other than was meant"
    ))
    .hint("make this change by hand")
}

/// What the edits should come to.
#[derive(Default)]
struct Meant<'e> {
    /// By the place of their entry or template.
    lines: HashMap<Span, Vec<&'e LineEdit>>,
    entries: HashMap<&'e str, &'e NewEntry>,
    removed_members: HashMap<Span, &'e Address>,
    revoked: Vec<&'e Revocation>,
}

pub fn means_what_was_meant(old: &Policy, edits: &[&Edit], new: &Policy) -> Result<(), Problem> {
    let mut meant = Meant::default();
    for edit in edits {
        match edit {
            Edit::Line(line) => meant.lines.entry(line.acl.span).or_default().push(line),
            Edit::AddEntry(entry) => meant.entries.extend([(&*entry.name, entry)]),
            Edit::RemoveMember { at, address } => meant.removed_members.extend([(*at, address)]),
            Edit::Revoke { item, .. } => meant.revoked.push(item),
            // An alias compiles to its main address, so nothing may differ.
            Edit::Respell { .. } => {}
        }
    }
    // Revoking an alias that a user holds is meant to part the two, which respells its lines.
    let only_revokes = meant.revoked.len() == edits.len();
    if !has_same_settings(old, new) || !meant.has_its_revocations(old, new) {
        return Err(unmeant(
            "the root file",
            old.organisation.revoked.lines().next(),
        ));
    }
    if !only_revokes && !meant.has_its_teams(old, new) {
        let mut members = old.team_members.iter();
        let removed = members.find(|member| meant.removed_members.contains_key(&member.span));
        return Err(unmeant("the teams", removed.map(|member| &member.source)));
    }
    meant.check_entries(old, new)?;
    meant.check_acls(old, new)
}

fn has_same_settings(old: &Policy, new: &Policy) -> bool {
    let settings = |policy: &Policy| {
        let organisation = &policy.organisation;
        let own = (
            policy.limits,
            policy.notify,
            policy.uses_directory,
            policy.timezone.clone(),
        );
        (
            own,
            organisation.identities.domains.clone(),
            organisation.act_as.clone(),
            organisation.ignore.clone(),
        )
    };
    let mut rails = old.guardrails.iter().zip(new.guardrails.iter());
    settings(old) == settings(new)
        && old.guardrails.len() == new.guardrails.len()
        && rails.all(|(old, new)| old.name == new.name && old.effect() == new.effect())
}

fn has_same_keys(old: &Entry, new: &Entry) -> bool {
    let templates =
        |entry: &Entry| Vec::from_iter(entry.layers.iter().map(|acl| acl.template.clone()));
    old.name == new.name
        && old.covers_like(new)
        && old.notify == new.notify
        && templates(old) == templates(new)
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Who(Identity),
    Team(String),
}

fn meaning(key: Key, roles: &[DatedRole]) -> (Key, BTreeSet<&DatedRole>) {
    (key, roles.iter().collect())
}

fn key_of(line: &Line) -> Key {
    match (&line.team, line.who()) {
        (None, Some(who)) => Key::Who(Identity::of(who)),
        (team, _) => Key::Team(team.as_deref().unwrap_or_default().into()),
    }
}

fn meanings(acl: &Acl) -> Vec<(Key, BTreeSet<&DatedRole>)> {
    let mut all = Vec::from_iter(acl.lines().map(|line| meaning(key_of(line), &line.roles)));
    all.sort();
    all
}

fn key_for(who: &Who, policy: &Policy) -> Key {
    Key::Who(policy.identity_of(who))
}

impl Meant<'_> {
    fn has_its_revocations(&self, old: &Policy, new: &Policy) -> bool {
        let others = |policy: &Policy| {
            let items = policy.revocations.iter().map(|(_, item)| item.clone());
            Vec::from_iter(items.filter(|item| {
                self.revoked
                    .iter()
                    .all(|meant| meant.address != item.address)
            }))
        };
        let is_written =
            |meant: &&Revocation| new.revocations.iter().any(|(_, item)| item == *meant);
        others(old) == others(new) && self.revoked.iter().all(is_written)
    }

    fn has_its_teams(&self, old: &Policy, new: &Policy) -> bool {
        let kept = old
            .team_members
            .iter()
            .filter(|member| !self.removed_members.contains_key(&member.span));
        kept.map(|member| &member.address)
            .eq(new.team_members.iter().map(|member| &member.address))
    }

    fn check_entries(&self, old: &Policy, new: &Policy) -> Result<(), Problem> {
        let mut earlier = old.entries.iter();
        for entry in &new.entries {
            let is_as_meant = match self.entries.get(&*entry.name) {
                Some(meant) => is_new_entry(meant, entry, new),
                None => earlier.next().is_some_and(|old| has_same_keys(old, entry)),
            };
            if !is_as_meant {
                return Err(unmeant(
                    format!("the entry `{}`", entry.name),
                    Some(&entry.source),
                ));
            }
        }
        if new.entries.len() != old.entries.len() + self.entries.len() {
            return Err(unmeant("the entries", None));
        }
        Ok(())
    }

    fn check_acls(&self, old: &Policy, new: &Policy) -> Result<(), Problem> {
        let by_name: HashMap<_, _> = new
            .acls
            .iter()
            .map(|acl| ((&acl.template, &acl.name), acl))
            .collect();
        for acl in &old.acls {
            let is_as_meant = by_name
                .get(&(&acl.template, &acl.name))
                .is_some_and(|after| match self.lines.get(&acl.span) {
                    Some(edits) => edited(acl, edits, new) == meanings(after),
                    None => self.is_untouched(acl, after),
                });
            if !is_as_meant {
                return Err(unmeant(
                    format!("the lines of `{}`", acl.name),
                    acl.lines()
                        .next()
                        .map(|line| &line.source)
                        .or(old.entry(&acl.name).map(|entry| &entry.source)),
                ));
            }
        }
        Ok(())
    }

    fn is_untouched(&self, old: &Acl, new: &Acl) -> bool {
        let is_same = |old: &Line, new: &Line| {
            let may_be_respelt =
                old.who().and_then(Who::address).is_some() && !self.revoked.is_empty();
            old.roles == new.roles
                && old.team == new.team
                && (old.who() == new.who() || may_be_respelt)
        };
        old.lines().count() == new.lines().count()
            && old
                .lines()
                .zip(new.lines())
                .all(|(old, new)| is_same(old, new))
    }
}

fn edited<'a>(
    acl: &'a Acl,
    edits: &[&'a LineEdit],
    policy: &Policy,
) -> Vec<(Key, BTreeSet<&'a DatedRole>)> {
    let gone: HashSet<_> = edits.iter().flat_map(|edit| &edit.replaces).collect();
    let kept = acl.lines().filter(|line| !gone.contains(&line.span));
    let mut all = Vec::from_iter(kept.map(|line| meaning(key_of(line), &line.roles)));
    for edit in edits.iter().filter(|edit| !edit.roles.is_empty()) {
        let replaced = edit.replaces.first().and_then(|span| acl.line_at(*span));
        let key = replaced
            .map(key_of)
            .or_else(|| Some(key_for(&edit.who.as_ref()?.who, policy)));
        all.extend(key.map(|key| meaning(key, &edit.roles)));
    }
    all.sort();
    all
}

fn is_new_entry(meant: &NewEntry, entry: &Entry, policy: &Policy) -> bool {
    let mut lines = Vec::from_iter(
        meant
            .lines
            .iter()
            .map(|(named, roles)| meaning(key_for(&named.who, policy), roles)),
    );
    lines.sort();
    entry.id() == Some(&meant.id)
        && (entry.unlisted, entry.notify, &entry.act_as)
            == (meant.unlisted, meant.notify, &meant.act_as)
        && (entry.subscribe_mode(), entry.expected_data_owner())
            == (meant.subscribe, meant.data_owner.as_ref())
        && entry.layers.len() == 1
        && meanings(&entry.layers[0]) == lines
}

impl Entry {
    /// Whether the two have the same keys and the same lines of their own.
    pub fn is_written_like(&self, other: &Self) -> bool {
        has_same_keys(self, other) && meanings(&self.layers[0]) == meanings(&other.layers[0])
    }
}
