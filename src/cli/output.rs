//! Results go to standard output and everything else to standard error. Neither can panic.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::policy::is_yaml;
use crate::render::style::{DIM, paint};
use crate::support::files::{read_up_to, write_atomically};
use crate::support::problem::Problem;

/// Prints a result. A reader that has gone away, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    let mut stream = anstream::stdout().lock();
    match stream
        .write_all(text.as_bytes())
        .and_then(|()| stream.flush())
    {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Saves a result, but never over a file that calacl reads and could not make again.
pub fn save(path: &Path, content: &[u8]) -> Result<()> {
    const MARKS: [(&str, &str); 5] = [
        (r#"{"type":"run""#, "journal"),
        (r#""signed_in_as""#, "sandbox file"),
        (r#""private_key"#, "credential"),
        (r#""refresh_token""#, "credential"),
        (r#""audience""#, "credential"),
    ];
    let kind = |bytes: &[u8]| {
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1000)]);
        MARKS
            .iter()
            .find(|(mark, _)| start.contains(mark))
            .map(|(_, kind)| *kind)
    };
    if path.is_file() {
        let old = kind(&read_up_to(path, 1000).unwrap_or_default())
            .or(is_yaml(path).then_some("policy file"));
        if let Some(old) = old.filter(|old| Some(*old) != kind(content)) {
            let problem = Problem::new(format!(
                "{} is a {old}, so it was not overwritten",
                path.display()
            ));
            return Err(problem.hint("give `--out` another name").into());
        }
    }
    write_atomically(path, content)
}

/// Prints a result, or with a path saves it without its colours.
pub fn deliver(text: &str, path: Option<&Path>) -> Result<()> {
    let Some(path) = path else { return print(text) };
    save(
        path,
        anstream::adapter::strip_str(text).to_string().as_bytes(),
    )?;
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
    let was_found_on_path = std::env::args_os()
        .next()
        .is_some_and(|name| Path::new(&name).components().count() == 1);
    std::env::current_exe()
        .ok()
        .filter(|_| !was_found_on_path)
        .map_or("calacl".into(), shell_word)
}
