//! The Directory API's listings. The actor must be an admin.

use reqwest::Method;

use super::call::Call;
use super::{ApiError, Member, Reader, Room, User};
use crate::auth::Scope;
use crate::model::{Actor, Address};

impl Reader {
    pub async fn users(&self, admin: &Actor) -> Result<Vec<User>, ApiError> {
        let fields = "users(primaryEmail,aliases,nonEditableAliases,suspended,archived,orgUnitPath),nextPageToken";
        let call = Call::new(Method::GET, admin, Scope::ReadUsers, &["users"]);
        self.pages(
            call.with("customer", "my_customer")
                .with("maxResults", 500)
                .with("fields", fields),
        )
        .await
    }

    /// A group's members, with those of the groups in it.
    pub async fn members(&self, admin: &Actor, group: &Address) -> Result<Vec<Member>, ApiError> {
        let path = ["groups", group.as_str(), "members"];
        let call = Call::new(Method::GET, admin, Scope::ReadMembers, &path);
        self.pages(
            call.with("includeDerivedMembership", true)
                .with("maxResults", 200),
        )
        .await
    }

    pub async fn rooms(&self, admin: &Actor) -> Result<Vec<Room>, ApiError> {
        let path = ["customer", "my_customer", "resources", "calendars"];
        self.pages(Call::new(Method::GET, admin, Scope::ReadRooms, &path).with("maxResults", 500))
            .await
    }
}
