//! The flags that say how to reach Google, or a sandbox instead.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::value_parser;
use url::Url;

use super::exit::Exit;
use super::flags::{duration, positive_duration};
use super::globals::Globals;
use super::output;
use super::progress::{Progress, Stages};
use crate::commands::ci::forge::RetryBudget;
use crate::commands::render::style::{CYAN, paint};
use crate::core::observed::Scope;
use crate::core::policy::DatedPolicy;
use crate::engine::Endpoint;
use crate::engine::ledger::Keeper;
use crate::google::auth::{Breadth, Credential, JobIdentity};
use crate::google::sandbox::{Sandbox, SandboxLedgers};
use crate::google::{Connection, Reader, Tuning, Writer};
use crate::support::events::Event;
use crate::support::http::secure_url;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::stop::Stop;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Connection")]
pub struct ConnectionFlags {
    /// A credentials file, or `metadata` for the GCE metadata server [env: GOOGLE_APPLICATION_CREDENTIALS]
    ///
    /// With neither, GOOGLE_OAUTH_ACCESS_TOKEN is used, and last gcloud's default file.
    #[arg(long, value_name = "FILE")]
    credentials: Option<PathBuf>,
    /// Use a built-in server whose state is FILE, instead of Google
    #[arg(long, value_name = "FILE")]
    sandbox: Option<PathBuf>,
    /// Which Calendar scopes to ask for [default: narrow]
    #[arg(long, env = "CALACL_SCOPES", value_name = "WHICH")]
    scopes: Option<Breadth>,
    /// Replaces the scheme and host of Calendar, Directory, Reports and IAM. Plain http only to loopback
    #[arg(long, env = "CALACL_API_URL", value_name = "URL")]
    api_url: Option<String>,
    /// Calendars in flight [default: 600 when reading, 100 when writing]
    #[arg(long, env = "CALACL_CONCURRENCY", value_name = "N", value_parser = value_parser!(u16).range(1..))]
    concurrency: Option<u16>,
    /// Calendar requests a minute for the whole project [default: 10000]
    #[arg(long, env = "CALACL_PROJECT_QUOTA", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    project_quota: Option<u32>,
    /// Calendar requests a minute for each acting user [default: 600]
    #[arg(long, env = "CALACL_USER_QUOTA", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    user_quota: Option<u32>,
    /// How long to keep retrying one call [default: 3m]
    #[arg(long, env = "CALACL_RETRY_FOR", value_name = "DURATION", value_parser = duration)]
    retry_for: Option<Duration>,
    /// The time limit of one attempt [default: 30s]
    #[arg(long, env = "CALACL_TIMEOUT", value_name = "DURATION", value_parser = positive_duration)]
    timeout: Option<Duration>,
}

/// Keeps the sandbox running while a command does, and prints the closing line after it.
pub struct Session {
    progress: Arc<Progress>,
    sandbox: Option<Sandbox>,
}

/// A job may have no credentials, as a fork's has not.
pub enum JobConnection {
    Open(Box<Connection>, Session),
    Lacking(Problem),
}

impl Session {
    pub fn sandbox_ledgers(&self) -> Option<SandboxLedgers> {
        self.sandbox.as_ref().map(|sandbox| sandbox.ledgers.clone())
    }

    pub fn ledger(&self, globals: &Globals, dated: &DatedPolicy) -> Keeper {
        Keeper::for_checkout(
            globals.policy_path(),
            globals.ledger.as_deref(),
            self.sandbox_ledgers(),
            dated,
        )
    }

    /// `scope`, going by the ledger, for a command that only looks and may have no policy.
    pub fn with_ledger(&self, globals: &Globals, dated: &DatedPolicy, scope: Scope) -> Scope {
        if dated.is_blank() {
            scope
        } else {
            self.ledger(globals, dated).inform(scope)
        }
    }

    /// As [`Self::ledger`], for a command that plans, which does less without one.
    pub fn ledger_to_plan(&self, globals: &Globals, dated: &DatedPolicy, restores: bool) -> Keeper {
        let mut keeper = self.ledger(globals, dated);
        keeper.recall.restores = restores;
        if keeper.is_first() {
            output::note(
                "No ledger yet, so rules of lines that were deleted earlier are not known. The first apply starts one",
            );
        }
        keeper
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.progress.close();
    }
}

impl ConnectionFlags {
    pub fn to_sandbox(file: &Path) -> Self {
        Self {
            sandbox: Some(file.to_owned()),
            ..Self::default()
        }
    }

    pub fn sandbox(&self) -> Option<&Path> {
        self.sandbox.as_deref()
    }

    /// Whether there is anything to sign in with, good or bad.
    pub fn has_credentials(&self) -> bool {
        self.sandbox.is_some() || self.credentials.is_some() || Credential::is_at_hand()
    }

    pub async fn reader(&self, globals: &Globals) -> Result<(Reader, Session)> {
        let (connection, session) = self.open(globals, Stages::Shown).await?;
        Ok((Reader::new(connection), session))
    }

    pub async fn writer(&self, globals: &Globals) -> Result<(Writer, Session)> {
        let (connection, session) = self.open(globals, Stages::Shown).await?;
        Ok((Writer::new(connection), session))
    }

    pub async fn open(&self, globals: &Globals, stages: Stages) -> Result<(Connection, Session)> {
        self.connect_to(self.endpoint().await?, globals, stages)
    }

    /// In a CI job: with its OIDC token if the variables ask for that, and otherwise as anywhere.
    pub async fn open_in_job(&self, globals: &Globals) -> Result<JobConnection> {
        let api_url = self.api_url()?;
        let is_named = self.sandbox.is_some() || self.credentials.is_some();
        let identity = if is_named {
            JobIdentity::NotAskedFor
        } else {
            JobIdentity::find(api_url.as_ref())?
        };
        let endpoint = match identity {
            JobIdentity::Ready(credential) => Endpoint {
                credential: *credential,
                api_url,
                sandbox: None,
            },
            JobIdentity::Withheld(problem) => return Ok(JobConnection::Lacking(problem)),
            JobIdentity::NotAskedFor if self.has_credentials() => self.endpoint().await?,
            JobIdentity::NotAskedFor => {
                let problem = Problem::new(
                    "this job has no credentials, since CALACL_IDENTITY_PROVIDER and CALACL_SERVICE_ACCOUNT are not set",
                );
                return Ok(JobConnection::Lacking(
                    problem.hint("`calacl ci setup` prints a script that sets them"),
                ));
            }
        };
        let (connection, session) = self.connect_to(endpoint, globals, Stages::Shown)?;
        Ok(JobConnection::Open(Box::new(connection), session))
    }

    /// For the calls to a forge.
    pub fn patience(&self, globals: &Globals) -> RetryBudget {
        let progress = Progress::new(globals.verbose, Stages::Hidden);
        let Tuning {
            timeout, retry_for, ..
        } = self.tuning();
        RetryBudget {
            timeout,
            retry_for,
            listener: Arc::new(move |event: Event| progress.show(event)),
        }
    }

    fn api_url(&self) -> Result<Option<Url>> {
        let api_url = self.api_url.as_deref().map(secure_url).transpose();
        api_url.context("cannot use `--api-url`")
    }

    fn connect_to(
        &self,
        endpoint: Endpoint,
        globals: &Globals,
        stages: Stages,
    ) -> Result<(Connection, Session)> {
        let progress = Arc::new(Progress::new(globals.verbose, stages));
        let shown = progress.clone();
        let connection = Connection {
            credential: endpoint.credential,
            api_url: endpoint.api_url,
            tuning: self.tuning(),
            listener: Arc::new(move |event: Event| shown.show(event)),
            stop: stop_on_signals()?,
        };
        Ok((
            connection,
            Session {
                progress,
                sandbox: endpoint.sandbox,
            },
        ))
    }

    async fn endpoint(&self) -> Result<Endpoint> {
        let Some(file) = &self.sandbox else {
            return Endpoint::google(self.credentials.as_deref(), self.api_url()?);
        };
        let endpoint = Endpoint::sandbox(file).await?;
        let notice = format!("Sandbox {}: nothing reaches Google", file.display());
        output::log(&(paint(CYAN, notice) + "\n"));
        Ok(endpoint)
    }

    fn tuning(&self) -> Tuning {
        let defaults = Tuning::default();
        Tuning {
            breadth: self.scopes.unwrap_or_default(),
            concurrency: self.concurrency.map(usize::from),
            project_quota: self.project_quota,
            user_quota: self.user_quota,
            retry_for: self.retry_for.unwrap_or(defaults.retry_for),
            timeout: self.timeout.unwrap_or(defaults.timeout),
        }
    }
}

/// The first Ctrl-C or SIGTERM lets writes in flight finish. A second one does not wait.
fn stop_on_signals() -> Result<Stop> {
    #[cfg(unix)]
    let mut next_signal = {
        use tokio::signal::unix::{SignalKind, signal};
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        async move || tokio::select! { _ = interrupt.recv() => (), _ = terminate.recv() => () }
    };
    #[cfg(not(unix))]
    let next_signal = async || drop(tokio::signal::ctrl_c().await);
    let stop = Stop::default();
    let requester = stop.clone();
    tokio::spawn(async move {
        next_signal().await;
        requester.request();
        output::note("Stopping; any write in flight will finish first");
        // A CI runner sends both signals, moments apart, and means them as one.
        let _ = tokio::time::timeout(Duration::from_millis(500), next_signal()).await;
        next_signal().await;
        std::process::exit(Exit::from(ErrorKind::Interrupted) as i32);
    });
    Ok(stop)
}
