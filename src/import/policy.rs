//! Writes imported calendars as policy files.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use serde::Serialize;

use super::Imported;
use crate::model::{Actor, CalendarId, CalendarKind, Domain, Role, Unlisted, Who};
use crate::policy::ROOT_FILE;
use crate::support::sha256;
use crate::support::text::{composed, thousands};

/// Past this many entries, a kind is split into a file for each first letter.
const MAX_IN_A_FILE: usize = 200;
/// A rule on fewer people's calendars than this is not worth a selector.
const LEAST_FOR_A_SELECTOR: usize = 5;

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
    calendars: BTreeMap<String, Entry<'a>>,
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a CalendarId>,
    unlisted: &'static str,
    acl: &'a BTreeMap<Who, Role>,
}

impl<'a> File<'a> {
    fn root(settings: &'a Settings) -> Self {
        let has_settings = settings.act_as.is_some() || !settings.domains.is_empty();
        Self {
            version: Some(1),
            settings: has_settings.then_some(settings),
            ..Self::default()
        }
    }

    fn add(&mut self, name: String, calendar: &'a Imported) {
        let unlisted = if calendar.unlisted == Unlisted::Keep {
            "keep"
        } else {
            "remove"
        };
        let id = Some(&calendar.id).filter(|id| id.as_str() != name);
        self.calendars.insert(
            name,
            Entry {
                id,
                unlisted,
                acl: &calendar.rules,
            },
        );
    }

    fn to_yaml(&self) -> Result<String> {
        Ok(serde_yaml::to_string(self)?)
    }
}

/// `Team Büro / 2F` → `team-büro-2f`.
fn slug(title: &str) -> String {
    let lower = composed(title).to_lowercase();
    let words: Vec<_> = lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    words
        .join("-")
        .chars()
        .take(48)
        .collect::<String>()
        .trim_end_matches('-')
        .to_owned()
}

/// Calendars that share a title all get a suffix from their id, so order never decides a name.
fn named<'a>(calendars: &[&'a Imported], taken: &[&str]) -> Vec<(String, &'a Imported)> {
    let plain_name = |calendar: &Imported| {
        let title = calendar
            .title
            .as_deref()
            .filter(|title| !title.eq_ignore_ascii_case(calendar.id.as_str()));
        title
            .filter(|_| calendar.id.kind() != CalendarKind::Person)
            .map(slug)
            .filter(|slug| !slug.is_empty())
    };
    let mut uses: HashMap<_, _> = taken.iter().map(|name| (name.to_lowercase(), 1)).collect();
    calendars
        .iter()
        .copied()
        .filter_map(plain_name)
        .for_each(|name| *uses.entry(name).or_insert(0) += 1);
    let named = calendars.iter().copied().map(|calendar| {
        let name = match plain_name(calendar) {
            // No slug has two hyphens in a row, so this cannot meet another title's.
            Some(name) if uses[&name] > 1 => {
                format!("{name}--{}", &sha256(calendar.id.as_str().as_bytes())[..8])
            }
            Some(name) => name,
            None => calendar.id.to_string(),
        };
        (name, calendar)
    });
    named.collect()
}

pub fn as_one_file(calendars: &[Imported], settings: &Settings) -> Result<String> {
    let mut file = File::root(settings);
    for (name, calendar) in named(&calendars.iter().collect::<Vec<_>>(), &[]) {
        file.add(name, calendar);
    }
    file.to_yaml()
}

/// Relative paths and contents: the root file, and the calendars by kind. No name is one of `taken`.
pub fn as_files(
    calendars: &[&Imported],
    taken: &[&str],
    settings: &Settings,
) -> Result<Vec<(String, String)>> {
    let mut sizes = BTreeMap::new();
    calendars
        .iter()
        .for_each(|calendar| *sizes.entry(calendar.id.kind()).or_insert(0) += 1);
    let mut files = BTreeMap::from([(ROOT_FILE.to_owned(), File::root(settings))]);
    for (name, calendar) in named(calendars, taken) {
        let kind = match calendar.id.kind() {
            CalendarKind::Person => "people",
            CalendarKind::Room => "rooms",
            CalendarKind::Shared => "shared",
        };
        let path = match name.chars().next().filter(char::is_ascii_lowercase) {
            _ if sizes[&calendar.id.kind()] <= MAX_IN_A_FILE => format!("{kind}.yaml"),
            Some(letter) => format!("{kind}/{letter}.yaml"),
            None => format!("{kind}/other.yaml"),
        };
        files.entry(path).or_default().add(name, calendar);
    }
    files
        .into_iter()
        .map(|(path, file)| Ok((path, file.to_yaml()?)))
        .collect()
}

/// For each rule that most people's calendars share, the selector that would replace those lines.
pub fn suggestions(calendars: &[Imported]) -> Vec<String> {
    let people: Vec<_> = calendars
        .iter()
        .filter(|calendar| calendar.id.kind() == CalendarKind::Person)
        .collect();
    let mut holders = BTreeMap::new();
    people
        .iter()
        .flat_map(|calendar| &calendar.rules)
        .for_each(|rule| *holders.entry(rule).or_insert(0) += 1);
    holders.retain(|_, holders| *holders >= LEAST_FOR_A_SELECTOR && *holders * 2 > people.len());
    let suggestions = holders.into_iter().map(|((who, role), holders)| {
        let others = people.iter().filter(|calendar| calendar.rules.get(who) != Some(role));
        let others: Vec<_> = others.map(|calendar| calendar.id.as_str()).collect();
        let except = match others.len() {
            0 => String::new(),
            1..=5 => format!(", except: [{}]", others.join(", ")),
            _ => ", org_unit: /THEIR-UNIT".into(),
        };
        format!(
            "{} of {} people's calendars have `{who}: {role}`; one selector could replace those lines: \
             `people: {{select: {{kind: users{except}}}, unlisted: keep, acl: {{\"{who}\": {role}}}}}`",
            thousands(holders),
            thousands(people.len())
        )
    });
    suggestions.collect()
}
