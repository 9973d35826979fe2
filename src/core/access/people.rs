//! Who is behind an address: one person under several spellings, or everyone in a group.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::core::model::{
    AccountState, Address, Directory, Group, GroupListing, Identities, Risk, Role, Who,
};

/// What has become of an account of the organisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    Active,
    Suspended,
    Archived,
    Deleted,
}

impl Standing {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Suspended => "suspended",
            Self::Archived => "archived",
            Self::Deleted => "deleted",
        }
    }
}

impl From<AccountState> for Standing {
    fn from(state: AccountState) -> Self {
        match state {
            AccountState::Active => Self::Active,
            AccountState::Suspended => Self::Suspended,
            AccountState::Archived => Self::Archived,
        }
    }
}

/// A group in numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reach {
    pub people: usize,
    /// The outsiders in it, and other organisations' groups.
    pub external: Vec<Address>,
}

static NOBODY: Group = Group {
    people: BTreeMap::new(),
    groups: BTreeSet::new(),
    has_everyone: false,
};

/// A member of a group.
pub struct Member {
    /// Their main address.
    pub address: Address,
    /// The nested groups down to them, by a shortest way. Empty for a direct member.
    pub path: Rc<[Address]>,
}

/// Why a group's members are not known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unseen {
    pub why: String,
    /// The Directory should have answered, as against not having the group.
    pub is_failure: bool,
}

/// Everyone in a group, through any depth of nested groups.
#[derive(Default)]
pub struct Expansion {
    /// By the canonical form of their main address.
    pub people: BTreeMap<Address, Member>,
    /// Each nested group, and the groups on the way to it.
    pub groups: BTreeMap<Address, Rc<[Address]>>,
    /// The way to a group that holds the whole organisation, if it has one.
    pub everyone: Option<Rc<[Address]>>,
    /// The groups whose members are missing here. It may be the group itself.
    pub unseen: BTreeMap<Address, Unseen>,
    /// `None` if the group itself could not be listed.
    pub reach: Option<Arc<Reach>>,
}

impl Expansion {
    pub fn has_outsiders(&self) -> bool {
        let reach = self.reach.as_ref();
        reach.is_some_and(|reach| !reach.external.is_empty())
    }
}

/// The organisation's people, as far as a [`Directory`] knows them.
pub struct People<'a> {
    directory: &'a Directory,
    identities: &'a Identities,
    expansions: RefCell<HashMap<Address, Rc<Expansion>>>,
}

impl<'a> People<'a> {
    pub fn new(directory: &'a Directory, identities: &'a Identities) -> Self {
        Self {
            directory,
            identities,
            expansions: RefCell::default(),
        }
    }

    pub fn knows_users(&self) -> bool {
        self.directory.users.is_some()
    }

    pub fn main_address(&self, address: &Address) -> Address {
        let user = self.directory.user(address);
        user.map_or(self.identities.of_rule(address), |user| &user.address)
            .clone()
    }

    /// What all of one person's spellings share.
    pub fn key(&self, address: &Address) -> Address {
        self.main_address(address).canonical()
    }

    pub fn is_outsider(&self, address: &Address) -> bool {
        !self.identities.is_internal(&self.main_address(address))
    }

    /// The group that a rule is for. Google may list a group's rule as a user's.
    pub fn group_behind<'w>(&self, who: &'w Who) -> Option<&'w Address> {
        match who {
            Who::Group(address) => Some(address),
            Who::User(address) => match self.directory.listing(address) {
                Some(GroupListing::Listed(_)) => Some(address),
                Some(GroupListing::NotAGroup | GroupListing::Unlisted(_)) | None => None,
            },
            Who::Domain(_) | Who::Public | Who::Unknown(_) => None,
        }
    }

    /// Whether it takes a look among the groups to tell if this account was deleted.
    pub fn is_stranger(&self, address: &Address) -> bool {
        let Some(users) = &self.directory.users else {
            return false;
        };
        users.find(address).is_none() && !self.is_outsider(address) && users.has_domain_of(address)
    }

    /// `None` for an outsider, and where it is not known.
    pub fn standing(&self, address: &Address) -> Option<Standing> {
        if self.is_outsider(address) {
            return None;
        }
        if let Some(user) = self.directory.user(address) {
            return Some(user.state.into());
        }
        let is_no_group = matches!(
            self.directory.listing(address),
            Some(GroupListing::NotAGroup)
        );
        (self.is_stranger(address) && is_no_group).then_some(Standing::Deleted)
    }

    /// Anyone may, unless the Directory says otherwise.
    pub fn can_sign_in(&self, address: &Address) -> bool {
        let user = self
            .directory
            .user(address)
            .or(self.directory.user(self.identities.as_written(address)));
        match (user, &self.directory.users) {
            (Some(user), _) => user.state.is_active(),
            (None, Some(users)) => {
                !(users.has_answer_for(address) && self.is_stranger(address))
                    || self.directory.is_group(address)
            }
            (None, None) => true,
        }
    }

    /// Everyone in a group, by main address.
    pub fn members(&self, group: &Address) -> Vec<Address> {
        let expansion = self.expand(group);
        let mut people = BTreeSet::from_iter(
            expansion
                .people
                .values()
                .map(|member| member.address.clone()),
        );
        if expansion.everyone.is_some() {
            people.extend(self.whole_organisation().cloned());
        }
        Vec::from_iter(people)
    }

    /// Whether a group that holds the whole organisation holds this address.
    pub fn is_of_the_organisation(&self, address: &Address) -> bool {
        match &self.directory.users {
            Some(users) => users.find(address).is_some_and(|user| !user.is_guest),
            None => self.identities.is_internal(address),
        }
    }

    /// Every user's main address; none if they were not listed.
    pub fn whole_organisation(&self) -> impl Iterator<Item = &'a Address> + use<'a> {
        let users = self.directory.users.iter().flat_map(|users| users.iter());
        users
            .filter(|user| !user.is_guest)
            .map(|user| &user.address)
    }

    pub fn expand(&self, group: &Address) -> Rc<Expansion> {
        if let Some(known) = self.expansions.borrow().get(group) {
            return known.clone();
        }
        let mut expansion = self.walk(group);
        if !expansion.unseen.contains_key(group) {
            expansion.reach = Some(Arc::new(self.reach_of(&expansion)));
        }
        let expansion = Rc::new(expansion);
        self.expansions
            .borrow_mut()
            .insert(group.clone(), expansion.clone());
        expansion
    }

    /// What is risky about giving `who` this role, counting who is in a group.
    pub fn risks(&self, who: &Who, role: Option<Role>) -> Vec<Risk> {
        let mut risks = self.identities.spelt(who).risks(role);
        let Some(group) = self.group_behind(who) else {
            return risks;
        };
        let members = self.expand(group);
        if members.has_outsiders() {
            Risk::External.add_to(&mut risks);
        } else if !members.unseen.is_empty() && !risks.contains(&Risk::External) {
            Risk::Unchecked.add_to(&mut risks);
        }
        risks
    }

    /// Level by level, so that the first way to each member is a shortest one.
    fn walk(&self, top: &Address) -> Expansion {
        let mut expansion = Expansion::default();
        let mut waiting = VecDeque::from([(top, Rc::<[Address]>::from([]))]);
        while let Some((group, path)) = waiting.pop_front() {
            let direct = match self.direct_members(group, top) {
                Ok(direct) => direct,
                Err(unseen) => {
                    expansion.unseen.insert(group.clone(), unseen);
                    continue;
                }
            };
            if direct.has_everyone {
                expansion.everyone.get_or_insert_with(|| path.clone());
            }
            for listed in direct.people.keys() {
                let member = || Member {
                    address: self.main_address(listed),
                    path: path.clone(),
                };
                expansion
                    .people
                    .entry(self.key(listed))
                    .or_insert_with(member);
            }
            for nested in &direct.groups {
                // Groups may contain each other, so each is entered once.
                if nested != top && !expansion.groups.contains_key(nested) {
                    expansion.groups.insert(nested.clone(), path.clone());
                    waiting.push_back((nested, path.iter().chain([nested]).cloned().collect()));
                }
            }
        }
        expansion
    }

    fn direct_members(&self, group: &Address, top: &Address) -> Result<&'a Group, Unseen> {
        let is_ours = self.identities.is_internal(group)
            || (self.identities.domains.is_empty() && group.domain() == top.domain());
        match self.directory.listing(group) {
            Some(GroupListing::Listed(direct)) => Ok(direct),
            // A rule can outlive its group, and then gives nobody anything.
            Some(GroupListing::NotAGroup) if self.identities.is_internal(group) => Ok(&NOBODY),
            Some(GroupListing::Unlisted(failure)) if is_ours || !failure.is_refusal => {
                Err(Unseen {
                    why: failure.cause.clone(),
                    is_failure: true,
                })
            }
            // Another organisation's group is always refused.
            Some(GroupListing::Unlisted(_) | GroupListing::NotAGroup) | None => Err(Unseen {
                why: "the Directory does not have this group".into(),
                is_failure: false,
            }),
        }
    }

    fn reach_of(&self, expansion: &Expansion) -> Reach {
        let mut people = expansion.people.len();
        let mut external = Vec::new();
        let members = expansion.people.values().map(|member| &member.address);
        for address in members.chain(expansion.unseen.keys()) {
            if self.is_outsider(address) {
                external.push(address.clone());
            }
        }
        if expansion.everyone.is_some() {
            for user in self.whole_organisation() {
                people += usize::from(!expansion.people.contains_key(&user.canonical()));
            }
        }
        external.sort();
        Reach { people, external }
    }
}
