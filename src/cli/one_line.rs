//! What `grant` and `revoke` share: finding the calendar, editing one line, and applying that alone.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::applying::ApplyFlags;
use super::connection::{ConnectionFlags, Session};
use super::editing::EditFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::edit::{NoteKind, Proposal, Sight};
use crate::google::Client;
use crate::model::{CalendarId, Delegation, Glob, GroupListing, Reading, Who};
use crate::plan::Purpose;
use crate::policy::{Caller, DatedPolicy, IdOrPrimary, Matches};
use crate::run::{self, OnRefusal, PlanFilter, Survey, calendar_named, no_such_calendar};
use crate::support::problem::{ErrorKind, Problem};

#[derive(clap::Args)]
pub struct OneLineFlags {
    /// Also apply this change, and no other
    #[arg(long, conflicts_with = "dry_run")]
    apply: bool,
    /// With --apply: do not ask first
    #[arg(short, long, requires = "apply")]
    yes: bool,
    #[command(flatten)]
    editing: EditFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

/// Chooses the edit, given the who by their main address.
pub trait Propose: Fn(&DatedPolicy, Sight, &Who) -> Result<Proposal, Problem> {}
impl<F: Fn(&DatedPolicy, Sight, &Who) -> Result<Proposal, Problem>> Propose for F {}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    Grant,
    Revoke,
}

/// `None` if all their addresses are known, or none of them can be.
pub fn other_addresses_caution(who: &Who, dated: &DatedPolicy) -> Option<String> {
    let address = who.address()?;
    let is_outsider = who.is_outside(&dated.policy.organisation.domains);
    (!dated.policy.needs_all_aliases() && !is_outsider).then(|| {
        format!("a rule under another address of {address} stays, unless `settings` has `directory: true`")
    })
}

/// "Nothing to edit" must not pass for "they have no access".
async fn say_what_stays(proposal: &mut Proposal, who: &Who, survey: &Survey<'_>) -> Result<()> {
    if proposal.edits().is_empty()
        && let Some(caution) = other_addresses_caution(who, &survey.targets.dated)
    {
        proposal.say(NoteKind::Caution, caution);
    }
    if let Some(route) = survey.other_way_in(who).await? {
        let text = format!("{who} still has {} through {}", route.role, route.rule);
        proposal.say(NoteKind::Caution, text);
    }
    Ok(())
}

fn stored(who: &Who, dated: &DatedPolicy) -> Who {
    who.map_address(|typed| dated.policy.stored_address(typed))
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
async fn doubt_about(who: &Who, survey: &Survey<'_>) -> Option<String> {
    let policy = &survey.targets.dated.policy;
    let address = who
        .address()
        .filter(|address| policy.uses_directory && policy.organisation.is_internal(address))?;
    let known = survey.directory.view();
    if let Some(user) = known.user(address) {
        return (!user.state.is_active()).then(|| format!("{address} is {}", user.state.as_str()));
    }
    let groups = survey
        .directory
        .load_groups(survey.reader, [address])
        .await
        .ok()?;
    matches!(groups.listing(address)?, GroupListing::NotAGroup)
        .then(|| format!("{address} is neither a user nor a group; check its spelling"))
}

impl OneLineFlags {
    pub fn applies_unasked(&self) -> bool {
        self.apply && self.yes
    }

    /// `None` if there are no credentials, and none are needed to apply.
    pub async fn connect(&self, globals: &Globals) -> Result<Option<(Client, Session)>> {
        if self.apply {
            let connected = ApplyFlags::asking_unless(self.yes)
                .connect(&self.connection, globals)
                .await;
            return connected.map(Some);
        }
        if !self.connection.has_credentials() {
            return Ok(None);
        }
        let (reader, session) = self.connection.reader(globals).await?;
        Ok(Some((Client::Reading(reader), session)))
    }

    pub async fn edit(
        &self,
        globals: &Globals,
        dated: Arc<DatedPolicy>,
        calendar: &str,
        who: &Who,
        aim: Aim,
        propose: impl Propose,
    ) -> Result<Exit> {
        let named = calendar_named(calendar, Some(&dated.policy))?;
        let Some((client, _session)) = self.connect(globals).await? else {
            return self
                .edit_offline(globals, &dated, calendar, named, who, propose)
                .await;
        };
        let reader = client.reader();
        let survey = match named {
            None => Survey::of_title(reader, dated, calendar).await?,
            Some(IdOrPrimary::Id(id)) => Survey::of_calendar(reader, dated, id, who).await?,
            Some(IdOrPrimary::Primary) => {
                let own = reader.address_of(&dated.policy.organisation.act_as).await;
                Survey::of_calendar(reader, dated, own.map_err(Problem::from)?.calendar(), who)
                    .await?
            }
        };
        let dated = &survey.targets.dated;
        let sight = survey.sights().next().context("no calendar was read")?;
        let who = stored(who, dated);
        let unread = sight.reading.and_then(Reading::why_unread);
        if let Some(why) = unread.filter(|_| dated.policy.own_entry(sight.target).is_none()) {
            bail!(
                Problem::new(format!("{} could not be read: {why}", sight.label()))
                    .kind(ErrorKind::Remote)
            );
        }
        let mut proposal = propose(dated, sight, &who)?;
        if let Some(why) = unread {
            proposal.say(
                NoteKind::Caution,
                format!("the live rule was not seen: {why}"),
            );
        }
        if let Some(doubt) = doubt_about(&who, &survey).await {
            proposal.say(NoteKind::Caution, doubt);
        }
        if aim == Aim::Revoke {
            say_what_stays(&mut proposal, &who, &survey).await?;
        }
        let edited = run::prove(dated, &mut proposal, Some(&survey), OnRefusal::Fail).await?;
        let exit = self.finish(globals, dated, edited.as_deref(), &mut proposal)?;
        if edited.is_none() && sight.target.entries.is_empty() {
            return Ok(exit);
        }
        let dated = edited.unwrap_or_else(|| dated.clone());
        Ok(self
            .apply_if_asked(
                globals,
                &client,
                dated,
                Some(&sight.target.calendar.id),
                who,
            )
            .await?
            .unwrap_or(exit))
    }

    async fn edit_offline(
        &self,
        globals: &Globals,
        dated: &DatedPolicy,
        calendar: &str,
        named: Option<IdOrPrimary>,
        who: &Who,
        propose: impl Propose,
    ) -> Result<Exit> {
        let needs_credentials =
            "a calendar with no entry, or one named by its title, takes credentials";
        let id = match named {
            Some(IdOrPrimary::Id(id)) => id,
            Some(IdOrPrimary::Primary) => bail!(
                Problem::new("only Google can tell whose calendar `primary` is")
                    .hint("sign in, or name it by its address")
            ),
            None => bail!(no_such_calendar(calendar, Some(&dated.policy)).hint(needs_credentials)),
        };
        let caller = Caller {
            address: None,
            delegation: Delegation::Available,
        };
        let targets = dated.targets(&Matches::new(), &caller, Some(&HashSet::from([id])));
        let Some(target) = targets.first() else {
            bail!(Problem::new(format!("`{calendar}` has no entry")).hint(needs_credentials));
        };
        let mut proposal = propose(
            dated,
            Sight {
                target,
                reading: None,
            },
            &stored(who, dated),
        )?;
        proposal.say(
            NoteKind::Caution,
            "the live rule was not seen, since there are no credentials".into(),
        );
        let edited = run::prove(dated, &mut proposal, None, OnRefusal::Fail).await?;
        self.finish(globals, dated, edited.as_deref(), &mut proposal)
    }

    /// Someone who closes a ticket must not take an edit of the policy for the change itself.
    pub fn finish(
        &self,
        globals: &Globals,
        old: &DatedPolicy,
        edited: Option<&DatedPolicy>,
        proposal: &mut Proposal,
    ) -> Result<Exit> {
        if edited.is_some() && !self.apply && !self.editing.dry_run {
            let text = "Google has this after the next `calacl apply`, or at once with `--apply`";
            proposal.say(NoteKind::Caution, text.into());
        }
        self.editing.finish(globals, old, edited, proposal)
    }

    /// Applies what the policy now asks for `who`, on one calendar or on all.
    pub async fn apply_if_asked(
        &self,
        globals: &Globals,
        client: &Client,
        dated: Arc<DatedPolicy>,
        calendar: Option<&CalendarId>,
        who: Who,
    ) -> Result<Option<Exit>> {
        if !self.apply {
            return Ok(None);
        }
        let filter = PlanFilter {
            only: Vec::from_iter(calendar.map(|id| Glob::new(id.as_str()))),
            who: Some(who),
            ..PlanFilter::default()
        };
        let unapplied = "the policy is edited, but that is not applied";
        let plan = run::plan(client.reader(), dated, &filter, Purpose::Applying)
            .await
            .context(unapplied)?;
        output::print("\n")?;
        let exit = ApplyFlags::asking_unless(self.yes)
            .carry_out(client, plan, globals)
            .await;
        exit.context(unapplied).map(Some)
    }
}
