//! Serves tickets, one or a sheet of them, as one edit. One bad ticket refuses all.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, bail};

use super::desk::{Desk, doubt_about, other_addresses_caution, refuse_nobody, scope_of};
use super::exit::Exit;
use super::output;
use super::render::style::{ALARM, PLAIN, paint};
use crate::core::access::{People, Sharing};
use crate::core::edit::{self, Lowering, NoteKind, Proposal, Sight, Ticket};
use crate::core::model::{CalendarId, Delegation, Identity, Role, Who};
use crate::core::observed::{Depth, Extent, Observed, Scope, calendar_named, no_such_calendar};
use crate::core::policy::{Caller, DatedPolicy, IdOrPrimary};
use crate::engine::apply::Overrides;
use crate::engine::observe::Titles;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::text::count;

const NEEDS_CREDENTIALS: &str =
    "a calendar with no entry, or one named by its title, takes credentials";

/// A ticket as it came in.
pub struct Request {
    /// In its sheet.
    pub row: Option<usize>,
    /// An entry's name, an id or a title.
    pub calendar: String,
    pub ticket: Ticket,
}

/// What is wrong with each ticket, by its row.
#[derive(Default)]
pub struct Refusals {
    pub sheet: String,
    pub problems: Vec<(Option<usize>, Problem)>,
}

impl Refusals {
    /// What `result` holds, unless it is a problem with this row.
    pub fn check<T>(&mut self, row: Option<usize>, result: Result<T, Problem>) -> Option<T> {
        result
            .map_err(|problem| self.problems.push((row, problem)))
            .ok()
    }

    fn finish(mut self) -> Result<()> {
        self.problems.sort_by_key(|(row, _)| *row);
        let mut rows = BTreeSet::new();
        for (row, problem) in self.problems {
            let Some(row) = row else { bail!(problem) };
            rows.insert(row);
            let line = format!("{}, row {row}: {}", self.sheet, problem.in_full());
            output::log(&format!(
                "{} {}\n",
                paint(ALARM, "error:"),
                paint(PLAIN, line)
            ));
        }
        if !rows.is_empty() {
            bail!(
                Problem::new(format!(
                    "nothing was written: the sheet has {}",
                    count(rows.len(), "bad row")
                ))
                .hint("mend or delete each, and run this again")
            );
        }
        Ok(())
    }
}

/// The tickets for one who on one calendar.
struct Case<'a> {
    sight: Sight<'a>,
    rows: Vec<Option<usize>>,
    tickets: Vec<Ticket>,
}

pub async fn serve(
    mut desk: Desk<'_>,
    requests: Vec<Request>,
    mut refusals: Refusals,
    lowering: Lowering,
) -> Result<Exit> {
    let requests = find_calendars(&desk, requests, &mut refusals).await?;
    let whos = BTreeSet::from_iter(
        requests
            .iter()
            .map(|(_, request)| request.ticket.named.who.clone()),
    );
    let extent = Extent::Chosen {
        ids: requests.iter().map(|(id, _)| id.clone()).collect(),
        kinds: Vec::new(),
    };
    let scope = Scope {
        extent,
        whos: Vec::from_iter(whos),
        depth: Depth::Edit,
        ..Scope::default()
    };
    let observed = if requests.is_empty() {
        None
    } else {
        desk.observe(scope.clone()).await?
    };
    let (dated, observed) = (desk.dated.clone(), observed.as_ref());

    let nobody = Caller {
        address: None,
        delegation: Delegation::Available,
    };
    let unseen;
    let sights: Vec<Sight> = match observed {
        Some(observed) => observed.calendars.iter().map(Sight::of).collect(),
        None => {
            unseen = dated.named_targets(
                &scope
                    .chosen_ids(&dated.policy, &nobody)
                    .into_iter()
                    .collect(),
                nobody.delegation,
            );
            unseen
                .iter()
                .map(|target| Sight {
                    target,
                    reading: None,
                })
                .collect()
        }
    };
    let sights: HashMap<_, _> = sights
        .into_iter()
        .map(|sight| (&sight.target.calendar.id, sight))
        .collect();
    let mut cases: BTreeMap<(&CalendarId, Identity), Case> = BTreeMap::new();
    for (
        typed,
        Request {
            row,
            calendar,
            mut ticket,
        },
    ) in requests
    {
        let id = typed.resolve(
            &dated.policy,
            observed.map_or(&nobody, |observed| &observed.caller),
        );
        let sight =
            id.and_then(|id| sights.get(&dated.policy.stored_address(&id.address()).calendar()));
        let no_entry =
            || Problem::new(format!("`{calendar}` has no entry")).hint(NEEDS_CREDENTIALS);
        let Some(sight) = refusals.check(row, sight.copied().ok_or_else(no_entry)) else {
            continue;
        };
        ticket.named.who = dated.policy.stored_who(&ticket.named.who);
        let key = (&sight.target.calendar.id, sight.identity(&ticket.named.who));
        let case = cases.entry(key).or_insert(Case {
            sight,
            rows: Vec::new(),
            tickets: Vec::new(),
        });
        case.rows.push(row);
        case.tickets.push(ticket);
    }

    let mut proposal = Proposal::default();
    let mut whos_on: HashMap<CalendarId, Vec<Who>> = HashMap::new();
    let mut shortfall = None;
    let people = observed.map(Observed::people);
    for case in cases.values() {
        let (id, who) = (&case.sight.target.calendar.id, case.who());
        let checked = observed.map_or(Ok(()), |observed| case.check(observed, &mut proposal));
        if let Err(problem) = checked
            .and_then(|()| edit::serve(&mut proposal, &dated, case.sight, &case.tickets, lowering))
        {
            refusals
                .problems
                .extend(case.rows.iter().map(|row| (*row, problem.clone())));
        }
        if let Some(people) = people.as_ref().filter(|_| case.revokes()) {
            shortfall = shortfall.or(case.say_what_stays(&dated, people, &mut proposal));
        }
        if proposal.touched(id).is_some() || case.sight.target.is_covered() {
            whos_on.entry(id.clone()).or_default().push(who.clone());
        }
    }
    refusals.finish()?;
    match observed {
        Some(observed) => {
            for reason in &observed.doubts.reasons {
                proposal.say(NoteKind::Caution, reason.message.clone());
            }
        }
        None => proposal.say(
            NoteKind::Caution,
            "the live rule was not seen, since there are no credentials".into(),
        ),
    }
    let applies = desk.applies();
    let exit = desk
        .finish(proposal, observed, scope_of(whos_on), Overrides::default())
        .await?;
    Ok(shortfall
        .filter(|_| applies && exit == Exit::Done)
        .unwrap_or(exit))
}

async fn find_calendars(
    desk: &Desk<'_>,
    requests: Vec<Request>,
    refusals: &mut Refusals,
) -> Result<Vec<(IdOrPrimary, Request)>> {
    let policy = Some(&desk.dated.policy);
    let mut titles = None;
    let mut found = Vec::new();
    for request in requests {
        let text = &request.calendar;
        let id = match (calendar_named(text, policy), desk.reader()) {
            (Err(problem), _) => Err(problem),
            (Ok(Some(IdOrPrimary::Primary)), None) => Err(Problem::new(
                "only Google can tell whose calendar `primary` is",
            )
            .hint("sign in, or name it by its address")),
            (Ok(Some(id)), _) => Ok(id),
            (Ok(None), None) => Err(no_such_calendar(text, policy).hint(NEEDS_CREDENTIALS)),
            (Ok(None), Some(reader)) => {
                let titles = match &mut titles {
                    Some(titles) => titles,
                    unread => unread.insert(Titles::read(reader, desk.dated.clone()).await?),
                };
                titles.find(text).map(IdOrPrimary::Id)
            }
        };
        found.extend(refusals.check(request.row, id).map(|id| (id, request)));
    }
    Ok(found)
}

impl Case<'_> {
    fn who(&self) -> &Who {
        &self.tickets[0].named.who
    }

    fn revokes(&self) -> bool {
        self.tickets[0].wanted.role == Role::None
    }

    /// Refuses it, or warns, for what Google did or did not say.
    fn check(&self, observed: &Observed, proposal: &mut Proposal) -> Result<(), Problem> {
        let has_entry = observed.dated.policy.own_entry(self.sight.target).is_some();
        if let Some(Err(unread)) = self.sight.reading {
            let why = format!("{} could not be read: {}", self.sight.label(), unread.why());
            if !has_entry {
                return Err(Problem::new(why).kind(ErrorKind::Remote));
            }
            proposal.say(
                NoteKind::Caution,
                format!("the live rule was not seen: {why}"),
            );
        }
        // A new entry copies what the selectors say, so they must be known.
        if !has_entry {
            observed.refuse_doubts()?;
        }
        if self.revokes() {
            refuse_nobody(self.who(), observed)?;
        }
        if let Some(doubt) = doubt_about(self.who(), observed) {
            proposal.say(NoteKind::Caution, doubt);
        }
        Ok(())
    }

    /// "Nothing to edit" must not pass for "they have no access". Gives the exit code if they
    /// can still see more than free/busy, or if that is not known.
    fn say_what_stays(
        &self,
        dated: &DatedPolicy,
        people: &People,
        proposal: &mut Proposal,
    ) -> Option<Exit> {
        let (sight, who) = (self.sight, self.who());
        if proposal.edits().is_empty()
            && let Some(caution) = other_addresses_caution(who, dated)
        {
            proposal.say(NoteKind::Caution, caution);
        }
        let Some(live) = sight.live() else {
            return Some(Exit::Failed);
        };
        let own = live
            .shares()
            .filter(|rule| sight.identity(&rule.who) == sight.identity(who));
        let after = Sharing::after(live, own.map(|rule| (&rule.who, Role::None)), people);
        let (label, route) = (sight.label(), after.route(who));
        if let Some(route) = &route {
            let text = format!(
                "{label}: {who} still has {} through {}",
                route.role, route.rule
            );
            proposal.say(NoteKind::Caution, text);
        }
        if who
            .address()
            .is_some_and(|address| !people.can_sign_in(address))
        {
            return None;
        }
        if route.is_some_and(|route| route.role.known() > Some(Role::FreeBusyReader)) {
            return Some(Exit::Held);
        }
        if who.address().is_none() || !after.has_unknown_groups() {
            return None;
        }
        let text =
            format!("{label}: {who} may be in one of its groups, whose members are not all known");
        proposal.say(NoteKind::Caution, text);
        after
            .unlisted_group(Role::FreeBusyReader)
            .map(|_| Exit::Failed)
    }
}
