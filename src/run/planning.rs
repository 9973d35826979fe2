//! The ways to get a [`Plan`]: from a policy, from a saved plan, or from a journal.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use anyhow::{Context as _, Result, bail};
use jiff::Timestamp;

use super::coverage::{matches_nothing, picks};
use super::{Coverage, cover, directory_for, kinds_for, refuse_sandbox_origin, today_utc};
use crate::apply::History;
use crate::auth::Scope;
use crate::google::{ApiError, Reader};
use crate::live::{self, Directory, Wanted};
use crate::model::{
    Actor, CalendarId, Code, Glob, Limits, LiveCalendar, Organisation, Readiness, Rules, Target,
    Warning,
};
use crate::plan::{self, CalendarPlan, Cause, Change, Context, Plan, Seen};
use crate::policy::Policy;
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

/// Which part of the whole plan is wanted.
#[derive(Default)]
pub struct PlanFilter {
    pub only: Vec<Glob>,
    pub narrow_only: bool,
    /// The policy before a pull request.
    pub base: Option<Arc<Policy>>,
    /// Only what differs from `base`.
    pub changed: bool,
}

impl PlanFilter {
    fn keeps(&self, change: &Change) -> bool {
        (!self.narrow_only || change.is_narrowing())
            && (!self.changed || change.cause == Some(Cause::Policy))
    }

    /// Narrows a plan that was made without these flags.
    pub fn cut(&self, plan: &mut Plan) -> Result<()> {
        let is_picked =
            |glob, calendar: &CalendarPlan| picks(glob, &calendar.id, &calendar.entries);
        if let Some(idle) = self
            .only
            .iter()
            .find(|glob| !plan.calendars.iter().any(|c| is_picked(*glob, c)))
        {
            bail!(matches_nothing(
                idle,
                plan.calendars.iter().map(|calendar| &*calendar.name)
            ));
        }
        plan.calendars
            .retain(|c| self.only.is_empty() || self.only.iter().any(|glob| is_picked(glob, c)));
        plan.calendars
            .iter_mut()
            .for_each(|calendar| calendar.retain(|change| self.keeps(change)));
        plan.total_up();
        Ok(())
    }
}

/// Reads what `policy` covers, and plans it.
pub async fn plan(reader: &Reader, policy: Arc<Policy>, narrowing: &PlanFilter) -> Result<Plan> {
    let (mut directory, kinds) = (directory_for(&policy), kinds_for(&policy, &narrowing.only));
    let mut head = cover(reader, &mut directory, policy, &kinds).await?;
    let mut base = HashMap::new();
    if let Some(policy) = narrowing.base.clone() {
        // The pull request may be the one that stops naming a group that has been deleted.
        let groups = policy
            .entries
            .iter()
            .filter_map(|entry| entry.selector()?.member_of.as_ref());
        directory.fetch_groups(reader, groups.clone()).await?;
        groups.for_each(|group| directory.assume_group(group));
        let covered = cover(reader, &mut directory, policy, &kinds).await;
        let targets = covered.context("cannot use `--base`")?.targets;
        base.extend(
            targets
                .into_iter()
                .map(|target| (target.id.clone(), target)),
        );
        head.warnings.extend(abandoned(&head.targets, &base));
    }
    head.keep_only(&narrowing.only)?;
    if narrowing.changed {
        let is_same = |old: &Target, new: &Target| {
            old.readiness == new.readiness && old.desired.acts_like(&new.desired)
        };
        head.targets
            .retain(|new| !base.get(&new.id).is_some_and(|old| is_same(old, new)));
    }
    plan_covered(reader, &mut directory, &head, &base, narrowing).await
}

/// Warns of calendars that the base managed and the head does not: their rules stay as they are.
fn abandoned(head: &[Target], base: &HashMap<CalendarId, Target>) -> Vec<Warning> {
    let mut left: HashMap<_, _> = base
        .iter()
        .filter(|(_, old)| old.readiness == Readiness::Ready)
        .collect();
    for target in head {
        left.remove(&target.id);
    }
    let mut by_entry = BTreeMap::<_, Vec<_>>::new();
    for target in left.into_values() {
        by_entry
            .entry(target.entries.first())
            .or_default()
            .push(&target.id);
    }
    let warnings = by_entry.into_iter().map(|(entry, mut ids)| {
        ids.sort();
        let message = format!(
            "`{}` no longer manages {} ({}), whose sharing stays as it is; to revoke it, first \
             apply its lines as `none`",
            entry.map_or("", |name| name),
            count(ids.len(), "calendar"),
            some_of(&ids, 3),
        );
        Warning::new(Code::LeftUnmanaged, message)
    });
    warnings.collect()
}

/// Plans calendars that are already known. `base` is empty unless `narrowing` has one.
pub async fn plan_covered(
    reader: &Reader,
    directory: &mut Directory,
    Coverage {
        policy,
        targets,
        warnings,
    }: &Coverage,
    base: &HashMap<CalendarId, Target>,
    narrowing: &PlanFilter,
) -> Result<Plan> {
    let finish = |plan: &mut CalendarPlan, target: &Target, live: LiveCalendar, at| {
        if narrowing.base.is_some() {
            plan::label_causes(
                plan,
                &target.desired,
                base.get(&target.id).map(|old| &old.desired),
            );
        }
        plan.retain(|change| narrowing.keeps(change));
        plan::warn_of_idle_removals(plan, &live);
        plan.seen = (!plan.changes.is_empty()).then_some(Seen {
            at,
            rules: live.rules,
        });
    };
    // Each calendar is planned as it arrives, so that only those that change stay in memory.
    let work = async |target: &Target| {
        let at = Timestamp::now();
        let live = match live::read(reader, target, |live| {
            plan::needs_data_owner(&target.desired, live)
        })
        .await?
        {
            Ok(live) => live,
            Err(readiness) => {
                return Ok::<_, Problem>((CalendarPlan::untouched(target, &readiness), None));
            }
        };
        let mut plan = plan::plan_calendar(target, &live);
        let rules = plan::subscribing_rules(&target.desired, &live, &plan);
        if rules.is_empty() || narrowing.narrow_only {
            finish(&mut plan, target, live, at);
            return Ok((plan, None));
        }
        Ok((
            plan,
            Some(Box::new((
                Wanted {
                    calendar: target.id.clone(),
                    rules,
                },
                live,
                at,
            ))),
        ))
    };
    let (mut calendars, unfinished): (Vec<_>, Vec<_>) = reader
        .each("Reading calendars", jobs(targets), work)
        .await?
        .into_iter()
        .unzip();

    let unfinished = unfinished
        .into_iter()
        .enumerate()
        .filter_map(|(index, rest)| Some((index, *rest?)));
    let (wanted, rest): (Vec<_>, Vec<_>) = unfinished
        .map(|(index, (wanted, live, at))| (wanted, (index, live, at)))
        .unzip();
    let missing =
        live::missing_subscribers(reader, directory, &policy.organisation, &wanted).await?;
    for ((index, live, at), people) in rest.into_iter().zip(missing) {
        let (plan, target) = (&mut calendars[index], &targets[index]);
        for (person, verdict) in people {
            match verdict {
                Ok(via) => plan::add_subscription(plan, &target.desired, person, via),
                Err(why) => plan.warn(
                    Code::NotSubscribed,
                    format!("{person} cannot be subscribed: {why}"),
                ),
            }
        }
        finish(plan, target, live, at);
    }
    Ok(Plan::new(
        policy.today,
        calendars,
        warnings.clone(),
        context(reader, &policy.organisation, policy.limits),
    ))
}

/// Each target with the account that reads it, as [`Reader::each`] takes them.
pub fn jobs(targets: &[Target]) -> Vec<(Actor, &Target)> {
    targets
        .iter()
        .map(|target| (target.actor.clone(), target))
        .collect()
}

fn context(reader: &Reader, organisation: &Organisation, limits: Limits) -> Context {
    Context {
        limits,
        domains: organisation.domains.clone(),
        revoked: organisation.revoked.keys().cloned().collect(),
        sandbox: reader.is_sandbox(),
        hypothetical: false,
    }
}

/// Marks what a saved plan has already done, so that a second run of it does not trip the brakes.
pub async fn discount_what_is_done(reader: &Reader, plan: &mut Plan) -> Result<()> {
    let work = async |calendar: &mut CalendarPlan| {
        let (actor, id) = (&calendar.acts_as, &calendar.id);
        let read = async {
            let details = if calendar.outgoing_owner().is_some() {
                Some(reader.calendar(actor, id).await?)
            } else {
                None
            };
            Ok((
                Rules::new(reader.rules(actor, id).await?),
                details.and_then(|details| details.data_owner),
            ))
        };
        // A calendar that is stale or unreadable is reported when its turn comes.
        if let Ok((rules, data_owner)) = ApiError::split_fatal(read.await)? {
            calendar.catch_up(&rules, data_owner.as_ref());
        }
        Ok::<_, Problem>(())
    };
    let busy = plan
        .calendars
        .iter_mut()
        .filter(|calendar| !calendar.changes.is_empty());
    reader
        .each(
            "Reading calendars",
            busy.map(|c| (c.acts_as.clone(), c)).collect(),
            work,
        )
        .await?;
    Ok(())
}

/// Plans the undoing of whatever a journal's runs did that is still in effect.
pub async fn plan_rollback(
    reader: &Reader,
    history: &History,
    narrowing: &PlanFilter,
) -> Result<Plan> {
    refuse_sandbox_origin(reader, history.sandbox, "journal")?;
    reader.expect_scopes([Scope::ReadCalendars]);
    let work = async |target: &Target| {
        let at = Timestamp::now();
        let wants_details = |live: &LiveCalendar| plan::needs_data_owner(&target.desired, live);
        Ok::<_, Problem>(match live::read(reader, target, wants_details).await? {
            Ok(live) => {
                let mut plan = plan::plan_calendar(
                    history.still_ours(&live).as_ref().unwrap_or(target),
                    &live,
                );
                plan.unmanaged.clear();
                plan.warnings
                    .retain(|warning| warning.code != Code::UnknownRule);
                CalendarPlan {
                    seen: Some(Seen {
                        at,
                        rules: live.rules,
                    }),
                    ..plan
                }
            }
            Err(readiness) => CalendarPlan::untouched(target, &readiness),
        })
    };
    let targets = history.targets();
    let calendars = reader
        .each("Reading calendars", jobs(&targets), work)
        .await?;
    let context = context(reader, &history.organisation, Limits::DEFAULT);
    let mut plan = Plan::new(today_utc(), calendars, Vec::new(), context);
    narrowing.cut(&mut plan)?;
    Ok(plan)
}
