//! Every live rule, with what is needed to stand as evidence.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::blind_spots::{blind_spots, sort_blind_spots, undecided_accounts, unseen_groups};
use super::rule::{AuditedRule, Judgement};
use super::since::{EarlierAudit, Narrowed};
use super::unmet::{Unmet, unmet};
use super::unread::{UnreadCalendar, has_errors, unread};
use crate::core::access::{People, Sharing, Standing};
use crate::core::model::{
    Address, CalendarId, Directory, Domain, Identities, LiveCalendar, Notice, Risk, Target, Who,
};
use crate::core::observed::Observed;

/// What is asked for, and by whom.
pub struct Request {
    /// When the reading began.
    pub taken_at: Timestamp,
    pub acting_as: Address,
    pub sandbox: bool,
    pub only_risks: Vec<Risk>,
    pub narrowed: Narrowed,
    pub earlier: Option<EarlierAudit>,
}

/// The live rules at one moment.
#[derive(Serialize)]
pub struct Audit {
    pub taken_at: Timestamp,
    pub acting_as: Address,
    /// How many were covered, the unread ones included.
    pub calendars: usize,
    pub blind_spots: Vec<Notice>,
    /// `None` with no policy.
    pub unmet: Option<Vec<Unmet>>,
    pub rules: Vec<AuditedRule>,
    pub unread: Vec<UnreadCalendar>,
    pub domains: Vec<Domain>,
    /// Only rules with one of these risks are listed; all, if there are none.
    pub only_risks: Vec<Risk>,
    pub narrowed: Narrowed,
    pub data_owners_leaving: Vec<LeavingOwner>,
    pub sandbox: bool,
    /// Every calendar that was read, whether or not a rule of it is listed.
    #[serde(skip)]
    pub read: Vec<AuditedCalendar>,
    #[serde(skip)]
    pub today: Date,
    #[serde(skip)]
    pub identities: Arc<Identities>,
    /// The users and groups, as far as they could be listed.
    #[serde(skip)]
    pub directory: Arc<Directory>,
    /// Something that could not be read might have been listed.
    #[serde(skip)]
    pub may_have_missed_rules: bool,
}

pub struct AuditedCalendar {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub exposure: Exposure,
}

/// A shared calendar that will be deleted with its data owner's account.
#[derive(Serialize)]
pub struct LeavingOwner {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Address,
    /// `revoked`, `leaving` (revoked from a later day), `suspended` or `archived`.
    pub state: &'static str,
}

/// The widest audience that a calendar has, widest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    Public,
    External,
    Organisation,
    /// It is shared with a group whose members are not known.
    Unknown,
    Named,
}

impl Exposure {
    fn of(live: &LiveCalendar, people: &People, identities: &Identities) -> Self {
        let mut widest = Self::Named;
        for rule in live.shares() {
            let main = rule.who.map_address(|address| people.main_address(address));
            widest = widest.min(match main {
                outside if identities.spelt(&outside).is_outside => Self::External,
                Who::Public => Self::Public,
                Who::Domain(_) => Self::Organisation,
                Who::Unknown(_) => Self::Unknown,
                Who::User(_) | Who::Group(_) => Self::Named,
            });
        }
        for (_, _, members) in Sharing::of(live, people).group_rules() {
            if members.has_outsiders() {
                widest = widest.min(Self::External);
            } else if members.everyone.is_some() {
                widest = widest.min(Self::Organisation);
            } else if !members.unseen.is_empty() {
                widest = widest.min(Self::Unknown);
            }
        }
        widest
    }
}

impl LeavingOwner {
    fn of(
        observed: &Observed,
        each: &Target,
        live: &LiveCalendar,
        directory: &Directory,
    ) -> Option<Self> {
        let owner = live.data_owner.as_ref()?;

        let state = if observed.organisation().revoked.contains(owner) {
            "revoked"
        } else if observed.dated.last_day_of(owner).is_some() {
            "leaving"
        } else {
            match Standing::from(directory.user(owner)?.state) {
                Standing::Active => return None,
                inactive => inactive.as_str(),
            }
        };
        Some(Self {
            name: each.calendar.name.clone(),
            id: live.id.clone(),
            title: live.title.clone(),
            data_owner: owner.clone(),
            state,
        })
    }
}

impl Audit {
    pub fn new(observed: &Observed, request: Request) -> Self {
        let identities = &observed.organisation().identities;
        let directory = &observed.directory;
        let people = observed.people();
        let only_risks = Vec::from_iter(BTreeSet::from_iter(request.only_risks));
        let mut rules = Vec::new();
        let mut data_owners_leaving = Vec::new();
        let mut read = Vec::new();
        for (each, live) in observed.live() {
            for rule in live.shares() {
                rules.push(AuditedRule::new(observed, each, live, rule, &people));
            }
            data_owners_leaving.extend(LeavingOwner::of(observed, each, live, directory));
            read.push(AuditedCalendar {
                name: each.calendar.name.clone(),
                id: live.id.clone(),
                title: live.title.clone(),
                data_owner: live.data_owner.clone(),
                exposure: Exposure::of(live, &people, identities),
            });
        }
        let mut blind_spots = blind_spots(observed, &people);
        let mut narrowed = request.narrowed;
        if let Some(earlier) = &request.earlier {
            let comparison = earlier.compare(rules, &only_risks, &narrowed, observed, &people);
            rules = comparison.rules;
            blind_spots.extend(comparison.blind_spots);
            sort_blind_spots(&mut blind_spots);
            narrowed.since = Some(earlier.taken_at);
        } else {
            rules.retain(|rule| rule.has_any_of(&only_risks));
        }
        if narrowed.unapproved {
            rules.retain(|rule| {
                !matches!(rule.policy, Some(Judgement::Granted | Judgement::Protected))
            });
        }
        let unread = unread(observed);
        Self {
            taken_at: request
                .taken_at
                .round(jiff::Unit::Second)
                .unwrap_or(request.taken_at),
            acting_as: request.acting_as,
            calendars: observed.calendars.len(),
            may_have_missed_rules: has_errors(observed)
                || observed.has_gaps()
                || may_hide_a_risk(observed, &people, &only_risks, request.earlier.is_some()),
            blind_spots,
            unmet: unmet(observed),
            rules,
            unread,
            domains: identities.domains.clone(),
            identities: identities.clone(),
            only_risks,
            narrowed,
            data_owners_leaving,
            sandbox: request.sandbox,
            read,
            today: observed.dated.day,
            directory: directory.clone(),
        }
    }

    /// How many of the calendars that were read have this as their widest audience.
    pub fn exposed(&self, exposure: Exposure) -> usize {
        let read = self.read.iter();
        read.filter(|each| each.exposure == exposure).count()
    }
}

/// Whether a listing that failed could have given a rule one of `risks`, or made it count as changed.
fn may_hide_a_risk(observed: &Observed, people: &People, risks: &[Risk], compares: bool) -> bool {
    let lacks_members = unseen_groups(observed, people)
        .values()
        .any(|group| group.is_failure);
    let lacks_accounts = !people.knows_users() || !undecided_accounts(observed, people).is_empty();
    ((risks.contains(&Risk::External) || compares) && lacks_members)
        || (risks.contains(&Risk::Inactive) && lacks_accounts)
}
