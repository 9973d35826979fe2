//! `who` and `explain` for a terminal.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{blind_spots, paragraphs};
use crate::commands::render::fold::{is_verbose, max_alike};
use crate::commands::render::style::{ALARM, BOLD, CAUTION, Cell, DIM, PLAIN, paint, table};
use crate::commands::render::wording;
use crate::core::access::Standing;
use crate::core::audit::{Access, Audience, Explanation, Person};
use crate::core::model::{Code, Role, Who};
use crate::support::text::{count, shorten, thousands};

/// Up to this many members of one group are each named.
const MAX_NAMED: usize = 20;

fn as_at_least(min_role: Option<Role>) -> String {
    min_role
        .map(|role| format!(" as {role} or more"))
        .unwrap_or_default()
}

fn way<T: ToString>(steps: impl IntoIterator<Item = T>) -> String {
    let steps: Vec<_> = steps.into_iter().map(|step| step.to_string()).collect();
    format!("via {}", steps.join(" → "))
}

fn everyone_in(who: &Who) -> String {
    match who.scope() {
        (_, Some(domain)) => format!("everyone at {domain}"),
        (_, None) => "the whole internet".into(),
    }
}

/// Outsiders and inactive accounts are what a reader looks for, so they never vanish in a crowd.
fn is_unremarkable(person: &Person) -> bool {
    !person.external && matches!(person.state, Some(Standing::Active) | None)
}

pub fn audience(audience: &Audience) -> String {
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for rule in &audience.everyone {
        let style = if rule.who == Who::Public { ALARM } else { BOLD };
        rows.push(vec![
            (style, everyone_in(&rule.who)),
            (PLAIN, rule.role.to_string()),
        ]);
    }
    let mut people = Vec::from_iter(&audience.people);
    people.sort_by_key(|person| Reverse(person.role.known()));
    let mut crowds: BTreeMap<&[Who], usize> = BTreeMap::new();
    for person in people.iter().filter(|person| is_unremarkable(person)) {
        *crowds.entry(&person.via).or_default() += 1;
    }
    crowds
        .retain(|via, size| *size > MAX_NAMED && matches!(via[0], Who::Group(_)) && !is_verbose());
    let mut counted = BTreeSet::new();
    for person in people {
        if let Some(size) = crowds.get(&*person.via).filter(|_| is_unremarkable(person)) {
            if counted.insert(&person.via) {
                rows.push(vec![
                    (BOLD, wording::people(*size)),
                    (PLAIN, person.role.to_string()),
                    (PLAIN, String::new()),
                    (DIM, way(&person.via) + "; `-v` names them"),
                ]);
            }
            continue;
        }
        let mark = match person.state {
            Some(Standing::Active) | None if person.external => "! external",
            Some(Standing::Active) | None => "",
            Some(inactive) => inactive.as_str(),
        };
        let is_own = person.via == [Who::User(person.address.clone())];
        rows.push(vec![
            (PLAIN, person.address.to_string()),
            (PLAIN, person.role.to_string()),
            (ALARM, mark.into()),
            (
                DIM,
                if is_own {
                    String::new()
                } else {
                    way(&person.via)
                },
            ),
        ]);
    }
    let heading = paint(
        BOLD,
        wording::titled(&audience.name, audience.title.as_deref()),
    );
    paragraphs([
        blind_spots(&audience.blind_spots),
        format!("{heading}\n{}", table(&rows)),
        paint(BOLD, audience_verdict(audience)) + "\n",
    ])
}

fn audience_verdict(audience: &Audience) -> String {
    let mut spots = audience.blind_spots.iter();
    let start = if spots.any(|spot| spot.code == Code::GroupUnlisted) {
        "Incomplete: at least "
    } else {
        ""
    };
    let mut text = format!(
        "{start}{} can see it{}",
        wording::people(audience.people.len()),
        as_at_least(audience.min_role)
    );
    let outsiders = audience
        .people
        .iter()
        .filter(|person| person.external)
        .count();
    if outsiders > 0 {
        text += &format!(", {} of them external", thousands(outsiders));
    }
    for rule in &audience.everyone {
        text += &format!("; and so can {}", everyone_in(&rule.who));
    }
    text + "."
}

fn access_row(access: &Access) -> Vec<Cell> {
    let nested = access.nested.iter().cloned().map(Who::Group);
    let line = access.source.as_ref();
    // An id of 64 digits would push the role off the screen, so it goes last.
    let (label, id) = match access.title.as_deref() {
        Some(title) if *access.name == *access.id.as_str() && title != access.id.as_str() => {
            (shorten(title, 100).into(), access.id.to_string())
        }
        title => (wording::titled(&access.name, title), String::new()),
    };
    vec![
        (BOLD, label),
        (PLAIN, access.role.to_string()),
        (PLAIN, way([access.via.clone()].into_iter().chain(nested))),
        (
            DIM,
            line.map_or("not from the policy".into(), ToString::to_string),
        ),
        (
            CAUTION,
            if access.is_data_owner {
                "data owner"
            } else {
                ""
            }
            .into(),
        ),
        (DIM, id),
    ]
}

pub fn explanation(explanation: &Explanation) -> String {
    let who = &explanation.who;
    let mut rows = Vec::new();
    let mut like_everyone: BTreeMap<&Who, BTreeMap<_, usize>> = BTreeMap::new();
    let public = explanation
        .access
        .iter()
        .filter(|each| each.via == Who::Public);
    let folds_public = public.count() > max_alike();
    for access in &explanation.access {
        let is_common = match access.via {
            Who::Domain(_) => true,
            Who::Public => folds_public,
            Who::User(_) | Who::Group(_) | Who::Unknown(_) => false,
        };
        if is_common && access.via != *who {
            *like_everyone
                .entry(&access.via)
                .or_default()
                .entry(&access.role)
                .or_default() += 1;
        } else {
            rows.push(access_row(access));
        }
    }
    let mut listed = table(&rows);
    for (rule, roles) in like_everyone {
        let parts: Vec<_> = roles
            .iter()
            .rev()
            .map(|(role, calendars)| format!("{role} on {}", count(*calendars, "calendar")))
            .collect();
        let line = format!(
            "Like {}: {} (`calacl explain {rule}`)",
            everyone_in(rule),
            parts.join(", ")
        );
        listed += &format!("  {}\n", paint(PLAIN, line));
    }
    let calendars =
        count(explanation.access.len(), "calendar") + &as_at_least(explanation.min_role);
    let verdict = if explanation.unexpanded.is_empty() && explanation.shortfall().is_none() {
        format!("{who} can reach {calendars}.")
    } else {
        format!("Incomplete: {who} can reach at least {calendars}, and maybe more.")
    };
    paragraphs([
        blind_spots(&explanation.blind_spots),
        listed,
        paint(BOLD, verdict) + "\n",
    ])
}
