//! Checks that need the whole policy and the day, but not Google.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;

use super::acl::{DatedRole, Line};
use super::breaches::{data_owner_breach, line_breach, too_many_rules};
use super::compiled::{Entry, Mention, Policy, Subject};
use super::diagnostic::Diagnostics;
use super::limits::{MAX_RULES, NOTICE_DAYS};
use super::precedence::{contenders, within_entry};
use crate::model::{CalendarId, Code, Glob, Guardrail, Role, Selector, Warning, sort_warnings};
use crate::support::text::{count, did_you_mean};

/// Each is costly to find, and they tend to have one cause.
const MAX_CROWDED_REPORTED: usize = 10;

/// The checks whose findings make a policy invalid.
const ERRORS: [fn(&Policy, Date, &mut Diagnostics); 2] =
    [calendars_fit_googles_limit, lines_obey_guardrails];

/// The checks whose findings are only worth saying.
const WARNINGS: [fn(&Policy, Date) -> Vec<Warning>; 4] = [
    lines_that_end,
    revoked_people_who_are_named,
    guardrails_that_name_no_entry,
    safeguards_with_no_calendars,
];

#[derive(Default)]
pub struct Findings {
    pub warnings: Vec<Warning>,
    pub mentions: Vec<Mention>,
}

pub fn run(policy: &Policy, day: Date, found: &mut Diagnostics) -> Findings {
    for check in ERRORS {
        check(policy, day, found);
    }
    let mut warnings = policy.warnings.clone();
    for check in WARNINGS {
        warnings.extend(check(policy, day));
    }
    sort_warnings(&mut warnings);
    let mut mentions = mentions(policy, day);
    mentions.retain(|mention| !policy.organisation.revoked.contains(&mention.address));
    Findings { warnings, mentions }
}

fn all_lines(policy: &Policy) -> impl Iterator<Item = &Line> {
    policy.acls.iter().flat_map(|acl| acl.lines())
}

/// Every address in a team, or in a line that gives it something on `day` or later.
fn mentions(policy: &Policy, day: Date) -> Vec<Mention> {
    let mut mentions = policy.team_members.clone();
    for line in all_lines(policy) {
        let Some(address) = line.who().and_then(|who| who.address()) else {
            continue;
        };
        if line.highest_from(day) > Some(Role::None) {
            mentions.push(Mention {
                address: address.clone(),
                source: line.source.clone(),
                span: line.span,
            });
        }
    }
    mentions
}

fn calendars_fit_googles_limit(policy: &Policy, day: Date, found: &mut Diagnostics) {
    let mut reported = 0;
    for entry in &policy.entries {
        let at_most: usize = entry.layers.iter().map(|acl| acl.expanded_len()).sum();
        if at_most > MAX_RULES
            && reported < MAX_CROWDED_REPORTED
            && let Some(problem) = too_many_rules(within_entry(entry, day).values())
        {
            found.error(entry.span, problem);
            reported += 1;
        }
    }
}

/// Reports the breaches that are certain offline. The rest are found calendar by calendar.
fn lines_obey_guardrails(policy: &Policy, day: Date, found: &mut Diagnostics) {
    let mut exemptions = HashMap::new();
    for entry in &policy.entries {
        let mut names = Vec::from_iter(entry.trusted_name());
        names.extend(entry.id().map(CalendarId::as_str));
        let reaching = policy.guardrails.reaching(&names);
        if reaching.is_empty() {
            continue;
        }
        let contenders = contenders(&entry.layers, day);
        for (place, rail) in reaching {
            let mut breaches = Vec::from_iter(
                data_owner_breach(&policy.organisation, rail, entry)
                    .map(|problem| (entry.span, problem)),
            );
            for contender in &contenders {
                let problem = line_breach(&policy.organisation, rail, contender, day);
                breaches.extend(problem.map(|problem| (contender.line.span, problem)));
            }
            if !breaches.is_empty()
                && exemptions
                    .entry(place)
                    .or_insert_with(|| Exemptions::of(rail, policy))
                    .surely_miss(entry)
            {
                for (span, problem) in breaches {
                    found.error(span, problem);
                }
            }
        }
    }
}

/// The ways out of one guardrail. An entry that it exempts by name exempts every calendar that it
/// covers, whichever other entries cover that calendar too.
struct Exemptions<'a> {
    rail: &'a Guardrail,
    entries: Vec<&'a Entry>,
    selectors: Vec<&'a Selector>,
}

impl<'a> Exemptions<'a> {
    fn of(rail: &'a Guardrail, policy: &'a Policy) -> Self {
        let is_exempt = |name: &str| rail.except_calendars.iter().any(|glob| glob.matches(name));
        let mut entries = Vec::new();
        let mut selectors = Vec::new();
        for entry in &policy.entries {
            if entry.trusted_name().is_some_and(is_exempt) {
                entries.push(entry);
                selectors.extend(entry.selector());
            }
        }
        Self {
            rail,
            entries,
            selectors,
        }
    }

    /// Whether the guardrail holds on every calendar that `entry` could turn out to cover.
    fn surely_miss(&self, entry: &Entry) -> bool {
        let may_escape = match &entry.subject {
            Subject::Id(id) => self.selectors.iter().any(|selector| selector.may_cover(id)),
            Subject::Primary => !self.rail.except_calendars.is_empty(),
            Subject::Select(selector) => self.may_overlap(selector),
        };
        !may_escape
    }

    fn may_overlap(&self, selector: &Selector) -> bool {
        let may_be_its_id = |glob: &Glob| match glob.literal() {
            Some(text) => CalendarId::parse(text).is_ok_and(|id| selector.may_cover(&id)),
            None => true,
        };
        let may_share_a_calendar =
            |entry: &&Entry| entry.id().is_none_or(|id| selector.may_cover(id));
        self.rail.except_calendars.iter().any(may_be_its_id)
            || self.entries.iter().any(may_share_a_calendar)
    }
}

fn lines_that_end(policy: &Policy, day: Date) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for line in all_lines(policy) {
        for dated in &line.roles {
            warnings.extend(end_notice(line, dated, day));
        }
    }
    warnings
}

fn end_notice(line: &Line, dated: &DatedRole, day: Date) -> Option<Warning> {
    let until = dated.until?;
    let days_left = (until - day).get_days();
    if days_left > NOTICE_DAYS {
        return None;
    }
    let who = line.key();
    let role = dated.role;
    let warning = match usize::try_from(days_left) {
        Ok(0) => Warning::new(
            Code::LineEnding,
            format!("{who} as {role} ends today, on {until}"),
        ),
        Ok(days) => {
            let message = format!("{who} as {role} ends in {}, on {until}", count(days, "day"));
            Warning::new(Code::LineEnding, message)
        }
        Err(_) => {
            let part = if line.roles.len() > 1 {
                "part of the line"
            } else {
                "line"
            };
            let message = format!(
                "{who} as {role} ended on {until}; `calacl tidy` deletes that {part} once this is applied"
            );
            Warning::new(Code::LineEnded, message)
        }
    };
    Some(warning.at(&line.source))
}

fn revoked_people_who_are_named(policy: &Policy, day: Date) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for Mention {
        address, source, ..
    } in mentions(policy, day)
    {
        if let Some(at) = policy.organisation.revoked.line_for(&address) {
            let message =
                format!("{address} is revoked at {at}, so naming them here grants nothing");
            warnings.push(Warning::new(Code::RevokedNamed, message).at(&source));
        }
    }
    warnings
}

/// A safeguard that silently guards nothing is worse than none.
fn guardrails_that_name_no_entry(policy: &Policy, _: Date) -> Vec<Warning> {
    let names = || policy.entries.iter().filter_map(Entry::trusted_name);
    let folded = std::cell::LazyCell::new(|| {
        HashSet::<String>::from_iter(names().map(|name| Glob::new(name).as_str().to_owned()))
    });
    let mut warnings = Vec::new();
    for rail in policy.guardrails.iter() {
        for glob in rail
            .calendars
            .iter()
            .flatten()
            .chain(&rail.except_calendars)
        {
            let may_be_an_id = glob.as_str().contains(['@', '*']);
            if may_be_an_id || folded.contains(glob.as_str()) {
                continue;
            }
            let hint = did_you_mean(glob.as_str(), names())
                .unwrap_or_else(|| "write the calendar's id".into());
            let message = format!(
                "the guardrail `{}` can match no entry named `{glob}`; {hint}",
                rail.name
            );
            warnings.push(Warning::new(Code::ReachesNothing, message).at(&rail.source));
        }
    }
    warnings
}

fn safeguards_with_no_calendars(policy: &Policy, _: Date) -> Vec<Warning> {
    let guardrails = policy.guardrails.iter().map(|rail| &rail.source);
    let first = policy.organisation.revoked.lines().chain(guardrails).min();
    if first.is_none() || !policy.entries.is_empty() {
        return Vec::new();
    }
    let message = "`revoked` and guardrails reach only calendars that an entry covers; to cover them \
                   all, add one with `{select: {kind: all}, unlisted: keep, priority: -1, acl: {}}`";
    vec![Warning::new(Code::ReachesNothing, message).at(first)]
}
