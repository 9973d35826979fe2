//! Which YAML tags a policy may have, and what they mean for a scalar.

use granit_parser::Tag;

use crate::support::problem::Problem;
use crate::support::text::shorten;

const NAMESPACE: &str = "tag:yaml.org,2002:";
/// YAML's own types, but for `binary`, whose text is not its value.
const STANDARD: [&str; 13] = [
    "str",
    "int",
    "float",
    "bool",
    "null",
    "timestamp",
    "merge",
    "value",
    "map",
    "seq",
    "set",
    "omap",
    "pairs",
];

/// Refuses a tag on a list or a mapping unless it is standard.
pub fn check_collection(tag: Option<&Tag>) -> Result<(), Problem> {
    match tag {
        // A lone `!` says nothing here. Before text, it may have been meant as part of the text.
        Some(tag) if tag.original() != "!" => standard_name(tag).map(drop),
        Some(_) | None => Ok(()),
    }
}

/// Whether a scalar is null. `is_plain` is false if it is quoted or a block.
pub fn is_null(text: &str, is_plain: bool, tag: Option<&Tag>) -> Result<bool, Problem> {
    let spells_null = matches!(text, "" | "~" | "null" | "Null" | "NULL");
    let Some(tag) = tag else {
        return Ok(is_plain && spells_null);
    };
    match standard_name(tag)? {
        "null" if spells_null => Ok(true),
        "merge" if text == "<<" => Ok(false),
        "null" | "merge" => {
            let (tag, text) = (tag.original(), shorten(text, 60));
            Err(Problem::new(format!("the tag `{tag}` does not fit `{text}`")).hint("remove it"))
        }
        "str" => Ok(is_plain && text.is_empty()),
        _ => Ok(is_plain && spells_null),
    }
}

fn standard_name(tag: &Tag) -> Result<&'static str, Problem> {
    let name = tag.suffix_in_namespace(NAMESPACE);
    for known in STANDARD {
        if name.as_deref() == Some(known) {
            return Ok(known);
        }
    }
    // Ignoring `!include` or `!env` would make the policy say what its author did not mean.
    let written = tag.original();
    let message = format!(
        "calacl cannot read the YAML tag `{}`",
        shorten(&written, 60)
    );
    Err(Problem::new(message)
        .hint("write the value itself, and put text that starts with `!` in quotes"))
}
