//! Reading files as people save them, and writing them whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use encoding_rs::UTF_8;

use super::problem::Problem;

/// The first line of a file that is not text.
pub struct NotText {
    pub line: usize,
}

impl NotText {
    pub fn problem(&self, subject: &str) -> Problem {
        Problem::new(format!("{subject} is not UTF-8 text")).hint("save it as UTF-8")
    }
}

/// Decodes UTF-8, or UTF-16 with a byte order mark, and makes every line end in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, NotText> {
    let (text, _, is_malformed) = UTF_8.decode(bytes);
    // A parser may take a NUL for the end, and so read half a file as the whole.
    if is_malformed || text.contains('\0') {
        let before = text.split(['\0', char::REPLACEMENT_CHARACTER]).next();
        let line = before.unwrap_or_default().split('\n').count();
        return Err(NotText { line });
    }
    Ok(tidy(text.into_owned()))
}

/// Drops byte order marks and turns CRLF and CR into `\n`.
pub fn tidy(mut text: String) -> String {
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    }
}

/// Reads a file, but never more than one byte past `max_bytes`.
pub fn read_up_to(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(max_bytes + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A kind of file that calacl reads, and how large it may be. `docs/formats.md` states the limits.
pub struct Kind {
    name: &'static str,
    /// A pipe is held in memory up to this before it can be refused.
    max_mib: u64,
    way_out: &'static str,
}

pub const PLAN: Kind = Kind {
    name: "plan",
    max_mib: 400,
    way_out: "plan in parts, with `--only`",
};
pub const JOURNAL: Kind = Kind {
    name: "journal",
    max_mib: 400,
    way_out: "split it before a `run` line, and roll back the later part first",
};
pub const AUDIT: Kind = Kind {
    name: "audit",
    max_mib: 400,
    way_out: "audit in parts, with `--select` or `--only`",
};
pub const SANDBOX: Kind = Kind {
    name: "sandbox file",
    max_mib: 256,
    way_out: "take a snapshot of fewer calendars",
};
pub const LEDGER: Kind = Kind {
    name: "ledger",
    max_mib: 256,
    way_out: "split the policy into several",
};
pub const SHEET: Kind = Kind {
    name: "sheet",
    max_mib: 256,
    way_out: "split it by calendar, and import each part with the same `--out`",
};
pub const CREDENTIALS: Kind = Kind {
    name: "credentials file",
    max_mib: 1,
    way_out: "check that the path names the right file",
};
pub const CI_EVENT: Kind = Kind {
    name: "CI event",
    max_mib: 32,
    ..CREDENTIALS
};
pub const SUBJECT_TOKEN: Kind = Kind {
    name: "subject token file",
    ..CREDENTIALS
};

impl Kind {
    /// Refuses content of this many bytes, if it is over the limit.
    pub fn check_size(&self, bytes: u64, place: &dyn std::fmt::Display) -> Result<(), Problem> {
        if bytes <= self.max_mib << 20 {
            return Ok(());
        }
        Err(Problem::new(format!(
            "the {} {place} is over the limit of {} MiB",
            self.name, self.max_mib
        ))
        .hint(self.way_out))
    }

    fn unreadable(&self, path: &Path) -> String {
        format!("cannot read the {} {}", self.name, path.display())
    }

    pub fn open(&self, path: &Path) -> Result<File> {
        File::open(path).with_context(|| self.unreadable(path))
    }

    /// All of `file`. One that is too large is not read; a pipe or a device, only to the limit.
    pub fn read(&self, file: &File, path: &Path) -> Result<Vec<u8>> {
        let max_bytes = self.max_mib << 20;
        let stated = file.metadata().map_or(0, |facts| facts.len());
        self.check_size(stated, &path.display())?;
        let mut bytes = Vec::with_capacity(usize::try_from(stated)?);
        file.take(max_bytes + 1)
            .read_to_end(&mut bytes)
            .with_context(|| self.unreadable(path))?;
        self.check_size(bytes.len() as u64, &path.display())?;
        Ok(bytes)
    }
}

/// Reads a file that calacl or another program wrote.
pub fn read_bytes(path: &Path, kind: &Kind) -> Result<Vec<u8>> {
    kind.read(&kind.open(path)?, path)
}

/// As [`read_bytes`], decoded.
pub fn read_text(path: &Path, kind: &Kind) -> Result<String> {
    decode(&read_bytes(path, kind)?).map_err(|bad| {
        let subject = format!("{}:{}: the {}", path.display(), bad.line, kind.name);
        bad.problem(&subject).into()
    })
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// What can be printed or saved. A large plan is written piece by piece, and never held whole.
pub trait Content {
    fn write_to(&self, output: impl Write) -> io::Result<()>;
}

impl<T: AsRef<[u8]> + ?Sized> Content for T {
    fn write_to(&self, mut output: impl Write) -> io::Result<()> {
        output.write_all(self.as_ref())
    }
}

/// A file's next content, written in full beside it.
pub struct Draft {
    file: tempfile::NamedTempFile,
    target: PathBuf,
}

impl Draft {
    pub fn new(path: &Path, content: &(impl Content + ?Sized)) -> io::Result<Self> {
        // Write through a symbolic link, which the rename would otherwise replace.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        fs::create_dir_all(folder_of(&target))?;
        let mut file = tempfile::NamedTempFile::new_in(folder_of(&target))?;
        content.write_to(&mut file)?;
        if let Ok(existing) = fs::metadata(&target) {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only root may give a file away; a member of its group can still keep that.
                let _ = fchown(&file, Some(existing.uid()), Some(existing.gid()))
                    .or_else(|_| fchown(&file, None, Some(existing.gid())));
            }
            file.as_file().set_permissions(existing.permissions())?;
        }
        // Without this, a crash could leave the new name on an empty file.
        file.as_file().sync_all()?;
        Ok(Self { file, target })
    }

    pub fn take_its_place(self) -> io::Result<()> {
        self.file.persist(self.target)?;
        Ok(())
    }
}

/// Replaces a file whole or not at all, and keeps its owner and permissions.
pub fn write_atomically(path: &Path, content: &(impl Content + ?Sized)) -> Result<()> {
    // A device or a pipe, such as /dev/stdout, must not be renamed over.
    let written = if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        File::create(path).and_then(|file| content.write_to(file))
    } else {
        Draft::new(path, content).and_then(Draft::take_its_place)
    };
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Opens files that only their owner can read, if they are new.
pub fn private() -> fs::OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

/// Takes away everyone's access to a plain file but its owner's.
pub fn make_private(file: &File) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let facts = file.metadata()?;
        if facts.is_file() && facts.permissions().mode() & 0o077 != 0 {
            file.set_permissions(fs::Permissions::from_mode(0o600))?;
        }
    }
    Ok(())
}

/// Writes a new file. Gives `false`, and touches nothing, if `path` is taken.
pub fn create(path: &Path, content: &str) -> Result<bool> {
    let write = || {
        fs::create_dir_all(folder_of(path))?;
        match File::create_new(path) {
            Ok(mut file) => file.write_all(content.as_bytes()).map(|()| true),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            Err(error) => Err(error),
        }
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// `folder/stem.extension`, or the first of `stem-2`, `stem-3`… that is free.
pub fn free_name(folder: &Path, stem: &str, extension: &str) -> PathBuf {
    let mut path = folder.join(format!("{stem}.{extension}"));
    let mut number = 1;
    while path.symlink_metadata().is_ok() {
        number += 1;
        path = folder.join(format!("{stem}-{number}.{extension}"));
    }
    path
}

/// Parses a JSON document that calacl wrote, after checking that its version is `current`.
pub fn parse_versioned<T: serde::de::DeserializeOwned>(text: &str, current: u32) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    let Versioned { format_version } = serde_json::from_str(text)?;
    check_version(format_version, current)?;
    Ok(serde_json::from_str(text)?)
}

/// Refuses a stored format that this release cannot read.
pub fn check_version(found: u32, current: u32) -> Result<()> {
    anyhow::ensure!(
        found == current,
        "it has format_version {found}, and this calacl reads {current}: upgrade calacl"
    );
    Ok(())
}
