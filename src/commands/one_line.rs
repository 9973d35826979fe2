//! What `grant` and `revoke` share: finding the calendar, editing one line, and applying that alone.

use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::applying::ApplyFlags;
use super::connection::{ConnectionFlags, Session};
use super::editing::EditFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::core::access::{Route, Sharing};
use crate::core::edit::{self, NoteKind, OnRefusal, Proposal, Sight};
use crate::core::model::{CalendarId, Delegation, Glob, GroupListing, Identity, Role, Unread, Who};
use crate::core::observed::{Depth, Observed, Scope, calendar_named, no_such_calendar};
use crate::core::plan::Purpose;
use crate::core::policy::{DatedPolicy, IdOrPrimary};
use crate::engine;
use crate::engine::ledger::Keeper;
use crate::engine::observe::{calendar_titled, observe};
use crate::google::Client;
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
    let is_outsider = dated.policy.organisation.spelt(who).is_outside;
    (!dated.policy.needs_all_aliases() && !is_outsider).then(|| {
        format!("a rule under another address of {address} stays, since `directory` is off")
    })
}

/// "Nothing to edit" must not pass for "they have no access".
fn say_what_stays(proposal: &mut Proposal, who: &Who, observed: &Observed, sight: Sight) {
    if proposal.edits().is_empty()
        && let Some(caution) = other_addresses_caution(who, &observed.dated)
    {
        proposal.say(NoteKind::Caution, caution);
    }
    if let Some(route) = other_way_in(who, observed, sight) {
        proposal.say(
            NoteKind::Caution,
            format!("{who} still has {} through {}", route.role, route.rule),
        );
    }
}

/// How `who` reaches the calendar without a rule of their own.
fn other_way_in(who: &Who, observed: &Observed, sight: Sight) -> Option<Route> {
    let live = sight.live()?;
    let own = live
        .shares()
        .filter(|rule| sight.identity(&rule.who) == Identity::of(who));
    Sharing::after(
        live,
        own.map(|rule| (&rule.who, Role::None)),
        &observed.people(),
    )
    .route(who)
}

fn stored(who: &Who, dated: &DatedPolicy) -> Who {
    who.map_address(|typed| dated.policy.stored_address(typed))
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
fn doubt_about(who: &Who, observed: &Observed) -> Option<String> {
    let address = who
        .address()
        .filter(|address| observed.organisation().is_internal(address))?;
    if let Some(user) = observed.directory.user(address) {
        return (!user.state.is_active()).then(|| format!("{address} is {}", user.state.as_str()));
    }
    matches!(
        observed.directory.listing(address)?,
        GroupListing::NotAGroup
    )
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
        let Some((client, session)) = self.connect(globals).await? else {
            return self
                .edit_offline(globals, &dated, calendar, named, who, propose)
                .await;
        };
        let reader = client.reader();
        let mut keeper = session.ledger(globals, &dated);
        let id = match named {
            Some(id) => id,
            None => IdOrPrimary::Id(calendar_titled(reader, dated.clone(), calendar).await?),
        };
        let observed = observe(
            reader,
            dated,
            keeper.inform(Scope {
                whos: vec![who.clone()],
                ..Scope::one(id, Depth::Edit)
            }),
        )
        .await?;
        let dated = &observed.dated;
        let sight = Sight::of(observed.calendars.first().context("no calendar was read")?);
        let who = stored(who, dated);
        let unread = sight
            .reading
            .and_then(|reading| reading.as_ref().err())
            .map(Unread::why);
        if let Some(why) = unread.filter(|_| dated.policy.own_entry(sight.target).is_none()) {
            bail!(
                Problem::new(format!("{} could not be read: {why}", sight.label()))
                    .kind(ErrorKind::Remote)
            );
        }
        // A new entry copies what the selectors say, so they must be known.
        if dated.policy.own_entry(sight.target).is_none() {
            observed.refuse_doubts()?;
        }
        let mut proposal = propose(dated, sight, &who)?;
        for reason in &observed.doubts.reasons {
            proposal.say(NoteKind::Caution, reason.message.clone());
        }
        if let Some(why) = unread {
            proposal.say(
                NoteKind::Caution,
                format!("the live rule was not seen: {why}"),
            );
        }
        if let Some(doubt) = doubt_about(&who, &observed) {
            proposal.say(NoteKind::Caution, doubt);
        }
        if aim == Aim::Revoke {
            say_what_stays(&mut proposal, &who, &observed, sight);
        }
        let edited = edit::prove(dated, &mut proposal, Some(&observed), OnRefusal::Fail)?;
        let exit = self.finish(globals, dated, edited.as_deref(), &mut proposal)?;
        if edited.is_none() && sight.target.entries.is_empty() {
            return Ok(exit);
        }
        let dated = edited.unwrap_or_else(|| dated.clone());
        Ok(self
            .apply_if_asked(
                globals,
                &client,
                &mut keeper,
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
        let Some(target) = &dated.named_target(&id, Delegation::Available) else {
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
        let edited = edit::prove(dated, &mut proposal, None, OnRefusal::Fail)?;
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
        keeper: &mut Keeper,
        dated: Arc<DatedPolicy>,
        calendar: Option<&CalendarId>,
        who: Who,
    ) -> Result<Option<Exit>> {
        if !self.apply {
            return Ok(None);
        }
        let scope = Scope {
            only: Vec::from_iter(calendar.map(|id| Glob::new(id.as_str()))),
            whos: vec![who],
            ..Scope::default()
        };
        // Whoever runs this has just said what the rule should be.
        keeper.recall.restores = true;
        let unapplied = "the policy is edited, but that is not applied";
        let plan = engine::plan(client.reader(), dated, scope, keeper, Purpose::Applying)
            .await
            .context(unapplied)?;
        output::print("\n")?;
        let exit = ApplyFlags::asking_unless(self.yes)
            .carry_out(client, plan, Some(keeper), globals)
            .await;
        exit.context(unapplied).map(Some)
    }
}
