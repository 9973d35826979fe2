//! Asks about one address by itself.

use crate::google::Reader;
use crate::model::{Actor, Address, User};
use crate::support::problem::Problem;

/// What asking for one address by itself showed.
#[derive(Clone)]
pub enum Account {
    User(Box<User>),
    Group,
    /// It gives 404 both as a user and as a group.
    Deleted,
    Unsure(String),
}

pub(super) async fn ask_about(
    reader: &Reader,
    admin: &Actor,
    address: &Address,
) -> Result<Account, Problem> {
    let as_a_user = match reader.user_or_refusal(admin, address).await {
        Ok(user) => return Ok(Account::User(Box::new(user))),
        Err(error) => error.split_fatal()?,
    };
    let as_a_group = match reader.members(admin, address).await {
        Ok(_) => return Ok(Account::Group),
        Err(error) if error.is_interruption() => return Err(error.problem),
        Err(error) => error,
    };
    let mut errors = [as_a_user, as_a_group].into_iter();
    Ok(match errors.find(|error| error.status() != Some(404)) {
        Some(error) => Account::Unsure(error.to_string()),
        None => Account::Deleted,
    })
}
