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
        "<b>0</b> <span>risky rules</span></div>",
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
        "<b>1</b> <span>public calendars</span></div>",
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
