//! What the four commands that edit the policy share: showing the edit, and saving it.

use std::sync::Arc;

use anyhow::Result;

use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::commands::render::style::{ALARM, BOLD, PLAIN, paint};
use crate::core::edit::{NoteKind, Proposal, Sight};
use crate::core::model::{Code, Target, Unread};
use crate::core::observed::Observed;
use crate::core::plan::CalendarPlan;
use crate::core::policy::DatedPolicy;
use crate::engine::load;
use crate::support::problem::Problem;
use crate::support::text::{composed, count, trim};

#[derive(clap::Args, Default)]
pub struct EditFlags {
    /// Show the edit, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// With --dry-run: exit with 2 if there is an edit
    #[arg(long, requires = "dry_run")]
    detailed_exitcode: bool,
}

/// A reason as the policy will read it back.
pub fn reason(text: &str) -> Result<Arc<str>, Problem> {
    match trim(text) {
        "" => Err(Problem::new("the reason is empty")
            .hint("give a ticket's number, or leave the flag out")),
        text => Ok(composed(text).into()),
    }
}

impl EditFlags {
    pub fn finish(
        &self,
        globals: &Globals,
        old: &DatedPolicy,
        edited: Option<&DatedPolicy>,
        proposal: &Proposal,
    ) -> Result<Exit> {
        let mut verdict = "Nothing to edit".to_owned();
        let mut text = String::new();
        if let Some(new) = edited {
            if !self.dry_run {
                load::store(globals.policy_path(), &old.sources, &new.sources)?;
            }
            text = render::edit::diff(&old.sources, &new.sources) + "\n";
            let edits = proposal
                .notes()
                .filter(|note| note.kind == NoteKind::Done)
                .count();
            let files = old.sources.changed_in(&new.sources).len();
            let verb = if self.dry_run { "Would make" } else { "Made" };
            verdict = format!(
                "{verb} {} in {}",
                count(edits, "edit"),
                count(files, "file")
            );
        }
        let risky = proposal
            .notes()
            .filter(|note| note.kind == NoteKind::Risky)
            .count();
        if risky > 0 {
            verdict += &format!(
                ". To take the {} too, pass `--risky`",
                count(risky, "risky share")
            );
        }
        text += &render::edit::notes(proposal.notes());
        output::print(&(text + &paint(BOLD, verdict + ".") + "\n"))?;
        Ok(if self.detailed_exitcode && edited.is_some() {
            Exit::ChangesPending
        } else {
            Exit::Done
        })
    }
}

/// Says what was not read, of the calendars only those that `is_error` picks. Gives whether there is any.
pub fn report_unread(
    observed: &Observed,
    plans: &[CalendarPlan],
    is_error: impl Fn(&Target, &Unread) -> bool,
) -> bool {
    let gaps = observed
        .notices
        .iter()
        .filter(|notice| notice.code == Code::ListUnread);
    let mut lines = Vec::from_iter(gaps.map(|notice| notice.message.clone()));
    for (calendar, plan) in observed.calendars.iter().zip(plans) {
        if let Some(unread) = plan
            .state
            .as_ref()
            .err()
            .filter(|unread| is_error(&calendar.target, unread))
        {
            lines.push(format!(
                "{} was not read: {}",
                Sight::of(calendar).label(),
                unread.why()
            ));
        }
    }
    for line in &lines {
        output::log(&format!(
            "{} {}\n",
            paint(ALARM, "error:"),
            paint(PLAIN, line)
        ));
    }
    !lines.is_empty()
}
