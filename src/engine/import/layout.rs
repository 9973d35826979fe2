//! Lays out what `serde_yaml` wrote, so that yamllint's defaults and YAML 1.1 readers accept it.
//!
//! Its emitter has no options for any of this. No text in an import holds a space, so each of its
//! lines can be taken apart without a parser.

use crate::core::model::Address;
use crate::support::text::{plain, shorten};

/// yamllint's limit. It lets a longer line pass if that is one word.
const MAX_LINE_CHARS: usize = 80;
const INDENT: usize = 2;
/// Booleans in YAML 1.1, and text in 1.2.
const OLD_BOOLEANS: [&str; 6] = ["y", "n", "yes", "no", "on", "off"];

/// `comments` has the lines to put above each entry, in order.
pub fn lay_out<'a>(yaml: &str, mut comments: impl Iterator<Item = &'a str>) -> String {
    let mut out = String::with_capacity(yaml.len() + yaml.len() / 16);
    out.push_str("---\n");
    let mut is_among_entries = false;
    for line in yaml.lines() {
        let content = line.trim_start_matches(' ');
        let indent = line.len() - content.len();
        if is_among_entries && indent == INDENT && !content.starts_with(": ") {
            out.extend(comments.next());
        }
        is_among_entries |= line == "calendars:";
        if let Some(item) = content.strip_prefix("- ") {
            push_line(&mut out, indent + INDENT, &["- ", item]);
        } else if let Some(key) = content.strip_prefix("? ") {
            // A very long key comes as `? key`, with `: value` on the next line.
            push_line(&mut out, indent, &[key, ":"]);
        } else if let Some(value) = content.strip_prefix(": ") {
            push_pair(&mut out, indent + INDENT, value);
        } else {
            push_pair(&mut out, indent, content);
        }
    }
    out
}

/// The lines above an entry. Anyone can set a title, so it is quoted: bare, it could pass for an
/// instruction to a linter or an editor.
pub fn comment(title: Option<&str>, data_owner: Option<&Address>) -> String {
    let room = MAX_LINE_CHARS - INDENT - "# ".len();
    let mut parts = Vec::new();
    if let Some(title) = title {
        // YAML allows these two nowhere.
        let title = plain(title).replace(['\u{fffe}', '\u{ffff}'], "");
        parts.push(format!("\"{}\"", shorten(&title, room - 3)));
    }
    if let Some(owner) = data_owner {
        parts.extend(["data owner".to_owned(), owner.to_string()]);
    }
    let mut lines: Vec<String> = Vec::new();
    for part in parts {
        match lines.last_mut() {
            Some(line) if line.chars().count() + part.chars().count() < room => {
                *line += &format!(" {part}")
            }
            _ => lines.push(part),
        }
    }
    let mut out = String::new();
    for line in lines {
        push_line(&mut out, INDENT, &["# ", &line]);
    }
    out
}

/// Writes `key: value`, `key:` or a value alone.
fn push_pair(out: &mut String, indent: usize, content: &str) {
    if let Some(key) = content.strip_suffix(':') {
        // Only here can an entry's name stand. Every other text has an `@` or a `.`, or is ours.
        let quote = if could_be_mistaken(key) { "'" } else { "" };
        push_line(out, indent, &[quote, key, quote, ":"]);
    } else if indent + content.chars().count() > MAX_LINE_CHARS
        && let Some((key, value)) = content.split_once(": ")
    {
        push_line(out, indent, &[key, ":"]);
        push_line(out, indent + INDENT, &[value]);
    } else {
        push_line(out, indent, &[content]);
    }
}

fn push_line(out: &mut String, indent: usize, parts: &[&str]) {
    out.extend(std::iter::repeat_n(' ', indent));
    out.extend(parts.iter().copied());
    out.push('\n');
}

/// Whether some YAML reader would take a bare name for a boolean, a number or a date.
fn could_be_mistaken(name: &str) -> bool {
    let is_numeric = name.starts_with(|c: char| c.is_ascii_digit())
        && name
            .chars()
            .all(|c| c.is_ascii_hexdigit() || matches!(c, 'x' | 'o' | '-'));
    is_numeric || OLD_BOOLEANS.contains(&name)
}
