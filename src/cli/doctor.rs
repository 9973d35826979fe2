use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{SettingsFlags, parsed};
use super::globals::Globals;
use super::output;
use crate::doctor::{self, Check, Patient, Verdict};
use crate::model::{Actor, Address, CalendarId, Delegation};
use crate::policy::DatedPolicy;
use crate::render;
use crate::run::{Access, delegation_of};
use crate::support::problem::ErrorKind;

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
    let mut shortfall = None;
    let mut report = |check: Check| {
        if check.verdict == Verdict::Fail {
            shortfall = Some(ErrorKind::Setup);
        }
        let _ = output::print(&render::doctor::check(&check));
    };
    if let Some((calendar, grantee)) = args.probe.as_ref().zip(args.grantee.as_ref()) {
        let (writer, _session) = args.connection.writer(globals).await?;
        let delegation = delegation_of(writer.reader());
        let actor = probing_actor(calendar, &args.settings, policy.as_deref(), delegation);
        let observations = doctor::probe(&writer, (&actor, calendar), grantee, &mut report).await?;
        output::print(&render::doctor::observations(
            &observations,
            writer.reader().is_sandbox(),
        ))?;
    } else {
        let patient = policy.map_or(Patient::Account(args.settings.act_as), Patient::Policy);
        let access = if args.read_only {
            Access::Read
        } else {
            Access::Write
        };
        match args.connection.reader(globals).await {
            Ok((reader, _session)) => doctor::examine(&reader, patient, access, &mut report).await,
            Err(error) => report(Check::of_error(&error)),
        }
    }
    Ok(Exit::after(shortfall))
}

/// Whoever an apply would act as on `calendar`, unless `--act-as` names someone.
fn probing_actor(
    calendar: &CalendarId,
    settings: &SettingsFlags,
    policy: Option<&DatedPolicy>,
    delegation: Delegation,
) -> Actor {
    if settings.act_as.is_none()
        && let Some(policy) = policy
    {
        let mut named = policy.named_targets(delegation).into_iter();
        if let Some(target) = named.find(|target| target.calendar.id == *calendar) {
            return target.calendar.actor;
        }
    }
    settings
        .organisation(policy)
        .usual_actor(calendar, delegation)
}
