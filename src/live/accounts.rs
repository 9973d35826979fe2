//! What has become of accounts. This takes access away, so only what is sure counts: a listing
//! that lacks someone is never taken at its word.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::account::Account;
use super::directory::DirectoryCache;
use super::lookups::is_another_customers;
use crate::google::Reader;
use crate::model::{
    Absence, Absences, Address, Desired, LiveCalendar, Manager, Role, User, Users, Who,
};
use crate::support::problem::Problem;

/// Those with a rule or a line on this calendar whose account is out of use. `None` if no
/// guardrail here asks.
pub async fn absences(
    reader: &Reader,
    directory: &DirectoryCache,
    desired: &Desired,
    live: &LiveCalendar,
) -> Result<Option<Arc<Absences>>, Problem> {
    let watches = |absence| desired.guardrails.iter().any(|rail| rail.watches(absence));
    if !watches(Absence::Suspended) && !watches(Absence::Deleted) {
        return Ok(None);
    }
    let granted = desired
        .grants
        .values()
        .filter(|grant| grant.role > Role::None);
    let whos = live
        .shares()
        .map(|rule| &rule.who)
        .chain(granted.map(|grant| &grant.who));
    let mut addresses = BTreeSet::new();
    for who in whos {
        if let Who::User(address) = who {
            addresses.insert(address);
        }
    }
    let mut absences = Absences::default();
    absences.learn(reader, directory, addresses).await?;
    if !watches(Absence::Deleted) {
        absences.doubts.clear();
    }
    Ok(Some(Arc::new(absences)))
}

impl Absences {
    async fn learn(
        &mut self,
        reader: &Reader,
        directory: &DirectoryCache,
        addresses: BTreeSet<&Address>,
    ) -> Result<(), Problem> {
        let users = directory.users(reader).await?;
        let suspension = |user: &User| (!user.state.is_active()).then_some(Absence::Suspended);
        for address in addresses {
            let absence = match users.find(address) {
                Some(user) => suspension(user),
                None if !users.has_domain_of(address) => None,
                None => match directory.account(reader, address).await? {
                    Account::User(user) => suspension(&user),
                    Account::Group => None,
                    Account::Deleted => Some(Absence::Deleted),
                    Account::Unsure(why) => {
                        self.doubts.push((address.clone(), why));
                        None
                    }
                },
            };
            self.by_address
                .extend(absence.map(|absence| (address.clone(), absence)));
        }
        Ok(())
    }
}

/// The manager of each user whom the run is about. Every unlisted one is asked for, since a listing may lack a whole domain.
pub async fn managers(
    reader: &Reader,
    directory: &DirectoryCache,
    users: &Users,
) -> Result<HashMap<Address, Manager>, Problem> {
    let concerned = || users.known().filter(|user| directory.is_about(user));
    let named = concerned().filter_map(|user| Address::parse(user.manager.as_deref()?).ok());
    let unlisted: BTreeSet<_> = named.filter(|each| users.find(each).is_none()).collect();
    let jobs = unlisted
        .iter()
        .map(|address| (directory.admin().clone(), address))
        .collect();
    let work = async |address: &Address| {
        let asked = match reader.user(directory.admin(), address).await {
            Ok(user) => Ok(user),
            Err(error) if is_another_customers(&error) && !users.has_domain_of(address) => Ok(None),
            Err(error) => Err(error.split_fatal()?.to_string()),
        };
        Ok::<_, Problem>((address.clone(), asked))
    };
    let asked: HashMap<_, _> = reader
        .each("Asking for managers", jobs, work)
        .await?
        .into_iter()
        .collect();
    let mut managers = HashMap::new();
    for user in concerned() {
        managers.insert(user.address.clone(), manager_of(user, users, &asked));
    }
    Ok(managers)
}

/// The Directory holds free text there, which may be an alias or stale.
fn manager_of(
    user: &User,
    users: &Users,
    asked: &HashMap<Address, Result<Option<User>, String>>,
) -> Manager {
    let Some(text) = &user.manager else {
        return Manager::Lacking("the Directory names no manager".into());
    };
    let Ok(address) = Address::parse(text) else {
        return Manager::Lacking("the Directory's manager is not an address".into());
    };
    let manager = match (users.find(&address), asked.get(&address)) {
        (Some(manager), _) | (None, Some(Ok(Some(manager)))) => manager,
        (None, Some(Err(why))) => return Manager::Unsure(why.clone()),
        (None, Some(Ok(None)) | None) => {
            return Manager::Lacking(format!("the manager, {address}, is no user"));
        }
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
