//! The JSON that `script/data.js` reads. Rows are arrays, which halves the file.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use serde_json::{Value, json};

use super::caveats::narrowing;
use super::facts::{AUDIENCES, Facts, neutral};
use crate::core::access::Reach;
use crate::core::audit::{Audit, Since};
use crate::core::model::{Address, CalendarId, CalendarKind, GroupListing};
use crate::core::plan::Status;

/// Without the nulls at its end.
fn trimmed(mut row: Value) -> Value {
    if let Some(cells) = row.as_array_mut() {
        while cells.last().is_some_and(Value::is_null) {
            cells.pop();
        }
    }
    row
}

/// The calendars, and the place of each among them.
fn calendars(audit: &Audit) -> (Vec<Value>, HashMap<&CalendarId, usize>) {
    let mut rows = Vec::new();
    let mut places = HashMap::new();
    for each in &audit.read {
        let audience = AUDIENCES.iter().find(|known| known.0 == each.exposure);
        places.insert(&each.id, rows.len());
        rows.push(json!([
            each.id,
            each.name,
            each.title,
            each.data_owner,
            audience.map(|known| known.1),
            each.id.kind() == CalendarKind::Person,
        ]));
    }
    for each in &audit.unread {
        let what = if each.status == Status::Error {
            "could not be read"
        } else {
            "was skipped"
        };
        let why = format!("{what}: {}", each.message);
        places.entry(&each.id).or_insert(rows.len());
        rows.push(json!([
            each.id, each.name, each.title, null, null, false, why
        ]));
    }
    (rows, places)
}

fn rules(facts: &Facts, places: &HashMap<&CalendarId, usize>) -> Vec<Value> {
    let mut rows = Vec::new();
    for row in &facts.rows {
        let rule = row.rule;
        rows.push(trimmed(json!([
            places.get(&rule.id),
            rule.who,
            rule.role,
            row.risks,
            rule.policy,
            rule.source,
            rule.wanted,
            rule.reason,
            rule.until,
            row.ending,
            rule.since,
            rule.was,
        ])));
    }
    rows
}

fn users(audit: &Audit) -> Option<Vec<Value>> {
    let users = audit.directory.users.as_ref()?.iter().map(|user| {
        let aliases = Vec::from_iter(user.all_aliases());
        json!([user.address, aliases, user.state.as_str(), user.is_guest])
    });
    Some(users.collect())
}

/// Each address once, however many groups hold it.
#[derive(Default)]
struct Addresses<'a> {
    all: Vec<&'a Address>,
    places: HashMap<&'a Address, usize>,
}

impl<'a> Addresses<'a> {
    fn place(&mut self, address: &'a Address) -> usize {
        *self.places.entry(address).or_insert_with(|| {
            self.all.push(address);
            self.all.len() - 1
        })
    }
}

/// The direct members of each group that was listed, in the order that `access` walks them.
fn groups<'a>(audit: &'a Audit, addresses: &mut Addresses<'a>) -> Vec<Value> {
    let mut rows = Vec::new();
    for (address, listing) in &audit.directory.groups {
        if let GroupListing::Listed(group) = &**listing {
            let people = Vec::from_iter(group.people.keys().map(|each| addresses.place(each)));
            let nested = Vec::from_iter(group.groups.iter().map(|each| addresses.place(each)));
            rows.push(json!([address, people, nested, group.has_everyone]));
        }
    }
    rows
}

/// Each group with a rule: how many people it holds, and its outsiders.
fn reaches(audit: &Audit) -> BTreeMap<&Address, &Reach> {
    let mut by_group = BTreeMap::new();
    for rule in audit
        .rules
        .iter()
        .filter(|rule| rule.since != Some(Since::Gone))
    {
        by_group.extend(rule.who.address().zip(rule.reach.as_deref()));
    }
    by_group
}

pub fn json(facts: &Facts) -> Result<String> {
    let audit = facts.audit;
    let (calendars, places) = calendars(audit);
    let mut addresses = Addresses::default();
    let groups = groups(audit, &mut addresses);
    let data = json!({
        "today": audit.today,
        "since": audit.narrowed.since,
        "narrowing": narrowing(audit),
        "blindSpots": audit.blind_spots.len(),
        "domains": audit.domains,
        "usersElsewhere": BTreeSet::from_iter(&audit.identities.facts.users_elsewhere),
        "calendars": calendars,
        "rules": rules(facts, &places),
        "users": users(audit),
        "addresses": addresses.all,
        "groups": groups,
        "reaches": reaches(audit),
    });
    // No text can then close the script element, or open a comment in it.
    Ok(neutral(&serde_json::to_string(&data)?).replace('<', "\\u003c"))
}
