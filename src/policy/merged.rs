//! What the entries that cover one calendar come to together.

use std::rc::Rc;
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::Named;
use super::breaches::{data_owner_breach, line_breach, too_many_rules};
use super::compiled::{Entry, Learnt, Policy};
use super::limits::MAX_RULES;
use super::precedence::{Contender, Tie, combine, combine_for_manager, have_one_rank, lay_over};
use super::selector_lines::{SelectorLines, breaches, is_heard, take_manager};
use crate::model::{
    Actor, Address, CalendarId, CalendarKind, CalendarRef, Chosen, Code, Custody, Delegation,
    Desired, Found, Grant, Grants, Identity, Manager, Pattern, Readiness, Target, Unlisted,
    Warning, Who,
};

/// A policy on one day.
#[derive(Clone, Copy)]
pub struct OnDay<'a> {
    pub policy: &'a Policy,
    pub day: Date,
    pub learnt: &'a Learnt,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Claimants {
    /// Indexes of entries: the calendar's own first, then the selectors from the highest priority
    /// down.
    pub entries: Vec<usize>,
    pub of_an_orphan: bool,
}

/// What one set of entries comes to, on whichever calendar.
pub struct MergedEntries<'a> {
    dated: OnDay<'a>,
    /// Never empty.
    entries: Vec<&'a Entry>,
    below: Rc<SelectorLines<'a>>,
    /// The entry whose `notify` and `act_as` hold.
    lead: &'a Entry,
    /// The same, if its `unlisted`, `data_owner` and `subscribe` hold too.
    full_lead: Option<&'a Entry>,
    names: Arc<[Arc<str>]>,
    grants: Grants,
    grants_to_manager: bool,
    ignore: Arc<[Pattern]>,
    /// Why no calendar can be planned from these entries.
    error: Option<String>,
    warnings: Vec<Warning>,
}

/// What a `manager` line comes to on one calendar.
#[derive(Default)]
struct Managed {
    manager: Option<Address>,
    grant: Option<Grant>,
    tie: Option<Tie>,
    error: Option<String>,
    warning: Option<Warning>,
}

impl<'a> MergedEntries<'a> {
    /// `below` is what the selectors among `claimants` come to.
    pub fn new(dated: OnDay<'a>, claimants: &Claimants, below: Rc<SelectorLines<'a>>) -> Self {
        let entries: Vec<&Entry> = claimants
            .entries
            .iter()
            .map(|index| &dated.policy.entries[*index])
            .collect();
        let mut own = combine(own_entries(&entries), dated.day);
        let grants_to_manager = take_manager(&mut own) || below.grants_to_manager;
        let grants = Grants::layered(lay_over(own.grants, &below.grants), below.grants.clone());

        // A selector that may not prune has no say in `unlisted`, unless it is to keep.
        let mut deciding = entries.clone();
        deciding.retain(|entry| {
            is_heard(entry, claimants.of_an_orphan) || entry.unlisted != Unlisted::Remove
        });
        let top = deciding
            .chunk_by(have_one_rank)
            .next()
            .unwrap_or(&entries[..1]);
        // In a tie the gentlest wins, because a rule that was kept can still be removed later.
        let gentlest = top.iter().rev().max_by_key(|entry| entry.unlisted);
        let lead = *gentlest.unwrap_or(&top[0]);
        let mut error = repeated_entry(top);
        if grants.at_most() > MAX_RULES {
            error =
                error.or_else(|| too_many_rules(grants.values()).map(|problem| problem.in_full()));
        }
        Self {
            dated,
            below,
            lead,
            full_lead: Some(lead).filter(|lead| is_heard(lead, claimants.of_an_orphan)),
            names: entries.iter().map(|entry| entry.name.clone()).collect(),
            grants,
            grants_to_manager,
            ignore: entries
                .iter()
                .flat_map(|entry| entry.ignore.clone())
                .collect(),
            error,
            warnings: unlisted_tie(top, lead)
                .into_iter()
                .chain(overridden_keep(&entries))
                .collect(),
            entries,
        }
    }

    pub fn target(&self, id: CalendarId, found: Option<&Found>, delegation: Delegation) -> Target {
        let policy = self.dated.policy;
        let mut names: Vec<&str> = self
            .entries
            .iter()
            .filter_map(|e| e.trusted_name())
            .collect();
        names.push(id.as_str());
        let reaching = policy.guardrails.reaching(&names);
        let chosen = match self.lead.selector() {
            Some(_) => Chosen::BySelector,
            None => Chosen::ById,
        };
        let managed = self.managed(&id);
        let desired = Desired {
            organisation: policy.organisation.clone(),
            grants: self.grants.with(managed.grant.clone()),
            unlisted: self.full_lead.map_or(Unlisted::Keep, |lead| lead.unlisted),
            ignore: self.ignore.clone(),
            guardrails: reaching.iter().map(|(_, rail)| (*rail).clone()).collect(),
            absences: None,
            leaves_groups_to_classroom: chosen == Chosen::BySelector && id.is_classroom(),
            notify: self.lead.notify.unwrap_or(policy.notify),
            data_owner: match id.kind() {
                CalendarKind::Shared => self.full_lead.and_then(|lead| lead.data_owner.clone()),
                CalendarKind::Person | CalendarKind::Room => None,
            },
            subscribe: self.full_lead.and_then(|lead| lead.subscribe.clone()),
        };
        let error = (self.error.clone())
            .or_else(|| managed.error.clone())
            .or_else(|| self.tie_that_matters(&id, &desired, &managed))
            .or_else(|| {
                reaching
                    .iter()
                    .find_map(|(place, _)| self.breach(*place, &managed))
            });

        let custody = found.map(|found| found.custody).unwrap_or_default();
        let calendar = CalendarRef {
            name: match chosen {
                Chosen::ById => self.lead.name.clone(),
                Chosen::BySelector => id.as_str().into(),
            },
            title: found.and_then(|found| found.title.clone()),
            data_owner: found.and_then(|found| found.data_owner.clone()),
            expected_data_owner: desired.expected_data_owner().cloned(),
            custody,
            chosen,
            actor: self.actor(&id, custody, delegation),
            readiness: readiness(chosen, found, error),
            id,
        };
        let mut warnings = self.warnings.clone();
        warnings.extend(managed.warning.filter(|_| calendar.readiness.is_ready()));
        Target {
            calendar,
            entries: self.names.clone(),
            desired,
            manager: managed.manager,
            warnings,
        }
    }

    fn actor(&self, id: &CalendarId, custody: Custody, delegation: Delegation) -> Actor {
        let organisation = &self.dated.policy.organisation;
        if self.lead.act_as.is_some() {
            self.lead.act_as.clone()
        } else if custody == Custody::InactiveUser {
            // Nobody can act as a suspended user.
            organisation.act_as.clone()
        } else {
            organisation.usual_actor(id, delegation)
        }
    }

    fn managed(&self, id: &CalendarId) -> Managed {
        let mut lines = self.entries.iter().flat_map(|entry| entry.manager_lines());
        // Without the Directory, as when a policy is only validated or edited, nobody is known.
        let (Some(line), Some(managers)) = (lines.next(), &self.dated.learnt.managers) else {
            return Managed::default();
        };
        let mut managed = Managed::default();
        match managers.get(&id.address()) {
            Some(Manager::Is(manager)) => {
                let who = Who::User(manager.clone());
                let combined = combine_for_manager(&self.entries, &who, self.dated.day);
                managed.manager = Some(manager.clone());
                managed.grant = combined.grants.into_values().next();
                managed.tie = combined.ties.into_values().next();
            }
            Some(Manager::Lacking(why)) if self.grants_to_manager => {
                let message = format!("`manager` gives nothing here: {why}");
                managed.warning = Some(Warning::new(Code::NoManager, message).at(&line.source));
            }
            Some(Manager::Lacking(_)) => {}
            Some(Manager::Unsure(why)) => {
                managed.error = Some(format!("cannot tell who the manager is: {why}"))
            }
            None => {
                managed.error = Some(
                    "cannot tell who the manager is: the Directory does not list this user".into(),
                )
            }
        }
        managed
    }

    /// The first way in which these entries break the guardrail at `place`.
    fn breach(&self, place: usize, managed: &Managed) -> Option<String> {
        let OnDay { policy, day, .. } = self.dated;
        let rail = &policy.guardrails[place];
        let own = own_entries(&self.entries);
        if let Some((_, how)) = breaches(policy, own, rail, day).into_iter().next() {
            return Some(how);
        }
        let below = self.below.breaches(policy, place, day);
        if let Some((_, how)) = below
            .iter()
            .find(|(identity, _)| !is_decided_for_good(own, identity, day))
        {
            return Some(how.clone());
        }
        let mut lines = self.entries.iter().flat_map(|entry| entry.manager_lines());
        if let Some(grant) = &managed.grant
            && grant.origin.is_manager
            && let Some(line) = lines.find(|line| line.source == grant.source)
        {
            let contender = Contender {
                line,
                member: &Named::bare(grant.who.clone()),
                role: grant.role,
            };
            if let Some(problem) = line_breach(&policy.organisation, rail, &contender, day) {
                return Some(format!("{}: {}", grant.source, problem.in_full()));
            }
        }
        let lead = self.full_lead?;
        let problem = data_owner_breach(&policy.organisation, rail, lead)?;
        Some(format!("{}: {}", lead.source, problem.in_full()))
    }

    /// A tie about the calendar's own user, someone revoked, or someone whom its own entry names,
    /// decides nothing.
    fn tie_that_matters(
        &self,
        id: &CalendarId,
        desired: &Desired,
        managed: &Managed,
    ) -> Option<String> {
        let matters = |tie: &&Tie| {
            let person = Identity::of(&tie.first.who);
            let own = own_entries(&self.entries);
            let is_decided = desired.grants.get(&person).is_some_and(|grant| {
                !grant.ended && own.iter().any(|entry| entry.name == grant.origin.entry)
            });
            !is_decided && !person.is(&id.address()) && desired.revocation(&tie.first.who).is_none()
        };
        let Tie { first, second } = self.below.ties.values().chain(&managed.tie).find(matters)?;
        Some(format!(
            "selectors of one priority disagree on {}: {} at {}, and {} at {}; \
             give one of them a higher `priority`",
            first.who, first.role, first.source, second.role, second.source
        ))
    }
}

/// One at most, unless `primary` turns out to be another entry's calendar.
fn own_entries<'e, 'a>(entries: &'e [&'a Entry]) -> &'e [&'a Entry] {
    &entries[..entries.partition_point(|entry| entry.selector().is_none())]
}

fn is_decided_for_good(own: &[&Entry], identity: &Identity, day: Date) -> bool {
    let mut lines = own
        .iter()
        .flat_map(|entry| &entry.layers)
        .flat_map(|acl| acl.lines_for(identity));
    lines.any(|line| line.is_endless_from(day))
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

/// Giving a calendar an entry makes `remove` its default, which surprises people.
fn overridden_keep(entries: &[&Entry]) -> Option<Warning> {
    let (own, selectors) = entries.split_first()?;
    let top = selectors.chunk_by(have_one_rank).next()?;
    let keeper = top.iter().max_by_key(|entry| entry.unlisted)?;
    if own.states_unlisted || keeper.unlisted == Unlisted::Remove {
        return None;
    }
    let message = format!(
        "this entry does not state `unlisted`, so it removes rules that `{}` would have kept; write \
         `unlisted: {}` or `unlisted: remove`",
        keeper.name,
        keeper.unlisted.as_str()
    );
    Some(Warning::new(Code::EntryOverridesKeep, message).at(&own.source))
}
