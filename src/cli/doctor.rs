use anyhow::Result;

use super::connection::ConnectionFlags;
use super::flags::{CalendarFlags, SettingsFlags, parsed};
use super::{Exit, Globals, output};
use crate::doctor::{self, Check, Verdict};
use crate::model::{Address, CalendarId};
use crate::policy::{IdOrPrimary, Policy, Selection};
use crate::render;

/// Check credentials, delegation, scopes and access, and say how to fix each
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl doctor
  calacl doctor --probe c_scratch@group.calendar.google.com --grantee test@example.com")]
pub struct Args {
    /// Check only what `plan` needs, for an account that is delegated read-only scopes
    #[arg(long, conflicts_with = "probe")]
    read_only: bool,
    /// Instead, try every ACL call on this scratch calendar. Sends no mail, and leaves it as it was
    #[arg(long, value_name = "ID", requires = "grantee", value_parser = parsed(CalendarId::parse))]
    probe: Option<CalendarId>,
    /// Whom the probe gives a rule for a moment. They must have none there
    #[arg(long, value_name = "ADDRESS", requires = "probe", value_parser = parsed(Address::parse))]
    grantee: Option<Address>,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.policy_if_any()?;
    let mut has_failed = false;
    let mut report = |check: Check| {
        has_failed |= check.verdict == Verdict::Fail;
        let _ = output::print(&render::doctor::check(&check));
    };
    if let Some((calendar, grantee)) = args.probe.as_ref().zip(args.grantee.as_ref()) {
        let picked = CalendarFlags {
            ids: vec![IdOrPrimary::Id(calendar.clone())],
            select: Vec::new(),
        };
        let scratch = args.settings.covering(&picked, policy.as_deref());
        let actor_under = |policy: &Policy| {
            policy
                .cover(&Selection::new(), None)
                .into_iter()
                .find(|target| target.id == *calendar)
                .map(|t| t.actor)
        };
        let actor = policy
            .as_deref()
            .filter(|_| args.settings.act_as.is_none())
            .and_then(actor_under);
        let actor = actor.or_else(|| actor_under(&scratch)).flatten();
        let (writer, _session) = args.connection.writer(globals).await?;
        let observations = doctor::probe(&writer, (&actor, calendar), grantee, &mut report).await?;
        output::print(&render::doctor::observations(
            &observations,
            writer.reader().is_sandbox(),
        ))?;
    } else {
        let policy =
            policy.unwrap_or_else(|| args.settings.covering(&CalendarFlags::default(), None));
        match args.connection.reader(globals).await {
            Ok((reader, _session)) => {
                doctor::examine(&reader, policy, !args.read_only, &mut report).await
            }
            Err(error) => report(Check::of_error(&error)),
        }
    }
    Ok(Exit::failed_if(has_failed))
}
