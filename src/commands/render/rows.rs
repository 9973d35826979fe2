//! Says once what is the same on many calendars.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use super::fold::{Folded, fold, is_verbose, max_alike};
use crate::core::model::Notice;
use crate::core::plan::{Action, CalendarPlan, ChangeView, Heading, Plan, Reported, Status, View};
use crate::support::text::thousands;

/// Up to this many calendars are each shown by themselves.
pub const MAX_APART: usize = 20;

/// One thing, and the calendars that it is true of: one, or more than anyone would read through.
pub struct Row<'a, T> {
    pub item: T,
    pub calendars: Vec<&'a Heading>,
    /// The calendars have it from different lines of the policy.
    pub has_many_sources: bool,
    /// The other subscriptions that this one stands for.
    pub others: Vec<T>,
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
            others: Vec::new(),
        });
    }
    rows
}

/// More than `max_apart` calendars with the same change share a row.
pub fn changes<'a>(view: &'a View, max_apart: usize) -> Vec<ChangeRow<'a>> {
    let rows = gather(
        view.changes().collect(),
        max_apart,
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
                change
                    .changed
                    .as_ref()
                    .map(|changed| (&changed.by, changed.at.strftime("%F").to_string())),
            )
        },
    );
    fold_subscriptions(rows)
}

/// The reported rules that are shown.
pub struct ReportedRows<'a> {
    pub rows: Vec<Row<'a, &'a Reported>>,
    /// Says how many more there are.
    pub rest: Option<String>,
}

/// The risky come first, and are never folded away.
pub fn reported(plan: &Plan) -> ReportedRows<'_> {
    let mut all = Vec::new();
    for calendar in plan.calendars() {
        all.extend(calendar.reported().iter().map(|rule| (calendar, rule)));
    }
    let total = all.len();
    let max_apart = if is_verbose() { usize::MAX } else { MAX_APART };
    let mut rows = gather(all, max_apart, |rule| (&rule.who, &rule.role, &rule.risks));
    rows.sort_by_key(|row| (row.item.risks.is_empty(), row.item.risks.first().copied()));
    rows.truncate(max_apart.max(rows.partition_point(|row| !row.item.risks.is_empty())));
    let shown: usize = rows.iter().map(|row| row.calendars.len()).sum();
    let rest = (shown < total).then(|| {
        format!(
            "and {} more, of {} reported rules",
            thousands(total - shown),
            thousands(total)
        )
    });
    ReportedRows { rows, rest }
}

/// Makes one row of the many people who are subscribed to the same calendars with the same result.
fn fold_subscriptions(rows: Vec<ChangeRow<'_>>) -> Vec<ChangeRow<'_>> {
    let mut groups: Vec<Vec<ChangeRow>> = Vec::new();
    let mut places = HashMap::new();
    for row in rows {
        let each = row.item;
        let mut place = groups.len();
        if each.change.action() == Action::Subscribe {
            let ids = Vec::from_iter(row.calendars.iter().copied().map(|heading| &heading.id));
            let outcome = each.outcome.as_ref().map(std::mem::discriminant);
            let key = (ids, each.change.cause, outcome, each.note());
            place = *places.entry(key).or_insert(place);
        }
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(row);
    }
    let mut rows = Vec::new();
    for mut group in groups {
        if group.len() > max_alike() {
            for other in group.split_off(1) {
                let first = &mut group[0];
                first.has_many_sources |=
                    other.has_many_sources || other.item.change.source != first.item.change.source;
                first.others.push(other.item);
            }
        }
        rows.extend(group);
    }
    rows
}

/// One message, with each line that it is said of, and the calendars if it is about any.
pub struct WarningRow<'a> {
    pub same: Vec<&'a Notice>,
    pub calendars: Vec<&'a Heading>,
}

impl WarningRow<'_> {
    /// How many warnings it stands for.
    pub fn size(&self) -> usize {
        self.same.len().max(self.calendars.len())
    }
}

pub fn general_warnings<'a>(warnings: impl IntoIterator<Item = &'a Notice>) -> Vec<WarningRow<'a>> {
    let row = |same| WarningRow {
        same,
        calendars: Vec::new(),
    };
    alike(warnings).into_iter().map(row).collect()
}

/// What stops a run, or needs a person, is always said in full.
pub fn fold_warnings(rows: Vec<WarningRow<'_>>) -> Vec<Folded<WarningRow<'_>>> {
    let kind = |row: &WarningRow| {
        Some(row.same[0].code).filter(|code| !code.is_obstacle() && !row.same[0].unmet)
    };
    fold(rows, "warnings", kind, WarningRow::size)
}

/// Those that `picks` accepts, in general and then on calendars.
pub fn warnings<'a>(view: &'a View, picks: fn(&Notice) -> bool) -> Vec<WarningRow<'a>> {
    let mut all = Vec::new();
    for calendar in &view.calendars {
        all.extend(
            calendar
                .warnings
                .iter()
                .filter(|warning| picks(warning))
                .map(|warning| (calendar.plan, *warning)),
        );
    }
    let rows = gather(all, max_alike(), |warning: &'a Notice| &warning.message);
    let row = |row: Row<'a, &'a Notice>| WarningRow {
        same: vec![row.item],
        calendars: row.calendars,
    };
    let general = view
        .warnings
        .iter()
        .copied()
        .filter(|warning| picks(warning));
    general_warnings(general)
        .into_iter()
        .chain(rows.into_iter().map(row))
        .collect()
}

/// Who gains and who loses, said once for the calendars where it is the same.
pub fn headcounts(
    plan: &Plan,
    words: impl Fn(&CalendarPlan) -> Option<String>,
) -> Vec<(String, Vec<&Heading>)> {
    let mut by_words: BTreeMap<String, Vec<&Heading>> = BTreeMap::new();
    for calendar in plan.calendars() {
        if let Some(words) = words(calendar) {
            by_words.entry(words).or_default().push(&calendar.heading);
        }
    }
    Vec::from_iter(by_words)
}

/// The messages of the calendars that have this status.
pub fn messages<'a>(view: &View<'a>, status: Status) -> Vec<Folded<Row<'a, &'a str>>> {
    let mut all = Vec::new();
    for calendar in view
        .plan
        .calendars()
        .iter()
        .filter(|each| each.status() == status)
    {
        all.push((calendar, calendar.message().unwrap_or_default()));
    }
    let max_apart = match status {
        _ if is_verbose() => usize::MAX,
        Status::Skipped => 1,
        Status::Ok | Status::Error => MAX_APART,
    };
    let rows = gather(all, max_apart, |message| message);
    let kind = |_: &Row<&str>| (status == Status::Skipped).then_some(());
    fold(rows, "calendars", kind, |row| row.calendars.len())
}

/// Warnings that differ only in their line, in the order in which each first comes.
fn alike<'a>(warnings: impl IntoIterator<Item = &'a Notice>) -> Vec<Vec<&'a Notice>> {
    let mut groups: Vec<Vec<&Notice>> = Vec::new();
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
