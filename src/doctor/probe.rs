//! Tries every ACL call on a scratch calendar, and notes what Google does where it has not said.

use anyhow::{Result, bail};

use super::check::Check;
use crate::google::{ApiError, Fault, RoleChange, Writer};
use crate::model::{Actor, Address, CalendarId, LiveRole, Role, Rule, Who};
use crate::support::problem::Problem;

struct Probe<'a> {
    writer: &'a Writer,
    actor: &'a Actor,
    calendar: &'a CalendarId,
    report: &'a mut dyn FnMut(Check),
    /// Answers to open questions, with no address in them, fit for a public bug report.
    observations: Vec<(&'static str, String)>,
    /// Whose rule the insert landed on.
    landed_on: Who,
}

/// Sends no mail and leaves the calendar as it was. Gives the observations.
pub async fn probe(
    writer: &Writer,
    (actor, calendar): (&Actor, &CalendarId),
    grantee: &Address,
    report: &mut dyn FnMut(Check),
) -> Result<Vec<(&'static str, String)>> {
    let reader = writer.reader();
    let before = reader
        .rules(actor, calendar)
        .await
        .map_err(|error| error.problem)?;
    let has_a_rule = before
        .iter()
        .any(|rule| rule.who.address() == Some(grantee));
    if has_a_rule || reader.address_of(actor).await? == *grantee {
        let message =
            format!("{grantee} already has a rule on {calendar}, or is the acting account");
        bail!(Problem::new(message).hint("the probe would change their access; name someone else"));
    }
    let landed_on = Who::User(grantee.clone());
    let mut probe = Probe {
        writer,
        actor,
        calendar,
        report,
        observations: Vec::new(),
        landed_on,
    };
    if let Err(problem) = probe.exercise(grantee, &before).await {
        (probe.report)(Check::fail(problem));
    }
    // The clean-up must run even after Ctrl-C, or the grantee would keep their access.
    reader.stop().withdraw();
    let check = match probe.restore(&before).await {
        Ok(()) => Check::pass("The calendar is as it was"),
        Err(error) => {
            let hint = format!(
                "check the rule of {} on {calendar} by hand",
                probe.landed_on
            );
            Check::fail(Problem::new(format!("the probe could not clean up: {error}")).hint(hint))
        }
    };
    (probe.report)(check);
    Ok(probe.observations)
}

/// Only the status and reason: Google's message may hold an address.
fn describe_failure(error: &ApiError) -> String {
    match &error.refusal {
        Some(refusal) => format!("{} {}", refusal.status, refusal.reason),
        None => "no answer".into(),
    }
}

impl Probe<'_> {
    /// Reports a call that must succeed.
    fn step<T>(&mut self, call: &str, result: Result<T, ApiError>) -> Result<T, Problem> {
        let value = result.map_err(|error| Problem {
            message: format!("{call}: {}", error.problem),
            ..error.problem
        })?;
        (self.report)(Check::pass(call));
        Ok(value)
    }

    fn observe(&mut self, question: &'static str, answer: impl ToString) {
        self.observations.push((question, answer.to_string()));
    }

    async fn exercise(&mut self, grantee: &Address, before: &[Rule]) -> Result<(), Problem> {
        let inserted = self.try_insert(grantee).await?;
        // Going on would delete a rule that was there before.
        if before.iter().any(|rule| rule.who == inserted.who) {
            let message = format!(
                "{grantee} is an alias of {}, who has a rule here",
                inserted.who
            );
            return Err(Problem::new(message).hint("name someone else"));
        }
        let read = self.try_reads(&inserted).await?;
        let changed = self.try_changes(&read).await?;
        self.try_delete(changed).await
    }

    async fn try_insert(&mut self, grantee: &Address) -> Result<Rule, Problem> {
        // Spelt as an unknown scope only so that its letter case is not folded on the way out.
        let capitals = grantee.as_str().to_ascii_uppercase();
        let who = Who::Unknown(format!("user:{capitals}").into());
        let result = self
            .writer
            .insert(self.actor, self.calendar, &who, Role::FreeBusyReader, false)
            .await;
        let inserted = self.step("acl.insert", result)?;
        self.landed_on = inserted.who.clone();

        let case = if inserted.id().contains(char::is_uppercase) {
            "kept"
        } else {
            "lowered"
        };
        self.observe("letter case of an address sent in capitals", case);
        self.observe(
            "scope type stored for a grantee sent as `user`",
            inserted.who.scope().0,
        );
        let address = if inserted.who.address() == Some(grantee) {
            "the one sent"
        } else {
            "another one"
        };
        self.observe("address stored", address);
        Ok(inserted)
    }

    async fn try_reads(&mut self, inserted: &Rule) -> Result<Rule, Problem> {
        let reader = self.writer.reader();
        let result = reader.rule(self.actor, self.calendar, &inserted.id()).await;
        let read = self.step("acl.get", result)?;

        let result = reader.rules(self.actor, self.calendar).await;
        let listed = self.step("acl.list", result)?;
        let is_listed = listed.iter().any(|rule| rule.who == read.who);
        self.observe("a new rule is listed at once", is_listed);
        Ok(read)
    }

    async fn try_changes(&mut self, read: &Rule) -> Result<Rule, Problem> {
        let result = self.change(read, Role::Reader, RoleChange::Patch).await;
        let mut current = self.step("acl.patch", result)?;
        self.observe(
            "role stored when `reader` is asked (lower under a sharing cap)",
            &current.role,
        );

        // `read` still has the etag from before the patch.
        let answer = match self.change(read, Role::Reader, RoleChange::Patch).await {
            Ok(patched_again) => {
                current = patched_again;
                "accepted".into()
            }
            Err(error) => describe_failure(&error),
        };
        self.observe("patch with an old etag", answer);

        let result = self
            .change(&current, Role::FreeBusyReader, RoleChange::Update)
            .await;
        self.step("acl.update", result)
    }

    async fn try_delete(&mut self, rule: Rule) -> Result<(), Problem> {
        let reader = self.writer.reader();
        let result = self.writer.delete(self.actor, self.calendar, &rule).await;
        self.step("acl.delete", result)?;

        let answer = match reader.rule(self.actor, self.calendar, &rule.id()).await {
            Ok(deleted) => format!("200, role {}", deleted.role),
            Err(error) => describe_failure(&error),
        };
        self.observe("get of a deleted rule", answer);

        let answer = match reader.rows(self.actor, self.calendar).await {
            Ok(rows) => rows.iter().any(|row| row.who == rule.who).to_string(),
            Err(error) => describe_failure(&error),
        };
        self.observe("a plain list has the deleted rule", answer);

        let without_etag = Rule::new(Some(rule.id()), rule.who, LiveRole::ABSENT, None);
        let answer = match self
            .writer
            .delete(self.actor, self.calendar, &without_etag)
            .await
        {
            Ok(()) => "accepted".into(),
            Err(error) => describe_failure(&error),
        };
        self.observe("delete of a deleted rule", answer);
        Ok(())
    }

    /// Changes a role without sending mail.
    async fn change(&self, rule: &Rule, role: Role, method: RoleChange) -> Result<Rule, ApiError> {
        self.writer
            .change(self.actor, self.calendar, rule, (role, method), false)
            .await
    }

    /// The one rule among `rules` that the probe may have touched.
    fn probed_rule<'r>(&self, rules: &'r [Rule]) -> Option<&'r Rule> {
        let principal = self.landed_on.principal();
        rules.iter().find(|rule| rule.who.principal() == principal)
    }

    async fn restore(&self, before: &[Rule]) -> Result<(), ApiError> {
        let reader = self.writer.reader();
        let original_role = self.probed_rule(before).and_then(|rule| rule.role.known());
        let mut retry_budget = reader.retry_budget();
        loop {
            // A write whose answer was lost may have been made, so every attempt reads first.
            let rules = reader.rules(self.actor, self.calendar).await?;
            let Some(current) = self.probed_rule(&rules) else {
                return Ok(());
            };
            match self.put_back(current, original_role).await {
                Err(error) if error.fault == Fault::Uncertain => {
                    reader.back_off(&mut retry_budget, &error).await?;
                }
                result => return result,
            }
        }
    }

    async fn put_back(&self, current: &Rule, original_role: Option<Role>) -> Result<(), ApiError> {
        let Some(role) = original_role else {
            return self.writer.delete(self.actor, self.calendar, current).await;
        };
        if !current.role.is(role) {
            self.change(current, role, RoleChange::Patch).await?;
        }
        Ok(())
    }
}
