//! What each file may manage, once the root file has `delegations`.

use globset::GlobBuilder;

use super::compile::Compiler;
use super::decode::{Field, List, Map};
use super::diagnostic::Span;
use super::values::Name;
use crate::model::{CalendarId, Glob};
use crate::support::problem::Problem;

/// One delegation: the files under its glob, and the ids that they may manage.
pub struct Delegation {
    holds_file: Vec<bool>,
    ids: Vec<Glob>,
}

const ASK: &str = "ask the owners of the root file to extend `delegations`";

impl Compiler<'_> {
    pub fn lanes(&mut self, written: &Field<Map<Name, List<Glob>>>) -> Option<Vec<Delegation>> {
        written.key?;
        let mut lanes = Vec::new();
        for item in written.items() {
            let text = item.key.value.trim_start_matches("./");
            match GlobBuilder::new(text).literal_separator(true).build() {
                Ok(glob) => {
                    let glob = glob.compile_matcher();
                    let ids = item.value.iter().flat_map(|ids| &ids.value.0);
                    lanes.push(Delegation {
                        holds_file: self
                            .found
                            .files
                            .iter()
                            .map(|f| glob.is_match(&*f.name))
                            .collect(),
                        ids: ids.map(|id| self.glob(&id.value)).collect(),
                    });
                }
                Err(error) => self.found.error(
                    item.key.span,
                    Problem::new(error.to_string()).hint("write a glob of files, like `sales/**`"),
                ),
            }
        }
        Some(lanes)
    }

    /// The lanes that `file` is in, or `None` if it is free to do anything.
    fn lanes_of(&self, file: usize) -> Option<impl Iterator<Item = &Delegation>> {
        let lanes = self
            .lanes
            .as_ref()
            .filter(|_| !self.found.files[file].is_root)?;
        Some(lanes.iter().filter(move |lane| lane.holds_file[file]))
    }

    pub fn is_delegated(&self, file: usize) -> bool {
        self.lanes_of(file).is_some()
    }

    fn is_refused(&self, file: usize, allows: impl Fn(&Delegation) -> bool) -> bool {
        self.lanes_of(file)
            .is_some_and(|mut lanes| !lanes.any(allows))
    }

    pub fn check_may_manage(&mut self, id: &CalendarId, span: Span) {
        if self.is_refused(span.file, |lane| {
            lane.ids.iter().any(|glob| glob.matches(id.as_str()))
        }) {
            let problem = Problem::new(format!("no delegation lets this file manage {id}"));
            self.found.error(span, problem.hint(ASK));
        }
    }

    /// For keys that could reach past any list of ids.
    pub fn check_may_use_key(&mut self, key: &str, span: Span) {
        if self.is_refused(span.file, |lane| {
            lane.ids.iter().any(|glob| glob.as_str() == "*")
        }) {
            let problem = Problem::new(format!(
                "only a file that is delegated \"*\" may use `{key}`"
            ));
            self.found.error(span, problem.hint(ASK));
        }
    }

    /// Whoever edits a team or template decides who gets in wherever it is used.
    pub fn check_may_borrow(&mut self, what: &str, name: &str, defined_in: usize, span: Span) {
        let home = &self.found.files[defined_in];
        let is_foreign = !home.is_root && defined_in != span.file;
        if is_foreign && self.is_refused(span.file, |lane| lane.holds_file[defined_in]) {
            let problem = Problem::new(format!(
                "the {what} `{name}` is in {}, outside this file's delegation",
                home.name
            ));
            self.found.error(
                span,
                problem.hint("move it to the root file, or define your own"),
            );
        }
    }
}
