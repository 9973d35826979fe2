//! The words of the domain: parsed once, valid ever after.

mod address;
mod calendar;
mod census;
mod desired;
mod directory;
mod users;

mod found;
mod given;
mod grant;
mod guardrail;
mod guardrails;
mod identity;
mod limits;
mod live;
mod notice;
mod pattern;
mod revoked;
mod role;
mod selector;
mod source;
mod who;

pub use address::{Address, CalendarId, CalendarKind, Domain};
pub use calendar::{Actor, CalendarRef, Chosen, Custody, Delegation, Unread, actor_name};
pub use census::{Absence, Census, Cohort, Manager};
pub use desired::{Desired, Organisation, Subscribe, Target, Unlisted};
pub use directory::{
    Account, CalendarList, Directory, Group, GroupAddresses, GroupListing, ListEntry,
    ListingFailure, Members, Room, RoomCategory,
};
pub use found::{CalendarDetails, Found};
pub use given::{CalendarRecord, Given, Giver, Memory, Recall};
pub use grant::{Grant, GrantMap, Grants, Origin, Upcoming};
pub use guardrail::{Audience, Guardrail, Requirement};
pub use guardrails::{CalendarGuardrails, Guardrails};
pub use identity::{Aliases, DirectoryFacts, Identities, Identity, Moved, Spelt};
pub use limits::{Brake, Limits};
pub use live::{LiveCalendar, Protection, Reading, Rule, Rules};
pub use notice::{Code, Notice, sort_notices};
pub use pattern::{Glob, Pattern, Prefix};
pub use revoked::Revoked;
pub use role::{LiveRole, Role};
pub use selector::{SelectKind, Selector};
pub use source::Source;
pub use users::{AccountState, User, Users};
pub use who::{PREFIXES, Principal, Risk, Who};
