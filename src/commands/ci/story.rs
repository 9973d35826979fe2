//! A job's report, as it is gathered: once for the log, and once in Markdown.

use crate::commands::render::markdown::{self, ROOM};
use crate::commands::render::{self, text};
use crate::core::plan::{CalendarPlan, Plan, View};
use crate::core::policy::DeclaredGrant;
use crate::support::problem::{ErrorKind, Problem};

#[derive(Default)]
pub struct Story {
    pub log: String,
    pub markdown: String,
    /// The gravest way in which the job fell short.
    pub shortfall: Option<ErrorKind>,
    /// Somebody should look: drift was found, or something was not done.
    pub needs_attention: bool,
}

impl Story {
    /// The bytes that one more part may take. Later parts are shorter, and still get some.
    fn room(&self) -> usize {
        ROOM.saturating_sub(self.markdown.len()) * 4 / 5
    }

    pub fn fall_short(&mut self, kind: Option<ErrorKind>) {
        self.needs_attention |= kind.is_some();
        if self
            .shortfall
            .is_none_or(|earlier| earlier == ErrorKind::Held)
        {
            self.shortfall = kind.or(self.shortfall);
        }
    }

    /// What keeps the issue open although the run has done all that it can.
    pub fn note_standing_risks(&mut self, plan: &Plan) {
        self.needs_attention |= plan
            .calendars()
            .iter()
            .any(CalendarPlan::has_standing_risks);
    }

    pub fn say(&mut self, sentence: &str) {
        self.log += &text::paragraph(sentence);
        self.markdown += &markdown::paragraph(sentence);
    }

    pub fn fail(&mut self, error: &anyhow::Error) {
        self.log += &render::diagnostics::error(error);
        self.markdown += &markdown::failure(&Problem::of(error).in_full(), self.room());
        self.fall_short(Some(ErrorKind::of(error)));
    }

    pub fn show(&mut self, view: &View) {
        self.log += &(text::plan(view) + "\n");
        self.markdown += &format!("\n{}", markdown::part(view, self.room()));
    }

    /// A list that is never folded. Gives whether it has anything in it.
    pub fn points(&mut self, title: &str, points: &[String]) -> bool {
        if !points.is_empty() {
            self.log += &text::paragraph(&format!("{title}: {}", points.join("; ")));
            self.markdown += &markdown::points(title, points, self.room());
        }
        !points.is_empty()
    }

    /// Gives how many of them there was room for.
    pub fn list(&mut self, title: &str, grants: &[DeclaredGrant]) -> usize {
        if grants.is_empty() {
            return 0;
        }
        self.log += &text::grants(title, grants);
        let (table, shown) = markdown::grants(title, grants, self.room() * 2 / 3);
        self.markdown += &table;
        shown
    }
}
