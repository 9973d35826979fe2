//! Seeded tenants and policies, with an answer that is worked out apart from the product.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;

use super::{ADMIN, ANA, Acl, BO, CY, ROLES, World, rank};

const WHOS: [&str; 8] = [
    "user:ana@example.com",
    "user:bo@example.com",
    "user:cy@example.com",
    "user:admin@example.com",
    "user:o'neil+x@partner.test",
    "group:sre@example.com",
    "domain:example.com",
    "default",
];
pub const REVOKED: &str = "user:cy@example.com";

/// Runs `case` on `usual` seeds, or on as many as `SEEDS` says. A failure names its seed.
pub fn for_each_seed(usual: u64, case: impl Fn(&mut Rng) + Sync) {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().unwrap())
    };
    let (first, seeds) = (
        number("FIRST_SEED").unwrap_or(0),
        number("SEEDS").unwrap_or(usual),
    );
    let next = AtomicU64::new(first);
    std::thread::scope(|scope| {
        // Most of a case's time is spent waiting to retry.
        for _ in 0..(seeds / 4).clamp(1, 16) {
            scope.spawn(|| {
                while let Some(seed) =
                    Some(next.fetch_add(1, Ordering::Relaxed)).filter(|seed| *seed < first + seeds)
                {
                    let run = std::panic::AssertUnwindSafe(|| case(&mut Rng::with_seed(seed)));
                    assert!(
                        std::panic::catch_unwind(run).is_ok(),
                        "repeat with FIRST_SEED={seed} SEEDS=1"
                    );
                }
            });
        }
    });
}

/// Some rules; with `least` 0 their role may be `none`.
pub fn rules(rng: &mut Rng, least: usize) -> Acl {
    let chosen: Vec<_> = WHOS.iter().filter(|_| rng.bool()).collect();
    let most = |who: &str| rank(if who == "default" { "reader" } else { "owner" });
    chosen
        .into_iter()
        .map(|who| ((*who).into(), ROLES[rng.usize(least..=most(who))].into()))
        .collect()
}

pub fn spelt(rules: &Acl) -> String {
    rules
        .iter()
        .map(|(who, role)| format!("{who}={role} "))
        .collect()
}

/// Old addresses, and whose they are.
const ALIASES: [(&str, &str); 2] = [("a.li@example.com", ANA), ("cyrus@example.com", CY)];

/// The rule's id under its person's main address.
pub fn main_spelling(rule: &str) -> String {
    for (alias, main) in ALIASES {
        if rule == format!("user:{alias}") {
            return format!("user:{main}");
        }
    }
    rule.into()
}

/// A calendar's rules by main address.
pub fn acl_by_person(world: &World, id: &str) -> Acl {
    let mut by_person = Acl::new();
    for (rule, role) in world.acl(id) {
        let earlier = by_person.insert(main_spelling(&rule), role);
        assert_eq!(earlier, None, "{id} has a second rule for {rule}");
    }
    by_person
}

/// What should become of one calendar. Rules are by main address.
pub struct Expected {
    pub before: Acl,
    pub wanted: Acl,
    /// Whether it moves from Ana to Bo.
    pub is_transferred: bool,
    /// Whether Cy is revoked.
    pub has_revoked: bool,
    /// Who must have it in their list.
    pub subscribers: Vec<&'static str>,
}

pub type Expectation = BTreeMap<String, Expected>;

/// Which features a generated organisation uses.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub aliases: bool,
    pub transfers: bool,
    pub subscriptions: bool,
}

/// Fills `world` with a few calendars and a policy for them.
pub fn populate(world: &World, rng: &mut Rng, features: Features) -> Expectation {
    let has_revoked = rng.u8(..4) == 0;
    let revoked = if has_revoked {
        "revoked: [cy@example.com]"
    } else {
        ""
    };
    let settings = format!(
        "notify: true\n  directory: {}\n  limits: {{transfers: 3}}",
        features.aliases
    );
    world.root(&settings, revoked);
    world.edit(|tenant| {
        tenant
            .groups
            .insert("sre@example.com".into(), vec![CY.into()]);
        for (alias, main) in ALIASES {
            tenant.aliases.insert(alias.into(), main.into());
        }
        tenant.quirks.lists_deleted = rng.bool();
        tenant.quirks.page_size = rng.bool().then(|| rng.usize(3..6));
    });
    let mut entries = Vec::new();
    let mut expectation = Expectation::new();
    for number in 0..rng.usize(1..=3) {
        let calendar = Generated::new(rng, number, features);
        calendar.put_into(world, rng, features);
        entries.push(format!("entry-{number}: {}", calendar.entry(rng, features)));
        let expected = calendar.expected(acl_by_person(world, &calendar.id), has_revoked);
        expectation.insert(calendar.id, expected);
    }
    world.calendars(&entries);
    expectation
}

/// One calendar and its entry.
struct Generated {
    id: String,
    has_data_owner: bool,
    is_transferred: bool,
    subscribes: bool,
    keeps: bool,
    lines: Acl,
}

impl Generated {
    fn new(rng: &mut Rng, number: usize, features: Features) -> Self {
        let is_personal = number == 1 && rng.bool();
        let has_data_owner = !is_personal && rng.bool();
        Self {
            id: if is_personal {
                BO.into()
            } else {
                format!("c_{number}#@group.calendar.google.com")
            },
            has_data_owner,
            is_transferred: features.transfers && has_data_owner && rng.bool(),
            subscribes: features.subscriptions && !is_personal && rng.bool(),
            keeps: rng.bool(),
            lines: rules(rng, 0),
        }
    }

    fn put_into(&self, world: &World, rng: &mut Rng, features: Features) {
        let mut live = rules(rng, 1);
        live.remove(&format!("user:{}", self.id));
        if features.aliases
            && rng.bool()
            && let Some(role) = live.remove(REVOKED)
        {
            live.insert("user:cyrus@example.com".into(), role);
        }
        if self.has_data_owner {
            live.remove(&format!("user:{ANA}"));
            world.edit(|tenant| tenant.shared(&self.id, "A title", ANA, &spelt(&live)));
        } else {
            world.calendar(&self.id, &spelt(&live));
        }
    }

    fn entry(&self, rng: &mut Rng, features: Features) -> String {
        let mut lines = Vec::new();
        for (who, role) in &self.lines {
            let mut who = who.clone();
            if features.aliases && rng.bool() {
                for (alias, main) in ALIASES {
                    who = who.replace(main, alias);
                }
            }
            if rng.bool() {
                who = who.replace("user:", "").replace("group:", "");
            }
            lines.push(format!("\"{who}\": {role}"));
        }
        let unlisted = if self.keeps { "keep" } else { "remove" };
        let mut keys = format!("id: \"{}\", unlisted: {unlisted}", self.id);
        if self.is_transferred {
            keys += ", data_owner: bo@example.com";
        }
        if self.subscribes {
            keys += ", subscribe: always";
        }
        format!("{{{keys}, acl: {{{}}}}}", lines.join(", "))
    }

    fn expected(&self, before: Acl, has_revoked: bool) -> Expected {
        let actor = if self.id == BO { BO } else { ADMIN };
        let mut wanted = Acl::new();
        for who in WHOS {
            let address = who.trim_start_matches("user:");
            let stays_data_owner = self.has_data_owner && !self.is_transferred && address == ANA;
            let role = if self.is_transferred && address == BO {
                Some("owner")
            } else if address == actor || stays_data_owner {
                before.get(who).map(String::as_str)
            } else if has_revoked && who == REVOKED {
                None
            } else if self.lines.contains_key(who) || !self.keeps {
                self.lines.get(who).map(String::as_str)
            } else {
                before.get(who).map(String::as_str)
            };
            if let Some(role) = role.filter(|role| *role != "none") {
                wanted.insert(who.into(), role.into());
            }
        }
        let mut subscribers = Vec::new();
        for person in [ANA, BO, CY] {
            let who = format!("user:{person}");
            let has_line = self.lines.get(&who).is_some_and(|role| role != "none");
            if self.subscribes && has_line && wanted.contains_key(&who) {
                subscribers.push(person);
            }
        }
        Expected {
            before,
            wanted,
            is_transferred: self.is_transferred,
            has_revoked,
            subscribers,
        }
    }
}
