//! From a policy to a [`Plan`].

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use jiff::Timestamp;
use tracing::debug;

use super::base::{BaseTargets, abandoned, has_changed, upcoming_grants};
use super::filter::{Direction, PlanFilter, keep_only, kinds_for};
use super::people::unlisted_groups;
use super::same_calendar::{RealIds, refuse_doubles};
use super::server::server_of;
use super::targets::{Targets, resolve_kinds};
use crate::access::People;
use crate::google::Reader;
use crate::live::{self, CalendarReader, DirectoryCache, Missing, MissingGroup, Wanted};
use crate::model::{
    Address, Code, LiveCalendar, Organisation, Reading, Target, Warning, Who, actor_name,
};
use crate::plan::{self, CalendarPlan, CalendarState, Context, Plan, Provenance, Purpose, Seen};
use crate::policy::DatedPolicy;
use crate::support::problem::Problem;
use crate::support::text::some_of;

/// Reads what `dated` covers, and plans it.
pub async fn plan(
    reader: &Reader,
    dated: Arc<DatedPolicy>,
    filter: &PlanFilter,
    purpose: Purpose,
) -> Result<Plan> {
    let directory = DirectoryCache::new(dated.policy.admin());
    let kinds = kinds_for(&dated.policy, &filter.only);
    let mut head =
        resolve_kinds(reader, &directory, dated, &kinds, MissingGroup::IsAnError).await?;
    let mut base = BaseTargets::new();
    let mut base_policy = None;
    if let Some(earlier) = filter.base.as_ref().and_then(|base| base.policy.clone()) {
        let resolved = resolve_kinds(reader, &directory, earlier, &kinds, MissingGroup::IsEmpty);
        let resolved = resolved.await.context("cannot use `--base`")?;
        for target in resolved.calendars {
            base.insert(target.calendar.id.clone(), target);
        }
        base_policy = Some(resolved.dated);
        head.warnings.extend(abandoned(&head.calendars, &base));
    }
    keep_only(&mut head.calendars, &head.dated.policy, &filter.only)?;
    let mut upcoming = None;
    if filter.base.is_some() {
        let grants = upcoming_grants(reader, &directory, &mut head, base_policy.as_deref(), &base);
        upcoming = Some(grants.await?);
    }
    if filter.is_changed_only() {
        head.calendars.retain(|target| has_changed(target, &base));
    }
    let planner = Planner {
        reader,
        directory: &directory,
        filter,
        base: &base,
        purpose,
        reads_lists: filter.direction == Direction::Both,
        reads_groups: head.dated.policy.uses_directory,
    };
    Ok(planner.plan(&head).await?.with_upcoming(upcoming))
}

/// Plans calendars that are already known. No change to a rule is left out, but people's lists are
/// read only if `repairs` go in a direction that could subscribe them.
pub async fn plan_targets(
    reader: &Reader,
    directory: &DirectoryCache,
    targets: &Targets,
    repairs: Direction,
) -> Result<Plan> {
    let planner = Planner {
        reader,
        directory,
        filter: &PlanFilter::default(),
        base: &BaseTargets::new(),
        purpose: Purpose::Applying,
        reads_lists: repairs == Direction::Both,
        reads_groups: false,
    };
    planner.plan(targets).await
}

struct Planner<'a> {
    reader: &'a Reader,
    directory: &'a DirectoryCache,
    filter: &'a PlanFilter,
    /// Empty unless `filter` has a base.
    base: &'a BaseTargets,
    purpose: Purpose,
    /// Whether subscriptions are planned.
    reads_lists: bool,
    /// Whether groups are listed, to say what the changes mean for their members.
    reads_groups: bool,
}

/// A calendar whose rules are planned, but to which the filter is not yet applied.
struct Draft<'a> {
    target: &'a Target,
    plan: CalendarPlan,
    live: LiveCalendar,
    read_at: Timestamp,
    /// The rules whose people should have it in their list.
    subscribing: Vec<Who>,
    /// The groups whose members it must know.
    groups: BTreeSet<Address>,
}

enum Planned<'a> {
    Finished(Box<CalendarPlan>),
    /// It waits for lists or groups, which are asked for all at once.
    Pending(Box<Draft<'a>>),
}

impl Planner<'_> {
    async fn plan(&self, targets: &Targets) -> Result<Plan> {
        let organisation = &targets.dated.policy.organisation;
        let known = self.directory.view();
        let source = CalendarReader {
            reader: self.reader,
            organisation,
            directory: &known,
        };
        let real_ids = RefCell::default();
        let jobs = targets
            .calendars
            .iter()
            .map(|target| (target.calendar.actor.clone(), target));
        let work = |target| self.plan_rules(source, target, &real_ids);
        let mut calendars = Vec::with_capacity(targets.calendars.len());
        let mut drafts = Vec::new();
        for planned in self
            .reader
            .each("Reading calendars", jobs.collect(), work)
            .await?
        {
            match planned {
                Planned::Finished(plan) => calendars.push(*plan),
                Planned::Pending(draft) => drafts.push(*draft),
            }
        }
        self.add_subscriptions(&mut drafts, organisation).await?;

        let groups =
            BTreeSet::from_iter(drafts.iter().flat_map(|draft| draft.groups.iter().cloned()));
        let known = self.directory.try_groups(self.reader, &groups).await?;
        let people = People::new(&known, &organisation.domains);
        for draft in drafts {
            calendars.push(self.finish(draft, &people));
        }
        let mut warnings = targets.warnings.clone();
        for warning in unlisted_groups(&groups, &people) {
            if !targets.warnings.contains(&warning) {
                warnings.push(warning);
            }
        }

        refuse_doubles(&mut calendars, &real_ids.borrow(), &targets.dated.policy);

        let context = Context {
            date: targets.dated.day,
            limits: targets.dated.policy.limits,
            domains: organisation.domains.clone(),
            revoked: organisation.revoked.addresses().cloned().collect(),
            server: server_of(self.reader),
            purpose: self.purpose,
            provenance: Provenance::ThisRun,
        };
        Ok(Plan::new(context, calendars, warnings))
    }

    async fn add_subscriptions(
        &self,
        drafts: &mut [Draft<'_>],
        organisation: &Organisation,
    ) -> Result<()> {
        let mut waiting = Vec::from_iter(
            drafts
                .iter_mut()
                .filter(|draft| !draft.subscribing.is_empty()),
        );
        let mut wanted = Vec::new();
        for draft in &mut waiting {
            wanted.push(Wanted {
                calendar: draft.live.id.clone(),
                rules: std::mem::take(&mut draft.subscribing),
            });
        }
        let missing =
            live::missing_subscribers(self.reader, self.directory, organisation, &wanted).await?;
        for (draft, people) in waiting.into_iter().zip(missing) {
            draft.add_subscriptions(people);
        }
        Ok(())
    }

    /// Each calendar is planned as it arrives, so that only those that change stay in memory.
    async fn plan_rules<'t>(
        &self,
        source: CalendarReader<'_>,
        target: &'t Target,
        real_ids: &RefCell<RealIds>,
    ) -> Result<Planned<'t>, Problem> {
        let Target {
            calendar,
            desired,
            entries,
            ..
        } = target;
        let actor = actor_name(&calendar.actor);
        debug!(
            "{}: covered by {}, as {actor}",
            calendar.name,
            some_of(entries.iter(), 10)
        );
        let read_at = Timestamp::now();
        let wants_details = |live: &LiveCalendar| plan::needs_data_owner(desired, live);
        let unread = |state| Ok(Planned::Finished(Box::new(CalendarPlan::of(target, state))));
        let live = match source.read(calendar, wants_details).await? {
            Reading::Read(live) => live,
            Reading::Skipped(why) => return unread(CalendarState::Skipped(why)),
            Reading::Failed(why) => return unread(CalendarState::Failed(why)),
        };
        if live.id != calendar.id {
            real_ids
                .borrow_mut()
                .insert(calendar.id.clone(), live.id.clone());
        }
        let plan = plan::plan_calendar(target, &live);
        let mut draft = Draft {
            target,
            plan,
            live,
            read_at,
            subscribing: Vec::new(),
            groups: BTreeSet::new(),
        };
        if self.reads_lists {
            draft.subscribing = plan::subscribing_rules(desired, &draft.live, draft.plan.changes());
        }
        if self.reads_groups {
            draft.groups = plan::groups_that_matter(desired, &draft.live, draft.plan.changes());
        }
        if draft.subscribing.is_empty() && draft.groups.is_empty() {
            let people = People::new(source.directory, &source.organisation.domains);
            return Ok(Planned::Finished(Box::new(self.finish(draft, &people))));
        }
        if draft.subscribing.is_empty() && draft.plan.changes().is_empty() {
            draft
                .live
                .rules
                .retain(|rule| matches!(rule.who, Who::Group(_)));
            draft.live.rules.shrink_to_fit();
        }
        Ok(Planned::Pending(Box::new(draft)))
    }

    fn finish(&self, draft: Draft, people: &People) -> CalendarPlan {
        let Draft {
            target,
            mut plan,
            live,
            read_at,
            groups,
            ..
        } = draft;
        if self.filter.base.is_some() {
            let base = self.base.get(&target.calendar.id).map(|old| &old.desired);
            plan::label_causes(&mut plan, &target.desired, base);
        }
        plan.retain(|change| self.filter.keeps(change));
        // Only now, because a wider rule's removal may just have been left out.
        if !plan.changes().is_empty() || !groups.is_empty() {
            plan::look_through_groups(&mut plan, &target.desired, &live, people);
        }
        plan.remember(Seen {
            at: read_at,
            rules: live.rules,
        });
        plan
    }
}

impl Draft<'_> {
    fn add_subscriptions(&mut self, missing: Missing) {
        let CalendarState::Ready(work) = &mut self.plan.state else {
            return;
        };
        let name = &self.target.calendar.name;
        for (person, rule) in missing.people {
            debug!("{name}: {person} has access through {rule}, but not it in their list");
            work.changes
                .push(plan::subscription(&self.target.desired, person, rule));
        }
        for (address, why) in missing.unable {
            let message = format!("{address} cannot be subscribed: {why}");
            self.plan
                .warnings
                .push(Warning::new(Code::NotSubscribed, message));
        }
    }
}
