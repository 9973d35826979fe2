//! Calendars, calendar lists and transfers.

use reqwest::Method;
use serde_json::json;

use super::server::{Call, Server, on_both, text};
use super::tenant::{DEE, ROOM};
use crate::support::{ANA, BO, CY, OTHER, TEAM, acl};

const LIST: &[&str] = &["users", "me", "calendarList"];

on_both!(
    a_reader_sees_the_title_and_the_data_owner,
    primary_tells_who_the_caller_is,
    a_list_holds_ones_own_calendar_and_those_owned_or_added,
    min_access_role_filters_a_list,
    subscribing_takes_access_and_sharing_does_not_subscribe,
    each_creation_makes_a_calendar_that_the_caller_owns,
    a_transfer_moves_the_data_owner_and_the_protection,
    a_transfer_takes_an_admin_a_colleague_and_a_data_owner,
);

fn ids(list: Call) -> Vec<String> {
    let mut ids: Vec<_> = list
        .all("items")
        .iter()
        .map(|entry| text(&entry["id"]))
        .collect();
    ids.sort();
    ids
}

fn subscribe<'s>(server: &'s Server, calendar: &str) -> Call<'s> {
    server
        .call(Method::POST, LIST)
        .body(json!({"id": calendar}))
}

fn transfer<'s>(server: &'s Server, calendar: &str, new_owner: &str) -> Call<'s> {
    server
        .call(Method::POST, &["calendars", calendar, "transferOwnership"])
        .query("newDataOwner", new_owner)
}

fn admin_transfer<'s>(server: &'s Server, calendar: &str, new_owner: &str) -> Call<'s> {
    transfer(server, calendar, new_owner).query("useAdminAccess", "true")
}

fn a_reader_sees_the_title_and_the_data_owner(server: &Server) {
    assert_eq!(
        server.get(&["calendars", TEAM]).by(CY).ok(),
        json!({"id": TEAM, "summary": "Team", "dataOwner": ANA})
    );
    assert!(server.get(&["calendars", ROOM]).ok()["dataOwner"].is_null());
}

fn primary_tells_who_the_caller_is(server: &Server) {
    assert_eq!(server.get(&["calendars", "primary"]).by(BO).ok()["id"], BO);
}

fn a_list_holds_ones_own_calendar_and_those_owned_or_added(server: &Server) {
    assert_eq!(ids(server.get(LIST).by(ANA)), [ANA, TEAM]);
    assert_eq!(ids(server.get(LIST).by(BO)), [BO, TEAM]);
    assert_eq!(
        server
            .get(LIST)
            .by(BO)
            .query("maxResults", "1")
            .page_sizes("items"),
        [1, 1]
    );
    let entry = |id| server.get(&["users", "me", "calendarList", id]).by(BO);
    assert_eq!(entry(TEAM).ok()["dataOwner"], ANA);
    entry(OTHER).refused(404, "notFound");
}

fn min_access_role_filters_a_list(server: &Server) {
    let list = |user, role| ids(server.get(LIST).by(user).query("minAccessRole", role));
    assert_eq!(list(ANA, "owner"), [ANA, TEAM]);
    assert_eq!(list(BO, "owner"), [BO]);
    assert_eq!(list(BO, "writer"), [BO, TEAM]);
    assert_eq!(list(CY, "writer"), [CY]);
}

fn subscribing_takes_access_and_sharing_does_not_subscribe(server: &Server) {
    subscribe(server, TEAM).by(DEE).refused(404, "notFound");
    server.insert(TEAM, "group:eng@example.com", "reader").ok();
    subscribe(server, TEAM)
        .by(DEE)
        .scope("calendar.calendarlist.readonly")
        .refused(403, "insufficientPermissions");
    assert_eq!(ids(server.get(LIST).by(DEE)), [DEE]);
    for _ in 0..2 {
        assert_eq!(subscribe(server, TEAM).by(DEE).ok()["id"], TEAM);
        assert_eq!(ids(server.get(LIST).by(DEE)), [TEAM, DEE]);
    }
}

fn each_creation_makes_a_calendar_that_the_caller_owns(server: &Server) {
    let create = |title, scope| {
        let call = server.call(Method::POST, &["calendars"]).by(DEE);
        call.scope(scope)
            .body(json!({"summary": title, "timeZone": "UTC"}))
    };
    create("Rota", "calendar.calendars.readonly").refused(403, "insufficientPermissions");
    create("", "calendar.calendars").refused(400, "required");
    let mut listed = vec![DEE.to_owned()];
    for _ in 0..2 {
        let id = text(&create("Rota", "calendar.calendars").ok()["id"]);
        assert_eq!(
            server.get(&["calendars", &id]).ok(),
            json!({"id": id, "summary": "Rota", "dataOwner": DEE})
        );
        assert_eq!(server.acl(&id), acl("dee=owner"));
        listed.push(id);
    }
    listed.sort();
    assert_eq!(ids(server.get(LIST).by(DEE)), listed);
}

fn a_transfer_moves_the_data_owner_and_the_protection(server: &Server) {
    admin_transfer(server, TEAM, DEE)
        .scope("calendar.calendars")
        .no_content();
    assert_eq!(server.get(&["calendars", TEAM]).ok()["dataOwner"], DEE);
    assert_eq!(
        server.acl(TEAM),
        acl("ana=owner bo=writer cy=reader dee=owner")
    );
    assert_eq!(ids(server.get(LIST).by(DEE)), [TEAM, DEE]);
    let delete = |rule| server.on_rule(Method::DELETE, TEAM, rule);
    delete("user:dee@example.com").refused(403, "cannotModifyAclOfCalendarOwner");
    delete("user:ana@example.com").no_content();
}

fn a_transfer_takes_an_admin_a_colleague_and_a_data_owner(server: &Server) {
    for call in [
        transfer(server, TEAM, BO),
        admin_transfer(server, TEAM, BO).by(ANA),
        admin_transfer(server, TEAM, "zed@partner.test"),
        admin_transfer(server, ROOM, BO),
    ] {
        call.refused(403, "forbidden");
    }
    admin_transfer(server, TEAM, BO)
        .scope("calendar.calendars.readonly")
        .refused(403, "insufficientPermissions");
    assert_eq!(server.get(&["calendars", TEAM]).ok()["dataOwner"], ANA);
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer cy=reader"));
}
