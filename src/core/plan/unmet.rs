//! What the policy demands of people, and will still be false after the run.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use super::change::{Change, new_role};
use super::outlook::Outlook;
use crate::core::access::{Expansion, People, Sharing, Standing, WideRules};
use crate::core::model::{
    Address, Audience, Code, Desired, Guardrail, LiveCalendar, LiveRole, Notice, Role, Who,
};
use crate::support::text::thousands;

/// Some people, by main address.
type Crowd = Rc<BTreeSet<Address>>;

/// Checks many calendars, and works out only once whom a guardrail meets behind one rule.
pub struct Checker<'a> {
    people: &'a People<'a>,
    capped: RefCell<HashMap<(String, Who), Crowd>>,
    below_floor: RefCell<HashMap<(String, WideRules), Crowd>>,
    groups: RefCell<HashMap<Address, Rc<GroupFacts>>>,
}

struct GroupFacts {
    one_from_each_domain: Vec<Who>,
    revoked: Vec<Address>,
}

/// The people of `crowd` less a few, as a count and some names.
fn describe(crowd: &BTreeSet<Address>, less: &[Address]) -> Option<String> {
    let number = crowd.len() - less.iter().filter(|person| crowd.contains(person)).count();
    let names = Vec::from_iter(
        crowd
            .iter()
            .filter(|person| !less.contains(person))
            .take(3)
            .map(Address::as_str),
    )
    .join(", ");
    match number {
        0 => None,
        1..=3 => Some(names),
        _ => Some(format!("{} people ({names} and others)", thousands(number))),
    }
}

impl<'a> Checker<'a> {
    pub fn new(people: &'a People<'a>) -> Self {
        Self {
            people,
            capped: RefCell::default(),
            below_floor: RefCell::default(),
            groups: RefCell::default(),
        }
    }

    pub fn check(
        &self,
        desired: &Desired,
        live: &LiveCalendar,
        changes: &[Change],
        whos: &[Who],
    ) -> Vec<Notice> {
        let mut notices = Vec::from_iter(self.leaving_data_owner(desired, live, changes));
        let has_groups = live
            .rules
            .iter()
            .map(|rule| &rule.who)
            .chain(changes.iter().map(|change| &change.who))
            .any(|who| who.group().is_some());
        if !has_groups
            && whos.is_empty()
            && !desired
                .guardrails
                .broad()
                .any(|rail| rail.needs_census() || rail.min_role > Role::None)
        {
            return notices;
        }
        let after = Sharing::after(live, changes.iter().filter_map(new_role), self.people);
        let outlook = Outlook {
            desired,
            live,
            changes,
            after,
            whos,
        };
        notices.extend(outlook.doubts_about_leavers(self.people));
        for (rule, role, members) in outlook.after.group_rules() {
            let facts = self.group_facts(rule, desired);
            notices.extend(
                facts
                    .revoked
                    .iter()
                    .filter_map(|person| self.revoked_member(&outlook, rule, members, person)),
            );
            let spelt = facts
                .one_from_each_domain
                .iter()
                .chain([rule])
                .map(|who| desired.organisation.spelt(who));
            for rail in desired.guardrails.at(spelt
                .flat_map(|who| desired.guardrails.places_about(&who))
                .collect())
            {
                notices.extend(self.past_the_cap(&outlook, rail, rule, role, Some(members)));
            }
        }
        for rail in desired.guardrails.broad() {
            if rail.who.iter().any(|audience| audience.cohort().is_some()) {
                for (rule, role) in outlook.after.broad_rules() {
                    notices.extend(self.past_the_cap(&outlook, rail, rule, role, None));
                }
            }
            if rail.min_role > Role::None {
                notices.extend(self.under_the_floor(&outlook, rail));
            }
        }
        notices
    }

    fn group_facts(&self, rule: &Who, desired: &Desired) -> Rc<GroupFacts> {
        let group = rule.address().cloned().unwrap_or(Address::fold(""));
        let find = |group: &Address| {
            let members = self.people.members(group);
            let by_domain = BTreeMap::from_iter(
                members
                    .iter()
                    .map(|member| (member.domain(), Who::User(member.clone()))),
            );
            let expansion = self.people.expand(group);
            let revoked = members
                .iter()
                .chain(expansion.groups.keys())
                .filter(|member| desired.organisation.revoked.contains(member))
                .cloned()
                .collect();
            Rc::new(GroupFacts {
                one_from_each_domain: by_domain.into_values().collect(),
                revoked,
            })
        };
        self.groups
            .borrow_mut()
            .entry(group)
            .or_insert_with_key(find)
            .clone()
    }

    fn leaving_data_owner(
        &self,
        desired: &Desired,
        live: &LiveCalendar,
        changes: &[Change],
    ) -> Option<Notice> {
        let owner = live
            .data_owner
            .as_ref()
            .filter(|_| changes.iter().all(|change| change.transfer().is_none()))?;
        let way_out = format!(
            "hand it over with `calacl revoke {owner} --everywhere --heir ADDRESS`, or with `data_owner`"
        );
        if let Some(source) = desired.organisation.revoked.line_for(owner) {
            let message = format!(
                "{owner} is revoked, but is still its data owner, and it will be deleted with their account: {way_out}"
            );
            return Some(
                Notice::new(Code::RevokedDataOwner, message)
                    .about(owner)
                    .unmet_if(self.people.can_sign_in(owner))
                    .at(source),
            );
        }
        let state = self
            .people
            .standing(owner)
            .filter(|state| matches!(state, Standing::Suspended | Standing::Archived))?;
        let is_used = live.shares().any(|rule| rule.who.address() != Some(owner));
        let message = format!(
            "its data owner {owner} is {}, and it will be deleted with their account: {way_out}",
            state.as_str()
        );
        is_used.then(|| Notice::new(Code::SuspendedDataOwner, message).about(owner))
    }

    fn revoked_member(
        &self,
        outlook: &Outlook,
        group: &Who,
        members: &Expansion,
        person: &Address,
    ) -> Option<Notice> {
        let path = outlook
            .after
            .way_into(members, person)
            .filter(|_| outlook.concerns(group, &[person.canonical()].into()))?;
        let nested = path
            .last()
            .map(|inner| format!(", as a member of {inner}"))
            .unwrap_or_default();
        let message = format!(
            "{person} is revoked but still has access through {group}{nested}; take them out of the group, or suspend them"
        );
        let source = outlook.desired.organisation.revoked.line_for(person);
        self.people.can_sign_in(person).then(|| {
            Notice::new(Code::RevokedInGroup, message)
                .about(person)
                .unmet_if(true)
                .at(source)
        })
    }

    /// Those whom `rail` is about and who can sign in, among `people`.
    fn meant(
        &self,
        rail: &Guardrail,
        desired: &Desired,
        people: impl Iterator<Item = Address>,
    ) -> BTreeSet<Address> {
        let is_meant = |person: &Address| {
            rail.is_about(
                &desired.organisation.spelt(&Who::User(person.clone())),
                desired.census.as_deref(),
            )
        };
        people
            .filter(|person| is_meant(person) && self.people.can_sign_in(person))
            .collect()
    }

    /// Everyone in the units, groups and teams of its `who`.
    fn cohorts_people<'d>(
        rail: &'d Guardrail,
        desired: &'d Desired,
    ) -> impl Iterator<Item = Address> {
        let cohorts = rail.who.iter().filter_map(Audience::cohort);
        cohorts
            .filter_map(|cohort| desired.census.as_ref()?.cohorts.get(cohort))
            .flatten()
            .cloned()
    }

    /// calacl never removes the rule for this: that would shut out everyone else behind it.
    fn past_the_cap(
        &self,
        outlook: &Outlook,
        rail: &Guardrail,
        rule: &Who,
        role: &LiveRole,
        members: Option<&Expansion>,
    ) -> Option<Notice> {
        if role.known() <= Some(rail.max_role) || outlook.excuses(rail, rule) {
            return None;
        }
        let desired = outlook.desired;
        let find = || match rule.address() {
            Some(group) => {
                // Another organisation's group stands for its people.
                let unseen = members
                    .iter()
                    .flat_map(|members| members.unseen.keys())
                    .filter(|inner| self.people.is_outsider(inner));
                self.meant(
                    rail,
                    desired,
                    self.people
                        .members(group)
                        .into_iter()
                        .chain(unseen.cloned()),
                )
            }
            None => self.meant(
                rail,
                desired,
                Self::cohorts_people(rail, desired)
                    .filter(|person| rule.includes(&Who::User(person.clone()))),
            ),
        };
        let crowd = self
            .capped
            .borrow_mut()
            .entry((rail.name.clone(), rule.clone()))
            .or_insert_with(|| find().into())
            .clone();
        let (name, cap) = (&rail.name, rail.max_role);
        let message = match (
            describe(&crowd, &outlook.protected()),
            members.and_then(|members| members.unseen.keys().next()),
        ) {
            (Some(people), _) => format!(
                "{rule} makes {people} {role}, but the guardrail `{name}` allows {cap} at most"
            ),
            (None, Some(unseen)) if rail.who.iter().any(|audience| audience.cohort().is_some()) => {
                format!(
                    "the guardrail `{name}` cannot be checked: {rule} is {role}, and the members of {unseen} cannot be listed"
                )
            }
            (None, _) => return None,
        };
        let code = if crowd
            .first()
            .is_some_and(|person| self.people.is_outsider(person))
        {
            Code::OutsiderInGroup
        } else {
            Code::Guardrail
        };
        let mut notice = Notice::new(code, message)
            .unmet_if(rail.enforce)
            .at(&rail.source);
        notice.is_new_breach = rail.enforce
            && outlook
                .asked_for()
                .any(|change| change.is_grant() && change.who == *rule);
        outlook.concerns(rule, &crowd).then_some(notice)
    }

    fn under_the_floor(&self, outlook: &Outlook, rail: &Guardrail) -> Option<Notice> {
        let (desired, after, floor) = (outlook.desired, &outlook.after, rail.min_role);
        let named = Vec::from_iter(rail.who.iter().filter_map(|audience| match audience {
            Audience::Matching(pattern) => pattern.who(),
            _ => None,
        }));
        let (persons, wide): (Vec<_>, Vec<_>) = named
            .iter()
            .partition(|who| who.user().is_some() && self.people.group_behind(who).is_none());
        let mut enough = after.wide_rules();
        enough.retain(|(_, role)| role.known() >= Some(floor));
        let find = |(_, rules): &(String, WideRules)| {
            let sharing = Sharing::of_wide_rules(rules, self.people);
            let everyone = Self::cohorts_people(rail, desired)
                .chain(persons.iter().filter_map(|who| who.address()).cloned());
            Rc::new(self.meant(
                rail,
                desired,
                everyone.filter(|person| sharing.role_of(person) < floor),
            ))
        };
        let crowd = self
            .below_floor
            .borrow_mut()
            .entry((rail.name.clone(), enough))
            .or_insert_with_key(find)
            .clone();
        let served = Vec::from_iter(
            after
                .people_with_rules()
                .filter(|person| after.role_of(person) >= floor),
        );
        let mut short = Vec::from_iter(describe(&crowd, &served));
        short.extend(
            wide.iter()
                .filter(|who| after.keeps(who, floor).is_none())
                .map(ToString::to_string),
        );
        if short.is_empty()
            || !(outlook.whos.is_empty() || outlook.changes.iter().any(Change::is_narrowing))
        {
            return None;
        }
        let doubt = if after.has_unknown_groups() {
            ", as far as its groups can be listed"
        } else {
            ""
        };
        let message = format!(
            "no rule makes {} {floor}{doubt}, but the guardrail `{}` asks for that at least",
            short.join(" or "),
            rail.name
        );
        let mut notice = Notice::new(Code::Guardrail, message)
            .unmet_if(rail.enforce)
            .at(&rail.source);
        if rail.enforce && outlook.asked_for().any(Change::is_narrowing) {
            let others = outlook
                .changes
                .iter()
                .filter(|change| !outlook.asked_for().any(|asked| asked == *change));
            let without = Sharing::after(outlook.live, others.filter_map(new_role), self.people);
            notice.is_new_breach = crowd
                .iter()
                .any(|person| !served.contains(person) && without.role_of(person) >= floor)
                || wide.iter().any(|who| {
                    after.keeps(who, floor).is_none() && without.keeps(who, floor).is_some()
                });
        }
        Some(notice)
    }
}
