use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::desk::{Desk, DeskFlags, other_addresses_caution, refuse_nobody};
use super::editing::reason;
use super::exit::Exit;
use super::flags::parsed;
use super::globals::Globals;
use super::tickets::{Refusals, Request, serve};
use crate::core::edit::{self, Lowering, NoteKind, Proposal, Ticket};
use crate::core::model::{Address, CalendarKind, Role, User, Who};
use crate::core::observed::{Depth, Extent, Scope};
use crate::core::policy::{DatedPolicy, DatedRole, Named, Revocation};
use crate::engine::apply::Overrides;
use crate::engine::load;
use crate::support::problem::Problem;

/// Take someone's access away, on one calendar or on all, by editing the policy
#[derive(clap::Args)]
#[command(
    override_usage = "calacl revoke [OPTIONS] <WHO> <CALENDAR>\n       calacl revoke [OPTIONS] <WHO>... --everywhere",
    after_help = "Examples:
  calacl revoke bo@example.com on-call
  calacl revoke leo@example.com --everywhere --heir bo@example.com --reason HR-12 --apply"
)]
pub struct Args {
    /// An address, `group:ADDRESS`, `domain:NAME` or `public`; and then an entry's name, a calendar's id, or its title
    #[arg(required = true, value_name = "WHO")]
    words: Vec<String>,
    /// Add them to `revoked`, which holds on every calendar of the organisation. It takes several people
    #[arg(long)]
    everywhere: bool,
    /// Make this person the data owner of every calendar that the leaver is data owner of
    #[arg(long, value_name = "ADDRESS", value_parser = parsed(Address::parse), requires = "everywhere")]
    heir: Option<Address>,
    /// Why, such as a ticket's number
    #[arg(long, value_name = "TEXT", value_parser = parsed(reason))]
    reason: Option<Arc<str>>,
    #[command(flatten)]
    flags: DeskFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let dated = load::policy_despite_breaches(globals.policy_path())?;
    if args.everywhere {
        let leavers = leavers(&args, &dated)?;
        return everywhere(args.flags.open(globals, dated).await?, leavers).await;
    }
    let [who, calendar] = &args.words[..] else {
        bail!(
            Problem::new("`revoke` takes one person and a <CALENDAR>")
                .hint("or pass `--everywhere`, which takes several people")
        );
    };
    let wanted = DatedRole {
        reason: args.reason,
        ..DatedRole::undated(Role::None)
    };
    let ticket = Ticket {
        named: Named::bare(Who::parse(who)?),
        wanted,
    };
    let request = Request {
        row: None,
        calendar: calendar.clone(),
        ticket,
    };
    serve(
        args.flags.open(globals, dated).await?,
        vec![request],
        Refusals::default(),
        Lowering::Allowed,
    )
    .await
}

fn leavers(args: &Args, dated: &DatedPolicy) -> Result<Vec<Revocation>, Problem> {
    if args.heir.is_some() && args.words.len() > 1 {
        return Err(Problem::new("`--heir` is for one leaver")
            .hint("revoke the others in a run of their own"));
    }
    let mut leavers = Vec::new();
    for word in &args.words {
        let who = Who::parse(word)?;
        let Some(address) = who.address() else {
            return Err(
                Problem::new("`revoked` takes people and groups").hint(format!(
                    "shut out {who} with a guardrail, with `max_role: none`"
                )),
            );
        };
        // `revoke WHO CALENDAR --everywhere` must not revoke the calendar.
        if address.calendar().kind() != CalendarKind::Person
            || dated
                .policy
                .entry(word)
                .is_some_and(|entry| entry.id() != Some(&address.calendar()))
        {
            return Err(Problem::new(format!(
                "`{word}` is a calendar, and `--everywhere` takes only people"
            ))
            .hint("leave out one of the two"));
        }
        leavers.push(Revocation {
            reason: args.reason.clone(),
            heir: args.heir.clone(),
            ..Revocation::of(address.clone())
        });
    }
    Ok(leavers)
}

/// The account that has this address. `Err` says why the Directory could not tell.
async fn account(desk: &Desk<'_>, address: &Address) -> Result<Option<User>, String> {
    let policy = &desk.dated.policy;
    let user = match desk.reader() {
        Some(reader) => reader
            .user(&policy.admin(), address)
            .await
            .map_err(|error| error.to_string()),
        None => Err("there are no credentials".into()),
    };
    user.or_else(|why| {
        if policy.organisation.is_internal(address) {
            Err(why)
        } else {
            Ok(None)
        }
    })
}

async fn everywhere(mut desk: Desk<'_>, leavers: Vec<Revocation>) -> Result<Exit> {
    let (dated, ledger) = (desk.dated.clone(), desk.informed(Scope::default()).ledger);
    let mut proposal = Proposal::default();
    let (mut whos, mut strangers) = (Vec::new(), Vec::new());
    // Naming the heir is itself the permission.
    let overrides = Overrides {
        transfers: leavers
            .iter()
            .any(|each| each.heir.is_some())
            .then_some(usize::MAX),
        ..Overrides::default()
    };
    for mut leaver in leavers {
        let typed = leaver.address.clone();
        if let Some(heir) = &leaver.heir
            && let Ok(user) = account(&desk, heir).await
        {
            let user = user.filter(|user| {
                user.state.is_active() && !dated.policy.organisation.revoked.contains(&user.address)
            });
            leaver.heir = Some(
                user.context(
                    Problem::new(format!("{heir} is no active user, so cannot be an heir"))
                        .hint("check its spelling"),
                )?
                .address,
            );
        }
        let mut is_newcomer = false;
        match account(&desk, &typed).await {
            Err(why) => proposal.say(NoteKind::Caution, format!("check that {typed} is their main address, as the Directory could not say: {why}")),
            Ok(None) => strangers.extend(dated.policy.organisation.is_internal(&typed).then(|| Who::User(typed.clone()))),
            Ok(Some(user)) if user.address == typed => {
                is_newcomer = ledger.revoked.get(&typed).zip(user.id).is_some_and(|(known, id)| known.id != id);
            }
            // An address that is revoked as it is spelt may have passed to someone who must stay.
            Ok(Some(_)) if dated.policy.organisation.revoked.contains(&typed) => {}
            // A leaver's address is often given to their manager, and nobody would see the note in time.
            Ok(Some(User { address: main, .. })) => {
                if desk.applies_unasked() {
                    bail!(Problem::new(format!("{typed} is an alias of {main}, who would lose all access")).hint(format!("if that is who is meant, revoke {main}")));
                }
                proposal.say(NoteKind::Caution, format!("{typed} is an alias of {main}, who is the one revoked; check that it has not been handed on to them"));
                leaver.address = main;
            }
        }
        let who = Who::User(leaver.address.clone());
        if let Some(caution) = other_addresses_caution(&who, &dated) {
            proposal.say(NoteKind::Caution, caution);
        }
        if !whos.contains(&who) {
            edit::revoke_everywhere(&mut proposal, &dated, leaver, is_newcomer);
            whos.push(who);
        }
    }
    if !strangers.is_empty() && dated.policy.uses_directory {
        let scope = Scope {
            extent: Extent::Organisation,
            depth: Depth::People,
            whos: strangers.clone(),
            ..Scope::default()
        };
        if let Some(observed) = desk.observe(scope).await? {
            for who in &strangers {
                refuse_nobody(who, &observed)?;
            }
        }
        desk.dated = dated;
    }
    desk.finish(
        proposal,
        None,
        Some(Scope {
            whos,
            ..Scope::default()
        }),
        overrides,
    )
    .await
}
