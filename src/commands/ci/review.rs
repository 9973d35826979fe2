//! `ci plan`: what a pull request changes, and the record of its risky grants.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::posts::{has_review, keep_review};
use super::story::Story;
use crate::commands::ci::forge::{Event, Forge, Job, Repository};
use crate::core::observed::{Base, Compare, Scope};
use crate::core::plan::{Plan, Purpose, View};
use crate::core::policy::{DatedPolicy, Difference, Given, PolicyError};
use crate::engine::{self, load};
use crate::google::Reader;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::text::{count, some_of};

const RISKY: &str = "Public, external and owner grants that this adds or extends";

pub struct Review {
    head: Arc<DatedPolicy>,
    /// `None` if there is no valid policy before it.
    base: Option<Arc<DatedPolicy>>,
    /// The keys of the risky grants that have been shown.
    shown: Vec<String>,
}

impl Review {
    pub fn between(base: Option<Arc<DatedPolicy>>, head: Arc<DatedPolicy>) -> Self {
        Self {
            head,
            base,
            shown: Vec::new(),
        }
    }

    /// Of the checkout, against its first parent.
    pub fn of_checkout(job: &Job, repository: &Repository, path: &Path) -> Result<Self> {
        let base = match &job.event {
            Event::Review {
                base: Some(base), ..
            } => Some(base.clone()),
            Event::Review { base: None, .. } | Event::MergeQueue => {
                repository.first_parent(&repository.head()?)?
            }
            Event::Branch { .. } => bail!(
                Problem::new("this job is not for a pull request")
                    .hint("on the default branch, run `calacl ci apply`")
            ),
        };
        let head = load::policy(path, None)?;
        let Some(commit) = base else {
            return Ok(Self::between(None, head));
        };
        repository.obtain(&commit)?;
        let base = match load::policy_at(path, &commit, Some(head.day)) {
            // The request may be the one that mends it.
            Err(error) if error.is::<PolicyError>() => None,
            other => other?,
        };
        Ok(Self::between(base, head))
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

    /// Only what a reviewer can see is recorded.
    fn show_risky(&mut self, story: &mut Story) {
        let risky = self.difference().risky();
        let shown = story.list(RISKY, &risky);
        self.shown = risky[..shown].iter().map(Given::key).collect();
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
        self.show_risky(story);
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
        story.say("Changes to settings, guardrails, `unlisted` and `ignore` are not shown. Risky grants are held after the merge unless a plan with credentials has shown them.");
    }

    /// Gives the plan, for its warnings.
    pub async fn plan(&mut self, reader: &Reader, story: &mut Story) -> Option<Plan> {
        self.show_risky(story);
        let scope = Scope {
            base: Some(Base {
                policy: self.base.clone(),
                compare: Compare::ChangedOnly,
            }),
            ..Scope::default()
        };
        match engine::plan(reader, self.head.clone(), scope, Purpose::Applying).await {
            Ok(plan) => {
                story.show(&View::of_plan(&plan));
                self.judge_errors(&plan, story);
                Some(plan)
            }
            Err(error) => {
                story.fail(&error);
                None
            }
        }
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
        if self.is_unchanged() && !has_review(forge, pull).await? {
            return Ok(());
        }
        keep_review(forge, pull, story, &self.shown).await
    }

    /// For a policy that cannot be read. It takes back whatever was recorded.
    pub async fn comment_on_failure(forge: &impl Forge, pull: u64, story: &Story) -> Result<()> {
        keep_review(forge, pull, story, &[]).await
    }
}
