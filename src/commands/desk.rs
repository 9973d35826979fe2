//! What `grant` and `revoke` share: proving and saving an edit, and applying that alone.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::applying::ApplyFlags;
use super::connection::{ConnectionFlags, Session};
use super::editing::EditFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::core::access::Standing;
use crate::core::edit::{self, NoteKind, OnRefusal, Proposal};
use crate::core::model::{CalendarId, GroupListing, Rule, Who};
use crate::core::observed::{Observed, Scope};
use crate::core::plan::Purpose;
use crate::core::policy::{DatedPolicy, Focus, PeopleFilter};
use crate::engine;
use crate::engine::apply::Overrides;
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::google::{Client, Reader};
use crate::support::problem::Problem;

#[derive(clap::Args)]
pub struct DeskFlags {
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

/// One run of `grant` or `revoke`.
pub struct Desk<'a> {
    flags: &'a DeskFlags,
    globals: &'a Globals,
    pub dated: Arc<DatedPolicy>,
    /// `None` if there are no credentials, and none are needed to apply.
    online: Option<(Client, Keeper)>,
    _session: Option<Session>,
}

impl DeskFlags {
    pub async fn open<'a>(
        &'a self,
        globals: &'a Globals,
        dated: Arc<DatedPolicy>,
    ) -> Result<Desk<'a>> {
        let connected = if self.apply {
            Some(
                ApplyFlags::asking_unless(self.yes)
                    .connect(&self.connection, globals)
                    .await?,
            )
        } else if self.connection.has_credentials() {
            let (reader, session) = self.connection.reader(globals).await?;
            Some((Client::Reading(reader), session))
        } else {
            None
        };
        let (client, session) = connected.unzip();
        let keeper = session
            .as_ref()
            .map(|session| session.ledger(globals, &dated));
        Ok(Desk {
            flags: self,
            globals,
            dated,
            online: client.zip(keeper),
            _session: session,
        })
    }
}

impl Desk<'_> {
    pub fn applies(&self) -> bool {
        self.flags.apply
    }

    pub fn applies_unasked(&self) -> bool {
        self.flags.apply && self.flags.yes
    }

    pub fn reader(&self) -> Option<&Reader> {
        self.online.as_ref().map(|(client, _)| client.reader())
    }

    /// With what the ledger knows.
    pub fn informed(&self, scope: Scope) -> Scope {
        match &self.online {
            Some((_, keeper)) => keeper.inform(scope),
            None => scope,
        }
    }

    /// `None` if there are no credentials.
    pub async fn observe(&mut self, scope: Scope) -> Result<Option<Observed>> {
        let Some(reader) = self.reader() else {
            return Ok(None);
        };
        let observed = observe(reader, self.dated.clone(), self.informed(scope)).await?;
        self.dated = observed.dated.clone();
        Ok(Some(observed))
    }

    /// Makes the edits, and if asked applies what the policy then says within `scope`.
    pub async fn finish(
        self,
        mut proposal: Proposal,
        observed: Option<&Observed>,
        scope: Option<Scope>,
        overrides: Overrides,
    ) -> Result<Exit> {
        let flags = self.flags;
        let edited = edit::prove(&self.dated, &mut proposal, observed, OnRefusal::Fail)?;
        // Someone who closes a ticket must not take an edit of the policy for the change itself.
        if edited.is_some() && !flags.apply && !flags.editing.dry_run {
            let text = "Google has this after the next `calacl apply`, or at once with `--apply`";
            proposal.say(NoteKind::Caution, text.into());
        }
        let exit = flags
            .editing
            .finish(self.globals, &self.dated, edited.as_deref(), &proposal)?;
        let (true, Some((client, mut keeper)), Some(scope)) = (flags.apply, self.online, scope)
        else {
            return Ok(exit);
        };
        // Whoever runs this has just said what the rule should be.
        keeper.recall.restores = true;
        let unapplied = "the policy is edited, but that is not applied";
        let dated = edited.unwrap_or(self.dated);
        let plan = engine::plan(
            client.reader(),
            dated,
            scope,
            &mut keeper,
            Purpose::Applying,
        )
        .await
        .context(unapplied)?;
        output::print("\n")?;
        let applying = ApplyFlags::asking_unless(flags.yes);
        applying
            .carry_out(
                &client,
                overrides.applied_to(plan),
                Some(&mut keeper),
                self.globals,
            )
            .await
            .context(unapplied)
    }
}

/// The rules of these people on these calendars, and nothing else. `None` if there are none.
pub fn scope_of(whos_on: HashMap<CalendarId, Vec<Who>>) -> Option<Scope> {
    let whos = BTreeSet::from_iter(whos_on.values().flatten().cloned());
    let people = PeopleFilter::Only(whos.iter().filter_map(Who::address).cloned().collect());
    let focus = Focus {
        calendars: whos_on.keys().cloned().collect(),
        people,
    };
    (!whos.is_empty()).then(|| Scope {
        focus: Some(focus),
        whos: Vec::from_iter(whos),
        whos_on,
        ..Scope::default()
    })
}

/// `None` if all their addresses are known, or none of them can be.
pub fn other_addresses_caution(who: &Who, dated: &DatedPolicy) -> Option<String> {
    let address = who.address()?;
    let is_outsider = dated.policy.organisation.spelt(who).is_outside;
    (!dated.policy.needs_all_aliases() && !is_outsider).then(|| {
        format!("a rule under another address of {address} stays, since `directory` is off")
    })
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
pub fn doubt_about(who: &Who, observed: &Observed) -> Option<String> {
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

/// Revoking a mistyped address would succeed, and leave the real one as it is.
pub fn refuse_nobody(who: &Who, observed: &Observed) -> Result<(), Problem> {
    let Some(address) = who.address() else {
        return Ok(());
    };
    let (policy, people) = (&observed.dated.policy, observed.people());
    let has_no_account = people.standing(address) == Some(Standing::Deleted);
    let is_written =
        policy.written_addresses.contains(address) || policy.written_revoked.contains_key(address);
    let is_theirs = |rule: &Rule| {
        rule.who
            .address()
            .is_some_and(|its| people.key(its) == people.key(address))
    };
    let may_have_a_rule = observed.calendars.iter().any(|each| match &each.reading {
        Ok(live) => live.rules.iter().any(is_theirs),
        Err(unread) => unread.is_error(),
    });
    if has_no_account && !is_written && !may_have_a_rule {
        return Err(
            Problem::new(format!("{address} has no account, line or rule"))
                .hint("check its spelling"),
        );
    }
    Ok(())
}
