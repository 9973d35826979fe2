use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;

use super::day::{Day, last_day};
use super::desk::{Desk, DeskFlags, doubt_about, refuse_nobody, scope_of};
use super::editing::{reason, report_unread};
use super::exit::Exit;
use super::flags::parsed;
use super::globals::Globals;
use super::tickets::{Refusals, Request, serve};
use crate::core::edit::{self, Lowering, NoteKind, Ticket};
use crate::core::model::{Role, Who};
use crate::core::observed::{Depth, Extent, Scope};
use crate::core::plan::decide;
use crate::core::policy::{DatedRole, Named, parse_named};
use crate::engine::apply::Overrides;
use crate::engine::import;
use crate::support::problem::Problem;

/// Give someone a role on a calendar, or a colleague's access, by editing the policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl grant bo@example.com reader on-call
  calacl grant mia@example.com writer 'School Board' --until friday --reason HD-4412 --apply
  calacl grant dee@example.com --like bo@example.com
  calacl grant --sheet tickets.xlsx --dry-run")]
pub struct Args {
    /// An address, `group:ADDRESS`, `domain:NAME` or `public`
    #[arg(value_parser = parsed(parse_named), required_unless_present = "sheet")]
    who: Option<Named>,
    /// freeBusyReader, reader, writerWithoutPrivateAccess, writer or owner
    #[arg(value_parser = parsed(Role::parse), required_unless_present_any = ["like", "sheet"])]
    role: Option<Role>,
    /// An entry's name, a calendar's id, or its title
    #[arg(required_unless_present_any = ["like", "sheet"])]
    calendar: Option<String>,
    /// Give them each rule that this person has by name, but not on that person's own calendar
    #[arg(long, value_name = "OTHER", value_parser = parsed(Who::parse), conflicts_with_all = ["role", "calendar", "lower"])]
    like: Option<Who>,
    /// With --like: copy `owner` too
    #[arg(long, requires = "like")]
    risky: bool,
    /// A CSV or xlsx sheet with a calendar, who, a role, and perhaps from, until and reason. `none` revokes
    #[arg(long, value_name = "FILE", conflicts_with_all = ["who", "like", "from", "until"])]
    sheet: Option<PathBuf>,
    /// Allow a role below the one that they have
    #[arg(long)]
    lower: bool,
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
    flags: DeskFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let dated = globals.load_policy(None)?;
    let lowering = if args.lower {
        Lowering::Allowed
    } else {
        Lowering::Refused
    };
    let mut refusals = Refusals::default();
    let mut requests = Vec::new();
    if let Some(path) = &args.sheet {
        refusals.sheet = path.display().to_string();
        for (number, row) in import::read_tickets(path)? {
            let request = row.and_then(|row| {
                Ok(Request {
                    row: Some(number),
                    ticket: ticket_in(&row, args.reason.clone(), dated.day)?,
                    calendar: row.calendar,
                })
            });
            requests.extend(refusals.check(Some(number), request));
        }
    } else {
        let most_to_copy = if args.risky {
            Role::Owner
        } else {
            Role::Writer
        };
        let role = args.role.unwrap_or(most_to_copy);
        if role == Role::None {
            bail!(
                Problem::new("`none` grants nothing").hint("take access away with `calacl revoke`")
            );
        }
        let wanted = period(role, args.from, args.until, args.reason, dated.day)?;
        let ticket = Ticket {
            named: args.who.context("say who")?,
            wanted,
        };
        if let Some(other) = &args.like {
            return like(args.flags.open(globals, dated).await?, ticket, other).await;
        }
        requests.push(Request {
            row: None,
            calendar: args.calendar.context("say which calendar")?,
            ticket,
        });
    }
    serve(
        args.flags.open(globals, dated).await?,
        requests,
        refusals,
        lowering,
    )
    .await
}

fn period(
    role: Role,
    from: Option<Day>,
    until: Option<Day>,
    reason: Option<Arc<str>>,
    today: Date,
) -> Result<DatedRole, Problem> {
    let (from, until) = (from.map(|day| day.from(today)), last_day(until, today)?);
    if let (Some(from), Some(until)) = (from, until)
        && from > until
    {
        let problem = Problem::new(format!("`--from {from}` is after `--until {until}`"));
        return Err(problem.hint("both are counted from today; give dates like 2027-03-31"));
    }
    Ok(DatedRole {
        from,
        until,
        reason,
        ..DatedRole::undated(role)
    })
}

fn ticket_in(
    row: &import::Ticket,
    usual_reason: Option<Arc<str>>,
    today: Date,
) -> Result<Ticket, Problem> {
    let day = |cell: &Option<String>| cell.as_deref().map(Day::parse).transpose();
    let reason = row
        .reason
        .as_deref()
        .map(reason)
        .transpose()?
        .or(usual_reason);
    let wanted = period(
        Role::parse(&row.role)?,
        day(&row.from)?,
        day(&row.until)?,
        reason,
        today,
    )?;
    if wanted.role == Role::None && wanted.is_dated() {
        return Err(
            Problem::new("`none` revokes now and for good, so it takes no dates")
                .hint("to end access later, give their role with a last day"),
        );
    }
    Ok(Ticket {
        named: parse_named(&row.who)?,
        wanted,
    })
}

async fn like(mut desk: Desk<'_>, mut ticket: Ticket, other: &Who) -> Result<Exit> {
    let whos = vec![ticket.named.who.clone(), other.clone()];
    let scope = Scope {
        extent: Extent::Organisation,
        depth: Depth::People,
        whos,
        ..Scope::default()
    };
    let observed = desk.observe(scope).await?.context(
        Problem::new("only Google can tell what a colleague has")
            .hint("sign in; `calacl doctor` says how"),
    )?;
    observed.refuse_doubts()?;
    let [who, other] =
        [&ticket.named.who, other].map(|typed| observed.dated.policy.stored_who(typed));
    refuse_nobody(&other, &observed)?;
    ticket.named.who = who.clone();
    let mut proposal = edit::like(&observed, &ticket, &other);
    if let Some(doubt) = doubt_about(&who, &observed) {
        proposal.say(NoteKind::Caution, doubt);
    }
    let ids = observed
        .calendars
        .iter()
        .map(|each| &each.target.calendar.id);
    let touched = ids.filter(|id| proposal.touched(id).is_some());
    let scope = scope_of(touched.map(|id| (id.clone(), vec![who.clone()])).collect());
    let exit = desk
        .finish(proposal, Some(&observed), scope, Overrides::default())
        .await?;
    Ok(
        if report_unread(&observed, &decide(&observed).calendars, |_, unread| {
            unread.is_error()
        }) {
            Exit::Failed
        } else {
            exit
        },
    )
}
