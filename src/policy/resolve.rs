//! The last layer: what the policy wants of each calendar that it covers, on one day.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::civil::Date;

use super::breaches::{data_owner_breach, line_breach, too_many_rules};
use super::compiled::{Entry, Policy, Subject};
use super::precedence::{Tie, across_entries, contenders, within_entry};
use crate::model::{
    Address, CalendarId, CalendarKind, CalendarRef, Chosen, Code, Desired, Found, Grants, Pattern,
    Principal, Readiness, Target, Unlisted, Warning,
};

/// What each selector matched, by the index of its entry.
pub type Matches = BTreeMap<usize, Vec<Arc<Found>>>;

/// The entries that cover one calendar.
#[derive(Default)]
struct Claims {
    /// Indexes of entries: its own first, then the selectors from the highest priority down.
    entries: Vec<usize>,
    found: Option<Arc<Found>>,
}

pub fn resolve_targets(
    policy: &Policy,
    day: Date,
    matches: &Matches,
    primary: Option<&Address>,
) -> Vec<Target> {
    // Thousands of calendars usually have the same entries, so each set is merged once.
    let mut merged: HashMap<Vec<usize>, MergedEntries> = HashMap::new();
    let mut targets = Vec::new();
    for (id, claims) in gather_claims(policy, matches, primary) {
        let entries = merged
            .entry(claims.entries)
            .or_insert_with_key(|indexes| MergedEntries::new(policy, indexes, day));
        targets.push(entries.target(id, claims.found.as_deref()));
    }
    targets.sort_by(|a, b| {
        let by_name = a.calendar.name.cmp(&b.calendar.name);
        by_name.then_with(|| a.calendar.id.cmp(&b.calendar.id))
    });
    targets
}

fn gather_claims(
    policy: &Policy,
    matches: &Matches,
    primary: Option<&Address>,
) -> HashMap<CalendarId, Claims> {
    let mut all: HashMap<CalendarId, Claims> = HashMap::new();
    for (index, entry) in policy.entries.iter().enumerate() {
        let id = match &entry.subject {
            Subject::Id(id) => Some(id.clone()),
            Subject::Primary => primary.map(Address::calendar),
            Subject::Select(_) => None,
        };
        if let Some(id) = id {
            all.entry(id).or_default().entries.push(index);
        }
    }
    let mut selectors = Vec::from_iter(matches);
    selectors.sort_by_key(|(index, _)| Reverse(policy.entries[**index].priority));
    for (index, matched) in selectors {
        for found in matched {
            let claims = all.entry(found.id.clone()).or_default();
            if claims.entries.last() != Some(index) {
                claims.entries.push(*index);
            }
            // One selector's failure must not be hidden by another's success.
            if claims.found.is_none() || found.has_failed() {
                claims.found = Some(found.clone());
            }
        }
    }
    all
}

/// Entries of one rank: a calendar's own, or selectors of one priority.
fn have_one_rank(a: &&Entry, b: &&Entry) -> bool {
    a.selector().is_some() == b.selector().is_some() && a.priority == b.priority
}

/// What one set of entries comes to, on whichever calendar.
struct MergedEntries<'a> {
    policy: &'a Policy,
    entries: Vec<&'a Entry>,
    /// The entry whose `unlisted`, `notify`, `act_as` and the like hold.
    lead: &'a Entry,
    names: Arc<[Arc<str>]>,
    grants: Arc<Grants>,
    ignore: Arc<[Pattern]>,
    ties: BTreeMap<Principal, Tie>,
    /// Why no calendar can be planned from these entries.
    error: Option<String>,
    /// For each of the policy's guardrails, how these entries break it.
    breaches: Vec<Option<String>>,
    warnings: Vec<Warning>,
}

impl<'a> MergedEntries<'a> {
    /// `indexes` is as in [`Claims`], and never empty.
    fn new(policy: &'a Policy, indexes: &[usize], day: Date) -> Self {
        let entries: Vec<&Entry> = indexes
            .iter()
            .map(|index| &policy.entries[*index])
            .collect();
        let tiers: Vec<&[&Entry]> = entries.chunk_by(have_one_rank).collect();
        let mut grants_by_tier = Vec::new();
        for tier in &tiers {
            grants_by_tier.push(tier.iter().map(|entry| within_entry(entry, day)).collect());
        }
        let combined = across_entries(grants_by_tier);

        let top = tiers[0];
        // In a tie `keep` wins, because a rule that was kept can still be removed later.
        let keeper = top.iter().find(|entry| entry.unlisted == Unlisted::Keep);
        let lead = *keeper.unwrap_or(&top[0]);
        let error = repeated_entry(top)
            .or_else(|| too_many_rules(&combined.grants).map(|problem| problem.in_full()));
        Self {
            policy,
            lead,
            names: entries.iter().map(|entry| entry.name.clone()).collect(),
            grants: Arc::new(combined.grants),
            ignore: entries
                .iter()
                .flat_map(|entry| entry.ignore.clone())
                .collect(),
            ties: combined.ties,
            error,
            breaches: first_breaches(policy, &entries, lead, day),
            warnings: Vec::from_iter(unlisted_tie(top, lead)),
            entries,
        }
    }

    fn target(&self, id: CalendarId, found: Option<&Found>) -> Target {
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
            CalendarKind::Shared => self.lead.data_owner.clone(),
            CalendarKind::Person | CalendarKind::Room => None,
        };
        let desired = Desired {
            organisation: organisation.clone(),
            grants: self.grants.clone(),
            unlisted: self.lead.unlisted,
            ignore: self.ignore.clone(),
            guardrails,
            notify: self.lead.notify.unwrap_or(self.policy.notify),
            data_owner,
            subscribe: self.lead.subscribe.clone(),
        };
        let tie = self.tie_that_matters(&id, &desired);
        let error = self.error.clone().or(tie).or(breach.cloned());
        let chosen = match self.lead.selector() {
            Some(_) => Chosen::BySelector,
            None => Chosen::ById,
        };
        let calendar = CalendarRef {
            name: match chosen {
                Chosen::ById => self.lead.name.clone(),
                Chosen::BySelector => id.as_str().into(),
            },
            title: found.and_then(|found| found.title.clone()),
            data_owner: found.and_then(|found| found.data_owner.clone()),
            chosen,
            actor: self
                .lead
                .act_as
                .clone()
                .or_else(|| organisation.usual_actor(&id)),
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

    /// A tie about the calendar's own user, or about someone revoked, decides nothing.
    fn tie_that_matters(&self, id: &CalendarId, desired: &Desired) -> Option<String> {
        let own_rule = Principal::Address(id.address());
        let matters = |who: &Principal| *who != own_rule && desired.revocation(who).is_none();
        let (_, Tie { first, second }) = self.ties.iter().find(|(who, _)| matters(who))?;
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
    lead: &Entry,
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
            let problem = data_owner_breach(&policy.organisation, rail, lead)?;
            Some(format!("{}: {}", lead.source, problem.in_full()))
        }));
    }
    breaches
}
