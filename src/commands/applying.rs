//! What `apply` and `rollback` share: asking, writing and reporting.

use std::cell::Cell;
use std::collections::HashSet;
use std::io::IsTerminal;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::connection::{ConnectionFlags, Session};
use super::exit::Exit;
use super::flags::WriteFlags;
use super::globals::Globals;
use super::output;
use super::plan::{self, Format, SavingFlags};
use crate::commands::render::style::{BOLD, paint};
use crate::commands::render::text;
use crate::core::observed::Scope;
use crate::core::plan::{Approved, Outcome, Plan, View};
use crate::core::policy::{DatedPolicy, Focus, PeopleFilter};
use crate::engine::apply::{ApplyOptions, Gate, JournalTo, apply_plan};
use crate::engine::ledger::Keeper;
use crate::engine::observe::Observer;
use crate::google::Client;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::stop::Stop;
use crate::support::text::count;

#[derive(clap::Args, Default)]
pub struct ApplyFlags {
    /// Do not ask first
    #[arg(short, long)]
    pub yes: bool,
    /// How to print the result; `diff` only with --dry-run
    #[arg(long, default_value = "text")]
    format: Format,
    /// Only plan
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    saving: SavingFlags,
    /// Hold everything unless the plan has this digest
    #[arg(long, value_name = "DIGEST")]
    expect: Option<String>,
    /// Make the changes that were held for your decision. It takes the digest that their report printed
    #[arg(long, value_name = "DIGEST")]
    approve: Option<String>,
    #[command(flatten)]
    pub writing: WriteFlags,
    /// For the `adopt` command that a dry run may end with.
    #[arg(skip)]
    pub place: String,
}

impl ApplyFlags {
    pub fn asking_unless(yes: bool) -> Self {
        Self {
            yes,
            ..Self::default()
        }
    }

    /// A client that can write only if this is no dry run.
    pub async fn connect(
        &self,
        connection: &ConnectionFlags,
        globals: &Globals,
    ) -> Result<(Client, Session)> {
        if self.dry_run {
            return connection
                .reader(globals)
                .await
                .map(|(reader, session)| (Client::Reading(reader), session));
        }
        if self.saving.out.is_some() || self.saving.detailed_exitcode || self.format == Format::Diff
        {
            bail!(
                Problem::new(
                    "`--out`, `--detailed-exitcode` and `--format diff` are for a dry run"
                )
                .hint("use `calacl plan`, or add `--dry-run`")
            );
        }
        if !self.yes && !std::io::stdin().is_terminal() {
            bail!(
                Problem::new(
                    "there is no terminal to ask for confirmation, so nothing was changed"
                )
                .hint("pass `--yes`; or review `--dry-run --out FILE`, then `calacl apply FILE`")
            );
        }
        connection
            .writer(globals)
            .await
            .map(|(writer, session)| (Client::Writing(writer), session))
    }

    /// For a plan that was made without the policy, and still obeys its `revoked` and keeps its ledger.
    pub async fn carry_out_beside(
        &self,
        policy: Option<Arc<DatedPolicy>>,
        (client, session): (&Client, &Session),
        plan: Plan,
        globals: &Globals,
    ) -> Result<Exit> {
        // The policy in this folder may be another organisation's.
        let is_theirs = |dated: &Arc<DatedPolicy>| {
            let domains = &plan.context().domains;
            domains.is_empty()
                || domains
                    .iter()
                    .any(|domain| dated.policy.identities().domains.contains(domain))
        };
        let Some(dated) = policy.filter(is_theirs) else {
            return self.carry_out(client, plan, None, globals).await;
        };
        let mut keeper = session.ledger(globals, &dated);
        let mut informed = dated.clone();
        if dated.policy.reaches_everywhere() && plan.changes().any(|change| !change.is_narrowing())
        {
            let gaining = plan
                .changes()
                .filter(|change| !change.is_narrowing())
                .filter_map(|change| change.who.address());
            let focus = Focus {
                calendars: HashSet::new(),
                people: PeopleFilter::Only(gaining.cloned().collect()),
            };
            let scope = keeper.inform(Scope {
                focus: Some(focus),
                ..Scope::default()
            });
            informed = Observer::locate(client.reader(), dated, scope)
                .await?
                .0
                .dated;
        }
        self.carry_out(
            client,
            plan.obeying(&informed.policy.organisation.revoked),
            Some(&mut keeper),
            globals,
        )
        .await
    }

    /// Takes `plan` through the brakes, the question and the writes; or on a dry run only shows it.
    pub async fn carry_out(
        &self,
        client: &Client,
        plan: Plan,
        keeper: Option<&mut Keeper>,
        globals: &Globals,
    ) -> Result<Exit> {
        let overrides = self.writing.overrides();
        let Client::Writing(writer) = client else {
            let plan = overrides.applied_to(plan);
            return plan::finish(&plan::view(&plan, &self.place), self.format, &self.saving);
        };
        let options = ApplyOptions {
            overrides,
            expect: self.expect.as_deref(),
            approval: self.approve.as_deref(),
            journal: self
                .writing
                .journal
                .as_deref()
                .map_or(JournalTo::NewFile, JournalTo::Always),
            role_change: self.writing.role_change,
            policy: Some(globals.policy_path()),
            ..ApplyOptions::default()
        };
        let prompt = Prompt {
            flags: self,
            stop: writer.reader().stop(),
            was_shown: Cell::new(false),
        };
        let report = apply_plan(writer, plan, keeper, &options, &prompt).await?;

        let view = View::of_report(&report);
        let shown = if self.format == Format::Text && prompt.was_shown.get() {
            output::print(&text::aftermath(&view))
        } else {
            plan::show(&view, self.format)
        };
        // Even if the result could not be printed, whoever ran this must learn how to undo it.
        if let Some(journal) = report.journal()
            && report.count(Outcome::is_done) + report.count(Outcome::is_failed) > 0
        {
            output::note(&format!(
                "Journal for `calacl rollback`: {}",
                journal.display()
            ));
        }
        shown?;
        Ok(Exit::after(report.shortfall()))
    }
}

/// Shows the plan and asks, unless `--yes` was given or there is nothing to agree to.
struct Prompt<'a> {
    flags: &'a ApplyFlags,
    stop: &'a Stop,
    was_shown: Cell<bool>,
}

impl Gate for Prompt<'_> {
    async fn admit(&self, approved: &Approved) -> Result<()> {
        if self.flags.yes || !approved.has_pending() {
            return Ok(());
        }
        let plan = text::plan(&View::of_approved(approved));
        // They must see what they are agreeing to, wherever the result is going.
        if self.flags.format == Format::Text && std::io::stdout().is_terminal() {
            output::print(&plan)?;
        } else {
            output::log(&plan);
        }
        self.was_shown.set(true);
        let changes = count(approved.pending().count(), "change");
        output::log("\n");
        confirm(&format!("Make {changes}?"), self.stop).await
    }
}

/// Fails unless the answer is yes.
pub async fn confirm(question: &str, stop: &Stop) -> Result<()> {
    output::log(&paint(BOLD, format!("{question} Type yes to go ahead: ")));
    let reading = tokio::task::spawn_blocking(|| std::io::stdin().lines().next());
    let line = stop.unless_requested(reading).await.transpose()?;
    match line.flatten().transpose()? {
        Some(answer) if ["yes", "y"].contains(&answer.trim().to_lowercase().as_str()) => {
            return Ok(());
        }
        Some(_) => {}
        // A signal, or the end of the input.
        None => output::log("\n"),
    }
    bail!(Problem::new("cancelled; nothing was changed").kind(ErrorKind::Interrupted))
}
