//! Reads calendars for those who edit the policy, and proves an edit against them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Result, bail};

use super::delegation::delegation_of;
use super::focus::{look_for_lines, look_for_rules, settled};
use super::named::no_such_calendar;
use super::owners::{Owners, to_read};
use super::targets::{Targets, resolve_among, resolve_targets};
use crate::access::{People, Route, Sharing};
use crate::edit::{Proposal, Sight, side_effect};
use crate::google::Reader;
use crate::live::{CalendarReader, DirectoryCache, absences};
use crate::model::{
    CalendarId, CalendarKind, CalendarRef, Glob, Identity, LiveCalendar, Reading, Role, Unlisted,
    Who,
};
use crate::plan::{CalendarPlan, needs_data_owner, plan_calendar};
use crate::policy::{DatedPolicy, Refusal, Whose, blame, rewrite};
use crate::support::problem::Problem;
use crate::support::text::{composed, some_of};

/// Which calendars a survey is of.
enum Extent {
    Only(Vec<Glob>),
    /// Those with `unlisted: report`.
    Reporting,
    One(CalendarId),
}

/// Some of a policy's calendars, and their rules.
pub struct Survey<'r> {
    pub reader: &'r Reader,
    pub directory: DirectoryCache,
    extent: Extent,
    pub targets: Targets,
    /// One for each target.
    readings: Vec<Reading>,
}

impl<'r> Survey<'r> {
    pub async fn of_policy(
        reader: &'r Reader,
        dated: Arc<DatedPolicy>,
        only: Vec<Glob>,
    ) -> Result<Self> {
        let directory = DirectoryCache::new(dated.policy.admin());
        Self::read(reader, directory, dated, Extent::Only(only)).await
    }

    pub async fn of_reporting(reader: &'r Reader, dated: Arc<DatedPolicy>) -> Result<Self> {
        let directory = DirectoryCache::new(dated.policy.admin());
        Self::read(reader, directory, dated, Extent::Reporting).await
    }

    /// For a change to the line of `who`. The policy need not cover it.
    pub async fn of_calendar(
        reader: &'r Reader,
        dated: Arc<DatedPolicy>,
        id: CalendarId,
        who: &Who,
    ) -> Result<Self> {
        let directory = DirectoryCache::about(dated.policy.admin(), [&id]);
        let extent = Extent::One(id);
        let whose = Whose::just(who);
        let resolve = async || {
            let targets = resolve(reader, &directory, dated.clone(), &extent).await?;
            look_for_lines(&directory, &targets, &whose);
            Ok(targets)
        };
        let read = async || {
            let mut targets = settled(reader, &directory, &resolve).await?;
            let readings = read_all(reader, &directory, &mut targets, &extent).await?;
            for live in readings.iter().filter_map(Reading::live) {
                look_for_rules(&directory.view(), live, &whose);
            }
            Ok((targets, readings))
        };
        let (targets, readings) = settled(reader, &directory, read).await?;
        Ok(Self {
            reader,
            directory,
            extent,
            targets,
            readings,
        })
    }

    /// Of the one calendar among the policy's that has this title.
    pub async fn of_title(
        reader: &'r Reader,
        dated: Arc<DatedPolicy>,
        title: &str,
    ) -> Result<Self> {
        let directory = DirectoryCache::new(dated.policy.admin());
        let targets = resolve_targets(reader, &directory, dated, &[]).await?;
        let folded = |text: &str| composed(text.trim()).to_lowercase();
        let titled = targets
            .calendars
            .iter()
            .map(|target| &target.calendar)
            .filter(|each| each.id.kind() != CalendarKind::Person);
        let jobs = titled
            .map(|calendar| (calendar.actor.clone(), calendar))
            .collect();
        let work = async |calendar: &CalendarRef| {
            let its_title = match &calendar.title {
                Some(known) => Some(known.clone()),
                None => match directory.details(reader, calendar).await {
                    Ok(details) => details.title,
                    Err(error) => error.split_fatal().map(|_| None)?,
                },
            };
            let is_meant = its_title.is_some_and(|its| folded(&its) == folded(title));
            Ok::<_, Problem>(is_meant.then(|| calendar.id.clone()))
        };
        let matching = Vec::from_iter(
            reader
                .each("Reading titles", jobs, work)
                .await?
                .into_iter()
                .flatten(),
        );
        match &matching[..] {
            [] => bail!(no_such_calendar(title, Some(&targets.dated.policy))),
            [id] => Self::read(reader, directory, targets.dated, Extent::One(id.clone())).await,
            many => bail!(
                Problem::new(format!("several calendars have the title `{title}`"))
                    .hint(format!("give one of their ids: {}", some_of(many, 10)))
            ),
        }
    }

    async fn read(
        reader: &'r Reader,
        directory: DirectoryCache,
        dated: Arc<DatedPolicy>,
        extent: Extent,
    ) -> Result<Self> {
        let mut targets = resolve(reader, &directory, dated, &extent).await?;
        let readings = read_all(reader, &directory, &mut targets, &extent).await?;
        Ok(Self {
            reader,
            directory,
            extent,
            targets,
            readings,
        })
    }

    pub fn sights(&self) -> impl Iterator<Item = Sight<'_>> {
        let pairs = self.targets.calendars.iter().zip(&self.readings);
        pairs.map(|(target, reading)| Sight {
            target,
            reading: Some(reading),
        })
    }

    /// For each calendar, if it was read.
    pub fn plans(&self) -> Vec<Option<CalendarPlan>> {
        self.sights()
            .map(|sight| Some(plan_calendar(sight.target, sight.live()?)))
            .collect()
    }

    /// The groups whose rules differ and that hold an outsider. As for a plan, only with
    /// `settings.directory`.
    pub async fn open_groups(&self, plans: &[Option<CalendarPlan>]) -> Result<BTreeSet<Who>> {
        let policy = &self.targets.dated.policy;
        if !policy.uses_directory {
            return Ok(BTreeSet::new());
        }
        let mut groups = BTreeSet::new();
        for work in plans.iter().flatten().filter_map(CalendarPlan::work) {
            let changed = work.changes.iter().map(|change| &change.who);
            for who in changed.chain(work.reported.iter().map(|rule| &rule.who)) {
                if let Who::Group(group) = who {
                    groups.insert(group.clone());
                }
            }
        }
        let known = self.directory.try_groups(self.reader, &groups).await?;
        let people = People::new(&known, &policy.organisation.domains);
        groups.retain(|group| people.expand(group).has_outsiders());
        Ok(groups.into_iter().map(Who::Group).collect())
    }

    /// How `who` reaches the first calendar without a rule of their own. Groups are looked into
    /// only with `settings.directory`.
    pub async fn other_way_in(&self, who: &Who) -> Result<Option<Route>> {
        let Some(live) = self.readings.first().and_then(Reading::live) else {
            return Ok(None);
        };
        let policy = &self.targets.dated.policy;
        let mut groups = BTreeSet::new();
        let mut own_rules = Vec::new();
        for rule in live.shares() {
            if policy.organisation.spelt(&rule.who).identity() == Identity::of(who) {
                own_rules.push((&rule.who, Role::None));
            } else if let Who::Group(group) = &rule.who
                && policy.uses_directory
            {
                groups.insert(group.clone());
            }
        }
        let known = self.directory.try_groups(self.reader, &groups).await?;
        let people = People::new(&known, &policy.organisation.domains);
        Ok(Sharing::after(live, own_rules, &people).route(who))
    }

    /// What `edited` would do to each calendar besides what `proposal` means to.
    async fn side_effects(
        &self,
        edited: Arc<DatedPolicy>,
        proposal: &Proposal,
    ) -> Result<HashMap<CalendarId, String>> {
        let after = resolve(self.reader, &self.directory, edited, &self.extent).await?;
        let after: HashMap<_, _> = after
            .calendars
            .iter()
            .map(|target| (&target.calendar.id, target))
            .collect();
        let mut effects = HashMap::new();
        for sight in self.sights() {
            let id = &sight.target.calendar.id;
            let (Some(live), Some(new)) = (sight.live(), after.get(id)) else {
                continue;
            };
            let is_alike =
                new.calendar.readiness.is_ready() && new.desired.acts_like(&sight.target.desired);
            if !is_alike
                && let Some(why) = side_effect(sight.target, new, live, proposal.touched(id))
            {
                effects.insert(id.clone(), why);
            }
        }
        Ok(effects)
    }
}

async fn read_all(
    reader: &Reader,
    directory: &DirectoryCache,
    targets: &mut Targets,
    extent: &Extent,
) -> Result<Vec<Reading>> {
    let known = directory.view();
    let source = CalendarReader {
        reader,
        organisation: &targets.dated.policy.organisation,
        directory: &known,
    };
    let calendars = &targets.calendars;
    let wants_details = |place: usize, live: &LiveCalendar| {
        let is_unknown = live.id.kind() == CalendarKind::Shared && live.data_owner.is_none();
        // Whoever is about to get a line may be the data owner.
        (matches!(extent, Extent::One(_)) && is_unknown)
            || needs_data_owner(&calendars[place].desired, live)
    };
    let owners = Owners::new(source);
    let readings = owners.read_all(&to_read(calendars), wants_details).await?;
    for (target, reading) in targets.calendars.iter_mut().zip(&readings) {
        if let Some(live) = reading.live() {
            target.desired.absences = absences(reader, directory, &target.desired, live).await?;
        }
    }
    Ok(readings)
}

async fn resolve(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: Arc<DatedPolicy>,
    extent: &Extent,
) -> Result<Targets> {
    let typed = match extent {
        Extent::Only(only) => return resolve_targets(reader, directory, dated, only).await,
        Extent::Reporting => {
            let mut targets = resolve_targets(reader, directory, dated, &[]).await?;
            targets
                .calendars
                .retain(|target| target.desired.unlisted == Unlisted::Report);
            return Ok(targets);
        }
        Extent::One(id) => id,
    };
    let mut targets =
        resolve_among(reader, directory, dated, &HashSet::from([typed.clone()])).await?;
    let id = directory
        .view()
        .user(&typed.address())
        .map_or(typed.clone(), |user| user.address.calendar());
    if id != *typed {
        targets = resolve_among(
            reader,
            directory,
            targets.dated,
            &HashSet::from([id.clone()]),
        )
        .await?;
    }
    if targets.calendars.is_empty() {
        targets
            .calendars
            .push(targets.dated.uncovered(id, delegation_of(reader)));
    }
    Ok(targets)
}

/// What to do about an edit that cannot be made safely.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnRefusal {
    Fail,
    /// Say why, and make the others.
    LeaveIt,
}

/// The policy with the edits made, once it is proved to mean that and nothing more.
/// `None` if there is nothing to edit.
pub async fn prove(
    dated: &DatedPolicy,
    proposal: &mut Proposal,
    survey: Option<&Survey<'_>>,
    on_refusal: OnRefusal,
) -> Result<Option<Arc<DatedPolicy>>> {
    let may_leave = on_refusal == OnRefusal::LeaveIt;
    while !proposal.edits().is_empty() {
        let edited = match rewrite(dated, &proposal.edits()) {
            Ok(edited) => Arc::new(edited),
            Err(mut refusals) => {
                // One awkward line must not hold up all the others.
                if may_leave && refusals.iter().all(|refusal| refusal.edit.is_none()) {
                    refusals.extend(blame(dated, &proposal.edits()));
                }
                let why: HashMap<_, _> = refusals
                    .iter()
                    .filter_map(|Refusal { edit, problem }| Some(((*edit)?, problem)))
                    .collect();
                if may_leave && proposal.leave(|index, _| Some(why.get(&index)?.in_full())) {
                    continue;
                }
                let problem = refusals.into_iter().next().map(|refusal| refusal.problem);
                bail!(not_written(
                    problem.unwrap_or_else(|| Problem::new("the edit was refused"))
                ));
            }
        };
        let Some(survey) = survey else {
            return Ok(Some(edited));
        };
        let effects = survey.side_effects(edited.clone(), proposal).await?;
        let Some((id, why)) = effects.iter().min() else {
            return Ok(Some(edited));
        };
        if !may_leave || !proposal.leave(|_, calendar| effects.get(calendar?).cloned()) {
            let sight = survey
                .sights()
                .find(|sight| sight.target.calendar.id == *id);
            let entry = sight.and_then(|sight| dated.policy.entry(sight.target.entries.first()?));
            let place = entry.map_or(String::new(), |entry| format!("{}: ", entry.source));
            bail!(not_written(
                Problem::new(format!("{place}{id}: {why}")).hint("make this change by hand")
            ));
        }
    }
    Ok(None)
}

fn not_written(mut problem: Problem) -> Problem {
    problem.message = format!("nothing was written: {}", problem.message);
    problem
}
