//! Who may do what with a calendar.

use std::collections::{BTreeMap, BTreeSet};

use super::answer::{Refusal, forbidden, not_found, refuse};
use super::role::Role;
use super::tenant::{Calendar, EVERYONE, PUBLIC_RULE, Tenant, is_shared_or_room};

/// A user whom the file gives no calendar has one that is shared with nobody.
static PRIVATE: Calendar = Calendar {
    title: None,
    data_owner: None,
    building: None,
    category: None,
    managers: BTreeSet::new(),
    unreadable: None,
    acl: BTreeMap::new(),
};

/// A calendar that the caller may use.
pub struct Opened<'t> {
    /// The id that it is stored under, which is never `primary` or an alias.
    pub id: String,
    pub calendar: &'t Calendar,
}

pub fn require_calendar_user(tenant: &Tenant, caller: &str) -> Result<(), Refusal> {
    if let Some(user) = tenant.users.get(caller)
        && (user.suspended || user.archived || user.no_calendar || user.guest)
    {
        return Err(refuse(
            403,
            "notACalendarUser",
            "This account cannot use Calendar.",
        ));
    }
    Ok(())
}

/// Finds a calendar on which `caller` has at least the role `needed`.
pub fn open<'t>(
    tenant: &'t Tenant,
    caller: &str,
    id: &str,
    needed: Role,
) -> Result<Opened<'t>, Refusal> {
    require_calendar_user(tenant, caller)?;
    let id = if id == "primary" {
        caller.to_owned()
    } else {
        tenant.stored_address(id)
    };
    let calendar = find(tenant, &id).ok_or_else(not_found)?;
    // A calendar that a snapshot could not read must not pass for an empty one.
    if let Some(why) = &calendar.unreadable {
        return Err(forbidden(&format!(
            "unreadable when the snapshot was taken: {why}"
        )));
    }

    let role = role_of(tenant, caller, &id, calendar);
    // Google does not tell someone with no access that the calendar exists.
    if role == Role::None {
        return Err(not_found());
    }
    if role < needed {
        let message = format!("This takes the role {} on the calendar.", needed.as_str());
        return Err(refuse(403, "requiredAccessLevel", &message));
    }
    Ok(Opened { id, calendar })
}

fn find<'t>(tenant: &'t Tenant, id: &str) -> Option<&'t Calendar> {
    if let Some(calendar) = tenant.calendars.get(id) {
        return Some(calendar);
    }
    if tenant.users.contains_key(id) || id == tenant.signed_in_as {
        return Some(&PRIVATE);
    }
    None
}

/// Access is the highest of all the rules that reach someone.
pub fn role_of(tenant: &Tenant, caller: &str, id: &str, calendar: &Calendar) -> Role {
    if owns_without_a_rule(tenant, caller, id, calendar) {
        return Role::Owner;
    }
    let mut highest = Role::None;
    for rule in rules_reaching(tenant, caller) {
        if let Some(role) = calendar.acl.get(&rule)
            && let Some(role) = Role::parse(role)
        {
            highest = highest.max(role);
        }
    }
    highest
}

fn owns_without_a_rule(tenant: &Tenant, caller: &str, id: &str, calendar: &Calendar) -> bool {
    caller == id
        || calendar.data_owner.as_deref() == Some(caller)
        || calendar.managers.contains(caller)
        || (tenant.is_admin(caller) && is_shared_or_room(id))
}

/// The id of each rule that would reach `caller`, if a calendar had it.
fn rules_reaching(tenant: &Tenant, caller: &str) -> Vec<String> {
    let domain = caller.rsplit('@').next().unwrap_or_default();
    let mut rules = vec![
        PUBLIC_RULE.into(),
        format!("domain:{domain}"),
        format!("user:{caller}"),
    ];
    let mut groups = tenant.index.groups_of(caller);
    if tenant.users.contains_key(caller) {
        groups.extend(tenant.index.groups_of(EVERYONE));
    }
    rules.extend(groups.into_iter().map(|group| format!("group:{group}")));
    rules
}
