//! From a policy to a [`Plan`].

use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context as _, Result};

use super::base::{BaseTargets, Past, abandoned, upcoming_grants};
use super::filter::{PlanFilter, keep_only, kinds_for};
use super::focus::{add_doubts, directory_for, focus_of, look_for_lines, settled};
use super::planning::plan_beside;
use super::targets::{Targets, resolve_in_focus};
use crate::google::Reader;
use crate::live::{DirectoryCache, MissingGroup};
use crate::plan::{Plan, Purpose};
use crate::policy::{DatedPolicy, Focus};

/// Reads what `dated` covers and `filter` is about, and plans it.
pub async fn plan(
    reader: &Reader,
    dated: Arc<DatedPolicy>,
    filter: &PlanFilter,
    purpose: Purpose,
) -> Result<Plan> {
    let focus = focus_of(&dated, filter);
    let directory = directory_for(&dated.policy, focus.as_ref());
    let run = Run {
        reader,
        directory: &directory,
        dated,
        filter,
        focus: focus.as_ref(),
    };
    settled(reader, &directory, async || run.plan(purpose).await).await
}

struct Run<'a> {
    reader: &'a Reader,
    directory: &'a DirectoryCache,
    dated: Arc<DatedPolicy>,
    filter: &'a PlanFilter,
    focus: Option<&'a Focus>,
}

impl Run<'_> {
    async fn plan(&self, purpose: Purpose) -> Result<Plan> {
        let Self {
            reader,
            directory,
            filter,
            ..
        } = *self;
        let whose = self.focus.map(|focus| &focus.whose);
        let (mut head, earlier) =
            settled(reader, directory, async || self.resolve_both().await).await?;
        let mut base = BaseTargets::new();
        let mut base_policy = None;
        if let Some(earlier) = earlier {
            for target in earlier.calendars {
                base.insert(target.calendar.id.clone(), target);
            }
            base_policy = Some(earlier.dated);
        }
        if let Some(whose) = whose {
            add_doubts(reader, directory, &mut head, whose).await?;
        }
        head.warnings.extend(abandoned(&head.calendars, &base));
        keep_only(&mut head.calendars, &head.dated.policy, &filter.only)?;
        let mut upcoming = None;
        if filter.base.is_some() {
            let grants =
                upcoming_grants(reader, directory, &mut head, base_policy.as_deref(), &base);
            upcoming = Some(grants.await?);
        }
        let mut past = Past::default();
        past.add(Some(Rc::new(base)), None);
        let plan = plan_beside(reader, directory, head, &past, filter, purpose, whose).await?;
        Ok(plan.with_upcoming(upcoming))
    }

    /// The policy's targets, and the base's if there is one.
    async fn resolve_both(&self) -> Result<(Targets, Option<Targets>)> {
        let head = self
            .resolve(self.dated.clone(), MissingGroup::IsAnError)
            .await?;
        let Some(earlier) = self
            .filter
            .base
            .as_ref()
            .and_then(|base| base.policy.clone())
        else {
            return Ok((head, None));
        };
        let base = self.resolve(earlier, MissingGroup::IsEmpty).await;
        Ok((head, Some(base.context("cannot use `--base`")?)))
    }

    async fn resolve(
        &self,
        dated: Arc<DatedPolicy>,
        missing_group: MissingGroup,
    ) -> Result<Targets> {
        let kinds = kinds_for(&self.dated.policy, &self.filter.only);
        let targets = resolve_in_focus(
            self.reader,
            self.directory,
            dated,
            &kinds,
            self.focus,
            missing_group,
        )
        .await?;
        if let Some(focus) = self.focus {
            look_for_lines(self.directory, &targets, &focus.whose);
        }
        Ok(targets)
    }
}
