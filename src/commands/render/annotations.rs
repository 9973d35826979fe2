//! GitHub Actions' workflow commands, which put errors and warnings on the policy's lines.

use std::collections::BTreeSet;

use crate::core::model::Notice;
use crate::core::policy::{PolicyError, Sources};
use crate::support::text::plain;

/// GitHub shows only the first few anyway.
const MAX_COMMANDS: usize = 50;

fn command(level: &str, path: &str, position: &str, message: &str) -> String {
    let escape = |text: &str| plain(text).replace('%', "%25");
    // A file that was read from a commit is shown as `COMMIT:PATH`.
    let in_commit = path.split_once(':').filter(|(commit, _)| {
        commit.len() >= 40 && commit.bytes().all(|byte| byte.is_ascii_hexdigit())
    });
    let path = escape(
        in_commit
            .map_or(path, |(_, path)| path)
            .trim_start_matches("./"),
    )
    .replace(':', "%3A")
    .replace(',', "%2C");
    format!("::{level} file={path},{position}::{}\n", escape(message))
}

pub fn errors(error: &PolicyError) -> String {
    let commands = error.errors.iter().take(MAX_COMMANDS).map(|error| {
        let position = format!("line={},col={}", error.line, error.column);
        command("error", &error.path, &position, &error.problem.in_full())
    });
    commands.collect()
}

/// For those warnings that have a line.
pub fn warnings<'a>(sources: &Sources, warnings: impl IntoIterator<Item = &'a Notice>) -> String {
    let placed: BTreeSet<_> = warnings
        .into_iter()
        .filter_map(|w| Some((w.source.as_ref()?, &w.message)))
        .collect();
    let commands = placed
        .into_iter()
        .take(MAX_COMMANDS)
        .filter_map(|(source, message)| {
            Some(command(
                "warning",
                sources.path_of(source)?,
                &format!("line={}", source.line),
                message,
            ))
        });
    commands.collect()
}
