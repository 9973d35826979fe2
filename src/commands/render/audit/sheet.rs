//! CSV. New columns go at the end.

use anyhow::Result;

use super::or_empty;
use crate::core::audit::{Audience, Audit, AuditedRule};
use crate::core::plan::Status;
use crate::support::text::plain;

const AUDIT_COLUMNS: &str = "name,id,title,data_owner,who,role,risks,source,until,reason,status,message,\
                             policy,wanted,reach_people,reach_external,since";
const AUDIENCE_COLUMNS: &str = "address,role,via,external,state";

/// A spreadsheet runs a cell that starts like a formula; and some split cells at `;` as well.
fn inert(cell: &str) -> String {
    let disarm = |part: &str| {
        let start = part.trim_start_matches([' ', '"']);
        if start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            format!("'{part}")
        } else {
            part.into()
        }
    };
    let parts: Vec<_> = plain(cell).split(';').map(disarm).collect();
    parts.join(";")
}

/// Rows that are too short are filled with empty cells.
fn table(columns: &str, rows: Vec<Vec<String>>) -> Result<String> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let columns: Vec<_> = columns.split(',').collect();
    table.write_record(&columns)?;
    for mut row in rows {
        row.resize(columns.len(), String::new());
        table.write_record(row.iter().map(|cell| inert(cell)))?;
    }
    Ok(String::from_utf8(table.into_inner()?)?)
}

fn spaced<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let words: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    words.join(" ")
}

fn rule_row(rule: &AuditedRule) -> Vec<String> {
    let reach = rule.reach.as_deref();
    vec![
        rule.name.to_string(),
        rule.id.to_string(),
        or_empty(rule.title.as_ref()),
        or_empty(rule.data_owner.as_ref()),
        rule.who.to_string(),
        rule.role.to_string(),
        spaced(rule.risks.iter().map(|risk| risk.as_str())),
        or_empty(rule.source.as_ref()),
        or_empty(rule.until.as_ref()),
        or_empty(rule.reason.as_ref()),
        Status::Ok.as_str().into(),
        String::new(),
        rule.policy
            .map_or("", |judgement| judgement.as_str())
            .into(),
        or_empty(rule.wanted.as_ref()),
        or_empty(reach.map(|reach| &reach.people)),
        spaced(reach.iter().flat_map(|reach| &reach.external)),
        rule.since.map_or("", |since| since.as_str()).into(),
    ]
}

pub fn csv(audit: &Audit) -> Result<String> {
    let mut rows: Vec<_> = audit.rules.iter().map(rule_row).collect();
    for calendar in &audit.unread {
        let mut row = vec![
            calendar.name.to_string(),
            calendar.id.to_string(),
            or_empty(calendar.title.as_ref()),
        ];
        row.resize(10, String::new());
        row.extend([calendar.status.as_str().into(), calendar.message.clone()]);
        rows.push(row);
    }
    table(AUDIT_COLUMNS, rows)
}

/// A domain's rule and the public's have a row each, or the sheet would look more private than it is.
pub fn audience_csv(audience: &Audience) -> Result<String> {
    let mut rows = Vec::new();
    for person in &audience.people {
        rows.push(vec![
            person.address.to_string(),
            person.role.to_string(),
            spaced(&person.via),
            person.external.to_string(),
            person.state.map_or("", |state| state.as_str()).into(),
        ]);
    }
    for rule in &audience.everyone {
        rows.push(vec![
            rule.who.to_string(),
            rule.role.to_string(),
            rule.who.to_string(),
        ]);
    }
    table(AUDIENCE_COLUMNS, rows)
}
