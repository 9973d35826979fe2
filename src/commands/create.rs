use std::io::IsTerminal;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::tz::TimeZone;

use super::applying::confirm;
use super::connection::ConnectionFlags;
use super::editing::EditFlags;
use super::exit::Exit;
use super::flags::parsed;
use super::globals::Globals;
use super::output;
use crate::core::edit::{self, OnRefusal, Proposal};
use crate::core::model::{Address, CalendarId, CalendarKind, ListEntry};
use crate::core::policy::{DatedPolicy, time_zone};
use crate::engine::load;
use crate::google::auth::OAuthScope;
use crate::google::{ApiError, Reader};
use crate::support::problem::Problem;
use crate::support::text::{composed, is_unsafe, slug, trim};

/// Stands in for the id while the edit is tried, since only Google can give the real one.
const TRIAL_ID: &str = "c_new@group.calendar.google.com";

/// Make a shared calendar, and add its entry to the policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl create 'School Board' --owner ana@example.com
  calacl create 'Design: Q1' --owner ana@example.com --name design --timezone Europe/Berlin --yes")]
pub struct Args {
    /// The title that people see in Calendar
    #[arg(value_parser = parsed(one_line))]
    title: String,
    /// Its data owner. Google deletes the calendar with this person's account
    #[arg(long, value_name = "ADDRESS", value_parser = parsed(Address::parse))]
    owner: Address,
    /// The name of its entry [default: made from the title]
    #[arg(long, value_parser = parsed(one_line))]
    name: Option<String>,
    /// Its time zone, like Europe/Berlin [default: the policy's]
    #[arg(long, value_name = "ZONE", value_parser = parsed(time_zone))]
    timezone: Option<TimeZone>,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    connection: ConnectionFlags,
}

fn one_line(text: &str) -> Result<String, Problem> {
    let text = trim(text);
    if text.is_empty() || text.contains(is_unsafe) {
        return Err(
            Problem::new("it is empty, or has a control character").hint("write one line of text")
        );
    }
    Ok(composed(text).into())
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let dated = globals.load_policy(None)?;
    let title = &args.title;
    let name = args.name.unwrap_or_else(|| slug(title));
    if name.is_empty() {
        bail!(
            Problem::new("the title has no letter or digit to name its entry by")
                .hint("give `--name`")
        );
    }
    if !args.yes && !std::io::stdin().is_terminal() {
        bail!(
            Problem::new("there is no terminal to ask for confirmation, so nothing was made")
                .hint("pass `--yes`")
        );
    }
    let (writer, _session) = args.connection.writer(globals).await?;
    let reader = writer.reader();
    reader.expect_scopes([
        OAuthScope::ReadCalendars,
        OAuthScope::ReadLists,
        OAuthScope::WriteCalendars,
    ]);
    reader.expect_admin(&dated.policy.organisation.act_as);

    // calacl never deletes a calendar, so all that can refuse comes first.
    let owner = main_address(reader, dated.policy.stored_address(&args.owner)).await?;
    let (trial, _) = with_entry(&dated, &name, &CalendarId::parse(TRIAL_ID)?, &owner)?;
    load::drafts(&dated.sources, &trial.sources)?;
    let zone = args.timezone.as_ref().unwrap_or(&dated.policy.timezone);
    let zone = zone.iana_name().unwrap_or("UTC");
    if !args.yes {
        confirm(
            &format!("Make `{title}` in {zone}, owned by {owner}?"),
            reader.stop(),
        )
        .await?;
    }
    if !load::is_current(globals.policy_path(), &dated) {
        bail!(
            Problem::new("nothing was made: the policy has changed since it was read")
                .hint("run the command again")
        );
    }
    let look = || owned_with_title(reader, &owner, title);
    let import = |id| {
        format!(
            "`calacl import {id} --out {}`",
            globals.policy_path().display()
        )
    };
    if let Some(id) = look().await.map_err(Problem::from)? {
        let message = format!("{owner} already owns a calendar titled `{title}`: {id}");
        let hint = format!(
            "choose another title; or if it has no entry, run {}",
            import(&id)
        );
        bail!(Problem::new(message).hint(hint));
    }

    let send = || writer.create(&owner, title, zone);
    let made = writer.retries().resend_unless_landed(send, look).await;
    let id = made
        .map_err(Problem::from)
        .context("no calendar is known to be made; it is safe to run this again")?;
    writer.flush().await?;
    output::note(&format!("Made `{title}`: {id}"));
    let saved = with_entry(&dated, &name, &id, &owner).and_then(|(edited, proposal)| {
        EditFlags::default().finish(globals, &dated, Some(&edited), &proposal)
    });
    saved.with_context(|| {
        format!(
            "the calendar is made, but needs an entry from {}",
            import(&id)
        )
    })
}

/// Google names a data owner by their main address, which is the id of their own calendar.
async fn main_address(reader: &Reader, typed: Address) -> Result<Address> {
    let own = reader
        .calendar(&Some(typed.clone()), &typed.calendar())
        .await;
    let hint = "`--owner` takes an active user of the organisation who has Calendar";
    let own = own.map_err(|error| Problem::from(error).hint(hint));
    let own = own.with_context(|| format!("cannot act as {typed}"))?;
    Ok(own.id.address())
}

fn with_entry(
    dated: &DatedPolicy,
    name: &str,
    id: &CalendarId,
    owner: &Address,
) -> Result<(Arc<DatedPolicy>, Proposal)> {
    let mut proposal = edit::create(&dated.policy, name, id, owner)?;
    let edited = edit::prove(dated, &mut proposal, None, OnRefusal::Fail)?;
    Ok((edited.context("no entry was added")?, proposal))
}

/// A data owner cannot drop a calendar from their list, so it shows one whose answer was lost.
async fn owned_with_title(
    reader: &Reader,
    owner: &Address,
    title: &str,
) -> Result<Option<CalendarId>, ApiError> {
    let folded = |title: &str| composed(trim(title)).to_lowercase();
    for ListEntry { details, is_owner } in reader.calendar_list(owner).await? {
        // Some old calendars have no data owner.
        let is_theirs = details
            .data_owner
            .map_or(is_owner, |holder| holder == *owner);
        let has_title = details
            .title
            .is_some_and(|other| folded(&other) == folded(title));
        if is_theirs && has_title && details.id.kind() == CalendarKind::Shared {
            return Ok(Some(details.id));
        }
    }
    Ok(None)
}
