//! The second layer: every file's keys, typed and with their places. No name is resolved yet.

use std::ops::Range;

use super::decode::{Decode, Field, Item, List, Map, NodeDecoder};
use super::diagnostic::{Diagnostics, Span};
use super::limits::Budget;
use super::sources::ROOT_FILE;
use super::syntax::{
    AclSyntax, EntrySyntax, FileSyntax, GuardrailSyntax, Revocation, SettingsSyntax,
};
use super::values::{Name, WhoOrTeam};
use super::{typos, yaml};
use crate::core::model::Glob;
use crate::support::problem::Problem;

#[derive(Default)]
pub struct Document {
    pub settings: SettingsSyntax,
    /// Every item, whether or not its day has come.
    pub revoked: Vec<(Span, Revocation)>,
    pub guardrails: Field<Map<Name, GuardrailSyntax>>,
    pub delegations: Field<Map<Name, List<Glob>>>,
    pub teams: Vec<Item<Name, List<WhoOrTeam>>>,
    pub templates: Vec<Item<Name, AclSyntax>>,
    pub entries: Vec<Item<Name, EntrySyntax>>,
    /// Some file could not be parsed, so a name that seems unknown may be defined there.
    pub is_partial: bool,
}

/// Parses the files that `found` is about, and reports their errors to it.
pub fn parse(found: &mut Diagnostics, budget: &mut Budget) -> Document {
    let files = found.files;
    let mut document = Document {
        is_partial: files.iter().any(|file| file.unreadable.is_some()),
        ..Document::default()
    };
    for (index, file) in files.iter().enumerate() {
        let Some(mut syntax) = parse_file(index, found, budget) else {
            document.is_partial = true;
            continue;
        };
        document.take_definitions(&mut syntax);
        if file.is_root {
            document.take_root_keys(syntax);
        } else {
            refuse_root_keys(&syntax, found);
        }
    }
    document
}

impl Document {
    fn take_definitions(&mut self, file: &mut FileSyntax) {
        self.teams
            .extend(std::mem::take(&mut file.teams).open().into_items());
        self.templates
            .extend(std::mem::take(&mut file.templates).open().into_items());
        self.entries
            .extend(std::mem::take(&mut file.calendars).open().into_items());
    }

    fn take_root_keys(&mut self, file: FileSyntax) {
        self.settings = file.settings.open().into_value().unwrap_or_default();
        self.revoked.extend(
            file.revoked
                .open()
                .items()
                .map(|item| (item.span, item.value.clone())),
        );
        self.guardrails = file.guardrails.open();
        self.delegations = file.delegations.open();
    }
}

fn span(file: usize, bytes: Range<usize>) -> Span {
    Span {
        file,
        start: bytes.start as u32,
        end: bytes.end as u32,
    }
}

/// `None` if the file is not YAML, or the policy is over a limit.
fn parse_file(file: usize, found: &mut Diagnostics, budget: &mut Budget) -> Option<FileSyntax> {
    if budget.is_exhausted() {
        return None;
    }
    let mended = typos::mend(&found.files[file].text);
    for typo in mended.typos {
        found.error(span(file, typo.at), typo.problem);
    }
    match yaml::parse(&mended.text, budget) {
        Ok(None) => Some(FileSyntax::default()),
        Ok(Some(root)) => {
            let mut decoder = NodeDecoder {
                file,
                diagnostics: found,
            };
            Some(FileSyntax::decode(&root, &mut decoder).unwrap_or_default())
        }
        Err(malformed) => {
            report_malformed(malformed, &mended.text, file, found);
            None
        }
    }
}

fn report_malformed(malformed: yaml::Malformed, text: &str, file: usize, found: &mut Diagnostics) {
    if malformed.is_tab {
        let tabs = typos::tabs_in_indentation(text, malformed.at.start);
        if !tabs.is_empty() {
            for typo in tabs {
                found.error(span(file, typo.at), typo.problem);
            }
            return;
        }
    }
    let mut problem = malformed.problem;
    if problem.hints.is_empty() {
        problem = problem.hint(typos::hint(text, malformed.at.start));
    }
    found.error(span(file, malformed.at), problem);
}

fn refuse_root_keys(file: &FileSyntax, found: &mut Diagnostics) {
    for (name, key) in [
        ("settings", file.settings.key),
        ("revoked", file.revoked.key),
        ("guardrails", file.guardrails.key),
        ("delegations", file.delegations.key),
    ] {
        let Some(span) = key else { continue };
        let problem = Problem::new(format!("`{name}` may stand only in the root file"));
        let hint = match &*found.files[span.file].name {
            "calacl.yml" => format!("rename this file to `{ROOT_FILE}`"),
            _ => format!("move it to `{ROOT_FILE}` at the top of the policy folder"),
        };
        found.error(span, problem.hint(hint));
    }
}
