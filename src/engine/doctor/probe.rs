//! Tries every ACL call on a scratch calendar, and notes what Google does where it has not said.

mod spelling;

use anyhow::{Result, bail};

use super::check::Check;
use crate::core::model::{Actor, Address, CalendarId, LiveRole, Role, Rule, Who};
use crate::google::{ApiError, Fault, RoleChange, Writer};
use crate::support::problem::Problem;
use spelling::{at_other_domain, is_rule_of, with_other_dots};

struct Probe<'a> {
    writer: &'a Writer,
    actor: &'a Actor,
    calendar: &'a CalendarId,
    report: &'a mut dyn FnMut(Check),
    /// Answers to open questions, with no address in them, fit for a public bug report.
    observations: Vec<(&'static str, String)>,
    grantee: &'a Address,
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
    let has_a_rule = before.iter().any(|rule| is_rule_of(rule, grantee));
    let acting = reader.address_of(actor).await?;
    if has_a_rule || acting.canonical() == grantee.canonical() {
        let message =
            format!("{grantee} already has a rule on {calendar}, or is the acting account");
        bail!(Problem::new(message).hint("the probe would change their access; name someone else"));
    }
    let mut probe = Probe {
        writer,
        actor,
        calendar,
        report,
        observations: Vec::new(),
        grantee,
        landed_on: Who::User(grantee.clone()),
    };
    probe.look_at_ownership(&before).await;
    probe.look_at_own_calendar(grantee, &acting).await;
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
    writer.flush().await?;
    Ok(probe.observations)
}

/// Only the status and reason: Google's message may hold an address.
fn describe_failure(error: &ApiError) -> String {
    match &error.refusal {
        Some(refusal) => format!("{} {}", refusal.status, refusal.reason),
        None if error.fault == Fault::NotDelegated => "not tried: it needs another scope".into(),
        None if error.is_fatal() => "not tried".into(),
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

    async fn look_at_ownership(&mut self, rules: &[Rule]) {
        let role_of = |address: &Address| match rules.iter().find(|rule| is_rule_of(rule, address))
        {
            Some(rule) => rule.role.to_string(),
            None => "no rule".into(),
        };
        self.observe(
            "role listed for the calendar's own id",
            role_of(&self.calendar.address()),
        );
        let question = "`calendars.get` names a data owner";
        match self
            .writer
            .reader()
            .calendar(self.actor, self.calendar)
            .await
        {
            Ok(details) => {
                self.observe(question, details.data_owner.is_some());
                if let Some(owner) = &details.data_owner {
                    self.observe("role listed for the data owner", role_of(owner));
                }
            }
            Err(error) => self.observe(question, describe_failure(&error)),
        }
    }

    /// A super admin is thought to reach people's own calendars without a rule.
    async fn look_at_own_calendar(&mut self, grantee: &Address, acting: &Address) {
        let reader = self.writer.reader();
        let answer = match reader.rules(self.actor, &grantee.calendar()).await {
            Ok(rules) if rules.iter().any(|rule| is_rule_of(rule, acting)) => {
                "listed, with a rule of its own".into()
            }
            Ok(_) => "listed, with no rule of its own".into(),
            Err(error) => describe_failure(&error),
        };
        self.observe(
            "the grantee's own calendar, listed by the acting account",
            answer,
        );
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
        self.try_delete(changed).await?;
        self.try_gmail_spellings(before).await
    }

    async fn try_gmail_spellings(&mut self, before: &[Rule]) -> Result<(), Problem> {
        let trials = [
            (
                "Gmail address stored when sent with other dots",
                with_other_dots(self.grantee),
            ),
            (
                "Gmail address stored when sent at Gmail's other domain",
                at_other_domain(self.grantee),
            ),
        ];
        for (question, spelling) in trials {
            let Some(spelling) = spelling else {
                self.observe(question, "not tried: it needs a Gmail grantee");
                continue;
            };
            let answer = self.try_spelling(&spelling).await?;
            self.observe(question, answer);
            // Even after a failure the rule may be there, and would spoil the next answer.
            self.restore(before).await?;
        }
        Ok(())
    }

    /// Grants under `spelling`, and says which spelling is then listed.
    async fn try_spelling(&mut self, spelling: &str) -> Result<String, Problem> {
        let given_id = format!("user:{}", self.grantee);
        let sent_id = format!("user:{spelling}");
        let who = Who::Unknown(sent_id.as_str().into());
        let insert =
            self.writer
                .insert(self.actor, self.calendar, &who, Role::FreeBusyReader, false);
        match insert.await {
            Ok(inserted) => self.landed_on = inserted.who,
            Err(error) => return Ok(describe_failure(&error.split_fatal()?)),
        }
        let rules = self
            .writer
            .reader()
            .rules(self.actor, self.calendar)
            .await?;
        let answer = match rules.iter().find(|rule| self.is_probed(rule)) {
            Some(rule) if rule.id().eq_ignore_ascii_case(&sent_id) => "the one sent",
            Some(rule) if rule.id().eq_ignore_ascii_case(&given_id) => "the one in `--grantee`",
            Some(_) => "another one",
            None => "none is listed",
        };
        Ok(answer.into())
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

    /// Whether the probe may have touched this rule, under any spelling.
    fn is_probed(&self, rule: &Rule) -> bool {
        rule.who.principal() == self.landed_on.principal() || is_rule_of(rule, self.grantee)
    }

    /// Makes every rule that the probe may have touched what it is in `before`.
    async fn restore(&self, before: &[Rule]) -> Result<(), ApiError> {
        // Each attempt reads first, so there is nothing else to look for.
        let (send, look) = (|| self.restore_once(before), || async { Ok(None) });
        self.writer.retries().resend_unless_landed(send, look).await
    }

    async fn restore_once(&self, before: &[Rule]) -> Result<(), ApiError> {
        // A write whose answer was lost may have been made, so every attempt reads first.
        let rules = self
            .writer
            .reader()
            .rules(self.actor, self.calendar)
            .await?;
        for current in rules.iter().filter(|rule| self.is_probed(rule)) {
            let principal = current.who.principal();
            let original = before.iter().find(|rule| rule.who.principal() == principal);
            self.put_back(current, original.and_then(|rule| rule.role.known()))
                .await?;
        }
        Ok(())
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
