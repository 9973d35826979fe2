//! `watch` among random hand edits, Directory and policy changes, lost notifications and outages.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;

use crate::support::random::for_each_seed;
use crate::support::*;

const PEOPLE: [&str; 3] = [ANA, BO, CY];
const CALENDARS: [&str; 4] = [ANA, BO, CY, TEAM];
const DOMAIN: &str = "domain:example.com";
const PARTNER: &str = "user:zed@partner.test";
/// Always revoked.
const LEAVER: &str = "user:leo@example.com";
const EXECS: &str = "execs@example.com";

fn some_role(rng: &mut Rng) -> &'static str {
    ROLES[rng.usize(..rank("owner"))]
}

#[derive(Clone, Copy, Debug)]
struct Policy {
    staff: &'static str,
    execs: &'static str,
    partner: &'static str,
    revokes_partner: bool,
}

impl Policy {
    fn random(rng: &mut Rng) -> Self {
        Self {
            staff: some_role(rng),
            execs: some_role(rng),
            partner: some_role(rng),
            revokes_partner: rng.u8(..3) == 0,
        }
    }

    fn save(&self, world: &World) {
        let Self {
            staff,
            execs,
            partner,
            ..
        } = self;
        let revoked = if self.revokes_partner {
            ", zed@partner.test"
        } else {
            ""
        };
        let text = format!(
            "settings: {{domains: [example.com], act_as: {ADMIN}}}
revoked: [leo@example.com{revoked}]
calendars:
  staff: {{select: {{kind: users, except: [{ADMIN}]}}, unlisted: remove, acl: {{{DOMAIN}: {staff}}}}}
  execs: {{select: {{kind: users, member_of: {EXECS}}}, priority: 1, unlisted: remove, acl: {{{DOMAIN}: {execs}}}}}
  legal: {{select: {{kind: users, org_unit: /Legal}}, priority: 2, unlisted: remove, acl: {{{DOMAIN}: none}}}}
  {TEAM}: {{acl: {{{PARTNER}: {partner}}}}}
"
        );
        world.write("next.yaml", text);
        std::fs::rename(world.path("next.yaml"), world.path("policies/calacl.yaml")).unwrap();
    }

    fn wants(&self, directory: &Directory, calendar: &str, rule: &str) -> &'static str {
        match (calendar, rule) {
            (TEAM, PARTNER) if !self.revokes_partner => self.partner,
            (TEAM, _) => "none",
            (person, DOMAIN) if directory.legal.contains(person) => "none",
            (person, DOMAIN) if directory.execs.contains(person) => self.execs,
            (_, DOMAIN) => self.staff,
            _ => "none",
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Directory {
    execs: BTreeSet<&'static str>,
    legal: BTreeSet<&'static str>,
}

/// The one rule that a line names on this calendar.
fn named_rule(calendar: &str) -> &'static str {
    if calendar == TEAM { PARTNER } else { DOMAIN }
}

/// What the test knows to be true, and what it has seen `watch` do wrong.
#[derive(Default)]
struct Referee {
    policies: Vec<Policy>,
    directory: Directory,
    /// Each earlier Directory, and how long the tenant's history was when it ended.
    earlier: Vec<(Directory, usize)>,
    /// Calendars that may have had one write on its way when the policy last changed.
    in_flight: HashSet<&'static str>,
    /// Indexes into the tenant's history.
    by_hand: HashSet<usize>,
    outage: Vec<Effect>,
    wrongs: Vec<String>,
}

impl Referee {
    fn wanted(&self, calendar: &str, rule: &str) -> &'static str {
        self.policies
            .last()
            .unwrap()
            .wants(&self.directory, calendar, rule)
    }

    fn edit_by_hand(&mut self, tenant: &mut Tenant, calendar: &str, rule: &str, role: &str) {
        self.by_hand.insert(tenant.history.len());
        tenant.set(calendar, &format!("{rule}={role}"));
    }

    /// `watch` asks the Directory after it has seen a rule, so it may go by no Directory that had
    /// ended before the rule first had the role that is being replaced.
    fn judge(&mut self, request: &Request, tenant: &Tenant) {
        let calendar = request.path[3].as_str();
        let scope = &request.body["scope"];
        let rule = match request.path.get(5) {
            Some(rule) => rule.clone(),
            None => format!(
                "{}:{}",
                scope["type"].as_str().unwrap(),
                scope["value"].as_str().unwrap()
            ),
        };
        let role = request.body["role"].as_str().unwrap_or("none");
        let seen_from = request.headers.get("if-match").map_or(0, |etag| {
            let replaced = &tenant.history[etag.trim_matches('"').parse::<usize>().unwrap() - 1];
            tenant
                .history
                .iter()
                .position(|set| set == replaced)
                .unwrap()
        });
        let mut directories = vec![&self.directory];
        for (directory, ended) in &self.earlier {
            if *ended > seen_from {
                directories.push(directory);
            }
        }
        let allows = |policy: &Policy| {
            let mut all = directories.iter();
            all.any(|directory| policy.wants(directory, calendar, &rule) == role)
        };
        let was_in_flight = self.in_flight.remove(calendar);
        let (current, older) = self.policies.split_last().unwrap();
        let is_allowed = allows(current) || (was_in_flight && older.iter().any(allows));
        if !is_allowed {
            self.wrongs.push(format!(
                "{calendar}: {rule} was to be {role}, under {current:?} and {directories:?}"
            ));
        }
    }

    /// The grants, and the removals that no line asks for, that `watch` has made.
    fn counted(&self, tenant: &Tenant, start: usize) -> (usize, usize) {
        let (mut grants, mut removals) = (0, 0);
        for (index, (calendar, rule, role)) in tenant.history.iter().enumerate().skip(start) {
            if self.by_hand.contains(&index) {
                continue;
            }
            let mut earlier = tenant.history[..index].iter();
            let before = earlier.rfind(|set| set.0 == *calendar && set.1 == *rule);
            grants += usize::from(rank(role) > before.map_or(0, |set| rank(&set.2)));
            removals += usize::from(rule.contains("guest"));
        }
        (grants, removals)
    }
}

struct Simulation {
    world: World,
    referee: Arc<Mutex<Referee>>,
    address: String,
    guests: usize,
    /// Shared by hand after a brake had tripped.
    must_stay: Vec<(&'static str, String)>,
}

impl Simulation {
    /// With the server locked, so that no request falls between the change and its record.
    fn change(&self, change: impl FnOnce(&mut Referee, &mut Tenant)) {
        self.world
            .edit(|tenant| change(&mut self.referee.lock().unwrap(), tenant));
    }

    fn step(&mut self, rng: &mut Rng) {
        let calendar = CALENDARS[rng.usize(..CALENDARS.len())];
        match rng.u8(..10) {
            0..=2 => self.share_with_guests(calendar, rng.usize(1..=3)),
            3 | 4 => self.change(|referee, tenant| {
                referee.edit_by_hand(tenant, calendar, named_rule(calendar), some_role(rng));
            }),
            5..=7 => return self.move_someone(rng),
            8 => self.change(|referee, _| {
                let policy = Policy::random(rng);
                policy.save(&self.world);
                referee.policies.push(policy);
                referee.in_flight.extend(CALENDARS);
            }),
            _ => self.change(|referee, _| {
                let effects = [
                    Effect::Refuse(503, "backendError"),
                    Effect::Drop,
                    Effect::Lose,
                ];
                referee.outage = vec![effects[rng.usize(..3)]; rng.usize(1..6)];
            }),
        }
        // Some notifications are never delivered.
        if rng.u8(..5) > 0 {
            notify(&self.world, &self.address, calendar, None);
        }
    }

    fn share_with_guests(&mut self, calendar: &'static str, count: usize) {
        let has_tripped = events(&self.world, "held") > 0;
        for _ in 0..count {
            self.guests += 1;
            let rule = format!("user:guest{}@partner.test", self.guests);
            self.change(|referee, tenant| referee.edit_by_hand(tenant, calendar, &rule, "reader"));
            if has_tripped {
                self.must_stay.push((calendar, rule));
            }
        }
    }

    /// Changes the Directory, and then their calendar as a correct `apply` would.
    fn move_someone(&self, rng: &mut Rng) {
        let person = PEOPLE[rng.usize(..PEOPLE.len())];
        self.change(|referee, tenant| {
            referee
                .earlier
                .push((referee.directory.clone(), tenant.history.len()));
            let Directory { execs, legal } = &mut referee.directory;
            let set = if rng.bool() { &mut *execs } else { &mut *legal };
            if !set.remove(person) {
                set.insert(person);
            }
            let members = execs.iter().map(|member| member.to_string());
            tenant.groups.insert(EXECS.into(), members.collect());
            let unit = if legal.contains(person) {
                "/Legal"
            } else {
                "/"
            };
            tenant.users.get_mut(person).unwrap().org_unit = unit.into();
            let role = referee.wanted(person, DOMAIN);
            referee.edit_by_hand(tenant, person, DOMAIN, role);
        });
        notify(&self.world, &self.address, person, None);
    }

    /// No brake and no earlier fault may keep a leaver in.
    fn see_a_leaver_removed(&self) {
        for calendar in CALENDARS {
            self.change(|referee, tenant| referee.edit_by_hand(tenant, calendar, LEAVER, "reader"));
            notify(&self.world, &self.address, calendar, None);
        }
        until(|| {
            CALENDARS
                .iter()
                .all(|id| !self.world.acl(id).contains_key(LEAVER))
        });
    }

    fn has_converged(&self) -> bool {
        CALENDARS.iter().all(|calendar| {
            let rule = named_rule(calendar);
            let wanted = self.referee.lock().unwrap().wanted(calendar, rule);
            let mut acl = acl(&format!("{rule}={wanted}"));
            acl.retain(|_, role| role != "none");
            self.world.acl(calendar) == acl
        })
    }
}

fn prepare(rng: &mut Rng) -> (World, Arc<Mutex<Referee>>) {
    let world = World::new();
    world.calendar(TEAM, "");
    let policy = Policy::random(rng);
    policy.save(&world);
    let mut referee = Referee {
        policies: vec![policy],
        ..Referee::default()
    };
    world.edit(|tenant| {
        tenant.groups.insert(EXECS.into(), Vec::new());
        tenant.units.insert("/Legal".into());
        for calendar in CALENDARS {
            let role = referee.wanted(calendar, named_rule(calendar));
            referee.edit_by_hand(tenant, calendar, named_rule(calendar), role);
        }
    });
    let referee = Arc::new(Mutex::new(referee));
    let in_hook = referee.clone();
    world.on(move |request, tenant| {
        let mut referee = in_hook.lock().unwrap();
        if request.is_write() {
            referee.judge(request, tenant);
        }
        referee.outage.pop().unwrap_or(Effect::Serve)
    });
    (world, referee)
}

#[test]
fn watch_writes_only_what_is_wanted_now_and_never_passes_a_brake() {
    for_each_seed(16, |rng| {
        let (world, referee) = prepare(rng);
        let start = world.edit(|tenant| tenant.history.len());
        // Either the brakes are tight and one interval lasts the whole run, or sweeps are frequent.
        let limits = rng.bool().then(|| (rng.usize(..4), rng.usize(..5)));
        let pace = match limits {
            Some((grants, removals)) => format!("--max-grants {grants} --max-removals {removals}"),
            None => "--interval 700ms --max-removals 99".into(),
        };
        let flags = format!("--apply --widen --retry-for 1s --journal run.jsonl {pace}");
        let (mut running, address) = start_watching(&world, &flags);
        let mut simulation = Simulation {
            world,
            referee,
            address,
            guests: 0,
            must_stay: Vec::new(),
        };
        for _ in 0..12 {
            simulation.step(rng);
            std::thread::sleep(Duration::from_millis(rng.u64(..150)));
        }
        simulation.see_a_leaver_removed();
        until(|| limits.is_some() || simulation.has_converged());
        running.terminate();
        assert_eq!(running.exit_code(), Some(0));

        let Simulation {
            world,
            referee,
            must_stay,
            ..
        } = simulation;
        let referee = referee.lock().unwrap();
        assert_eq!(referee.wrongs, [""; 0]);
        if let Some((max_grants, max_removals)) = limits {
            let (grants, removals) = world.edit(|tenant| referee.counted(tenant, start));
            assert!(grants <= max_grants, "{grants} grants");
            assert!(removals <= max_removals, "{removals} removals");
            for (calendar, rule) in must_stay {
                assert!(
                    world.acl(calendar).contains_key(&rule),
                    "{rule} on {calendar}"
                );
            }
        }
    });
}
