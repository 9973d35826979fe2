//! What a policy wants of one calendar on one day.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{
    Actor, Address, CalendarId, CalendarRef, Domain, Grants, Guardrail, Pattern, Principal, Role,
    Source, Warning,
};

/// What becomes of live rules that the policy does not name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unlisted {
    Remove,
    Keep,
}

/// When a calendar is put in people's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subscribe {
    OnGrant,
    Always,
}

/// What holds on every calendar.
#[derive(Debug, Default)]
pub struct Organisation {
    pub domains: Vec<Domain>,
    /// The admin to act as.
    pub act_as: Actor,
    pub ignore: Vec<Pattern>,
    pub revoked: BTreeMap<Address, Source>,
}

impl Organisation {
    pub fn is_internal(&self, address: &Address) -> bool {
        address.is_in(&self.domains)
    }

    /// Under delegation each person acts on their own calendar, which spreads the quota.
    pub fn usual_actor(&self, calendar: &CalendarId) -> Actor {
        let person = calendar.address();
        if self.act_as.is_some() && self.is_internal(&person) {
            Some(person)
        } else {
            self.act_as.clone()
        }
    }

    fn acts_like(&self, other: &Self) -> bool {
        self.domains == other.domains
            && self.ignore == other.ignore
            && self.revoked.keys().eq(other.revoked.keys())
    }
}

/// The sharing that a calendar should have.
#[derive(Clone, Debug)]
pub struct Desired {
    pub organisation: Arc<Organisation>,
    pub grants: Arc<Grants>,
    pub unlisted: Unlisted,
    /// The entries' own patterns, which unlike the organisation's do not escape guardrails.
    pub ignore: Arc<[Pattern]>,
    pub guardrails: Vec<Arc<Guardrail>>,
    pub notify: bool,
    pub data_owner: Option<(Address, Source)>,
    pub subscribe: Option<(Subscribe, Source)>,
}

impl Desired {
    /// Whether the two would plan the same changes whatever is live.
    pub fn acts_like(&self, other: &Self) -> bool {
        let mut guardrails = self.guardrails.iter().zip(&other.guardrails);
        self.roles().eq(other.roles())
            && self.organisation.acts_like(&other.organisation)
            && self.unlisted == other.unlisted
            && self.ignore == other.ignore
            && self.guardrails.len() == other.guardrails.len()
            && guardrails.all(|(ours, theirs)| ours.acts_like(theirs))
            && self.expected_data_owner() == other.expected_data_owner()
            && self.subscribe_mode() == other.subscribe_mode()
    }

    fn roles(&self) -> impl Iterator<Item = (&Principal, Role)> {
        self.grants
            .iter()
            .map(|(principal, grant)| (principal, grant.role))
    }

    pub fn expected_data_owner(&self) -> Option<&Address> {
        self.data_owner.as_ref().map(|(address, _)| address)
    }

    pub fn subscribe_mode(&self) -> Option<Subscribe> {
        self.subscribe.as_ref().map(|(mode, _)| *mode)
    }

    /// The `revoked` line that names `principal`.
    pub fn revocation(&self, principal: &Principal) -> Option<&Source> {
        self.organisation.revoked.get(principal.address()?)
    }
}

/// A calendar that a policy covers, and what the policy wants of it.
#[derive(Clone, Debug)]
pub struct Target {
    pub calendar: CalendarRef,
    /// The names of all the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub desired: Desired,
    pub warnings: Vec<Warning>,
}
