//! What a change does to the root file's safeguards, which no plan of calendars would show.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::compiled::Policy;
use super::dated::DatedPolicy;
use crate::core::model::{Cohort, Guardrail};

/// The sections of the root file whose every key can weaken what protects all calendars.
const SECTIONS: [&str; 3] = ["settings", "guardrails", "delegations"];

/// One sentence for each key that differs, each person who is no longer revoked, and each edit
/// elsewhere that changes whom or what a guardrail reaches.
pub fn safeguard_changes(before: &DatedPolicy, after: &DatedPolicy) -> Vec<String> {
    let mut changes = Vec::new();
    match (keys(before), keys(after)) {
        (Some(old), Some(new)) => {
            for key in BTreeSet::from_iter(old.keys().chain(new.keys())) {
                match (old.get(key), new.get(key)) {
                    (Some(old), Some(new)) if old != new => {
                        changes.push(format!("`{key}` changes from `{old}` to `{new}`"))
                    }
                    (Some(old), None) => {
                        changes.push(format!("`{key}` is deleted; it was `{old}`"))
                    }
                    (None, Some(new)) => changes.push(format!("`{key}` is new: `{new}`")),
                    _ => {}
                }
            }
        }
        _ => changes
            .push("the root files could not be compared key by key, so read their diff".into()),
    }
    for (person, from) in &before.policy.written_revoked {
        match after.policy.written_revoked.get(person) {
            None => changes.push(format!("`{person}` is no longer revoked")),
            Some(Some(later)) if Some(*later) > *from => {
                changes.push(format!("`{person}` is now revoked only from {later}"))
            }
            Some(_) => {}
        }
    }
    changes.extend(changes_to_teams(&before.policy, &after.policy));
    changes.extend(lost_reach(&before.policy, &after.policy));
    changes
}

/// A guardrail can be weakened from the file that holds a team of its `who` or `except`.
fn changes_to_teams(before: &Policy, after: &Policy) -> Vec<String> {
    let members = |policy: &Policy| {
        let mut teams = BTreeMap::new();
        for cohort in policy.guardrails.iter().flat_map(Guardrail::cohorts) {
            if let Cohort::Team(name, members) = cohort {
                teams.insert(name.clone(), BTreeSet::from_iter(members.iter().cloned()));
            }
        }
        teams
    };
    let (before, after) = (members(before), members(after));
    let mut changes = Vec::new();
    for (team, old) in &before {
        let Some(new) = after.get(team) else { continue };
        for who in old.symmetric_difference(new) {
            let verb = if new.contains(who) { "joins" } else { "leaves" };
            changes.push(format!(
                "`{who}` {verb} the team `{team}`, which a guardrail names"
            ));
        }
    }
    changes
}

/// Guardrails reach only the calendars that an entry covers.
fn lost_reach(before: &Policy, after: &Policy) -> Vec<String> {
    let subjects =
        HashSet::<String>::from_iter(after.entries.iter().map(|entry| entry.subject.to_string()));
    let mut changes = Vec::new();
    for entry in before
        .entries
        .iter()
        .filter(|entry| !subjects.contains(&entry.subject.to_string()))
    {
        let may_stay_covered = entry
            .id()
            .is_some_and(|id| after.selectors().any(|selector| selector.may_cover(id)));
        let rails = after.guardrails.on(entry.id(), [entry.name.clone()].into());
        if !may_stay_covered && !rails.is_empty() {
            changes.push(format!(
                "guardrails may no longer reach what `{}` covered",
                entry.name
            ));
        }
    }
    changes
}

/// Each key of those sections, with its value on one line. Going by the text leaves no key out.
fn keys(dated: &DatedPolicy) -> Option<BTreeMap<String, String>> {
    let mut keys = BTreeMap::new();
    let Some(root) = dated.sources.iter().find(|file| file.is_root) else {
        return Some(keys);
    };
    let mut document: serde_yaml::Value = serde_yaml::from_str(&root.text).ok()?;
    document.apply_merge().ok()?;
    for section in SECTIONS {
        if let Some(items) = document.get(section) {
            // `delegations: {}` forbids everything, where no `delegations` forbids nothing.
            keys.extend((section == "delegations").then(|| (section.to_owned(), "on".to_owned())));
            for (key, value) in items.as_mapping().into_iter().flatten() {
                keys.insert(format!("{section}.{}", one_line(key)?), one_line(value)?);
            }
        }
    }
    Some(keys)
}

fn one_line(value: &serde_yaml::Value) -> Option<String> {
    Some(
        serde_json::to_string(value)
            .ok()?
            .replace('"', "")
            .replace(',', ", "),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::policy;

    #[test]
    fn so_is_a_change_to_a_guardrails_team_or_reach() {
        let rail = "guardrails: {out: {who: 'team:temps', max_role: none}}";
        let before = policy(&format!(
            "{rail}\nteams: {{temps: [x@a.test, y@a.test]}}\ncalendars: {{all: {{select: {{kind: shared}}, acl: {{}}, unlisted: keep}}}}"
        ));
        let after = policy(&format!("{rail}\nteams: {{temps: [y@a.test]}}"));
        assert_eq!(
            safeguard_changes(&before, &after),
            [
                "`user:x@a.test` leaves the team `temps`, which a guardrail names",
                "guardrails may no longer reach what `all` covered"
            ]
        );
    }

    #[test]
    fn every_weakening_is_named_and_a_new_layout_is_not() {
        let before = policy(
            "settings: {domains: [a.test]}\nrevoked: [x@a.test, y@a.test]\nguardrails: {closed: {who: public, max_role: none}}",
        );
        let relaid = policy(
            "guardrails:\n  closed:\n    who: public\n    max_role: none\nrevoked: [y@a.test, x@a.test]\nsettings: {domains: ['a.test']}",
        );
        assert_eq!(safeguard_changes(&before, &relaid), [""; 0]);
        let after = policy(
            "settings: {domains: [a.test, b.test]}\nrevoked: [{who: y@a.test, from: 2040-01-01}]",
        );
        assert_eq!(
            safeguard_changes(&before, &after),
            [
                "`guardrails.closed` is deleted; it was `{who:public, max_role:none}`",
                "`settings.domains` changes from `[a.test]` to `[a.test, b.test]`",
                "`x@a.test` is no longer revoked",
                "`y@a.test` is now revoked only from 2040-01-01",
            ]
        );
    }
}
