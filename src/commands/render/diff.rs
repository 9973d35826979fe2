//! A plan as a unified diff of each calendar's rules, live against desired.

use std::collections::BTreeMap;

use similar::TextDiff;

use super::rows;
use super::style::{BOLD, CYAN, DIM, GREEN, PLAIN, RED, paint};
use super::wording;
use crate::core::model::{LiveRole, Upcoming, Who};
use crate::core::plan::{Heading, Plan, Step, Work};
use crate::support::text::plain;

/// The two lines that name the sides.
const HEADER_LINES: usize = 2;

pub fn plan(plan: &Plan) -> String {
    let mut text = String::new();
    for calendar in plan.calendars() {
        if let Some(work) = calendar.work().filter(|work| !work.changes.is_empty()) {
            text += &coloured(&unified(&calendar.heading, work));
            text += &authors(work);
        }
    }
    let upcoming = plan.upcoming().unwrap_or_default();
    for grants in upcoming.chunk_by(|a, b| (a.date, &a.entry) == (b.date, &b.entry)) {
        text += &coloured(&later(grants));
    }
    text + &reported(plan)
}

/// A line between hunks, which programs that read diffs pass over.
fn comment(words: &str) -> String {
    paint(DIM, format!("# {}", words.trim_end())) + "\n"
}

fn authors(work: &Work) -> String {
    let mut text = String::new();
    for change in work.changes.iter().filter(|each| each.changed.is_some()) {
        let changed = wording::changed(change.changed.as_deref());
        text += &comment(&format!("{}: changed {changed}", change.who));
    }
    text
}

/// They are the same on both sides, so no hunk would show them.
fn reported(plan: &Plan) -> String {
    let reported = rows::reported(plan);
    let mut text = String::new();
    for row in &reported.rows {
        text += &comment(&format!(
            "reported on {}: {}: {} {}",
            wording::calendars(&row.calendars),
            row.item.who,
            row.item.role,
            wording::reported_by(row)
        ));
    }
    text + &reported.rest.as_deref().map(comment).unwrap_or_default()
}

/// What one entry gains on one later day.
fn later(grants: &[Upcoming]) -> String {
    let entry = plain(&grants[0].entry);
    let mut gained = Side::default();
    for grant in grants {
        gained.rules.insert(&grant.who, LiveRole::Known(grant.to));
    }
    let gained = gained.listing();
    let diff = TextDiff::from_lines("", gained.as_str());
    let upcoming = format!("upcoming/{entry} from {}", grants[0].date);
    diff.unified_diff()
        .header(&format!("desired/{entry}"), &upcoming)
        .to_string()
}

/// A calendar before its changes, or after them.
#[derive(Clone, Default)]
struct Side<'a> {
    rules: BTreeMap<&'a Who, LiveRole>,
    /// Lines for what is not a rule.
    extras: Vec<String>,
}

impl Side<'_> {
    fn listing(self) -> String {
        let rules = self
            .rules
            .into_iter()
            .filter(|(_, role)| *role != LiveRole::ABSENT);
        let lines = rules
            .map(|(who, role)| format!("{who}: {role}"))
            .chain(self.extras);
        lines.map(|line| format!("{}\n", plain(&line))).collect()
    }
}

fn unified(heading: &Heading, work: &Work) -> String {
    let own = Who::User(heading.id.address());
    let mut live = Side::default();
    for rule in work
        .seen
        .iter()
        .flat_map(|seen| &*seen.rules)
        .filter(|rule| rule.who != own)
    {
        live.rules.insert(&rule.who, rule.role.clone());
    }
    let mut desired = live.clone();
    for change in &work.changes {
        match &change.step {
            Step::Rule(edit) => {
                live.rules.insert(&change.who, edit.from().clone());
                desired
                    .rules
                    .insert(&change.who, LiveRole::Known(edit.to()));
            }
            Step::Transfer(transfer) => {
                live.extras.push(format!("data_owner: {}", transfer.from));
                desired.extras.push(format!("data_owner: {}", transfer.to));
            }
            Step::Subscribe { .. } => desired.extras.push(format!("subscribed: {}", change.who)),
        }
    }
    let header = |side: &str| plain(&format!("{side}/{}", wording::label(heading))).into_owned();
    let live = live.listing();
    let desired = desired.listing();
    let diff = TextDiff::from_lines(&live, &desired);
    diff.unified_diff()
        .header(&header("live"), &header("desired"))
        .to_string()
}

pub(super) fn coloured(unified: &str) -> String {
    let mut text = String::new();
    for (index, line) in unified.lines().enumerate() {
        let style = match line.chars().next() {
            Some('+' | '-') if index < HEADER_LINES => BOLD,
            Some('@') => CYAN,
            Some('+') => GREEN,
            Some('-') => RED,
            _ => PLAIN,
        };
        text += &paint(style, line);
        text.push('\n');
    }
    text
}
