//! A plan, or what came of it, as one pull request comment.

use std::collections::BTreeSet;

use super::rows::{self, Row};
use super::wording::{self, Tense};
use crate::model::{Warning, Who};
use crate::plan::{CalendarPlan, Cause, Change, Outcome, Plan, Status};
use crate::support::text::{count, plain, shorten, thousands};

/// GitHub takes 65,536 characters. This is in bytes, and leaves room for a workflow's own lines.
const ROOM: usize = 62_000;
/// What each section is sure of, however long those before it are.
const LEAST_ROOM: usize = 2_500;
/// For a section's heading, fold and note of what was cut.
const FRAME: usize = 500;
/// A section with more lines than this is folded.
const MAX_UNFOLDED: usize = 15;

/// Outside text that cannot become markup, a link, an emoji or a mention.
fn text(raw: &str) -> String {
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
            _ => escaped.push(c),
        }
    }
    escaped
        .replace("ww.", &format!("ww{BREAK}."))
        .replace("WW.", &format!("WW{BREAK}."))
}

/// A code span, which can be copied as it is, unless its content could break out of one.
fn code(raw: &str) -> String {
    if raw.is_empty() || raw.len() > 300 || raw.contains(['`', '|', '<', '>', '\\', '[']) {
        return text(raw);
    }
    format!("`{}`", plain(raw))
}

/// As [`text`], but with addresses as code, so that they can be found and copied.
fn words(raw: &str) -> String {
    let word = |word: &str| {
        let inner = word.trim_matches(['(', ')', ',', ';', ':']);
        match word
            .split_once(inner)
            .filter(|_| inner.contains(['@', ':']) && Who::parse(inner).is_ok())
        {
            Some((before, after)) => text(before) + &code(inner) + &text(after),
            None => text(word),
        }
    };
    plain(&shorten(raw, 700))
        .split(' ')
        .map(word)
        .collect::<Vec<_>>()
        .join(" ")
}

/// One of our own messages, whose backticks mark code.
fn prose(message: &str) -> String {
    let message = shorten(message, 1000);
    message
        .split('`')
        .enumerate()
        .map(|(i, part)| if i % 2 == 1 { code(part) } else { words(part) })
        .collect()
}

/// Titles are anyone's to set, so an address in one is not dressed up as an id.
fn calendars(calendars: &[&CalendarPlan]) -> String {
    let has_own_words = |calendar: &&CalendarPlan| {
        calendar.title.is_some() || *calendar.name != *calendar.id.as_str()
    };
    let label = wording::calendars(calendars);
    if calendars.iter().take(3).any(has_own_words) {
        text(&label)
    } else {
        words(&label)
    }
}

struct Section {
    title: String,
    /// A table's first two lines; empty for a list.
    head: String,
    lines: Vec<String>,
    may_fold: bool,
}

impl Section {
    fn list(title: &str, lines: impl IntoIterator<Item = String>) -> Self {
        let lines: Vec<_> = lines
            .into_iter()
            .map(|line| format!("- {line}\n"))
            .collect();
        Self {
            title: format!("{title} ({})", thousands(lines.len())),
            head: String::new(),
            lines,
            may_fold: true,
        }
    }

    fn table(title: &str, rows: &[&Row<&Change>], shows_cause: bool) -> Self {
        let cells = |row: &&Row<&Change>| {
            let change = row.item;
            let note = change
                .note
                .iter()
                .map(|note| format!(": {}", prose(note)))
                .collect::<String>();
            let risks = wording::risks(&change.risks);
            [
                calendars(&row.calendars),
                format!(
                    "{} {}",
                    wording::sign(change).replace('-', "−"),
                    code(&change.who.to_string())
                ),
                words(&wording::effect(change)),
                if risks.is_empty() {
                    risks
                } else {
                    format!("**{risks}**")
                },
                if shows_cause {
                    wording::cause(change).into()
                } else {
                    String::new()
                },
                format!("{}{note}", wording::outcome(change)),
                if change.source.is_some() && !row.has_many_sources {
                    code(&wording::origin(row))
                } else {
                    text(&wording::origin(row))
                },
                text(&wording::reason(row)),
            ]
        };
        let table: Vec<_> = rows.iter().map(cells).collect();
        let names = [
            "Calendar", "Who", "Role", "Risk", "Cause", "Result", "Line", "Reason",
        ];
        let used: Vec<_> = (0..names.len())
            .filter(|i| table.iter().any(|row| !row[*i].is_empty()))
            .collect();
        let line = |cell: &dyn Fn(usize) -> String| {
            format!(
                "| {} |\n",
                used.iter()
                    .map(|i| cell(*i))
                    .collect::<Vec<_>>()
                    .join(" | ")
            )
        };
        let changes: usize = rows.iter().map(|row| row.calendars.len()).sum();
        Self {
            title: format!("{title} ({})", thousands(changes)),
            head: line(&|i| names[i].into()) + &line(&|_| "---".into()),
            lines: table.iter().map(|row| line(&|i| row[i].clone())).collect(),
            may_fold: true,
        }
    }

    fn unfolded(self) -> Self {
        Self {
            may_fold: false,
            ..self
        }
    }

    fn write(&self, room: usize) -> String {
        let mut room = room.saturating_sub(FRAME);
        let fits = |line: &&String| {
            room.checked_sub(line.len())
                .map(|left| room = left)
                .is_some()
        };
        let shown: Vec<_> = self
            .lines
            .iter()
            .take_while(fits)
            .map(String::as_str)
            .collect();
        let mut body = self.head.clone() + &shown.concat();
        let mut title = self.title.clone();
        if shown.len() < self.lines.len() {
            title += ", cut short";
            let cut = count(self.lines.len() - shown.len(), "more line");
            body += &format!("\n_{cut} cut to fit one comment; `--format json` has them all._\n");
        }
        match self.may_fold && self.lines.len() > MAX_UNFOLDED {
            true => format!("\n<details><summary><b>{title}</b></summary>\n\n{body}\n</details>\n"),
            false => format!("\n#### {title}\n\n{body}"),
        }
    }
}

fn warning(same: &[&Warning], about: &[&CalendarPlan]) -> String {
    let about = if about.is_empty() {
        String::new()
    } else {
        format!("**{}**: ", calendars(about))
    };
    let places = wording::places(same).map(|places| format!(" ({})", code(&places)));
    format!(
        "{about}{}{}",
        prose(&same[0].message),
        places.unwrap_or_default()
    )
}

/// In the order in which a reviewer should meet them, which is also the order of their claim to room.
fn sections(plan: &Plan, tense: Tense) -> Vec<Section> {
    let rows = rows::changes(plan);
    let (mut risky, rest): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| !row.item.risks.is_empty());
    risky.sort_by_key(|row| (row.item.risks[0], usize::MAX - row.item.risks.len()));
    let (failed, rest): (Vec<_>, Vec<_>) = rest
        .into_iter()
        .partition(|row| row.item.result == Some(Outcome::Failed));
    let caused_by = |title, cause| {
        let rows: Vec<_> = rest
            .iter()
            .copied()
            .filter(|row| row.item.cause == cause)
            .collect();
        Section::table(title, &rows, false)
    };
    let messages = |status| {
        let line =
            |row: Row<&str>| format!("**{}**: {}", calendars(&row.calendars), prose(row.item));
        rows::messages(plan, status).into_iter().map(line)
    };
    let (obstacles, general): (Vec<_>, Vec<_>) = rows::alike(&plan.warnings)
        .into_iter()
        .partition(|same| wording::is_obstacle(same[0].code));
    let particular = rows::warnings(plan)
        .into_iter()
        .map(|row| warning(&[row.item], &row.calendars));
    let mailed: BTreeSet<_> = wording::mailed(plan, tense)
        .map(|change| &change.who)
        .collect();
    let is_planned = tense == Tense::Planned;
    vec![
        Section::table("⚠️ Public, external and owner grants", &risky, true).unfolded(),
        Section::list(
            if is_planned {
                "🛑 What would hold this back"
            } else {
                "🛑 What held this back"
            },
            obstacles.iter().map(|w| warning(w, &[])),
        )
        .unfolded(),
        Section::list("❌ Calendars in error", messages(Status::Error)).unfolded(),
        Section::table("❌ Failed", &failed, true).unfolded(),
        caused_by(
            if risky.is_empty() {
                "Changes"
            } else {
                "Other changes"
            },
            None,
        ),
        caused_by("Policy changes", Some(Cause::Policy)),
        caused_by("Expiry: access whose date has passed", Some(Cause::Expiry)),
        caused_by("Drift: not from this change", Some(Cause::Drift)),
        Section::list(
            if is_planned {
                "Who will be emailed"
            } else {
                "Who was emailed"
            },
            mailed.iter().map(|who| code(&who.to_string())),
        ),
        Section::list(
            "Warnings",
            particular.chain(general.iter().map(|w| warning(w, &[]))),
        ),
        Section::list("Skipped", messages(Status::Skipped)),
    ]
}

/// The verdict first; and last, hidden, the marker by which a workflow finds its comment again.
pub fn plan(plan: &Plan, tense: Tense) -> String {
    let mut comment = format!("### {}\n", wording::verdict(plan, tense));
    let mut sections = sections(plan, tense);
    sections.retain(|section| !section.lines.is_empty());
    for (index, section) in sections.iter().enumerate() {
        let promised = (sections.len() - index - 1) * LEAST_ROOM;
        comment += &section.write(ROOM.saturating_sub(comment.len() + promised));
    }
    let place = if plan.context.sandbox {
        " · in a sandbox"
    } else {
        ""
    };
    let kind = if tense == Tense::Planned {
        "plan"
    } else {
        "apply"
    };
    let (date, digest) = (plan.date, &plan.digest);
    comment
        + &format!(
            "\n<sub>calacl {kind} for {date}{place} · digest `{digest}`</sub>\n\n<!-- calacl:{kind} digest={digest} -->\n"
        )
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
        assert_eq!(code("user:a@b.test"), "`user:a@b.test`");
        assert_eq!(code("a`|b"), "a\\`&#124;b");
    }
}
