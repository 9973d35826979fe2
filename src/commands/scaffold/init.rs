//! A new policy repository.

use std::path::Path;

use anyhow::Result;
use jiff::tz::TimeZone;

use super::embed::embedded;
use crate::commands::ci::forge::Kind;
use crate::core::model::{Address, Domain};
use crate::support::files::create;

pub const ROOT_FILE: &str = "policies/calacl.yaml";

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

/// By a name that a policy can give. A bare offset has none.
fn machine_time_zone() -> String {
    let zone = TimeZone::system();
    let name = zone.iana_name().filter(|name| TimeZone::get(name).is_ok());
    name.unwrap_or("UTC").into()
}

/// The root file and the example, with what is known of the organisation in place of example.com.
fn policy_files(admin: Option<&Address>, domains: &[Domain]) -> Result<[String; 2]> {
    let mut domains = Vec::from_iter(domains.iter().map(Domain::as_str));
    if domains.is_empty() {
        domains.push(admin.map_or("example.com", Address::domain));
    }
    let mut root = embedded!("examples/starter/calacl.yaml")
        .replace("[example.com]", &format!("[{}]", domains.join(", ")))
        .replace("UTC", &machine_time_zone());
    if let Some(admin) = admin {
        let quoted_if_need_be = serde_yaml::to_string(admin)?;
        root = root.replace("calendar-admin@example.com", quoted_if_need_be.trim_end());
    }
    let example = embedded!("examples/starter/example.yaml").replace("example.com", domains[0]);
    Ok([root, example])
}

/// Writes the files that are missing.
pub fn write_repository(
    folder: &Path,
    forge: Option<Kind>,
    admin: Option<&Address>,
    domains: &[Domain],
) -> Result<Vec<(&'static str, Fate)>> {
    let schema = crate::commands::render::Json(crate::core::policy::schema()).to_text()?;
    let [root, example] = policy_files(admin, domains)?;
    let owners = forge.map(code_owners);
    let mut files = vec![
        (ROOT_FILE, root.as_str()),
        ("policies/example.yaml", &example),
        (".gitignore", embedded!("examples/starter/gitignore")),
        (
            ".vscode/settings.json",
            embedded!("examples/starter/vscode-settings.json"),
        ),
    ];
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
