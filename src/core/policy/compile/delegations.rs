//! What each file may manage, once the root file has `delegations`.

use globset::GlobBuilder;

use crate::core::model::{CalendarId, Glob};
use crate::core::policy::decode::{Field, List, Map};
use crate::core::policy::diagnostic::Diagnostics;
use crate::core::policy::sources::SourceFile;
use crate::core::policy::values::Name;
use crate::support::problem::Problem;

const ASK: &str = "ask the owners of the root file to extend `delegations`";

/// One delegation: the files under its glob, and the ids that they may manage.
struct Delegation {
    holds_file: Vec<bool>,
    ids: Vec<Glob>,
}

pub struct Delegations<'f> {
    files: &'f [SourceFile],
    /// `None` if the policy has no `delegations`, so that any file may do anything.
    all: Option<Vec<Delegation>>,
}

impl<'f> Delegations<'f> {
    /// `stored` turns an alias among the ids into the stored address.
    pub fn new(
        written: &Field<Map<Name, List<Glob>>>,
        stored: impl Fn(&Glob) -> Glob,
        found: &mut Diagnostics<'f>,
    ) -> Self {
        let files = found.files;
        if written.key.is_none() {
            return Self { files, all: None };
        }
        let mut all = Vec::new();
        for item in written.items() {
            let text = item.key.value.trim_start_matches("./");
            let glob = match GlobBuilder::new(text).literal_separator(true).build() {
                Ok(glob) => glob.compile_matcher(),
                Err(error) => {
                    let problem = Problem::new(error.to_string())
                        .hint("write a glob of files, like `sales/**`");
                    found.error(item.key.span, problem);
                    continue;
                }
            };
            let ids = item.get().into_iter().flat_map(|ids| &ids.0);
            all.push(Delegation {
                holds_file: files
                    .iter()
                    .map(|file| glob.is_match(&*file.name))
                    .collect(),
                ids: ids.map(|id| stored(&id.value)).collect(),
            });
        }
        Self {
            files,
            all: Some(all),
        }
    }

    /// Whether `file` may do only what a delegation allows.
    pub fn limit(&self, file: usize) -> bool {
        self.all.is_some() && !self.files[file].is_root
    }

    fn allow(&self, file: usize, allows: impl Fn(&Delegation) -> bool) -> bool {
        let mut all = self.all.iter().flatten();
        !self.limit(file) || all.any(|each| each.holds_file[file] && allows(each))
    }

    pub fn may_manage(&self, file: usize, id: &CalendarId) -> Result<(), Problem> {
        if self.allow(file, |each| {
            each.ids.iter().any(|glob| glob.matches(id.as_str()))
        }) {
            return Ok(());
        }
        Err(Problem::new(format!("no delegation lets this file manage {id}")).hint(ASK))
    }

    /// For keys that could reach past any list of ids.
    pub fn may_use_key(&self, file: usize, key: &str) -> Result<(), Problem> {
        if self.allow(file, |each| {
            each.ids.iter().any(|glob| glob.as_str() == "*")
        }) {
            return Ok(());
        }
        Err(Problem::new(format!(
            "only a file that is delegated \"*\" may use `{key}`"
        ))
        .hint(ASK))
    }

    /// Whoever edits a team or template decides who gets in wherever it is used.
    pub fn may_borrow(
        &self,
        file: usize,
        what: &str,
        name: &str,
        defined_in: usize,
    ) -> Result<(), Problem> {
        let home = &self.files[defined_in];
        if home.is_root
            || defined_in == file
            || self.allow(file, |each| each.holds_file[defined_in])
        {
            return Ok(());
        }
        let message = format!(
            "the {what} `{name}` is in {}, outside this file's delegation",
            home.name
        );
        Err(Problem::new(message).hint("move it to the root file, or define your own"))
    }
}
