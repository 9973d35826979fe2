//! A plan as a unified diff of each calendar's rules, live against desired.

use std::collections::BTreeMap;

use similar::TextDiff;

use super::style::{BOLD, CYAN, GREEN, PLAIN, RED, paint};
use super::wording;
use crate::model::{LiveRole, Who};
use crate::plan::{CalendarPlan, Plan, Step};
use crate::support::text::plain;

pub fn plan(plan: &Plan) -> String {
    plan.calendars
        .iter()
        .filter(|calendar| !calendar.changes.is_empty())
        .map(calendar)
        .collect()
}

fn calendar(calendar: &CalendarPlan) -> String {
    let seen = calendar.seen.iter().flat_map(|seen| &seen.rules);
    let own = Who::User(calendar.id.address());
    let mut live: BTreeMap<_, _> = seen
        .filter(|rule| rule.who != own)
        .map(|rule| (&rule.who, rule.role.clone()))
        .collect();
    let mut desired = live.clone();
    let (mut live_extras, mut desired_extras) = (Vec::new(), Vec::new());
    for change in &calendar.changes {
        match (&change.step, change.step.roles()) {
            (_, Some((from, to))) => {
                live.insert(&change.who, from);
                desired.insert(&change.who, LiveRole::Known(to));
            }
            (Step::Transfer { from, to }, _) => {
                live_extras.push(format!("data_owner: {from}"));
                desired_extras.push(format!("data_owner: {to}"));
            }
            _ => desired_extras.push(format!("subscribed: {}", change.who)),
        }
    }
    let listing = |rules: BTreeMap<&Who, LiveRole>, extras: Vec<String>| -> String {
        let rules = rules
            .into_iter()
            .filter(|(_, role)| *role != LiveRole::ABSENT);
        let lines = rules
            .map(|(who, role)| format!("{who}: {role}"))
            .chain(extras);
        lines.map(|line| format!("{}\n", plain(&line))).collect()
    };
    let (live, desired) = (listing(live, live_extras), listing(desired, desired_extras));
    let header = |side: &str| plain(&format!("{side}/{}", wording::label(calendar))).into_owned();
    let diff = TextDiff::from_lines(&live, &desired);
    let unified = diff
        .unified_diff()
        .header(&header("live"), &header("desired"))
        .to_string();
    let colour = |(index, line): (usize, &str)| {
        let style = match line.chars().next() {
            _ if index < 2 => BOLD,
            Some('@') => CYAN,
            Some('+') => GREEN,
            Some('-') => RED,
            _ => PLAIN,
        };
        paint(style, line) + "\n"
    };
    unified.lines().enumerate().map(colour).collect()
}
