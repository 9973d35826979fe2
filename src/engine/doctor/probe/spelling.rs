//! The several ways to spell one Gmail account.

use crate::core::model::{Address, Rule};

const GMAIL_DOMAINS: [&str; 2] = ["gmail.com", "googlemail.com"];

/// A Gmail account's name without its dots, which Gmail ignores.
fn gmail_name(address: &Address) -> Option<String> {
    if !GMAIL_DOMAINS.contains(&address.domain()) {
        return None;
    }
    Some(address.local_part().replace('.', ""))
}

pub fn is_rule_of(rule: &Rule, person: &Address) -> bool {
    rule.who
        .address()
        .is_some_and(|address| address.canonical() == person.canonical())
}

/// A Gmail address with no dots or, if it has none, with one. `None` for any other address, where
/// another spelling could be another person.
pub fn with_other_dots(address: &Address) -> Option<String> {
    let name = gmail_name(address)?;
    let domain = address.domain();
    if name != address.local_part() {
        return Some(format!("{name}@{domain}"));
    }
    let (first, rest) = name.split_at_checked(1)?;
    Some(format!("{first}.{rest}@{domain}"))
}

/// A Gmail address at Gmail's other domain. `None` for any other address.
pub fn at_other_domain(address: &Address) -> Option<String> {
    gmail_name(address)?;
    let other = GMAIL_DOMAINS
        .iter()
        .find(|domain| **domain != address.domain())?;
    Some(format!("{}@{other}", address.local_part()))
}
