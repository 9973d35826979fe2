//! What the entries that cover one calendar come to together.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::breaches::{data_owner_breach, line_breach, too_many_rules};
use super::compiled::{Entry, Policy};
use super::precedence::{Combined, Tie, across_entries, contenders, within_entry};
use crate::model::{
    CalendarId, CalendarKind, CalendarRef, Chosen, Code, Delegation, Desired, Found, Grants,
    Identity, Pattern, Readiness, Role, Target, Unlisted, Warning,
};

#[derive(PartialEq, Eq, Hash)]
pub struct Claimants {
    /// Indexes of entries: the calendar's own first, then the selectors from the highest priority
    /// down. Never empty.
    pub entries: Vec<usize>,
    pub of_an_orphan: bool,
}

impl Claimants {
    /// Whether all that `entry` says holds. On an orphan, a selector may only take away what it
    /// names: nobody looks after that calendar, so nobody would notice a wrong grant or pruning.
    fn hear_in_full(&self, entry: &Entry) -> bool {
        !self.of_an_orphan || entry.selector().is_none_or(|selector| selector.orphans)
    }
}

fn combine(entries: &[&Entry], day: Date) -> Combined {
    let mut tiers = Vec::new();
    for tier in entries.chunk_by(have_one_rank) {
        tiers.push(tier.iter().map(|entry| within_entry(entry, day)).collect());
    }
    across_entries(tiers)
}

/// Adds each `none` that would win if every one of `entries` were heard in full.
fn add_denials(grants: &mut Grants, entries: &[&Entry], day: Date) {
    let mut denials = combine(entries, day).grants;
    denials.retain(|_, grant| grant.role == Role::None);
    grants.append(&mut denials);
}

/// Entries of one rank: a calendar's own, or selectors of one priority.
fn have_one_rank(a: &&Entry, b: &&Entry) -> bool {
    a.selector().is_some() == b.selector().is_some() && a.priority == b.priority
}

/// What one set of entries comes to, on whichever calendar.
pub struct MergedEntries<'a> {
    policy: &'a Policy,
    entries: Vec<&'a Entry>,
    /// The entry whose `notify` and `act_as` hold.
    lead: &'a Entry,
    /// The same, if its `unlisted`, `data_owner` and `subscribe` hold too.
    full_lead: Option<&'a Entry>,
    names: Arc<[Arc<str>]>,
    grants: Arc<Grants>,
    ignore: Arc<[Pattern]>,
    ties: BTreeMap<Identity, Tie>,
    /// Why no calendar can be planned from these entries.
    error: Option<String>,
    /// For each of the policy's guardrails, how these entries break it.
    breaches: Vec<Option<String>>,
    warnings: Vec<Warning>,
}

impl<'a> MergedEntries<'a> {
    pub fn new(policy: &'a Policy, claimants: &Claimants, day: Date) -> Self {
        let entries: Vec<&Entry> = claimants
            .entries
            .iter()
            .map(|index| &policy.entries[*index])
            .collect();
        let mut heard = entries.clone();
        heard.retain(|entry| claimants.hear_in_full(entry));
        let mut combined = combine(&heard, day);
        if heard.len() < entries.len() {
            add_denials(&mut combined.grants, &entries, day);
        }

        // A selector that may not prune has no say in `unlisted`, unless it is to keep.
        let mut deciding = entries.clone();
        deciding.retain(|entry| claimants.hear_in_full(entry) || entry.unlisted == Unlisted::Keep);
        let top = deciding
            .chunk_by(have_one_rank)
            .next()
            .unwrap_or(&entries[..1]);
        // In a tie `keep` wins, because a rule that was kept can still be removed later.
        let keeper = top.iter().find(|entry| entry.unlisted == Unlisted::Keep);
        let lead = *keeper.unwrap_or(&top[0]);
        let full_lead = Some(lead).filter(|lead| claimants.hear_in_full(lead));
        let error = repeated_entry(top)
            .or_else(|| too_many_rules(&combined.grants).map(|problem| problem.in_full()));
        Self {
            policy,
            lead,
            full_lead,
            names: entries.iter().map(|entry| entry.name.clone()).collect(),
            grants: Arc::new(combined.grants),
            ignore: entries
                .iter()
                .flat_map(|entry| entry.ignore.clone())
                .collect(),
            ties: combined.ties,
            error,
            breaches: first_breaches(policy, &heard, full_lead, day),
            warnings: Vec::from_iter(unlisted_tie(top, lead)),
            entries,
        }
    }

    pub fn target(&self, id: CalendarId, found: Option<&Found>, delegation: Delegation) -> Target {
        let organisation = &self.policy.organisation;
        let mut names: Vec<&str> = self
            .entries
            .iter()
            .filter_map(|e| e.trusted_name())
            .collect();
        names.push(id.as_str());
        let mut guardrails = Vec::new();
        let mut breach = None;
        for (rail, its_breach) in self.policy.guardrails.iter().zip(&self.breaches) {
            if rail.reaches(&names) {
                guardrails.push(rail.clone());
                breach = breach.or(its_breach.as_ref());
            }
        }
        let data_owner = match id.kind() {
            CalendarKind::Shared => self.full_lead.and_then(|lead| lead.data_owner.clone()),
            CalendarKind::Person | CalendarKind::Room => None,
        };
        let chosen = match self.lead.selector() {
            Some(_) => Chosen::BySelector,
            None => Chosen::ById,
        };
        let desired = Desired {
            organisation: organisation.clone(),
            grants: self.grants.clone(),
            unlisted: self.full_lead.map_or(Unlisted::Keep, |lead| lead.unlisted),
            ignore: self.ignore.clone(),
            guardrails,
            leaves_groups_to_classroom: chosen == Chosen::BySelector && id.is_classroom(),
            notify: self.lead.notify.unwrap_or(self.policy.notify),
            data_owner,
            subscribe: self.full_lead.and_then(|lead| lead.subscribe.clone()),
        };
        let tie = self.tie_that_matters(&id, &desired);
        let error = self.error.clone().or(tie).or(breach.cloned());

        let calendar = CalendarRef {
            name: match chosen {
                Chosen::ById => self.lead.name.clone(),
                Chosen::BySelector => id.as_str().into(),
            },
            title: found.and_then(|found| found.title.clone()),
            data_owner: found.and_then(|found| found.data_owner.clone()),
            expected_data_owner: desired.expected_data_owner().cloned(),
            custody: found.map(|found| found.custody).unwrap_or_default(),
            chosen,
            actor: self
                .lead
                .act_as
                .clone()
                .or_else(|| organisation.usual_actor(&id, delegation)),
            readiness: readiness(chosen, found, error),
            id,
        };
        Target {
            calendar,
            entries: self.names.clone(),
            desired,
            warnings: self.warnings.clone(),
        }
    }

    pub fn into_grants(self) -> Arc<Grants> {
        self.grants
    }

    /// A tie about the calendar's own user, or about someone revoked, decides nothing.
    fn tie_that_matters(&self, id: &CalendarId, desired: &Desired) -> Option<String> {
        let mut ties = self.ties.iter();
        let (_, Tie { first, second }) = ties.find(|(person, tie)| {
            !person.is(&id.address()) && desired.revocation(&tie.first.who).is_none()
        })?;
        Some(format!(
            "selectors of one priority disagree on {}: {} at {}, and {} at {}; \
             give one of them a higher `priority`",
            first.who, first.role, first.source, second.role, second.source
        ))
    }
}

fn readiness(chosen: Chosen, found: Option<&Found>, error: Option<String>) -> Readiness {
    match found {
        Some(found) if !found.readiness.is_ready() => {
            found.readiness.clone().for_one_chosen(chosen)
        }
        Some(_) | None => error.map_or(Readiness::Ready, Readiness::Failed),
    }
}

/// Two entries can turn out to be one calendar only now: `primary`, and its address.
fn repeated_entry(top: &[&Entry]) -> Option<String> {
    let [first, second, ..] = top else {
        return None;
    };
    if first.selector().is_some() {
        return None;
    }
    Some(format!(
        "the entries at {} and {} are for the same calendar; merge the two",
        first.source, second.source
    ))
}

fn unlisted_tie(top: &[&Entry], lead: &Entry) -> Option<Warning> {
    let loser = top.iter().find(|entry| entry.unlisted != lead.unlisted)?;
    let message = format!(
        "`{}` and `{}` have one priority and disagree on `unlisted`, so rules are kept",
        lead.name, loser.name
    );
    Some(Warning::new(Code::SelectorTie, message).at(&loser.source))
}

/// For each guardrail, the first way in which `entries` break it.
fn first_breaches(
    policy: &Policy,
    entries: &[&Entry],
    lead: Option<&Entry>,
    day: Date,
) -> Vec<Option<String>> {
    if policy.guardrails.is_empty() {
        return Vec::new();
    }
    let contenders = contenders(entries.iter().flat_map(|entry| &entry.layers), day);
    let mut breaches = Vec::new();
    for rail in &policy.guardrails {
        let by_a_line = contenders.iter().find_map(|contender| {
            let problem = line_breach(&policy.organisation, rail, contender)?;
            Some(format!("{}: {}", contender.line.source, problem.in_full()))
        });
        breaches.push(by_a_line.or_else(|| {
            let lead = lead?;
            let problem = data_owner_breach(&policy.organisation, rail, lead)?;
            Some(format!("{}: {}", lead.source, problem.in_full()))
        }));
    }
    breaches
}
