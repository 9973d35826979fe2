//! Names the typing slips that a YAML parser explains badly.

use std::borrow::Cow;
use std::ops::Range;

use crate::support::problem::Problem;

/// Reports tabs in indentation and spaces after a who's prefix. Gives the text with the latter
/// mended, at the same length, so that the rest of the file can still be checked.
pub fn mend(text: &str, mut report: impl FnMut(Range<usize>, Problem)) -> Cow<'_, str> {
    let mut mended = Cow::Borrowed(text);
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let content = line.trim_start_matches([' ', '\t']);
        let indent = line.len() - content.len();
        let is_blank = content.trim().is_empty() || content.starts_with('#');
        if let Some(tab) = line[..indent].find('\t') {
            if is_blank {
                mended
                    .to_mut()
                    .replace_range(start..start + indent, &" ".repeat(indent));
            } else {
                let problem = Problem::new("this line is indented with a tab");
                report(
                    start + tab..start + tab + 1,
                    problem.hint("YAML is indented with spaces"),
                );
            }
        }
        if let Some((prefix, name, length)) = spaced_prefix(content) {
            let at = start + indent..start + indent + length;
            let problem = Problem::new(format!("there must be no space after `{prefix}:`"));
            report(at.clone(), problem.hint(format!("write `{prefix}:{name}`")));
            let joined = format!("{prefix}:{name}:");
            mended
                .to_mut()
                .replace_range(at, &(joined.clone() + &" ".repeat(length - joined.len())));
        }
        start += line.len();
    }
    mended
}

/// The parts of `group: x@y: reader`, and the length up to the second colon.
fn spaced_prefix(line: &str) -> Option<(&str, &str, usize)> {
    let (prefix, rest) = line.split_once(':')?;
    let is_prefix = ["user", "group", "domain", "team"]
        .iter()
        .any(|p| p.eq_ignore_ascii_case(prefix));
    if !is_prefix || !rest.starts_with(' ') {
        return None;
    }
    let word = rest.split_whitespace().next()?;
    let name = word
        .strip_suffix(':')
        .filter(|name| !name.contains(['{', '[', '#', '"', '\'']))?;
    Some((
        prefix,
        name,
        line.len() - rest.trim_start().len() + word.len(),
    ))
}

/// A way out of a syntax error at byte `at`, judged from its line.
pub fn hint(text: &str, at: usize) -> &'static str {
    let at = text.floor_char_boundary(at);
    let line = text[text[..at].rfind('\n').map_or(0, |i| i + 1)..]
        .lines()
        .next()
        .unwrap_or_default();
    if ["<<<<<<< ", ">>>>>>> "]
        .iter()
        .any(|mark| text.lines().any(|l| l.starts_with(mark)))
    {
        "the file has git conflict markers; finish the merge"
    } else if line.contains(['“', '”', '‘', '’']) {
        "the line has curly quotes; use straight ones"
    } else if line
        .split_once('{')
        .is_some_and(|(_, rest)| rest.contains(" #") && rest.trim_end().ends_with('}'))
    {
        "` #` starts a comment; put text that holds one in quotes"
    } else if line.contains('\t') {
        "the line has a tab; use spaces"
    } else if line
        .split([' ', '[', ','])
        .any(|word| word.starts_with(['*', '@']))
    {
        "put text that starts with `*` or `@` in quotes; a YAML alias needs its `&anchor` above it"
    } else if line.matches(": ").count() > 1 && !line.contains('{') {
        "write one `key: value` a line, and put text that holds `: ` in quotes"
    } else {
        "check the indentation, quotes and brackets here and just above, and that `:` \
         has a space after it"
    }
}
