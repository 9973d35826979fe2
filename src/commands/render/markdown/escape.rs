//! Outside text as Markdown that shows it and does nothing else.

use crate::core::model::Who;
use crate::support::text::{plain, shorten};

/// Outside text that cannot become markup, a link, an emoji or a mention.
pub fn text(raw: &str) -> String {
    const BREAK: char = '\u{200b}';
    let mut escaped = String::new();
    for c in plain(&shorten(raw, 700)).chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '|' => escaped += "&#124;",
            '\\' | '`' | '*' | '_' | '[' | ']' | '~' | '$' | '!' => escaped.extend(['\\', c]),
            '#' => escaped.extend(['\\', c, BREAK]),
            '@' | ':' => escaped.extend([c, BREAK]),
            '0'..='9' if ends_in_issue_prefix(&escaped) => escaped.extend([BREAK, c]),
            _ => escaped.push(c),
        }
    }
    escaped
        .replace("ww.", &format!("ww{BREAK}."))
        .replace("WW.", &format!("WW{BREAK}."))
}

/// GitHub links `GH-12`, in either case, as it does `#12`.
fn ends_in_issue_prefix(text: &str) -> bool {
    match text.as_bytes() {
        [before @ .., b'g' | b'G', b'h' | b'H', b'-'] => {
            !before.last().is_some_and(u8::is_ascii_alphanumeric)
        }
        _ => false,
    }
}

/// A code span, which can be copied as it is, unless its content could break out of one.
pub fn code(raw: &str) -> String {
    if raw.is_empty() || raw.len() > 300 || raw.contains(['`', '|', '<', '>', '\\', '[']) {
        return text(raw);
    }
    format!("`{}`", plain(raw))
}

/// As [`text`], but with addresses as code, so that they can be found and copied.
pub fn words(raw: &str) -> String {
    plain(&shorten(raw, 700))
        .split(' ')
        .map(word)
        .collect::<Vec<_>>()
        .join(" ")
}

fn word(word: &str) -> String {
    let inner = word.trim_matches(['(', ')', ',', ';', ':']);
    let is_a_who = inner.contains(['@', ':']) && Who::parse(inner).is_ok();
    match word.split_once(inner) {
        Some((before, after)) if is_a_who => text(before) + &code(inner) + &text(after),
        Some(_) | None => text(word),
    }
}

/// One of our own messages, whose backticks mark code.
pub fn prose(message: &str) -> String {
    let mut markdown = String::new();
    for (index, part) in shorten(message, 1000).split('`').enumerate() {
        let is_code = index % 2 == 1;
        markdown += &if is_code { code(part) } else { words(part) };
    }
    markdown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outside_text_cannot_become_markup() {
        let escaped = text("@ana [x](http://e.test) <img> a|b `c` #12 .");
        for live in ["@ana", "[x](", "http://", "<img", "|", " `c", "#12 "] {
            assert!(!escaped.contains(live), "{live} in {escaped}");
        }
        assert_eq!(
            text("GH-12 (gh-3) high-5"),
            "GH-\u{200b}12 (gh-\u{200b}3) high-5"
        );
        assert_eq!(code("user:a@b.test"), "`user:a@b.test`");
        assert_eq!(code("a`|b"), "a\\`&#124;b");
    }
}
