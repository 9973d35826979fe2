//! The entry of a calendar that is newly made.

use super::proposal::Proposal;
use crate::core::model::{Address, CalendarId, Unlisted};
use crate::core::policy::{Edit, NewEntry, Policy};
use crate::support::problem::Problem;

pub fn create(
    policy: &Policy,
    name: &str,
    id: &CalendarId,
    owner: &Address,
) -> Result<Proposal, Problem> {
    let folded = name.to_lowercase();
    if let Some(entry) = policy
        .entries
        .iter()
        .find(|entry| entry.name.to_lowercase() == folded)
    {
        let message = format!(
            "{}: there is an entry named `{}` already",
            entry.source, entry.name
        );
        return Err(Problem::new(message).hint("give another name with `--name`"));
    }
    if policy.written_revoked.contains_key(owner) {
        let hint = "a calendar is deleted with its data owner's account, so name someone who stays";
        return Err(Problem::new(format!("{owner} is in `revoked`")).hint(hint));
    }
    let entry = NewEntry {
        file: policy.file_for_new_entries(),
        name: name.into(),
        id: id.clone(),
        unlisted: Unlisted::Report,
        notify: None,
        act_as: None,
        subscribe: None,
        data_owner: Some(owner.clone()),
        ignores_groups: false,
        lines: Vec::new(),
    };
    let mut proposal = Proposal::default();
    proposal.add(
        Edit::AddEntry(entry),
        format!("{name}: a new entry, with {owner} as data owner"),
    );
    Ok(proposal)
}
