//! Users, units, groups, members and rooms.

use serde_json::json;

use super::server::{Call, Server, on_both, text};
use super::tenant::{ARCHIVED, GUEST, ROOM, SUSPENDED};
use crate::support::{ADMIN, ANA, BO};

on_both!(
    users_come_with_their_unit_aliases_and_state,
    members_are_direct_unless_derived_ones_are_asked_for,
    groups_that_hold_each_other_are_listed_once,
    a_member_has_a_status_and_everyone_has_no_address,
    pages_hold_200_members_at_most,
    a_person_or_a_missing_group_has_no_members,
    a_group_that_cannot_be_listed_is_forbidden,
    one_user_is_found_by_any_address,
    an_empty_unit_has_no_users_and_a_missing_one_is_refused,
    groups_come_with_their_aliases_and_are_found_by_them,
    rooms_come_with_their_name_and_building,
    every_listing_takes_an_admin_and_its_own_scope,
);

fn users(server: &Server) -> Call<'_> {
    server
        .directory(&["users"], "admin.directory.user.readonly")
        .query("customer", "my_customer")
}

fn members<'s>(server: &'s Server, name: &str) -> Call<'s> {
    let group = format!("{name}@example.com");
    server.directory(
        &["groups", &group, "members"],
        "admin.directory.group.member.readonly",
    )
}

fn groups<'s>(server: &'s Server, rest: &[&str]) -> Call<'s> {
    server.directory(
        &[&["groups"], rest].concat(),
        "admin.directory.group.readonly",
    )
}

fn rooms(server: &Server) -> Call<'_> {
    let path = ["customer", "my_customer", "resources", "calendars"];
    server.directory(&path, "admin.directory.resource.calendar.readonly")
}

/// Each member's type and name, sorted.
fn names(members: Call) -> Vec<String> {
    let mut names = Vec::new();
    for member in members.all("members") {
        let name = text(&member["email"]).replace("@example.com", "");
        names.push(format!("{} {name}", text(&member["type"])));
    }
    names.sort();
    names
}

fn users_come_with_their_unit_aliases_and_state(server: &Server) {
    assert_eq!(
        users(server).query("maxResults", "3").page_sizes("users"),
        [3, 3, 3]
    );
    let all = users(server).all("users");
    let user = |address: &str| {
        all.iter()
            .find(|user| user["primaryEmail"] == address)
            .unwrap()
    };
    let ana = json!({
        "id": "1001",
        "primaryEmail": ANA,
        "orgUnitPath": "/Staff",
        "aliases": ["a.li@example.com"],
        "suspended": false,
        "archived": false,
    });
    for (field, value) in ana.as_object().unwrap() {
        assert_eq!(&user(ANA)[field], value, "{field}");
    }
    assert_eq!(
        (&user(ADMIN)["isAdmin"], &user(ANA)["isAdmin"]),
        (&json!(true), &json!(false))
    );
    assert_eq!(
        (&user(GUEST)["isGuestUser"], &user(ANA)["isGuestUser"]),
        (&json!(true), &json!(false))
    );
    assert_eq!(user(BO)["orgUnitPath"], "/");
    assert_eq!(user(SUSPENDED)["suspended"], true);
    assert_eq!(user(ARCHIVED)["archived"], true);
}

fn members_are_direct_unless_derived_ones_are_asked_for(server: &Server) {
    let with_derived =
        |value| names(members(server, "eng").query("includeDerivedMembership", value));
    assert_eq!(names(members(server, "eng")), ["GROUP sre", "USER bo"]);
    assert_eq!(with_derived("false"), ["GROUP sre", "USER bo"]);
    assert_eq!(
        with_derived("true"),
        ["GROUP sre", "USER bo", "USER dee", "USER leo"]
    );
}

fn groups_that_hold_each_other_are_listed_once(server: &Server) {
    assert_eq!(names(members(server, "yin")), ["GROUP yang", "USER ana"]);
    assert_eq!(
        names(members(server, "yin").query("includeDerivedMembership", "true")),
        ["GROUP yang", "GROUP yin", "USER ana", "USER bo"]
    );
}

fn a_member_has_a_status_and_everyone_has_no_address(server: &Server) {
    let sre = members(server, "sre").all("members");
    assert!(sre.contains(&json!({"email": BO, "type": "USER", "status": "ACTIVE"})));
    assert!(sre.contains(&json!({"email": SUSPENDED, "type": "USER", "status": "SUSPENDED"})));
    assert_eq!(
        members(server, "all").all("members"),
        [json!({"type": "CUSTOMER"})]
    );
}

fn pages_hold_200_members_at_most(server: &Server) {
    let crowd = members(server, "crowd").query("maxResults", "999");
    assert_eq!(crowd.page_sizes("members"), [200, 60]);
}

fn a_person_or_a_missing_group_has_no_members(server: &Server) {
    members(server, "ana").refused(404, "notFound");
    members(server, "gone").refused(404, "notFound");
}

fn a_group_that_cannot_be_listed_is_forbidden(server: &Server) {
    members(server, "pupils").refused(403, "forbidden");
}

fn one_user_is_found_by_any_address(server: &Server) {
    let user = |address| server.directory(&["users", address], "admin.directory.user.readonly");
    assert_eq!(user("a.li@example.com").ok()["primaryEmail"], ANA);
    user("gone@example.com").refused(404, "notFound");
}

fn an_empty_unit_has_no_users_and_a_missing_one_is_refused(server: &Server) {
    let unit = |path: &str| users(server).query("query", &format!("orgUnitPath='{path}'"));
    for (path, count) in [
        ("/", 9),
        ("/staff", 1),
        ("/Board\\'s", 0),
        ("/Board\\'s/Guests", 0),
    ] {
        assert_eq!(unit(path).all("users").len(), count, "{path}");
    }
    unit("/Sta").refused(400, "invalid");
    unit("/Staff/Legal").refused(400, "invalid");
}

fn groups_come_with_their_aliases_and_are_found_by_them(server: &Server) {
    let sre = json!({"email": "sre@example.com", "aliases": ["ops@example.com"]});
    let all = groups(server, &[]).query("maxResults", "4").all("groups");
    assert!(all.len() == 6 && all.contains(&sre), "{all:?}");
    assert_eq!(groups(server, &["ops@example.com"]).ok(), sre);
    assert_eq!(names(members(server, "ops")), names(members(server, "sre")));
    groups(server, &[ANA]).refused(404, "notFound");
    groups(server, &[])
        .scope("admin.directory.group.member.readonly")
        .refused(403, "insufficientPermissions");
}

fn rooms_come_with_their_name_and_building(server: &Server) {
    assert_eq!(
        rooms(server).all("items"),
        [json!({"resourceEmail": ROOM, "resourceName": "Oak", "buildingId": "BER"})]
    );
}

fn every_listing_takes_an_admin_and_its_own_scope(server: &Server) {
    let listings = || {
        [
            users(server),
            members(server, "eng"),
            members(server, "gone"),
            groups(server, &[]),
            rooms(server),
        ]
    };
    for call in listings() {
        call.by(ANA).refused(403, "forbidden");
    }
    for call in listings() {
        call.scope("calendar")
            .refused(403, "insufficientPermissions");
    }
    rooms(server)
        .scope("admin.directory.user.readonly")
        .refused(403, "insufficientPermissions");
}
