//! Reads a policy's ledger at the start of a run, and saves what the run has learnt.

mod store;

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use crate::core::ledger::Ledger;
use crate::core::model::{Domain, Recall, Unread};
use crate::core::observed::{Observed, Scope};
use crate::core::plan::{Approved, CalendarPlan, Cause, Change, Coverage, Hold, Outcome, Report};
use crate::core::policy::DatedPolicy;
use crate::google::sandbox::SandboxLedgers;
use crate::google::sandbox::tenant::Tenant;
use crate::support::files::{LEDGER, folder_of};
use crate::support::git::Git;
use crate::support::problem::Problem;
use crate::support::text::{plain, some_of};

pub use store::{Store, policy_name};

/// One run's ledger.
pub struct Keeper {
    store: Store,
    /// The policy's path, as the ledger names it.
    policy: String,
    /// As it was read, or last saved.
    saved: Arc<Ledger>,
    pub ledger: Arc<Ledger>,
    /// Why it cannot be used. The file is then left as it is.
    pub fault: Option<String>,
    pub recall: Recall,
    /// The commit that is being applied.
    pub commit: Option<String>,
    coverage: Coverage,
    /// The policy that the run was planned from.
    planned_from: Option<Arc<DatedPolicy>>,
    /// What the history of the ledger's branch calls this run.
    pub title: String,
}

impl Keeper {
    pub fn open(store: Store, policy: String, dated: &DatedPolicy) -> Self {
        let read = store.read(&policy).and_then(|text| {
            let ledger = text
                .as_deref()
                .map(Ledger::parse)
                .transpose()?
                .unwrap_or_default();
            check_owner(&ledger, &store, &policy, &dated.policy.identities().domains)?;
            Ok(ledger)
        });
        let fault = read.as_ref().err().map(|error| {
            format!(
                "the ledger {} cannot be used: {}",
                store.describe(&policy),
                Problem::of(error).in_full()
            )
        });
        let ledger = Arc::new(read.unwrap_or_default());
        let recall = Recall {
            exists: ledger.exists(),
            ..Recall::default()
        };
        Self {
            store,
            policy,
            saved: ledger.clone(),
            ledger,
            fault,
            recall,
            commit: None,
            coverage: Coverage::Part,
            planned_from: None,
            title: String::new(),
        }
    }

    /// Outside CI, where the checkout may be older than what the ledger has seen.
    pub fn for_checkout(
        path: &Path,
        file: Option<&Path>,
        sandbox: Option<SandboxLedgers>,
        dated: &DatedPolicy,
    ) -> Self {
        let git = Git::new(if path.is_dir() { path } else { folder_of(path) });
        let (store, policy) = Store::find(&git, path, file, sandbox);
        let mut keeper = Self::open(store, policy, dated);
        keeper.commit = git.commit("HEAD").ok();
        if let Some(applied) = &keeper.ledger.commit {
            keeper.recall.holds_withdrawals = !keeper
                .commit
                .as_ref()
                .is_some_and(|head| head == applied || git.contains(head, applied));
        }
        keeper
    }

    /// Nobody is there to say whether a missing share was withdrawn on purpose.
    #[must_use]
    pub fn unattended(mut self) -> Self {
        self.recall.holds_first_grants = !self.ledger.complete;
        self
    }

    pub fn is_first(&self) -> bool {
        !self.saved.exists() && self.fault.is_none()
    }

    /// `scope`, going by this ledger.
    pub fn inform(&self, scope: Scope) -> Scope {
        Scope {
            ledger: self.ledger.clone(),
            recall: self.recall,
            ledger_fault: self.fault.clone(),
            ..scope
        }
    }

    pub fn edit(&mut self) -> &mut Ledger {
        Arc::make_mut(&mut self.ledger)
    }

    pub fn learn(&mut self, observed: &Observed) {
        self.ledger = observed.ledger.clone();
        self.edit().learn_from_reading(observed);
        self.coverage = Coverage::of(observed);
        self.planned_from = Some(observed.dated.clone());
    }

    /// Before the first write. If this fails, nothing may be granted, since nobody would remember it.
    pub async fn save_intents(&mut self, approved: &Approved) -> Result<(), String> {
        if approved.pending().all(|(_, change)| change.is_urgent) {
            return Ok(());
        }
        if self.fault.is_none() {
            self.edit().note_intents(approved);
        }
        self.note_begun();
        self.save_as(&format!("Begin: {}", self.title), true).await;
        self.fault.clone().map_or(Ok(()), Err)
    }

    /// Gives why it could not be saved, unless that was known before.
    pub async fn save_results(&mut self, report: &Report) -> Option<Problem> {
        if self.fault.is_some() {
            return None;
        }
        let (coverage, is_behind) = (self.coverage, !self.has_caught_up(report));
        let keeps_calendars_open = is_behind && self.store.has_history();
        self.edit()
            .learn_from_writes(report, coverage, keeps_calendars_open);
        if let Some(dated) = self.planned_from.clone() {
            self.edit().learn_last_days(&dated);
        }
        if is_behind {
            self.note_begun();
        } else if let Some(commit) = self.commit.clone() {
            self.edit().commit = Some(commit);
            self.edit().begun.clear();
        }
        let mut made = String::new();
        for (calendar, result) in report.calendars() {
            for (change, _) in calendar
                .changes()
                .iter()
                .zip(&result.outcomes)
                .filter(|(_, outcome)| outcome.is_done())
            {
                let [before, after] = [change.step.before(), change.step.after()]
                    .map(|role| role.unwrap_or("none".into()));
                made += &plain(&format!(
                    "{change} on {}: {before} -> {after}",
                    calendar.heading.id
                ));
                made.push('\n');
            }
        }
        self.save_as(
            &format!("{}\n\n{made}", self.title),
            !made.is_empty() && self.store.has_history(),
        )
        .await;
        self.fault.clone().map(Problem::new)
    }

    /// A revert of this commit may bring back what it took away, which then needs a review.
    fn note_begun(&mut self) {
        let commit = self.commit.clone().filter(|_| self.store.has_history());
        if commit != self.ledger.commit {
            self.edit().begun.extend(commit);
        }
    }

    /// A later run goes by the ledger's commit, so it moves only once that commit's removals are done.
    fn has_caught_up(&self, report: &Report) -> bool {
        if self.recall.holds_withdrawals {
            let is_held = |change: &Change| change.hold == Some(Hold::OldCheckout);
            return report.has_approval() && report.plan().changes().any(is_held);
        }
        let is_left = |(change, outcome): (&Change, &Outcome)| {
            change.is_narrowing() && change.cause == Some(Cause::Policy) && !outcome.is_done()
        };
        let is_unanswered =
            |calendar: &CalendarPlan| matches!(calendar.state, Err(Unread::Unanswered(_)));
        let has_gaps = report
            .plan()
            .warnings()
            .iter()
            .any(|notice| notice.code.is_a_gap());
        // Outside CI it only says how new a checkout must be.
        !self.store.has_history()
            || !(has_gaps
                || report.changes().any(is_left)
                || report.plan().calendars().iter().any(is_unanswered))
    }

    /// For a run that has written nothing to Google.
    pub async fn save(&mut self) -> Result<(), Problem> {
        if !self.recall.holds_withdrawals && !self.store.has_history() && self.commit.is_some() {
            Arc::make_mut(&mut self.ledger)
                .commit
                .clone_from(&self.commit);
        }
        self.save_as(&self.title.clone(), false).await;
        self.fault
            .clone()
            .map_or(Ok(()), |why| Err(Problem::new(why)))
    }

    async fn save_as(&mut self, message: &str, even_if_unchanged: bool) {
        if self.fault.is_some() || (self.ledger == self.saved && !even_if_unchanged) {
            return;
        }
        Arc::make_mut(&mut self.ledger)
            .policy
            .clone_from(&self.policy);
        let merged = |latest: Option<&str>| {
            let mut ledger = latest
                .map(Ledger::parse)
                .transpose()?
                .unwrap_or_else(|| (*self.saved).clone());
            ledger.merge(&self.saved, &self.ledger);
            let json = ledger.to_json()?;
            LEDGER.check_size(json.len() as u64, &self.store.describe(&self.policy))?;
            Ok(json)
        };
        match self.store.update(&self.policy, message, merged).await {
            Ok(()) => self.saved = self.ledger.clone(),
            Err(error) => {
                let place = self.store.describe(&self.policy);
                self.fault = Some(format!(
                    "the ledger {place} cannot be saved: {}",
                    Problem::of(&error).in_full()
                ));
            }
        }
    }

    /// As a sandbox file holds it.
    pub fn copy_into(&self, tenant: &mut Tenant, path: &Path) -> Result<()> {
        if self.saved.exists() {
            tenant.ledgers.insert(
                policy_name(path),
                serde_json::value::RawValue::from_string(self.ledger.to_json()?)?,
            );
        }
        Ok(())
    }
}

/// Another policy's ledger would withdraw all that the other policy gave.
fn check_owner(
    ledger: &Ledger,
    store: &Store,
    policy: &str,
    domains: &[Domain],
) -> Result<(), Problem> {
    let hint = "give each policy a ledger of its own; if it has only moved or been renamed, correct that in the ledger";
    if ledger.exists() && !store.may_be_one_policy(&ledger.policy, policy) {
        return Err(Problem::new(format!(
            "it belongs to the policy {}, not to {policy}",
            ledger.policy
        ))
        .hint(hint));
    }
    if !ledger.domains.is_empty()
        && !domains.is_empty()
        && !ledger.domains.iter().any(|domain| domains.contains(domain))
    {
        return Err(Problem::new(format!(
            "it belongs to the organisation of {}",
            some_of(&ledger.domains, 3)
        ))
        .hint(hint));
    }
    Ok(())
}
