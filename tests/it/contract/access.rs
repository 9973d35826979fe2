//! Who may make a call: tokens, scopes, roles and accounts.

use reqwest::Method;

use super::server::{Server, on_both};
use super::tenant::{ARCHIVED, DEE, NO_CALENDAR, ROOM, SUSPENDED};
use crate::support::{ANA, BO, CY, TEAM, acl};

const DEE_RULE: &str = "user:dee@example.com";

on_both!(
    an_unknown_token_is_refused,
    reading_rules_takes_writer_and_changing_them_owner,
    no_access_looks_like_no_calendar,
    access_is_the_highest_of_the_rules_that_reach_someone,
    the_public_rule_reaches_everyone,
    scopes_do_not_nest,
    a_read_only_scope_cannot_write,
    an_account_without_calendar_can_do_nothing,
);

fn an_unknown_token_is_refused(server: &Server) {
    server
        .list_rules(TEAM)
        .token("unknown")
        .refused(401, "authError");
}

fn reading_rules_takes_writer_and_changing_them_owner(server: &Server) {
    server
        .list_rules(TEAM)
        .by(CY)
        .refused(403, "requiredAccessLevel");
    server.list_rules(TEAM).by(BO).ok();
    server
        .insert(TEAM, DEE_RULE, "reader")
        .by(BO)
        .refused(403, "requiredAccessLevel");
    for call in server.changes(TEAM, "user:cy@example.com", "writer") {
        call.by(BO).refused(403, "requiredAccessLevel");
    }
    server.insert(TEAM, DEE_RULE, "writer").by(ANA).ok();
    assert_eq!(
        server.acl(TEAM),
        acl("ana=owner bo=writer cy=reader dee=writer")
    );
}

fn no_access_looks_like_no_calendar(server: &Server) {
    for calendar in [TEAM, ANA, "c_gone@group.calendar.google.com"] {
        server
            .get(&["calendars", calendar])
            .by(DEE)
            .refused(404, "notFound");
        server.list_rules(calendar).by(DEE).refused(404, "notFound");
        server
            .insert(calendar, DEE_RULE, "owner")
            .by(DEE)
            .refused(404, "notFound");
    }
}

fn access_is_the_highest_of_the_rules_that_reach_someone(server: &Server) {
    server.insert(ROOM, DEE_RULE, "freeBusyReader").ok();
    server.insert(ROOM, "group:yin@example.com", "owner").ok();
    server.insert(ROOM, "domain:ample.com", "owner").ok();
    for wider in [
        "group:sre@example.com",
        "group:eng@example.com",
        "group:all@example.com",
        "domain:example.com",
    ] {
        server
            .list_rules(ROOM)
            .by(DEE)
            .refused(403, "requiredAccessLevel");
        server.insert(ROOM, wider, "writer").ok();
        server.list_rules(ROOM).by(DEE).ok();
        server.on_rule(Method::DELETE, ROOM, wider).no_content();
    }
}

fn the_public_rule_reaches_everyone(server: &Server) {
    server.insert(ROOM, "default", "reader").ok();
    assert_eq!(
        server.get(&["calendars", ROOM]).by(DEE).ok()["summary"],
        "Oak"
    );
}

fn scopes_do_not_nest(server: &Server) {
    let reads: [(&[&str], &str); 3] = [
        (&["calendars", TEAM, "acl"], "calendar.acls"),
        (&["calendars", TEAM], "calendar.calendars"),
        (&["users", "me", "calendarList"], "calendar.calendarlist"),
    ];
    for (path, needed) in reads {
        for (_, held) in reads {
            for scope in [held.to_owned(), format!("{held}.readonly")] {
                let call = server.get(path).scope(&scope);
                if held == needed {
                    call.ok();
                } else {
                    call.refused(403, "insufficientPermissions");
                }
            }
        }
    }
    server
        .list_rules(TEAM)
        .scope("calendar.readonly")
        .refused(403, "insufficientPermissions");
}

fn a_read_only_scope_cannot_write(server: &Server) {
    let insert = || server.insert(TEAM, DEE_RULE, "reader");
    insert()
        .scope("calendar.acls.readonly")
        .refused(403, "insufficientPermissions");
    for call in server.changes(TEAM, "user:cy@example.com", "writer") {
        call.scope("calendar.acls.readonly")
            .refused(403, "insufficientPermissions");
    }
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer cy=reader"));
    insert().scope("calendar.acls").ok();
}

fn an_account_without_calendar_can_do_nothing(server: &Server) {
    for user in [SUSPENDED, ARCHIVED, NO_CALENDAR] {
        for call in [
            server.get(&["calendars", "primary"]),
            server.get(&["users", "me", "calendarList"]),
            server.list_rules(user),
            server.insert(user, DEE_RULE, "reader"),
        ] {
            call.by(user).refused(403, "notACalendarUser");
        }
    }
}
