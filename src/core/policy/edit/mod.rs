//! Edits a policy's files. An edit changes only its own lines, and is proved by loading the result.
//!
//! It goes in four steps: `place` finds each [`Edit`] in its file's tree, `splice` turns it into
//! changes of text, `saved` carries those over to the bytes as they were saved, and `verify`
//! compares the policy that results with the one that was meant.

mod edits;
mod fragment;
mod inspect;
mod layout;
mod place;
mod saved;
mod splice;
mod value;
mod verify;

use std::collections::BTreeMap;

pub use edits::{Edit, LineEdit, NewEntry};
pub use inspect::Written;

use super::dated::{DatedPolicy, When};
use super::sources::{SourceFile, Sources};
use crate::support::problem::Problem;

/// Why nothing can be written.
#[derive(Debug)]
pub struct RefusedEdit {
    /// The index of the edit at fault, if it is one alone.
    pub edit: Option<usize>,
    pub problem: Problem,
}

/// The policy with `edits` made. Its [`Sources`] hold the bytes to save.
pub fn rewrite(old: &DatedPolicy, edits: &[&Edit]) -> Result<DatedPolicy, Vec<RefusedEdit>> {
    let whole = |problem| {
        vec![RefusedEdit {
            edit: None,
            problem,
        }]
    };
    let mut by_file: BTreeMap<usize, Vec<(usize, &Edit)>> = BTreeMap::new();
    for (index, edit) in edits.iter().enumerate() {
        let file = edit.file(old).map_err(whole)?;
        by_file.entry(file).or_default().push((index, edit));
    }
    let mut files: Vec<SourceFile> = old.sources.to_vec();
    let mut refusals = Vec::new();
    for (index, edits) in by_file {
        let file = &old.sources[index];
        match place::splices(file, &edits) {
            Ok(splices) => {
                files[index] = file.with_bytes(saved::spliced(file, splices).map_err(whole)?)
            }
            Err(more) => refusals.extend(more),
        }
    }
    if !refusals.is_empty() {
        return Err(refusals);
    }
    let new = DatedPolicy::new(Sources::new(files), When::Day(old.day), old.inputs.clone());
    let new = new.map_err(|error| whole(verify::invalid(&error)))?;
    verify::means_what_was_meant(&old.policy, edits, &new.policy).map_err(whole)?;
    Ok(new)
}

/// How often [`blame`] may load the policy.
const MAX_TRIALS: usize = 64;

/// Of `edits` that were refused as a whole, finds those that are refused alone, by halving.
pub fn blame(old: &DatedPolicy, edits: &[&Edit]) -> Vec<RefusedEdit> {
    let mut refusals = Vec::new();
    let mut suspects = Vec::from_iter(Some(0..edits.len()));
    for _ in 0..MAX_TRIALS {
        let Some(range) = suspects.pop() else { break };
        let Err(found) = rewrite(old, &edits[range.clone()]) else {
            continue;
        };
        if range.len() == 1 {
            let edit = Some(range.start);
            refusals.extend(found.into_iter().map(|each| RefusedEdit { edit, ..each }));
        } else {
            let middle = range.start.midpoint(range.end);
            suspects.extend([middle..range.end, range.start..middle]);
        }
    }
    refusals
}
