//! What a policy wants of one calendar on one day.

use std::sync::Arc;

use super::calendar::{Chosen, Custody, Unread};
use super::found::Found;
use super::given::Memory;
use super::guardrails::CalendarGuardrails;
use super::identity::{Identities, Identity, Spelt};
use super::notice::Notice;
use super::{
    Absence, Actor, Address, CalendarId, CalendarRef, Census, Delegation, Grant, Grants, Pattern,
    Prefix, Revoked, Role, Source, Who,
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
#[derive(Debug, Clone, Default)]
pub struct Organisation {
    pub identities: Arc<Identities>,
    /// The admin to act as.
    pub act_as: Actor,
    pub ignore: Vec<Pattern>,
    pub revoked: Revoked,
}

impl Organisation {
    pub fn is_internal(&self, address: &Address) -> bool {
        self.identities.is_internal(address)
    }

    pub fn spelt<'w>(&self, listed: &'w Who) -> Spelt<'w> {
        self.identities.spelt(listed)
    }

    /// With only `settings.domains` to say who is internal, as for `validate`.
    pub fn by_domains_alone(&self) -> Self {
        let mut identities = (*self.identities).clone();
        if !identities.facts.users_elsewhere.is_empty() {
            Arc::make_mut(&mut identities.facts).users_elsewhere.clear();
        }
        Self {
            identities: identities.into(),
            ..self.clone()
        }
    }

    /// Under delegation each person acts on their own calendar, which spreads the quota. Nobody can
    /// act as a suspended user.
    pub fn usual_actor(
        &self,
        calendar: &CalendarId,
        custody: Custody,
        delegation: Delegation,
    ) -> Actor {
        let person = calendar.address();
        let can_act = delegation == Delegation::Available && custody != Custody::InactiveUser;
        if can_act && self.act_as.is_some() && self.is_internal(&person) {
            Some(person)
        } else {
            self.act_as.clone()
        }
    }

    pub fn acts_like(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.identities, &other.identities);
        ours.domains == theirs.domains
            && ours.facts.aliases.len() == theirs.facts.aliases.len()
            && ours.kept_apart == theirs.kept_apart
            && self.ignore == other.ignore
            && self.revoked.has_same_people(&other.revoked)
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
    pub guardrails: CalendarGuardrails,
    /// Learnt once the calendar has been read, if one of those guardrails asks.
    pub census: Option<Arc<Census>>,
    /// Classroom manages the rules of the organisation's groups here.
    pub leaves_groups_to_classroom: bool,
    pub notify: bool,
    pub data_owner: Option<(Address, Source)>,
    pub subscribe: Option<(Subscribe, Source)>,
    pub memory: Memory,
}

impl Desired {
    /// Whether the two would plan the same changes whatever is live.
    pub fn acts_like(&self, other: &Self) -> bool {
        self.roles().eq(other.roles())
            && self.organisation.acts_like(&other.organisation)
            && self.unlisted == other.unlisted
            && self.leaves_groups_to_classroom == other.leaves_groups_to_classroom
            && self.ignore == other.ignore
            && self.guardrails.acts_like(&other.guardrails)
            && self.expected_data_owner() == other.expected_data_owner()
            && self.subscribe_mode() == other.subscribe_mode()
    }

    fn roles(&self) -> impl Iterator<Item = (&Identity, Role, bool)> {
        self.grants
            .iter()
            .map(|(identity, grant)| (identity, grant.role, grant.at_least))
    }

    /// Who should be the data owner: whom the entry names, but never a leaver who has an heir.
    pub fn data_owner_after(&self, current: Option<&Address>) -> Option<&(Address, Source)> {
        let organisation = &self.organisation;
        let current = current.map(|owner| organisation.identities.of_rule(owner));
        let heir = self
            .expected_data_owner()
            .or(current)
            .and_then(|owner| organisation.revoked.heir_of(owner));
        heir.or(self.data_owner.as_ref())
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

    /// Whether the root file's `ignore`, or an entry's, matches.
    pub fn ignores(&self, who: &Who) -> bool {
        let spelt = self.organisation.spelt(who);
        let mut patterns = self.ignore.iter().chain(&self.organisation.ignore);
        patterns.any(|pattern| pattern.matches(&spelt, Prefix::Given))
    }

    /// Whether the rule of `who` would be removed if no line named it.
    pub fn prunes(&self, who: &Who) -> bool {
        let is_classrooms = self.leaves_groups_to_classroom && matches!(who, Who::Group(_));
        self.unlisted == Unlisted::Remove && !is_classrooms && !self.ignores(who)
    }

    /// Whether a rule that stays, and that no line names, is shown.
    pub fn reports(&self, who: &Who) -> bool {
        self.unlisted == Unlisted::Report && !self.ignores(who)
    }

    /// What has become of the account behind a user's rule or line, if it is out of use.
    pub fn absence(&self, who: &Who) -> Option<Absence> {
        let Who::User(address) = who else { return None };
        self.census.as_ref()?.by_address.get(address).copied()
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

/// A calendar, and what the policy wants of it.
#[derive(Clone, Debug)]
pub struct Target {
    pub calendar: CalendarRef,
    /// The names of all the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub desired: Desired,
    /// Whom `manager` stands for here, if a line says it.
    pub manager: Option<Address>,
    /// Why its entries cannot be applied as they stand. Removals that are sure are still made.
    pub fault: Option<String>,
    pub warnings: Vec<Notice>,
}

impl Target {
    /// Who gets something here from what the entry of this name gives `written`, if that is what counts.
    pub fn beneficiary(&self, entry: &str, written: &Who) -> Option<Identity> {
        let identities = &self.desired.organisation.identities;
        let identity = match written {
            Who::Unknown(_) => Identity::of_address(self.manager.as_ref()?),
            named => Identity::of(&named.map_address(|typed| identities.of_line(typed).clone())),
        };
        let is_its_line = self
            .desired
            .grants
            .get(&identity)
            .is_some_and(|grant| *grant.origin.entry == *entry);
        let is_its_heir = self
            .desired
            .expected_data_owner()
            .is_some_and(|heir| identity.is(heir));
        (is_its_line || is_its_heir).then_some(identity)
    }

    pub fn is_covered(&self) -> bool {
        !self.entries.is_empty()
    }
}

impl CalendarRef {
    /// With all that a search has `found` of it, and the account that usually acts on it.
    pub fn new(
        id: CalendarId,
        found: Option<&Found>,
        chosen: Chosen,
        organisation: &Organisation,
        delegation: Delegation,
    ) -> Self {
        let found = found.cloned().unwrap_or_else(|| Found::new(id.clone()));
        Self {
            name: id.as_str().into(),
            title: found.title,
            data_owner: found.data_owner,
            expected_data_owner: None,
            custody: found.custody,
            chosen,
            actor: organisation.usual_actor(&id, found.custody, delegation),
            unread: match found.unread {
                // If someone asked for a calendar by its id, passing over it is not enough.
                Some(Unread::Skipped(why)) if chosen == Chosen::Named => Some(Unread::Failed(why)),
                other => other,
            },
            id,
        }
    }
}
