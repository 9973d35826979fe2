//! One standing policy, and a Directory that changes between runs. What should come of it is
//! worked out from the fake's own state.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use fastrand::Rng;

use super::inject_faults;
use crate::support::random::for_each_seed;
use crate::support::{ROLES, Tenant, World, rank};

const UNITS: [&str; 4] = ["/Staff", "/Staff/Legal", "/Staffing", "/Sales"];
const EXECS: &str = "execs@example.com";

fn people() -> Vec<String> {
    (0..7).map(|n| format!("p{n}@example.com")).collect()
}

fn anyone(rng: &mut Rng) -> String {
    rng.choice(people()).unwrap()
}

/// Roles are ranks.
struct Policy {
    children: bool,
    excepts_legal: bool,
    keeps: bool,
    manager_role: usize,
    manager_is_floor: bool,
    /// Has a line of their own, for `reader`.
    named: String,
    leaver: String,
    leaver_has_left: bool,
    /// The most that the suspended and the deleted may hold.
    cap: usize,
}

impl Policy {
    fn random(rng: &mut Rng) -> Self {
        Self {
            children: rng.bool(),
            excepts_legal: rng.bool(),
            keeps: rng.bool(),
            manager_role: rng.usize(1..=4),
            manager_is_floor: rng.bool(),
            named: anyone(rng),
            leaver: anyone(rng),
            leaver_has_left: rng.bool(),
            cap: rng.usize(0..=1),
        }
    }

    fn write(&self, world: &World) {
        let Self {
            children,
            named,
            leaver,
            ..
        } = self;
        let year = if self.leaver_has_left { 2020 } else { 2090 };
        let revoked = format!("revoked: [{{who: {leaver}, from: {year}-01-01}}]");
        let cap = ROLES[self.cap];
        let rail = format!("{{who: [suspended, deleted], max_role: {cap}, enforce: true}}");
        world.root(
            "directory: true",
            &format!("{revoked}\nguardrails: {{leavers: {rail}}}"),
        );

        let legal = if self.excepts_legal {
            ", 'org_unit:/Staff/Legal'"
        } else {
            ""
        };
        let units = format!("org_unit: [/Staff, /Sales], children: {children}");
        let select = format!("{{kind: users, {units}, except: ['group:{EXECS}'{legal}]}}");
        let unlisted = if self.keeps { "report" } else { "remove" };
        let key = if self.manager_is_floor {
            "at_least"
        } else {
            "role"
        };
        let role = ROLES[self.manager_role];
        let acl = format!("{{manager: {{{key}: {role}}}, {named}: reader}}");
        world.calendars(&[format!(
            "staff: {{select: {select}, unlisted: {unlisted}, acl: {acl}}}"
        )]);
    }

    fn serves(&self, tenant: &Tenant, person: &str) -> bool {
        let user = &tenant.users[person];
        let is_in_a_unit = match user.org_unit.as_str() {
            "/Staff" | "/Sales" => true,
            "/Staff/Legal" => self.children && !self.excepts_legal,
            _ => false,
        };
        is_in_a_unit
            && !user.unlisted
            && is_active(tenant, person)
            && !tenant.is_member(EXECS, person)
    }

    /// The role that a line gives `person`, who has `held`, on a calendar that is served.
    fn line(&self, tenant: &Tenant, owner: &str, person: &String, held: usize) -> Option<usize> {
        let is_manager =
            tenant.users[owner].manager.as_ref() == Some(person) && is_active(tenant, person);
        if *person == self.named {
            Some(rank("reader"))
        } else if is_manager && self.manager_is_floor {
            Some(self.manager_role.max(held))
        } else {
            is_manager.then_some(self.manager_role)
        }
    }

    /// The roles that `person` may have on `owner`'s calendar after a run.
    fn wanted(
        &self,
        tenant: &Tenant,
        owner: &str,
        person: &String,
        given: &mut Given,
    ) -> RangeInclusive<usize> {
        let held = role_of(tenant, owner, person);
        if tenant.users[owner].unlisted || !is_active(tenant, owner) {
            return held..=held;
        }
        let key = (owner.to_owned(), person.clone());
        let earlier = given.remove(&key);
        if self.leaver_has_left && *person == self.leaver {
            return 0..=0;
        }
        let is_served = self.serves(tenant, owner);
        let cap = if is_served && !is_active(tenant, person) {
            self.cap
        } else {
            rank("owner")
        };
        let is_added = earlier.map_or(held == 0, |role| role == Some(held));
        if let Some(role) = self.line(tenant, owner, person, held).filter(|_| is_served) {
            let role = role.min(cap);
            given.insert(key, is_added.then_some(role));
            // A line gives nothing new to an account that has gone from the listing.
            let is_listed = tenant.users.get(person).is_some_and(|user| !user.unlisted);
            return if is_listed { role } else { role.min(held) }..=role;
        }
        let kept = if is_served && !self.keeps {
            0
        } else {
            held.min(cap)
        };
        match earlier {
            None => kept..=kept,
            Some(_) if is_added => 0..=0,
            // It goes back to what it was, which `ledger.rs` checks.
            Some(_) => 0..=kept,
        }
    }
}

/// Calendar and person → the role that a line gave, if they owe all of it to that line.
type Given = BTreeMap<(String, String), Option<usize>>;

fn role_of(tenant: &Tenant, owner: &str, person: &str) -> usize {
    let acl = tenant.acl(owner);
    acl.get(&format!("user:{person}"))
        .map_or(0, |role| rank(role))
}

fn is_active(tenant: &Tenant, person: &str) -> bool {
    tenant
        .users
        .get(person)
        .is_some_and(|user| !user.suspended && !user.archived)
}

fn hire(tenant: &mut Tenant, rng: &mut Rng, person: &str) {
    let user = tenant.user(person, "");
    // Whoever comes back has their old account restored.
    user.id = person.into();
    user.org_unit = UNITS[rng.usize(..UNITS.len())].into();
    user.manager = Some(anyone(rng));
}

fn change_something(tenant: &mut Tenant, rng: &mut Rng) {
    let person = anyone(rng);
    let Some(user) = tenant.users.get_mut(&person) else {
        return hire(tenant, rng, &person);
    };
    match rng.u8(..10) {
        0 => user.suspended ^= true,
        1 => user.archived ^= true,
        2 => user.unlisted ^= true,
        3 => user.org_unit = UNITS[rng.usize(..UNITS.len())].into(),
        4 => user.manager = (rng.u8(..4) > 0).then(|| anyone(rng)),
        5 => drop(tenant.groups.insert(EXECS.into(), vec![person])),
        6 => drop(tenant.users.remove(&person)),
        _ => {
            let (other, role) = (anyone(rng), ROLES[rng.usize(..ROLES.len())]);
            if other != person {
                tenant.set(&person, &format!("user:{other}={role}"));
            }
        }
    }
}

#[test]
fn access_follows_a_changing_directory() {
    for_each_seed(16, |rng| {
        let world = World::new();
        let policy = Policy::random(rng);
        policy.write(&world);
        world.edit(|tenant| {
            tenant.groups.insert(EXECS.into(), Vec::new());
            tenant.units.extend(UNITS.map(String::from));
            tenant.quirks.page_size = rng.bool().then_some(4);
            for person in people() {
                hire(tenant, rng, &person);
            }
        });
        let mut given = Given::new();
        for round in 0..4 {
            let mut wanted = BTreeMap::new();
            world.edit(|tenant| {
                for _ in 0..8 {
                    change_something(tenant, rng);
                }
                for owner in tenant.users.keys() {
                    for person in people().into_iter().filter(|person| person != owner) {
                        let roles = policy.wanted(tenant, owner, &person, &mut given);
                        wanted.insert((owner.clone(), person), roles);
                    }
                }
            });
            if rng.u8(..4) == 0 {
                inject_faults(&world, rng.fork());
            }
            world.run(0, "apply --yes --max-removals 100");
            world.google.state().hooks.clear();
            for ((owner, person), roles) in wanted {
                let role = world.edit(|tenant| role_of(tenant, &owner, &person));
                assert!(
                    roles.contains(&role),
                    "round {round}: {person} has {role} on {owner}, not {roles:?}"
                );
            }
        }
        world.assert_converged("");
    });
}
