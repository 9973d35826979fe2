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
const REVOKED: &str = "user:cy@example.com";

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
        for _ in 0..(seeds / 4).clamp(1, 48) {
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

/// Each calendar's rules at the start, and as the policy wants them.
pub type Expectation = BTreeMap<String, (Acl, Acl)>;

/// Fills `world` with a few calendars and a policy for them.
pub fn populate(world: &World, rng: &mut Rng) -> Expectation {
    let has_revoked = rng.u8(..4) == 0;
    world.root(
        "notify: true",
        if has_revoked {
            "revoked: [cy@example.com]"
        } else {
            ""
        },
    );
    world.edit(|tenant| {
        tenant
            .groups
            .insert("sre@example.com".into(), vec![CY.into()]);
        tenant.quirks.lists_deleted = rng.bool();
        tenant.quirks.page_size = rng.bool().then(|| rng.usize(3..6));
    });
    let (mut entries, mut expectation) = (Vec::new(), Expectation::new());
    for number in 0..rng.usize(1..=3) {
        let is_personal = number == 1 && rng.bool();
        let id = if is_personal {
            BO.into()
        } else {
            format!("c_{number}#@group.calendar.google.com")
        };
        let mut protected = vec![format!("user:{}", if is_personal { BO } else { ADMIN })];
        let mut live = rules(rng, 1);
        live.remove(&format!("user:{id}"));
        if !is_personal && rng.bool() {
            protected.push(format!("user:{ANA}"));
            live.remove(&protected[1]);
            world.edit(|tenant| tenant.shared(&id, "A title", ANA, &spelt(&live)));
        } else {
            world.calendar(&id, &spelt(&live));
        }
        let (before, lines, keeps) = (world.acl(&id), rules(rng, 0), rng.bool());
        let wanted = WHOS.iter().filter_map(|who| {
            let role = match lines.get(*who) {
                _ if protected.iter().any(|rule| rule == who) => before.get(*who),
                _ if has_revoked && *who == REVOKED => None,
                None if keeps => before.get(*who),
                line => line,
            };
            Some((
                (*who).to_owned(),
                role.filter(|role| *role != "none")?.clone(),
            ))
        });
        expectation.insert(id.clone(), (before.clone(), wanted.collect()));
        let lines = lines.iter().map(|(who, role)| {
            let bare = who
                .strip_prefix("user:")
                .or(who.strip_prefix("group:"))
                .filter(|_| rng.bool());
            format!("\"{}\": {role}", bare.unwrap_or(who))
        });
        let (lines, unlisted) = (
            lines.collect::<Vec<_>>().join(", "),
            if keeps { "keep" } else { "remove" },
        );
        entries.push(format!(
            "entry-{number}: {{id: \"{id}\", unlisted: {unlisted}, acl: {{{lines}}}}}"
        ));
    }
    world.calendars(&entries);
    expectation
}
