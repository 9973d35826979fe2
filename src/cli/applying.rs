//! What `apply` and `rollback` share: asking, writing and reporting.

use std::io::IsTerminal;

use anyhow::{Result, bail};

use super::connection::{ConnectionFlags, Session};
use super::flags::WriteFlags;
use super::plan::{self, Format, SavingFlags};
use super::{Exit, Globals, output};
use crate::google::{Client, Writer};
use crate::model::{Code, Limits};
use crate::plan::{Approved, Outcome, Plan};
use crate::render::style::{BOLD, paint};
use crate::render::text::{self, Tense};
use crate::run;
use crate::support::problem::Problem;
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
    #[command(flatten)]
    pub writing: WriteFlags,
}

impl ApplyFlags {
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

    /// Takes `plan` through the brakes, the question and the writes; or on a dry run only shows it.
    pub async fn carry_out(&self, client: &Client, mut plan: Plan) -> Result<Exit> {
        self.writing.overrides().set(&mut plan);
        let Client::Writing(writer) = client else {
            return plan::finish(&plan, self.format, &self.saving);
        };
        if plan.warns_of(Code::Brake)
            && plan
                .calendars
                .iter()
                .all(|calendar| calendar.seen.is_none())
        {
            run::refuse_sandbox_origin(writer.reader(), plan.context.sandbox, "plan")?;
            run::discount_what_is_done(writer.reader(), &mut plan).await?;
        }
        let approved = run::approve(plan, self.expect.as_deref(), Limits::ZERO);
        let must_ask = !self.yes && approved.pending() > 0;
        if must_ask {
            self.ask(writer, &approved).await?;
        }
        let applied = run::execute(
            writer,
            approved,
            self.writing.journal.as_deref(),
            self.writing.role_change,
        )
        .await?;
        let plan = &applied.plan;
        let shown = match self.format {
            Format::Text if must_ask => output::print(&text::aftermath(plan)),
            format => plan::show(plan, format, Tense::Applied),
        };
        if let Some(journal) = applied
            .journal
            .filter(|_| plan.count(Outcome::Done) + plan.count(Outcome::Failed) > 0)
        {
            output::note(&format!(
                "Journal for `calacl rollback`: {}",
                journal.display()
            ));
        }
        shown?;
        Ok(if plan.was_held() && !plan.has_failures() {
            Exit::Held
        } else {
            Exit::failed_if(plan.has_failures())
        })
    }

    async fn ask(&self, writer: &Writer, approved: &Approved) -> Result<()> {
        let plan = text::plan(approved.plan(), Tense::Planned);
        // They must see what they are agreeing to, wherever the result is going.
        if self.format == Format::Text && std::io::stdout().is_terminal() {
            output::print(&plan)?
        } else {
            output::log(&plan)
        }
        let question = format!(
            "Make {}? Type yes to go ahead: ",
            count(approved.pending(), "change")
        );
        output::log(&format!("\n{}", paint(BOLD, question)));
        let line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next());
        let answer = writer
            .reader()
            .stop()
            .unless_requested(line)
            .await
            .transpose()?
            .flatten()
            .transpose()?;
        if answer.is_none() {
            output::log("\n");
        }
        if !answer
            .is_some_and(|answer| ["yes", "y"].contains(&answer.trim().to_lowercase().as_str()))
        {
            bail!("cancelled; nothing was changed");
        }
        Ok(())
    }
}
