//! What the entries that cover one calendar come to together.

use std::rc::Rc;
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::Named;
use super::breaches::{Breach, data_owner_breaches, line_breaches, too_many_rules};
use super::compiled::{Entry, Policy};
use super::limits::MAX_RULES;
use super::precedence::{
    Contender, Tie, combine, combine_for_manager, contenders, have_one_rank, lay_over,
};
use super::selector_lines::{SelectorLines, is_heard, take_manager};
use crate::core::model::{
    Address, CalendarGuardrails, CalendarId, CalendarKind, CalendarRef, Chosen, Code, Custody,
    Delegation, Desired, Found, Grant, Grants, Identity, Manager, Memory, Notice, Pattern, Target,
    Unlisted, Who,
};

/// A policy on one day.
#[derive(Clone, Copy)]
pub struct OnDay<'a> {
    pub policy: &'a Policy,
    pub day: Date,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Claimants {
    /// Indexes of entries: the calendar's own first, then the selectors from the highest priority
    /// down.
    pub entries: Vec<usize>,
    pub custody: Custody,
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
    /// Those that guardrails may match.
    trusted_names: Arc<[Arc<str>]>,
    unlisted: Unlisted,
    custody: Custody,
    grants: Grants,
    grants_to_manager: bool,
    ignore: Arc<[Pattern]>,
    /// Why no calendar can be planned from these entries.
    error: Option<String>,
    warnings: Vec<Notice>,
}

/// What a `manager` line comes to on one calendar.
#[derive(Default)]
struct Managed {
    manager: Option<Address>,
    grant: Option<Grant>,
    tie: Option<Tie>,
    error: Option<String>,
    warning: Option<Notice>,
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
            is_heard(entry, claimants.custody) || entry.unlisted != Unlisted::Remove
        });
        let top = deciding
            .chunk_by(have_one_rank)
            .next()
            .unwrap_or(&entries[..1]);
        // In a tie the gentlest wins, because a rule that was kept can still be removed later.
        let gentlest = top.iter().rev().max_by_key(|entry| entry.unlisted);
        let lead = *gentlest.unwrap_or(&top[0]);
        let mut error = repeated_entry(top);
        if grants.len_upper_bound() > MAX_RULES {
            error =
                error.or_else(|| too_many_rules(grants.values()).map(|problem| problem.in_full()));
        }
        let full_lead = Some(lead).filter(|lead| is_heard(lead, claimants.custody));
        let unlisted = if selectors_keep_for(&deciding) {
            Unlisted::Report
        } else {
            full_lead.map_or(Unlisted::Keep, |lead| lead.unlisted)
        };
        Self {
            dated,
            below,
            lead,
            full_lead,
            unlisted,
            custody: claimants.custody,
            trusted_names: entries
                .iter()
                .filter_map(|entry| entry.trusted_name().cloned())
                .collect(),
            names: entries.iter().map(|entry| entry.name.clone()).collect(),
            grants,
            grants_to_manager,
            ignore: entries
                .iter()
                .flat_map(|entry| entry.ignore.clone())
                .collect(),
            error,
            warnings: unlisted_tie(top, lead).into_iter().collect(),
            entries,
        }
    }

    pub fn target(&self, id: CalendarId, found: Option<&Found>, delegation: Delegation) -> Target {
        let policy = self.dated.policy;
        let chosen = match self.lead.selector() {
            Some(_) => Chosen::Found,
            None => Chosen::Named,
        };
        let managed = self.managed(&id);
        let desired = Desired {
            organisation: policy.organisation.clone(),
            grants: self.grants.with(managed.grant.clone()),
            unlisted: self.unlisted,
            ignore: self.ignore.clone(),
            guardrails: policy.guardrails.on(Some(&id), self.trusted_names.clone()),
            census: None,
            memory: Memory::default(),
            leaves_groups_to_classroom: chosen == Chosen::Found && id.is_classroom(),
            notify: self.lead.notify.unwrap_or(policy.notify),
            data_owner: match id.kind() {
                CalendarKind::Shared => self.full_lead.and_then(|lead| lead.data_owner.clone()),
                CalendarKind::Person | CalendarKind::Room => None,
            },
            subscribe: self.full_lead.and_then(|lead| lead.subscribe.clone()),
        };
        let fault = (self.error.clone())
            .or_else(|| managed.error.clone())
            .or_else(|| self.tie_that_matters(&id, &desired, &managed))
            .or_else(|| self.breach(&desired.guardrails, &managed));
        let mut calendar = CalendarRef::new(id, found, chosen, &policy.organisation, delegation);
        if chosen == Chosen::Named {
            calendar.name = self.lead.name.clone();
        }
        calendar.actor = self.lead.act_as.clone().or(calendar.actor);
        calendar.expected_data_owner = desired.expected_data_owner().cloned();
        let mut warnings = self.warnings.clone();
        warnings.extend(
            managed
                .warning
                .filter(|_| calendar.unread.is_none() && fault.is_none()),
        );
        Target {
            calendar,
            entries: self.names.clone(),
            desired,
            manager: managed.manager,
            fault,
            warnings,
        }
    }

    fn managed(&self, id: &CalendarId) -> Managed {
        let heard = self
            .entries
            .iter()
            .filter(|entry| is_heard(entry, self.custody));
        let heard = Vec::from_iter(heard.copied());
        let mut lines = heard.iter().flat_map(|entry| entry.manager_lines());
        // Without the Directory, as when a policy is only validated or edited, nobody is known.
        let (Some(line), Some(managers)) =
            (lines.next(), &self.dated.policy.identities().facts.managers)
        else {
            return Managed::default();
        };
        let mut managed = Managed::default();
        match managers.get(&id.address()) {
            Some(Manager::Is(manager)) => {
                let who = Who::User(manager.clone());
                let combined = combine_for_manager(&heard, &who, self.dated.day);
                managed.manager = Some(manager.clone());
                managed.grant = combined.grants.into_values().next();
                managed.tie = combined.ties.into_values().next();
            }
            Some(Manager::Lacking(why)) if self.grants_to_manager => {
                let message = format!("`manager` gives nothing here: {why}");
                managed.warning = Some(Notice::new(Code::NoManager, message).at(&line.source));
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

    /// The first way in which these entries break one of `rails`.
    fn breach(&self, rails: &CalendarGuardrails, managed: &Managed) -> Option<String> {
        let OnDay { policy, day } = self.dated;
        if rails.is_empty() || policy.tolerates_breaches {
            return None;
        }
        let own = own_entries(&self.entries);
        let mut contending = contenders(own.iter().flat_map(|entry| &entry.layers), day);
        let manager = managed
            .grant
            .as_ref()
            .filter(|grant| grant.origin.is_manager);
        let manager = manager.map(|grant| (grant, Named::bare(grant.who.clone())));
        if let Some((grant, member)) = &manager {
            let mut lines = self.entries.iter().flat_map(|entry| entry.manager_lines());
            let line = lines.find(|line| line.source == grant.source);
            contending.extend(line.map(|line| Contender {
                line,
                member,
                role: grant.role,
            }));
        }
        let mut breaches = line_breaches(policy, &policy.organisation, rails, contending, day);
        if let Some(lead) = self.full_lead {
            breaches.extend(data_owner_breaches(
                policy,
                &policy.organisation,
                rails,
                lead,
            ));
        }
        let mut below = self.below.breaches.iter();
        let of_a_selector = below.find(|breach| {
            rails.includes(breach.rail) && !is_decided_for_good(own, &breach.who, day)
        });
        breaches.first().or(of_a_selector).map(Breach::in_full)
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

/// Two entries can turn out to be one calendar only now, through `primary` or an alias.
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

fn unlisted_tie(top: &[&Entry], lead: &Entry) -> Option<Notice> {
    let loser = top.iter().find(|entry| entry.unlisted != lead.unlisted)?;
    let message = format!(
        "`{}` and `{}` have one priority and disagree on `unlisted`, so rules are kept",
        lead.name, loser.name
    );
    Some(Notice::new(Code::SelectorTie, message).at(&loser.source))
}

/// Whether the calendar's own entry does not state `unlisted`, and a selector would keep its rules.
/// One added line must not remove all the others.
fn selectors_keep_for(entries: &[&Entry]) -> bool {
    let Some((own, selectors)) = entries.split_first() else {
        return false;
    };
    let top = selectors.chunk_by(have_one_rank).next().unwrap_or_default();
    !own.states_unlisted && top.iter().any(|entry| entry.unlisted != Unlisted::Remove)
}
