//! What a policy's entries give, whatever the day and whatever is live. Known offline.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::DatedRole;
use super::compiled::{Entry, Policy};
use super::precedence::contenders;
use crate::core::model::{Identity, Risk, Role, Source, Who};
use crate::support::sha256;

/// What stands before a leaver's address, where an heir's grant names its calendars.
pub const INHERITED: &str = "the calendars of ";

/// One role that one entry gives one who, today or later.
#[derive(Clone, Debug)]
pub struct DeclaredGrant {
    pub entry: Arc<str>,
    /// The calendar's id, or the selector in full.
    pub on: Arc<str>,
    pub who: Who,
    pub role: Role,
    /// By its address alone, until the Directory has been asked.
    pub risks: Vec<Risk>,
    pub periods: Vec<DatedRole>,
    pub source: Source,
}

impl DeclaredGrant {
    /// A short name for its calendars, who, role and dates, that a comment can carry.
    pub fn key(&self) -> String {
        let dates = BTreeSet::from_iter(
            self.periods
                .iter()
                .map(|period| (period.from, period.until)),
        );
        let named = serde_json::json!([self.on, Identity::of(&self.who), self.role, dates]);
        sha256(named.to_string().as_bytes())[..20].to_owned()
    }

    /// `None` if it has no end.
    pub fn last_day(&self) -> Option<Date> {
        self.periods
            .iter()
            .try_fold(Date::MIN, |last, period| Some(last.max(period.until?)))
    }

    pub fn begins_after(&self, day: Date) -> bool {
        self.periods.iter().any(|period| period.from > Some(day))
    }
}

type Key = (Arc<str>, Identity, Role);

/// All that a policy gives from `day` on.
fn all_given(policy: &Policy, day: Date) -> BTreeMap<Key, DeclaredGrant> {
    let organisation = &policy.organisation;
    let mut all: BTreeMap<Key, DeclaredGrant> = BTreeMap::new();
    let last_days: HashMap<Identity, Date> = policy
        .last_days_after(day)
        .map(|(leaver, last_day)| (Identity::of_address(leaver), last_day))
        .collect();
    for entry in &policy.entries {
        let on: Arc<str> = entry.subject.to_string().into();
        let mut add = |who: &Who, dated: &DatedRole, source: &Source| {
            if who
                .address()
                .is_some_and(|address| organisation.revoked.contains(address))
            {
                return;
            }
            let leaves = last_days.get(&Identity::of(who)).copied();
            let until = dated.until.into_iter().chain(leaves).min();
            if until.is_some() && until < dated.from {
                return;
            }
            let first = || DeclaredGrant {
                entry: entry.name.clone(),
                on: on.clone(),
                who: who.clone(),
                role: dated.role,
                risks: organisation.spelt(who).risks(Some(dated.role)),
                periods: Vec::new(),
                source: source.clone(),
            };
            let given = all
                .entry((entry.name.clone(), Identity::of(who), dated.role))
                .or_insert_with(first);
            given.periods.push(DatedRole {
                until,
                ..dated.clone()
            });
        };
        for contender in contenders(&entry.layers, day) {
            for dated in contender
                .line
                .roles
                .iter()
                .filter(|dated| !dated.has_ended(day))
            {
                add(&contender.member.who, dated, &contender.line.source);
            }
        }
        if let Some((heir, source)) = &entry.data_owner {
            add(
                &Who::User(heir.clone()),
                &DatedRole::undated(Role::Owner),
                source,
            );
        }
    }
    all
}

/// The first and the last day of each period, from `day` on.
fn days<'a>(periods: impl IntoIterator<Item = &'a DatedRole>, day: Date) -> Vec<(Date, Date)> {
    let range = |dated: &DatedRole| (dated.first_day(day), dated.last_day());
    let mut ranges = Vec::from_iter(periods.into_iter().map(range));
    ranges.sort();
    ranges
}

fn covers(ranges: &[(Date, Date)], (mut first, last): (Date, Date)) -> bool {
    for (start, end) in ranges {
        if *start <= first && first <= *end {
            match end.tomorrow() {
                Ok(next) if next <= last => first = next,
                _ => return true,
            }
        }
    }
    false
}

/// How two policies differ in what they give.
#[derive(Default)]
pub struct Difference {
    /// What is new, is higher, lasts longer, or reaches other calendars.
    pub widened: Vec<DeclaredGrant>,
    /// What is given less, or no longer; and each new `none`.
    pub narrowed: Vec<DeclaredGrant>,
}

impl Difference {
    pub fn between(base: Option<&Policy>, head: &Policy, day: Date) -> Self {
        let after = all_given(head, day);
        let before = base.map(|base| all_given(base, day)).unwrap_or_default();
        let is_about_the_same = |name: &str| {
            let old = base.and_then(|base| base.entry(name));
            old.zip(head.entry(name)).is_some_and(|(old, new)| {
                old.subject == new.subject && old.priority == new.priority
            })
        };
        let mut difference = Self::default();
        let mut uncovered = HashSet::new();
        for (key, given) in &before {
            if !is_about_the_same(&given.entry) || !is_within(given, key, &after, day, Bound::Same)
            {
                uncovered.insert((key.1.clone(), given.entry.clone(), given.role));
                if given.role > Role::None {
                    difference.narrowed.push(given.clone());
                }
            }
        }
        for (key, given) in &after {
            let is_as_before = is_about_the_same(&given.entry)
                && is_within(given, key, &before, day, Bound::SameOrHigher);
            if given.role == Role::None {
                if !before.contains_key(key) {
                    difference.narrowed.push(given.clone());
                }
            } else if !is_as_before || is_unmasked(given, &key.1, &uncovered, base, head) {
                difference.widened.push(given.clone());
            }
        }
        difference
    }

    pub fn risky(self) -> Vec<DeclaredGrant> {
        let mut risky = self.widened;
        risky.retain(|given| !given.risks.is_empty());
        risky
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    Same,
    SameOrHigher,
}

/// Whether `others` give as much on each of its days.
fn is_within(
    given: &DeclaredGrant,
    key: &Key,
    others: &BTreeMap<Key, DeclaredGrant>,
    day: Date,
    bound: Bound,
) -> bool {
    let highest = if bound == Bound::Same {
        key.2
    } else {
        Role::Owner
    };
    let as_much = others.range(key.clone()..=(key.0.clone(), key.1.clone(), highest));
    let ranges = days(as_much.flat_map(|(_, other)| &other.periods), day);
    days(&given.periods, day)
        .into_iter()
        .all(|range| covers(&ranges, range))
}

/// A selector's line reaches further when a lower role that stood above it is taken away.
fn is_unmasked(
    given: &DeclaredGrant,
    who: &Identity,
    uncovered: &HashSet<(Identity, Arc<str>, Role)>,
    base: Option<&Policy>,
    head: &Policy,
) -> bool {
    let Some(selector) = head.entry(&given.entry).and_then(Entry::selector) else {
        return false;
    };
    uncovered.iter().any(|(identity, name, role)| {
        let may_have_hidden = |entry: &Entry| entry.id().is_none_or(|id| selector.may_cover(id));
        identity == who
            && *role < given.role
            && *name != given.entry
            && base
                .and_then(|base| base.entry(name))
                .is_some_and(may_have_hidden)
    })
}

impl Policy {
    /// All that it grants on `day` or later.
    pub fn declared_grants(&self, day: Date) -> Vec<DeclaredGrant> {
        all_given(self, day)
            .into_values()
            .filter(|given| given.role > Role::None)
            .chain(self.inheritances())
            .collect()
    }

    /// Each `heir`, as a grant of `owner` on the leaver's calendars.
    fn inheritances(&self) -> impl Iterator<Item = DeclaredGrant> {
        let revoked = &self.organisation.revoked;
        revoked.heirs().filter_map(|(leaver, source)| {
            let who = Who::User(revoked.heir_of(leaver)?.0.clone());
            let on: Arc<str> = format!("{INHERITED}{leaver}").into();
            Some(DeclaredGrant {
                entry: on.clone(),
                on,
                risks: self.organisation.spelt(&who).risks(Some(Role::Owner)),
                who,
                role: Role::Owner,
                periods: vec![DatedRole::undated(Role::Owner)],
                source: source.clone(),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TODAY, policy, policy_text, short};

    /// As `+who role` and `-who role`, with `!` for a risk.
    fn spelt(before: &str, after: &str) -> String {
        let [before, after] = [before, after].map(policy);
        let difference = Difference::between(Some(&before.policy), &after.policy, TODAY);
        let mut words = Vec::new();
        for (sign, grants) in [('+', difference.widened), ('-', difference.narrowed)] {
            for given in grants {
                let mark = if sign == '+' && !given.risks.is_empty() {
                    "!"
                } else {
                    ""
                };
                words.push(format!("{sign}{} {}{mark}", short(&given.who), given.role));
            }
        }
        words.join(", ")
    }

    #[test]
    fn a_line_is_wider_if_it_gives_more_on_any_day_from_today() {
        let may = "{role: reader, until: 2031-05-31}";
        let june = "{role: reader, from: 2031-06-01}";
        let (joined, parted) = (
            format!("[{may}, {june}]"),
            format!("[{may}, {{role: reader, from: 2031-06-02}}]"),
        );
        let table = [
            ("reader", "reader", ""),
            ("reader", "{role: reader, reason: Audit}", ""),
            ("reader", "writer", "+z@p.test writer!, -z@p.test reader"),
            ("writer", "reader", "-z@p.test writer"),
            ("reader", "none", "-z@p.test reader, -z@p.test none"),
            ("none", june, "+z@p.test reader!"),
            (may, "reader", "+z@p.test reader!"),
            ("reader", may, "-z@p.test reader"),
            (
                june,
                "{role: reader, from: 2031-05-31}",
                "+z@p.test reader!",
            ),
            (
                "{role: reader, until: 2031-03-31}",
                may,
                "+z@p.test reader!",
            ),
            ("{role: reader, from: 2031-03-01}", "reader", ""),
            (&joined, "reader", ""),
            (&parted, "reader", "+z@p.test reader!"),
        ];
        let with = |line| policy_text("", &format!("acl: {{z@p.test: {line}}}"));
        for (before, after, expected) in table {
            assert_eq!(
                spelt(&with(before), &with(after)),
                expected,
                "{before} to {after}"
            );
        }
    }

    #[test]
    fn a_grant_is_found_wherever_it_is_written() {
        let zed = "acl: {z@p.test: reader}";
        let crew = "acl: {\"team:crew\": writer}";
        let one = "teams: {crew: [bo@example.com]}";
        let two = "teams: {crew: [bo@example.com, z@p.test]}";
        let masked = "acl: {\"team:crew\": writer, z@p.test: none}";
        let table = [
            (
                ("", "acl: {}"),
                ("", "acl: {bo@example.com: writer}"),
                "+bo writer",
            ),
            (
                ("", "acl: {}"),
                ("", "acl: {public: reader}"),
                "+public reader!",
            ),
            (
                ("", "acl: {}"),
                ("", "acl: {}, data_owner: bo@example.com"),
                "+bo owner!",
            ),
            ((one, crew), (two, crew), "+z@p.test writer!"),
            ((two, masked), (two, crew), "+z@p.test writer!"),
            (("revoked: [z@p.test]", zed), ("", zed), "+z@p.test reader!"),
            (
                ("revoked: [{who: z@p.test, from: 2040-01-01}]", zed),
                ("", zed),
                "+z@p.test reader!",
            ),
            (("", zed), ("revoked: [z@p.test]", zed), "-z@p.test reader"),
        ];
        for (before, after, expected) in table {
            let [before, after] = [before, after].map(|(root, entry)| policy_text(root, entry));
            assert_eq!(spelt(&before, &after), expected, "{before} to {after}");
        }
        let here = policy_text("", zed);
        let elsewhere = here.replace("c_team", "c_board");
        assert_eq!(
            spelt(&here, &elsewhere),
            "+z@p.test reader!, -z@p.test reader"
        );
    }
}
