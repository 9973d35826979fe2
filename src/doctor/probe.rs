//! Tries every ACL call on a scratch calendar, and notes what Google does where it has not said.

use anyhow::{Result, bail};

use super::Check;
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
    if before
        .iter()
        .any(|rule| rule.who.address() == Some(grantee))
        || reader.address_of(actor).await? == *grantee
    {
        bail!(
            Problem::new(format!(
                "{grantee} already has a rule on {calendar}, or is the acting account"
            ))
            .hint("the probe would change their access; name someone else")
        );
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
    reader.stop().withdraw();
    let restored = probe.restore(&before).await.map_err(|error| {
        Problem::new(format!("the probe could not clean up: {error}")).hint(format!(
            "check the rule of {} on {calendar} by hand",
            probe.landed_on
        ))
    });
    (probe.report)(
        restored.map_or_else(Check::fail, |()| Check::pass("The calendar is as it was")),
    );
    Ok(probe.observations)
}

fn outcome<T>(result: &Result<T, ApiError>, success: impl FnOnce(&T) -> String) -> String {
    match result {
        Ok(value) => success(value),
        Err(ApiError {
            refusal: Some(refusal),
            ..
        }) => {
            format!("{} {}", refusal.status, refusal.reason)
        }
        Err(_) => "no answer".into(),
    }
}

impl Probe<'_> {
    fn step<T>(&mut self, call: &str, result: Result<T, ApiError>) -> Result<T, Problem> {
        let value = result.map_err(|error| Problem {
            message: format!("{call}: {}", error.problem),
            ..error.problem
        })?;
        (self.report)(Check::pass(call));
        Ok(value)
    }

    async fn exercise(&mut self, grantee: &Address, before: &[Rule]) -> Result<(), Problem> {
        let (writer, reader, actor, calendar) =
            (self.writer, self.writer.reader(), self.actor, self.calendar);
        // Spelt as an unknown scope only so that its letter case is not folded on the way out.
        let shouted =
            Who::Unknown(format!("user:{}", grantee.as_str().to_ascii_uppercase()).into());
        let inserted = writer
            .insert(actor, calendar, &shouted, Role::FreeBusyReader, false)
            .await;
        let inserted = self.step("acl.insert", inserted)?;
        self.landed_on = inserted.who.clone();
        let is_alias = inserted.who.address() != Some(grantee);
        let case = if inserted.id().contains(char::is_uppercase) {
            "kept"
        } else {
            "lowered"
        };
        self.observations.extend([
            ("letter case of an address sent in capitals", case.into()),
            (
                "scope type stored for a grantee sent as `user`",
                inserted.who.scope().0.into(),
            ),
            (
                "address stored",
                if is_alias {
                    "another one"
                } else {
                    "the one sent"
                }
                .into(),
            ),
        ]);
        if before.iter().any(|rule| rule.who == inserted.who) {
            return Err(Problem::new(format!(
                "{grantee} is an alias of {}, who has a rule here",
                inserted.who
            ))
            .hint("name someone else"));
        }
        let got = self.step(
            "acl.get",
            reader.rule(actor, calendar, &inserted.id()).await,
        )?;
        let listed = self.step("acl.list", reader.rules(actor, calendar).await)?;
        let is_listed = listed.iter().any(|rule| rule.who == got.who);
        self.observations
            .push(("a new rule is listed at once", is_listed.to_string()));

        let raise = (Role::Reader, RoleChange::Patch);
        let patched = self.step(
            "acl.patch",
            writer.change(actor, calendar, &got, raise, false).await,
        )?;
        self.observations.push((
            "role stored when `reader` is asked (lower under a sharing cap)",
            patched.role.to_string(),
        ));
        let stale = writer.change(actor, calendar, &got, raise, false).await;
        self.observations.push((
            "patch with an old etag",
            outcome(&stale, |_| "accepted".into()),
        ));
        let (current, lower) = (
            stale.unwrap_or(patched),
            (Role::FreeBusyReader, RoleChange::Update),
        );
        let updated = self.step(
            "acl.update",
            writer.change(actor, calendar, &current, lower, false).await,
        )?;
        self.step("acl.delete", writer.delete(actor, calendar, &updated).await)?;

        let got = reader.rule(actor, calendar, &updated.id()).await;
        self.observations.push((
            "get of a deleted rule",
            outcome(&got, |rule| format!("200, role {}", rule.role)),
        ));
        let rows = reader.rows(actor, calendar).await;
        let has_row =
            |rows: &Vec<Rule>| rows.iter().any(|rule| rule.who == updated.who).to_string();
        self.observations
            .push(("a plain list has the deleted rule", outcome(&rows, has_row)));
        let again = writer
            .delete(
                actor,
                calendar,
                &Rule::new(Some(updated.id()), updated.who, LiveRole::ABSENT, None),
            )
            .await;
        self.observations.push((
            "delete of a deleted rule",
            outcome(&again, |()| "accepted".into()),
        ));
        Ok(())
    }

    async fn restore(&self, before: &[Rule]) -> Result<(), ApiError> {
        let (writer, reader, actor, calendar) =
            (self.writer, self.writer.reader(), self.actor, self.calendar);
        let ours = |rules: &[Rule]| {
            rules
                .iter()
                .find(|rule| rule.who.principal() == self.landed_on.principal())
                .cloned()
        };
        let mut patience = reader.retry_budget();
        loop {
            let written = match (
                ours(&reader.rules(actor, calendar).await?),
                ours(before).and_then(|rule| rule.role.known()),
            ) {
                (Some(now), None) => writer.delete(actor, calendar, &now).await,
                (Some(now), Some(was)) if !now.role.is(was) => writer
                    .change(actor, calendar, &now, (was, RoleChange::Patch), false)
                    .await
                    .map(drop),
                _ => return Ok(()),
            };
            match written {
                Err(error) if error.fault == Fault::Uncertain => {
                    reader.back_off(&mut patience, &error).await?
                }
                other => return other,
            }
        }
    }
}
