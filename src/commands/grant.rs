use std::sync::Arc;

use anyhow::Result;

use super::day::{Day, last_day};
use super::editing::reason;
use super::exit::Exit;
use super::flags::parsed;
use super::globals::Globals;
use super::one_line::{Aim, OneLineFlags};
use crate::core::edit::{self, Sight};
use crate::core::model::{Role, Who};
use crate::core::policy::{DatedPolicy, DatedRole, Named, parse_named};
use crate::support::problem::Problem;

/// Give someone a role on one calendar, by adding or changing one line of the policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl grant bo@example.com reader on-call
  calacl grant mia@example.com writer 'School Board' --until friday --reason HD-4412 --apply")]
pub struct Args {
    /// An address, `group:ADDRESS`, `domain:NAME` or `public`
    #[arg(value_parser = parsed(parse_named))]
    who: Named,
    /// freeBusyReader, reader, writerWithoutPrivateAccess, writer or owner
    #[arg(value_parser = parsed(Role::parse))]
    role: Role,
    /// An entry's name, a calendar's id, or its title
    calendar: String,
    /// The first day of access: 2027-03-01, 10d or a weekday
    #[arg(long, value_name = "DATE", value_parser = parsed(Day::parse))]
    from: Option<Day>,
    /// The last day of access
    #[arg(long, value_name = "DATE", value_parser = parsed(Day::parse))]
    until: Option<Day>,
    /// Why, such as a ticket's number
    #[arg(long, value_name = "TEXT", value_parser = parsed(reason))]
    reason: Option<Arc<str>>,
    #[command(flatten)]
    flags: OneLineFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let wanted = DatedRole {
        from: args.from.map(|day| day.from(policy.day)),
        until: last_day(args.until, policy.day)?,
        reason: args.reason,
        ..DatedRole::undated(args.role)
    };
    if let (Some(from), Some(until)) = (wanted.from, wanted.until)
        && from > until
    {
        let problem = Problem::new(format!("`--from {from}` is after `--until {until}`"));
        return Err(problem
            .hint("both are counted from today; give dates like 2027-03-31")
            .into());
    }
    let propose = |dated: &DatedPolicy, sight: Sight, who: &Who| {
        let named = Named {
            who: who.clone(),
            prefix: args.who.prefix,
        };
        edit::grant(dated, sight, &named, wanted.clone())
    };
    args.flags
        .edit(
            globals,
            policy,
            &args.calendar,
            &args.who.who,
            Aim::Grant,
            propose,
        )
        .await
}
