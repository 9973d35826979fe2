//! `who` and `explain` for a terminal.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{blind_spots, paragraphs};
use crate::access::Standing;
use crate::audit::{Access, Audience, Blindness, Explanation};
use crate::model::{Role, Who};
use crate::render::style::{ALARM, BOLD, CAUTION, Cell, DIM, PLAIN, paint, table};
use crate::render::wording;
use crate::support::text::{count, thousands};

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
    for person in people {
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
    let start = if spots.any(|spot| spot.code == Blindness::GroupUnlisted) {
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
    if !audience.knows_outsiders {
        text += ". No domain was given, so nobody counts as external";
    }
    text + "."
}

fn access_row(access: &Access) -> Vec<Cell> {
    let nested = access.nested.iter().cloned().map(Who::Group);
    let line = access.source.as_ref();
    vec![
        (BOLD, wording::titled(&access.name, access.title.as_deref())),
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
    ]
}

pub fn explanation(explanation: &Explanation) -> String {
    let who = &explanation.who;
    let mut rows = Vec::new();
    let mut like_everyone: BTreeMap<&Who, BTreeMap<_, usize>> = BTreeMap::new();
    for access in &explanation.access {
        if matches!(access.via, Who::Domain(_)) && access.via != *who {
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
    for (domain, roles) in like_everyone {
        let parts: Vec<_> = roles
            .iter()
            .rev()
            .map(|(role, calendars)| format!("{role} on {}", count(*calendars, "calendar")))
            .collect();
        let line = format!(
            "Like {}: {} (`calacl explain {domain}`)",
            everyone_in(domain),
            parts.join(", ")
        );
        listed += &format!("  {}\n", paint(PLAIN, line));
    }
    let calendars =
        count(explanation.access.len(), "calendar") + &as_at_least(explanation.min_role);
    let verdict = if explanation.unexpanded.is_empty() && explanation.shortfall().is_none() {
        format!("{who} can reach {calendars} of those that the policy covers.")
    } else {
        format!("Incomplete: {who} can reach at least {calendars}, and maybe more.")
    };
    paragraphs([
        blind_spots(&explanation.blind_spots),
        listed,
        paint(BOLD, verdict) + "\n",
    ])
}
