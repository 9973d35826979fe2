//! Lays out what `serde_yaml` wrote, so that yamllint's defaults and YAML 1.1 readers accept it.
//!
//! Its emitter has no options for any of this. No text in an import holds a space, so each of its
//! lines can be taken apart without a parser.

/// yamllint's limit. It lets a longer line pass if that is one word.
const MAX_LINE_CHARS: usize = 80;
const INDENT: usize = 2;
/// Booleans in YAML 1.1, and text in 1.2.
const OLD_BOOLEANS: [&str; 6] = ["y", "n", "yes", "no", "on", "off"];

pub fn lay_out(yaml: &str) -> String {
    let mut out = String::with_capacity(yaml.len() + yaml.len() / 16);
    out.push_str("---\n");
    for line in yaml.lines() {
        let content = line.trim_start_matches(' ');
        let indent = line.len() - content.len();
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
