//! Reading and writing rules.

use reqwest::Method;
use serde_json::json;

use super::server::{Server, on_both, rule_body, text};
use super::tenant::{CROWDED, GUESTS, ROOM};
use crate::support::{ADMIN, ANA, BO, OTHER, TEAM, acl};

const CY_RULE: &str = "user:cy@example.com";
const TEAM_AT_FIRST: &str = "ana=owner bo=writer cy=reader";

on_both!(
    a_list_has_the_calendars_own_rule_and_its_data_owners,
    pages_hold_100_rules_by_default_and_250_at_most,
    get_gives_the_rule_as_it_is_listed,
    a_rule_that_never_existed_is_not_found,
    insert_is_an_upsert,
    patch_update_and_delete_change_one_rule,
    update_needs_the_rules_own_scope,
    a_stale_etag_stops_a_change,
    insert_has_no_conditional_form,
    three_rules_are_protected_each_with_its_reason,
    an_alias_lands_on_the_primary_address,
    a_group_sent_as_a_user_is_stored_as_a_group,
    an_address_with_no_account_and_odd_characters_is_accepted,
    a_default_or_missing_type_makes_the_calendar_public,
    a_bad_role_or_scope_changes_nothing,
);

fn a_list_has_the_calendars_own_rule_and_its_data_owners(server: &Server) {
    assert_eq!(server.acl(TEAM), acl(TEAM_AT_FIRST));
    let own = server.list_rules("primary").by(BO).all("items");
    assert_eq!(own.len(), 1);
    assert_eq!(own[0]["id"], "user:bo@example.com");
    assert_eq!(own[0]["role"], "owner");
}

fn pages_hold_100_rules_by_default_and_250_at_most(server: &Server) {
    let list = || server.list_rules(CROWDED);
    assert_eq!(list().page_sizes("items"), [100, 100, 61]);
    assert_eq!(
        list().query("maxResults", "87").page_sizes("items"),
        [87, 87, 87]
    );
    assert_eq!(
        list().query("maxResults", "999").page_sizes("items"),
        [250, 11]
    );
    assert_eq!(server.acl(CROWDED).len(), GUESTS);
}

fn get_gives_the_rule_as_it_is_listed(server: &Server) {
    let rule = server.on_rule(Method::GET, TEAM, CY_RULE).ok();
    assert_eq!(rule["role"], "reader");
    assert_eq!(
        rule["scope"],
        json!({"type": "user", "value": "cy@example.com"})
    );
    let etag = text(&rule["etag"]);
    assert!(etag.starts_with('"') && etag.ends_with('"'), "{etag}");
    assert!(server.list_rules(TEAM).all("items").contains(&rule));
}

fn a_rule_that_never_existed_is_not_found(server: &Server) {
    let rule = "user:dee@example.com";
    server
        .on_rule(Method::GET, TEAM, rule)
        .refused(404, "notFound");
    for call in server.changes(TEAM, rule, "reader") {
        call.refused(404, "notFound");
    }
    assert_eq!(server.acl(TEAM), acl(TEAM_AT_FIRST));
}

fn insert_is_an_upsert(server: &Server) {
    for role in ["owner", "freeBusyReader", "writerWithoutPrivateAccess"] {
        assert_eq!(server.insert(ROOM, CY_RULE, role).ok()["role"], role);
        assert_eq!(server.acl(ROOM), acl(&format!("cy={role}")));
    }
    server.insert(ROOM, CY_RULE, "none").ok();
    assert_eq!(server.acl(ROOM), acl(""));
}

fn patch_update_and_delete_change_one_rule(server: &Server) {
    let patch = server.on_rule(Method::PATCH, TEAM, CY_RULE);
    assert_eq!(patch.body(json!({"role": "writer"})).ok()["role"], "writer");
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer cy=writer"));

    let update = server.on_rule(Method::PUT, TEAM, CY_RULE);
    assert_eq!(
        update.body(rule_body(CY_RULE, "owner")).ok()["role"],
        "owner"
    );
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer cy=owner"));

    server.on_rule(Method::DELETE, TEAM, CY_RULE).no_content();
    for call in server.changes(TEAM, CY_RULE, "reader") {
        call.refused(404, "notFound");
    }
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer"));
}

fn update_needs_the_rules_own_scope(server: &Server) {
    for body in [
        json!({"role": "writer"}),
        rule_body("user:bo@example.com", "owner"),
    ] {
        server
            .on_rule(Method::PUT, TEAM, CY_RULE)
            .body(body)
            .refused(400, "invalid");
    }
    assert_eq!(server.acl(TEAM), acl(TEAM_AT_FIRST));
}

fn a_stale_etag_stops_a_change(server: &Server) {
    let old = server.on_rule(Method::GET, TEAM, CY_RULE).ok();
    let patch = server.on_rule(Method::PATCH, TEAM, CY_RULE);
    let new = patch
        .body(json!({"role": "writer"}))
        .if_match(&old["etag"])
        .ok();
    for call in server.changes(TEAM, CY_RULE, "owner") {
        call.if_match(&old["etag"]).refused(412, "conditionNotMet");
    }
    assert_eq!(server.on_rule(Method::GET, TEAM, CY_RULE).ok(), new);
    server
        .on_rule(Method::DELETE, TEAM, CY_RULE)
        .if_match(&new["etag"])
        .no_content();
}

fn insert_has_no_conditional_form(server: &Server) {
    server
        .insert(TEAM, CY_RULE, "writer")
        .if_match(&json!("\"stale\""))
        .ok();
    assert_eq!(server.acl(TEAM)[CY_RULE], "writer");
}

fn three_rules_are_protected_each_with_its_reason(server: &Server) {
    for (calendar, caller, address, reason) in [
        (TEAM, ANA, TEAM, "cannotChangeOwnerAcl"),
        (OTHER, BO, BO, "cannotChangeOwnAcl"),
        (TEAM, ADMIN, ANA, "cannotModifyAclOfCalendarOwner"),
        (BO, BO, BO, "cannotChangeOwnerAcl"),
    ] {
        let rule = format!("user:{address}");
        server
            .insert(calendar, &rule, "reader")
            .by(caller)
            .refused(403, reason);
        for call in server.changes(calendar, &rule, "reader") {
            call.by(caller).refused(403, reason);
        }
        let after = server.on_rule(Method::GET, calendar, &rule).by(caller).ok();
        assert_eq!(after["role"], "owner");
    }
}

fn an_alias_lands_on_the_primary_address(server: &Server) {
    let rule = server.insert(TEAM, "user:cyrus@example.com", "writer").ok();
    assert_eq!(rule["id"], CY_RULE);
    server
        .insert(TEAM, "user:a.li@example.com", "reader")
        .refused(403, "cannotModifyAclOfCalendarOwner");
    assert_eq!(server.acl(TEAM), acl("ana=owner bo=writer cy=writer"));
}

fn a_group_sent_as_a_user_is_stored_as_a_group(server: &Server) {
    let rule = server.insert(ROOM, "user:SRE@example.com", "reader").ok();
    assert_eq!(rule["scope"]["type"], "group");
    assert_eq!(server.acl(ROOM), acl("group:sre@example.com=reader"));
}

fn an_address_with_no_account_and_odd_characters_is_accepted(server: &Server) {
    let rule = "user:o'neil+x#1@partner.test";
    server.insert(ROOM, rule, "reader").ok();
    assert_eq!(server.on_rule(Method::GET, ROOM, rule).ok()["id"], rule);
}

fn a_default_or_missing_type_makes_the_calendar_public(server: &Server) {
    let public =
        json!({"type": "default", "value": "__public_principal__@public.calendar.google.com"});
    for scope in [
        json!({"type": "default", "value": BO}),
        json!({"value": BO}),
    ] {
        let insert = server.call(Method::POST, &["calendars", ROOM, "acl"]);
        let rule = insert.body(json!({"role": "reader", "scope": scope})).ok();
        assert_eq!(rule["scope"], public);
        assert_eq!(server.acl(ROOM), acl("default=reader"));
        server.on_rule(Method::DELETE, ROOM, "default").no_content();
    }
}

fn a_bad_role_or_scope_changes_nothing(server: &Server) {
    for (rule, role) in [
        (CY_RULE, "editor"),
        (CY_RULE, ""),
        ("default", "writer"),
        ("user:cy", "reader"),
        ("team:cy@example.com", "reader"),
    ] {
        server.insert(TEAM, rule, role).refused(400, "invalid");
    }
    server
        .insert(TEAM, "domain:nowhere", "reader")
        .refused(404, "notFound");
    assert_eq!(server.acl(TEAM), acl(TEAM_AT_FIRST));
}
