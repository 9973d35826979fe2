//! The lines of a journal, and the history that they add up to.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::role_or_absent;
use crate::core::model::{Actor, Address, CalendarId, CalendarRef, Domain, LiveRole, Source, Who};
use crate::core::plan::{Action, History, PastEnd, PastWrite, RequestedBy, Server};
use crate::support::files::check_version;
use crate::support::problem::Problem;

pub const FORMAT_VERSION: u32 = 1;
/// How every journal begins.
pub const FIRST_BYTES: &[u8] = br#"{"type":"run""#;
/// A line takes many times its length to parse. The longest names everyone who acts.
const MAX_LINE_MIB: usize = 16;

/// One line. `entry` ties an intent to its end, within one run.
#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Record {
    Run {
        format_version: u32,
        time: Timestamp,
        #[serde(flatten)]
        header: Header,
    },
    Intent {
        entry: u64,
        time: Timestamp,
        #[serde(flatten)]
        intent: Intent,
    },
    Made {
        entry: u64,
        stored: Option<Stored>,
    },
    NotMade {
        entry: u64,
        why: String,
    },
}

/// What a run says about itself.
#[derive(Serialize, Deserialize)]
pub struct Header {
    pub acting_as: Vec<Address>,
    pub operator: Option<String>,
    pub commit: Option<String>,
    pub digest: String,
    pub domains: Vec<Domain>,
    pub sandbox: bool,
}

/// A write that is about to be sent.
#[derive(Serialize, Deserialize)]
pub struct Intent {
    pub calendar: CalendarId,
    pub name: Arc<str>,
    pub acts_as: Actor,
    pub action: Action,
    pub who: Who,
    pub from: Option<String>,
    pub to: Option<String>,
    pub source: Option<Source>,
    pub reason: Option<Arc<str>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<RequestedBy>,
}

/// A rule as Google stored it, which may not be the one that was sent.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub who: Who,
    pub role: LiveRole,
    pub earlier: LiveRole,
}

/// The lines that have been read so far.
#[derive(Default)]
struct Reading {
    /// `None` until the first run's header.
    server: Option<Server>,
    domains: Vec<Domain>,
    /// `None` for a write that is known not to have been made.
    writes: Vec<Option<PastWrite>>,
    /// The index of each write of this run that has not ended.
    open: HashMap<u64, usize>,
}

/// `file` is the name that the plan's sources will have.
pub fn parse(text: &str, file: &Arc<str>) -> Result<History> {
    let mut reading = Reading::default();
    let mut torn_line = None;
    let begins_as_a_journal = text.as_bytes().starts_with(FIRST_BYTES);
    for (line, text) in (1..).zip(text.lines()) {
        if text.trim().is_empty() {
            continue;
        }
        if text.len() > MAX_LINE_MIB << 20 {
            let message = format!("line {line} is over the limit of {MAX_LINE_MIB} MiB");
            bail!(Problem::new(message).hint("restore the file, or delete that line"));
        }
        let record = serde_json::from_str::<Record>(text).ok();
        let starts_a_run = match record {
            Some(Record::Run { .. }) => true,
            Some(_) => false,
            None => may_be_a_torn_header(text.as_bytes()),
        };
        if reading.server.is_none() && !starts_a_run && !begins_as_a_journal {
            bail!(not_a_journal());
        }
        // A run that was killed may leave half a line, but only as its last.
        if let Some(torn) = torn_line.take()
            && !starts_a_run
        {
            bail!(
                Problem::new(format!("line {torn} is damaged"))
                    .hint("restore the file, or delete that line")
            );
        }
        match record {
            Some(record) => reading.take(
                record,
                Source {
                    file: file.clone(),
                    line,
                },
            )?,
            None => torn_line = Some(line),
        }
    }
    let server = match (reading.server, torn_line) {
        (Some(server), _) => server,
        // No run got past its first line, so there is nothing to undo anywhere.
        (None, Some(_)) => Server::Google,
        (None, None) => bail!(not_a_journal()),
    };
    let writes = reading.writes.into_iter().flatten().collect();
    Ok(History::new(server, reading.domains, writes))
}

fn may_be_a_torn_header(line: &[u8]) -> bool {
    line.starts_with(FIRST_BYTES) || FIRST_BYTES.starts_with(line)
}

fn not_a_journal() -> Problem {
    Problem::new("it does not start as a journal does")
        .hint("`apply` prints the name of its journal")
}

impl Reading {
    fn take(&mut self, record: Record, source: Source) -> Result<()> {
        match record {
            Record::Run {
                format_version,
                header,
                ..
            } => {
                check_version(format_version, FORMAT_VERSION)?;
                // One run in a sandbox is enough to keep the whole journal from Google.
                let is_sandbox = header.sandbox || self.server == Some(Server::Sandbox);
                self.server = Some(if is_sandbox {
                    Server::Sandbox
                } else {
                    Server::Google
                });
                self.domains = header.domains;
                self.open.clear();
            }
            Record::Intent { entry, intent, .. } => {
                self.open.insert(entry, self.writes.len());
                self.writes.push(Some(intended(intent, source)));
            }
            Record::Made { entry, stored } => {
                if let Some(write) = self.end(entry, &source)?
                    && let Some(stored) = stored
                {
                    write.who = stored.who;
                    write.before = stored.earlier;
                    write.after = stored.role;
                    write.end = PastEnd::Confirmed;
                }
            }
            Record::NotMade { entry, .. } => *self.end(entry, &source)? = None,
        }
        Ok(())
    }

    fn end(&mut self, entry: u64, source: &Source) -> Result<&mut Option<PastWrite>> {
        let index = self.open.remove(&entry);
        let index =
            index.with_context(|| format!("line {} ends a write that never began", source.line))?;
        Ok(&mut self.writes[index])
    }
}

fn intended(intent: Intent, source: Source) -> PastWrite {
    PastWrite {
        calendar: CalendarRef::by_id(intent.calendar, intent.name, intent.acts_as),
        action: intent.action,
        basis: intent.basis,
        who: intent.who,
        before: role_or_absent(intent.from.as_deref()),
        after: role_or_absent(intent.to.as_deref()),
        end: PastEnd::Unknown,
        source,
    }
}
