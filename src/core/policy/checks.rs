//! Checks that need the whole policy and the day, but not Google.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;

use super::acl::{DatedRole, Line};
use super::breaches::{Breach, data_owner_breaches, line_breaches, too_many_rules};
use super::compiled::{Entry, Mention, Policy, Subject};
use super::diagnostic::Diagnostics;
use super::limits::{MAX_RULES, NOTICE_DAYS};
use super::precedence::{contenders, within_entry};
use crate::core::model::{
    Audience, CalendarId, Code, Glob, Guardrail, Notice, Prefix, Role, Selector, Who, sort_notices,
};
use crate::support::problem::Problem;
use crate::support::text::{count, did_you_mean};

/// Each is costly to find, and they tend to have one cause.
const MAX_CROWDED_REPORTED: usize = 10;

/// The checks whose findings make a policy invalid.
const ERRORS: [fn(&Policy, Date, &mut Diagnostics); 3] = [
    calendars_fit_googles_limit,
    guardrails_name_entries,
    lines_obey_guardrails,
];

/// The checks whose findings are only worth saying.
const WARNINGS: [fn(&Policy, Date) -> Vec<Notice>; 3] = [
    lines_that_end,
    revoked_people_who_are_named,
    safeguards_with_no_calendars,
];

#[derive(Default)]
pub struct Findings {
    pub warnings: Vec<Notice>,
    pub mentions: Vec<Mention>,
}

pub fn find_errors(policy: &Policy, day: Date, found: &mut Diagnostics) {
    for check in ERRORS {
        check(policy, day, found);
    }
}

pub fn findings(policy: &Policy, day: Date) -> Findings {
    let mut warnings = policy.warnings.clone();
    for check in WARNINGS {
        warnings.extend(check(policy, day));
    }
    sort_notices(&mut warnings);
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
                is_bare: line.members[0].prefix == Prefix::Omitted,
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

fn lines_obey_guardrails(policy: &Policy, day: Date, found: &mut Diagnostics) {
    if !policy.tolerates_breaches {
        for (_, breach) in certain_breaches(policy, day) {
            let mut problem = breach.problem;
            let is_outside = breach
                .who
                .address()
                .is_some_and(|address| !address.is_in(&policy.identities().domains));
            if is_outside && policy.uses_directory && breach.rail.who.contains(&Audience::External)
            {
                problem = problem.hint("if their domain is yours, add it to `settings.domains`");
            }
            if breach.is_of_a_line {
                problem = problem.hint("`calacl tidy` lowers or deletes all such lines");
            }
            found.error(breach.span, problem);
        }
    }
}

/// The breaches that are certain offline. The rest are found calendar by calendar.
pub fn certain_breaches(policy: &Policy, day: Date) -> Vec<(&Entry, Breach<'_>)> {
    // So that an edit made with the Directory at hand never leaves a policy that cannot be loaded.
    let organisation = policy.organisation.by_domains_alone();
    let mut exemptions = HashMap::new();
    let mut certain = Vec::new();
    for entry in &policy.entries {
        let rails = policy.guardrails.on(
            entry.id(),
            entry.trusted_name().into_iter().cloned().collect(),
        );
        if rails.is_empty() {
            continue;
        }
        let mut breaches = line_breaches(
            policy,
            &organisation,
            &rails,
            contenders(&entry.layers, day),
            day,
        );
        breaches.extend(data_owner_breaches(policy, &organisation, &rails, entry));
        for breach in breaches {
            let ways_out = exemptions
                .entry(&breach.rail.name)
                .or_insert_with(|| Exemptions::of(breach.rail, policy));
            if ways_out.surely_miss(entry) {
                certain.push((entry, breach));
            }
        }
    }
    certain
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
            if entry.trusted_name().is_some_and(|name| is_exempt(name)) {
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

fn lines_that_end(policy: &Policy, day: Date) -> Vec<Notice> {
    let mut warnings = Vec::new();
    for line in all_lines(policy) {
        for dated in &line.roles {
            warnings.extend(end_notice(line, dated, day));
        }
    }
    warnings
}

fn end_notice(line: &Line, dated: &DatedRole, day: Date) -> Option<Notice> {
    let until = dated.until?;
    let days_left = (until - day).get_days();
    if days_left > NOTICE_DAYS {
        return None;
    }
    let who = line.key();
    let role = dated.role;
    let warning = match usize::try_from(days_left) {
        Ok(0) => Notice::new(
            Code::LineEnding,
            format!("{who} as {role} ends today, on {until}"),
        ),
        Ok(days) => {
            let message = format!("{who} as {role} ends in {}, on {until}", count(days, "day"));
            Notice::new(Code::LineEnding, message)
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
            Notice::new(Code::LineEnded, message)
        }
    };
    Some(
        warning
            .about(line.who().and_then(Who::address))
            .at(&line.source),
    )
}

fn revoked_people_who_are_named(policy: &Policy, day: Date) -> Vec<Notice> {
    let mut warnings = Vec::new();
    for Mention {
        address, source, ..
    } in mentions(policy, day)
    {
        if let Some(at) = policy.organisation.revoked.line_for(&address) {
            let message =
                format!("{address} is revoked at {at}, so naming them here grants nothing");
            warnings.push(
                Notice::new(Code::RevokedNamed, message)
                    .about(&address)
                    .at(&source),
            );
        }
    }
    warnings
}

/// A safeguard that silently guards nothing is worse than none.
fn guardrails_name_entries(policy: &Policy, _: Date, found: &mut Diagnostics) {
    let names = || {
        policy
            .entries
            .iter()
            .filter_map(Entry::trusted_name)
            .map(|name| &**name)
    };
    let folded = std::cell::LazyCell::new(|| {
        HashSet::<String>::from_iter(names().map(|name| Glob::new(name).as_str().to_owned()))
    });
    for (rail, span) in policy.guardrails.iter().zip(&policy.guardrail_spans) {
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
                "the guardrail `{}` can match no entry named `{glob}`",
                rail.name
            );
            found.error(*span, Problem::new(message).hint(hint));
        }
    }
}

fn safeguards_with_no_calendars(policy: &Policy, _: Date) -> Vec<Notice> {
    let revoked = policy
        .organisation
        .revoked
        .lines()
        .filter(|_| !policy.uses_directory);
    let first = revoked
        .chain(policy.guardrails.iter().map(|rail| &rail.source))
        .min();
    if first.is_none() || !policy.entries.is_empty() {
        return Vec::new();
    }
    let message = "this reaches only calendars that an entry covers, and there is none; to cover \
                   them all, add `{select: {kind: all}, unlisted: keep, priority: -1, acl: {}}`";
    vec![Notice::new(Code::ReachesNothing, message).at(first)]
}
