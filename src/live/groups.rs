//! A group's members, for those who must know them all.

use crate::model::{Address, Directory, Members, Organisation};
use crate::support::problem::Problem;

/// `None` if `group` is not a group. An error if some of its members could not be listed.
pub fn all_members<'a>(
    directory: &'a Directory,
    group: &Address,
    organisation: &Organisation,
) -> Result<Option<Members<'a>>, Problem> {
    let Some(members) = directory.members(group) else {
        return Ok(None);
    };
    match members.gap(group, &organisation.domains) {
        Some(problem) => Err(problem.clone()),
        None => Ok(Some(members)),
    }
}
