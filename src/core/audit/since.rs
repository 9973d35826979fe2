//! Keeps only what has changed since an earlier audit.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::{Result, bail};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::rule::{AuditedRule, Since};
use crate::core::access::People;
use crate::core::model::{CalendarId, Code, Identity, Notice, Risk};
use crate::core::observed::Observed;
use crate::support::problem::Problem;

/// The flags that chose an audit's calendars and rules.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Narrowed {
    pub ids: Vec<String>,
    pub select: Vec<String>,
    pub only: Vec<String>,
    pub except: Vec<String>,
    /// When the audit that it is compared with was taken.
    pub since: Option<Timestamp>,
    /// Rules that a line grants, or that are protected, are left out.
    #[serde(default)]
    pub unapproved: bool,
}

impl Narrowed {
    fn covers_as(&self, other: &Self) -> bool {
        let flags = |how: &Self| {
            [&how.ids, &how.select, &how.only, &how.except]
                .map(|each| BTreeSet::from_iter(each.clone()))
        };
        flags(self) == flags(other)
    }
}

#[derive(Deserialize)]
struct EarlierUnread {
    id: CalendarId,
}

/// What `audit --format json` wrote, in any release.
#[derive(Deserialize)]
pub struct EarlierAudit {
    pub taken_at: Timestamp,
    rules: Vec<AuditedRule>,
    unread: Vec<EarlierUnread>,
    only_risks: Vec<Risk>,
    narrowed: Option<Narrowed>,
}

/// The rules that differ, and what could not be compared.
pub struct Comparison {
    pub rules: Vec<AuditedRule>,
    pub blind_spots: Vec<Notice>,
}

impl EarlierAudit {
    /// `is_unapproved` says whether the new audit is narrowed so.
    pub fn parse(text: &str, is_unapproved: bool) -> Result<Self> {
        let hint = "give a file that `calacl audit --out FILE.json` wrote";
        let earlier: Self = serde_json::from_str(text)
            .map_err(|error| Problem::new(format!("this is not an audit: {error}")).hint(hint))?;
        if earlier
            .narrowed
            .as_ref()
            .is_some_and(|how| how.since.is_some())
        {
            bail!(
                Problem::new(
                    "it was made with `--since`, so it lacks the rules that had not changed"
                )
                .hint("compare with a whole audit")
            );
        }
        if earlier.narrowed.as_ref().is_some_and(|how| how.unapproved) && !is_unapproved {
            bail!(
                Problem::new("it was made with `--unapproved`, so it lacks the approved rules")
                    .hint("pass that now too, or compare with a whole audit")
            );
        }
        Ok(earlier)
    }

    /// `now` is every rule that was read, and `risks` what this audit is narrowed to.
    pub fn compare(
        &self,
        now: Vec<AuditedRule>,
        risks: &[Risk],
        how: &Narrowed,
        observed: &Observed,
        people: &People,
    ) -> Comparison {
        let key = |rule: &AuditedRule| {
            let main = rule.who.map_address(|address| people.main_address(address));
            (rule.id.clone(), Identity::of(&main))
        };
        let mut before: HashMap<_, Vec<&AuditedRule>> = HashMap::new();
        for rule in &self.rules {
            before.entry(key(rule)).or_default().push(rule);
        }
        let uncompared = self.uncompared(how, observed);
        let mut rules = Vec::new();
        for mut rule in now {
            let old = before
                .get_mut(&key(&rule))
                .and_then(|same| take_nearest(same, &rule));
            match old {
                _ if uncompared.contains(&rule.id) => continue,
                Some(old) if is_unchanged(old, &rule) => continue,
                Some(old) => {
                    rule.since = Some(Since::Changed);
                    rule.was = Some(old.role.clone());
                }
                None if rule.has_any_of(&self.only_risks) => rule.since = Some(Since::New),
                // The earlier audit would have left it out.
                None => continue,
            }
            if rule.has_any_of(risks) || old.is_some_and(|old| old.has_any_of(risks)) {
                rules.push(rule);
            }
        }
        for old in before.into_values().flatten() {
            if old.has_any_of(risks) && !uncompared.contains(&old.id) {
                rules.push(AuditedRule {
                    since: Some(Since::Gone),
                    // That line of the policy may be someone else's by now.
                    source: None,
                    ..old.clone()
                });
            }
        }
        rules.sort_by(|a, b| (&a.name, &a.id, &a.who).cmp(&(&b.name, &b.id, &b.who)));
        Comparison {
            rules,
            blind_spots: self.blind_spots(&uncompared, risks),
        }
    }

    /// The calendars that were not read both times.
    fn uncompared(&self, how: &Narrowed, observed: &Observed) -> BTreeSet<CalendarId> {
        let read_now: HashSet<_> = observed.live().map(|(_, live)| &live.id).collect();
        let seen_then: HashSet<_> = self.rules.iter().map(|rule| &rule.id).collect();
        let mut uncompared = BTreeSet::from_iter(self.unread.iter().map(|each| &each.id));
        uncompared.extend(seen_then.difference(&read_now));
        // With other flags, a calendar that had no rules then may simply not have been covered.
        if self
            .narrowed
            .as_ref()
            .is_some_and(|then| !then.covers_as(how))
        {
            uncompared.extend(read_now.difference(&seen_then));
        }
        uncompared.into_iter().cloned().collect()
    }

    fn blind_spots(&self, uncompared: &BTreeSet<CalendarId>, risks: &[Risk]) -> Vec<Notice> {
        let mut messages = Vec::new();
        let had_them_all =
            !risks.is_empty() && risks.iter().all(|risk| self.only_risks.contains(risk));
        if !self.only_risks.is_empty() && !had_them_all {
            let kept: Vec<_> = self.only_risks.iter().map(|risk| risk.as_str()).collect();
            messages.push(format!(
                "the earlier audit has only rules with the risks {}, so others were not compared",
                kept.join(", ")
            ));
        }
        for id in uncompared {
            messages.push(format!(
                "{id} was not read in both audits, so it was not compared"
            ));
        }
        let spot = |message| Notice::new(Code::NotCompared, message);
        messages.into_iter().map(spot).collect()
    }
}

/// One person may have a rule under each of several spellings.
fn take_nearest<'a>(
    same: &mut Vec<&'a AuditedRule>,
    rule: &AuditedRule,
) -> Option<&'a AuditedRule> {
    match same.iter().position(|old| old.who == rule.who) {
        Some(index) => Some(same.remove(index)),
        None => same.pop(),
    }
}

/// A group that has gained an outsider has changed too.
fn is_unchanged(old: &AuditedRule, new: &AuditedRule) -> bool {
    let has_new_outsider = match (&old.reach, &new.reach) {
        (Some(old), Some(new)) => new.external.iter().any(|each| !old.external.contains(each)),
        _ => false,
    };
    old.role == new.role && !has_new_outsider
}
