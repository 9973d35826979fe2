//! Tries what a run would need, without writing.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;

use super::check::Check;
use crate::auth::Scope;
use crate::google::{Fault, Reader};
use crate::live::{CalendarReader, DirectoryCache};
use crate::model::{
    Actor, CalendarId, CalendarRef, Chosen, Code, Directory, LiveCalendar, Reading, Role, Target,
    Who,
};
use crate::policy::DatedPolicy;
use crate::run::{self, Access};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

/// Selected calendars are set up alike, so a few speak for the rest.
const SAMPLE: usize = 20;

/// What is examined.
pub enum Patient {
    Policy(Arc<DatedPolicy>),
    /// There is no policy yet, only an account to act as.
    Account(Actor),
}

impl Patient {
    fn actor(&self) -> Actor {
        match self {
            Self::Account(actor) => actor.clone(),
            Self::Policy(dated) => {
                let mut entries = dated.policy.entries.iter();
                dated
                    .policy
                    .admin()
                    .or_else(|| entries.find_map(|entry| entry.act_as.clone()))
            }
        }
    }

    fn has_entries(&self) -> bool {
        matches!(self, Self::Policy(dated) if !dated.policy.entries.is_empty())
    }

    /// Whoever applies also plans, so writing takes the scopes of both.
    fn scopes(&self, access: Access) -> BTreeSet<Scope> {
        let mut scopes = BTreeSet::from([Scope::ReadAcls, access.acl_scope()]);
        if let Self::Policy(dated) = self {
            scopes.extend(run::scopes_for(&dated.policy, access));
        }
        if !self.has_entries() {
            scopes.insert(Scope::ReadCalendars);
        }
        scopes
    }
}

struct Doctor<'a> {
    reader: &'a Reader,
    access: Access,
    report: &'a mut dyn FnMut(Check),
}

pub async fn examine(
    reader: &Reader,
    patient: Patient,
    access: Access,
    report: &mut dyn FnMut(Check),
) {
    let mut doctor = Doctor {
        reader,
        access,
        report,
    };
    doctor.pass(format!("Credential: {}", reader.credential().describe()));
    let scopes = patient.scopes(access);
    reader.expect_scopes(scopes.iter().copied());
    let audit_admin = match &patient {
        Patient::Policy(dated) if dated.policy.uses_audit_log => Some(dated.policy.admin()),
        Patient::Policy(_) | Patient::Account(_) => None,
    };
    if audit_admin.is_some() {
        // Only so that the list to paste has it.
        reader.expect_scopes([Scope::ReadAuditLog]);
    }
    let actor = patient.actor();
    if !doctor.can_get_tokens(&actor, &scopes).await {
        return;
    }
    if !patient.has_entries() {
        match reader.calendar(&actor, &CalendarId::fold("primary")).await {
            Ok(calendar) => doctor.pass(format!("Calendar API: answers for {}", calendar.id)),
            Err(error) => doctor.fail(error.problem),
        }
        if !reader.credential().can_delegate() {
            doctor.unsure("the credential cannot act as other people, so `shared` will find only the calendars in its own list, and `subscribe` will only warn");
        }
    }
    if let Patient::Policy(dated) = patient
        && let Err(error) = doctor.check_policy(dated).await
    {
        (doctor.report)(Check::of_error(&error));
    }
    if let Some(admin) = audit_admin {
        doctor.check_audit_log(&admin).await;
    }
}

impl Doctor<'_> {
    fn pass(&mut self, what: String) {
        (self.report)(Check::pass(what));
    }

    fn fail(&mut self, finding: Problem) {
        (self.report)(Check::fail(finding));
    }

    fn unsure(&mut self, limit: &str) {
        (self.report)(Check::unsure(Problem::new(format!("Left out: {limit}"))));
    }

    /// Gives `false` if there is no point in going on.
    async fn can_get_tokens(&mut self, actor: &Actor, scopes: &BTreeSet<Scope>) -> bool {
        let who = actor
            .as_ref()
            .map_or("the credential itself", |address| address.as_str());
        let mut tried = BTreeSet::new();
        let mut missing = None;
        let mut can_read = true;
        for scope in scopes {
            let url = scope.url(self.reader.tuning().breadth);
            if !tried.insert(url) {
                continue;
            }
            match self.reader.try_token(actor, *scope).await {
                // A person's token has the scopes that it has; only a call can tell which.
                Ok(()) if !self.reader.credential().can_delegate() => {
                    self.pass("Token: issued".into());
                    return true;
                }
                Ok(()) => self.pass(format!("Token as {who}: {url}")),
                Err(error) if error.fault == Fault::NotDelegated => {
                    self.fail(Problem::new(format!(
                        "Token as {who}: {url} is not delegated"
                    )));
                    can_read &= is_only_for_writing(*scope);
                    missing = Some(error.problem);
                }
                Err(mut error) => {
                    error.problem.message = format!("Token as {who}: {}", error.problem);
                    self.fail(error.problem);
                    return false;
                }
            }
        }
        if let Some(mut problem) = missing {
            // The second hint is to run the doctor.
            problem.hints.truncate(1);
            if can_read {
                problem =
                    problem.hint("if this account is only for plans, check it with `--read-only`");
            }
            self.fail(problem);
        }
        can_read
    }

    async fn check_policy(&mut self, dated: Arc<DatedPolicy>) -> Result<()> {
        let directory = DirectoryCache::new(dated.policy.admin());
        let targets = run::resolve_targets(self.reader, &directory, dated, &[]).await?;
        let known = directory.view();
        self.report_listings(&known);
        for warning in targets
            .warnings
            .iter()
            .filter(|each| each.code == Code::CannotDelegate)
        {
            self.unsure(&warning.message);
        }
        let policy = &targets.dated.policy;
        let subscribes = policy.entries.iter().any(|entry| entry.subscribe.is_some());
        if subscribes && !self.reader.credential().can_delegate() {
            self.unsure("the credential cannot act as other people, so `subscribe` will only warn");
        }
        let source = CalendarReader {
            reader: self.reader,
            organisation: &policy.organisation,
            directory: &known,
        };
        let calendars = sample(targets.calendars);
        let jobs = calendars
            .iter()
            .map(|each| (each.actor.clone(), each))
            .collect();
        let work = |calendar| source.read(calendar, |_| false);
        let readings = self.reader.each("Reading calendars", jobs, work).await?;
        self.report_readings(&calendars, &readings);
        Ok(())
    }

    /// Runs go on without the log, so it never fails the check.
    async fn check_audit_log(&mut self, admin: &Actor) {
        let ask = async || {
            let own = self.reader.address_of(admin).await?.calendar();
            self.reader.acl_events(admin, &own).await
        };
        match ask().await {
            Ok(_) => self.pass("Reports API: the audit log can be read".into()),
            Err(error) => {
                let finding = Problem::new(
                    "Optional: the audit log cannot be read, so plans will not say who made a change",
                );
                let why = run::why_no_audit_log(self.reader, &error);
                (self.report)(Check::unsure(finding.hint(why)));
            }
        }
    }

    fn report_listings(&mut self, directory: &Directory) {
        let mut listed = Vec::new();
        if let Some(users) = &directory.users {
            listed.push(count(users.iter().len(), "user"));
        }
        if let Some(rooms) = &directory.rooms {
            listed.push(count(rooms.len(), "room"));
        }
        if !listed.is_empty() {
            self.pass(format!("Directory API: {}", listed.join(", ")));
        }
    }

    fn report_readings(&mut self, calendars: &[CalendarRef], readings: &[Reading]) {
        let mut read = 0;
        let mut owned = 0;
        let mut unsure = Vec::new();
        for (CalendarRef { name, .. }, reading) in calendars.iter().zip(readings) {
            let live = match reading {
                Reading::Read(live) => live,
                Reading::Skipped(_) => continue,
                Reading::Missing(why) | Reading::Unanswered(why) | Reading::Failed(why) => {
                    self.fail(Problem::new(format!("{name}: {why}")));
                    continue;
                }
            };
            read += 1;
            if self.access == Access::Read {
                continue;
            }
            match evident_role(live) {
                Some(Role::Owner) => owned += 1,
                Some(_) => self.fail(only_a_writer(name, live)),
                None => unsure.push(name),
            }
        }
        if read > 0 {
            self.pass(format!(
                "Calendar API: read the rules of {}",
                count(read, "calendar")
            ));
        }
        if owned > 0 {
            self.pass(format!(
                "The acting account is an owner of {}",
                count(owned, "calendar")
            ));
        }
        if !unsure.is_empty() {
            let message = format!(
                "The acting account is at least writer, as an admin or through a group, on {}: {}",
                count(unsure.len(), "calendar"),
                some_of(&unsure, 3)
            );
            let hint = "changing rules takes owner; `--probe` tries that on a scratch calendar";
            (self.report)(Check::unsure(Problem::new(message).hint(hint)));
        }
    }
}

fn is_only_for_writing(scope: Scope) -> bool {
    matches!(
        scope,
        Scope::WriteAcls | Scope::WriteCalendars | Scope::WriteLists
    )
}

/// Every calendar that an entry names, the first selected ones that failed, and some of the rest.
fn sample(targets: Vec<Target>) -> Vec<CalendarRef> {
    let mut named = Vec::new();
    let mut failed = Vec::new();
    let mut sound = Vec::new();
    for Target { calendar, .. } in targets {
        if calendar.chosen == Chosen::ById {
            named.push(calendar);
        } else if calendar.readiness.has_failed() {
            failed.push(calendar);
        } else {
            sound.push(calendar);
        }
    }
    let spread = sound.len().div_ceil(SAMPLE).max(1);
    named.extend(failed.into_iter().take(SAMPLE));
    named.extend(sound.into_iter().step_by(spread));
    named
}

/// The acting account's role, as far as the rules show it. Reading them takes `writer`.
fn evident_role(live: &LiveCalendar) -> Option<Role> {
    let mut owners = live.rules.iter().filter(|rule| rule.role.is(Role::Owner));
    let may_own_through_another = owners.any(|rule| !matches!(rule.who, Who::User(_)));
    match live.readers_role()? {
        Role::Owner => Some(Role::Owner),
        Role::Writer if !may_own_through_another => Some(Role::Writer),
        _ => None,
    }
}

fn only_a_writer(name: &str, live: &LiveCalendar) -> Problem {
    Problem::new(format!(
        "{name}: {} is writer, and changing rules takes owner",
        live.reader
    ))
    .hint("make it an owner in Calendar's settings, or set this entry's `act_as` to one")
}
