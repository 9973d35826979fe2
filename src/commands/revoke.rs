use std::sync::Arc;

use anyhow::{Result, bail};

use super::editing::reason;
use super::exit::Exit;
use super::flags::parsed;
use super::globals::Globals;
use super::one_line::{Aim, OneLineFlags, other_addresses_caution};
use crate::core::edit::{self, NoteKind, OnRefusal, Sight};
use crate::core::model::{Address, Who};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;
use crate::support::problem::Problem;

/// Take someone's access away, on one calendar or on all, by editing the policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl revoke bo@example.com on-call
  calacl revoke leo@example.com --everywhere --reason HR-12 --apply")]
pub struct Args {
    /// An address, `group:ADDRESS`, `domain:NAME` or `public`
    #[arg(value_parser = parsed(Who::parse))]
    who: Who,
    /// An entry's name, a calendar's id, or its title
    #[arg(required_unless_present = "everywhere", conflicts_with = "everywhere")]
    calendar: Option<String>,
    /// Add them to `revoked`, which holds on every calendar of the organisation
    #[arg(long)]
    everywhere: bool,
    /// Why, such as a ticket's number
    #[arg(long, value_name = "TEXT", value_parser = parsed(reason))]
    reason: Option<Arc<str>>,
    #[command(flatten)]
    flags: OneLineFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let Some(calendar) = &args.calendar else {
        return everywhere(args, globals, policy).await;
    };
    let propose = |dated: &DatedPolicy, sight: Sight, who: &Who| {
        edit::revoke(dated, sight, who, args.reason.clone())
    };
    args.flags
        .edit(globals, policy, calendar, &args.who, Aim::Revoke, propose)
        .await
}

/// The main address, if `typed` is an alias. `Err` says why the Directory was not asked.
async fn main_address(
    reader: Option<&Reader>,
    dated: &DatedPolicy,
    typed: &Address,
) -> Result<Option<Address>, String> {
    let organisation = &dated.policy.organisation;
    // An address that is revoked as it is spelt may have passed to someone who must stay.
    if organisation.revoked.contains(typed) {
        return Ok(None);
    }
    let user = match reader {
        Some(reader) => reader
            .user(&dated.policy.admin(), typed)
            .await
            .map_err(|error| error.to_string()),
        None => Err("there are no credentials".into()),
    };
    match user {
        Ok(user) => Ok(user.map(|user| user.address).filter(|main| main != typed)),
        Err(_) if !organisation.is_internal(typed) => Ok(None),
        Err(why) => Err(why),
    }
}

async fn everywhere(args: Args, globals: &Globals, dated: Arc<DatedPolicy>) -> Result<Exit> {
    let Some(typed) = args.who.address() else {
        bail!(
            Problem::new("`revoked` takes people and groups").hint(format!(
                "shut out {} with a guardrail, with `max_role: none`",
                args.who
            ))
        );
    };
    let connected = args.flags.connect(globals).await?;
    let reader = connected.as_ref().map(|(client, _)| client.reader());
    let asked = main_address(reader, &dated, typed).await;
    let main = asked.clone().ok().flatten();
    // A leaver's address is often given to their manager, and nobody would see the note in time.
    if let Some(main) = main.as_ref().filter(|_| args.flags.applies_unasked()) {
        bail!(
            Problem::new(format!(
                "{typed} is an alias of {main}, who would lose all access"
            ))
            .hint(format!("if that is who is meant, revoke {main}"))
        );
    }
    let address = main.as_ref().unwrap_or(typed);
    let mut proposal = edit::revoke_everywhere(&dated, address.clone(), args.reason.clone());
    if let Some(main) = &main {
        proposal.say(NoteKind::Caution, format!("{typed} is an alias of {main}, who is the one revoked; check that it has not been handed on to them"));
    }
    if let Some(caution) = other_addresses_caution(&Who::User(address.clone()), &dated) {
        proposal.say(NoteKind::Caution, caution);
    }
    if let Err(why) = asked {
        proposal.say(
            NoteKind::Caution,
            format!(
                "check that {typed} is their main address, as the Directory could not say: {why}"
            ),
        );
    }
    let edited = edit::prove(&dated, &mut proposal, None, OnRefusal::Fail)?;
    let exit = args
        .flags
        .finish(globals, &dated, edited.as_deref(), &mut proposal)?;
    let Some((client, session)) = &connected else {
        return Ok(exit);
    };
    let who = Who::User(address.clone());
    let applied = args
        .flags
        .apply_if_asked(
            globals,
            client,
            &mut session.ledger(globals, &dated),
            edited.unwrap_or(dated),
            None,
            who,
        )
        .await?;
    Ok(applied.unwrap_or(exit))
}
