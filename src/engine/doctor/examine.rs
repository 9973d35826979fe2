//! Tries what a run would need, without writing.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;

use super::check::Check;
use super::form::form_hints;
use crate::core::model::{
    Actor, CalendarId, CalendarRef, Chosen, Code, Directory, LiveCalendar, Reading, Role, Target,
    Unread, Who,
};
use crate::core::observed::Scope;
use crate::core::policy::{DatedPolicy, Policy};
use crate::engine;
use crate::engine::observe::Observer;
use crate::engine::scopes::Access;
use crate::google::auth::OAuthScope;
use crate::google::{Fault, Reader};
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
    fn policy(&self) -> Option<&Policy> {
        match self {
            Self::Policy(dated) => Some(&dated.policy),
            Self::Account(_) => None,
        }
    }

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
        self.policy()
            .is_some_and(|policy| !policy.entries.is_empty())
    }

    /// Whoever applies also plans, so writing takes the scopes of both.
    fn scopes(&self, access: Access) -> BTreeSet<OAuthScope> {
        let mut scopes = BTreeSet::from([OAuthScope::ReadAcls, access.acl_scope()]);
        if let Self::Policy(dated) = self {
            scopes.extend(engine::scopes_for(&dated.policy, access));
        }
        if !self.has_entries() {
            scopes.insert(OAuthScope::ReadCalendars);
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
    reader.expect_scopes(patient.scopes(access));
    let policy = patient.policy();
    if policy.is_some_and(|policy| policy.uses_directory) {
        reader.expect_scopes([OAuthScope::ReadGroups]);
    }
    let audit_admin = policy
        .filter(|policy| policy.uses_audit_log)
        .map(Policy::admin);
    if audit_admin.is_some() {
        // Only so that the list to paste has it.
        reader.expect_scopes([OAuthScope::ReadAuditLog]);
    }
    let actor = patient.actor();
    if !doctor.can_get_tokens(&actor, &patient).await {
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
    async fn can_get_tokens(&mut self, actor: &Actor, patient: &Patient) -> bool {
        let who = actor
            .as_ref()
            .map_or("the credential itself", |address| address.as_str());
        let mut tried = BTreeSet::new();
        let mut missing = None;
        let mut can_read = true;
        for scope in patient.scopes(self.access) {
            let url = scope.url(self.reader.tuning().breadth);
            if !tried.insert(url) {
                continue;
            }
            match self.reader.try_token(actor, scope).await {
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
                    can_read &= is_only_for_writing(scope);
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
            if self.reader.credential().can_delegate() {
                problem
                    .hints
                    .extend(form_hints(self.reader, patient.policy(), self.access));
            }
            self.fail(problem);
        }
        can_read
    }

    async fn check_policy(&mut self, dated: Arc<DatedPolicy>) -> Result<()> {
        let (observer, located) = Observer::locate(self.reader, dated, Scope::default()).await?;
        self.report_listings(&observer.listings.known);
        for notice in located
            .notices
            .iter()
            .filter(|each| each.code.is_a_gap())
            .chain(&located.doubts.reasons)
        {
            self.fail(Problem::new(&notice.message));
        }
        for warning in located
            .notices
            .iter()
            .filter(|each| each.code == Code::CannotDelegate)
        {
            self.unsure(&warning.message);
        }
        let policy = &observer.dated.policy;
        self.check_domains(policy, &observer.listings.known);
        if policy.uses_directory
            && self.reader.credential().can_delegate()
            && self
                .reader
                .try_token(&policy.admin(), OAuthScope::ReadGroups)
                .await
                .is_err()
        {
            let scope = OAuthScope::ReadGroups.url(self.reader.tuning().breadth);
            let finding = Problem::new(
                "Optional: groups' aliases cannot be read, so a line must give a group's main address",
            );
            (self.report)(Check::unsure(
                finding.hint(format!("add the scope {scope}")),
            ));
        }
        let subscribes = policy.entries.iter().any(|entry| entry.subscribe.is_some());
        if subscribes && !self.reader.credential().can_delegate() {
            self.unsure("the credential cannot act as other people, so `subscribe` will only warn");
        }
        let source = observer.calendar_reader();
        let calendars = sample(located.targets);
        let jobs = calendars
            .iter()
            .map(|each| (each.actor.clone(), each))
            .collect();
        let work = |calendar| source.read(calendar, |_| false);
        let readings = self.reader.each("Reading calendars", jobs, work).await?;
        self.report_readings(&calendars, &readings);
        Ok(())
    }

    fn check_domains(&mut self, policy: &Policy, directory: &Directory) {
        let mut theirs = BTreeSet::from_iter(
            directory
                .known_users()
                .filter(|user| !user.is_guest)
                .map(|user| user.address.domain()),
        );
        theirs.retain(|domain| {
            policy
                .identities()
                .domains
                .iter()
                .all(|own| own.as_str() != *domain)
        });
        if !theirs.is_empty() {
            let finding = Problem::new(format!(
                "Users are in domains that `domains` lacks: {}",
                some_of(theirs, 10)
            ));
            (self.report)(Check::unsure(finding.hint(
                "add them, or those domains' own rules and groups count as external",
            )));
        }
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
                let why = engine::why_no_audit_log(self.reader, &error);
                (self.report)(Check::unsure(finding.hint(why)));
            }
        }
    }

    fn report_listings(&mut self, directory: &Directory) {
        let mut listed = Vec::new();
        if let Some(users) = &directory.users {
            listed.push(count(users.iter().len(), "user"));
        }
        if !directory.rooms.is_empty() {
            listed.push(count(directory.rooms.len(), "room"));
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
                Ok(live) => live,
                Err(Unread::Skipped(_)) => continue,
                Err(Unread::Missing(why))
                | Err(Unread::Unanswered(why))
                | Err(Unread::Failed(why)) => {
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

fn is_only_for_writing(scope: OAuthScope) -> bool {
    matches!(
        scope,
        OAuthScope::WriteAcls | OAuthScope::WriteCalendars | OAuthScope::WriteLists
    )
}

/// Every calendar that an entry names, the first selected ones that failed, and some of the rest.
fn sample(targets: Vec<Target>) -> Vec<CalendarRef> {
    let mut named = Vec::new();
    let mut failed = Vec::new();
    let mut sound = Vec::new();
    for Target {
        mut calendar,
        fault,
        ..
    } in targets
    {
        calendar.unread = calendar.unread.or(fault.map(Unread::Failed));
        if calendar.chosen == Chosen::Named {
            named.push(calendar);
        } else if calendar.unread.as_ref().is_some_and(Unread::is_error) {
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
