//! Reads a journal back, and says what would undo it.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::journal::{FORMAT_VERSION, Intent, Record, Stored};
use crate::model::{
    CalendarId, Code, Desired, Grant, Grants, LiveCalendar, LiveRole, Organisation, Principal,
    Readiness, Source, Target, Unlisted, Warning, Who,
};
use crate::support::files::{check_version, read_bytes, tidy};
use crate::support::problem::Problem;

/// A rule that a journal touched.
struct Touched {
    who: Who,
    /// Its role before the first write.
    origin: LiveRole,
    /// The roles that our writes can have left it at. Any other is someone else's doing.
    ours: Vec<LiveRole>,
    source: Source,
    /// Its last write has no end in the journal.
    is_unfinished: bool,
    /// The address has had both a user's and a group's rule, which a plan cannot tell apart.
    has_twin: bool,
}

enum End {
    /// The run was cut off, or an answer was lost.
    Unknown,
    Made(Option<Stored>),
    NotMade,
}

struct Write {
    intent: Intent,
    end: End,
    line: u32,
}

/// What the runs in one journal did.
pub struct History {
    pub sandbox: bool,
    pub organisation: Arc<Organisation>,
    calendars: BTreeMap<CalendarId, (Target, BTreeMap<Principal, Touched>)>,
}

impl History {
    pub fn read(path: &Path) -> Result<Self> {
        if let Some(last) = path
            .read_dir()
            .ok()
            .and_then(|files| files.flatten().map(|file| file.path()).max())
        {
            bail!(
                Problem::new(format!("{} is a folder", path.display())).hint(format!(
                    "name one journal; the last there is {}",
                    last.display()
                ))
            );
        }
        let bytes = read_bytes(path, "journal")?;
        // Lossy, because a torn line may end inside a character.
        let text = tidy(encoding_rs::UTF_8.decode(&bytes).0.into_owned());
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Self::parse(&text, name.into())
            .with_context(|| format!("cannot use the journal {}", path.display()))
    }

    pub fn parse(text: &str, file: Arc<str>) -> Result<Self> {
        let (mut writes, mut open): (Vec<Write>, BTreeMap<u64, usize>) = Default::default();
        let (mut sandbox, mut domains, mut torn) = (None, Vec::new(), None);
        for (line, text) in (1..)
            .zip(text.lines())
            .filter(|(_, text)| !text.trim().is_empty())
        {
            let record = serde_json::from_str::<Record>(text);
            // A run that was killed may leave half a line, but only as its last.
            if let Some(torn) = torn
                .take()
                .filter(|_| !matches!(record, Ok(Record::Run { .. })))
            {
                bail!(
                    Problem::new(format!("line {torn} is damaged"))
                        .hint("restore the file, or delete that line")
                );
            }
            let (entry, end) = match record {
                Ok(Record::Run {
                    format_version,
                    header,
                    ..
                }) => {
                    check_version(format_version, FORMAT_VERSION)?;
                    sandbox = Some(sandbox == Some(true) || header.sandbox);
                    domains = header.domains;
                    open.clear();
                    continue;
                }
                _ if sandbox.is_none() => break,
                Ok(Record::Intent { entry, intent, .. }) => {
                    open.insert(entry, writes.len());
                    writes.push(Write {
                        intent,
                        end: End::Unknown,
                        line,
                    });
                    continue;
                }
                Ok(Record::Made { entry, stored }) => (entry, End::Made(stored)),
                Ok(Record::NotMade { entry, .. }) => (entry, End::NotMade),
                Err(_) => {
                    torn = Some(line);
                    continue;
                }
            };
            let index = open
                .remove(&entry)
                .with_context(|| format!("line {line} ends a write that never began"))?;
            writes[index].end = end;
        }
        let not_a_journal = || {
            Problem::new("it does not start as a journal does")
                .hint("`apply` prints the name of its journal")
        };
        let organisation = Arc::new(Organisation {
            domains,
            ..Organisation::default()
        });
        let mut history = Self {
            sandbox: sandbox.ok_or_else(not_a_journal)?,
            organisation,
            calendars: BTreeMap::new(),
        };
        for write in writes {
            let source = Source {
                file: file.clone(),
                line: write.line,
            };
            history.add(write, source);
        }
        Ok(history)
    }

    fn add(&mut self, Write { intent, end, .. }: Write, source: Source) {
        let role = |text: &Option<String>| {
            text.as_deref()
                .map_or(LiveRole::ABSENT, LiveRole::from_google)
        };
        let (who, before, after, is_sure) = match end {
            End::NotMade => return,
            End::Made(Some(stored)) => (stored.who, stored.earlier, stored.role, true),
            End::Made(None) | End::Unknown => (
                intent.who.clone(),
                role(&intent.from),
                role(&intent.to),
                false,
            ),
        };
        let new = || (target(&intent, &self.organisation), BTreeMap::new());
        let (target, rules) = self
            .calendars
            .entry(intent.calendar.clone())
            .or_insert_with(new);
        let untouchable = match intent.action.as_str() {
            "transfer" => Some(format!(
                "the transfer to {who} stays; to move it back, change `data_owner`"
            )),
            "subscribe" => {
                Some("subscriptions stay; people can hide or remove the calendar themselves".into())
            }
            _ => None,
        };
        if let Some(message) = untouchable {
            let warning = Warning::new(Code::NotRolledBack, message);
            target
                .warnings
                .extend(Some(warning).filter(|warning| !target.warnings.contains(warning)));
            return;
        }
        let fresh = || Touched {
            who: who.clone(),
            origin: before.clone(),
            ours: Vec::new(),
            source: source.clone(),
            is_unfinished: false,
            has_twin: false,
        };
        let touched = rules.entry(who.principal()).or_insert_with(fresh);
        let has_twin = touched.has_twin
            || (touched.who != who
                && before != LiveRole::ABSENT
                && !touched.ours.contains(&before));
        if before != touched.origin && !touched.ours.contains(&before) {
            // Someone changed it between two runs; theirs is the role to go back to.
            *touched = fresh();
        }
        (touched.is_unfinished, touched.has_twin) = (!is_sure, has_twin);
        touched.ours = if is_sure {
            vec![after]
        } else {
            vec![before, after]
        };
    }

    /// Each calendar, wanting every touched rule back as it was.
    pub fn targets(&self) -> Vec<Target> {
        let wanting_origins =
            |(target, rules): &(Target, _)| wanting(target, BTreeMap::values(rules));
        self.calendars.values().map(wanting_origins).collect()
    }

    /// The same target, less the rules that someone has changed since.
    pub fn still_ours(&self, live: &LiveCalendar) -> Option<Target> {
        let (target, rules) = self.calendars.get(&live.id)?;
        let mut roles = BTreeMap::<_, Vec<_>>::new();
        live.rules.iter().for_each(|rule| {
            roles
                .entry(rule.who.principal())
                .or_default()
                .push(&rule.role)
        });
        let mut warnings = Vec::new();
        let ours = rules.iter().filter(|(principal, touched)| {
            let Touched {
                who,
                origin,
                ours,
                source,
                ..
            } = touched;
            let roles = roles.get(*principal).map_or(&[][..], Vec::as_slice);
            let now = roles.first().copied().unwrap_or(&LiveRole::ABSENT);
            let may_be_an_alias =
                touched.is_unfinished && *origin == LiveRole::ABSENT && who.address().is_some();
            let message = match origin.known() {
                _ if touched.has_twin || roles.len() > 1 => {
                    format!("{who} has had both a user's and a group's rule; restore them by hand")
                }
                _ if now == origin && may_be_an_alias => format!(
                    "the insert of {who} was cut off and is not there; if that is an alias, \
                     check the real address's rule"
                ),
                _ if now == origin => return false,
                Some(_) if ours.contains(now) => return true,
                Some(_) => format!("{who} has been made {now} since, so it is left alone"),
                None => format!("{who} was {origin}, an unknown role; restore it by hand"),
            };
            warnings.push(Warning::new(Code::NotRolledBack, message).at(source));
            false
        });
        let mut target = wanting(target, ours.map(|(_, touched)| touched));
        target.warnings.append(&mut warnings);
        Some(target)
    }
}

fn wanting<'a>(target: &Target, rules: impl Iterator<Item = &'a Touched>) -> Target {
    let grants = rules.filter_map(
        |Touched {
             who,
             origin,
             source,
             ..
         }| {
            let (who, role, source) = (who.clone(), origin.known()?, source.clone());
            let grant = Grant {
                who,
                role,
                source,
                reason: None,
                until: None,
                ended: false,
                follows_an_end: false,
            };
            Some((grant.who.principal(), grant))
        },
    );
    let mut target = target.clone();
    target.desired.grants = Arc::new(grants.collect::<Grants>());
    target
}

fn target(intent: &Intent, organisation: &Arc<Organisation>) -> Target {
    Target {
        id: intent.calendar.clone(),
        name: intent.name.clone(),
        entries: Arc::new([intent.name.clone()]),
        title: None,
        data_owner: None,
        selected: false,
        actor: intent.acts_as.clone(),
        readiness: Readiness::Ready,
        desired: Desired {
            organisation: organisation.clone(),
            grants: Arc::default(),
            unlisted: Unlisted::Keep,
            ignore: Arc::new([]),
            guardrails: Vec::new(),
            notify: false,
            data_owner: None,
            subscribe: None,
        },
        warnings: Vec::new(),
    }
}
