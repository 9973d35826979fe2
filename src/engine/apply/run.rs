//! From a [`Plan`] to a [`Report`]: the one way to write, for the CLI, the library and `watch`.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use anyhow::Result;

use super::origin;
use crate::core::formats::journal::Header;
use crate::core::model::{Brake, Code, Limits, Rules};
use crate::core::plan::{
    self, Approved, CalendarPlan, Change, ChangeIndexes, Conditions, Plan, Progress, Provenance,
    Report, Step,
};
use crate::engine::apply::{Journal, execute};
use crate::engine::ledger::Keeper;
use crate::engine::scopes::expect_admin_among;
use crate::engine::server::{refuse_sandbox_origin, today_utc};
use crate::google::auth::OAuthScope;
use crate::google::{ApiError, Reader, RoleChange, Writer};
use crate::support::problem::Problem;

/// Numbers that replace a plan's own limits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub removals: Option<usize>,
    pub grants: Option<usize>,
    pub transfers: Option<usize>,
}

impl Overrides {
    pub fn applied_to(self, plan: Plan) -> Plan {
        let own = plan.context().limits;
        plan.with_limits(Limits {
            removals: self.removals.unwrap_or(own.removals),
            grants: self.grants.unwrap_or(own.grants),
            transfers: self.transfers.unwrap_or(own.transfers),
        })
    }
}

/// Where the writes are recorded.
#[derive(Clone, Copy, Default)]
pub enum JournalTo<'a> {
    /// A new file under `.calacl`, if there is anything to write.
    #[default]
    NewFile,
    /// This file, which a script may count on finding even after a run with no writes.
    Always(&'a Path),
    /// This file, if there is anything to write.
    IfWriting(&'a Path),
}

#[derive(Default)]
pub struct ApplyOptions<'a> {
    pub overrides: Overrides,
    /// The digest that was reviewed.
    pub expect: Option<&'a str>,
    pub journal: JournalTo<'a>,
    pub role_change: RoleChange,
    /// Where the policy is, so that the journal can name its commit.
    pub policy: Option<&'a Path>,
    /// That commit, where it is not the one that is checked out.
    pub commit: Option<&'a str>,
    /// The digest of the held changes that a person has approved.
    pub approval: Option<&'a str>,
}

/// The caller's say between the brakes and the first write.
pub trait Gate {
    /// What earlier passes have done under the same limits.
    fn spent(&self) -> Limits {
        Limits::ZERO
    }

    /// The brakes that earlier passes have tripped, and that are still on.
    fn tripped(&self) -> Vec<Brake> {
        Vec::new()
    }

    /// Called with no pause after [`Self::spent`]. An error means that nothing is written.
    async fn admit(&self, approved: &Approved) -> Result<()>;
}

/// Lets through whatever the brakes do.
pub struct Unattended;

impl Gate for Unattended {
    async fn admit(&self, _: &Approved) -> Result<()> {
        Ok(())
    }
}

/// Takes `plan` through the brakes and the gate, makes its writes, and keeps the ledger.
///
/// An error comes only before the first write. What happens after it is in the report.
pub async fn apply_plan(
    writer: &Writer,
    plan: Plan,
    mut keeper: Option<&mut Keeper>,
    options: &ApplyOptions<'_>,
    gate: &impl Gate,
) -> Result<Report> {
    let reader = writer.reader();
    refuse_sandbox_origin(reader, plan.context().server, "plan")?;
    let plan = options.overrides.applied_to(plan);
    if plan.context().provenance == Provenance::Saved {
        let headings = plan.calendars().iter().map(|calendar| &calendar.heading);
        expect_admin_among(
            reader,
            headings.map(|heading| (&heading.acts_as, &heading.id)),
        );
    }
    let made_already = made_already(reader, &plan).await?;
    let mut conditions = Conditions {
        today_utc: today_utc(),
        expect: options.expect,
        spent: gate.spent(),
        tripped: gate.tripped(),
        approval: options.approval,
        made_already,
    };
    let mut approved = plan::approve(plan, &conditions);
    gate.admit(&approved).await?;
    if let Some(keeper) = &mut keeper
        && let Err(why) = keeper.save_intents(&approved).await
    {
        // These were about the whole plan, which has passed them.
        conditions.expect = None;
        conditions.made_already.clear();
        approved = plan::approve(approved.plan().clone().removals_only(&why), &conditions);
    }
    let is_refused = approved
        .warnings()
        .any(|notice| matches!(notice.code, Code::PlanOld | Code::DigestMismatch));
    let report = write(writer, approved, options).await?;
    Ok(match keeper.filter(|_| !is_refused) {
        Some(keeper) => match keeper.save_results(&report).await {
            Some(problem) => report.stopped_by(&problem),
            None => report,
        },
        None => report,
    })
}

async fn write(writer: &Writer, approved: Approved, options: &ApplyOptions<'_>) -> Result<Report> {
    let reader = writer.reader();

    let path = match options.journal {
        JournalTo::NewFile | JournalTo::IfWriting(_) if !approved.has_pending() => {
            return Ok(Report::without_writes(approved));
        }
        JournalTo::NewFile => None,
        JournalTo::Always(path) | JournalTo::IfWriting(path) => Some(path),
    };
    for (_, change) in approved.pending() {
        reader.need_scopes(further_scopes(change).iter().copied());
    }
    let journal = Journal::open(path, header(reader, &approved, options).await?)?;
    Ok(execute(writer, approved, journal, options.role_change).await)
}

/// What an earlier run of a saved plan has done, so that the rest does not trip a brake for it.
async fn made_already(reader: &Reader, plan: &Plan) -> Result<ChangeIndexes> {
    if plan.context().provenance != Provenance::Saved || !plan.would_trip_a_brake() {
        return Ok(ChangeIndexes::new());
    }
    let work = async |calendar: &CalendarPlan| {
        let made = match in_effect(reader, calendar).await {
            Ok(made) => made,
            // A calendar that cannot be read is reported when its turn comes.
            Err(error) => error.split_fatal().map(|_| HashSet::new())?,
        };
        Ok::<_, Problem>((calendar.heading.id.clone(), made))
    };
    let busy = plan
        .calendars()
        .iter()
        .filter(|calendar| !calendar.changes().is_empty());
    let jobs = busy
        .map(|calendar| (calendar.heading.acts_as.clone(), calendar))
        .collect();
    Ok(ChangeIndexes::from_iter(
        reader.each("Reading calendars", jobs, work).await?,
    ))
}

/// The indexes of a calendar's changes that need no write any more.
async fn in_effect(reader: &Reader, calendar: &CalendarPlan) -> Result<HashSet<usize>, ApiError> {
    let actor = &calendar.heading.acts_as;
    let id = &calendar.heading.id;
    let mut data_owner = None;
    if calendar
        .changes()
        .iter()
        .any(|change| change.transfer().is_some())
    {
        data_owner = reader.calendar(actor, id).await?.data_owner;
    }
    let rules = Rules::new(reader.rules(actor, id).await?);
    let mut made = HashSet::new();
    for (index, change) in calendar.changes().iter().enumerate() {
        if let Progress::InEffect = plan::progress_of(change, &rules, data_owner.as_ref()) {
            made.insert(index);
        }
    }
    Ok(made)
}

/// What `change` needs besides the scope for ACLs.
fn further_scopes(change: &Change) -> &'static [OAuthScope] {
    match change.step {
        Step::Rule(_) => &[],
        Step::Transfer(_) => &[OAuthScope::ReadCalendars, OAuthScope::WriteCalendars],
        Step::Subscribe { .. } => &[OAuthScope::ReadLists, OAuthScope::WriteLists],
    }
}

async fn header(
    reader: &Reader,
    approved: &Approved,
    options: &ApplyOptions<'_>,
) -> Result<Header> {
    let actors: BTreeSet<_> = approved
        .pending()
        .map(|(each, _)| &each.heading.acts_as)
        .collect();
    let mut acting_as = Vec::new();
    for actor in actors {
        acting_as.push(reader.address_of(actor).await.map_err(Problem::from)?);
    }
    let plan = approved.plan();
    Ok(Header {
        acting_as,
        operator: origin::operator().await,
        commit: match options.commit {
            Some(commit) => Some(commit.into()),
            None => origin::commit(options.policy).await,
        },
        digest: plan.digest().to_owned(),
        domains: plan.context().domains.clone(),
        sandbox: reader.is_sandbox(),
    })
}
