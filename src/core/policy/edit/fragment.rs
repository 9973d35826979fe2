//! The YAML that an edit writes.

use super::edits::NewEntry;
use crate::core::model::{Address, Prefix, Who};
use crate::core::policy::acl::{DatedRole, Named};
use crate::core::policy::syntax::Revocation;
use crate::support::text::is_unsafe;

/// A value, which is laid out in the style of the place where it goes.
pub enum Fragment {
    /// YAML that stays on one line in any style.
    Inline(String),
    Map(Vec<Part>),
    List(Vec<Part>),
}

/// A key and its value, or an item of a list.
pub struct Part {
    pub key: Option<String>,
    pub value: Fragment,
}

impl Part {
    pub fn pair(key: &str, value: Fragment) -> Self {
        Self {
            key: Some(scalar(key)),
            value,
        }
    }

    pub fn item(yaml: String) -> Self {
        Self {
            key: None,
            value: Fragment::Inline(yaml),
        }
    }

    pub fn flow(&self) -> String {
        match &self.key {
            Some(key) => format!("{key}: {}", self.value.flow()),
            None => self.value.flow(),
        }
    }

    /// Whole lines, with nested ones `step` further in.
    pub fn block(&self, indent: usize, step: usize) -> String {
        let margin = " ".repeat(indent);
        match (&self.key, &self.value) {
            (None, value) => format!("{margin}- {}\n", value.flow()),
            (Some(key), Fragment::Map(parts) | Fragment::List(parts)) if !parts.is_empty() => {
                format!("{margin}{key}:\n{}", blocks(parts, indent + step, step))
            }
            (Some(_), _) => format!("{margin}{}\n", self.flow()),
        }
    }
}

pub fn flows(parts: &[Part]) -> String {
    let parts: Vec<_> = parts.iter().map(Part::flow).collect();
    parts.join(", ")
}

pub fn blocks(parts: &[Part], indent: usize, step: usize) -> String {
    parts.iter().map(|part| part.block(indent, step)).collect()
}

impl Fragment {
    pub fn text(text: &str) -> Self {
        Self::Inline(scalar(text))
    }

    pub fn flow(&self) -> String {
        match self {
            Self::Inline(yaml) => yaml.clone(),
            Self::Map(parts) => format!("{{{}}}", flows(parts)),
            Self::List(parts) => format!("[{}]", flows(parts)),
        }
    }
}

/// Whether every YAML reader takes `text` for that same text without quotes, in flow style too.
fn may_be_plain(text: &str) -> bool {
    const TYPED: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    let starts_well = text.starts_with(char::is_alphabetic)
        || (text.starts_with(char::is_numeric) && text.contains('@'));
    starts_well
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || " @._+-/:'".contains(c))
        && !text.ends_with([' ', ':'])
        && !text.contains(": ")
        && !TYPED.contains(&text.to_lowercase().as_str())
}

pub fn scalar(text: &str) -> String {
    if may_be_plain(text) {
        return text.into();
    }
    let mut quoted = String::from('"');
    for c in text.chars() {
        if c == '"' || c == '\\' {
            quoted.extend(['\\', c]);
        } else if is_unsafe(c) || (c.is_whitespace() && c != ' ') {
            quoted += &format!("\\U{:08X}", u32::from(c));
        } else {
            quoted.push(c);
        }
    }
    quoted + "\""
}

/// The keys of a role in its long form, each with its YAML if it is given.
pub fn fields(dated: &DatedRole) -> [(&'static str, Option<String>); 5] {
    [
        ("role", (!dated.at_least).then(|| dated.role.to_string())),
        ("at_least", dated.at_least.then(|| dated.role.to_string())),
        ("from", dated.from.map(|day| day.to_string())),
        ("until", dated.until.map(|day| day.to_string())),
        ("reason", dated.reason.as_deref().map(scalar)),
    ]
}

pub fn role(dated: &DatedRole) -> String {
    if dated.is_plain() {
        return dated.role.to_string();
    }
    let mut parts = Vec::new();
    for (key, yaml) in fields(dated) {
        parts.extend(yaml.map(|yaml| Part::pair(key, Fragment::Inline(yaml))));
    }
    Fragment::Map(parts).flow()
}

pub fn roles(roles: &[DatedRole]) -> Fragment {
    match roles {
        [one] => Fragment::Inline(role(one)),
        many => Fragment::List(many.iter().map(|dated| Part::item(role(dated))).collect()),
    }
}

pub fn line(named: &Named, its_roles: &[DatedRole]) -> Part {
    let key = match &named.who {
        Who::User(address) if named.prefix == Prefix::Omitted => address.to_string(),
        other => other.to_string(),
    };
    Part::pair(&key, roles(its_roles))
}

pub fn entry(entry: &NewEntry) -> Part {
    let mut parts = Vec::new();
    let mut add = |key, yaml: Option<String>| {
        parts.extend(yaml.map(|yaml| Part::pair(key, Fragment::Inline(yaml))));
    };
    let address = |address: &Address| scalar(address.as_str());
    let id = entry.id.as_str();
    add("id", (*entry.name != *id).then(|| scalar(id)));
    add("unlisted", Some(entry.unlisted.as_str().into()));
    add(
        "ignore",
        entry.ignores_groups.then(|| r#"["group:*"]"#.into()),
    );
    add("notify", entry.notify.map(|is_on| is_on.to_string()));
    add("act_as", entry.act_as.as_ref().map(address));
    add("data_owner", entry.data_owner.as_ref().map(address));
    add(
        "subscribe",
        entry.subscribe.map(|mode| mode.as_str().into()),
    );
    let lines = entry.lines.iter().map(|(who, roles)| line(who, roles));
    parts.push(Part::pair("acl", Fragment::Map(lines.collect())));
    Part::pair(&entry.name, Fragment::Map(parts))
}

/// The keys of an item of `revoked` besides `who`, each with its YAML.
pub fn revocation_keys(item: &Revocation) -> impl Iterator<Item = (&'static str, String)> {
    let keys = [
        ("from", item.from.map(|day| day.to_string())),
        ("heir", item.heir.as_ref().map(|heir| scalar(heir.as_str()))),
        ("reason", item.reason.as_deref().map(scalar)),
    ];
    keys.into_iter()
        .filter_map(|(key, yaml)| Some((key, yaml?)))
}

pub fn revocation(item: &Revocation) -> Part {
    let mut parts = vec![Part::pair("who", Fragment::text(item.address.as_str()))];
    parts.extend(revocation_keys(item).map(|(key, yaml)| Part::pair(key, Fragment::Inline(yaml))));
    match parts.len() {
        1 => Part::item(scalar(item.address.as_str())),
        _ => Part::item(Fragment::Map(parts).flow()),
    }
}
