//! What a policy wants of one rule, before protection is taken into account.

use super::RequestedBy;
use crate::model::{Desired, Grant, Guardrail, LiveRole, Role, Source, Unlisted, Who};

pub enum RuleDecision<'a> {
    Revoked(&'a Source),
    Line(&'a Grant),
    /// Not named, on a calendar whose unlisted rules are removed.
    Remove,
    /// Not named, and above an enforced guardrail.
    Cap(&'a Guardrail),
    /// Kept or ignored, perhaps above a guardrail that only warns.
    Leave(Option<&'a Guardrail>),
    /// Not named, and of a role or scope type that we do not know.
    Unknown,
}

impl<'a> RuleDecision<'a> {
    pub fn of(desired: &'a Desired, who: &Who, live: &LiveRole) -> Self {
        let principal = who.principal();
        if let Some(source) = desired.revocation(&principal) {
            return Self::Revoked(source);
        }
        if let Some(grant) = desired.grants.get(&principal) {
            return Self::Line(grant);
        }
        let organisation = &desired.organisation;
        if *live == LiveRole::ABSENT || organisation.ignore.iter().any(|p| p.matches(who, false)) {
            return Self::Leave(None);
        }
        let Some(role) = live.known().filter(|_| !matches!(who, Who::Unknown(_))) else {
            return Self::Unknown;
        };
        if desired.unlisted == Unlisted::Remove
            && !desired.ignore.iter().any(|p| p.matches(who, false))
        {
            return Self::Remove;
        }
        let broken = desired.guardrails.iter().map(|rail| &**rail);
        let broken = broken.filter(|rail| rail.forbids(who, false, role, &organisation.domains));
        match broken.min_by_key(|rail| (!rail.enforce, rail.max_role)) {
            Some(rail) if rail.enforce => Self::Cap(rail),
            rail => Self::Leave(rail),
        }
    }

    /// The role that the rule should have and what asks for it; `None` if it is left alone.
    pub fn target_role(&self) -> Option<(Role, RequestedBy)> {
        match self {
            Self::Revoked(_) => Some((Role::None, RequestedBy::Revoked)),
            Self::Line(grant) => Some((grant.role, RequestedBy::Line)),
            Self::Remove => Some((Role::None, RequestedBy::Unlisted)),
            Self::Cap(rail) => Some((rail.max_role, RequestedBy::Guardrail)),
            Self::Leave(_) | Self::Unknown => None,
        }
    }

    pub fn source(&self) -> Option<&'a Source> {
        match self {
            Self::Revoked(source) => Some(source),
            Self::Line(grant) => Some(&grant.source),
            Self::Cap(rail) | Self::Leave(Some(rail)) => Some(&rail.source),
            Self::Remove | Self::Leave(None) | Self::Unknown => None,
        }
    }
}
