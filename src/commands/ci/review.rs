//! `ci plan`: what a pull request changes, and the record of its risky grants.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::posts::{has_review, keep_review};
use super::repository::Repository;
use super::story::Story;
use crate::commands::ci::forge::{Event, Forge, Job};
use crate::commands::plan::SAFEGUARDS;
use crate::core::observed::{Base, Compare, Scope};
use crate::core::plan::{Plan, PolicyChange, Purpose, View};
use crate::core::policy::{DatedPolicy, DeclaredGrant, Difference, safeguard_changes};
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::engine::{self, server_of};
use crate::google::Reader;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::text::{count, some_of};

const RISKY: &str = "Risky grants that this adds or extends";

pub struct Review<'a> {
    repository: &'a Repository<'a>,
    head: Arc<DatedPolicy>,
    /// `None` if there is no valid policy before it.
    base: Option<Arc<DatedPolicy>>,
    /// The keys of the risky grants that have been shown.
    shown: Vec<String>,
}

impl<'a> Review<'a> {
    pub fn between(
        repository: &'a Repository<'a>,
        base: Option<Arc<DatedPolicy>>,
        head: Arc<DatedPolicy>,
    ) -> Self {
        Self {
            repository,
            head,
            base,
            shown: Vec::new(),
        }
    }

    /// Of the commit that is checked out, which is what would be applied, whatever the work tree has.
    pub fn of_checkout(job: &Job, repository: &'a Repository<'a>) -> Result<Self> {
        let commit = repository.head()?;
        let base = match &job.event {
            Event::Review {
                base: Some(base), ..
            }
            | Event::MergeQueue { base: Some(base) } => Some(base.clone()),
            Event::Review { .. } | Event::MergeQueue { .. } => repository.first_parent(&commit)?,
            Event::Branch { .. } => bail!(
                Problem::new("this job is not for a pull request")
                    .hint("on the default branch, run `calacl ci apply`")
            ),
        };
        let head = repository.policy_at(&commit)?;
        if let Some(base) = &base {
            repository.remote.obtain(base)?;
        }
        // The request may be the one that mends the policy.
        let base = base.and_then(|base| repository.earlier_policy(&base, head.day));
        Ok(Self::between(repository, base, head))
    }

    pub fn is_unchanged(&self) -> bool {
        self.base
            .as_ref()
            .is_some_and(|base| base.is_same_as(&self.head))
    }

    fn difference(&self) -> Difference {
        Difference::between(
            self.base.as_ref().map(|base| &base.policy),
            &self.head.policy,
            self.head.day,
        )
    }

    /// Gives whether there are any.
    fn show_safeguards(&self, story: &mut Story) -> bool {
        let changes = self
            .base
            .iter()
            .flat_map(|base| safeguard_changes(base, &self.head));
        story.points(SAFEGUARDS, &Vec::from_iter(changes))
    }

    /// Only what a reviewer can see is recorded.
    fn show_risky(&mut self, risky: Vec<DeclaredGrant>, story: &mut Story) {
        let shown = story.list(RISKY, &risky);
        self.shown = risky[..shown].iter().map(DeclaredGrant::key).collect();
        if shown < risky.len() {
            let left = count(risky.len() - shown, "grant");
            story.say(&format!("There is no room here for {left}, which will be held after the merge until they are approved. The job's log lists them."));
        }
    }

    /// All that can be said with no credentials.
    pub fn offline(&mut self, why: &str, story: &mut Story) {
        story.say(&format!(
            "Nothing was compared with Google: {why}. These are the lines that change."
        ));
        self.show_safeguards(story);
        self.show_risky(self.difference().risky(), story);
        let mut difference = self.difference();
        difference.widened.retain(|given| given.risks.is_empty());
        story.list(
            "Other grants that this adds or extends",
            &difference.widened,
        );
        story.list(
            "Lines that this ends, lowers or sets to none",
            &difference.narrowed,
        );
        let before = self
            .base
            .as_ref()
            .map(|base| &base.policy.organisation.revoked);
        let mut revoked = Vec::from_iter(self.head.policy.organisation.revoked.addresses());
        revoked.retain(|address| !before.is_some_and(|before| before.contains(address)));
        if !revoked.is_empty() {
            story.say(&format!("Revoked everywhere: {}.", some_of(revoked, 20)));
        }
        story.say("Changes to an entry's `unlisted` and `ignore` are not shown. Risky grants are held after the merge unless a plan with credentials has shown them.");
    }

    /// Gives the plan, for its warnings.
    pub async fn plan(
        &mut self,
        reader: &Reader,
        keeper: &Keeper,
        story: &mut Story,
    ) -> Result<Plan> {
        let has_other_changes = self.show_safeguards(story);
        let scope = Scope {
            base: Some(Base {
                policy: self.base.clone(),
                compare: Compare::ChangedOnly,
            }),
            ..Scope::default()
        };
        let observed = observe(reader, self.head.clone(), keeper.inform(scope)).await?;
        let decided = engine::decide_with_authors(reader, &observed).await?;
        // With a part of the picture missing, a comment must not pass for a review.
        if observed.doubts.reasons.is_empty() {
            let change = PolicyChange {
                before: self.base.as_deref(),
                begun: &[],
                after: &self.head,
            };
            self.show_risky(change.risky_grants(&observed, &decided.calendars), story);
        } else {
            story.fall_short(Some(ErrorKind::Remote));
        }
        let plan = decided.into_plan(&observed, server_of(reader), Purpose::Applying);
        story.show(&View {
            has_other_changes,
            ..View::of_plan(&plan)
        });
        let mut notices = plan
            .calendars()
            .iter()
            .flat_map(|calendar| &calendar.warnings);
        if notices.any(|notice| notice.is_new_breach) {
            story.say("This fails because one of its own grants or removals would break a guardrail, as shown above.");
            story.fall_short(Some(ErrorKind::Input));
        }
        self.judge_errors(&plan, story);
        Ok(plan)
    }

    /// One dead calendar must not block an offboarding, so only an entry that was touched can fail.
    fn judge_errors(&self, plan: &Plan, story: &mut Story) {
        let is_touched = |name: &str| {
            let own = self
                .head
                .policy
                .entry(name)
                .filter(|entry| entry.selector().is_none());
            let old = self.base.as_ref().and_then(|base| base.policy.entry(name));
            own.is_some_and(|own| !old.is_some_and(|old| old.is_written_like(own)))
        };
        let failed = plan
            .calendars()
            .iter()
            .filter(|calendar| calendar.has_failed());
        let touched = Vec::from_iter(
            failed
                .map(|calendar| &*calendar.heading.name)
                .filter(|name| is_touched(name)),
        );
        if !touched.is_empty() {
            story.say(&format!(
                "This fails because it changes entries whose calendars are in error: {}.",
                some_of(touched, 10)
            ));
            story.fall_short(Some(ErrorKind::Remote));
        } else if plan.summary().errors > 0 {
            story.say("The calendars in error do not fail this check, since it does not change their own entries.");
        }
    }

    pub fn policy(&self) -> &DatedPolicy {
        &self.head
    }

    pub async fn comment(&self, forge: &impl Forge, pull: u64, story: &Story) -> Result<()> {
        // A request that never touched the policy needs no comment, but an old one must not stand.
        if self.is_unchanged() && !has_review(forge, self.repository, pull).await? {
            return Ok(());
        }
        keep_review(forge, self.repository, pull, story, &self.shown).await
    }
}
