//! A plan as `--format json` prints it and `--out` saves it; with results, a report.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize, Serializer};

use super::change::{ChangeRecord, authorship};
use super::checksum;
use crate::core::model::{
    Actor, Address, CalendarId, Code, Domain, Limits, LiveRole, Notice, Role, Unread, Upcoming, Who,
};
use crate::core::plan::{
    Adoptable, CalendarPlan, CalendarView, ChangeIndexes, Conditions, Context, Headcount, Heading,
    Plan, Provenance, Purpose, Reported, Server, Status, Summary, Unmanaged, View, Work, approve,
};
use crate::support::files::parse_versioned;
use crate::support::problem::Problem;

const FORMAT_VERSION: u32 = 1;
const REPLAN: &str = "change the policy instead, and make a new plan";

#[derive(Serialize, Deserialize)]
struct PlanRecord<Calendars> {
    format_version: u32,
    date: Date,
    digest: String,
    checksum: Option<String>,
    summary: Summary,
    calendars: Calendars,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    upcoming: Option<Vec<Upcoming>>,
    warnings: Vec<Notice>,
    limits: Limits,
    domains: Vec<Domain>,
    revoked: Vec<Address>,
    sandbox: bool,
    hypothetical: bool,
}

#[derive(Serialize, Deserialize)]
struct CalendarRecord {
    name: Arc<str>,
    id: CalendarId,
    title: Option<Arc<str>>,
    status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    changes: Vec<ChangeRecord>,
    /// Left out where there are no changes, and null where a group is not known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    people: Option<Option<Box<Headcount>>>,
    unmanaged: Vec<RuleRecord>,
    #[serde(default)]
    reported: Vec<ReportedRecord>,
    warnings: Vec<Notice>,
    entries: Arc<[Arc<str>]>,
    acts_as: Actor,
    notify: bool,
    #[serde(default)]
    orphan: bool,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    named: BTreeMap<Address, Role>,
}

#[derive(Serialize, Deserialize)]
struct RuleRecord {
    who: Who,
    role: LiveRole,
}

#[derive(Serialize, Deserialize)]
struct ReportedRecord {
    who: Who,
    role: LiveRole,
    #[serde(skip_serializing_if = "Option::is_none")]
    changed_by: Option<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    changed_at: Option<Timestamp>,
}

impl ReportedRecord {
    fn new(rule: &Reported) -> Self {
        Self {
            who: rule.who.clone(),
            role: rule.role.clone(),
            changed_by: rule.changed.as_ref().map(|changed| changed.by.clone()),
            changed_at: rule.changed.as_ref().map(|changed| changed.at),
        }
    }

    fn into_reported(self) -> Reported {
        Reported {
            who: self.who,
            role: self.role,
            risks: Vec::new(),
            changed: authorship(self.changed_by, self.changed_at),
        }
    }
}

/// Converts each calendar as it is written, so that a large plan is not in memory twice.
struct EachCalendar<'a>(&'a [CalendarView<'a>]);

impl Serialize for EachCalendar<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(CalendarRecord::new))
    }
}

/// The plan's JSON, with its checksum.
pub fn record<'a>(view: &'a View<'a>) -> Result<impl Serialize + 'a> {
    let context = view.plan.context();
    let mut record = PlanRecord {
        format_version: FORMAT_VERSION,
        date: context.date,
        digest: view.plan.digest().to_owned(),
        checksum: None,
        summary: view.plan.summary(),
        calendars: EachCalendar(&[]),
        upcoming: view.plan.upcoming().map(Vec::from),
        warnings: view.warnings.iter().copied().cloned().collect(),
        limits: context.limits,
        domains: context.domains.clone(),
        revoked: context.revoked.clone(),
        sandbox: context.server == Server::Sandbox,
        hypothetical: context.purpose == Purpose::Looking,
    };
    let calendars = view.calendars.iter().map(CalendarRecord::new);
    record.checksum = Some(checksum::of_parts(&record, "calendars", calendars)?);
    record.calendars = EachCalendar(&view.calendars);
    Ok(record)
}

/// Parses a saved plan, and refuses one that must not be applied.
pub fn parse(text: &str, today_utc: Date) -> Result<Plan> {
    let record: PlanRecord<Vec<CalendarRecord>> = parse_versioned(text, FORMAT_VERSION)?;
    let mut ids = HashSet::new();
    let mut calendars = Vec::new();
    for calendar in record.calendars {
        ensure!(
            ids.insert(calendar.id.clone()),
            "it holds {} twice",
            calendar.id
        );
        calendars.push(calendar.into_plan()?);
    }
    let context = Context {
        date: record.date,
        limits: record.limits,
        domains: record.domains,
        revoked: record.revoked,
        server: if record.sandbox {
            Server::Sandbox
        } else {
            Server::Google
        },
        purpose: Purpose::Applying,
        provenance: Provenance::Saved,
    };
    let plan =
        Plan::new(context, calendars, still_true(record.warnings)).with_upcoming(record.upcoming);
    if !is_held_for_its_age(plan.context(), today_utc) {
        if plan.digest() != record.digest {
            bail!(edited("its digest does not match its changes"));
        }
        let Some(stated) = record.checksum else {
            bail!(Problem::new("it has no checksum, so it may have been edited").hint(REPLAN));
        };
        if stated != checksum::of(text)? {
            bail!(edited("its checksum does not match its content"));
        }
    }
    if record.hypothetical {
        let message = format!(
            "it was made with `--at {}`, which is only for looking",
            record.date
        );
        bail!(Problem::new(message).hint("make a plan without `--at`"));
    }
    Ok(plan)
}

/// Such a plan makes no write, whatever it says. The brakes are asked, so that the two cannot differ.
fn is_held_for_its_age(context: &Context, today_utc: Date) -> bool {
    let conditions = Conditions {
        today_utc,
        expect: None,
        spent: Limits::ZERO,
        tripped: Vec::new(),
        approval: None,
        made_already: ChangeIndexes::new(),
    };
    let empty = Plan::new(context.clone(), Vec::new(), Vec::new());
    approve(empty, &conditions)
        .warnings()
        .any(|warning| warning.code == Code::PlanOld)
}

fn edited(sign: &str) -> Problem {
    Problem::new(format!("{sign}, so it has been edited")).hint(REPLAN)
}

/// The output of an earlier apply is a plan too, and what happened then says nothing about now.
fn still_true(mut warnings: Vec<Notice>) -> Vec<Notice> {
    warnings.retain(|warning| !warning.code.is_obstacle() && warning.code != Code::Stale);
    warnings
}

impl CalendarRecord {
    fn new(view: &CalendarView) -> Self {
        let Heading {
            name,
            id,
            title,
            entries,
            acts_as,
            notify,
            is_orphan,
        } = view.plan.heading.clone();
        let work = view.plan.work();
        let changes = view.changes.iter();
        let unmanaged = work.iter().flat_map(|work| work.unmanaged.iter().cloned());
        Self {
            name,
            id,
            title,
            status: view.plan.status(),
            people: work
                .filter(|work| !work.changes.is_empty())
                .map(|work| work.people.clone()),
            message: view.plan.message().map(str::to_owned),
            changes: changes
                .map(|each| ChangeRecord::new(each.change, each.outcome.as_ref()))
                .collect(),
            unmanaged: unmanaged
                .map(|Unmanaged { who, role }| RuleRecord { who, role })
                .collect(),
            reported: view
                .plan
                .reported()
                .iter()
                .map(ReportedRecord::new)
                .collect(),
            warnings: view.warnings.iter().copied().cloned().collect(),
            entries,
            acts_as,
            notify,
            orphan: is_orphan,
            named: work.map(|work| work.named.clone()).unwrap_or_default(),
        }
    }

    fn into_plan(self) -> Result<CalendarPlan> {
        let was_read = self.status == Status::Ok;
        ensure!(
            was_read || self.changes.is_empty(),
            "it has changes for {}, which was not read",
            self.id
        );
        let changes = self.changes.into_iter().map(ChangeRecord::into_change);
        let unmanaged = self.unmanaged.into_iter();
        let state = match self.status {
            Status::Ok => Ok(Work {
                changes: changes.collect::<Result<_>>()?,
                reported: self
                    .reported
                    .into_iter()
                    .map(ReportedRecord::into_reported)
                    .collect(),
                people: self.people.flatten(),
                adoptable: Adoptable::Nothing,

                unmanaged: unmanaged
                    .map(|RuleRecord { who, role }| Unmanaged { who, role })
                    .collect(),
                named: self.named,
                seen: None,
            }),
            Status::Skipped => Err(Unread::Skipped(self.message.unwrap_or_default())),
            Status::Error => Err(Unread::Failed(self.message.unwrap_or_default())),
        };
        let heading = Heading {
            name: self.name,
            id: self.id,
            title: self.title,
            entries: self.entries,
            acts_as: self.acts_as,
            notify: self.notify,
            is_orphan: self.orphan,
        };
        Ok(CalendarPlan {
            heading,
            state,
            warnings: still_true(self.warnings),
        })
    }
}
