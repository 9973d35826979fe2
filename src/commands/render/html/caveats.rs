//! What was not seen, and which figures that makes too low.

use maud::{Markup, html};

use crate::core::audit::Audit;
use crate::core::model::{CalendarKind, Code};
use crate::support::text::{some_of, thousands};

/// What a figure counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counted {
    Calendars,
    Unread,
    Audiences,
    Leavers,
    Rules,
    Risks,
    /// Rules, by what the policy says of them.
    Judgements,
    Changes,
}

/// The flags that left rules out, if any did.
pub fn narrowing(audit: &Audit) -> Option<&'static str> {
    match (audit.only_risks.is_empty(), audit.narrowed.since) {
        _ if audit.narrowed.unapproved => Some("--unapproved"),
        (true, None) => None,
        (true, Some(_)) => Some("--since"),
        (false, None) => Some("--risk"),
        (false, Some(_)) => Some("--risk and --since"),
    }
}

/// A blind spot in a few words, if it bears on what is counted.
fn bearing(code: Code, counted: Counted) -> Option<&'static str> {
    use Counted::{Audiences, Changes, Judgements, Leavers, Risks};
    let (words, bears_on): (_, &[Counted]) = match code {
        // These are what it counts.
        Code::CalendarUnread | Code::CalendarSkipped if counted == Counted::Unread => {
            return None;
        }
        Code::CannotDelegate => return Some("users could not be acted as"),
        Code::SelectorEmpty => return Some("a selector matched nothing"),
        Code::CalendarUnread => return Some("some calendars were not read"),
        Code::ListUnread => return Some("some calendar lists were not read"),
        Code::InactiveUsers => return Some("inactive users' calendars may be missing"),
        Code::CalendarSkipped => return Some("some calendars were skipped"),
        Code::PolicyUnusable => ("the policy could not be used", &[Judgements, Leavers]),
        Code::UsersUnlisted => (
            "users were not listed",
            &[Audiences, Risks, Judgements, Leavers],
        ),
        Code::GroupUnlisted => ("some groups were not listed", &[Audiences, Risks, Changes]),
        Code::UnknownRule => ("some rules were not understood", &[Audiences, Risks]),
        Code::NotCompared => ("not everything was compared", &[Changes]),
        Code::Unsearched => return Some("some calendars were not searched for"),
        _ => return None,
    };
    bears_on.contains(&counted).then_some(words)
}

pub struct Caveat {
    reasons: Vec<String>,
    /// The audit did not look for all of these, so 0 would mean nothing.
    is_partial: bool,
}

impl Caveat {
    pub fn on(audit: &Audit, counted: Counted) -> Self {
        let mut reasons = Vec::new();
        if let Some(flags) = narrowing(audit)
            && matches!(
                counted,
                Counted::Rules | Counted::Risks | Counted::Judgements
            )
        {
            reasons.push(format!("narrowed by {flags}"));
        }
        let is_unjudged =
            !audit.rules.is_empty() && audit.rules.iter().all(|rule| rule.policy.is_none());
        if counted == Counted::Judgements && is_unjudged {
            reasons.push("no policy was used".into());
        }
        let is_partial = !reasons.is_empty();
        if counted == Counted::Changes && !audit.only_risks.is_empty() {
            reasons.push("narrowed by --risk".into());
        }
        if audit.domains.is_empty() && matches!(counted, Counted::Audiences | Counted::Risks) {
            reasons.push("no domain was given".into());
        }
        for alike in audit.blind_spots.chunk_by(|a, b| a.code == b.code) {
            reasons.extend(bearing(alike[0].code, counted).map(String::from));
        }
        let mut read = audit.read.iter();
        if counted == Counted::Leavers
            && read.any(|each| each.id.kind() == CalendarKind::Shared && each.data_owner.is_none())
        {
            reasons.push("some data owners are not known".into());
        }
        Self {
            reasons,
            is_partial,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.reasons.is_empty()
    }

    pub fn figure(&self, number: usize) -> String {
        if number == 0 && self.is_partial {
            return "?".into();
        }
        thousands(number)
    }

    /// With the first `shown` reasons.
    pub fn note(&self, shown: usize) -> Markup {
        html! {
            @if !self.is_empty() {
                small.caveat { "Not whole: " (some_of(&self.reasons, shown)) "." }
            }
        }
    }
}
