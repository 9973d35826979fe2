//! Says once what is the same on many calendars.

use std::collections::HashMap;
use std::hash::Hash;

use crate::model::Warning;
use crate::plan::{CalendarPlan, Change, Plan, Status};

/// Up to this many calendars are each shown by themselves.
const MAX_APART: usize = 20;

/// One thing, and the calendars that it is true of: one, or more than anyone would read through.
pub struct Row<'a, T> {
    pub item: T,
    pub calendars: Vec<&'a CalendarPlan>,
    /// The calendars have it from different lines of the policy.
    pub has_many_sources: bool,
}

fn gather<'a, T: Copy + PartialEq, K: Hash + Eq>(
    items: impl Iterator<Item = (&'a CalendarPlan, T)>,
    most_apart: usize,
    key: impl Fn(T) -> K,
) -> Vec<Row<'a, T>> {
    let items: Vec<_> = items.collect();
    let mut groups: HashMap<K, (usize, Option<usize>)> = HashMap::new();
    for (_, item) in &items {
        groups.entry(key(*item)).or_default().0 += 1;
    }
    let mut rows: Vec<Row<T>> = Vec::new();
    for (calendar, item) in items {
        let (size, first) = groups.entry(key(item)).or_default();
        if let Some(row) = first
            .filter(|_| *size > most_apart)
            .map(|first| &mut rows[first])
        {
            row.calendars.push(calendar);
            row.has_many_sources |= row.item != item;
        } else {
            *first = Some(rows.len());
            rows.push(Row {
                item,
                calendars: vec![calendar],
                has_many_sources: false,
            });
        }
    }
    rows
}

pub fn changes<'a>(plan: &'a Plan) -> Vec<Row<'a, &'a Change>> {
    gather(plan.changes(), MAX_APART, |c: &'a Change| {
        (&c.who, &c.step, c.basis, c.cause, c.result, &c.note)
    })
}

pub fn warnings<'a>(plan: &'a Plan) -> Vec<Row<'a, &'a Warning>> {
    let all = plan
        .calendars
        .iter()
        .flat_map(|c| c.warnings.iter().map(move |warning| (c, warning)));
    gather(all, MAX_APART, |warning: &'a Warning| &warning.message)
}

/// The messages of the calendars that have this status.
pub fn messages(plan: &Plan, status: Status) -> Vec<Row<'_, &str>> {
    let calendars = plan
        .calendars
        .iter()
        .filter(|calendar| calendar.status == status);
    let most_apart = if status == Status::Skipped {
        1
    } else {
        MAX_APART
    };
    gather(
        calendars.map(|c| (c, c.message.as_deref().unwrap_or_default())),
        most_apart,
        |message| message,
    )
}

/// Warnings that differ only in their line, in the order in which each first comes.
pub fn alike<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Vec<Vec<&'a Warning>> {
    let (mut groups, mut places): (Vec<Vec<_>>, _) = (Vec::new(), HashMap::new());
    for warning in warnings {
        let place = *places.entry(&warning.message).or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(warning);
    }
    groups
}
