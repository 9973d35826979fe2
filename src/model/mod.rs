//! The words of the domain: parsed once, valid ever after.

mod absence;
mod address;
mod calendar;
mod desired;
mod directory;
mod users;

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

pub use absence::{Absence, Absences, Manager};
pub use address::{Address, CalendarId, CalendarKind, Domain};
pub use calendar::{Actor, CalendarRef, Chosen, Custody, Delegation, Readiness, actor_name};
pub use desired::{Desired, Organisation, Subscribe, Target, Unlisted};
pub use directory::{
    CalendarDetails, CalendarList, Directory, Group, GroupListing, ListEntry, ListingFailure,
    Members, Room, RoomCategory,
};
pub use grant::{Grant, GrantMap, Grants, Origin, Upcoming};
pub use guardrail::{Audience, Guardrail, Guardrails, Requirement};
pub use limits::{Brake, Limits};
pub use live::{LiveCalendar, Protection, Reading, Rule, Rules};
pub use pattern::{Glob, Pattern, Prefix};
pub use revoked::Revoked;
pub use role::{LiveRole, Role};
pub use selector::{Found, SelectKind, Selector};
pub use source::Source;
pub use spelling::{Aliases, Identity, Spelt};
pub use users::{AccountState, User, Users};
pub use warning::{Code, Warning, sort_warnings};
pub use who::{PREFIXES, Principal, Risk, Who};
