//! Checks that need the whole policy and the date, but not Google.

use std::sync::Arc;

use super::diagnostic::Diagnostics;
use super::precedence::{Acl, Line, still_able_to_win, within_entry};
use super::values::Named;
use super::{Entry, MAX_RULES, Mention, Policy, Subject};
use crate::model::{CalendarId, Code, Glob, Grants, Guardrail, Role, Warning, Who};
use crate::support::problem::Problem;
use crate::support::text::{count, did_you_mean, thousands};

const NOTICE_DAYS: i32 = 14;

pub fn run(policy: &mut Policy, acls: &[Arc<Acl>], found: &mut Diagnostics) {
    // Each is costly to find, and they tend to have one cause.
    let crowded = policy
        .entries
        .iter()
        .filter_map(|entry| Some((entry.span, crowding(policy, entry)?)));
    crowded
        .take(10)
        .for_each(|(span, problem)| found.error(span, problem));
    lines_obey_guardrails(policy, found);
    for line in acls.iter().flat_map(|acl| acl.ranks()).flatten() {
        note_dates(policy, line);
        let grants = line
            .forms
            .iter()
            .any(|f| f.role > Role::None && !f.has_ended(policy.today));
        if line.team.is_none() && grants {
            policy.mentions.push(Mention {
                who: line.members[0].who.clone(),
                source: line.source.clone(),
            });
        }
    }
    policy
        .mentions
        .retain(|mention| mention.who.address().is_some());
    note_revoked(policy);
    note_what_reaches_nothing(policy);
    policy
        .warnings
        .sort_by(|a, b| (&a.source, a).cmp(&(&b.source, b)));
    policy.warnings.dedup();
}

/// The problem with `grants`, if Google could not hold them all.
pub fn too_many_rules(grants: &Grants) -> Option<Problem> {
    let rules = grants
        .values()
        .filter(|grant| grant.role > Role::None)
        .count();
    (rules > MAX_RULES).then(|| {
        let (rules, limit) = (thousands(rules), thousands(MAX_RULES));
        Problem::new(format!(
            "this calendar would have {rules} rules, past Google's limit of {limit}"
        ))
        .hint("share with a group instead of its members")
    })
}

fn crowding(policy: &Policy, entry: &Entry) -> Option<Problem> {
    let lines = entry.layers.iter().flat_map(|acl| acl.ranks()).flatten();
    let may_be_crowded = lines.map(|line| line.members.len()).sum::<usize>() > MAX_RULES;
    may_be_crowded.then(|| too_many_rules(&within_entry(&entry.layers, policy.today)))?
}

/// A line that breaks a guardrail.
pub struct Breach<'a> {
    pub line: &'a Line,
    member: &'a Named,
    role: Role,
}

impl Breach<'_> {
    pub fn problem(&self, rail: &Guardrail) -> Problem {
        over_the_cap(self.member, self.role, rail)
    }
}

fn over_the_cap(Named { who, .. }: &Named, role: Role, rail: &Guardrail) -> Problem {
    let Guardrail {
        name,
        max_role,
        source,
        ..
    } = rail;
    Problem::new(format!(
        "{who} may not be {role}: the guardrail `{name}` allows {max_role} at most"
    ))
    .hint(format!("lower the role, or add an exception at {source}"))
}

/// The lines among `layers` that break `rail`.
pub fn breaches<'a>(
    policy: &Policy,
    rail: &Guardrail,
    layers: impl IntoIterator<Item = &'a Arc<Acl>>,
) -> Vec<Breach<'a>> {
    let organisation = &policy.organisation;
    let is_revoked = |who: &Who| {
        who.address()
            .is_some_and(|a| organisation.revoked.contains_key(a))
    };
    let able = still_able_to_win(layers, policy.today).into_iter();
    able.filter(|(_, m, role)| rail.forbids(&m.who, m.bare, *role, &organisation.domains))
        .filter(|(_, member, _)| !is_revoked(&member.who))
        .map(|(line, member, role)| Breach { line, member, role })
        .collect()
}

/// The problem with an entry's `data_owner`, who is an owner like any other to a guardrail.
pub fn data_owner_breach(policy: &Policy, rail: &Guardrail, entry: &Entry) -> Option<Problem> {
    let member = &Named {
        who: Who::User(entry.data_owner.clone()?.0),
        bare: false,
    };
    let is_over = rail.forbids(
        &member.who,
        false,
        Role::Owner,
        &policy.organisation.domains,
    );
    (is_over && !rail.allow_listed).then(|| over_the_cap(member, Role::Owner, rail))
}

/// Reports the breaches that are certain offline. The rest are found calendar by calendar.
fn lines_obey_guardrails(policy: &Policy, found: &mut Diagnostics) {
    for rail in policy.guardrails.iter().filter(|rail| !rail.allow_listed) {
        let is_exempt = |name: &str| rail.except_calendars.iter().any(|glob| glob.matches(name));
        let exempting: Vec<_> = policy
            .entries
            .iter()
            .filter(|entry| entry.trusted_name && is_exempt(&entry.name))
            .collect();
        let exempting_selectors: Vec<_> = exempting
            .iter()
            .filter_map(|entry| entry.selector())
            .collect();
        for entry in &policy.entries {
            let mut names: Vec<&str> = entry
                .trusted_name
                .then_some(&*entry.name)
                .into_iter()
                .collect();
            let may_escape = match &entry.subject {
                Subject::Id(id) => {
                    names.push(id.as_str());
                    exempting_selectors
                        .iter()
                        .any(|selector| selector.may_cover(id))
                }
                Subject::Primary => !rail.except_calendars.is_empty(),
                Subject::Select(selector) => {
                    let may_be_an_id = |glob: &Glob| match glob.literal() {
                        Some(text) => {
                            CalendarId::parse(text).is_ok_and(|id| selector.may_cover(&id))
                        }
                        None => true,
                    };
                    rail.except_calendars.iter().any(may_be_an_id)
                        || exempting.iter().any(|other| match &other.subject {
                            Subject::Id(id) => selector.may_cover(id),
                            Subject::Primary | Subject::Select(_) => true,
                        })
                }
            };
            if rail.reaches(&names) && !may_escape {
                if let Some(problem) = data_owner_breach(policy, rail, entry) {
                    found.error(entry.span, problem);
                }
                for breach in breaches(policy, rail, &entry.layers) {
                    found.error(breach.line.span, breach.problem(rail));
                }
            }
        }
    }
}

fn note_dates(policy: &mut Policy, line: &Line) {
    for form in &line.forms {
        let Some(until) = form.until else { continue };
        let who = match &line.team {
            Some(team) => format!("team:{team}"),
            None => line.members[0].who.to_string(),
        };
        let part = if line.forms.len() > 1 {
            "part of the line"
        } else {
            "line"
        };
        let warning = match (until - policy.today).get_days() {
            ..0 => Warning::new(
                Code::LineEnded,
                format!(
                    "{who} as {} ended on {until}; delete that {part} once this is applied",
                    form.role
                ),
            ),
            days @ 0..=NOTICE_DAYS => {
                let when = match days.unsigned_abs() as usize {
                    0 => "today".to_owned(),
                    days => format!("in {}", count(days, "day")),
                };
                Warning::new(
                    Code::LineEnding,
                    format!("{who} as {} ends {when}, on {until}", form.role),
                )
            }
            _ => continue,
        };
        policy.warnings.push(warning.at(&line.source));
    }
}

fn note_revoked(policy: &mut Policy) {
    let revoked = &policy.organisation.revoked;
    policy.mentions.retain(|Mention { who, source }| {
        let Some((address, at)) = who.address().and_then(|a| revoked.get_key_value(a)) else {
            return true;
        };
        let message = format!("{address} is revoked at {at}, so naming them here grants nothing");
        policy
            .warnings
            .push(Warning::new(Code::RevokedNamed, message).at(source));
        false
    });
}

/// A safeguard that silently guards nothing is worse than none.
fn note_what_reaches_nothing(policy: &mut Policy) {
    let names = || {
        policy
            .entries
            .iter()
            .filter(|entry| entry.trusted_name)
            .map(|entry| &*entry.name)
    };
    for rail in &policy.guardrails {
        let globs = rail
            .calendars
            .iter()
            .flatten()
            .chain(&rail.except_calendars);
        let idle = globs.filter(|glob| {
            !glob.as_str().contains(['@', '*']) && !names().any(|name| glob.matches(name))
        });
        policy.warnings.extend(idle.map(|glob| {
            let hint = did_you_mean(glob.as_str(), names())
                .unwrap_or_else(|| "write the calendar's id".into());
            let message = format!(
                "the guardrail `{}` can match no entry named `{glob}`; {hint}",
                rail.name
            );
            Warning::new(Code::ReachesNothing, message).at(&rail.source)
        }));
    }
    let first = policy
        .organisation
        .revoked
        .values()
        .chain(policy.guardrails.iter().map(|rail| &rail.source))
        .min();
    if first.is_some() && policy.entries.is_empty() {
        let message = "`revoked` and guardrails reach only calendars that an entry covers; to cover them \
                       all, add one with `{select: {kind: all}, unlisted: keep, priority: -1, acl: {}}`";
        policy
            .warnings
            .push(Warning::new(Code::ReachesNothing, message).at(first));
    }
}
