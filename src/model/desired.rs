//! What a policy wants of one calendar on one day.

use std::sync::Arc;

use super::{
    Absence, Absences, Actor, Address, Aliases, CalendarId, CalendarRef, Delegation, Directory,
    Domain, Grant, Grants, Guardrail, Identity, Pattern, Prefix, Revoked, Role, Source, Spelt,
    Warning, Who,
};

/// What becomes of live rules that the policy does not name. The gentlest is last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unlisted {
    Remove,
    /// They stay, and plans show them.
    Report,
    Keep,
}

impl Unlisted {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Remove => "remove",
            Self::Report => "report",
            Self::Keep => "keep",
        }
    }
}

/// When a calendar is put in people's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subscribe {
    OnGrant,
    Always,
}

impl Subscribe {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::OnGrant => "on_grant",
            Self::Always => "always",
        }
    }
}

/// What holds on every calendar.
#[derive(Debug, Default)]
pub struct Organisation {
    pub domains: Vec<Domain>,
    /// The admin to act as.
    pub act_as: Actor,
    pub ignore: Vec<Pattern>,
    pub revoked: Revoked,
    /// The Directory's, which hold for live rules too. The policy's own hold only for its lines.
    pub aliases: Aliases,
}

impl Organisation {
    pub fn is_internal(&self, address: &Address) -> bool {
        address.is_in(&self.domains)
    }

    /// As [`Self::is_internal`]; but where no domains are given, whether it is a user's address.
    pub fn is_ours(&self, address: &Address, directory: &Directory) -> bool {
        if self.domains.is_empty() {
            directory.user(address).is_some()
        } else {
            self.is_internal(address)
        }
    }

    pub fn main_address<'a>(&'a self, address: &'a Address) -> &'a Address {
        self.aliases.get(address).unwrap_or(address)
    }

    pub fn spelt<'w>(&self, listed: &'w Who) -> Spelt<'w> {
        Spelt::new(listed, &self.aliases)
    }

    /// Under delegation each person acts on their own calendar, which spreads the quota.
    pub fn usual_actor(&self, calendar: &CalendarId, delegation: Delegation) -> Actor {
        let person = calendar.address();
        if delegation == Delegation::Available && self.act_as.is_some() && self.is_internal(&person)
        {
            Some(person)
        } else {
            self.act_as.clone()
        }
    }

    pub fn acts_like(&self, other: &Self) -> bool {
        self.domains == other.domains
            && self.ignore == other.ignore
            && self.revoked.has_same_people(&other.revoked)
            && self.aliases.len() == other.aliases.len()
    }
}

/// The sharing that a calendar should have.
#[derive(Clone, Debug)]
pub struct Desired {
    pub organisation: Arc<Organisation>,
    pub grants: Grants,
    pub unlisted: Unlisted,
    /// The entries' own patterns, which unlike the organisation's do not escape guardrails.
    pub ignore: Arc<[Pattern]>,
    pub guardrails: Vec<Arc<Guardrail>>,
    /// Learnt once the calendar has been read, if one of those guardrails asks.
    pub absences: Option<Arc<Absences>>,
    /// Classroom manages the rules of the organisation's groups here.
    pub leaves_groups_to_classroom: bool,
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
            && self.leaves_groups_to_classroom == other.leaves_groups_to_classroom
            && self.ignore == other.ignore
            && self.guardrails.len() == other.guardrails.len()
            && guardrails.all(|(ours, theirs)| ours.acts_like(theirs))
            && self.expected_data_owner() == other.expected_data_owner()
            && self.subscribe_mode() == other.subscribe_mode()
    }

    fn roles(&self) -> impl Iterator<Item = (&Identity, Role, bool)> {
        self.grants
            .iter()
            .map(|(identity, grant)| (identity, grant.role, grant.at_least))
    }

    pub fn expected_data_owner(&self) -> Option<&Address> {
        self.data_owner.as_ref().map(|(address, _)| address)
    }

    pub fn subscribe_mode(&self) -> Option<Subscribe> {
        self.subscribe.as_ref().map(|(mode, _)| *mode)
    }

    /// Whether the rule of `listed` is that of `who`, under any spelling.
    pub fn is_about(&self, who: &Who, listed: &Who) -> bool {
        let identity = |who| self.organisation.spelt(who).identity();
        identity(who) == identity(listed) || self.organisation.revoked.is_same(who, listed)
    }

    /// Whether the rule of `who` would be removed if no line named it.
    pub fn prunes(&self, who: &Who) -> bool {
        let spelt = self.organisation.spelt(who);
        let mut ignored = self.ignore.iter().chain(&self.organisation.ignore);
        let is_classrooms = self.leaves_groups_to_classroom && matches!(who, Who::Group(_));
        self.unlisted == Unlisted::Remove
            && !is_classrooms
            && !ignored.any(|pattern| pattern.matches(&spelt, Prefix::Given))
    }

    /// Whether a rule that stays, and that no line names, is shown.
    pub fn reports(&self, who: &Who) -> bool {
        let spelt = self.organisation.spelt(who);
        let mut ignored = self.ignore.iter().chain(&self.organisation.ignore);
        self.unlisted == Unlisted::Report
            && !ignored.any(|pattern| pattern.matches(&spelt, Prefix::Given))
    }

    /// What has become of the account behind a user's rule or line, if it is out of use.
    pub fn absence(&self, who: &Who) -> Option<Absence> {
        let Who::User(address) = who else { return None };
        self.absences.as_ref()?.by_address.get(address).copied()
    }

    /// The `revoked` line that names `who`, under any spelling.
    pub fn revocation(&self, who: &Who) -> Option<&Source> {
        self.organisation
            .revoked
            .line_for(who.principal().address()?)
    }

    /// The line that names `who`, under any spelling.
    pub fn grant(&self, who: &Who) -> Option<&Grant> {
        self.grants.get(&self.organisation.spelt(who).identity())
    }
}

/// A calendar that a policy covers, and what the policy wants of it.
#[derive(Clone, Debug)]
pub struct Target {
    pub calendar: CalendarRef,
    /// The names of all the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub desired: Desired,
    /// Whom `manager` stands for here, if a line says it.
    pub manager: Option<Address>,
    pub warnings: Vec<Warning>,
}
