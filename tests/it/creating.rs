//! `create` makes one calendar and its entry, or nothing.

use crate::support::*;

const CREATE: &str = "create Design --owner ana@example.com --yes";

fn made(world: &World) -> Vec<String> {
    world.edit(|tenant| {
        let shared = tenant
            .calendars
            .iter()
            .filter(|(_, each)| each.data_owner.is_some());
        shared.map(|(id, _)| id.clone()).collect()
    })
}

#[test]
fn a_new_calendar_has_its_owner_its_zone_and_an_entry_that_takes_grants() {
    let world = World::new();
    world.root("timezone: Europe/Berlin", "");
    world.run(0, CREATE);
    let [id] = &made(&world)[..] else { panic!() };
    let [request] = &world.requests(|request| request.is_write())[..] else {
        panic!()
    };
    assert_eq!(
        (&*request.caller, request.field("timeZone")),
        (ANA, "Europe/Berlin")
    );
    let policy = world.read("policies/calacl.yaml");
    for line in [
        &format!("id: {id}"),
        "unlisted: report",
        "data_owner: ana@example.com",
    ] {
        assert!(policy.contains(line), "{policy}");
    }
    world.run(0, "grant bo@example.com writer design --apply --yes");
    assert_eq!(world.acl(id), acl("ana=owner bo=writer"));
    world.assert_converged("");
    let may_delete = world.requests(|request| {
        request
            .scope
            .split(' ')
            .any(|scope| scope == "calendar.calendars")
    });
    assert_eq!(may_delete.len(), 1);
}

#[test]
fn a_lost_answer_never_makes_two() {
    for effect in [
        Effect::Lose,
        Effect::Cut,
        Effect::Drop,
        Effect::Refuse(503, "backendError"),
    ] {
        let world = World::new();
        world.fault("POST", "calendars", 1, effect);
        world.run(0, CREATE);
        let [id] = &made(&world)[..] else {
            panic!("{effect:?}")
        };
        assert!(world.read("policies/calacl.yaml").contains(id));
    }
}

#[test]
fn whatever_can_refuse_does_so_before_a_calendar_is_made() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "Rota", ANA, ""));
    world.team("acl: {}");
    world.root(
        "",
        "revoked: [cy@example.com]\nguardrails: {low: {who: [bo@example.com], max_role: writer}}",
    );
    let before = world.read("policies/main.yaml");
    for (arguments, words) in [
        ("Design --owner ana@example.com", "--yes"),
        ("ROTA --owner ana@example.com -y", TEAM),
        ("Team --owner ana@example.com -y", "--name"),
        ("?? --owner ana@example.com -y", "--name"),
        (
            "Design --owner ana@example.com -y --timezone Berlin",
            "time zone",
        ),
        ("Design --owner bo@example.com -y", "`low`"),
        ("Design --owner cy@example.com -y", "revoked"),
        ("Design --owner nobody@example.com -y", "cannot act as"),
    ] {
        world.run(1, &format!("create {arguments}")).says(&[words]);
    }
    let path = world.path("policies/main.yaml");
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(path, permissions).unwrap();
    world.run(1, CREATE).says(&["read-only"]);
    assert_eq!(
        (world.writes(), world.read("policies/main.yaml")),
        (vec![], before)
    );
}

#[test]
fn the_sandbox_keeps_a_calendar_made_for_an_alias() {
    let world = World::new();
    let users = serde_json::json!({ADMIN: {"admin": true}, ANA: {"aliases": ["a.li@example.com"]}});
    let tenant = serde_json::json!({"format_version": 1, "signed_in_as": ADMIN, "users": users});
    world.write("s.json", tenant.to_string());
    let create = "create Design --owner a.li@example.com --yes --sandbox s.json";
    world.run(0, create);
    world
        .run(1, &format!("{create} --name other"))
        .says(&["already owns"]);
    assert_eq!(
        world
            .read("s.json")
            .matches("\"data_owner\": \"ana@example.com\"")
            .count(),
        1
    );
    world.assert_converged("--sandbox s.json");
}
