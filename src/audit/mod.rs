//! Who can see what: every live rule, or everything that one person can reach. Read-only.

mod explain;
mod scope;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

pub use explain::{Explanation, explain};
pub use scope::{learn_suspensions, survey_with_lines};

use crate::google::{ApiError, Reader};
use crate::model::{
    Address, CalendarId, Domain, LiveCalendar, LiveRole, Risk, Source, Target, Who,
};
use crate::plan::Status;
use crate::run::{Inventory, Surveyed};

/// The live rules at one moment, with what is needed to stand as evidence.
#[derive(Serialize)]
pub struct Audit {
    pub taken_at: Timestamp,
    pub acting_as: Address,
    /// How many were covered, the unread ones included.
    pub calendars: usize,
    pub rules: Vec<AuditedRule>,
    pub unread: Vec<Unread>,
    /// Without them nobody counts as external.
    pub domains: Vec<Domain>,
    /// Only rules with one of these risks are listed; all, if there are none.
    pub only_risks: Vec<Risk>,
    pub data_owners_leaving: Vec<LeavingOwner>,
    pub sandbox: bool,
    #[serde(skip)]
    pub exposure: Vec<Exposure>,
    #[serde(skip)]
    pub today: Date,
    /// Whether the Directory was asked who is suspended.
    #[serde(skip)]
    pub knows_suspensions: bool,
}

#[derive(Serialize)]
pub struct AuditedRule {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub who: Who,
    pub role: LiveRole,
    pub risks: Vec<Risk>,
    pub source: Option<Source>,
    pub until: Option<Date>,
    pub reason: Option<Arc<str>>,
}

#[derive(Serialize)]
pub struct Unread {
    pub id: CalendarId,
    pub status: Status,
    pub message: String,
}

/// A shared calendar that will be deleted with its data owner's account.
#[derive(Serialize)]
pub struct LeavingOwner {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Address,
    /// `revoked`, `suspended` or `archived`.
    pub state: &'static str,
}

/// The widest audience that a calendar has, widest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    Public,
    External,
    Organisation,
    Named,
}

impl Exposure {
    fn of(live: &LiveCalendar, domains: &[Domain]) -> Self {
        let each = live.shares().map(|rule| match &rule.who {
            Who::Public => Self::Public,
            who if who.is_outside(domains) => Self::External,
            Who::Domain(_) => Self::Organisation,
            _ => Self::Named,
        });
        each.min().unwrap_or(Self::Named)
    }
}

/// The calendars that could not be read.
pub fn unread(surveyed: &[Surveyed]) -> Vec<Unread> {
    let failures = surveyed
        .iter()
        .filter_map(|each| Some((&each.target.id, Status::of(each.live.as_ref().err()?))));
    failures
        .map(|(id, (status, message))| Unread {
            id: id.clone(),
            status,
            message: message.unwrap_or_default(),
        })
        .collect()
}

/// Whether any of these is an error, not just skipped.
pub fn has_errors(unread: &[Unread]) -> bool {
    unread
        .iter()
        .any(|calendar| calendar.status == Status::Error)
}

fn read(surveyed: &[Surveyed]) -> impl Iterator<Item = (&Target, &LiveCalendar)> {
    surveyed
        .iter()
        .filter_map(|each| Some((&each.target, each.live.as_ref().ok()?)))
}

impl Audit {
    /// `survey` began at `taken_at`.
    pub async fn new(
        reader: &Reader,
        survey: &Inventory,
        taken_at: Timestamp,
        only_risks: &[Risk],
    ) -> Result<Self> {
        let Inventory {
            policy,
            directory,
            calendars: surveyed,
            ..
        } = survey;
        let acting_as = ApiError::split_fatal(reader.address_of(&policy.act_as).await)??;
        let organisation = &policy.organisation;
        let mut rules = Vec::new();
        for (target, live) in read(surveyed) {
            for rule in live.shares() {
                let risks = rule.who.risks(rule.role.known(), &organisation.domains);
                if !only_risks.is_empty() && !risks.iter().any(|risk| only_risks.contains(risk)) {
                    continue;
                }
                let grant = target.desired.grants.get(&rule.who.principal());
                rules.push(AuditedRule {
                    name: target.name.clone(),
                    id: target.id.clone(),
                    title: live.title.clone(),
                    data_owner: live.data_owner.clone(),
                    who: rule.who.clone(),
                    role: rule.role.clone(),
                    risks,
                    source: grant.map(|grant| grant.source.clone()),
                    until: grant.and_then(|grant| grant.until),
                    reason: grant.and_then(|grant| grant.reason.clone()),
                });
            }
        }
        let users = directory.users.iter().flat_map(|users| users.iter());
        let inactive: HashMap<_, _> = users
            .filter_map(|user| Some((&user.primary_email, user.inactivity()?)))
            .collect();
        let data_owners_leaving = read(surveyed).filter_map(|(target, live)| {
            let owner = live.data_owner.as_ref()?;
            let state = organisation
                .revoked
                .get(owner)
                .map(|_| "revoked")
                .or(inactive.get(owner).copied())?;
            let (name, id, title) = (target.name.clone(), target.id.clone(), live.title.clone());
            Some(LeavingOwner {
                name,
                id,
                title,
                data_owner: owner.clone(),
                state,
            })
        });
        Ok(Self {
            taken_at: taken_at.round(jiff::Unit::Second).unwrap_or(taken_at),
            acting_as,
            calendars: surveyed.len(),
            rules,
            unread: unread(surveyed),
            domains: organisation.domains.clone(),
            only_risks: only_risks
                .iter()
                .copied()
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect(),
            data_owners_leaving: data_owners_leaving.collect(),
            sandbox: reader.is_sandbox(),
            exposure: read(surveyed)
                .map(|(_, live)| Exposure::of(live, &organisation.domains))
                .collect(),
            today: policy.today,
            knows_suspensions: directory.users.is_some(),
        })
    }

    /// How many of the calendars that were read have this as their widest audience.
    pub fn exposed(&self, exposure: Exposure) -> usize {
        self.exposure
            .iter()
            .filter(|each| **each == exposure)
            .count()
    }
}
