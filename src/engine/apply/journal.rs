//! Writes the journal: JSON Lines, in which every write's intent is on disk before it is sent.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;

use anyhow::Result;
use jiff::Timestamp;
use tokio::sync::oneshot;

use crate::core::formats::journal::{FIRST_BYTES, FORMAT_VERSION, Header, Intent, Record, Stored};
use crate::support::files::{folder_of, free_name, make_private, private};
use crate::support::problem::Problem;

const DEFAULT_FOLDER: &str = ".calacl/journal";

/// Told once everything up to its request is on disk.
type Receipt = oneshot::Sender<Result<(), String>>;

/// What the journal's thread is asked to do.
enum Request {
    Append(Vec<u8>),
    Sync(Receipt),
    Close(Receipt),
}

/// An open journal. One thread writes it, so that writes in flight together share one sync.
pub struct Journal {
    path: PathBuf,
    requests: mpsc::Sender<Request>,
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

fn default_path(time: Timestamp) -> PathBuf {
    let stem = time.strftime("%Y%m%dT%H%M%S%.3fZ").to_string();
    free_name(Path::new(DEFAULT_FOLDER), &stem, "jsonl")
}

impl Journal {
    /// Starts a run in `path`, after any earlier runs there; or in a new file under `.calacl`.
    pub fn open(path: Option<&Path>, header: Header) -> Result<Self> {
        let time = Timestamp::now();
        let path = path.map_or_else(|| default_path(time), Path::to_owned);
        let first = line(&Record::Run {
            format_version: FORMAT_VERSION,
            time,
            header,
        });
        let file = start(&path, &first).map_err(|error| unwritable(&path, error))?;
        let (requests, queue) = mpsc::channel();
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || keep(file, &queue))?;
        Ok(Self {
            path,
            requests,
            next_entry: AtomicU64::new(1),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A failure to write this line fails the next intent, or `close`.
    fn append(&self, record: &Record) {
        let _ = self.requests.send(Request::Append(line(record)));
    }

    async fn wait_for(&self, request: fn(Receipt) -> Request) -> Result<(), Problem> {
        let (receipt, answer) = oneshot::channel();
        // If the thread has gone, the receipt is dropped and `answer` says so.
        let _ = self.requests.send(request(receipt));
        let answer = answer
            .await
            .unwrap_or_else(|_| Err("its writer has stopped".into()));
        answer.map_err(|why| unwritable(&self.path, why))
    }

    /// Returns once the intent is on disk.
    pub(super) async fn intend(&self, intent: Intent) -> Result<u64, Problem> {
        let entry = self.next_entry.fetch_add(1, Ordering::Relaxed);
        self.append(&Record::Intent {
            entry,
            time: Timestamp::now(),
            intent,
        });
        self.wait_for(Request::Sync).await?;
        Ok(entry)
    }

    pub(super) fn made(&self, entry: u64, stored: Option<Stored>) {
        self.append(&Record::Made { entry, stored });
    }

    pub(super) fn not_made(&self, entry: u64, why: String) {
        self.append(&Record::NotMade { entry, why });
    }

    pub(super) async fn close(self) -> Result<(), Problem> {
        self.wait_for(Request::Close).await
    }
}

fn start(path: &Path, first_line: &[u8]) -> io::Result<File> {
    fs::create_dir_all(folder_of(path))?;
    let mut file = private().read(true).append(true).create(true).open(path)?;
    if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
        return Err(io::Error::other("another run is writing it"));
    }
    let mut rest = first_line;
    if file.metadata()?.len() > 0 {
        let length = length_of_opening(&file)?;
        if length < FIRST_BYTES.len() {
            // Torn so early that it is also the start of our line. Ended as a line of its own, it
            // could not be told from the `{` that a key file starts with.
            rest = &first_line[length..];
        } else {
            finish_last_line(&mut file)?;
        }
    }
    // Only now that it is known to be a journal: an earlier run may have left it open to others.
    make_private(&file)?;
    file.write_all(rest)?;
    file.sync_all()?;
    // The file's name must outlive a crash too. Not every system can sync a folder.
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    Ok(file)
}

/// How much of [`FIRST_BYTES`] the file holds, if it holds nothing else in their place.
/// A mistyped `--journal` must not spoil a policy or a key.
fn length_of_opening(file: &File) -> io::Result<usize> {
    let mut start = Vec::new();
    file.take(FIRST_BYTES.len() as u64)
        .read_to_end(&mut start)?;
    if !FIRST_BYTES.starts_with(&start) {
        return Err(io::Error::other("the file exists and is not a journal"));
    }
    Ok(start.len())
}

/// A run that was killed may have left half a line.
fn finish_last_line(file: &mut File) -> io::Result<()> {
    let mut last = [0];
    file.seek(SeekFrom::End(-1))?;
    file.read_exact(&mut last)?;
    if last != *b"\n" {
        file.write_all(b"\n")?;
    }
    Ok(())
}

/// Writes whatever has queued up, syncs once for all of it, and stays failed once it has failed.
fn keep(mut file: File, queue: &mpsc::Receiver<Request>) {
    let mut state = Ok(());
    while let Ok(first) = queue.recv() {
        let mut bytes = Vec::new();
        let mut receipts = Vec::new();
        let mut is_closing = false;
        for request in std::iter::once(first).chain(queue.try_iter()) {
            match request {
                Request::Append(line) => bytes.extend(line),
                Request::Sync(receipt) => receipts.push(receipt),
                Request::Close(receipt) => {
                    receipts.push(receipt);
                    is_closing = true;
                }
            }
        }
        if state.is_ok() {
            state = file.write_all(&bytes).map_err(|error| error.to_string());
        }
        if state.is_ok() && !receipts.is_empty() {
            state = file.sync_data().map_err(|error| error.to_string());
        }
        if is_closing {
            // Before the receipt, so that the next run of this process finds it free.
            let _ = file.unlock();
        }
        for receipt in receipts {
            let _ = receipt.send(state.clone());
        }
    }
}
