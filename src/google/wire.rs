//! Google's JSON, as far as it is used, and its way into the model's types.

use std::sync::Arc;

use serde::Deserialize;

use crate::core::model::{
    AccountState, Address, CalendarDetails, CalendarId, Group, ListEntry, LiveRole, Role, Room,
    RoomCategory, Rule, User, Who,
};

/// One page of any listing. An empty page may have no items, and may still have a next one.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    kind: Option<String>,
    #[serde(alias = "users", alias = "members", alias = "groups")]
    pub items: Option<Vec<T>>,
    pub next_page_token: Option<String>,
}

/// A page that shows itself to be an ACL's. Any other object would pass for an empty one.
#[derive(Deserialize)]
#[serde(try_from = "Page<AclRule>")]
pub struct AclPage(Page<AclRule>);

impl TryFrom<Page<AclRule>> for AclPage {
    type Error = &'static str;

    fn try_from(page: Page<AclRule>) -> Result<Self, Self::Error> {
        let has_rules = page.items.as_ref().is_some_and(|rules| !rules.is_empty());
        if has_rules || page.kind.as_deref() == Some("calendar#acl") {
            return Ok(Self(page));
        }
        Err("neither rules nor an ACL's kind")
    }
}

impl From<AclPage> for Page<AclRule> {
    fn from(page: AclPage) -> Self {
        page.0
    }
}

/// A page of the Directory that shows itself to be one. A bare `{}` would pass for nobody.
#[derive(Deserialize)]
#[serde(try_from = "Page<T>")]
pub struct ProvenPage<T>(Page<T>);

impl<T> TryFrom<Page<T>> for ProvenPage<T> {
    type Error = &'static str;

    fn try_from(page: Page<T>) -> Result<Self, Self::Error> {
        if page.items.is_some() || page.kind.is_some() || page.next_page_token.is_some() {
            return Ok(Self(page));
        }
        Err("nothing of a listing")
    }
}

impl<T> From<ProvenPage<T>> for Page<T> {
    fn from(page: ProvenPage<T>) -> Self {
        page.0
    }
}

#[derive(Deserialize)]
pub struct AclRule {
    id: Option<String>,
    etag: Option<String>,
    role: LiveRole,
    scope: AclScope,
}

#[derive(Deserialize)]
struct AclScope {
    r#type: Option<String>,
    value: Option<String>,
}

impl From<AclRule> for Rule {
    fn from(
        AclRule {
            id,
            etag,
            role,
            scope,
        }: AclRule,
    ) -> Self {
        // `default` is the default type; but an id that says otherwise is believed first.
        let (id_type, id_value) = id
            .as_deref()
            .and_then(|id| id.split_once(':'))
            .unwrap_or(("default", ""));
        let who = Who::from_scope(
            scope.r#type.as_deref().unwrap_or(id_type),
            scope.value.as_deref().unwrap_or(id_value),
        );
        Self::new(id, who, role, etag)
    }
}

/// A calendar, or an entry in someone's list.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CalendarResource {
    id: CalendarId,
    summary: Option<Arc<str>>,
    data_owner: Option<Address>,
    /// Only in a list.
    access_role: Option<LiveRole>,
}

impl From<CalendarResource> for ListEntry {
    fn from(entry: CalendarResource) -> Self {
        Self {
            is_owner: entry
                .access_role
                .as_ref()
                .is_some_and(|role| role.is(Role::Owner)),
            details: entry.into(),
        }
    }
}

impl From<CalendarResource> for CalendarDetails {
    fn from(calendar: CalendarResource) -> Self {
        Self {
            id: calendar.id,
            title: calendar.summary,
            data_owner: calendar.data_owner,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserResource {
    id: Option<Arc<str>>,
    primary_email: Address,
    #[serde(default)]
    aliases: Vec<Address>,
    #[serde(default)]
    non_editable_aliases: Vec<Address>,
    #[serde(default)]
    suspended: bool,
    #[serde(default)]
    archived: bool,
    #[serde(default)]
    org_unit_path: String,
    #[serde(default)]
    is_guest_user: bool,
    is_admin: Option<bool>,
    #[serde(default)]
    relations: Vec<Relation>,
}

#[derive(Deserialize)]
struct Relation {
    r#type: Option<String>,
    value: Option<Box<str>>,
}

impl From<UserResource> for User {
    fn from(user: UserResource) -> Self {
        let state = if user.suspended {
            AccountState::Suspended
        } else if user.archived {
            AccountState::Archived
        } else {
            AccountState::Active
        };
        let mut managers = user
            .relations
            .into_iter()
            .filter(|each| each.r#type.as_deref() == Some("manager"));
        Self {
            address: user.primary_email,
            id: user.id,
            aliases: user.aliases,
            fixed_aliases: user.non_editable_aliases,
            state,
            org_unit: user.org_unit_path,
            manager: managers.find_map(|relation| relation.value),
            is_guest: user.is_guest_user,
            is_super_admin: user.is_admin,
        }
    }
}

#[derive(Deserialize)]
pub struct MemberResource {
    /// Absent for the member that stands for everyone in the organisation.
    email: Option<Address>,
    /// `USER`, `GROUP` or `CUSTOMER`.
    #[serde(default)]
    r#type: String,
    #[serde(default)]
    status: String,
}

impl FromIterator<MemberResource> for Group {
    fn from_iter<I: IntoIterator<Item = MemberResource>>(members: I) -> Self {
        let mut group = Self::default();
        for member in members {
            let state = match member.status.as_str() {
                "SUSPENDED" => AccountState::Suspended,
                "ARCHIVED" => AccountState::Archived,
                _ => AccountState::Active,
            };
            match (member.r#type.as_str(), member.email) {
                ("CUSTOMER", _) => group.has_everyone = true,
                ("GROUP", Some(address)) => group.groups.extend([address]),
                (_, Some(address)) => group.people.extend([(address, state)]),
                (_, None) => {}
            }
        }
        group
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RoomResource {
    resource_email: Option<CalendarId>,
    resource_name: Option<Arc<str>>,
    building_id: Option<String>,
    resource_category: Option<String>,
}

impl RoomResource {
    /// `None` for a resource that has no address, and so no calendar.
    pub fn into_room(self) -> Option<Room> {
        let id = self.resource_email.filter(|id| !id.as_str().is_empty())?;
        Some(Room {
            id,
            name: self.resource_name,
            building: self.building_id,
            category: match self.resource_category.as_deref() {
                Some("CONFERENCE_ROOM") => Some(RoomCategory::ConferenceRoom),
                Some("OTHER") => Some(RoomCategory::Other),
                Some(_) | None => None,
            },
        })
    }
}
