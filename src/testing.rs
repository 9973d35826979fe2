//! Short ways to spell policies, calendars and plans, for the tests of the pure core.
//!
//! A bare name is a user at example.com. A change reads `ana reader>writer`.

use std::sync::Arc;

use jiff::civil::{Date, date};
use proptest::test_runner::{Config, RngSeed};

use crate::core::access::People;
use crate::core::formats::journal;
use crate::core::model::{
    Address, CalendarId, Code, Custody, Delegation, Directory, DirectoryFacts, Found, Identities,
    Limits, LiveCalendar, LiveRole, Role, Rule, Target, Who,
};
use crate::core::observed::{Doubts, Observed, ObservedCalendar, Scope};
use crate::core::plan::{
    self, CalendarPlan, Change, ChangeIndexes, Conditions, Context, Plan, Provenance, Purpose,
    Server, Step,
};
use crate::core::policy::{Caller, DatedPolicy, Inputs, ROOT_FILE, SourceFile, Sources, When};

use crate::core::plan::{add_subscriptions, look_through_groups};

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
        rules: [].into(),
        actor: Some(Address::fold("admin@example.com")),
        reader: Address::fold("admin@example.com"),
        stands_in_for: None,
        reader_is_super_admin: true,
        read_at: None,
        title: None,
        data_owner: None,
    };
    let mut parsed = Vec::new();
    for rule in rules.split_whitespace() {
        let (name, role) = rule.split_once('=').unwrap();
        if role.ends_with('*') {
            live.data_owner = who(name).address().cloned();
        }
        let role = LiveRole::from_google(role.trim_end_matches('*'));
        parsed.push(Rule::new(None, who(name), role, None));
    }
    live.rules = parsed.into();
    live
}

pub fn role_in(live: &LiveCalendar, who: &Who) -> Role {
    let rule = live.rules.iter().find(|rule| rule.who == *who);
    rule.map_or(Role::None, |rule| rule.role.known().unwrap())
}

pub fn set_role(live: &mut LiveCalendar, who: &Who, role: Role) {
    let mut rules = live.rules.to_vec();
    rules.retain(|rule| rule.who != *who);
    if role != Role::None {
        let rule = Rule::new(None, who.clone(), LiveRole::Known(role), None);
        rules.push(rule);
    }
    live.rules = rules.into();
}

/// A policy of one entry for the team's calendar. `root` is any more top-level keys.
pub fn policy_text(root: &str, entry: &str) -> String {
    format!(
        "settings: {{domains: [example.com], act_as: admin@example.com}}\n{root}\n\
         calendars:\n  team: {{id: {TEAM}, {entry}}}\n"
    )
}

/// Everyone at example.com has an alias at old.test, and Ana has been given Leo's address.
fn facts() -> DirectoryFacts {
    let mut facts = DirectoryFacts::default();
    let address = |name: &str| who(name).address().unwrap().clone();
    for name in ["ana", "bo", "cy", "admin"] {
        facts
            .aliases
            .insert(address(&format!("{name}@old.test")), address(name));
    }
    facts.aliases.insert(address("leo"), address("ana"));
    facts.reassignable.insert(address("leo"));
    facts
}

pub fn policy(text: &str) -> DatedPolicy {
    saved_policy(text.into())
}

pub fn saved_policy(bytes: Vec<u8>) -> DatedPolicy {
    let file = SourceFile::new(ROOT_FILE, ROOT_FILE.into(), bytes);
    DatedPolicy::new(
        Sources::new(vec![file]),
        When::Day(TODAY),
        Inputs {
            facts: facts().into(),
            ..Inputs::default()
        },
    )
    .unwrap()
}

/// What the policy wants of the team's calendar, if all its selectors match that.
pub fn target(text: &str) -> Target {
    target_in(text, Custody::Owned)
}

pub fn target_in(text: &str, custody: Custody) -> Target {
    teams_target(&policy(text), custody)
}

pub fn target_of(dated: &DatedPolicy) -> Target {
    teams_target(dated, Custody::Owned)
}

fn teams_target(dated: &DatedPolicy, custody: Custody) -> Target {
    let id = CalendarId::fold(TEAM);
    let mut directory = Directory::default();
    directory.shared.insert(
        id.clone(),
        Found {
            custody,
            ..Found::new(id.clone())
        },
    );
    let selectors = dated
        .policy
        .entries
        .iter()
        .enumerate()
        .filter(|(_, entry)| entry.selector().is_some());
    let matches = selectors
        .map(|(index, _)| (index, vec![id.clone()]))
        .collect();
    dated
        .targets(&matches, &directory, &CALLER, &|other| *other == id)
        .remove(0)
}

pub const CALLER: Caller = Caller {
    address: None,
    delegation: Delegation::Available,
};

fn whole(calendar: CalendarPlan, limits: Limits) -> Plan {
    let context = Context {
        date: TODAY,
        limits,
        domains: Vec::new(),
        revoked: Vec::new(),
        server: Server::Google,
        purpose: Purpose::Applying,
        provenance: Provenance::ThisRun,
    };
    Plan::new(context, vec![calendar], Vec::new())
}

pub fn plan_with(text: &str, live: &LiveCalendar, limits: Limits) -> Plan {
    let target = target(text);
    let mut calendar = plan::plan_calendar(&target, live);
    let nobody = Directory::default();
    add_subscriptions(&mut calendar, &target.desired, live, &nobody, &CALLER);
    let people = People::new(&nobody, &target.desired.organisation.identities);
    look_through_groups(&mut calendar, &target.desired, live, &people);
    let unmet = plan::Checker::new(&people).check(&target.desired, live, calendar.changes(), &[]);
    calendar.warnings.extend(unmet);
    whole(calendar, limits)
}

pub fn plan(text: &str, live: &LiveCalendar) -> Plan {
    plan_with(text, live, Limits::DEFAULT)
}

pub fn undo(text: &str, live: &LiveCalendar) -> Plan {
    let history = journal::parse(text, &"run.jsonl".into()).unwrap();
    let calendar =
        history
            .calendars()
            .next()
            .unwrap()
            .plan_undo(live, &Identities::default(), false);
    whole(calendar, Limits::DEFAULT)
}

pub fn spell(change: &Change) -> String {
    let who = short(&change.who);
    match change.edit() {
        Some(edit) => format!("{who} {}>{}", edit.from(), edit.to()),
        None => format!("{who} {}", change.action()),
    }
}

pub fn changes(plan: &Plan) -> Vec<String> {
    plan.changes().map(spell).collect()
}

pub fn codes(plan: &Plan) -> Vec<Code> {
    plan.calendars()[0]
        .warnings
        .iter()
        .map(|warning| warning.code)
        .collect()
}

pub fn in_write_order(plan: &Plan) -> Vec<Change> {
    let changes = plan.calendars()[0].changes();
    plan::write_order(changes, |_| true)
        .into_iter()
        .map(|turn| changes[turn.index].clone())
        .collect()
}

/// Makes one change, as Google would.
pub fn make(live: &mut LiveCalendar, change: &Change) {
    match &change.step {
        Step::Rule(edit) => set_role(live, &change.who, edit.to()),
        Step::Transfer(transfer) => {
            live.data_owner = Some(transfer.to.clone());
            set_role(live, &change.who, Role::Owner);
        }
        Step::Subscribe { .. } => {}
    }
}

/// The changes that the brakes let through.
pub fn approved(plan: Plan, conditions: &Conditions) -> Vec<Change> {
    plan::approve(plan, conditions)
        .pending()
        .map(|(_, change)| change.clone())
        .collect()
}

pub fn conditions() -> Conditions<'static> {
    Conditions {
        today_utc: TODAY,
        expect: None,
        spent: Limits::ZERO,
        tripped: Vec::new(),
        approval: None,
        made_already: ChangeIndexes::new(),
    }
}

/// The plan with the changes that `keep` refuses left out.
pub fn filtered(plan: Plan, keep: impl Fn(&Change) -> bool) -> Plan {
    plan.narrowed(|mut calendar| {
        calendar.retain(&keep);
        Some(calendar)
    })
}

/// One calendar, with nothing known of the Directory.
pub fn observed(dated: Arc<DatedPolicy>, target: Target, live: LiveCalendar) -> Observed {
    Observed {
        dated,
        scope: Scope::default(),
        ledger: Arc::default(),
        caller: CALLER,
        directory: Arc::default(),
        calendars: vec![ObservedCalendar {
            target,
            reading: Ok(live),
        }],
        unchanged: Vec::new(),
        base: None,
        notices: Vec::new(),
        doubts: Doubts::default(),
    }
}
