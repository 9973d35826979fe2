//! Saves what a policy's plan depends on as a sandbox file.

use anyhow::Result;

use crate::google::{ApiError, Fault, Reader};
use crate::live::{self, Directory, Wanted};
use crate::model::{Address, LiveCalendar, Readiness, Role, Who};
use crate::run::{Inventory, Surveyed};
use crate::sandbox::tenant::{Calendar, EVERYONE, FORMAT_VERSION, Tenant};

/// The surveyed calendars, and as much of the directory as covering them took.
pub async fn snapshot(reader: &Reader, survey: &mut Inventory) -> Result<Tenant> {
    let Inventory {
        policy,
        directory,
        calendars: surveyed,
        ..
    } = survey;
    let subscribing = surveyed
        .iter()
        .filter(|each| each.target.desired.subscribe.is_some())
        .map(|each| {
            let granted = each
                .target
                .desired
                .grants
                .values()
                .filter(|grant| grant.role > Role::None);
            let internal = granted.filter(|grant| {
                grant
                    .who
                    .address()
                    .is_some_and(|a| policy.organisation.is_internal(a))
            });
            Wanted {
                calendar: each.target.id.clone(),
                rules: internal.map(|grant| grant.who.clone()).collect(),
            }
        });
    live::missing_subscribers(
        reader,
        directory,
        &policy.organisation,
        &subscribing.collect::<Vec<_>>(),
    )
    .await?;

    let admin = ApiError::split_fatal(reader.address_of(&directory.admin).await)??;
    let own = surveyed
        .iter()
        .filter(|each| each.target.actor.is_none())
        .find_map(|each| each.live.as_ref().ok());
    let signed_in_as = own.map_or(&admin, |live| &live.reader).to_string();
    let mut tenant = Tenant {
        format_version: FORMAT_VERSION,
        signed_in_as,
        ..Tenant::default()
    };
    for Surveyed { target, live } in &*surveyed {
        let calendar = match live {
            Ok(live) => copy(live),
            Err(Readiness::Skipped(_)) => {
                tenant
                    .users
                    .entry(target.id.to_string())
                    .or_default()
                    .no_calendar = true;
                Calendar {
                    unreadable: Some("it was skipped".into()),
                    ..Calendar::default()
                }
            }
            Err(Readiness::Failed(why)) => Calendar {
                unreadable: Some(why.clone()),
                ..Calendar::default()
            },
            Err(Readiness::Ready) => continue,
        };
        let (title, data_owner) = (
            target.title.as_deref().map(Into::into),
            target.data_owner.as_ref().map(Address::to_string),
        );
        let calendar = Calendar {
            title: calendar.title.or(title),
            data_owner: calendar.data_owner.or(data_owner),
            ..calendar
        };
        tenant.calendars.insert(target.id.to_string(), calendar);
        if let Some(heir) = target
            .desired
            .expected_data_owner()
            .filter(|_| directory.users.is_none())
        {
            tenant.users.entry(heir.to_string()).or_default();
        }
    }
    add_directory(&mut tenant, directory);
    tenant.users.entry(admin.to_string()).or_default().admin = true;
    // Anyone else in the directory exists, but what they share is unknown: never make it look empty.
    for user in tenant.users.keys() {
        tenant
            .calendars
            .entry(user.clone())
            .or_insert_with(not_covered);
    }
    Ok(tenant)
}

fn not_covered() -> Calendar {
    Calendar {
        unreadable: Some("the policy did not cover it".into()),
        ..Calendar::default()
    }
}

fn copy(live: &LiveCalendar) -> Calendar {
    let reader = Who::User(live.reader.clone());
    let has_own_rule = live
        .rules
        .iter()
        .any(|rule| rule.who == reader && rule.role.known() >= Some(Role::Writer));
    Calendar {
        title: live.title.as_deref().map(Into::into),
        data_owner: live.data_owner.as_ref().map(Address::to_string),
        managers: (!has_own_rule)
            .then(|| live.reader.to_string())
            .into_iter()
            .collect(),
        acl: live
            .shares()
            .map(|rule| (rule.who.rule_id(), rule.role.to_string()))
            .collect(),
        ..Calendar::default()
    }
}

fn add_directory(tenant: &mut Tenant, directory: &Directory) {
    for user in directory.users.iter().flat_map(|users| users.iter()) {
        let copy = tenant
            .users
            .entry(user.primary_email.to_string())
            .or_default();
        (copy.suspended, copy.archived) = (user.suspended, user.archived);
        copy.org_unit.clone_from(&user.org_unit_path);
        copy.aliases = user.all_aliases().map(Address::to_string).collect();
    }
    for room in directory.rooms.iter().flat_map(|rooms| rooms.iter()) {
        let copy = tenant
            .calendars
            .entry(room.resource_email.to_string())
            .or_insert_with(not_covered);
        (copy.title, copy.building) = (
            room.resource_name.as_deref().map(Into::into),
            room.building_id.clone(),
        );
    }
    for (address, group) in directory
        .groups
        .iter()
        .filter_map(|(address, group)| Some((address, group.as_ref()?)))
    {
        let people = group.people.keys().map(Address::to_string);
        tenant.groups.insert(
            address.to_string(),
            people
                .chain(group.has_everyone.then(|| EVERYONE.into()))
                .collect(),
        );
        for (person, _) in group.people.iter().filter(|(_, is_active)| !**is_active) {
            tenant
                .users
                .entry(person.to_string())
                .or_default()
                .suspended = true;
        }
    }
    for (is_owned, lists) in [(true, &directory.owned), (false, &directory.lists)] {
        for (address, list) in lists {
            if list
                .as_ref()
                .is_err_and(|error| matches!(error.fault, Fault::BadSubject | Fault::NotFound))
                && !is_owned
            {
                continue;
            }
            let user = tenant.users.entry(address.to_string()).or_default();
            match list {
                Err(error) if error.fault == Fault::NotACalendarUser => user.no_calendar = true,
                Err(error) => user.list_unreadable = Some(error.to_string()),
                Ok(list) => {
                    for id in list
                        .iter()
                        .map(|entry| entry.id.to_string())
                        .filter(|id| id != address.as_str())
                    {
                        let Some(calendar) = tenant.calendars.get_mut(&id) else {
                            continue;
                        };
                        if is_owned && !calendar.acl.contains_key(&format!("user:{address}")) {
                            calendar.managers.insert(address.to_string());
                        }
                        user.calendar_list.insert(id);
                    }
                }
            }
        }
    }
}
