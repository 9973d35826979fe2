//! Saves what a policy's plan depends on as a sandbox file.

use crate::core::model::{
    Account, AccountState, Address, CalendarKind, CalendarList, Custody, Directory, Group,
    GroupListing, ListEntry, LiveCalendar, Role, RoomCategory, Unread, User,
};
use crate::core::observed::{Observed, ObservedCalendar};
use crate::google::sandbox::tenant::{Calendar, Category, EVERYONE, FORMAT_VERSION, Tenant};

/// The calendars that were observed, and as much of the Directory as finding them took.
pub fn snapshot(observed: &Observed, admin: &Address) -> Tenant {
    let as_itself = observed
        .live()
        .find(|(each, _)| each.calendar.actor.is_none());
    let mut tenant = Tenant {
        format_version: FORMAT_VERSION,
        signed_in_as: as_itself
            .map_or(admin, |(_, live)| &live.reader)
            .to_string(),
        ..Tenant::default()
    };
    let directory = &observed.directory;
    add_accounts(&mut tenant, directory);
    for each in &observed.calendars {
        add_calendar(&mut tenant, each);
        // A transfer needs its heir to exist, which only a listing of the users could deny.
        if let Some(heir) = each.target.desired.expected_data_owner()
            && directory.users.is_none()
        {
            tenant.users.entry(heir.to_string()).or_default();
        }
    }
    add_directory(&mut tenant, directory);
    let units = observed
        .dated
        .policy
        .units()
        .filter(|unit| !directory.missing_units.contains_key(*unit));
    tenant.units.extend(units.cloned());
    // Or everyone whom the file does not name would pass for deleted.
    if directory.users.is_none() {
        tenant.users_unlistable =
            Some("they could not be listed when the snapshot was taken".into());
    }
    let is_super_admin = directory
        .user(admin)
        .is_none_or(|user| user.is_super_admin != Some(false))
        && observed
            .live()
            .all(|(_, live)| live.stands_in_for.is_none());
    let copy = tenant.users.entry(admin.to_string()).or_default();
    copy.admin = is_super_admin;
    copy.directory_admin = !is_super_admin;
    // Anyone else in the directory exists, but what they share is unknown: never make it look empty.
    for user in tenant.users.keys() {
        tenant
            .calendars
            .entry(user.clone())
            .or_insert_with(not_covered);
    }
    tenant
}

/// An address that the file lacks passes for deleted, so it must have those that were not shown to be.
fn add_accounts(tenant: &mut Tenant, directory: &Directory) {
    for (address, account) in &directory.accounts {
        match account {
            Account::User(user) => add_user(tenant, user),
            Account::Group | Account::Unsure(_)
                if !matches!(directory.listing(address), Some(GroupListing::Listed(_))) =>
            {
                tenant.unlistable_groups.insert(address.to_string());
            }
            _ => {}
        }
    }
}

fn unreadable(why: &str) -> Calendar {
    Calendar {
        unreadable: Some(why.into()),
        ..Calendar::default()
    }
}

fn not_covered() -> Calendar {
    unreadable("the policy did not cover it")
}

fn add_calendar(tenant: &mut Tenant, each: &ObservedCalendar) {
    let known = &each.target.calendar;
    let mut calendar = match &each.reading {
        Ok(live) => copy(live),
        Err(Unread::Skipped(_)) if known.custody == Custody::InactiveUser => {
            unreadable("its user is not active")
        }
        Err(Unread::Skipped(_)) => {
            if known.id.kind() == CalendarKind::Person {
                tenant
                    .users
                    .entry(known.id.to_string())
                    .or_default()
                    .no_calendar = true;
            }
            unreadable("it was skipped")
        }
        Err(Unread::Missing(why)) | Err(Unread::Unanswered(why)) | Err(Unread::Failed(why)) => {
            unreadable(why)
        }
    };
    calendar.title = calendar.title.or(known.title.as_deref().map(Into::into));
    calendar.data_owner = calendar
        .data_owner
        .or(known.data_owner.as_ref().map(Address::to_string));
    tenant.calendars.insert(known.id.to_string(), calendar);
}

fn copy(live: &LiveCalendar) -> Calendar {
    let mut calendar = Calendar {
        title: live.title.as_deref().map(Into::into),
        data_owner: live.data_owner.as_ref().map(Address::to_string),
        acl: live
            .shares()
            .map(|rule| (rule.who.rule_id(), rule.role.to_string()))
            .collect(),
        ..Calendar::default()
    };
    // It was read, so the reader has access, though by no rule of their own.
    if live.readers_role() < Some(Role::Writer) {
        calendar.managers.insert(live.reader.to_string());
    }
    calendar
}

fn add_directory(tenant: &mut Tenant, directory: &Directory) {
    for (address, listing) in &directory.groups {
        match &**listing {
            GroupListing::Listed(group) => add_group(tenant, address, group, directory),
            GroupListing::Unlisted(_) => {
                tenant.unlistable_groups.insert(address.to_string());
            }
            GroupListing::NotAGroup => {}
        }
    }
    for user in directory.users.iter().flat_map(|users| users.iter()) {
        add_user(tenant, user);
    }
    for room in directory.rooms.values() {
        let copy = tenant
            .calendars
            .entry(room.id.to_string())
            .or_insert_with(not_covered);
        copy.title = room.name.as_deref().map(Into::into);
        copy.building.clone_from(&room.building);
        copy.category = room.category.map(|category| match category {
            RoomCategory::ConferenceRoom => Category::ConferenceRoom,
            RoomCategory::Other => Category::Other,
        });
    }
    for group in directory.group_addresses.values() {
        let aliases = Vec::from_iter(
            group
                .aliases
                .iter()
                .chain(&group.fixed_aliases)
                .map(Address::to_string),
        );
        if !tenant.is_group(group.email.as_str()) {
            tenant.unlistable_groups.insert(group.email.to_string());
        }
        if !aliases.is_empty() {
            tenant
                .group_aliases
                .insert(group.email.to_string(), aliases);
        }
    }
    for (user, list) in &directory.lists {
        add_list(tenant, user, list);
    }
}

fn add_user(tenant: &mut Tenant, user: &User) {
    let copy = tenant.users.entry(user.address.to_string()).or_default();
    copy.suspended = user.state == AccountState::Suspended;
    copy.archived = user.state == AccountState::Archived;
    copy.org_unit.clone_from(&user.org_unit);
    copy.manager = user.manager.as_deref().map(Into::into);
    copy.guest = user.is_guest;
    copy.id = user.id.as_deref().map(Into::into);
    copy.aliases = user.aliases.iter().map(Address::to_string).collect();
    copy.fixed_aliases = user.fixed_aliases.iter().map(Address::to_string).collect();
}

fn add_group(tenant: &mut Tenant, address: &Address, group: &Group, directory: &Directory) {
    let mut members: Vec<_> = group
        .people
        .keys()
        .chain(&group.groups)
        .map(Address::to_string)
        .collect();
    if group.has_everyone {
        members.push(EVERYONE.into());
    }
    tenant.groups.insert(address.to_string(), members);
    // A nested group that the Directory does not have must not pass for a person.
    for nested in &group.groups {
        if !matches!(directory.listing(nested), Some(GroupListing::Listed(_))) {
            tenant.unlistable_groups.insert(nested.to_string());
        }
    }
    for (person, state) in &group.people {
        // Where the users are known, a member's alias must not become a user of its own.
        if !state.is_active() && directory.users.is_none() {
            tenant
                .users
                .entry(person.to_string())
                .or_default()
                .suspended = true;
        }
    }
}

fn add_list(tenant: &mut Tenant, address: &Address, list: &CalendarList) {
    // An address that nobody can act as is no user, unless the Directory has said that it is.
    if matches!(list, CalendarList::NotAUser(_)) && !tenant.users.contains_key(address.as_str()) {
        return;
    }
    let user = tenant.users.entry(address.to_string()).or_default();
    match list {
        CalendarList::NoCalendar => user.no_calendar = true,
        CalendarList::NotAUser(why) | CalendarList::Failed(why) => {
            user.list_unreadable = Some(why.clone());
        }
        CalendarList::Read(list) => {
            for ListEntry { details, is_owner } in list {
                let id = &details.id;
                if *id == address.calendar() {
                    continue;
                }
                let Some(calendar) = tenant.calendars.get_mut(id.as_str()) else {
                    continue;
                };
                let has_own_rule = calendar.acl.contains_key(&format!("user:{address}"));
                if *is_owner && !has_own_rule {
                    calendar.managers.insert(address.to_string());
                }
                user.calendar_list.insert(id.to_string());
            }
        }
    }
}
