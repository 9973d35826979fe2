//! The journal: JSON Lines, in which every write's intent is on disk before the write is sent.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};

use anyhow::Result;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use crate::model::{Actor, Address, CalendarId, Domain, LiveRole, Who};
use crate::support::files::{folder_of, free_name};
use crate::support::problem::Problem;

pub(super) const FORMAT_VERSION: u32 = 1;
const DEFAULT_FOLDER: &str = ".calacl/journal";

/// One line. `entry` ties an intent to its end, within one run.
#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum Record {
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
    pub commit: Option<String>,
    pub digest: String,
    pub domains: Vec<Domain>,
    pub sandbox: bool,
}

/// A write that is about to be sent.
#[derive(Serialize, Deserialize)]
pub(super) struct Intent {
    pub calendar: CalendarId,
    pub name: Arc<str>,
    pub acts_as: Actor,
    pub action: String,
    pub who: Who,
    pub from: Option<String>,
    pub to: Option<String>,
}

/// A rule as Google stored it, which may not be the one that was sent.
#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    pub who: Who,
    pub role: LiveRole,
    pub earlier: LiveRole,
}

type Receipt = oneshot::Sender<Result<(), String>>;

/// An open journal. One thread writes it, so that writes in flight together share one sync.
pub struct Journal {
    path: PathBuf,
    lines: mpsc::Sender<(Vec<u8>, Option<Receipt>)>,
    next_entry: AtomicU64,
}

fn line(record: &Record) -> Vec<u8> {
    // These types have nothing that JSON cannot hold.
    let mut line = serde_json::to_vec(record).unwrap_or_default();
    line.push(b'\n');
    line
}

fn unwritable(path: &Path, why: impl std::fmt::Display) -> Problem {
    Problem::new(format!(
        "cannot write the journal {}: {why}",
        path.display()
    ))
    .hint("no write is sent without one; make room, or name another with `--journal FILE`")
}

impl Journal {
    /// Starts a run in `path`, after any earlier runs there; or in a new file under `.calacl`.
    pub fn open(path: Option<&Path>, header: Header) -> Result<Self> {
        let time = Timestamp::now();
        let default = || {
            free_name(
                Path::new(DEFAULT_FOLDER),
                &time.strftime("%Y%m%dT%H%M%S%.3fZ").to_string(),
                "jsonl",
            )
        };
        let path = path.map_or_else(default, Path::to_owned);
        let first = line(&Record::Run {
            format_version: FORMAT_VERSION,
            time,
            header,
        });
        let file = start(&path, &first).map_err(|error| unwritable(&path, error))?;
        let (lines, queue) = mpsc::channel();
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || keep(file, &queue))?;
        Ok(Self {
            path,
            lines,
            next_entry: AtomicU64::new(1),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    async fn sync(&self, line: Vec<u8>) -> Result<(), Problem> {
        let (receipt, answer) = oneshot::channel();
        // If the thread has gone, the receipt is dropped and `answer` says so.
        let _ = self.lines.send((line, Some(receipt)));
        let answer = answer
            .await
            .unwrap_or_else(|_| Err("its writer has stopped".into()));
        answer.map_err(|why| unwritable(&self.path, why))
    }

    /// Returns once the intent is on disk.
    pub(super) async fn intend(&self, intent: Intent) -> Result<u64, Problem> {
        let entry = self.next_entry.fetch_add(1, Ordering::Relaxed);
        self.sync(line(&Record::Intent {
            entry,
            time: Timestamp::now(),
            intent,
        }))
        .await
        .map(|()| entry)
    }

    /// A failure to write this line fails the next intent, or `close`.
    fn note(&self, record: &Record) {
        let _ = self.lines.send((line(record), None));
    }

    pub(super) fn made(&self, entry: u64, stored: Option<Stored>) {
        self.note(&Record::Made { entry, stored });
    }

    pub(super) fn not_made(&self, entry: u64, why: String) {
        self.note(&Record::NotMade { entry, why });
    }

    pub(super) async fn close(self) -> Result<(), Problem> {
        self.sync(Vec::new()).await
    }
}

fn start(path: &Path, first_line: &[u8]) -> io::Result<File> {
    fs::create_dir_all(folder_of(path))?;
    let mut file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(path)?;
    if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
        return Err(io::Error::other("another run is writing it"));
    }
    if file.metadata()?.len() > 0 {
        let mut start = Vec::new();
        BufReader::new((&file).take(1 << 16)).read_until(b'\n', &mut start)?;
        if !start.starts_with(br#"{"type":"run""#) {
            return Err(io::Error::other("the file exists and is not a journal"));
        }
        let mut last = [0];
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last)?;
        if last != *b"\n" {
            file.write_all(b"\n")?;
        }
    }
    file.write_all(first_line)?;
    file.sync_all()?;
    // The file's name must outlive a crash too. Not every system can sync a folder.
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    Ok(file)
}

/// Writes whatever has queued up, syncs once for all of it, and stays failed once it has failed.
fn keep(mut file: File, queue: &mpsc::Receiver<(Vec<u8>, Option<Receipt>)>) {
    let mut state = Ok(());
    while let Ok(first) = queue.recv() {
        let (lines, receipts): (Vec<_>, Vec<_>) =
            std::iter::once(first).chain(queue.try_iter()).unzip();
        let is_last = lines.last().is_some_and(Vec::is_empty);
        let receipts: Vec<_> = receipts.into_iter().flatten().collect();
        let mut write = || {
            file.write_all(&lines.concat())?;
            if receipts.is_empty() {
                Ok(())
            } else {
                file.sync_data()
            }
        };
        state = state.and_then(|()| write().map_err(|error| error.to_string()));
        if is_last {
            // Before the receipt, so that the next run of this process finds it free.
            let _ = file.unlock();
        }
        receipts
            .into_iter()
            .for_each(|receipt| drop(receipt.send(state.clone())));
    }
}
