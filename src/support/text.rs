//! Wording, and keeping outside text harmless.

use std::borrow::Cow;
use std::fmt::Display;
use std::time::Duration;

/// Whether a character can move the cursor, end the line or reorder what is shown.
pub fn is_unsafe(c: char) -> bool {
    c.is_control() || is_direction_mark(c) || matches!(c, '\u{2028}' | '\u{2029}')
}

/// All of Unicode's `Bidi_Control`, and the old switches for mirroring and shaping that follow it.
fn is_direction_mark(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{206f}')
}

/// Whether a CI runner would take this line for a command addressed to it.
fn is_runner_command(line: &str) -> bool {
    line.contains("##[") || line.trim_start().starts_with("::")
}

/// Outside text as one line that neither a terminal nor a CI runner will act on.
pub fn plain(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) && !is_runner_command(text) {
        return text.into();
    }
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        if !is_unsafe(c) {
            line.push(c);
        } else if c.is_whitespace() {
            line.push(' ');
        } else {
            line.push(char::REPLACEMENT_CHARACTER);
        }
    }
    line = line.replace("##[", "# #[");
    // `::` is a command only at the start of a line, so later ones stay readable.
    if is_runner_command(&line) {
        line = line.replacen("::", ": :", 1);
    }
    line.into()
}

/// At most `max_chars` characters of `text`, ending in `…` if any were cut.
pub fn shorten(text: &str, max_chars: usize) -> Cow<'_, str> {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// Trims white space and the invisible characters that pasting brings along.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace()
            || is_direction_mark(c)
            || matches!(c, '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}')
    })
}

/// One spelling for accented letters, which macOS tends to save in two parts.
pub fn composed(text: &str) -> Cow<'_, str> {
    icu_normalizer::ComposingNormalizerBorrowed::new_nfc().normalize(text)
}

/// `12,345`.
pub fn thousands(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// `1 calendar`, `2,000 calendars`.
pub fn count(number: usize, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        thousands(number),
        if number == 1 { "" } else { "s" }
    )
}

/// `a, b, c and 7 more`.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T>, shown: usize) -> String {
    let mut items = items.into_iter();
    let names: Vec<_> = items
        .by_ref()
        .take(shown)
        .map(|item| item.to_string())
        .collect();
    match items.count() {
        0 => names.join(", "),
        rest => format!("{} and {} more", names.join(", "), thousands(rest)),
    }
}

/// `1.5 s`.
pub fn seconds(duration: Duration) -> String {
    format!("{:.1} s", duration.as_secs_f64())
}

/// "did you mean `x`?", if one of `known` is close to `typed`.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    // Bounded, so that a file full of mistakes is still answered at once.
    const MAX_CANDIDATES: usize = 2000;
    let typed = shorten(typed, 80).to_lowercase();
    let scored = known.into_iter().take(MAX_CANDIDATES).map(|word| {
        (
            strsim::osa_distance(&typed, &shorten(word, 80).to_lowercase()),
            word,
        )
    });
    let (distance, word) = scored.min()?;
    let max_distance = typed.chars().count().div_ceil(3);
    if distance > max_distance {
        return None;
    }
    Some(format!("did you mean `{word}`?"))
}

/// Implements serde for a type through its `Display` and a parsing function.
macro_rules! serde_as_text {
    ($type:ty, $parse:expr) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let parse: fn(&str) -> Result<Self, $crate::support::problem::Problem> = $parse;
                parse(&String::deserialize(from)?).map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// The `count` of `known` that are most like `typed`, the likest first.
pub fn nearest<'a>(
    typed: &str,
    known: impl IntoIterator<Item = &'a str>,
    count: usize,
) -> Vec<&'a str> {
    let typed = shorten(typed, 100).to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&typed, &shorten(name, 100).to_lowercase());
    let mut ranked: Vec<_> = known
        .into_iter()
        .map(|name| (likeness(name), name))
        .collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.iter().take(count).map(|(_, name)| *name).collect()
}

/// `Team Büro / 2F` → `team-büro-2f`.
pub fn slug(title: &str) -> String {
    const MAX_CHARS: usize = 48;
    let lower = composed(title).to_lowercase();
    let words: Vec<_> = lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let shortened: String = words.join("-").chars().take(MAX_CHARS).collect();
    shortened.trim_end_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_text_cannot_command_a_terminal_or_a_runner() {
        assert_eq!(plain("a\n::error::x\x1b[31m"), "a ::error::x\u{fffd}[31m");
        assert_eq!(plain("\n::stop-commands::x"), " : :stop-commands::x");
        assert_eq!(plain("x ##[error]"), "x # #[error]");
        assert_eq!(plain("Büro"), "Büro");
    }

    #[test]
    fn no_direction_mark_is_shown_or_left_around_a_value() {
        for mark in "\u{61c}\u{200e}\u{200f}\u{202a}\u{202e}\u{2066}\u{2069}\u{206f}".chars() {
            assert_eq!(plain(&format!("a{mark}")), "a\u{fffd}");
            assert_eq!(trim(&format!("{mark}a{mark}")), "a");
        }
    }

    #[test]
    fn counts_read_well() {
        assert_eq!(count(1, "rule"), "1 rule");
        assert_eq!(count(1_002_003, "rule"), "1,002,003 rules");
        assert_eq!(some_of(["a", "b", "c"], 2), "a, b and 1 more");
    }
}
