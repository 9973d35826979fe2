use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::OnlyFlag;
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::core::audit;
use crate::core::model::{CalendarKind, Code, Glob, Notice};
use crate::core::observed::{Depth, Observed, Scope};
use crate::core::policy::DatedPolicy;
use crate::engine::import;
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::google::Reader;
use crate::support::problem::Problem;
use crate::support::text::count;

/// Save the live state of the policy's calendars as a sandbox file, to rehearse with no credentials
#[derive(clap::Args)]
#[command(after_help = "Example:
  calacl snapshot --out tenant.json
  calacl apply --sandbox tenant.json")]
pub struct Args {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let (reader, session) = args.connection.reader(globals).await?;
    let keeper = session.ledger(globals, &policy);
    let observed = save(
        &reader,
        policy,
        (&keeper, globals.policy_path()),
        args.only.globs(),
        &args.out,
    )
    .await?;
    let is_news = |notice: &&Notice| notice.code == Code::CannotDelegate || notice.code.is_a_gap();
    output::log(&render::text::warnings(
        observed.notices.iter().filter(is_news),
    ));
    if let Some(problem) = observed.directory.failures.get(&CalendarKind::Person) {
        output::note(&format!(
            "The users are not saved, so aliases and suspensions will not be known: {}",
            problem.in_full()
        ));
    }
    output::log(&render::audit::unread(&audit::unread(&observed)));
    let calendars = count(observed.live().count(), "calendar");
    let file = output::shell_word(&args.out);
    output::note(&format!(
        "Saved {calendars}; rehearse with `--sandbox {file}`"
    ));
    Ok(Exit::failed_if(audit::has_errors(&observed)))
}

pub async fn save(
    reader: &Reader,
    policy: Arc<DatedPolicy>,
    (keeper, policy_path): (&Keeper, &Path),
    only: Vec<Glob>,
    path: &Path,
) -> Result<Observed> {
    let observed = observe(
        reader,
        policy,
        keeper.inform(Scope {
            only,
            depth: Depth::Snapshot,
            ..Scope::default()
        }),
    )
    .await?;
    // A rehearsal on part of the organisation would take the rest for gone.
    if !observed.doubts.selectors.is_empty() || keeper.fault.is_some() {
        observed.refuse_doubts()?;
    }
    let admin = reader
        .address_of(&observed.dated.policy.admin())
        .await
        .map_err(Problem::from)?;
    let mut tenant = import::snapshot(&observed, &admin);
    keeper.copy_into(&mut tenant, policy_path)?;
    output::save(path, &tenant.to_json()?)?;
    Ok(observed)
}
