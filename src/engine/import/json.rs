//! Reads the cell that GAM's `formatjson` writes.

use serde_json::Value;

use crate::support::problem::Problem;

/// Parsed JSON can take a hundred times its length. A calendar's 6,000 rules fit well within this.
const MAX_MIB: usize = 4;

/// `Null` for an empty cell.
///
/// GAM doubles every backslash unless `noescapechar` is set. It escapes nothing else that way, so
/// its rows split alike in both forms, and only JSON, which has backslashes of its own, differs.
pub fn parse(cell: &str) -> Result<Value, Problem> {
    if cell.is_empty() {
        return Ok(Value::Null);
    }
    if cell.len() > MAX_MIB << 20 {
        return Err(
            Problem::new(format!("its JSON is over the limit of {MAX_MIB} MiB"))
                .hint("export it again, with one rule or one calendar on each row"),
        );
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_past_the_limit_is_not_parsed() {
        let cell = format!("[{}1]", "1,".repeat(2 << 20));
        assert!(parse(&cell).unwrap_err().message.contains("4 MiB"));
    }
}
