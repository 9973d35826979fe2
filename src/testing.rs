//! Short ways to spell policies, calendars and plans, for the tests of the pure core.
//!
//! A bare name is a user at example.com. A change reads `ana reader>writer`.

use jiff::civil::{Date, date};
use proptest::test_runner::{Config, RngSeed};

use crate::model::{Address, CalendarId, Code, Limits, LiveCalendar, LiveRole, Role, Rule, Who};
use crate::plan::{self, CalendarPlan, Change, Conditions, Context, Outcome, Plan, Step};
use crate::policy::{Policy, Selection};

pub const TODAY: Date = date(2031, 4, 1);
pub const TEAM: &str = "c_team@group.calendar.google.com";

/// The same cases on every run, and no files left behind. `PROPTEST_CASES` asks for more.
pub fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn who(name: &str) -> Who {
    match name.split_once(':') {
        Some((kind, value)) => Who::from_scope(kind, value),
        None if name.contains('@') || name == "public" => Who::parse(name).unwrap(),
        None => Who::User(Address::fold(&format!("{name}@example.com"))),
    }
}

pub fn short(who: &Who) -> String {
    let text = who.to_string();
    text.trim_start_matches("user:").replace("@example.com", "")
}

/// The team's calendar as the admin reads it, from `ana=owner* bo=reader`. `*` is the data owner.
pub fn live(rules: &str) -> LiveCalendar {
    let mut live = LiveCalendar {
        id: CalendarId::fold(TEAM),
        rules: Vec::new(),
        reader: Address::fold("admin@example.com"),
        title: None,
        data_owner: None,
    };
    for rule in rules.split_whitespace() {
        let (name, role) = rule.split_once('=').unwrap();
        if role.ends_with('*') {
            live.data_owner = who(name).address().cloned();
        }
        let role = LiveRole::from_google(role.trim_end_matches('*'));
        live.rules.push(Rule::new(None, who(name), role, None));
    }
    live
}

pub fn role_in(live: &LiveCalendar, who: &Who) -> Role {
    let rule = live.rules.iter().find(|rule| rule.who == *who);
    rule.map_or(Role::None, |rule| rule.role.known().unwrap())
}

pub fn set_role(live: &mut LiveCalendar, who: &Who, role: Role) {
    live.rules.retain(|rule| rule.who != *who);
    if role != Role::None {
        let rule = Rule::new(None, who.clone(), LiveRole::Known(role), None);
        live.rules.push(rule);
    }
}

/// A policy of one entry for the team's calendar. `root` is any more top-level keys.
pub fn policy_text(root: &str, entry: &str) -> String {
    format!(
        "settings: {{domains: [example.com], act_as: admin@example.com}}\n{root}\n\
         calendars:\n  team: {{id: {TEAM}, {entry}}}\n"
    )
}

pub fn policy(text: &str) -> Policy {
    Policy::from_text(text, TODAY).unwrap()
}

/// What each entry with a selector would come to on the team's calendar, if all of them match it.
pub fn target(text: &str) -> crate::model::Target {
    let policy = policy(text);
    let found = std::sync::Arc::new(crate::model::Found {
        id: CalendarId::fold(TEAM),
        title: None,
        data_owner: None,
        readiness: crate::model::Readiness::Ready,
    });
    let mut selection = Selection::new();
    for (index, entry) in policy.entries.iter().enumerate() {
        if entry.selector().is_some() {
            selection.insert(index, vec![found.clone()]);
        }
    }
    policy.cover(&selection, None).remove(0)
}

fn whole(calendar: CalendarPlan, limits: Limits) -> Plan {
    let context = Context {
        limits,
        domains: Vec::new(),
        revoked: Vec::new(),
        sandbox: false,
        hypothetical: false,
    };
    Plan::new(TODAY, vec![calendar], Vec::new(), context)
}

pub fn plan_with(text: &str, live: &LiveCalendar, limits: Limits) -> Plan {
    let target = target(text);
    let mut calendar = plan::plan_calendar(&target, live);
    for rule in plan::subscribing_rules(&target.desired, live, &calendar) {
        let person = rule.address().unwrap().clone();
        plan::add_subscription(&mut calendar, &target.desired, person, rule);
    }
    plan::warn_of_idle_removals(&mut calendar, live);
    whole(calendar, limits)
}

pub fn plan(text: &str, live: &LiveCalendar) -> Plan {
    plan_with(text, live, Limits::DEFAULT)
}

pub fn undo(journal: &str, live: &LiveCalendar) -> Plan {
    let history = crate::apply::History::parse(journal, "run.jsonl".into()).unwrap();
    let calendar = plan::plan_calendar(&history.still_ours(live).unwrap(), live);
    whole(calendar, Limits::DEFAULT)
}

pub fn spell(change: &Change) -> String {
    let who = short(&change.who);
    match change.step.roles() {
        Some((from, to)) => format!("{who} {from}>{to}"),
        None => format!("{who} {}", change.step.action()),
    }
}

pub fn changes(plan: &Plan) -> Vec<String> {
    plan.changes().map(|(_, change)| spell(change)).collect()
}

pub fn codes(plan: &Plan) -> Vec<Code> {
    plan.calendars[0].warnings.iter().map(|w| w.code).collect()
}

pub fn digest(plan: &Plan) -> String {
    plan.digest.clone()
}

pub fn in_write_order(plan: &Plan) -> Vec<Change> {
    let mut changes = plan.calendars[0].changes.clone();
    changes.sort_by_key(crate::apply::phase);
    changes
}

/// Makes one change, as Google would.
pub fn make(live: &mut LiveCalendar, change: &Change) {
    if let Some((_, to)) = change.step.roles() {
        set_role(live, &change.who, to);
    }
    if let Step::Transfer { to, .. } = &change.step {
        live.data_owner = Some(to.clone());
        set_role(live, &change.who, Role::Owner);
    }
}

/// The changes that the brakes let through.
pub fn approved(plan: Plan, conditions: &Conditions) -> Vec<Change> {
    let approved = plan::approve(plan, conditions);
    let changes = approved.plan().changes().map(|(_, change)| change.clone());
    changes
        .filter(|c| c.result != Some(Outcome::Held))
        .collect()
}

pub fn conditions() -> Conditions<'static> {
    Conditions {
        today_utc: TODAY,
        expect: None,
        spent: Limits::ZERO,
    }
}

/// The plan with the changes that `keep` refuses left out.
pub fn filtered(mut plan: Plan, keep: impl Fn(&Change) -> bool) -> Plan {
    plan.calendars[0].retain(keep);
    plan
}
