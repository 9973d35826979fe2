//! From a policy to a [`Plan`].

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context as _, Result};
use jiff::Timestamp;
use tracing::debug;

use super::filter::{Direction, PlanFilter, keep_only, kinds_for};
use super::same_calendar::{RealIds, refuse_doubles};
use super::server::server_of;
use super::targets::{Targets, resolve_kinds};
use crate::google::Reader;
use crate::live::{self, CalendarReader, DirectoryCache, Missing, MissingGroup, Wanted};
use crate::model::{
    CalendarId, Code, LiveCalendar, Readiness, Reading, Target, Warning, Who, actor_name,
};
use crate::plan::{self, CalendarPlan, CalendarState, Context, Plan, Provenance, Purpose, Seen};
use crate::policy::DatedPolicy;
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

/// What the policy before a pull request wanted of each calendar.
type BaseTargets = HashMap<CalendarId, Target>;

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
    if let Some(earlier) = &filter.base {
        let earlier = earlier.policy.clone();
        let resolved = resolve_kinds(reader, &directory, earlier, &kinds, MissingGroup::IsEmpty);
        for target in resolved.await.context("cannot use `--base`")?.calendars {
            base.insert(target.calendar.id.clone(), target);
        }
        head.warnings.extend(abandoned(&head.calendars, &base));
    }
    keep_only(&mut head.calendars, &head.dated.policy, &filter.only)?;
    if filter.is_changed_only() {
        head.calendars.retain(|target| has_changed(target, &base));
    }
    Planner {
        reader,
        directory: &directory,
        filter,
        base: &base,
        purpose,
        reads_lists: filter.direction == Direction::Both,
    }
    .plan(&head)
    .await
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
    };
    planner.plan(targets).await
}

fn has_changed(new: &Target, base: &BaseTargets) -> bool {
    let Some(old) = base.get(&new.calendar.id) else {
        return true;
    };
    old.calendar.readiness != new.calendar.readiness || !old.desired.acts_like(&new.desired)
}

/// Warns of calendars that the base managed and the head does not: their rules stay as they are.
fn abandoned(head: &[Target], base: &BaseTargets) -> Vec<Warning> {
    let managed: HashSet<_> = head.iter().map(|target| &target.calendar.id).collect();
    let mut by_entry: BTreeMap<&str, Vec<&CalendarId>> = BTreeMap::new();
    for (id, old) in base {
        if old.calendar.readiness == Readiness::Ready && !managed.contains(id) {
            let entry = old.entries.first().map_or("", |name| name);
            by_entry.entry(entry).or_default().push(id);
        }
    }
    let mut warnings = Vec::new();
    for (entry, mut ids) in by_entry {
        ids.sort();
        let message = format!(
            "`{entry}` no longer manages {} ({}), whose sharing stays as it is; to revoke it, first \
             apply its lines as `none`",
            count(ids.len(), "calendar"),
            some_of(&ids, 3),
        );
        warnings.push(Warning::new(Code::LeftUnmanaged, message));
    }
    warnings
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
}

/// A calendar whose rules are planned, but to which the filter is not yet applied.
struct Draft<'a> {
    target: &'a Target,
    plan: CalendarPlan,
    live: LiveCalendar,
    read_at: Timestamp,
}

/// A calendar that waits to learn who lacks it in their list. That is asked for all at once.
struct PendingSubscriptions<'a> {
    draft: Draft<'a>,
    rules: Vec<Who>,
}

enum Planned<'a> {
    Finished(Box<CalendarPlan>),
    Pending(Box<PendingSubscriptions<'a>>),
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
        let mut wanted = Vec::new();
        for planned in self
            .reader
            .each("Reading calendars", jobs.collect(), work)
            .await?
        {
            match planned {
                Planned::Finished(plan) => calendars.push(*plan),
                Planned::Pending(pending) => {
                    let PendingSubscriptions { draft, rules } = *pending;
                    wanted.push(Wanted {
                        calendar: draft.live.id.clone(),
                        rules,
                    });
                    drafts.push(draft);
                }
            }
        }

        let missing =
            live::missing_subscribers(self.reader, self.directory, organisation, &wanted).await?;
        for (mut draft, people) in drafts.into_iter().zip(missing) {
            draft.add_subscriptions(people);
            calendars.push(self.finish(draft));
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
        Ok(Plan::new(context, calendars, targets.warnings.clone()))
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
        let rules = plan::subscribing_rules(desired, &live, plan.changes());
        let draft = Draft {
            target,
            plan,
            live,
            read_at,
        };
        if rules.is_empty() || !self.reads_lists {
            return Ok(Planned::Finished(Box::new(self.finish(draft))));
        }
        Ok(Planned::Pending(Box::new(PendingSubscriptions {
            draft,
            rules,
        })))
    }

    fn finish(
        &self,
        Draft {
            target,
            mut plan,
            live,
            read_at,
        }: Draft,
    ) -> CalendarPlan {
        if self.filter.base.is_some() {
            let base = self.base.get(&target.calendar.id).map(|old| &old.desired);
            plan::label_causes(&mut plan, &target.desired, base);
        }
        plan.retain(|change| self.filter.keeps(change));
        // Only now, because a wider rule's removal may just have been left out.
        plan.warnings
            .extend(plan::idle_removals(plan.changes(), &live));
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
