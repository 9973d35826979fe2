//! Says once what is the same on many calendars.

use std::collections::HashMap;
use std::hash::Hash;

use crate::model::Warning;
use crate::plan::{CalendarPlan, ChangeView, Heading, Status, View};

/// Up to this many calendars are each shown by themselves.
const MAX_APART: usize = 20;

/// One thing, and the calendars that it is true of: one, or more than anyone would read through.
pub struct Row<'a, T> {
    pub item: T,
    pub calendars: Vec<&'a Heading>,
    /// The calendars have it from different lines of the policy.
    pub has_many_sources: bool,
}

pub type ChangeRow<'a> = Row<'a, &'a ChangeView<'a>>;

/// The items that share a key.
#[derive(Default)]
struct Alike {
    size: usize,
    /// The index of the row that stands for them all, once there is one.
    row: Option<usize>,
}

fn gather<'a, T: Copy + PartialEq, K: Hash + Eq>(
    items: Vec<(&'a CalendarPlan, T)>,
    max_apart: usize,
    key: impl Fn(T) -> K,
) -> Vec<Row<'a, T>> {
    let mut groups: HashMap<K, Alike> = HashMap::new();
    for (_, item) in &items {
        groups.entry(key(*item)).or_default().size += 1;
    }
    let mut rows: Vec<Row<T>> = Vec::new();
    for (calendar, item) in items {
        let group = groups.entry(key(item)).or_default();
        if let Some(index) = group.row {
            rows[index].calendars.push(&calendar.heading);
            rows[index].has_many_sources |= rows[index].item != item;
            continue;
        }
        if group.size > max_apart {
            group.row = Some(rows.len());
        }
        rows.push(Row {
            item,
            calendars: vec![&calendar.heading],
            has_many_sources: false,
        });
    }
    rows
}

pub fn changes<'a>(view: &'a View) -> Vec<ChangeRow<'a>> {
    gather(
        view.changes().collect(),
        MAX_APART,
        |each: &'a ChangeView| {
            let change = each.change;
            // Not the outcome itself: why a change is held is not shown, so must not split a row.
            let outcome = each.outcome.as_ref().map(std::mem::discriminant);
            (
                &change.who,
                &change.step,
                change.requested_by,
                change.cause,
                outcome,
                each.note(),
            )
        },
    )
}

pub fn warnings<'a>(view: &'a View) -> Vec<Row<'a, &'a Warning>> {
    let mut all = Vec::new();
    for calendar in &view.calendars {
        all.extend(
            calendar
                .warnings
                .iter()
                .map(|warning| (calendar.plan, *warning)),
        );
    }
    gather(all, MAX_APART, |warning: &'a Warning| &warning.message)
}

/// The messages of the calendars that have this status.
pub fn messages<'a>(view: &View<'a>, status: Status) -> Vec<Row<'a, &'a str>> {
    let mut all = Vec::new();
    for calendar in view
        .plan
        .calendars()
        .iter()
        .filter(|each| each.status() == status)
    {
        all.push((calendar, calendar.message().unwrap_or_default()));
    }
    let max_apart = if status == Status::Skipped {
        1
    } else {
        MAX_APART
    };
    gather(all, max_apart, |message| message)
}

/// Warnings that differ only in their line, in the order in which each first comes.
pub fn alike<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Vec<Vec<&'a Warning>> {
    let mut groups: Vec<Vec<&Warning>> = Vec::new();
    let mut places = HashMap::new();
    for warning in warnings {
        let place = *places.entry(&warning.message).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(warning);
    }
    groups
}
