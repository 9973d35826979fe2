//! The words that exports and people use for roles and for kinds of who.

use crate::core::model::Role;
use crate::support::problem::Problem;

const REMOVED: &[&str] = &[
    "remove",
    "removed",
    "removeaccess",
    "accessremoved",
    "revoke",
    "revoked",
    "revokeaccess",
    "accessrevoked",
    "delete",
    "deleted",
    "unshare",
    "unshared",
];
const NOT_IN_FORCE: &[&str] = &[
    "expired",
    "ended",
    "inactive",
    "withdrawn",
    "rejected",
    "denied",
    "declined",
    "cancelled",
    "canceled",
    "not",
    "pending",
    "awaiting",
    "hold",
];

const IN_FORCE: &[&str] = &[
    "",
    "active",
    "add",
    "added",
    "approved",
    "change",
    "current",
    "done",
    "grant",
    "granted",
    "inprogress",
    "new",
    "ok",
    "open",
    "ready",
    "todo",
    "update",
];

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
        word if REMOVED.contains(&word) => Role::None,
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
        "makechangesandmanagesharing"
        | "makechangesmanagesharing"
        | "makechangestoeventsandmanagesharing" => Role::Owner,
        _ => Role::parse(text)?,
    })
}

/// Whether a status says that its row gives no access, as `Access was removed` and `Pending` do.
pub fn means_no_access(status: &str) -> bool {
    let mut words = status.split_whitespace().chain([status]).map(squash);
    words.any(|word| REMOVED.contains(&word.as_str()) || NOT_IN_FORCE.contains(&word.as_str()))
}

/// Whether a status says no more than that its row holds, or is to be carried out.
pub fn means_in_force(status: &str) -> bool {
    IN_FORCE.contains(&squash(status).as_str())
}

/// Whether `text` is a word for the whole internet.
pub fn is_public(text: &str) -> bool {
    // Squashed, a broken address such as `public@` or `pub.lic` would publish the calendar.
    if text.contains(['@', '.']) {
        return false;
    }
    matches!(
        squash(text).as_str(),
        "public" | "default" | "makeavailabletopublic"
    )
}

/// Google's word for the whole internet, and Exchange's for everyone in the organisation.
pub fn is_default(text: &str) -> bool {
    is_public(text) && squash(text) == "default"
}

/// What a type column says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScopeType {
    User,
    Group,
    Domain,
    Public,
}

impl ScopeType {
    pub fn from_label(text: &str) -> Option<Self> {
        if is_public(text) {
            return Some(Self::Public);
        }
        match squash(text).as_str() {
            "user" | "person" | "individual" => Some(Self::User),
            "group" | "googlegroup" => Some(Self::Group),
            "domain" | "organisation" | "organization" => Some(Self::Domain),
            _ => None,
        }
    }

    /// Google's spelling.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => "group",
            Self::Domain => "domain",
            Self::Public => "default",
        }
    }
}
