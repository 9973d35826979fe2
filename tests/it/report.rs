//! What the HTML report says before its script runs. `tests/report` tries the rest in a browser.

use crate::adoption::AS_ADMIN;
use crate::support::*;

fn one_calendar(title: &str, rules: &str) -> World {
    let world = World::new();
    world.edit(|tenant| {
        tenant.shared(TEAM, title, ANA, rules);
    });
    world.calendars(&[format!("team: {{id: {TEAM}, unlisted: keep, acl: {{}}}}")]);
    world
}

#[test]
fn a_whole_audit_gives_the_all_clear_and_a_data_owner_is_no_risk() {
    let world = one_calendar("Team", "bo=reader");
    let run = world.run(0, "audit --format html");
    run.says(&[
        "<b>0</b> <span>risky rules</span></a>",
        "No data owner of these calendars is suspended",
        "Every calendar that this audit covers was read",
    ]);
    assert!(!run.out.contains("<small class=\"caveat\">"));
}

#[test]
fn a_suspended_users_calendars_may_be_missing() {
    let world = one_calendar("Team", "bo=reader");
    world.edit(|tenant| tenant.users.get_mut(BO).unwrap().suspended = true);
    let run = world.run(
        0,
        &format!("audit --select shared {AS_ADMIN} --format html"),
    );
    run.says(&["owned by leavers</span><small class=\"caveat\">Not whole: inactive users"]);
    assert!(!run.out.contains("No data owner") && !run.out.contains("Every calendar that"));
}

#[test]
fn a_selector_that_matches_nothing_is_a_caveat() {
    let world = World::new();
    world.calendars(&[
        "rooms: {select: {kind: rooms, building: mistyped}, unlisted: keep, acl: {}}".to_owned(),
    ]);
    let run = world.run(0, "audit --format html");
    run.says(&["calendars read</span><small class=\"caveat\">Not whole: a selector matched"]);
    assert!(!run.out.contains("Every calendar that"));
}

#[test]
fn what_risk_left_out_is_not_counted_as_none() {
    let world = one_calendar("Team", "default=reader bo=reader");
    world.run(0, "audit --risk public --format html").says(&[
        "<b>?</b> <span>ended or ending</span><small class=\"caveat\">Not whole: narrowed by --risk",
        "<b>1</b> <span>public calendars</span></a>",
    ]);
}

#[test]
fn a_title_is_only_text_and_nothing_is_loaded() {
    let world = one_calendar("</script><b>\u{202e}x\u{61c}", "bo=reader");
    world.root("", &format!("revoked: [{ANA}]"));
    let page = world.run(0, "audit --format html").out;
    assert!(page.contains("default-src 'none'") && page.contains("<td>revoked</td>"));
    assert!(!page.contains("</script><b>") && !page.contains(['\u{202e}', '\u{61c}']));
    assert!(!page.contains("src="));
    assert_eq!(
        page.matches("href=").count(),
        page.matches("href=\"#").count()
    );
}

#[test]
fn what_is_unmet_comes_first_in_every_format_and_is_not_known_without_a_policy() {
    let world = one_calendar("<i>Team", "group:leads@example.com=reader");
    world.edit(|tenant| {
        tenant
            .groups
            .insert("leads@example.com".into(), vec![BO.into()])
    });
    world.root("", &format!("revoked: [{BO}]"));
    let words = "bo@example.com is revoked but still has access through group:leads@example.com";
    let page = world.run(0, "audit --format html").out;
    let listed = format!("<li>&lt;i&gt;Team (team): {words}");
    assert!(page.contains("</header><section id=\"unmet\">") && page.contains(&listed));
    let text = world.run(0, "audit").out;
    assert!(
        text.starts_with(&format!("unmet: <i>Team (team): {words}")),
        "{text}"
    );
    let unmet = &world.run(0, "audit --format json").json()["unmet"];
    assert_eq!(unmet[0]["code"], "revoked_in_group");
    assert_eq!(unmet[0]["calendars"], serde_json::json!([TEAM]));
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    let run = world.run(0, &format!("audit {AS_ADMIN} --format json"));
    assert!(run.json()["unmet"].is_null());
}

#[test]
fn a_rule_that_is_gone_has_no_line() {
    let world = one_calendar("Team", "bo=reader");
    world.team(&format!("acl: {{{BO}: reader}}"));
    world.run(0, "audit --out old.json");
    world.team(&format!("acl: {{{CY}: none}}"));
    world.apply(0, "");
    let audit = world.run(0, "audit --since old.json --format json").json();
    assert_eq!(audit["rules"][0]["since"], "gone");
    assert!(audit["rules"][0]["source"].is_null());
}
