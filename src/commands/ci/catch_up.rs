//! `ci apply` and `ci reconcile`: the writes, and the mark.

use std::cell::Cell;
use std::sync::Arc;

use anyhow::Result;

use super::history::History;
use super::since::{PlanSince, Transition, plan_since};
use super::story::Story;
use super::verdict::{has_caught_up, held_changes};
use crate::commands::ci::forge::Forge;
use crate::core::model::Limits;
use crate::core::observed::Compare;
use crate::core::plan::{Approved, Change, Hold, Outcome, Plan, Report, View, cost_of};
use crate::core::policy::{DatedPolicy, Given};
use crate::engine::apply::{ApplyOptions, Gate, apply_plan};
use crate::google::{Client, Reader, Writer};
use crate::support::problem::ErrorKind;
use crate::support::text::count;

const HAND_EDITS: &str = "The reported rules were added, changed or (`none`) removed by hand. \
`calacl adopt` writes them into the policy, and `calacl apply` puts back what a line gives.";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Repair,
    /// Nothing is written to Google.
    Report,
}

/// One job on the default branch.
pub struct Run<'a, F> {
    forge: &'a F,
    history: &'a History,
    policy: &'a Arc<DatedPolicy>,
    options: ApplyOptions<'a>,
    /// The grants that are not to be made.
    held: &'a [Given],
    /// The brakes count over the whole job.
    spent: Cell<Limits>,
    has_caught_up: bool,
}

impl<F> Gate for Run<'_, F> {
    fn spent(&self) -> Limits {
        self.spent.get()
    }

    async fn admit(&self, _: &Approved) -> Result<()> {
        Ok(())
    }
}

impl<'a, F: Forge> Run<'a, F> {
    /// Says what is known before Google is asked. `approval` is a digest that an earlier run printed.
    pub fn begin(
        forge: &'a F,
        history: &'a History,
        policy: &'a Arc<DatedPolicy>,
        options: ApplyOptions<'a>,
        approval: Option<&str>,
        story: &mut Story,
    ) -> Self {
        let backlog = &history.backlog;
        // A workflow passes an input that was left blank as an empty variable.
        let approval = approval.filter(|given| !given.trim().is_empty());
        let mut held = &backlog.unreviewed[..];
        if let Some(problem) = &history.blindness {
            story.fail(&anyhow::Error::new(problem.clone().kind(ErrorKind::Remote)));
            story.say("Without that look-up nothing is granted, and only the removals that a line or `revoked` asks for can be made.");
        } else if !held.is_empty()
            && approval.is_some_and(|given| given.trim().eq_ignore_ascii_case(&backlog.digest()))
        {
            story.list("Approved", held);
            held = &[];
        } else if !held.is_empty() {
            let shown = if approval.is_some() {
                "That approval is not for these grants. "
            } else {
                ""
            };
            story.say(&format!(
                "{shown}No comment on a pull request showed the grants below, so they are held. If they are meant, start the workflow by hand and give it this digest: `--approve {}`. If not, revert them.",
                backlog.digest()
            ));
            story.list(
                "Held: public, external and owner grants that nobody was shown",
                held,
            );
            story.fall_short(Some(ErrorKind::Held));
        }
        if backlog.has_pushes && history.blindness.is_none() {
            story.say("The policy was changed by a push with no pull request, so it counts without a review.");
            story.list(
                "Public, external and owner grants that were pushed directly",
                &backlog.pushed,
            );
        }
        Self {
            forge,
            history,
            policy,
            options,
            held,
            spent: Cell::new(Limits::ZERO),
            has_caught_up: false,
        }
    }

    /// Whether catching up takes Google at all.
    pub fn has_work(&self) -> bool {
        !self.history.backlog.transitions.is_empty() || self.history.blindness.is_some()
    }

    pub fn has_caught_up(&self) -> bool {
        self.has_caught_up
    }

    /// Applies all that has changed since the mark, and moves the mark if nothing is left undone.
    pub async fn catch_up(&mut self, writer: Option<&Writer>, story: &mut Story) -> Result<()> {
        let mut is_done = self.held.is_empty() && self.history.blindness.is_none();
        match writer.filter(|_| self.has_work()) {
            None => story.say("The policy asks for nothing new since the last applied commit."),
            Some(writer) => {
                // Without the mark, an offboarding may lie anywhere behind the tip.
                let compare = if self.history.blindness.is_some() {
                    Compare::Label
                } else {
                    Compare::ChangedOnly
                };
                let mut planned = self.plan(writer.reader(), compare).await?;
                if self.history.blindness.is_some() {
                    planned.plan = only_asked_for_narrowing(planned.plan, story);
                } else {
                    story.say(
                        "This is what has changed in the policy since the last applied commit.",
                    );
                }
                let (changed, reporting) = (planned.changed.clone(), planned.reporting.clone());
                let report = self.apply(writer, planned, story).await?;
                is_done &= has_caught_up(&report, &changed, &reporting);
            }
        }
        if is_done && !self.history.is_marked {
            self.forge.mark(&self.history.tip).await?;
        } else if !is_done && self.history.is_marked {
            story.say("What is left counts as drift, which `calacl ci reconcile` takes up.");
        } else if !is_done {
            story.say(
                "This commit is not marked as applied, so the next run takes up what is left.",
            );
        }
        story.needs_attention |= !is_done;
        self.has_caught_up = is_done;
        Ok(())
    }

    /// Compares every calendar with the policy, and repairs what differs if `client` can write.
    pub async fn compare_all(&mut self, client: &Client, story: &mut Story) -> Result<()> {
        let planned = self.plan(client.reader(), Compare::Label).await?;
        story.say("Every calendar was compared with the policy.");
        let has_hand_edits = planned
            .plan
            .calendars()
            .iter()
            .any(|each| !each.reported().is_empty());
        story.needs_attention |= planned.plan.has_changes();
        match client {
            Client::Writing(writer) => drop(self.apply(writer, planned, story).await?),
            Client::Reading(_) => {
                let plan = self.options.overrides.applied_to(planned.plan);
                story.show(&View::of_plan(&plan));
                story.fall_short(plan.shortfall());
                self.has_caught_up = !self.has_work() && self.held.is_empty();
            }
        }
        if has_hand_edits {
            story.say(HAND_EDITS);
        }
        Ok(())
    }

    async fn plan(&self, reader: &Reader, compare: Compare) -> Result<PlanSince> {
        let transitions: &[Transition] = if self.has_caught_up {
            &[]
        } else {
            &self.history.backlog.transitions
        };
        plan_since(reader, self.policy.clone(), transitions, compare).await
    }

    async fn apply(
        &self,
        writer: &Writer,
        planned: PlanSince,
        story: &mut Story,
    ) -> Result<Report> {
        let options = ApplyOptions {
            commit: Some(&self.history.tip),
            ..self.options
        };
        let held = held_changes(&planned, self.held);
        let plan = planned.plan.narrowed(|mut calendar| {
            let indexes = held.get(&calendar.heading.id);
            for (index, change) in calendar
                .work_mut()
                .into_iter()
                .flat_map(|work| work.changes.iter_mut().enumerate())
            {
                if indexes.is_some_and(|indexes| indexes.contains(&index)) {
                    change.hold = Some(Hold::Unreviewed);
                }
            }
            Some(calendar)
        });
        let report = apply_plan(writer, plan, &options, self).await?;
        self.spent
            .set(self.spent.get() + cost_of(report.possibly_made()));
        story.show(&View::of_report(&report));
        if let Some(journal) = report
            .journal()
            .filter(|_| report.count(Outcome::is_done) > 0)
        {
            story.say(&format!(
                "The journal for `calacl rollback` is `{}`.",
                journal.display()
            ));
        }
        story.fall_short(report.shortfall());
        Ok(report)
    }
}

/// Says how much is left out, or the plan would read as if there were nothing more to do.
fn only_asked_for_narrowing(plan: Plan, story: &mut Story) -> Plan {
    let all = plan.changes().count();
    let plan = plan.narrowed(|mut calendar| {
        calendar.retain(Change::is_asked_for_narrowing);
        Some(calendar)
    });
    let left = all - plan.changes().count();
    if left > 0 {
        let left = count(left, "change");
        story.say(&format!("That leaves out {left}, not shown below."));
    }
    plan
}
