//! Names and whos with `*` wildcards.

use std::fmt;
use std::sync::Arc;

use super::address::{Domain, fold};
use super::identity::{Identities, Spelt};
use super::who::{is_public, split_prefix};
use super::{Address, Who};
use crate::support::problem::Problem;
use crate::support::text::{shorten, trim};

/// Text in which `*` stands for anything. Letter case is ignored.
///
/// Not a file glob: ids may hold `?`, `[` and `{`, which must stand for themselves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Glob(Arc<str>);

impl Glob {
    pub fn new(text: &str) -> Self {
        // An entry's name may be any text; only an address has a domain to encode.
        Self(
            if text.contains('@') {
                fold(text)
            } else {
                trim(text).to_lowercase()
            }
            .into(),
        )
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The one text that this matches, if it has no wildcard.
    pub fn literal(&self) -> Option<&str> {
        if self.0.contains('*') {
            None
        } else {
            Some(&self.0)
        }
    }

    pub fn matches(&self, text: &str) -> bool {
        if text.contains(char::is_uppercase) || !text.is_ascii() {
            self.matches_folded(Self::new(text).as_str())
        } else {
            self.matches_folded(text)
        }
    }

    /// Any spelling of a Gmail address matches if one does.
    fn matches_address(&self, address: &Address) -> bool {
        if self.matches_folded(address.as_str()) {
            return true;
        }
        if !address.is_gmail() {
            return false;
        }
        match self.literal() {
            Some(text) => Address::fold(text).canonical() == address.canonical(),
            None => self.matches_folded(address.canonical().as_str()),
        }
    }

    fn matches_folded(&self, text: &str) -> bool {
        let mut parts = self.0.split('*');
        let first = parts.next().unwrap_or_default();
        let Some(mut rest) = text.strip_prefix(first) else {
            return false;
        };
        let Some(last) = parts.next_back() else {
            return rest.is_empty();
        };
        for part in parts {
            let Some((_, after)) = rest.split_once(part) else {
                return false;
            };
            rest = after;
        }
        rest.ends_with(last)
    }
}

impl Identities {
    /// `glob`, or if it is an alias with no wildcard, the main address.
    pub fn of_glob(&self, glob: &Glob) -> Glob {
        match glob.literal().map(Address::fold) {
            Some(typed) if *self.of_line(&typed) != typed => {
                Glob::new(self.of_line(&typed).as_str())
            }
            Some(_) | None => glob.clone(),
        }
    }
}

impl fmt::Display for Glob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Whether it is known that an address is a user's, or that it is a group's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prefix {
    /// It has `user:` or `group:`, as every live rule does.
    Given,
    /// It was written bare, and may be either.
    Omitted,
}

/// A who with wildcards.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// No prefix: users and groups.
    Address(Glob),
    User(Glob),
    Group(Glob),
    Domain(Glob),
    Public,
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let (prefix, rest) = split_prefix(text);
        if prefix.is_none() && is_public(rest) {
            return Ok(Self::Public);
        }
        let not_a_pattern = || Problem::new(format!("`{}` is not a pattern", shorten(text, 100)));
        match prefix.as_deref() {
            Some("team") => {
                return Err(
                    not_a_pattern().hint("a pattern cannot name a team; list its addresses")
                );
            }
            None | Some("user" | "group" | "domain" | "mailto" | "default" | "public") => {}
            Some(_) => {
                return Err(not_a_pattern().hint("the prefixes are user:, group: and domain:"));
            }
        }
        if !rest.contains('*') {
            // Without a wildcard, a slip of the keyboard would silently match nobody.
            Who::parse(text)?;
        } else if rest.contains(|c: char| c.is_whitespace() || "“”‘’<>,".contains(c)) {
            return Err(not_a_pattern().hint("leave out spaces, commas, brackets and curly quotes"));
        }
        let glob = Glob(fold(rest).into());
        match prefix.as_deref() {
            None => Ok(Self::Address(glob)),
            Some("user") => Ok(Self::User(glob)),
            Some("group") => Ok(Self::Group(glob)),
            Some("domain") => Ok(Self::Domain(glob)),
            Some(_) => Err(not_a_pattern().hint("the prefixes are user:, group: and domain:")),
        }
    }

    /// Whether it matches the spelling that Google lists, or the main one.
    pub fn matches(&self, who: &Spelt, prefix: Prefix) -> bool {
        self.matches_exactly(who.listed, prefix)
            || (*who.listed != who.main && self.matches_exactly(&who.main, prefix))
    }

    fn matches_exactly(&self, who: &Who, prefix: Prefix) -> bool {
        match (self, who) {
            (Self::Public, Who::Public) => true,
            (Self::Domain(glob), Who::Domain(domain)) => glob.matches_folded(domain.as_str()),
            (Self::Address(glob) | Self::User(glob), Who::User(address))
            | (Self::Address(glob) | Self::Group(glob), Who::Group(address)) => {
                glob.matches_address(address)
            }
            (Self::Group(glob), Who::User(address)) => {
                prefix == Prefix::Omitted && glob.matches_address(address)
            }
            _ => false,
        }
    }

    /// The one who that it matches, if it has no wildcard.
    pub fn who(&self) -> Option<Who> {
        match self {
            Self::Address(_) | Self::User(_) => self.address().map(Who::User),
            Self::Group(_) => self.address().map(Who::Group),
            Self::Domain(glob) => glob.literal().map(|name| Who::Domain(Domain::fold(name))),
            Self::Public => Some(Who::Public),
        }
    }

    /// The one address that it matches, if it has no wildcard.
    pub fn address(&self) -> Option<Address> {
        match self {
            Self::Address(glob) | Self::User(glob) | Self::Group(glob) => {
                glob.literal().map(Address::fold)
            }
            Self::Domain(_) | Self::Public => None,
        }
    }

    /// The one domain that all whom it matches are in, if there is one.
    pub fn domain(&self) -> Option<&str> {
        let domain = match self {
            Self::Address(glob) | Self::User(glob) | Self::Group(glob) => {
                glob.0.rsplit_once('@')?.1
            }
            Self::Domain(glob) => glob.as_str(),
            Self::Public => return None,
        };
        (!domain.contains('*')).then_some(domain)
    }

    /// The same pattern with its address part passed through `change`.
    pub fn map_address(&self, change: impl Fn(&Glob) -> Glob) -> Self {
        match self {
            Self::Address(glob) => Self::Address(change(glob)),
            Self::User(glob) => Self::User(change(glob)),
            Self::Group(glob) => Self::Group(change(glob)),
            Self::Domain(_) | Self::Public => self.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_match_whole_texts() {
        for (glob, text, expected) in [
            ("*", "", true),
            ("a*a", "a", false),
            ("a*b*c", "a-c-b-c", true),
            ("*@example.com", "a@notexample.com", false),
            ("*@büro.example", "a@xn--bro-hoa.example", true),
            ("Büro*", "BÜRO 2", true),
            ("a?", "ab", false),
        ] {
            assert_eq!(Glob::new(glob).matches(text), expected, "{glob} {text}");
        }
    }

    #[test]
    fn a_bare_address_answers_to_both_prefixes() {
        let groups = Pattern::parse("group:*").unwrap();
        let who = Who::parse("a@b.test").unwrap();
        assert!(groups.matches_exactly(&who, Prefix::Omitted));
        assert!(!groups.matches_exactly(&who, Prefix::Given));
        assert!(
            !Pattern::parse("*")
                .unwrap()
                .matches_exactly(&Who::Public, Prefix::Given)
        );
    }
}
