//! Which line wins, from a policy's text to what it wants of a calendar.

use proptest::prelude::*;

use crate::core::model::{Code, Custody, Role, Unlisted};
use crate::testing::{TEAM, policy, policy_text, seeded, target, target_in, who};

/// The places where a line about Ana can stand, from the one that wins to the one that loses.
const PLACES: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Dates {
    Always,
    EndsToday,
    Ended,
    NotBegun,
}

type Line = Option<(Role, Dates)>;

fn acl_line(key: &str, line: Line) -> String {
    let Some((role, dates)) = line else {
        return String::new();
    };
    let dates = match dates {
        Dates::Always => "",
        Dates::EndsToday => "until: 2031-04-01",
        Dates::Ended => "until: 2031-03-31",
        Dates::NotBegun => "from: 2031-04-02",
    };
    format!("\"{key}\": {{role: {role}, {dates}}}, ")
}

fn policy_with(lines: [Line; PLACES]) -> String {
    let named = |place: usize| acl_line("ana@example.com", lines[place]);
    let team = |place: usize| acl_line("team:staff", lines[place]);
    let selector = "select: {kind: shared}, unlisted: keep";
    [
        "teams: {staff: [ana@example.com]}".to_owned(),
        "templates:".to_owned(),
        format!("  late: {{{}{}}}", named(2), team(3)),
        format!("  early: {{{}}}", named(4)),
        "calendars:".to_owned(),
        format!(
            "  team: {{id: {TEAM}, use: [early, late], acl: {{{}{}}}}}",
            team(1),
            named(0)
        ),
        format!("  a-low: {{{selector}, acl: {{{}}}}}", named(6)),
        format!(
            "  b-high: {{{selector}, priority: 1, acl: {{{}}}}}",
            named(5)
        ),
    ]
    .join("\n")
}

fn role_of_ana(text: &str) -> Option<Role> {
    target(text)
        .desired
        .grant(&who("ana"))
        .map(|grant| grant.role)
}

fn lines() -> impl Strategy<Value = [Line; PLACES]> {
    let role = prop::sample::select(&Role::ALL[..]);
    let dates = [
        Dates::Always,
        Dates::EndsToday,
        Dates::Ended,
        Dates::NotBegun,
    ];
    let dates = prop::sample::select(dates.to_vec());
    prop::array::uniform(prop::option::weighted(0.4, (role, dates)))
}

#[test]
fn the_highest_of_a_lines_periods_in_force_counts() {
    let table = [
        (
            "[reader, {role: owner, until: 2031-04-01}]",
            Some(Role::Owner),
        ),
        (
            "[reader, {role: owner, until: 2031-03-31}]",
            Some(Role::Reader),
        ),
        (
            "[reader, {role: owner, from: 2031-04-02}]",
            Some(Role::Reader),
        ),
        ("{role: owner, until: 2031-03-31}", Some(Role::None)),
        ("{role: owner, from: 2031-04-02}", None),
    ];
    for (value, expected) in table {
        let text = format!("calendars: {{{TEAM}: {{acl: {{ana@example.com: {value}}}}}}}");
        assert_eq!(role_of_ana(&text), expected, "{value}");
    }
}

#[test]
fn the_highest_team_wins_among_teams() {
    let text = format!(
        "teams: {{a: [ana@example.com], b: [ana@example.com], c: [ana@example.com]}}\n\
         calendars: {{{TEAM}: {{acl: {{team:a: writer, team:b: owner, team:c: none}}}}}}"
    );
    assert_eq!(role_of_ana(&text), Some(Role::Owner));
}

#[test]
fn a_tie_of_selectors_is_an_error_only_if_nothing_above_settles_it() {
    let table = [
        ("", true),
        ("ana@example.com: {role: owner, until: 2031-03-31}", true),
        ("ana@example.com: none", false),
    ];
    for (own_line, is_error) in table {
        let selector = "select: {kind: shared}, unlisted: keep";
        let text = format!(
            "calendars:\n  {TEAM}: {{acl: {{{own_line}}}}}\n  \
             a: {{{selector}, acl: {{ana@example.com: reader}}}}\n  \
             b: {{{selector}, acl: {{ana@example.com: writer}}}}"
        );
        let has_failed = target(&text).fault.is_some();
        assert_eq!(has_failed, is_error, "{own_line}");
    }
}

#[test]
fn a_grant_knows_the_way_by_which_it_came() {
    let text = format!(
        "teams: {{staff: [cy@example.com]}}\n\
         templates:\n  usual: {{bo@example.com: &role reader, team:staff: reader}}\n  \
         spare: &lines {{dee@example.com: reader}}\n\
         calendars:\n  team: {{id: {TEAM}, use: usual, \
         acl: {{ana@example.com: owner, eve@example.com: [*role], <<: *lines}}}}\n  \
         all: {{select: {{kind: all}}, unlisted: keep, acl: {{fay@example.com: reader}}}}"
    );
    let desired = target(&text).desired;
    for (name, expected) in [
        ("ana", "entry `team`"),
        (
            "bo",
            "entry `team`, template `usual`, through a YAML anchor",
        ),
        ("cy", "entry `team`, template `usual`, team `staff`"),
        ("dee", "entry `team`, through a YAML anchor"),
        ("eve", "entry `team`, through a YAML anchor"),
        ("fay", "entry `all`"),
    ] {
        assert_eq!(
            desired.grant(&who(name)).unwrap().origin.to_string(),
            expected
        );
    }
}

#[test]
fn on_an_orphan_a_selector_only_takes_away_what_it_names() {
    let entry = |name: &str, orphans: bool, rest: &str| {
        format!("  {name}: {{select: {{kind: shared, orphans: {orphans}}}, {rest}}}\n")
    };
    let grants = "unlisted: remove, acl: {ana@example.com: reader}";
    let denies = "unlisted: remove, acl: {ana@example.com: none}";
    let high = |rest: &str| entry("high", false, &format!("priority: 1, {rest}"));
    let table = [
        (entry("a", false, grants), None, Unlisted::Keep),
        (entry("a", false, denies), Some(Role::None), Unlisted::Keep),
        (
            entry("a", true, grants),
            Some(Role::Reader),
            Unlisted::Remove,
        ),
        (
            high(grants) + &entry("low", false, denies),
            None,
            Unlisted::Keep,
        ),
        (
            high(denies) + &entry("low", true, grants),
            Some(Role::None),
            Unlisted::Remove,
        ),
        (
            high("unlisted: keep, acl: {}") + &entry("low", true, grants),
            Some(Role::Reader),
            Unlisted::Keep,
        ),
    ];
    for (entries, role, unlisted) in table {
        let desired = target_in(&format!("calendars:\n{entries}"), Custody::Orphan).desired;
        assert_eq!(
            desired.grant(&who("ana")).map(|grant| grant.role),
            role,
            "{entries}"
        );
        assert_eq!(desired.unlisted, unlisted, "{entries}");
    }
}

#[test]
fn two_spellings_in_one_acl_are_a_warning_and_the_higher_counts() {
    for (one, other) in [
        ("ana@old.test", "ana@example.com"),
        ("a.b@gmail.com", "ab@googlemail.com"),
    ] {
        let text = policy_text("", &format!("acl: {{{one}: writer, {other}: reader}}"));
        assert_eq!(policy(&text).warnings[0].code, Code::SamePerson);
        assert_eq!(
            target(&text).desired.grant(&who(other)).unwrap().role,
            Role::Writer
        );
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_first_line_in_force_wins_and_an_ended_one_alone_revokes(lines in lines()) {
        let written = || lines.iter().flatten();
        let in_force = written().find(|(_, dates)| matches!(dates, Dates::Always | Dates::EndsToday));
        let has_ended = written().any(|(_, dates)| *dates == Dates::Ended);
        let expected = match in_force {
            Some((role, _)) => Some(*role),
            None if has_ended => Some(Role::None),
            None => None,
        };
        prop_assert_eq!(role_of_ana(&policy_with(lines)), expected);
    }
}
