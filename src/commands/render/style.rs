//! Colours and columns for a terminal.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use crate::support::text::plain;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GREEN: Style = AnsiColor::Green.on_default();
pub const YELLOW: Style = AnsiColor::Yellow.on_default();
pub const RED: Style = AnsiColor::Red.on_default();
pub const CYAN: Style = AnsiColor::Cyan.on_default();
pub const ALARM: Style = RED.bold();
pub const CAUTION: Style = YELLOW.bold();

/// `text`, made harmless and then styled.
pub fn paint(style: Style, text: impl AsRef<str>) -> String {
    format!("{style}{}{style:#}", plain(text.as_ref()))
}

/// A styled piece of a row.
pub type Cell = (Style, String);

/// The widths that line up a set of rows. A column that is empty throughout takes no room.
pub struct Columns(Vec<usize>);

impl Columns {
    /// One very long cell must not push every other row off the screen.
    const MAX_WIDTH: usize = 56;
    const GAP: usize = 2;

    pub fn fitting<'a>(rows: impl IntoIterator<Item = &'a Vec<Cell>>) -> Self {
        let mut widths = Vec::new();
        for row in rows {
            if widths.len() < row.len() {
                widths.resize(row.len(), 0);
            }
            for (width, (_, text)) in widths.iter_mut().zip(row) {
                let needed = plain(text).width().min(Self::MAX_WIDTH);
                *width = needed.max(*width);
            }
        }
        Self(widths)
    }

    pub fn line(&self, row: &[Cell]) -> String {
        let mut line = String::new();
        // Written only before more text, so that no line ends in spaces.
        let mut padding = 0;
        for ((style, text), &width) in row.iter().zip(&self.0) {
            if width == 0 {
                continue;
            }
            if !text.is_empty() {
                line += &" ".repeat(padding);
                line += &paint(*style, text);
                padding = 0;
            }
            padding += width.saturating_sub(plain(text).width()) + Self::GAP;
        }
        line
    }
}

/// Rows in columns, each indented and on a line of its own.
pub fn table(rows: &[Vec<Cell>]) -> String {
    let columns = Columns::fitting(rows);
    let mut text = String::new();
    for row in rows {
        text += &format!("  {}\n", columns.line(row));
    }
    text
}
