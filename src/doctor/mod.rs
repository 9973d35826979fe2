//! Checks the set-up step by step, and says how to mend each step.

mod probe;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use probe::probe;

use crate::auth::Scope;
use crate::google::{ApiError, Fault, Reader};
use crate::live;
use crate::model::{Actor, CalendarId, LiveCalendar, Readiness, Role, Target, Who};
use crate::policy::Policy;
use crate::run;
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

/// Selected calendars are set up alike, so a few speak for the rest.
const SAMPLE: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    Unsure,
    Fail,
}

pub struct Check {
    pub verdict: Verdict,
    pub finding: Problem,
}

impl Check {
    pub fn pass(what: impl Into<String>) -> Self {
        Self {
            verdict: Verdict::Pass,
            finding: Problem::new(what),
        }
    }

    pub fn fail(finding: Problem) -> Self {
        Self {
            verdict: Verdict::Fail,
            finding,
        }
    }

    pub fn of_error(error: &anyhow::Error) -> Self {
        Self::fail(Problem::of(error))
    }
}

/// Checks what planning this policy needs; and with `for_apply`, what applying it does.
pub async fn examine(
    reader: &Reader,
    policy: Arc<Policy>,
    for_apply: bool,
    report: &mut dyn FnMut(Check),
) {
    report(Check::pass(format!(
        "Credential: {}",
        reader.credential().describe()
    )));
    let mut scopes = run::scopes_for(&policy, false);
    if for_apply {
        scopes.extend(run::scopes_for(&policy, true));
    }
    scopes.extend(policy.entries.is_empty().then_some(Scope::ReadCalendars));
    reader.expect_scopes(scopes.iter().copied());
    let mut directory = run::directory_for(&policy);
    let actor = directory
        .admin
        .clone()
        .or_else(|| policy.entries.iter().find_map(|entry| entry.act_as.clone()));
    if !tokens(reader, &actor, &scopes, report).await {
        return;
    }
    if policy.entries.is_empty() {
        report(
            match reader.calendar(&actor, &CalendarId::fold("primary")).await {
                Ok(calendar) => Check::pass(format!("Calendar API: answers for {}", calendar.id)),
                Err(error) => Check::fail(error.problem),
            },
        );
    }
    let coverage = match run::cover(
        reader,
        &mut directory,
        policy.clone(),
        &run::kinds_for(&policy, &[]),
    )
    .await
    {
        Ok(coverage) => coverage,
        Err(error) => return report(Check::of_error(&error)),
    };
    let listed = [
        directory
            .users
            .as_ref()
            .map(|users| count(users.len(), "user")),
        directory
            .rooms
            .as_ref()
            .map(|rooms| count(rooms.len(), "room")),
    ];
    if listed.iter().any(Option::is_some) {
        report(Check::pass(format!(
            "Directory API: {}",
            some_of(listed.iter().flatten(), 2)
        )));
    }
    let (named, selected): (Vec<_>, Vec<_>) = coverage
        .targets
        .into_iter()
        .partition(|target| !target.selected);
    let (failed, sound): (Vec<_>, Vec<_>) = selected
        .into_iter()
        .partition(|t| matches!(t.readiness, Readiness::Failed(_)));
    let spread = sound.len().div_ceil(SAMPLE).max(1);
    let targets: Vec<_> = named
        .into_iter()
        .chain(failed.into_iter().take(SAMPLE))
        .chain(sound.into_iter().step_by(spread))
        .collect();
    calendars(reader, &targets, for_apply, report).await;
}

/// Gives `false` if there is no point in going on.
async fn tokens(
    reader: &Reader,
    actor: &Actor,
    scopes: &BTreeSet<Scope>,
    report: &mut dyn FnMut(Check),
) -> bool {
    let who = actor
        .as_ref()
        .map_or("the credential itself".into(), ToString::to_string);
    let breadth = reader.tuning().breadth;
    let (mut seen, mut missing, mut can_read) = (BTreeSet::new(), None::<ApiError>, true);
    for scope in scopes
        .iter()
        .filter(|scope| seen.insert(scope.url(breadth)))
    {
        match reader.try_token(actor, *scope).await {
            // A person's token has the scopes that it has; only a call can tell which.
            Ok(()) if !reader.credential().can_delegate() => {
                report(Check::pass("Token: issued"));
                return true;
            }
            Ok(()) => report(Check::pass(format!(
                "Token as {who}: {}",
                scope.url(breadth)
            ))),
            Err(error) if error.fault == Fault::NotDelegated => {
                report(Check::fail(Problem::new(format!(
                    "Token as {who}: {} is not delegated",
                    scope.url(breadth)
                ))));
                can_read &= matches!(
                    scope,
                    Scope::WriteAcls | Scope::WriteCalendars | Scope::WriteLists
                );
                missing = Some(error);
            }
            Err(error) => {
                report(Check::fail(Problem {
                    message: format!("Token as {who}: {}", error.problem),
                    ..error.problem
                }));
                return false;
            }
        }
    }
    if let Some(mut error) = missing {
        error.problem.hints.truncate(1);
        let aside = "if this account is only for plans, check it with `--read-only`";
        report(Check::fail(if can_read {
            error.problem.hint(aside)
        } else {
            error.problem
        }));
    }
    can_read
}

/// The acting account's role, as far as the rules show it. Reading them takes `writer`.
fn evident_role(live: &LiveCalendar) -> Option<Role> {
    let own = live
        .rules
        .iter()
        .find(|rule| rule.who == Who::User(live.reader.clone()))?
        .role
        .known()?;
    let may_own_through_another = || {
        live.rules
            .iter()
            .any(|r| r.role.is(Role::Owner) && !matches!(r.who, Who::User(_)))
    };
    Some(own).filter(|role| {
        *role == Role::Owner || (*role == Role::Writer && !may_own_through_another())
    })
}

async fn calendars(
    reader: &Reader,
    targets: &[Target],
    for_apply: bool,
    report: &mut dyn FnMut(Check),
) {
    let read = reader.each("Reading calendars", run::jobs(targets), |target| {
        live::read(reader, target, |_| false)
    });
    let read = match read.await {
        Ok(read) => read,
        Err(problem) => return report(Check::fail(problem)),
    };
    let (mut fine, mut unsure) = (0, Vec::new());
    for (target, live) in targets.iter().zip(&read) {
        match live.as_ref().map(|live| (live, evident_role(live))) {
            Err(Readiness::Failed(why)) => {
                report(Check::fail(Problem::new(format!("{}: {why}", target.name))))
            }
            Err(_) => {}
            Ok((live, Some(Role::Writer))) if for_apply => report(Check::fail(
                Problem::new(format!(
                    "{}: {} is writer, and changing rules takes owner",
                    target.name, live.reader
                ))
                .hint(
                    "make it an owner in Calendar's settings, or set this entry's `act_as` to one",
                ),
            )),
            Ok((_, None)) if for_apply => unsure.push(&target.name),
            Ok(_) => fine += 1,
        }
    }
    if read.iter().any(Result::is_ok) {
        report(Check::pass(format!(
            "Calendar API: read the rules of {}",
            count(read.iter().flatten().count(), "calendar")
        )));
    }
    if for_apply && fine > 0 {
        report(Check::pass(format!(
            "The acting account is an owner of {}",
            count(fine, "calendar")
        )));
    }
    if !unsure.is_empty() {
        let message = format!(
            "The acting account is at least writer, as an admin or through a group, on {}: {}",
            count(unsure.len(), "calendar"),
            some_of(&unsure, 3)
        );
        let hint = "changing rules takes owner; `--probe` tries that on a scratch calendar";
        report(Check {
            verdict: Verdict::Unsure,
            finding: Problem::new(message).hint(hint),
        });
    }
}
