//! Audits and explanations, for a terminal and for a spreadsheet.

use anyhow::Result;

use super::style::{ALARM, BOLD, CAUTION, Cell, Columns, DIM, PLAIN, paint, table};
use super::{text, wording};
use crate::audit::{Audit, AuditedRule, Explanation, Exposure, Unread, has_errors};
use crate::model::{Code, Warning};
use crate::plan::Status;
use crate::support::text::{count, plain, some_of, thousands};

fn or_empty(value: Option<&impl ToString>) -> String {
    value.map(ToString::to_string).unwrap_or_default()
}

/// When, as whom and how much: what makes an audit evidence.
pub fn provenance(audit: &Audit) -> String {
    let place = if audit.sandbox { " in a sandbox" } else { "" };
    let read = thousands(audit.calendars - audit.unread.len());
    let filter = match audit.only_risks.as_slice() {
        [] => String::new(),
        risks => format!(
            " Only rules with these risks are listed: {}.",
            wording::risks(risks)
        ),
    };
    let skipped = match audit
        .unread
        .iter()
        .filter(|unread| unread.status == Status::Skipped)
        .count()
    {
        0 => String::new(),
        skipped => format!(", {} skipped", thousands(skipped)),
    };
    let domains = if audit.domains.is_empty() {
        " No domain was given, so nobody counts as external."
    } else {
        ""
    };
    format!(
        "Taken at {}{place} as {}: {read} of {} read{skipped}.{filter}{domains}",
        audit.taken_at,
        audit.acting_as,
        count(audit.calendars, "calendar")
    )
}

/// What the credential could not even look for.
pub fn left_out(warnings: &[Warning]) -> String {
    text::warnings(
        warnings
            .iter()
            .filter(|warning| warning.code == Code::CannotDelegate),
    )
}

pub fn unread(calendars: &[Unread]) -> String {
    let line = |Unread {
                    id,
                    status,
                    message,
                }: &Unread| {
        let label = if *status == Status::Error {
            paint(ALARM, "error:")
        } else {
            paint(DIM, "skipped:")
        };
        format!(
            "{label} {}\n",
            paint(PLAIN, format!("{id} was not read: {message}"))
        )
    };
    calendars.iter().map(line).collect()
}

fn cells(rule: &AuditedRule) -> Vec<Cell> {
    vec![
        (PLAIN, rule.who.to_string()),
        (PLAIN, rule.role.to_string()),
        (ALARM, wording::risk_mark(&rule.risks)),
        (DIM, or_empty(rule.source.as_ref())),
        (
            CAUTION,
            rule.until
                .map(|until| format!("until {until}"))
                .unwrap_or_default(),
        ),
        (DIM, or_empty(rule.reason.as_ref())),
    ]
}

pub fn text(audit: &Audit) -> String {
    let rows: Vec<_> = audit.rules.iter().map(cells).collect();
    let columns = Columns::fitting(&rows);
    let mut rows = rows.iter();
    let mut blocks = Vec::new();
    for rules in audit.rules.chunk_by(|a, b| a.id == b.id) {
        let AuditedRule {
            name,
            id,
            title,
            data_owner,
            ..
        } = &rules[0];
        let id = Some(id.to_string()).filter(|id| **id != **name);
        let about: Vec<_> = id
            .into_iter()
            .chain(data_owner.iter().map(|owner| format!("data owner {owner}")))
            .collect();
        let heading = vec![
            (BOLD, wording::titled(name, title.as_deref())),
            (DIM, about.join(", ")),
        ];
        let heading = Columns::fitting([&heading]).line(&heading);
        let lines = rows
            .by_ref()
            .take(rules.len())
            .map(|row| format!("  {}\n", columns.line(row)));
        blocks.push(format!("{heading}\n{}", lines.collect::<String>()));
    }
    let leaving = audit.data_owners_leaving.iter().map(|calendar| {
        let message = format!(
            "{}: its data owner {} is {}; it will be deleted with their account",
            calendar.name, calendar.data_owner, calendar.state
        );
        format!("{} {}\n", paint(CAUTION, "warning:"), paint(PLAIN, message))
    });
    blocks.push(leaving.collect::<String>() + &unread(&audit.unread));
    let [public, external, organisation, named] = [
        Exposure::Public,
        Exposure::External,
        Exposure::Organisation,
        Exposure::Named,
    ]
    .map(|e| thousands(audit.exposed(e)));
    let totals = format!(
        "{}. Calendars by widest audience: {public} public, {external} external, {organisation} \
         organisation, {named} named people only.",
        count(audit.rules.len(), "rule")
    );
    blocks.push(format!(
        "{}\n{}\n",
        paint(BOLD, totals),
        paint(PLAIN, provenance(audit))
    ));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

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
    plain(cell)
        .split(';')
        .map(disarm)
        .collect::<Vec<_>>()
        .join(";")
}

pub fn csv(audit: &Audit) -> Result<String> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let columns = "name,id,title,data_owner,who,role,risks,source,until,reason,status,message";
    table.write_record(columns.split(','))?;
    for rule in &audit.rules {
        let risks: Vec<_> = rule.risks.iter().map(|risk| risk.as_str()).collect();
        let cells = [
            rule.name.to_string(),
            rule.id.to_string(),
            or_empty(rule.title.as_ref()),
            or_empty(rule.data_owner.as_ref()),
            rule.who.to_string(),
            rule.role.to_string(),
            risks.join(" "),
            or_empty(rule.source.as_ref()),
            or_empty(rule.until.as_ref()),
            or_empty(rule.reason.as_ref()),
            Status::Ok.as_str().into(),
            String::new(),
        ];
        table.write_record(cells.map(|cell| inert(&cell)))?;
    }
    for Unread {
        id,
        status,
        message,
    } in &audit.unread
    {
        let status = status.as_str();
        let cells = [
            id.as_str(),
            id.as_str(),
            "",
            "",
            "",
            "",
            "",
            "",
            "",
            "",
            status,
            message,
        ];
        table.write_record(cells.map(inert))?;
    }
    Ok(String::from_utf8(table.into_inner()?)?)
}

/// What keeps an explanation from being the whole truth.
pub fn gaps(explanation: &Explanation) -> String {
    let groups = explanation
        .unexpanded
        .chunk_by(|a, b| a.message == b.message)
        .map(|groups| {
            let names = some_of(groups.iter().map(|each| &each.group), 10);
            let message = format!(
                "cannot expand {names}, which may give more than is shown: {}",
                groups[0].message
            );
            format!("{} {}\n", paint(CAUTION, "warning:"), paint(PLAIN, message))
        });
    groups.collect::<String>() + &unread(&explanation.unread)
}

pub fn explanation(explanation: &Explanation) -> String {
    let rows = explanation.access.iter().map(|access| {
        vec![
            (BOLD, wording::titled(&access.name, access.title.as_deref())),
            (PLAIN, access.role.to_string()),
            (PLAIN, format!("via {}", access.via)),
            (
                DIM,
                access
                    .source
                    .as_ref()
                    .map_or("not in the policy".into(), ToString::to_string),
            ),
            (
                CAUTION,
                if access.is_data_owner {
                    "data owner".into()
                } else {
                    String::new()
                },
            ),
        ]
    });
    let is_whole = explanation.unexpanded.is_empty() && !has_errors(&explanation.unread);
    let who = &explanation.who;
    let calendars = count(explanation.access.len(), "calendar");
    let verdict = if is_whole {
        format!("{who} can reach {calendars} of those that the policy covers.")
    } else {
        format!("Incomplete: {who} can reach at least {calendars}, and maybe more.")
    };
    let blocks = [
        table(&rows.collect::<Vec<_>>()),
        gaps(explanation),
        paint(BOLD, verdict) + "\n",
    ];
    blocks
        .into_iter()
        .filter(|block| !block.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}
