//! Reads, checks and resolves YAML into the rules that each calendar should have.
//!
//! `files` → `yaml` (a tree with positions) → `syntax` (typed) → `compile` (names resolved)
//! → `cover` (one [`Desired`](crate::model::Desired) a calendar).

mod checks;
mod compile;
mod cover;
mod decode;
mod delegations;
mod diagnostic;
mod entries;
mod files;
mod precedence;
mod settings;
mod size_check;
mod syntax;
mod teams;
#[cfg(test)]
mod tests;
mod typos;
mod values;
mod yaml;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

pub use cover::Selection;
pub use diagnostic::{Located, PolicyError};
pub use files::{ROOT_FILE, has_policy_files, is_yaml};
pub use syntax::schema;
pub use values::{IdOrPrimary, parse_date, parse_id};

use crate::model::{
    Actor, Address, CalendarId, Domain, Guardrail, Limits, Organisation, Pattern, SelectKind,
    Selector, Source, Subscribe, Unlisted, Warning, Who,
};
use diagnostic::Span;
use files::SourceFile;
use precedence::Acl;

const MAX_BYTES: u64 = 64 << 20;
const MAX_DEPTH: usize = 32;
const MAX_VALUES: usize = 5_000_000;
/// Google's limit for one calendar.
const MAX_RULES: usize = 6_000;

/// Typed address → the address that Google stores.
pub type Aliases = HashMap<Address, Address>;

/// A valid policy, as it stands on one day.
#[derive(Debug)]
pub struct Policy {
    files: Arc<[SourceFile]>,
    pub today: Date,
    pub organisation: Arc<Organisation>,
    pub act_as: Actor,
    pub uses_directory: bool,
    pub limits: Limits,
    notify: bool,
    aliases: Aliases,
    guardrails: Vec<Arc<Guardrail>>,
    /// Sorted by name.
    pub entries: Vec<Entry>,
    /// Every address that a line in force or a team names.
    pub mentions: Vec<Mention>,
    pub warnings: Vec<Warning>,
}

/// An address where the policy names it.
#[derive(Clone, Debug)]
pub struct Mention {
    pub who: Who,
    pub source: Source,
}

/// The calendars that an entry is about.
#[derive(Debug)]
pub enum Subject {
    Id(CalendarId),
    /// The credential's own calendar, whose address only Google can tell.
    Primary,
    Select(Selector),
}

/// One entry under `calendars`.
#[derive(Debug)]
pub struct Entry {
    pub name: Arc<str>,
    pub source: Source,
    span: Span,
    pub subject: Subject,
    /// Its `acl`, then its templates from last to first.
    layers: Vec<Arc<Acl>>,
    unlisted: Unlisted,
    ignore: Vec<Pattern>,
    notify: Option<bool>,
    pub act_as: Actor,
    pub data_owner: Option<(Address, Source)>,
    pub subscribe: Option<(Subscribe, Source)>,
    priority: i64,
    /// Guardrails may match its name. A delegated file must not name its way out of one.
    trusted_name: bool,
}

impl Entry {
    pub fn selector(&self) -> Option<&Selector> {
        match &self.subject {
            Subject::Select(selector) => Some(selector),
            _ => None,
        }
    }
}

impl Policy {
    /// Reads the file or folder at `path`. `day` defaults to today in the policy's time zone.
    pub fn load(path: &Path, day: Option<Date>) -> anyhow::Result<Self> {
        Ok(compile::compile(
            files::load(path)?.into(),
            day,
            &Aliases::new(),
        )?)
    }

    #[cfg(test)]
    pub fn from_text(text: &str, day: Date) -> Result<Self, PolicyError> {
        let file = SourceFile {
            name: ROOT_FILE.into(),
            path: ROOT_FILE.into(),
            is_root: true,
            text: text.into(),
            unreadable: None,
        };
        compile::compile([file].into(), Some(day), &Aliases::new())
    }

    /// The same policy with more aliases known. Its own `settings.aliases` come first.
    pub fn with_aliases(&self, learnt: &Aliases) -> Result<Self, PolicyError> {
        compile::compile(self.files.clone(), Some(self.today), learnt)
    }

    /// A policy that covers some calendars and asks nothing of them.
    pub fn covering(
        ids: &[IdOrPrimary],
        kinds: &[SelectKind],
        act_as: Actor,
        domains: Vec<Domain>,
    ) -> Self {
        let named = ids
            .iter()
            .map(|id| match (id, act_as.as_ref().map(Address::calendar)) {
                (IdOrPrimary::Id(id), _) => (id.to_string(), Subject::Id(id.clone())),
                (IdOrPrimary::Primary, Some(id)) => (id.to_string(), Subject::Id(id)),
                (IdOrPrimary::Primary, None) => ("primary".into(), Subject::Primary),
            });
        let selected = kinds.iter().map(|kind| {
            (
                format!("{kind:?}").to_lowercase(),
                Subject::Select(Selector::every(*kind)),
            )
        });
        let mut entries: Vec<_> = named
            .chain(selected)
            .map(|(name, subject)| Entry {
                name: name.into(),
                source: Source {
                    file: "command line".into(),
                    line: 1,
                },
                span: Span::default(),
                subject,
                layers: Vec::new(),
                unlisted: Unlisted::Keep,
                ignore: Vec::new(),
                notify: None,
                act_as: None,
                data_owner: None,
                subscribe: None,
                priority: 0,
                trusted_name: true,
            })
            .collect();
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        entries.dedup_by(|a, b| a.name == b.name);
        Self {
            files: Arc::new([]),
            today: settings::today_in(&jiff::tz::TimeZone::UTC, jiff::Timestamp::now()),
            organisation: Arc::new(Organisation {
                domains,
                ..Organisation::default()
            }),
            act_as,
            uses_directory: false,
            limits: Limits::DEFAULT,
            notify: false,
            aliases: Aliases::new(),
            guardrails: Vec::new(),
            entries,
            mentions: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Whether the two were read from the same text on the same day.
    pub fn is_same_as(&self, other: &Self) -> bool {
        fn texts(policy: &Policy) -> impl Iterator<Item = (&str, &str)> {
            policy.files.iter().map(|file| (&*file.name, &*file.text))
        }
        self.today == other.today && texts(self).eq(texts(other))
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The path of a source's file, as the user would type it.
    pub fn path_of(&self, source: &Source) -> Option<&str> {
        self.files
            .iter()
            .find(|file| file.name == source.file)
            .map(|file| file.path.as_str())
    }

    /// The address that Google stores for `typed`.
    pub fn stored_address(&self, typed: &Address) -> Address {
        self.aliases.get(typed).unwrap_or(typed).clone()
    }
}
