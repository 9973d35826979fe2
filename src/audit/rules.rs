//! Every live rule, with its risks and its line.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::unread::{Unread, unread};
use crate::google::Reader;
use crate::model::{
    Address, CalendarId, Directory, Domain, LiveCalendar, LiveRole, Organisation, Risk, Rule,
    Source, Who,
};
use crate::run::{Inventoried, Inventory};
use crate::support::problem::Problem;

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
        let each = live.shares().map(|rule| Self::through(&rule.who, domains));
        each.min().unwrap_or(Self::Named)
    }

    fn through(who: &Who, domains: &[Domain]) -> Self {
        if who.is_outside(domains) {
            return Self::External;
        }
        match who {
            Who::Public => Self::Public,
            Who::Domain(_) => Self::Organisation,
            Who::User(_) | Who::Group(_) | Who::Unknown(_) => Self::Named,
        }
    }
}

/// Lists the users, if there are data owners who might be suspended. An account that may not is no
/// error: the audit then says that it does not know.
pub async fn learn_suspensions(reader: &Reader, inventory: &Inventory) {
    if inventory.live().any(|(_, live)| live.data_owner.is_some()) {
        let _ = inventory.directory.users(reader).await;
    }
}

impl AuditedRule {
    fn new(each: &Inventoried, live: &LiveCalendar, rule: &Rule, risks: Vec<Risk>) -> Self {
        let grant = each.grant(&rule.who);
        Self {
            name: each.calendar.name.clone(),
            id: live.id.clone(),
            title: live.title.clone(),
            data_owner: live.data_owner.clone(),
            who: rule.who.clone(),
            role: rule.role.clone(),
            risks,
            source: grant.map(|grant| grant.source.clone()),
            until: grant.and_then(|grant| grant.until),
            reason: grant.and_then(|grant| grant.reason.clone()),
        }
    }
}

impl LeavingOwner {
    fn of(
        each: &Inventoried,
        live: &LiveCalendar,
        organisation: &Organisation,
        directory: &Directory,
    ) -> Option<Self> {
        let owner = live.data_owner.as_ref()?;
        let state = if organisation.revoked.contains(owner) {
            "revoked"
        } else {
            directory
                .user(owner)
                .filter(|user| !user.state.is_active())?
                .state
                .as_str()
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
    /// `inventory` was begun at `taken_at`.
    pub async fn new(
        reader: &Reader,
        inventory: &Inventory,
        taken_at: Timestamp,
        only_risks: &[Risk],
    ) -> Result<Self> {
        let organisation = &inventory.organisation;
        let directory = inventory.directory.view();
        let mut rules = Vec::new();
        let mut data_owners_leaving = Vec::new();
        let mut exposure = Vec::new();
        for (each, live) in inventory.live() {
            for rule in live.shares() {
                let risks = rule.who.risks(rule.role.known(), &organisation.domains);
                if only_risks.is_empty() || risks.iter().any(|risk| only_risks.contains(risk)) {
                    rules.push(AuditedRule::new(each, live, rule, risks));
                }
            }
            data_owners_leaving.extend(LeavingOwner::of(each, live, organisation, &directory));
            exposure.push(Exposure::of(live, &organisation.domains));
        }
        Ok(Self {
            taken_at: taken_at.round(jiff::Unit::Second).unwrap_or(taken_at),
            acting_as: reader
                .address_of(&organisation.act_as)
                .await
                .map_err(Problem::from)?,
            calendars: inventory.calendars.len(),
            rules,
            unread: unread(inventory),
            domains: organisation.domains.clone(),
            only_risks: Vec::from_iter(only_risks.iter().copied().collect::<BTreeSet<_>>()),
            data_owners_leaving,
            sandbox: reader.is_sandbox(),
            exposure,
            today: inventory.today(),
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
