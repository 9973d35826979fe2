//! The words of the domain: parsed once, valid ever after.

mod address;
mod calendar;
mod desired;
mod directory;
mod grant;
mod guardrail;
mod limits;
mod live;
mod pattern;
mod revoked;
mod role;
mod selector;
mod source;
mod spelling;
mod warning;
mod who;

pub use address::{Address, CalendarId, CalendarKind, Domain};
pub use calendar::{Actor, CalendarRef, Chosen, Custody, Delegation, Readiness, actor_name};
pub use desired::{Desired, Organisation, Subscribe, Target, Unlisted};
pub use directory::{
    AccountState, CalendarDetails, CalendarList, Directory, Group, GroupListing, ListEntry,
    ListingFailure, Members, Room, User, Users,
};
pub use grant::{Grant, Grants, Origin, Upcoming};
pub use guardrail::{Audience, Guardrail};
pub use limits::{Brake, Limits};
pub use live::{LiveCalendar, Protection, Reading, Rule, Rules};
pub use pattern::{Glob, Pattern, Prefix};
pub use revoked::Revoked;
pub use role::{LiveRole, Role};
pub use selector::{Found, SelectKind, Selector};
pub use source::Source;
pub use spelling::{Aliases, Identity, Spelt};
pub use warning::{Code, Warning, sort_warnings};
pub use who::{PREFIXES, Principal, Risk, Who};
