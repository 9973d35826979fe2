//! Workload identity federation: every kind of source, and how each can fail.
//!
//! Every secret has `hush` in it, and every run is verbose, so each test also checks for leaks.

#[cfg(unix)]
mod executable;

use serde_json::{Value, json};

use crate::support::*;

/// The subject token that the fake's STS accepts.
const SUBJECT_TOKEN: &str = "hush-oidc";

fn federated_world() -> World {
    let mut world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: reader}");
    world.sign_in("external_account");
    world
}

fn set(world: &World, key: &str, value: Value) {
    let mut file: Value = serde_json::from_str(&world.read("key.json")).unwrap();
    file[key] = value;
    world.write("key.json", file.to_string());
}

fn use_source(world: &World, source: Value) {
    set(world, "credential_source", source);
}

fn fake_url(world: &World, path: &str) -> String {
    format!("http://{}{path}", world.google.host)
}

fn answer(world: &World, method: &'static str, path: &'static str, body: &'static str) {
    world.on(move |request, _| {
        if request.method == method && request.path.join("/") == path {
            Effect::Raw("200 OK", body)
        } else {
            Effect::Serve
        }
    });
}

fn exchanges(world: &World) -> Vec<Request> {
    world.requests(|request| request.is("POST", "/v1/token"))
}

#[track_caller]
fn assert_signs_in(world: &World) {
    world.apply(0, "-v");
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}

/// A set-up error, which is not retried.
#[track_caller]
fn assert_fails(world: &World, words: &[&str]) {
    let run = world.run(1, "plan -v --retry-for 1s");
    run.says(words);
    assert!(!run.err.contains("--retry-for"), "{}", run.err);
}

#[test]
fn a_url_is_asked_with_its_headers_and_query_and_the_token_is_exchanged() {
    let world = federated_world();
    answer(&world, "GET", "hush-path", SUBJECT_TOKEN);
    let url = fake_url(&world, "/hush-path?key=hush");
    use_source(
        &world,
        json!({"url": url, "headers": {"Authorization": "bearer hush"}}),
    );
    assert_signs_in(&world);

    let asked = &world.requests(|request| request.is("GET", "/hush-path"))[0];
    assert_eq!(asked.headers["authorization"], "bearer hush");
    assert_eq!(asked.query["key"], "hush");
    let exchange = &exchanges(&world)[0];
    assert!(!exchange.headers.contains_key("authorization"));
    assert_eq!(
        exchange.body,
        json!({
            "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
            "requested_token_type": "urn:ietf:params:oauth:token-type:access_token",
            "audience": "//iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/p/providers/ci",
            "scope": "https://www.googleapis.com/auth/cloud-platform",
            "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
            "subject_token": SUBJECT_TOKEN,
        })
    );
}

#[test]
fn passing_faults_of_the_source_and_of_sts_are_retried() {
    let world = federated_world();
    world.fault(
        "GET",
        "/oidc",
        1,
        Effect::Raw("503 No", r#"{"error": {"message": "hush"}}"#),
    );
    world.fault(
        "POST",
        "/v1/token",
        1,
        Effect::Refuse(429, "rateLimitExceeded"),
    );
    assert_signs_in(&world);
    assert_eq!(world.count("GET", "/oidc"), 3);
}

#[test]
fn the_source_is_read_again_for_each_new_token_and_not_for_each_person() {
    let world = federated_world();
    // Each of the two users needs a call to IAM, and so the federated token.
    world.calendars(
        &[ANA, BO].map(|id| format!("{id}: {{act_as: {id}, unlisted: keep, acl: {{}}}}")),
    );
    world.plan("-v");
    assert_eq!(world.count("GET", "/oidc"), 1);
    world.fault("POST", ":signJwt", 1, Effect::Refuse(401, "authError"));
    world.plan("-v");
    assert_eq!(world.count("GET", "/oidc"), 3);
}

#[test]
fn bad_answers_are_explained_and_never_quoted() {
    for (head, body, cause) in [
        (
            "403 No",
            r#"{"error": {"message": "hush"}}"#,
            "answered 403",
        ),
        ("302 Found\r\nlocation: /oidc", "hush", "302"),
        ("200 OK", "hush", "not the expected JSON"),
        ("200 OK", r#"{"other": "hush"}"#, "`value`"),
    ] {
        let world = federated_world();
        world.fault("GET", "/oidc", 1, Effect::Raw(head, body));
        assert_fails(&world, &[cause, "credential_source"]);
        assert!(exchanges(&world).is_empty());
    }
    let world = federated_world();
    let refusal = r#"{"error": "invalid_grant", "error_description": "Bad audience in eyJhbGciOiJSUzI1NiJ9.hush.signature"}"#;
    world.fault("POST", "/v1/token", 1, Effect::Raw("400 No", refusal));
    assert_fails(
        &world,
        &["Bad audience in [redacted]", "attribute condition"],
    );
}

#[test]
fn a_mistake_in_the_file_is_named_before_any_request() {
    let world = federated_world();
    let url = fake_url(&world, "/oidc");
    for (source, cause) in [
        (Value::Null, "no `credential_source`"),
        (
            json!({"certificate": {}}),
            "X.509 `certificate` is not supported",
        ),
        (json!({"executable": {"command": "sh 'hush"}}), "not closed"),
        (
            json!({"executable": {"command": " "}}),
            "`command` is empty",
        ),
        (json!({"environment_id": "aws2"}), "`aws1`"),
    ] {
        use_source(&world, source);
        assert_fails(&world, &["key.json", cause]);
    }
    use_source(&world, json!({"url": url, "headers": "hush"}));
    assert_fails(&world, &["cannot use the credentials file"]);
    assert!(world.requests(|_| true).is_empty());
}

#[test]
fn a_file_holds_text_or_json_and_is_preferred_to_a_url() {
    let world = federated_world();
    let url = fake_url(&world, "/oidc");
    use_source(&world, json!({"file": "token", "url": url}));
    assert_fails(&world, &["cannot read the subject token file"]);
    world.write("token", "hush-oidc\n");
    assert_signs_in(&world);

    let format = json!({"type": "json", "subject_token_field_name": "id"});
    use_source(
        &world,
        json!({"file": "token", "url": url, "format": format}),
    );
    assert_fails(&world, &["not the expected JSON"]);
    world.write("token", json!({"id": SUBJECT_TOKEN}).to_string());
    assert_signs_in(&world);
    assert_eq!(world.count("GET", "/oidc"), 0);
}

#[test]
fn a_workforce_pool_names_its_project_unless_it_has_a_client() {
    let world = federated_world();
    world.write("token", SUBJECT_TOKEN);
    use_source(&world, json!({"file": "token"}));
    let audience = "//iam.googleapis.com/locations/global/workforcePools/p/providers/sso";
    set(&world, "audience", json!(audience));
    set(&world, "workforce_pool_user_project", json!("billed"));
    assert_signs_in(&world);
    assert_eq!(
        exchanges(&world)[0].body["options"],
        r#"{"userProject":"billed"}"#
    );

    set(&world, "client_id", json!("id"));
    set(&world, "client_secret", json!("hush"));
    assert_signs_in(&world);
    let exchange = exchanges(&world).pop().unwrap();
    assert_eq!(exchange.headers["authorization"], "Basic aWQ6aHVzaA==");
    assert!(exchange.body["options"].is_null());
}

#[test]
fn aws_keys_sign_the_subject_token() {
    let world = federated_world();
    let token = json!({
        "access_token": world.token_for("workload"),
        "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
        "token_type": "Bearer",
        "expires_in": 3600,
    });
    answer(&world, "POST", "v1/token", token.to_string().leak());
    answer(&world, "GET", "aws/zone", "eu-west-2b");
    answer(&world, "GET", "aws/roles", "runner");
    let keys = r#"{"AccessKeyId": "ROLEKEY", "SecretAccessKey": "hush-key", "Token": "hush-role"}"#;
    answer(&world, "GET", "aws/roles/runner", keys);
    let source = json!({
        "environment_id": "aws1",
        "region_url": fake_url(&world, "/aws/zone"),
        "url": fake_url(&world, "/aws/roles"),
        "regional_cred_verification_url": fake_url(&world, "/aws/{region}?Action=GetCallerIdentity"),
    });
    use_source(&world, source);
    assert_signs_in(&world);
    let exchange = &exchanges(&world)[0];
    let signed = exchange.field("subject_token");
    assert!(signed.contains("ROLEKEY") && signed.contains("eu-west-2"));
}
