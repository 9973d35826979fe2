//! What the report makes of each rule, worked out once so that figures and rows agree.

use jiff::civil::Date;

use crate::core::access::People;
use crate::core::audit::{Audit, AuditedRule, Exposure, Since};
use crate::core::model::Risk;
use crate::support::text::is_unsafe;

pub const NOTICE_DAYS: i32 = 30;

/// Each audience, widest first, with its name in the script and in words.
pub const AUDIENCES: [(Exposure, &str, &str); 5] = [
    (Exposure::Public, "public", "Public"),
    (Exposure::External, "external", "External"),
    (Exposure::Organisation, "organisation", "Whole organisation"),
    (Exposure::Unknown, "unknown", "Not known"),
    (Exposure::Named, "named", "Named people only"),
];

/// Outside text with nothing in it that can reorder what is shown.
pub fn neutral(text: &str) -> String {
    const ARABIC_LETTER_MARK: char = '\u{61c}';
    let harmless = |c: char| {
        if !is_unsafe(c) && c != ARABIC_LETTER_MARK {
            c
        } else if c.is_whitespace() {
            ' '
        } else {
            char::REPLACEMENT_CHARACTER
        }
    };
    text.chars().map(harmless).collect()
}

pub struct Row<'a> {
    pub rule: &'a AuditedRule,
    /// Without `owner` for the data owner, whose rule nobody can take away.
    pub risks: Vec<Risk>,
    /// The last day, if that is near or past.
    pub ending: Option<Date>,
}

pub struct Facts<'a> {
    pub audit: &'a Audit,
    pub rows: Vec<Row<'a>>,
}

impl<'a> Facts<'a> {
    pub fn of(audit: &'a Audit) -> Self {
        let people = People::new(&audit.directory, &audit.identities);
        let mut rows = Vec::new();
        for rule in &audit.rules {
            let mut risks = rule.risks.clone();
            if let (Some(address), Some(owner)) = (rule.who.address(), &rule.data_owner)
                && people.key(address) == people.key(owner)
            {
                risks.retain(|risk| *risk != Risk::Owner);
            }
            let last_day = rule.ended.or(rule.until);
            rows.push(Row {
                rule,
                risks,
                ending: last_day.filter(|day| (*day - audit.today).get_days() <= NOTICE_DAYS),
            });
        }
        Self { audit, rows }
    }

    /// Without those that only an earlier audit has.
    pub fn live(&self) -> impl Iterator<Item = &Row<'a>> {
        let rows = self.rows.iter();
        rows.filter(|row| row.rule.since != Some(Since::Gone))
    }
}
