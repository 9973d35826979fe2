//! Reads the cell that GAM's `formatjson` writes.

use serde_json::Value;

use crate::support::problem::Problem;

/// `Null` for an empty cell.
///
/// GAM doubles every backslash unless `noescapechar` is set. It escapes nothing else that way, so
/// its rows split alike in both forms, and only JSON, which has backslashes of its own, differs.
pub fn parse(cell: &str) -> Result<Value, Problem> {
    if cell.is_empty() {
        return Ok(Value::Null);
    }
    let is_doubled = cell.contains('\\') && cell.split(r"\\").all(|part| !part.contains('\\'));
    if is_doubled && let Ok(json) = serde_json::from_str(&cell.replace(r"\\", r"\")) {
        return Ok(json);
    }
    serde_json::from_str(cell).map_err(|error| {
        Problem::new(format!("its JSON is broken: {error}"))
            .hint("export it again, and import the file without editing it")
    })
}
