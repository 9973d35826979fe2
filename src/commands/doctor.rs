use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{SettingsFlags, parsed};
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::core::model::{Actor, Address, CalendarId, Custody, Delegation};
use crate::core::policy::DatedPolicy;
use crate::engine::Access;
use crate::engine::doctor::{self, Check, Patient, Verdict};
use crate::engine::observe::delegation_of;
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
        let actor = probing_actor(calendar, &*args.settings.applied_to(policy)?, delegation);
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
fn probing_actor(calendar: &CalendarId, dated: &DatedPolicy, delegation: Delegation) -> Actor {
    match dated
        .named_targets(&[calendar.clone()].into(), delegation)
        .pop()
        .filter(|_| dated.inputs.act_as.is_none())
    {
        Some(target) => target.calendar.actor,
        None => dated
            .policy
            .organisation
            .usual_actor(calendar, Custody::Owned, delegation),
    }
}
