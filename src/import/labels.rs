//! The words that exports and people use for roles and for kinds of who.

use crate::model::Role;
use crate::support::problem::Problem;

/// Letters and digits only, in lower case, so that spacing and punctuation do not matter.
pub fn squash(text: &str) -> String {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A role by the API's name, GAM's, or the label on Calendar's sharing page, old or new.
pub fn role(text: &str) -> Result<Role, Problem> {
    Ok(match squash(text).as_str() {
        "noaccess" | "seenothing" => Role::None,
        "seeonlyfreebusyhidedetails"
        | "seeonlyfreebusy"
        | "seefreebusyinformationnodetails"
        | "freebusy"
        | "freebusyreader" => Role::FreeBusyReader,
        "seealleventdetails" | "seeeventdetails" | "viewer" => Role::Reader,
        "makechangesseeprivateeventsasfreebusy" | "writerwithoutprivateaccess" => {
            Role::WriterWithoutPrivateAccess
        }
        "makechangestoevents"
        | "makechangesandseeeventdetails"
        | "makechangesandseealleventdetails" => Role::Writer,
        "makechangesandmanagesharing" | "makechangesmanagesharing" => Role::Owner,
        _ => Role::parse(text)?,
    })
}

/// Whether `text` is a word for the whole internet.
pub fn is_public(text: &str) -> bool {
    !text.contains(['@', '.'])
        && matches!(
            squash(text).as_str(),
            "public" | "default" | "makeavailabletopublic"
        )
}

/// Google's scope type for a word in a type column.
pub fn scope_type(text: &str) -> Option<&'static str> {
    match squash(text).as_str() {
        "user" | "person" | "individual" => Some("user"),
        "group" | "googlegroup" => Some("group"),
        "domain" | "organisation" | "organization" => Some("domain"),
        _ => is_public(text).then_some("default"),
    }
}
