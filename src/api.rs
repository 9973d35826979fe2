//! The library's surface: thin, opaque wrappers, so that what is behind them is free to change.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use crate::auth::Credential;
use crate::google::{Connection, Reader, RoleChange, Tuning, Writer};
use crate::model::Limits;
use crate::plan::{self, Outcome, Summary};
use crate::policy::Policy;
use crate::render::text::{self, Tense};
use crate::run::{self, PlanFilter};
use crate::sandbox::Sandbox;
use crate::support::events::Event;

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
        let (credential, api_url, sandbox) = match &self.0 {
            Place::Google(credentials) => (Credential::find(Some(credentials))?, None, None),
            Place::Sandbox(file) => run::start_sandbox(file).await?,
        };
        let listener = Arc::new(|_: Event| ());
        Ok((
            Connection {
                credential,
                api_url,
                tuning: Tuning::default(),
                listener,
                stop: Default::default(),
            },
            sandbox,
        ))
    }

    /// Plans the policy at this path, a file or a folder. Asks only for read-only scopes.
    ///
    /// # Errors
    /// If the policy is invalid, or the set-up is wrong. A calendar that cannot be read is not an
    /// error here: it is counted in [`Summary::errors`], and gets no writes.
    pub async fn plan(&self, policy: impl AsRef<Path>) -> Result<Plan> {
        let policy = Arc::new(Policy::load(policy.as_ref(), None)?);
        let (connection, _sandbox) = self.connect().await?;
        run::plan(&Reader::new(connection), policy, &PlanFilter::default())
            .await
            .map(Plan)
    }

    /// Makes the changes that the plan's brakes allow, and records them in `journal`.
    ///
    /// # Errors
    /// Only before the first write. What happens after it is in the [`Report`].
    pub async fn apply(&self, plan: Plan, journal: impl AsRef<Path>) -> Result<Report> {
        let (connection, _sandbox) = self.connect().await?;
        let (writer, approved) = (
            Writer::new(connection),
            run::approve(plan.0, None, Limits::ZERO),
        );
        let applied =
            run::execute(&writer, approved, Some(journal.as_ref()), RoleChange::Patch).await?;
        Ok(Report(applied.plan))
    }
}

/// What would change. Displays as `calacl plan` prints it, without colour.
#[derive(Clone, Debug)]
pub struct Plan(plan::Plan);

impl Plan {
    /// Reads a saved plan.
    ///
    /// # Errors
    /// If it is not one, has been edited, or was made with `--at`.
    pub fn from_json(json: &str) -> Result<Self> {
        plan::Plan::from_json(json).map(Self)
    }

    /// The plan in full, as `calacl plan --out` saves it.
    ///
    /// # Errors
    /// None are known; serialising is fallible in principle.
    pub fn to_json(&self) -> Result<String> {
        crate::render::json(&self.0)
    }

    /// Whether there is nothing to change on the calendars that could be read.
    pub fn is_empty(&self) -> bool {
        !self.0.has_changes()
    }

    /// A checksum of the changes.
    pub fn digest(&self) -> &str {
        &self.0.digest
    }

    /// The counts.
    pub fn summary(&self) -> Summary {
        self.0.summary
    }
}

/// What came of a plan. Displays as `calacl apply` prints it, without colour.
#[derive(Clone, Debug)]
pub struct Report(plan::Plan);

impl Report {
    /// Whether nothing failed and nothing was held: what exit code 0 means.
    pub fn is_complete(&self) -> bool {
        self.0.is_complete()
    }

    /// How many changes are now in effect.
    pub fn done(&self) -> usize {
        self.0.count(Outcome::Done)
    }

    /// The plan with a result on each change, as `calacl apply --format json` prints it.
    ///
    /// # Errors
    /// As [`Plan::to_json`].
    pub fn to_json(&self) -> Result<String> {
        crate::render::json(&self.0)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&text::plan(&self.0, Tense::Planned)).fmt(f)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&text::plan(&self.0, Tense::Applied)).fmt(f)
    }
}
