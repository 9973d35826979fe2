//! Reads a sheet of requests for access.

use std::path::Path;

use anyhow::{Result, bail};

use super::columns::Columns;
use super::file::SheetFile;
use super::records::Record;
use super::row::{bare_address, cell, refuse_second_address, unclear_default};
use super::table::Table;
use super::{dates, labels};
use crate::core::model::{Address, Role};
use crate::engine::server::today_utc;
use crate::support::problem::Problem;
use crate::support::text::shorten;

const WANTED: &str = "it needs the columns `Calendar`, `Email` and `Role`, and may have `From`, `Until` and `Reason`";

/// Parts of the headings of columns whose addresses are not those to be given access.
const BYSTANDERS: &[&str] = &[
    "requester",
    "requestor",
    "reporter",
    "approver",
    "assignee",
    "agent",
    "manager",
    "owner",
    "sponsor",
];

/// A row's number, counted from 1 with the header and blank rows, and what it asks for.
pub type TicketRow = (usize, Result<Ticket, Problem>);

/// One row. The caller checks its cells, and names every bad row at once.
pub struct Ticket {
    pub calendar: String,
    pub who: String,
    /// The policy's name for it, if the cell is a label that is known.
    pub role: String,
    /// `YYYY-MM-DD` if the cell can mean only one day, as is `until`.
    pub from: Option<String>,
    pub until: Option<String>,
    pub reason: Option<String>,
}

/// The rows of a CSV file or an xlsx workbook, but for blank ones.
pub fn read_tickets(path: &Path) -> Result<Vec<TicketRow>> {
    let file = SheetFile::open(path, WANTED)?;
    let columns = &file.table.columns;
    if columns.calendar.or(columns.title).is_none() {
        bail!(file.header_error("the header has no calendar column", WANTED));
    }
    let (who, role) = match &columns.rules[..] {
        [rule] if rule.who.is_some() => (rule.who, rule.role),
        _ => bail!(file.header_error("the header has no single column of people", WANTED)),
    };
    let mut tickets = Vec::new();
    for record in file.table.rows() {
        tickets.push((record.line, ticket(&file.table, &record, who, role)));
    }
    if tickets.is_empty() {
        bail!(file.header_error("no row is below this header", "add one for each request"));
    }
    Ok(tickets)
}

fn ticket(
    table: &Table,
    record: &Record,
    who: Option<usize>,
    role: Option<usize>,
) -> Result<Ticket, Problem> {
    table.check(record)?;
    let columns = &table.columns;
    let text = |column| cell(&record.cells, column);
    let optional = |column| Some(text(column)).filter(|text| !text.is_empty());
    let who = bare_address(text(who));
    if labels::is_default(who) {
        return Err(unclear_default(who));
    }
    refuse_second_address(rivals(table, record), &record.cells, who)?;
    let role = match labels::role(text(role)) {
        Ok(known) => known.as_str(),
        Err(_) => text(role),
    };
    let mut statuses = columns.statuses.iter().map(|column| text(Some(*column)));
    if let Some(status) = statuses.find(|status| !labels::means_in_force(status))
        && role != Role::None.as_str()
    {
        let (status, role) = (shorten(status, 60), shorten(role, 60));
        let message = format!("it says `{status}`, but its role is `{role}`");
        return Err(Problem::new(message)
            .hint("write the status `Approved` or the role `none`, or delete the row"));
    }
    if columns.until.is_none() {
        refuse_unread_end(columns, record)?;
    }
    Ok(Ticket {
        calendar: text(columns.calendar.or(columns.title)).to_owned(),
        who: who.to_owned(),
        role: role.to_owned(),
        from: optional(columns.from).map(day),
        until: optional(columns.until).map(day),
        reason: optional(columns.reason).map(str::to_owned),
    })
}

/// The columns that could name the person instead: a form's `Email Address` is whoever filled it in.
fn rivals<'a>(table: &'a Table, record: &'a Record) -> impl Iterator<Item = usize> + 'a {
    let columns = &table.columns;
    let is_rival = move |column: &usize| {
        let heading = labels::squash(cell(&table.header.cells, Some(*column)));
        let is_a_bystanders =
            heading.ends_with("by") || BYSTANDERS.iter().any(|part| heading.contains(part));
        let is_unread = !columns.known().contains(column) && columns.reason != Some(*column);
        let is_an_address =
            Address::parse(bare_address(cell(&record.cells, Some(*column)))).is_ok();
        columns.rival_whos.contains(column) || (is_unread && is_an_address && !is_a_bystanders)
    };
    (0..record.cells.len()).filter(is_rival)
}

/// A last day under a heading that is not known would become access with no end.
fn refuse_unread_end(columns: &Columns, record: &Record) -> Result<(), Problem> {
    let today = today_utc();
    for (column, text) in record.cells.iter().enumerate() {
        let is_unread = !columns.known().contains(&column);
        if is_unread && dates::readings(text).last() > Some(&today) {
            let message = format!(
                "`{}` may be a last day, but its column is not read",
                shorten(text, 60)
            );
            return Err(
                Problem::new(message).hint("name that column `Until` or `From`, or delete it")
            );
        }
    }
    Ok(())
}

fn day(text: &str) -> String {
    match Vec::from_iter(dates::readings(text))[..] {
        [day] => day.to_string(),
        _ => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<(usize, Ticket)>, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let rows = read_tickets(file.path()).map_err(|error| Problem::of(&error).in_full())?;
        rows.into_iter()
            .map(|(row, ticket)| match ticket {
                Ok(ticket) => Ok((row, ticket)),
                Err(problem) => Err(format!(":{row}: {}", problem.in_full())),
            })
            .collect()
    }

    #[test]
    fn who_asked_and_who_approved_are_no_second_person() {
        let sheet = "Calendar,Who,Role,Requested by,Approver,Status,Note\nrota,bo@example.com,reader,cy@example.com,di@example.com,Approved,ask ana@example.com";
        assert_eq!(read(sheet).unwrap()[0].1.who, "bo@example.com");
    }

    #[test]
    fn a_coming_day_under_an_unknown_heading_is_refused() {
        let sheet = |day| format!("Calendar,Who,Role,Stichtag\nrota,bo@example.com,reader,{day}");
        assert!(
            read(&sheet("2099-01-31"))
                .err()
                .unwrap()
                .contains("`Until`")
        );
        assert_eq!(read(&sheet("2020-01-31")).unwrap().len(), 1);
    }

    #[test]
    fn known_spellings_are_settled_and_others_left_for_the_caller() {
        let sheet = "Week 5\nCalendar name;Who;Access;From;To;Reason\n\
                     School Board;Bo <bo@example.com>;Editor;31.01.2031;01/02/2031;HD-1\n\n;;;;;\n\
                     rota;cy;Removed\nrota;;boss";
        let tickets = read(sheet).unwrap();
        let main = Vec::from_iter(
            tickets
                .iter()
                .map(|(row, each)| (*row, &*each.calendar, &*each.who, &*each.role)),
        );
        assert_eq!(
            main,
            [
                (3, "School Board", "bo@example.com", "writer"),
                (6, "rota", "cy", "none"),
                (7, "rota", "", "boss")
            ]
        );
        let Ticket {
            from,
            until,
            reason,
            ..
        } = &tickets[0].1;
        assert_eq!(
            [from, until, reason].map(Option::as_deref),
            ["2031-01-31", "01/02/2031", "HD-1"].map(Some)
        );
    }

    #[test]
    fn a_row_that_could_grant_by_mistake_is_refused() {
        for (sheet, words) in [
            ("Calendar,Email,Role\nrota,Li, Bo,reader", ":2: its cells"),
            (
                "Calendar,Email,Role,Status\nrota,bo@example.com,reader,Rejected",
                ":2: it says",
            ),
            (
                "Calendar,Email,User,Role\nrota,bo@example.com,cy@example.com,reader",
                "both",
            ),
            (
                "Calendar,Email,Note,Role\nrota,bo@example.com,\"a,reader\nrota,cy@example.com,65\",owner",
                "stray quote",
            ),
            ("Email,Role\nbo@example.com,reader", "no calendar column"),
            ("Calendar,Who,Role\nrota,Default,reader", "Exchange"),
            (
                "Calendar,Who,Role,Status\nrota,bo@example.com,reader,Waiting for HR",
                ":2: it says",
            ),
            (
                "Email Address,Calendar,Who needs access?,Role\nbo@example.com,rota,cy@example.com,none",
                "both",
            ),
            (
                "Calendar,Who,Role,Needed till\nrota,bo@example.com,reader,30th June 2099",
                "may be a last day",
            ),
        ] {
            let error = read(sheet).err().unwrap_or_default();
            assert!(error.contains(words), "{sheet}: {error}");
        }
    }
}
