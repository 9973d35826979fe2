//! Reads a sheet of requests for access.

use std::path::Path;

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::columns::Columns;
use super::file::SheetFile;
use super::records::Record;
use super::row::{bare_address, cell, refuse_second_address};
use super::{dates, labels};
use crate::core::model::Role;
use crate::support::problem::Problem;
use crate::support::text::shorten;

const WANTED: &str = "it needs the columns `Calendar`, `Email` and `Role`, and may have `From`, `Until` and `Reason`";

/// One row. Its cells are not checked, so that the caller can name every bad row at once.
pub struct Ticket {
    /// Counted from 1, with the header and blank rows.
    pub row: usize,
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
pub fn read_tickets(path: &Path) -> Result<Vec<Ticket>> {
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
    file.each_row(|record| {
        tickets.push(ticket(columns, record, who, role)?);
        Ok(())
    })?;
    if tickets.is_empty() {
        bail!(file.header_error("no row is below this header", "add one for each request"));
    }
    Ok(tickets)
}

fn ticket(
    columns: &Columns,
    record: &Record,
    who: Option<usize>,
    role: Option<usize>,
) -> Result<Ticket, Problem> {
    let text = |column| cell(&record.cells, column);
    let optional = |column| Some(text(column)).filter(|text| !text.is_empty());
    let who = bare_address(text(who));
    refuse_second_address(columns, &record.cells, who, None)?;
    let role = match labels::role(text(role)) {
        Ok(known) => known.as_str(),
        Err(_) => text(role),
    };
    if let Some(status) = columns.status_without_access(&record.cells)
        && role != Role::None.as_str()
    {
        let (status, role) = (shorten(status, 60), shorten(role, 60));
        let message = format!("it says `{status}`, but its role is `{role}`");
        return Err(Problem::new(message).hint("write the role `none`, or delete the row"));
    }
    if columns.until.is_none() {
        refuse_unread_end(columns, record)?;
    }
    Ok(Ticket {
        row: record.line,
        calendar: text(columns.calendar.or(columns.title)).to_owned(),
        who: who.to_owned(),
        role: role.to_owned(),
        from: optional(columns.from).map(day),
        until: optional(columns.until).map(day),
        reason: optional(columns.reason).map(str::to_owned),
    })
}

/// A last day under a heading that is not known would become access with no end.
fn refuse_unread_end(columns: &Columns, record: &Record) -> Result<(), Problem> {
    let today = TimeZone::UTC.to_datetime(Timestamp::now()).date();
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

    fn read(text: &str) -> Result<Vec<Ticket>, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        read_tickets(file.path()).map_err(|error| Problem::of(&error).in_full())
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
                .map(|each| (each.row, &*each.calendar, &*each.who, &*each.role)),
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
        } = &tickets[0];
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
        ] {
            let error = read(sheet).err().unwrap_or_default();
            assert!(error.contains(words), "{sheet}: {error}");
        }
    }
}
