//! The library's surface: thin, opaque wrappers, so that what is behind them is free to change.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use crate::commands::render;
use crate::core::formats;
use crate::core::ledger::Ledger;
use crate::core::observed::Scope;
use crate::core::plan::{self, Outcome, Purpose, Summary, View};
use crate::core::policy::DatedPolicy;
use crate::engine::apply::{ApplyOptions, JournalTo, Unattended, apply_plan};
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::engine::{self, Endpoint, load};
use crate::google::sandbox::Sandbox;
use crate::google::{Connection, Reader, Tuning, Writer};
use crate::support::events::Event;
use crate::support::stop::Stop;

/// Where the calendars are: at Google, or in a sandbox file. Its methods need a Tokio runtime.
#[derive(Clone, Debug)]
pub struct Workspace(Place);

#[derive(Clone, Debug)]
enum Place {
    Google(PathBuf),
    Sandbox(PathBuf),
}

impl Workspace {
    /// Google, with a credentials file of any type that `--credentials` takes.
    pub fn google(credentials: impl Into<PathBuf>) -> Self {
        Self(Place::Google(credentials.into()))
    }

    /// The built-in server, whose state is `file`. Nothing reaches Google.
    pub fn sandbox(file: impl Into<PathBuf>) -> Self {
        Self(Place::Sandbox(file.into()))
    }

    async fn connect(&self) -> Result<(Connection, Option<Sandbox>)> {
        let endpoint = match &self.0 {
            Place::Google(credentials) => Endpoint::google(Some(credentials), None)?,
            Place::Sandbox(file) => Endpoint::sandbox(file).await?,
        };
        let connection = Connection {
            credential: endpoint.credential,
            api_url: endpoint.api_url,
            tuning: Tuning::default(),
            listener: Arc::new(|_: Event| ()),
            stop: Stop::default(),
        };
        Ok((connection, endpoint.sandbox))
    }

    /// Plans the policy at this path, a file or a folder. Asks only for read-only scopes.
    ///
    /// # Errors
    /// If the policy is invalid, or the set-up is wrong. A calendar that cannot be read is not an
    /// error here: it is counted in [`Summary::errors`], and gets no writes.
    pub async fn plan(&self, policy: impl AsRef<Path>) -> Result<Plan> {
        let path = policy.as_ref();
        let policy = load::policy(path, None)?;
        let (connection, sandbox) = self.connect().await?;
        let mut keeper = Keeper::for_checkout(
            path,
            None,
            sandbox.as_ref().map(|sandbox| sandbox.ledgers.clone()),
            &policy,
        );
        let reader = Reader::new(connection);
        let observed = observe(&reader, policy.clone(), keeper.inform(Scope::default())).await?;
        let plan = engine::conclude(&reader, &observed, &mut keeper, Purpose::Applying).await?;
        let read = keeper.ledger.clone();
        keeper.learn(&observed);
        Ok(Plan(
            plan,
            Some(Origin {
                path: path.to_owned(),
                policy,
                read,
                learnt: keeper.ledger,
            }),
        ))
    }

    /// Makes the changes that the plan's brakes allow, and records them in `journal` and in
    /// the policy's ledger. A plan that was read from JSON has no policy, and so keeps no ledger.
    ///
    /// # Errors
    /// Only before the first write. What happens after it is in the [`Report`].
    pub async fn apply(&self, plan: Plan, journal: impl AsRef<Path>) -> Result<Report> {
        let (connection, sandbox) = self.connect().await?;
        let options = ApplyOptions {
            journal: JournalTo::Always(journal.as_ref()),
            policy: plan.1.as_ref().map(|origin| &*origin.path),
            ..ApplyOptions::default()
        };
        let mut keeper = plan.1.as_ref().map(|origin| {
            let ledgers = sandbox.as_ref().map(|sandbox| sandbox.ledgers.clone());
            let mut keeper = Keeper::for_checkout(&origin.path, None, ledgers, &origin.policy);
            keeper.edit().merge(&origin.read, &origin.learnt);
            keeper
        });
        apply_plan(
            &Writer::new(connection),
            plan.0,
            keeper.as_mut(),
            &options,
            &Unattended,
        )
        .await
        .map(Report)
    }
}

/// What would change. Displays as `calacl plan` prints it, without colour.
#[derive(Clone, Debug)]
pub struct Plan(plan::Plan, Option<Origin>);

/// The policy that a plan was made from, for the journal and the ledger.
#[derive(Clone, Debug)]
struct Origin {
    path: PathBuf,
    policy: Arc<DatedPolicy>,
    /// The ledger, before and after planning.
    read: Arc<Ledger>,
    learnt: Arc<Ledger>,
}

impl Plan {
    /// Reads a saved plan.
    ///
    /// # Errors
    /// If it is not one, has been edited, or was made with `--at`. One that is too old to be
    /// applied is not checked for edits: [`Workspace::apply`] holds it.
    pub fn from_json(json: &str) -> Result<Self> {
        formats::plan::parse(json, engine::today_utc()).map(|plan| Self(plan, None))
    }

    /// The plan in full, as `calacl plan --out` saves it.
    ///
    /// # Errors
    /// None are known; serialising is fallible in principle.
    pub fn to_json(&self) -> Result<String> {
        render::plan_json(&View::of_plan(&self.0))?.to_text()
    }

    /// Whether there is nothing to change on the calendars that could be read.
    pub fn is_empty(&self) -> bool {
        !self.0.has_changes()
    }

    /// A checksum of the changes.
    pub fn digest(&self) -> &str {
        self.0.digest()
    }

    /// The counts.
    pub fn summary(&self) -> Summary {
        self.0.summary()
    }
}

/// What came of a plan. Displays as `calacl apply` prints it, without colour.
#[derive(Clone, Debug)]
pub struct Report(plan::Report);

impl Report {
    /// Whether nothing failed and nothing was held: what exit code 0 means.
    pub fn is_complete(&self) -> bool {
        self.0.shortfall().is_none()
    }

    /// How many changes are now in effect.
    pub fn done(&self) -> usize {
        self.0.count(Outcome::is_done)
    }

    /// The plan with a result on each change, as `calacl apply --format json` prints it.
    ///
    /// # Errors
    /// As [`Plan::to_json`].
    pub fn to_json(&self) -> Result<String> {
        render::plan_json(&View::of_report(&self.0))?.to_text()
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&render::text::plan(&View::of_plan(&self.0))).fmt(f)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&render::text::plan(&View::of_report(&self.0))).fmt(f)
    }
}
