//! The Directory API's listings. The actor must be an admin.

use reqwest::Method;

use super::call::Call;
use super::error::{ApiError, Fault};
use super::reader::{MAX_PAGES, Reader};
use super::wire::{MemberResource, Page, ProvenPage, RoomResource, UserResource};
use crate::core::model::{Actor, Address, Group, GroupAddresses, Room, User};
use crate::google::auth::OAuthScope;
use crate::support::lock;

const USER_FIELDS: &str = "id,primaryEmail,aliases,nonEditableAliases,suspended,archived,orgUnitPath,isGuestUser,isAdmin,relations";

/// For users and for a group's members, of whom there can be millions.
const MAX_PAGES_OF_PEOPLE: usize = 10_000;

impl Reader {
    pub async fn users(&self, admin: &Actor) -> Result<Vec<User>, ApiError> {
        let call = Call::new(Method::GET, admin, OAuthScope::ReadUsers, &["users"])
            .with("customer", "my_customer")
            .with("maxResults", 500)
            .with("fields", format!("kind,users({USER_FIELDS}),nextPageToken"));
        let users: Vec<UserResource> = self
            .pages::<ProvenPage<_>, _>(call, MAX_PAGES_OF_PEOPLE)
            .await?;
        Ok(users.into_iter().map(User::from).collect())
    }

    pub async fn user_or_refusal(
        &self,
        admin: &Actor,
        address: &Address,
    ) -> Result<User, ApiError> {
        let path = ["users", address.as_str()];
        let call =
            Call::new(Method::GET, admin, OAuthScope::ReadUsers, &path).with("fields", USER_FIELDS);
        Ok(self.send::<UserResource>(&call).await?.into())
    }

    /// The user who has this as their main address or as an alias, if anyone has.
    pub async fn user(&self, admin: &Actor, address: &Address) -> Result<Option<User>, ApiError> {
        match self.user_or_refusal(admin, address).await {
            Ok(user) => Ok(Some(user)),
            // A group's address is answered with 400.
            Err(error) if matches!(error.status(), Some(400 | 404)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Asked once, as they themselves. `None` if the Directory does not tell them.
    pub async fn is_super_admin(&self, person: &Address) -> Option<bool> {
        let answer = lock(&self.super_admins)
            .entry(person.clone())
            .or_default()
            .clone();
        let ask = async || {
            let user = self.user_or_refusal(&Some(person.clone()), person).await;
            user.ok()?.is_super_admin
        };
        *answer.get_or_init(ask).await
    }

    /// A group's direct members. Google can expand nested groups itself, but not reliably.
    pub async fn members(&self, admin: &Actor, group: &Address) -> Result<Group, ApiError> {
        let path = ["groups", group.as_str(), "members"];
        let call =
            Call::new(Method::GET, admin, OAuthScope::ReadMembers, &path).with("maxResults", 200);
        let members: Vec<MemberResource> = self
            .pages::<ProvenPage<_>, _>(call, MAX_PAGES_OF_PEOPLE)
            .await?;
        Ok(members.into_iter().collect())
    }

    /// An empty unit gives no users, and one that does not exist is refused.
    pub async fn has_unit(&self, admin: &Actor, path: &str) -> Result<bool, ApiError> {
        let quoted = path.replace('\\', "\\\\").replace('\'', "\\'");
        let call = Call::new(Method::GET, admin, OAuthScope::ReadUsers, &["users"])
            .with("customer", "my_customer")
            .with("maxResults", 1)
            .with("query", format!("orgUnitPath='{quoted}'"));
        match self.send::<ProvenPage<UserResource>>(&call).await {
            Ok(_) => Ok(true),
            Err(error) if error.status() == Some(400) => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub async fn groups(&self, admin: &Actor) -> Result<Vec<GroupAddresses>, ApiError> {
        let call = Call::new(Method::GET, admin, OAuthScope::ReadGroups, &["groups"])
            .with("customer", "my_customer")
            .with("maxResults", 200)
            .with(
                "fields",
                "kind,groups(email,aliases,nonEditableAliases),nextPageToken",
            );
        self.pages::<ProvenPage<_>, _>(call, MAX_PAGES_OF_PEOPLE)
            .await
    }

    /// The group that has this as its main address or as an alias, if the Directory shows one.
    pub async fn group(
        &self,
        admin: &Actor,
        address: &Address,
    ) -> Result<Option<GroupAddresses>, ApiError> {
        let path = ["groups", address.as_str()];
        match self
            .send(&Call::new(
                Method::GET,
                admin,
                OAuthScope::ReadGroups,
                &path,
            ))
            .await
        {
            Ok(group) => Ok(Some(group)),
            Err(error) if error.is_fatal() || error.fault == Fault::GaveUp => Err(error),
            Err(_) => Ok(None),
        }
    }

    pub async fn rooms(&self, admin: &Actor) -> Result<Vec<Room>, ApiError> {
        let path = ["customer", "my_customer", "resources", "calendars"];
        let call =
            Call::new(Method::GET, admin, OAuthScope::ReadRooms, &path).with("maxResults", 500);
        let rooms: Vec<RoomResource> = self.pages::<Page<_>, _>(call, MAX_PAGES).await?;
        Ok(rooms
            .into_iter()
            .filter_map(RoomResource::into_room)
            .collect())
    }
}
