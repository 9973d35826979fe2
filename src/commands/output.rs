//! Results go to standard output and everything else to standard error. Neither can panic.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::commands::render::style::{DIM, paint};
use crate::engine::load::is_yaml;
use crate::support::files::{Content, read_up_to, write_atomically};
use crate::support::problem::Problem;

/// Prints a result. A reader that has gone away, as `head` does, is no error.
pub fn print(content: &(impl Content + ?Sized)) -> Result<()> {
    let mut stream = anstream::stdout().lock();
    let written = content.write_to(&mut stream).and_then(|()| stream.flush());
    match written {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// A kind of file that calacl reads and could not make again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InputFile {
    Journal,
    Sandbox,
    Credential,
    Policy,
}

impl InputFile {
    /// How far into a file its mark may be.
    const MAX_BYTES_SEARCHED: usize = 1000;
    const MARKS: [(&str, Self); 5] = [
        (r#"{"type":"run""#, Self::Journal),
        (r#""signed_in_as""#, Self::Sandbox),
        (r#""private_key"#, Self::Credential),
        (r#""refresh_token""#, Self::Credential),
        (r#""audience""#, Self::Credential),
    ];

    fn of_start(start: &[u8]) -> Option<Self> {
        let start = String::from_utf8_lossy(start);
        for (mark, kind) in Self::MARKS {
            if start.contains(mark) {
                return Some(kind);
            }
        }
        None
    }

    fn of_content(content: &(impl Content + ?Sized)) -> Option<Self> {
        let mut start = [0; Self::MAX_BYTES_SEARCHED];
        // It fails once `start` is full.
        let _ = content.write_to(&mut start[..]);
        Self::of_start(&start)
    }

    fn at(path: &Path) -> Option<Self> {
        // Reading a pipe or a device could block, and there is nothing in one to lose.
        if !path.is_file() {
            return None;
        }
        let start = read_up_to(path, Self::MAX_BYTES_SEARCHED as u64).unwrap_or_default();
        if let Some(kind) = Self::of_start(&start) {
            return Some(kind);
        }
        if is_yaml(path) {
            Some(Self::Policy)
        } else {
            None
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Journal => "journal",
            Self::Sandbox => "sandbox file",
            Self::Credential => "credential",
            Self::Policy => "policy file",
        }
    }
}

/// Saves a result, but never over a file that calacl reads and could not make again.
pub fn save(path: &Path, content: &(impl Content + ?Sized)) -> Result<()> {
    // Like may replace like, as a new snapshot does an old one.
    if let Some(existing) = InputFile::at(path)
        && InputFile::of_content(content) != Some(existing)
    {
        let message = format!(
            "{} is a {}, so it was not overwritten",
            path.display(),
            existing.noun()
        );
        return Err(Problem::new(message)
            .hint("give `--out` another name")
            .into());
    }
    write_atomically(path, content)
}

/// Prints a result, or with a path saves it without its colours.
pub fn deliver(text: &str, path: Option<&Path>) -> Result<()> {
    let Some(path) = path else { return print(text) };
    let unstyled = anstream::adapter::strip_str(text).to_string();
    save(path, unstyled.as_bytes())?;
    note(&format!("Wrote {}", path.display()));
    Ok(())
}

/// Writes text that is already styled and harmless.
pub fn log(text: &str) {
    let _ = anstream::stderr().write_all(text.as_bytes());
}

/// Writes one quiet line.
pub fn note(line: &str) {
    log(&(paint(DIM, line) + "\n"));
}

/// Writes workflow commands, if GitHub Actions is there to read them.
pub fn annotate(commands: impl FnOnce() -> String) {
    if std::env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true") {
        log(&commands());
    }
}

/// `text` as one word of a shell command.
pub fn shell_word(text: impl AsRef<Path>) -> String {
    let text = text.as_ref().display().to_string();
    let is_plain = text
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-+@:".contains(c));
    if is_plain {
        text
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// How to run this program again from any folder.
pub fn program() -> String {
    if !was_found_on_path()
        && let Ok(path) = std::env::current_exe()
    {
        return shell_word(path);
    }
    "calacl".into()
}

/// Whether the program was started by its bare name.
fn was_found_on_path() -> bool {
    let name = std::env::args_os().next();
    name.is_some_and(|name| Path::new(&name).components().count() == 1)
}
