//! Reads one calendar, and settles who acts on it.

use jiff::Timestamp;
use tracing::debug;

use crate::core::model::{
    Actor, Address, CalendarId, CalendarKind, CalendarRef, Chosen, Custody, Directory,
    LiveCalendar, Organisation, Reading, Role, Unread, Who, actor_name,
};
use crate::google::{ApiError, Fault, Reader};
use crate::support::problem::{ErrorKind, Problem};

/// What is known beforehand of the people who could act.
#[derive(Clone, Copy)]
pub struct CalendarReader<'a> {
    pub reader: &'a Reader,
    pub organisation: &'a Organisation,
    pub directory: &'a Directory,
}

impl CalendarReader<'_> {
    /// Reads a calendar whole, or says why not. `Err` is only for what must stop the run.
    ///
    /// Its title and data owner cost another call, made only if `wants_details` says so.
    pub async fn read(
        &self,
        calendar: &CalendarRef,
        wants_details: impl Fn(&LiveCalendar) -> bool,
    ) -> Result<Reading, Problem> {
        if let Some(unread) = &calendar.unread {
            return Ok(Err(unread.clone()));
        }
        let first = self
            .read_as(&calendar.actor, calendar, &wants_details)
            .await;
        let cannot_manage = match &first {
            Ok(live) => self.is_known_not_to_own(live) || self.turns_out_not_to_own(live).await,
            Err(error) => is_refusal(error),
        };
        if cannot_manage && let Some(live) = self.read_as_data_owner(calendar).await? {
            return Ok(Ok(live));
        }
        match first {
            Ok(live) => Ok(Ok(live)),
            Err(error) => Ok(Err(self.unread(calendar, &error.split_fatal()?))),
        }
    }

    /// What [`Self::read`] would give, but on `owner`'s quota. `None` if they cannot read it, or
    /// if it is not sure who would act.
    pub async fn read_through(
        &self,
        owner: &Address,
        calendar: &CalendarRef,
        wants_details: impl Fn(&LiveCalendar) -> bool,
    ) -> Result<Option<LiveCalendar>, Problem> {
        let mut live = match self
            .read_as(&Some(owner.clone()), calendar, wants_details)
            .await
        {
            Ok(live) => live,
            Err(error) if error.is_interruption() => return Err(error.problem),
            Err(_) => return Ok(None),
        };
        live.actor.clone_from(&calendar.actor);
        live.reader = self.reader.address_of(&calendar.actor).await?;
        live.reader_is_super_admin = self
            .directory
            .user(&live.reader)
            .is_some_and(|user| user.is_super_admin == Some(true));
        live.read_at = None;
        if !self.is_known_not_to_own(&live) {
            let holds_less = live.readers_role().is_some_and(|role| role != Role::Owner);
            return Ok((!holds_less).then_some(live));
        }
        let stands_in = calendar.data_owner.as_ref() == Some(owner)
            && self.may_have_a_stand_in(&calendar.id, &calendar.actor);
        live.stands_in_for = live.actor.replace(owner.clone());
        live.reader = owner.clone();
        live.reader_is_super_admin = false;
        Ok(stands_in.then_some(live))
    }

    async fn read_as(
        &self,
        actor: &Actor,
        calendar: &CalendarRef,
        wants_details: impl Fn(&LiveCalendar) -> bool,
    ) -> Result<LiveCalendar, ApiError> {
        let mut live = LiveCalendar {
            id: calendar.id.clone(),
            read_at: Some(Timestamp::now()),
            reader_is_super_admin: false,
            rules: self.reader.rules(actor, &calendar.id).await?.into(),
            actor: actor.clone(),
            reader: self.reader.address_of(actor).await?,
            stands_in_for: None,
            title: calendar.title.clone(),
            data_owner: calendar.data_owner.clone(),
        };
        live.reader_is_super_admin = match self.directory.user(&live.reader) {
            Some(user) => user.is_super_admin == Some(true),
            None => {
                let may_matter = live.actor.is_some()
                    && self.directory.users.is_none()
                    && live.owners().any(|who| live.reader_may_depend_on(who));
                may_matter && self.reader.is_super_admin(&live.reader).await == Some(true)
            }
        };
        if wants_details(&live) {
            debug!("{}: asking for its title and data owner", calendar.name);
            let details = self.reader.calendar(actor, &calendar.id).await?;
            live.title = live.title.or(details.title);
            live.data_owner = details.data_owner;
        }
        if live.id.kind() == CalendarKind::Person && !live.has_own_rule() {
            live.id = self.real_id(&live).await;
        }
        Ok(live)
    }

    /// A person's calendar that lacks its own rule was asked for by an alias.
    async fn real_id(&self, live: &LiveCalendar) -> CalendarId {
        if let Some(user) = self.directory.user(&live.id.address()) {
            return user.address.calendar();
        }
        if let Ok(details) = self.reader.calendar(&live.actor, &live.id).await {
            return details.id;
        }
        // That call takes a scope which may not be delegated; but its user is among its owners.
        let mut owners = live.owners().filter(|who| matches!(who, Who::User(_)));
        match (owners.next().and_then(Who::address), owners.next()) {
            (Some(only), None) => only.calendar(),
            _ => live.id.clone(),
        }
    }

    /// Only a super admin owns shared calendars without a rule, and a writer can list them too.
    fn is_known_not_to_own(&self, live: &LiveCalendar) -> bool {
        let reader = Who::User(live.reader.clone());
        let user = self.directory.user(&live.reader);
        user.is_some_and(|user| user.is_super_admin == Some(false))
            && live.readers_role() != Some(Role::Owner)
            && !live.owners().any(|who| who.includes(&reader))
    }

    /// For a run that has not listed the users. The Directory is asked only if the admin's own rule
    /// gives cause for doubt, since the scope for that may not be delegated.
    async fn turns_out_not_to_own(&self, live: &LiveCalendar) -> bool {
        let reader = Who::User(live.reader.clone());
        let is_in_doubt = live.readers_role().is_some_and(|role| role != Role::Owner)
            && !live.owners().any(|who| who.includes(&reader));
        is_in_doubt
            && self.directory.users.is_none()
            && self.may_have_a_stand_in(&live.id, &live.actor)
            && self.reader.is_super_admin(&live.reader).await == Some(false)
    }

    fn may_have_a_stand_in(&self, id: &CalendarId, actor: &Actor) -> bool {
        let is_the_admins = actor.is_some() && *actor == self.organisation.act_as;
        id.kind() == CalendarKind::Shared
            && is_the_admins
            && self.reader.credential().can_delegate()
    }

    /// `None` if there is no data owner who can stand in for the admin.
    async fn read_as_data_owner(
        &self,
        calendar: &CalendarRef,
    ) -> Result<Option<LiveCalendar>, Problem> {
        if !self.may_have_a_stand_in(&calendar.id, &calendar.actor) {
            return Ok(None);
        }
        let Some(owner) = self.data_owner_of(calendar).await else {
            return Ok(None);
        };
        let is_active = self
            .directory
            .user(&owner)
            .is_none_or(|user| user.state.is_active());
        let is_internal =
            self.organisation.is_internal(&owner) || self.directory.user(&owner).is_some();
        let actor = Some(owner);
        if !is_active || !is_internal || actor == calendar.actor {
            return Ok(None);
        }
        match self.read_as(&actor, calendar, |_| false).await {
            Ok(mut live) => {
                debug!(
                    "{}: {} cannot manage it, so its data owner {} acts",
                    calendar.name,
                    actor_name(&calendar.actor),
                    live.reader
                );
                live.data_owner = actor;
                live.stands_in_for.clone_from(&calendar.actor);
                Ok(Some(live))
            }
            Err(error) if error.problem.kind == ErrorKind::Interrupted => Err(error.problem),
            // What the admin met is then the thing to report.
            Err(_) => Ok(None),
        }
    }

    /// From a selector; or as the admin, who may be a reader; or as the expected data owner.
    async fn data_owner_of(&self, calendar: &CalendarRef) -> Option<Address> {
        if calendar.data_owner.is_some() || calendar.custody == Custody::NoDataOwner {
            return calendar.data_owner.clone();
        }
        if let Ok(details) = self.reader.calendar(&calendar.actor, &calendar.id).await {
            return details.data_owner;
        }
        let expected = Some(calendar.expected_data_owner.clone()?);
        self.reader
            .calendar(&expected, &calendar.id)
            .await
            .ok()?
            .data_owner
    }

    fn unread(&self, calendar: &CalendarRef, error: &ApiError) -> Unread {
        let actor = actor_name(&calendar.actor);
        if calendar.custody == Custody::InactiveUser
            && (is_refusal(error) || error.fault == Fault::NotACalendarUser)
        {
            return Unread::Skipped(format!(
                "the user is suspended or archived, and Google refuses {actor}: {}",
                error.problem
            ));
        }
        if calendar.chosen == Chosen::Found {
            if error.fault == Fault::NotACalendarUser && calendar.is_actors_own() {
                return Unread::Skipped("the user has no Calendar".into());
            }
            // With no data owner, nothing says that the calendar is this organisation's at all.
            if calendar.custody == Custody::NoDataOwner && is_refusal(error) {
                let why = format!(
                    "it has no data owner, and Google refuses {actor}: {}",
                    error.problem
                );
                return Unread::Skipped(why);
            }
        }
        if calendar.chosen == Chosen::Remembered
            && matches!(
                error.fault,
                Fault::NotFound | Fault::NotACalendarUser | Fault::BadSubject
            )
        {
            return Unread::Skipped(format!(
                "it has left the policy and seems to be gone, so nothing is taken back there: {error}"
            ));
        }
        if error.may_pass() {
            return Unread::Unanswered(error.to_string());
        }
        if error.fault != Fault::NotFound {
            return Unread::Failed(error.to_string());
        }
        let mut why = format!("{error}; either the id is wrong, or {actor} has no access to it");
        if calendar.id.kind() == CalendarKind::Person && !calendar.is_actors_own() {
            why += if self.reader.credential().can_delegate() {
                "; to act as its user, put their domain in `domains` or `--domain`"
            } else {
                "; only a super admin, or a service account with domain-wide delegation, reaches \
                 other people's calendars"
            };
        }
        Unread::Missing(why)
    }
}

/// Google has said no to this account, as against failing.
fn is_refusal(error: &ApiError) -> bool {
    matches!(error.status(), Some(403 | 404))
        && matches!(error.fault, Fault::NotFound | Fault::Refused)
}
