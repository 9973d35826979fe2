//! Every way of signing in, and every way that it can be set up wrongly.

use crate::support::*;

fn needing_an_insert() -> World {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: reader}");
    world
}

fn use_metadata(world: &mut World) {
    world.env.extend([
        ("GOOGLE_APPLICATION_CREDENTIALS", "metadata".into()),
        ("GCE_METADATA_HOST", world.google.host.clone()),
    ]);
}

#[test]
fn every_service_account_can_delegate_through_passing_faults() {
    for kind in [
        "service_account",
        "external_account",
        "impersonated_service_account",
        "metadata",
    ] {
        let mut world = needing_an_insert();
        if kind == "metadata" {
            use_metadata(&mut world)
        } else {
            world.sign_in(kind)
        }
        world.fault("POST", "/token", 1, Effect::Refuse(503, "backendError"));
        world.fault("POST", ":signJwt", 1, Effect::Drop);
        world.fault("GET", "/oidc", 1, Effect::Drop);
        world.apply(0, "-v");
        assert_eq!(world.acl(TEAM), acl("bo=reader"), "{kind}");
        assert_eq!(world.requests(Request::is_write)[0].caller, ADMIN);
        assert_eq!(
            world.count("POST", ":signJwt") > 0,
            kind != "service_account"
        );
    }
}

#[test]
fn without_act_as_the_credential_acts_and_its_own_rule_is_safe() {
    for (kind, caller) in [
        ("service_account", ROBOT),
        ("external_account", ROBOT),
        ("metadata", ROBOT),
        ("impersonated_service_account", ROBOT),
        ("authorized_user", ADMIN),
        ("external_account_authorized_user", ADMIN),
        ("token", ANA),
    ] {
        let mut world = needing_an_insert();
        world.write("policies/calacl.yaml", "version: 1");
        world.calendar(TEAM, &format!("user:{caller}=owner"));
        match kind {
            "metadata" => use_metadata(&mut world),
            "token" => world.env.extend([
                ("GOOGLE_APPLICATION_CREDENTIALS", String::new()),
                ("GOOGLE_OAUTH_ACCESS_TOKEN", world.token_for(ANA)),
            ]),
            kind => world.sign_in(kind),
        }
        world.apply(0, "");
        assert_eq!(
            world.acl(TEAM),
            acl(&format!("user:{caller}=owner bo=reader")),
            "{kind}"
        );
    }
}

#[test]
fn a_person_can_act_only_as_themself() {
    let mut world = needing_an_insert();
    world.root("directory: false", "");
    world.sign_in("authorized_user");
    world.plan("");
    world.team("act_as: ana@example.com, acl: {bo@example.com: reader}");
    world.apply(1, "").says(&["cannot act as ana@example.com"]);
    assert!(world.writes().is_empty());
}

#[test]
fn a_refused_sign_in_is_explained_without_what_the_server_quotes() {
    let mut world = needing_an_insert();
    let refusal = r#"{"error": "invalid_grant", "error_description": "Revoked: 1//hush-refresh-of-a-usual-length"}"#;
    world.fault("POST", "/token", 2, Effect::Raw("400 No", refusal));
    for kind in ["authorized_user", "external_account_authorized_user"] {
        world.sign_in(kind);
        world
            .run(1, "plan -v")
            .says(&["Revoked: [redacted] (400 invalid_grant)", "sign in again"]);
    }
    use_metadata(&mut world);
    world.fault("GET", "/computeMetadata", 1, Effect::Raw("404 No", "hush"));
    world
        .run(1, "plan -v")
        .says(&["404", "attach a service account"]);
}

#[test]
fn gclouds_file_comes_last_and_the_metadata_server_is_never_tried_unasked() {
    let mut world = needing_an_insert();
    world.env.extend([
        ("GOOGLE_APPLICATION_CREDENTIALS", String::new()),
        ("GCE_METADATA_HOST", world.google.host.clone()),
    ]);
    insta::assert_snapshot!(world.run(1, "plan").transcript());
    assert!(world.requests(|_| true).is_empty());
    world.write(
        ".config/gcloud/application_default_credentials.json",
        world.read("key.json"),
    );
    world.plan("");
}

#[test]
fn a_missing_delegation_costs_four_requests_and_names_every_scope() {
    let world = World::new();
    world.calendars(&[ANA, BO, CY, TEAM].map(|id| format!("{id}: {{unlisted: keep, acl: {{}}}}")));
    world.calendar(TEAM, "");
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some(vec!["calendar"]));
    insta::assert_snapshot!(world.run(1, "plan").says(&[CLIENT_ID]).transcript());
    world.root("directory: false", "");
    world.google.state().log.clear();
    world.run(1, "plan");
    // One person's, and the admin's to show that it is not about that person; with all the scopes
    // and then with one.
    assert!(world.count("POST", "/token") <= 4);
    world.plan("--scopes full");
}

#[test]
fn a_disabled_api_stops_the_run_and_is_quoted_once() {
    let world = World::new();
    world.calendars(&[ANA, BO, CY].map(|id| format!("{id}: {{unlisted: keep, acl: {{}}}}")));
    world.fault(
        "GET",
        "/acl",
        99,
        Effect::Refuse(403, "accessNotConfigured"),
    );
    let run = world.run(1, "plan");
    assert_eq!(
        run.says(&["calendar-json.googleapis.com"])
            .err
            .matches("The fake says no")
            .count(),
        1
    );
}

#[test]
fn a_refused_token_is_replaced_once() {
    let world = needing_an_insert();
    world.fault("POST", "/acl", 1, Effect::Refuse(401, "authError"));
    world.apply(0, "");
    assert_eq!(
        (world.count("POST", "/token"), world.acl(TEAM)),
        (2, acl("bo=reader"))
    );
    world.fault("GET", "/acl", 99, Effect::Refuse(401, "authError"));
    world.run(1, "plan");
    assert_eq!(world.count("POST", "/token"), 4);
}

#[test]
fn bad_credentials_are_explained_and_never_quoted() {
    let mut world = needing_an_insert();
    let key = world.read("key.json");
    for (file, cause) in [
        (key[..key.len() / 2].to_owned(), "not JSON"),
        (key.replace("MII", "hush"), "private key is damaged"),
        (
            key.replace("service_account", "gdch_service_account"),
            "not supported",
        ),
        (key.replace("client_email", "x"), "`client_email`"),
        (key.replace("127.0.0.1", "example.test"), "must be https"),
        (
            r#"{"installed": {"client_secret": "hush"}}"#.into(),
            "OAuth client",
        ),
    ] {
        world.write("bad.json", file);
        world
            .run(1, "plan --credentials bad.json")
            .says(&["bad.json", cause]);
    }
    world
        .run(1, "validate -p key.json")
        .says(&["a credential, not a policy"]);
    world
        .run(1, "plan --api-url http://example.test")
        .says(&["loopback"]);
    world.env.insert("GOOGLE_APPLICATION_CREDENTIALS", key);
    world
        .run(1, "plan")
        .says(&["instead of the name of a file"]);
    world.run(0, "plan --help");
    assert!(world.requests(|_| true).is_empty());
}
