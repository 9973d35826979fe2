//! Addresses, domains and calendar ids, in the one spelling that they are compared in.

use std::fmt;
use std::sync::Arc;

use crate::support::problem::Problem;
use crate::support::text::{serde_as_text, shorten, trim};

macro_rules! folded_text {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(Arc<str>);

        impl $name {
            /// Takes Google's word for it: normalises without judging.
            pub fn fold(text: &str) -> Self {
                Self(fold(text).into())
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        serde_as_text!($name, |text| Ok($name::fold(text)));
    };
}

folded_text! {
    /// The email address of a user or a group.
    Address
}
folded_text! {
    /// A domain name.
    Domain
}
folded_text! {
    /// A calendar's id. A person's calendar has their address as its id.
    CalendarId
}

/// Lower case, with the domain in punycode.
pub(super) fn fold(text: &str) -> String {
    let text = trim(text).to_lowercase();
    if text.is_ascii() {
        return text;
    }
    let domain_start = text.rfind('@').map_or(0, |at| at + 1);
    let (local, domain) = text.split_at(domain_start);
    let domain = idna::domain_to_ascii(domain).unwrap_or_else(|_| domain.to_owned());
    format!("{local}{domain}")
}

fn is_domain(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label
                .bytes()
                .all(|b| b.is_ascii_alphanumeric() || b == b'-' || b == b'_')
    };
    name.len() <= 253 && name.contains('.') && name.split('.').all(is_label)
}

/// Names what is wrong with something typed or pasted where `what` belongs.
fn mistake(typed: &str, what: &str, example: &str) -> Problem {
    let typed = trim(typed);
    let bracketed = typed
        .split_once('<')
        .and_then(|(_, rest)| rest.split_once('>'));
    let hint = if typed.contains(['“', '”', '‘', '’', '„']) {
        "it has curly quotes; use straight ones, or none".to_owned()
    } else if let Some((address, _)) = bracketed {
        format!("write only the address, without the name and angle brackets: `{address}`")
    } else if let Some(address) = typed.strip_prefix("mailto:") {
        format!("leave out `mailto:`: `{address}`")
    } else if typed.contains('*') {
        "`*` works only in patterns, such as `ignore` and a guardrail's `who`".to_owned()
    } else if typed.matches('@').count() > 1 && typed.contains([',', ';', ' ']) {
        "write one address at a time, or make a team of them".to_owned()
    } else if typed.contains(char::is_whitespace) {
        "it has a space in it".to_owned()
    } else if let Some(odd) = typed
        .chars()
        .find(|c| !c.is_ascii() && !c.is_alphanumeric())
    {
        format!(
            "it holds the character U+{:04X}; type it afresh",
            u32::from(odd)
        )
    } else {
        format!("write it in full, like `{example}`")
    };
    Problem::new(format!("`{}` is not {what}", shorten(typed, 100))).hint(hint)
}

fn has_address_form(folded: &str) -> bool {
    let allowed = |c: char| c.is_alphanumeric() || ".!#$%&'+/=?^_`{|}~-".contains(c);
    folded.split_once('@').is_some_and(|(local, domain)| {
        (1..=200).contains(&local.len()) && local.chars().all(allowed) && is_domain(domain)
    })
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let address = Self::fold(text);
        if has_address_form(address.as_str()) {
            Ok(address)
        } else {
            Err(mistake(text, "an email address", "ana@example.com"))
        }
    }

    pub fn local_part(&self) -> &str {
        self.0.split('@').next().unwrap_or_default()
    }

    pub fn domain(&self) -> &str {
        self.0.rsplit('@').next().unwrap_or_default()
    }

    pub fn is_gmail(&self) -> bool {
        self.0.ends_with("@gmail.com") || self.0.ends_with("@googlemail.com")
    }

    /// Gmail has one account under any dots, and under `googlemail.com`. No other domain is known to.
    pub fn canonical(&self) -> Self {
        if !self.is_gmail() {
            return self.clone();
        }
        Self(format!("{}@gmail.com", self.local_part().replace('.', "")).into())
    }

    pub fn is_in(&self, domains: &[Domain]) -> bool {
        domains
            .iter()
            .any(|domain| domain.as_str() == self.domain())
    }

    /// The id of this person's own calendar.
    pub fn calendar(&self) -> CalendarId {
        CalendarId(self.0.clone())
    }
}

impl Domain {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let domain = Self::fold(text);
        if is_domain(domain.as_str()) {
            Ok(domain)
        } else {
            Err(mistake(text, "a domain", "example.com"))
        }
    }
}

/// What an id says about its calendar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CalendarKind {
    Person,
    Room,
    Shared,
}

impl CalendarKind {
    pub const ALL: [Self; 3] = [Self::Person, Self::Room, Self::Shared];

    pub fn plural(self) -> &'static str {
        match self {
            Self::Person => "people's calendars",
            Self::Room => "rooms",
            Self::Shared => "shared calendars",
        }
    }
}

impl CalendarId {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let id = Self::fold(text);
        if has_address_form(id.as_str()) {
            Ok(id)
        } else {
            Err(
                mistake(text, "a calendar id", "c_91f3ac@group.calendar.google.com")
                    .hint("Calendar shows it under Settings, Integrate calendar"),
            )
        }
    }

    pub fn kind(&self) -> CalendarKind {
        if self.0.ends_with("@resource.calendar.google.com") {
            CalendarKind::Room
        } else if self.0.ends_with(".calendar.google.com") {
            CalendarKind::Shared
        } else {
            CalendarKind::Person
        }
    }

    /// Whether Google Classroom made it for a course.
    pub fn is_classroom(&self) -> bool {
        let local = self
            .0
            .strip_suffix("@group.calendar.google.com")
            .unwrap_or_default();
        match local.rsplit_once("classroom") {
            Some(("", tag)) => tag.len() == 21 && tag.bytes().all(|byte| byte.is_ascii_digit()),
            Some((prefix, tag)) => {
                let owner = prefix.strip_suffix('_').unwrap_or_default();
                (owner == "c" || is_domain(owner))
                    && tag.len() == 8
                    && tag.bytes().all(|byte| byte.is_ascii_hexdigit())
            }
            None => false,
        }
    }

    /// The address in the calendar's own rule.
    pub fn address(&self) -> Address {
        Address(self.0.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_and_international_domains_fold_but_dots_and_plus_stay() {
        let parsed = Address::parse("\u{a0}A.Li+x@BÜRO.example ").unwrap();
        assert_eq!(parsed.as_str(), "a.li+x@xn--bro-hoa.example");
    }

    #[test]
    fn only_gmail_ignores_dots() {
        for (typed, canonical) in [
            ("lee.roy@googlemail.com", "leeroy@gmail.com"),
            ("l.e.e+x@gmail.com", "lee+x@gmail.com"),
            ("lee.roy@notgmail.com", "lee.roy@notgmail.com"),
        ] {
            assert_eq!(Address::fold(typed).canonical().as_str(), canonical);
        }
    }

    #[test]
    fn classroom_is_known_by_the_whole_shape_of_an_id() {
        for (local, expected) in [
            ("c_classroom6ea5c11b", true),
            ("example.edu_classroom6ea5c11b", true),
            ("classroom123456789012345678901", true),
            ("c_classroom", false),
            ("c_classroomschedule", false),
            ("my_classroom6ea5c11b", false),
            ("classroom12345678", false),
        ] {
            let id = CalendarId::fold(&format!("{local}@group.calendar.google.com"));
            assert_eq!(id.is_classroom(), expected, "{local}");
        }
    }

    #[test]
    fn pasted_addresses_are_refused_with_their_cause() {
        for (typed, cause) in [
            ("Ana <ana@example.com>", "`ana@example.com`"),
            ("“ana@example.com”", "curly quotes"),
            ("ana@example.com, bo@example.com", "one address at a time"),
            ("ana@localhost", "in full"),
            ("an\u{200b}a@example.com", "U+200B"),
        ] {
            assert!(
                Address::parse(typed).unwrap_err().in_full().contains(cause),
                "{typed}"
            );
        }
    }
}
