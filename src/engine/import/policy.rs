//! Writes imported calendars as policy files.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;

use super::imported::Imported;
use super::layout::{comment, lay_out};
use crate::core::model::{Actor, CalendarId, CalendarKind, Domain, Role, Who};
use crate::core::policy::ROOT_FILE;
use crate::support::text::thousands;

/// Past this many entries, a kind is split into a file for each first letter.
const MAX_ENTRIES_PER_FILE: usize = 200;
/// A rule on fewer people's calendars than this is not worth a selector.
const MIN_CALENDARS_FOR_SELECTOR: usize = 5;
/// Past this many exceptions, a selector is better narrowed by unit.
const MAX_EXCEPTIONS: usize = 5;

/// What the import was told about the organisation.
#[derive(Serialize)]
pub struct Settings {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub domains: Vec<Domain>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub act_as: Actor,
}

#[derive(Default, Serialize)]
struct File<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    settings: Option<&'a Settings>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    calendars: BTreeMap<&'a str, Entry<'a>>,
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(skip)]
    comment: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a CalendarId>,
    unlisted: &'static str,
    acl: &'a BTreeMap<Who, Role>,
}

impl<'a> File<'a> {
    fn root(settings: &'a Settings) -> Self {
        let mut file = Self {
            version: Some(1),
            ..Self::default()
        };
        if settings.act_as.is_some() || !settings.domains.is_empty() {
            file.settings = Some(settings);
        }
        file
    }

    fn add(&mut self, calendar: &'a Imported) {
        let entry = Entry {
            comment: comment(calendar.own_title(), calendar.data_owner.as_ref()),
            id: calendar.name.is_some().then_some(&calendar.id),
            unlisted: calendar.unlisted.as_str(),
            acl: &calendar.rules,
        };
        self.calendars.insert(calendar.name(), entry);
    }

    fn to_yaml(&self) -> Result<String> {
        let comments = self.calendars.values().map(|entry| &*entry.comment);
        Ok(lay_out(&serde_yaml::to_string(self)?, comments))
    }
}

pub fn as_one_file(calendars: &[Imported], settings: &Settings) -> Result<String> {
    let mut file = File::root(settings);
    for calendar in calendars {
        file.add(calendar);
    }
    file.to_yaml()
}

/// Relative paths and contents: the root file, and the calendars by kind.
pub fn as_files(calendars: &[Imported], settings: &Settings) -> Result<Vec<(String, String)>> {
    let mut counts: BTreeMap<CalendarKind, usize> = BTreeMap::new();
    for calendar in calendars {
        *counts.entry(calendar.id.kind()).or_default() += 1;
    }
    let mut files = BTreeMap::from([(ROOT_FILE.to_owned(), File::root(settings))]);
    for calendar in calendars {
        let kind = calendar.id.kind();
        let path = path_for(calendar.name(), kind, counts[&kind]);
        files.entry(path).or_default().add(calendar);
    }
    let mut texts = Vec::new();
    for (path, file) in files {
        texts.push((path, file.to_yaml()?));
    }
    Ok(texts)
}

fn path_for(name: &str, kind: CalendarKind, entries_of_kind: usize) -> String {
    let stem = match kind {
        CalendarKind::Person => "people",
        CalendarKind::Room => "rooms",
        CalendarKind::Shared => "shared",
    };
    if entries_of_kind <= MAX_ENTRIES_PER_FILE {
        return format!("{stem}.yaml");
    }
    match name.chars().next() {
        Some(letter @ 'a'..='z') => format!("{stem}/{letter}.yaml"),
        _ => format!("{stem}/other.yaml"),
    }
}

/// For each rule that most people's calendars share, the selector that would replace those lines.
pub fn suggestions(calendars: &[Imported]) -> Vec<String> {
    let people: Vec<_> = calendars
        .iter()
        .filter(|calendar| calendar.id.kind() == CalendarKind::Person)
        .collect();
    let mut holders_by_rule: BTreeMap<(&Who, &Role), usize> = BTreeMap::new();
    for calendar in &people {
        for rule in &calendar.rules {
            *holders_by_rule.entry(rule).or_default() += 1;
        }
    }

    let mut suggestions = Vec::new();
    for ((who, role), holders) in holders_by_rule {
        let is_majority = holders * 2 > people.len();
        if holders < MIN_CALENDARS_FOR_SELECTOR || !is_majority {
            continue;
        }
        let except = exceptions(&people, who, role);
        suggestions.push(format!(
            "{} of {} people's calendars have `{who}: {role}`; one selector could replace those lines: \
             `people: {{select: {{kind: users{except}}}, unlisted: keep, acl: {{\"{who}\": {role}}}}}`",
            thousands(holders),
            thousands(people.len())
        ));
    }
    suggestions
}

/// The part of a selector that keeps it off the calendars that lack this rule.
fn exceptions(people: &[&Imported], who: &Who, role: &Role) -> String {
    let mut others = Vec::new();
    for calendar in people {
        if calendar.rules.get(who) != Some(role) {
            others.push(calendar.id.as_str());
        }
    }
    match others.len() {
        0 => String::new(),
        1..=MAX_EXCEPTIONS => format!(", except: [{}]", others.join(", ")),
        _ => ", org_unit: /THEIR-UNIT".into(),
    }
}
