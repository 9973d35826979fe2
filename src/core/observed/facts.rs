//! What the listings say about the people of a policy.

use std::collections::HashSet;

use crate::core::ledger::Ledger;
use crate::core::model::{
    Account, Address, CalendarId, Code, Directory, DirectoryFacts, Glob, GroupListing, Manager,
    Notice, User, Who,
};
use crate::core::policy::{DatedPolicy, Entry, Focus, Mention, Policy};

/// What `dated` must know. Where only a few users were asked for, what it knew of the others stays.
pub fn facts_for(
    dated: &DatedPolicy,
    directory: &Directory,
    ledger: &Ledger,
    concerned: Option<&Focus>,
) -> DirectoryFacts {
    let Some(users) = &directory.users else {
        return (*dated.inputs.facts).clone();
    };
    let policy = &dated.policy;
    let mut facts = DirectoryFacts::default();
    if let Some(asked) = users.asked() {
        facts.clone_from(&dated.inputs.facts);
        facts
            .aliases
            .retain(|alias, main| !asked.contains(alias) && users.find(main).is_none());
        facts
            .reassignable
            .retain(|alias| facts.aliases.contains_key(alias));
        facts
            .users_elsewhere
            .retain(|user| !users.has_answer_for(user));
    }
    // Without `directory`, only aliases that stand for a calendar count: a selector would take that
    // calendar for another one, and the two would undo each other for ever.
    let calendars = if policy.needs_all_aliases() {
        None
    } else {
        Some(named_calendars(policy))
    };
    let counts = |alias: &&Address| {
        dated.inputs.facts.aliases.contains_key(*alias)
            || calendars
                .as_ref()
                .is_none_or(|ids| ids.contains(alias.as_str()))
    };
    for user in users.iter() {
        for alias in user.all_aliases().filter(counts) {
            facts.aliases.insert(alias.clone(), user.address.clone());
            if user.state.is_active() && user.aliases.contains(alias) {
                facts.reassignable.insert(alias.clone());
            }
        }
        if policy.needs_users()
            && !user.is_guest
            && !user.address.is_in(&policy.identities().domains)
        {
            facts.users_elsewhere.insert(user.address.clone());
        }
    }
    if policy.uses_directory {
        add_groups(&mut facts, dated, directory);
    }
    ledger.follow_accounts(&mut facts, policy, directory);
    if policy.uses_managers {
        let managers = facts.managers.get_or_insert_default();
        for user in users
            .iter()
            .filter(|user| concerned.is_none_or(|focus| focus.has_calendar_of(user)))
        {
            managers.insert(user.address.clone(), manager_of(user, directory));
        }
    }
    facts
}

/// The ids that entries manage, and that selectors leave out.
fn named_calendars(policy: &Policy) -> HashSet<&str> {
    let named = policy
        .entries
        .iter()
        .filter_map(Entry::id)
        .map(CalendarId::as_str);
    let excepted = policy
        .selectors()
        .flat_map(|selector| &selector.except)
        .filter_map(Glob::literal);
    named.chain(excepted).collect()
}

fn add_groups(facts: &mut DirectoryFacts, dated: &DatedPolicy, directory: &Directory) {
    for group in directory.group_addresses.values() {
        for alias in group.aliases.iter().chain(&group.fixed_aliases) {
            facts.aliases.insert(alias.clone(), group.email.clone());
        }
    }
    // Knowing a user for one costs a second compilation, so it is only noted where it matters.
    let notes_users = dated.policy.guardrails.tell_groups_apart();
    for mention in dated
        .mentions
        .iter()
        .filter(|each| each.is_bare || !dated.inputs.facts.bare.is_empty())
    {
        let main = facts
            .aliases
            .get(&mention.address)
            .unwrap_or(&mention.address)
            .clone();
        if !mention.is_bare && !dated.inputs.facts.bare.contains_key(&main) {
            continue;
        }
        // One of ours that is no user must not escape review because its members are hidden.
        let may_be_a_group = matches!(directory.listing(&main), Some(GroupListing::Unlisted(_)))
            && directory.user(&main).is_none()
            && dated.policy.organisation.is_internal(&main);
        if directory.group_addresses.contains_key(&main)
            || matches!(directory.listing(&main), Some(GroupListing::Listed(_)))
            || may_be_a_group
        {
            facts.bare.insert(main.clone(), Who::Group(main));
        } else if notes_users && directory.user(&main).is_some() {
            facts.bare.insert(main.clone(), Who::User(main));
        }
    }
}

/// The Directory holds free text there, which may be an alias or stale.
fn manager_of(user: &User, directory: &Directory) -> Manager {
    let Some(text) = &user.manager else {
        return Manager::Lacking("the Directory names no manager".into());
    };
    let Ok(address) = Address::parse(text) else {
        return Manager::Lacking("the Directory's manager is not an address".into());
    };
    let manager = match (directory.user(&address), directory.accounts.get(&address)) {
        (Some(manager), _) => manager,
        (None, Some(Account::User(manager))) => manager,
        (None, Some(Account::Unsure(why))) => return Manager::Unsure(why.clone()),
        (None, _) => return Manager::Lacking(format!("the manager, {address}, is no user")),
    };
    if manager.address == user.address {
        Manager::Lacking("the Directory has them as their own manager".into())
    } else if manager.state.is_active() {
        Manager::Is(manager.address.clone())
    } else {
        Manager::Lacking(format!(
            "the manager, {}, is {}",
            manager.address,
            manager.state.as_str()
        ))
    }
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
pub fn doubtful_people(dated: &DatedPolicy, directory: &Directory) -> Vec<Notice> {
    let Some(users) = directory
        .users
        .as_ref()
        .filter(|_| dated.policy.uses_directory)
    else {
        return Vec::new();
    };
    let mut notices = Vec::new();
    for (leaver, source) in dated.policy.organisation.revoked.heirs() {
        if let Some(user) = users.find(leaver).filter(|user| !user.state.is_active()) {
            let message = format!(
                "{leaver} is {}, so their own list of calendars cannot be read, and their heir may have missed some; restore the account for one run to be sure",
                user.state.as_str()
            );
            notices.push(
                Notice::new(Code::HeirMayMiss, message)
                    .about(leaver)
                    .at(source),
            );
        }
    }
    for Mention {
        address, source, ..
    } in &dated.mentions
    {
        if !dated.policy.organisation.is_internal(address)
            || directory.group_addresses.contains_key(address)
        {
            continue;
        }
        let (code, message) = match (users.find(address), directory.listing(address)) {
            (Some(user), _) if !user.state.is_active() => (
                Code::SuspendedPerson,
                format!("{address} is {}", user.state.as_str()),
            ),
            (Some(_), _) | (None, Some(GroupListing::Listed(_)) | None) => continue,
            (None, Some(GroupListing::Unlisted(failure))) => (
                Code::GroupUnlisted,
                format!(
                    "{address} is no user, and may or may not be a group: {}",
                    failure.problem
                ),
            ),
            (None, Some(GroupListing::NotAGroup)) => (
                Code::UnknownPerson,
                format!("{address} is neither a user nor a group; check its spelling"),
            ),
        };
        notices.push(Notice::new(code, message).about(address).at(source));
    }
    notices
}
