//! What CI adds to the reconciler: the latest commit, the review of risky grants, and the ledger's branch.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;

use super::evidence::Evidence;
use super::forge::{Before, Forge, Job};
use super::repository::Repository;
use super::story::Story;
use crate::core::observed::{Base, Compare, Observed, Scope};
use crate::core::plan::{Change, Outcome, Plan, PolicyChange, Purpose, View, decide};
use crate::core::policy::{DatedPolicy, DeclaredGrant};
use crate::engine;
use crate::engine::apply::{ApplyOptions, Unattended, apply_plan};
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::google::{Client, Reader};
use crate::support::problem::ErrorKind;

const HAND_EDITS: &str = "The reported rules were added, changed or (`none`) removed by hand. \
    `calacl adopt` writes them into the policy, and `calacl apply --restore` puts back what a line gives.";

/// One job on the default branch. Only its latest commit is ever applied.
pub struct BranchJob<'a, F> {
    repository: &'a Repository<'a>,
    pub tip: String,
    pub policy: Arc<DatedPolicy>,
    /// The policy that the changes are judged against.
    base: Option<Arc<DatedPolicy>>,
    /// Whether that was applied, as against standing in for a missing ledger.
    base_was_applied: bool,
    /// The policies since then that were applied in part.
    begun: Vec<Arc<DatedPolicy>>,
    /// The commit after which pull requests count as evidence.
    since: Option<String>,
    pub keeper: Keeper,
    pub evidence: Evidence<'a, F>,
}

/// Where the branch was before this push.
pub fn before_this_push(job: &Job, repository: &Repository, tip: &str) -> Result<Option<String>> {
    Ok(match job.default_branch_before() {
        Some(Before::At(commit)) if repository.remote.obtain(commit).is_ok() => {
            Some(commit.clone())
        }
        Some(Before::At(_)) => repository.first_parent(tip)?,
        Some(Before::Nowhere) => None,
        Some(Before::NoPush) | None => Some(tip.into()),
    })
}

impl<'a, F: Forge> BranchJob<'a, F> {
    pub async fn begin(
        forge: &'a F,
        repository: &'a Repository<'a>,
        tip: String,
        is_sandbox: bool,
    ) -> Result<Self> {
        let policy = repository.policy_at(&tip)?;
        let mut keeper = repository.ledger(is_sandbox, &policy).unattended();
        keeper.commit = Some(tip.clone());
        let applied = keeper
            .ledger
            .commit
            .clone()
            .and_then(|commit| Some((repository.earlier_policy(&commit, policy.day)?, commit)));
        let base_was_applied = applied.is_some();
        let (base, since) = match applied {
            Some((base, commit)) => (Some(base), Some(commit)),
            None => {
                let before = before_this_push(forge.job(), repository, &tip)?;
                let stand_in = before.as_ref().filter(|_| !keeper.ledger.complete);
                (
                    stand_in.and_then(|commit| repository.earlier_policy(commit, policy.day)),
                    before,
                )
            }
        };
        let begun = keeper
            .ledger
            .begun
            .iter()
            .filter(|commit| **commit != tip)
            .filter_map(|commit| repository.earlier_policy(commit, policy.day))
            .collect();
        let evidence = Evidence::gather(forge, repository, since.as_deref(), &tip).await?;
        Ok(Self {
            repository,
            tip,
            policy,
            base,
            base_was_applied,
            begun,
            since,
            keeper,
            evidence,
        })
    }

    /// Whether catching up takes Google at all.
    pub fn has_work(&self) -> bool {
        let ledger = &self.keeper.ledger;
        let is_unchanged = self.base_was_applied
            && self
                .base
                .as_ref()
                .is_some_and(|base| base.is_same_as(&self.policy));
        !is_unchanged
            || !ledger.begun.is_empty()
            || ledger.unfinished().next().is_some()
            || !ledger.unreviewed.is_empty()
    }

    /// Plans every calendar, or with `catches_up` only what the policy has left to do, and applies
    /// that if `client` can write.
    pub async fn reconcile(
        &mut self,
        client: &Client,
        catches_up: bool,
        options: ApplyOptions<'_>,
        story: &mut Story,
    ) -> Result<()> {
        let reader = client.reader();
        let compare = if catches_up && self.base_was_applied {
            Compare::CatchUp
        } else {
            Compare::Label
        };
        story.say(if compare == Compare::CatchUp {
            "This is what the policy has asked for since the last applied commit."
        } else {
            "Every calendar was compared with the policy."
        });
        if self.keeper.is_first() {
            story.say(&format!("There is no ledger for `{}` yet, so nothing counts as applied or reviewed but what is live.", self.repository.policy));
        }
        let scope = Scope {
            base: Some(Base {
                policy: self.base.clone(),
                compare,
            }),
            ..Scope::default()
        };
        let mut observed = observe(reader, self.policy.clone(), self.keeper.inform(scope)).await?;
        if observed.doubts.reasons.is_empty() {
            self.hold_what_is_unreviewed(&mut observed).await?;
        }
        let mut plan = self.plan(reader, &observed).await?;
        let mut approval = options.approval.map(str::to_owned);
        if let (Some(given), Some(request)) = (options.approval, plan.approval_request())
            && given.trim().eq_ignore_ascii_case(&request.digest)
            && reader.can_write()
        {
            self.lift_holds(&mut observed, story);
            plan = self.plan(reader, &observed).await?;
            approval = plan.approval_request().map(|rest| rest.digest);
        }
        story.list(
            "Held: grants for a later day that no reviewer was shown",
            &self.change().held_for_later(&observed),
        );
        story.note_standing_risks(&plan);
        story.needs_attention |= !catches_up && plan.has_changes();
        let has_hand_edits = plan.summary().reported > 0;

        if let Client::Writing(writer) = client {
            let pulls = Vec::from_iter(self.evidence.pulls.iter().map(|pull| format!(" #{pull}")));
            self.keeper.title = format!(
                "Apply {} at {}{}",
                self.repository.policy,
                &self.tip[..10],
                pulls.concat()
            );
            let options = ApplyOptions {
                commit: Some(&self.tip),
                approval: approval.as_deref(),
                ..options
            };
            let report =
                apply_plan(writer, plan, Some(&mut self.keeper), &options, &Unattended).await?;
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
        } else {
            let plan = options.overrides.applied_to(plan);
            story.show(&View::of_plan(&plan));
            story.fall_short(
                plan.shortfall()
                    .or((plan.summary().unmet > 0).then_some(ErrorKind::Held)),
            );
            story.needs_attention |= plan.approval_request().is_some();
        }
        if has_hand_edits {
            story.say(HAND_EDITS);
        }
        Ok(())
    }

    fn change(&self) -> PolicyChange<'_> {
        PolicyChange {
            before: self.base.as_deref().filter(|_| self.base_was_applied),
            begun: &self.begun,
            after: &self.policy,
        }
    }

    async fn hold_what_is_unreviewed(&mut self, observed: &mut Observed) -> Result<()> {
        let risky = self
            .change()
            .risky_grants(observed, &decide(observed).calendars);
        let new = BTreeSet::from_iter(risky.iter().map(DeclaredGrant::key));
        let mut grants = self.change().in_need_of_review(observed, risky);
        let mut ledger = (*observed.ledger).clone();
        let since = self.since.as_deref();
        self.evidence
            .keep_unreviewed(
                &mut grants,
                since,
                &self.tip,
                &ledger.commits_without_review,
            )
            .await?;
        let unreviewed = BTreeSet::from_iter(grants.iter().map(DeclaredGrant::as_unreviewed));
        let mut commits = self.evidence.commits_to_ask_again(since, &self.tip)?;
        // A commit that brought none of these about cannot lead to their review.
        let has_new = grants.iter().any(|grant| new.contains(&grant.key()));
        commits.retain(|commit| {
            has_new || (!grants.is_empty() && ledger.commits_without_review.contains(commit))
        });
        ledger.unreviewed = unreviewed;
        ledger.commits_without_review = commits;
        if ledger != *observed.ledger {
            observed.reconsider(observed.dated.clone(), ledger.into());
        }
        Ok(())
    }

    /// An approval is of what the report showed, and of nothing else.
    fn lift_holds(&self, observed: &mut Observed, story: &mut Story) {
        let is_held = |change: &Change| change.hold.is_some();
        let mut approved = self
            .change()
            .behind(observed, &decide(observed).calendars, is_held);
        approved.extend(self.change().held_for_later(observed));
        let mut ledger = (*observed.ledger).clone();
        for grant in &approved {
            ledger.unreviewed.remove(&grant.as_unreviewed());
        }
        story.list("Approved", &approved);
        observed.reconsider(observed.dated.clone(), ledger.into());
    }

    async fn plan(&mut self, reader: &Reader, observed: &Observed) -> Result<Plan> {
        let later = self
            .change()
            .held_for_later(observed)
            .iter()
            .map(DeclaredGrant::key)
            .collect();
        Ok(
            engine::conclude(reader, observed, &mut self.keeper, Purpose::Applying)
                .await?
                .awaiting_review(later),
        )
    }
}
