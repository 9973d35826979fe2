//! The words of the domain: parsed once, valid ever after.

mod address;
mod desired;
mod guardrail;
mod live;
mod pattern;
mod role;
mod selector;
mod warning;
mod who;

pub use address::{Address, CalendarId, CalendarKind, Domain};
pub use desired::{
    Actor, Desired, Grant, Grants, Limits, Organisation, Readiness, Source, Subscribe, Target,
    Unlisted,
};
pub use guardrail::{Audience, Guardrail};
pub use live::{LiveCalendar, Protection, Rule, Rules};
pub use pattern::{Glob, Pattern};
pub use role::{LiveRole, Role};
pub use selector::{Found, ListScope, SelectKind, Selector};
pub use warning::{Code, Warning};
pub use who::{Principal, Risk, Who};
