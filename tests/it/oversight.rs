//! `audit` and `explain`.

use crate::adoption::AS_ADMIN;
use crate::support::*;

fn shared_widely() -> World {
    let world = World::new();
    world.edit(|tenant| {
        tenant.groups.insert("eng@example.com".into(), vec![BO.into()]);
        let rules = "default=freeBusyReader user:zed@partner.test=writer group:eng@example.com=writer bo=reader";
        tenant.shared(TEAM, "=1+1;@x </script><b>", ANA, rules);
        tenant.shared(OTHER, "Other", BO, "domain:example.com=reader");
    });
    let team = format!(
        "team: {{id: {TEAM}, unlisted: keep, acl: {{eng@example.com: writer, zed@partner.test: {{role: writer, until: 2099-01-01, reason: SEC-1}}}}}}"
    );
    world.calendars(&[
        team,
        format!("other: {{id: {OTHER}, unlisted: keep, acl: {{}}}}"),
    ]);
    world
}

#[test]
fn an_audit_is_evidence_in_every_format() {
    let world = shared_widely();
    world.root("", "revoked: [bo@example.com]");
    let audit = |format| {
        world.run(
            1,
            &format!("audit {TEAM} {OTHER} c_gone@group.calendar.google.com --format {format}"),
        )
    };
    let text = audit("text").out;
    let (rules, provenance) = text.split_once("Taken at ").unwrap();
    insta::assert_snapshot!("audit_as_text", rules);
    assert!(provenance.ends_with("as admin@example.com: 2 of 3 calendars read.\n"));
    insta::assert_snapshot!("audit_as_csv", audit("csv").out);
    let json = audit("json").json();
    assert_eq!(
        (
            &json["acting_as"],
            &json["calendars"],
            &json["unread"][0]["status"]
        ),
        (&ADMIN.into(), &3.into(), &"error".into())
    );
    world.edit(|tenant| tenant.users.get_mut(ANA).unwrap().suspended = true);
    let page = audit("html")
        .says(&["<td>suspended</td>", "<td>revoked</td>"])
        .out
        .clone();
    assert!(
        page.contains("zed@partner.test")
            && !page.contains("</script><b>")
            && !page.contains("src=")
    );
    assert!(
        world
            .google
            .state()
            .tokens
            .values()
            .all(|(_, scope)| scope.ends_with(".readonly"))
    );
}

#[test]
fn an_audit_needs_no_policy_and_can_be_narrowed_by_risk() {
    let world = shared_widely();
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    let audit = world
        .run(
            0,
            &format!(
                "audit --select shared {AS_ADMIN} --risk public --risk external --format json"
            ),
        )
        .json();
    let whos: Vec<_> = audit["rules"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rule| &rule["who"])
        .collect();
    assert_eq!(whos, ["public", "user:zed@partner.test"]);
}

#[test]
fn explain_gives_the_rule_that_gives_the_most_and_admits_what_it_cannot_know() {
    let world = shared_widely();
    insta::assert_snapshot!(
        "explain",
        world.run(0, "explain bo@example.com").transcript()
    );
    let outsider = world
        .run(0, "explain kim@customer.test --format json")
        .json();
    assert_eq!(
        (
            outsider["access"].as_array().unwrap().len(),
            &outsider["access"][0]["via"]
        ),
        (1, &"public".into())
    );
    world.fault("GET", "/members", 9, Effect::Refuse(403, "forbidden"));
    insta::assert_snapshot!(
        "explain_without_groups",
        world.run(1, "explain bo@example.com").transcript()
    );
}

#[test]
fn an_alias_among_the_ids_is_its_users_calendar_and_loses_no_other() {
    let world = World::new();
    world.edit(|tenant| tenant.aliases.insert("a.li@example.com".into(), ANA.into()));
    let flags = "a.li@example.com --select users --format json";
    for place in ["", "--act-as admin@example.com --domain example.com"] {
        let audit = world.run(0, &format!("audit {flags} {place}")).json();
        assert_eq!(audit["calendars"], 4);
        let _ = std::fs::remove_dir_all(world.path("policies"));
    }
}
