//! A new policy repository.

use std::path::Path;

use anyhow::Result;

use super::embed::embedded;
use crate::commands::ci::forge::Kind;
use crate::support::files::create;

/// Where each file goes, and its text.
const FILES: &[(&str, &str)] = &[
    (
        "policies/calacl.yaml",
        embedded!("examples/starter/calacl.yaml"),
    ),
    (
        "policies/example.yaml",
        embedded!("examples/starter/example.yaml"),
    ),
    (".gitignore", embedded!("examples/starter/gitignore")),
    (
        ".vscode/settings.json",
        embedded!("examples/starter/vscode-settings.json"),
    ),
];

/// What `init` did with a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Wrote,
    Kept,
}

fn workflow(forge: Kind) -> (&'static str, &'static str) {
    match forge {
        Kind::GitHub => (
            ".github/workflows/calacl.yml",
            embedded!("examples/github/calacl.yml"),
        ),
        Kind::GitLab => (".gitlab-ci.yml", embedded!("examples/gitlab/gitlab-ci.yml")),
    }
}

fn code_owners(forge: Kind) -> (&'static str, String) {
    let text = embedded!("examples/starter/CODEOWNERS");
    match forge {
        Kind::GitHub => (".github/CODEOWNERS", text.into()),
        Kind::GitLab => (
            ".gitlab/CODEOWNERS",
            text.replace("/.github/", "/.gitlab/")
                + "# /.gitlab-ci.yml @YOUR-ORG/calendar-admins\n",
        ),
    }
}

/// Writes the files that are missing.
pub fn write_repository(folder: &Path, forge: Option<Kind>) -> Result<Vec<(&'static str, Fate)>> {
    let schema = crate::commands::render::json(&crate::core::policy::schema())?;
    let owners = forge.map(code_owners);
    let mut files = FILES.to_vec();
    files.extend(owners.as_ref().map(|(name, text)| (*name, text.as_str())));
    files.extend(forge.map(workflow));
    files.push(("calacl.schema.json", &schema));

    let mut fates = Vec::new();
    for (name, text) in files {
        let was_written = create(&folder.join(name), text)?;
        fates.push((name, if was_written { Fate::Wrote } else { Fate::Kept }));
    }
    Ok(fates)
}
