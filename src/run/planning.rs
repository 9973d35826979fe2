//! From a policy's targets to a [`Plan`].

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use jiff::Timestamp;
use tracing::debug;

use super::authorship::add_authorship;
use super::base::Past;
use super::filter::{Direction, HandEdits, PlanFilter, is_about_others};
use super::focus::look_for_rules;
use super::owners::{Owners, to_read};
use super::people::unlisted_groups;
use super::same_calendar::{RealIds, refuse_doubles};
use super::server::server_of;
use super::targets::Targets;
use crate::access::People;
use crate::google::Reader;
use crate::live::{self, CalendarReader, DirectoryCache, Missing, Wanted};
use crate::model::{
    Address, Code, LiveCalendar, Organisation, Reading, Target, Warning, Who, actor_name,
};
use crate::plan::{
    self, CalendarPlan, CalendarState, Cause, Change, Context, Plan, Provenance, Purpose, Seen,
};
use crate::policy::{Policy, Whose};
use crate::support::problem::Problem;
use crate::support::text::some_of;

/// Plans `head`. Where `filter` has a base, `past` is what the changes are judged against.
pub(super) async fn plan_beside(
    reader: &Reader,
    directory: &DirectoryCache,
    mut head: Targets,
    past: &Past,
    filter: &PlanFilter,
    purpose: Purpose,
    whose: Option<&Whose>,
) -> Result<Plan> {
    if filter.is_changed_only() {
        head.calendars.retain(|target| past.bears_on(target));
    }
    let planner = Planner {
        reader,
        directory,
        policy: &head.dated.policy,
        filter,
        past,
        purpose,
        whose,
        reads_lists: filter.direction == Direction::Both,
        reads_groups: head.dated.policy.uses_directory,
        explains_hand_edits: true,
    };
    planner.plan(&head).await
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
        policy: &targets.dated.policy,
        past: &Past::default(),
        purpose: Purpose::Applying,
        whose: None,

        reads_lists: repairs == Direction::Both,
        reads_groups: false,
        explains_hand_edits: false,
    };
    planner.plan(targets).await
}

struct Planner<'a> {
    reader: &'a Reader,
    directory: &'a DirectoryCache,
    filter: &'a PlanFilter,
    policy: &'a Policy,
    past: &'a Past,
    purpose: Purpose,
    /// Whose access it is about, if only some users are known.
    whose: Option<&'a Whose>,
    /// Whether subscriptions are planned.
    reads_lists: bool,
    /// Whether groups are listed, to say what the changes mean for their members.
    reads_groups: bool,
    /// Whether it says who made them, and if `adopt` would take them.
    explains_hand_edits: bool,
}

/// A calendar whose rules are planned, but to which the filter is not yet applied.
struct Draft<'a> {
    target: Cow<'a, Target>,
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
        let owners = Owners::new(source);
        let chosen = owners.choose(&to_read(&targets.calendars));
        let jobs = targets.calendars.iter().zip(chosen).map(|(target, owner)| {
            let first_reader = owner.clone().or_else(|| target.calendar.actor.clone());
            (first_reader, (target, owner))
        });
        let work = |(target, owner)| self.plan_rules(&owners, target, owner, &real_ids);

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

        if self.explains_hand_edits {
            let policy = &targets.dated.policy;
            mark_adoptable(policy, &targets.calendars, &mut calendars);
            warnings.extend(add_authorship(self.reader, policy, &mut calendars).await?);
        }

        let context = Context {
            date: targets.dated.day,
            limits: targets.dated.policy.limits,
            domains: organisation.domains.clone(),
            revoked: organisation.revoked.addresses().cloned().collect(),
            server: server_of(self.reader),
            purpose: self.purpose,
            provenance: Provenance::ThisRun,
        };
        if let Some(who) = &self.filter.who {
            warnings.retain(|warning| !is_about_others(warning, who));
        }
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
        owners: &Owners<'_>,
        target: &'t Target,
        owner: Option<Address>,
        real_ids: &RefCell<RealIds>,
    ) -> Result<Planned<'t>, Problem> {
        let Target {
            calendar,
            desired,
            entries,
            ..
        } = target;
        let source = owners.source;
        let actor = actor_name(&calendar.actor);
        debug!(
            "{}: covered by {}, as {actor}",
            calendar.name,
            some_of(entries.iter(), 10)
        );
        let read_at = Timestamp::now();
        let wants_details = |live: &LiveCalendar| plan::needs_data_owner(desired, live);
        let unread = |state| Ok(Planned::Finished(Box::new(CalendarPlan::of(target, state))));
        let converged = match &owner {
            Some(owner) => {
                owners
                    .read_if_converged(owner, target, self.directory)
                    .await?
            }
            None => None,
        };
        let reading = match converged {
            Some(live) => Reading::Read(live),
            None => source.read(calendar, wants_details).await?,
        };
        let live = match reading {
            Reading::Read(live) => live,
            Reading::Skipped(why) => return unread(CalendarState::Skipped(why)),
            Reading::Unanswered(why) => {
                let failed = CalendarPlan::of(target, CalendarState::Failed(why));
                return Ok(Planned::Finished(Box::new(CalendarPlan {
                    may_pass: true,
                    ..failed
                })));
            }
            Reading::Missing(why) | Reading::Failed(why) => {
                return unread(CalendarState::Failed(why));
            }
        };
        if let Some(whose) = self.whose {
            look_for_rules(source.directory, &live, whose);
        }
        if live.id != calendar.id {
            real_ids
                .borrow_mut()
                .insert(calendar.id.clone(), live.id.clone());
        }
        let mut target = Cow::Borrowed(target);
        if let Some(absences) = live::absences(self.reader, self.directory, desired, &live).await? {
            target.to_mut().desired.absences = Some(absences);
        }
        let plan = plan::plan_calendar(&target, &live);
        let mut draft = Draft {
            target,
            plan,
            live,
            read_at,
            subscribing: Vec::new(),
            groups: BTreeSet::new(),
        };
        if self.reads_lists {
            draft.subscribing =
                plan::subscribing_rules(&draft.target.desired, &draft.live, draft.plan.changes());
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
        let target = &*target;
        if self.filter.base.is_some() {
            plan::label_causes(&mut plan, &target.desired, &self.past.shifts(target));
        }
        if self.filter.hand_edits == HandEdits::Leave {
            let is_unapplied = |change: &Change| change.cause == Some(Cause::Policy);
            plan::leave_hand_edits(self.policy, target, &mut plan, is_unapplied);
        }
        plan.retain(|change| self.filter.keeps(change));
        if let Some(who) = &self.filter.who {
            plan.retain(|change| {
                target.desired.is_about(who, &change.who) && change.transfer().is_none()
            });
        }
        if !self.filter.keeps_drift()
            && let Some(work) = plan.work_mut()
        {
            work.reported.clear();
        }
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

fn mark_adoptable(policy: &Policy, targets: &[Target], plans: &mut [CalendarPlan]) {
    let by_id: HashMap<_, _> = targets
        .iter()
        .map(|target| (&target.calendar.id, target))
        .collect();
    for plan in plans {
        if let Some(target) = by_id.get(&plan.heading.id)
            && let Some(work) = plan.work_mut()
        {
            work.adoptable = plan::adoptable(policy, target, work);
        }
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
