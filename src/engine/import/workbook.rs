//! Turns an xlsx workbook into CSV, so that one reader serves both.

use std::io::Cursor;
use std::rc::Rc;

use anyhow::Result;
use calamine::{Data, Reader, SheetType, SheetVisible, Xlsx};

use crate::support::files::SHEET;

/// Excel's own limits.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

/// The name and the text of each visible tab. A row's number is that of its line.
pub fn tabs_as_csv(bytes: &[u8]) -> Result<Vec<(String, Rc<str>)>> {
    let mut book = Xlsx::new(Cursor::new(bytes))?;
    let mut tabs = Vec::new();
    for tab in book.sheets_metadata().to_vec() {
        if tab.visible != SheetVisible::Visible || tab.typ != SheetType::WorkSheet {
            continue;
        }
        // Cell by cell: as a range, one stray cell far out would take gigabytes.
        let mut cells = book.worksheet_cells_reader(&tab.name)?;
        let mut text = String::new();
        let mut last = None;
        while let Some(cell) = cells.next_cell()? {
            let value = as_text(cell.get_value().clone().into());
            if value.is_empty() {
                continue;
            }
            let (row, column) = cell.get_position();
            anyhow::ensure!(
                last < Some((row, column)) && row < MAX_ROWS && column < MAX_COLUMNS,
                "a cell is out of place"
            );
            let (last_row, last_column) = last.unwrap_or_default();
            let first_column = if row == last_row { last_column } else { 0 };
            text += &"\n".repeat((row - last_row) as usize);
            text += &",".repeat((column - first_column) as usize);
            let value = value.replace('"', "\"\"").replace(['\r', '\n'], " ");
            text += &format!("\"{value}\"");
            SHEET.check_size(text.len() as u64, &tab.name)?;
            last = Some((row, column));
        }
        tabs.push((tab.name, text.into()));
    }
    Ok(tabs)
}

fn as_text(value: Data) -> String {
    match value {
        Data::DateTime(moment) if moment.is_datetime() => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}")
        }
        other => other.to_string(),
    }
}
