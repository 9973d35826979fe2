//! From the bytes of YAML files to the rules that each calendar should have. Pure.
//!
//! In layers: [`Sources`] (the files) → `Document` (typed keys with their places) → [`Policy`]
//! (names resolved; it knows no day) → [`DatedPolicy`] (checked on one day), which resolves to one
//! [`Target`](crate::core::model::Target) a calendar.

mod acl;
mod breaches;
mod changed;
mod checks;
mod compile;
mod compiled;
mod dated;
mod declared;
mod decode;
mod diagnostic;
mod document;
mod edit;
mod limits;
mod merged;
mod precedence;
mod resolve;
mod safeguards;
mod selector_lines;
mod sources;
mod syntax;
mod tags;
#[cfg(test)]
mod tests;
mod typos;
mod upcoming;
mod values;
mod yaml;

pub use acl::{Acl, DatedRole, Line, Named};
pub use breaches::{line_breach, over_the_cap};
pub use changed::{Focus, PeopleFilter};
pub use checks::certain_breaches;
pub use compiled::{Entry, Inputs, Mention, Policy, Subject};
pub use dated::{DatedPolicy, When};
pub use declared::{DeclaredGrant, Difference, INHERITED};
pub use diagnostic::{PlacedError, PolicyError, Span};
pub use edit::{Edit, LineEdit, NewEntry, RefusedEdit, Written, blame, rewrite};
pub use limits::MAX_BYTES;
pub use resolve::{Caller, Matches};
pub use safeguards::safeguard_changes;
pub use sources::{ROOT_FILE, SourceFile, Sources};
pub use syntax::Revocation;
pub use syntax::schema;
pub use upcoming::upcoming;
pub use values::{IdOrPrimary, parse_date, parse_id, parse_named, time_zone};
