//! A program as the source of subject tokens.

use super::*;

const ALLOW: &str = "GOOGLE_EXTERNAL_ACCOUNT_ALLOW_EXECUTABLES";

fn response() -> Value {
    json!({
        "version": 1,
        "success": true,
        "token_type": "urn:ietf:params:oauth:token-type:id_token",
        "id_token": SUBJECT_TOKEN,
        "expiration_time": 32_000_000_000_u64,
    })
}

fn response_with(key: &str, value: Value) -> Value {
    let mut response = response();
    response[key] = value;
    response
}

fn world_running(script: &str) -> World {
    let mut world = federated_world();
    world.env.insert(ALLOW, "1".into());
    world.write("source.sh", script);
    let executable = json!({"command": "/bin/sh source.sh hush", "output_file": "cache.json"});
    use_source(&world, json!({"executable": executable}));
    world
}

#[test]
fn it_runs_only_if_allowed_and_is_told_about_the_credential() {
    let variables = [
        "AUDIENCE",
        "TOKEN_TYPE",
        "IMPERSONATED_EMAIL",
        "OUTPUT_FILE",
    ]
    .map(|name| format!("$GOOGLE_EXTERNAL_ACCOUNT_{name}"))
    .join(" ");
    let script = format!(
        "echo $1 {variables} > seen; echo hush >&2; echo '{}'",
        response()
    );
    let mut world = world_running(&script);
    world.env.remove(ALLOW);
    assert_fails(&world, &[ALLOW]);
    world.env.insert(ALLOW, "0".into());
    assert_fails(&world, &[ALLOW]);
    assert!(!world.path("seen").exists());

    world.env.insert(ALLOW, "1".into());
    assert_signs_in(&world);
    let body = &exchanges(&world)[0].body;
    let audience = body["audience"].as_str().unwrap();
    let token_type = body["subject_token_type"].as_str().unwrap();
    assert_eq!(
        world.read("seen"),
        format!("hush {audience} {token_type} {ROBOT} cache.json\n")
    );
}

#[test]
fn quotes_in_the_command_group_words_and_nothing_is_expanded() {
    let world = world_running("");
    let script = format!(r#"printf '%s|' "$@" > seen; echo '{}'"#, response());
    world.write("my source.sh", script);
    let command = r#"/bin/sh "my source.sh" 'two words' $HOME"#;
    use_source(&world, json!({"executable": {"command": command}}));
    assert_signs_in(&world);
    assert_eq!(world.read("seen"), "two words|$HOME|");
}

#[test]
fn its_output_file_is_used_only_while_it_is_good() {
    let saml = json!({
        "version": 1,
        "success": true,
        "token_type": "urn:ietf:params:oauth:token-type:saml2",
        "saml_response": SUBJECT_TOKEN,
    });
    for (cached, must_run) in [
        (response(), false),
        (response_with("expiration_time", json!(1)), true),
        (response_with("expiration_time", Value::Null), true),
        (response_with("success", json!(false)), true),
        (json!("hush"), true),
    ] {
        let world = world_running(&format!("echo > ran; echo '{saml}'"));
        world.write("cache.json", cached.to_string());
        assert_signs_in(&world);
        assert_eq!(world.path("ran").exists(), must_run, "{cached}");
    }
}

#[test]
fn a_bad_response_is_explained_and_never_quoted() {
    let failure = json!({"version": 1, "success": false, "code": "401", "message": "hush"});
    for (printed, cause) in [
        (json!("hush"), "expected JSON"),
        (response_with("version", json!(2)), "`version`"),
        (response_with("token_type", json!("hush")), "`token_type`"),
        (response_with("id_token", json!("")), "no `id_token`"),
        (failure, "code 401"),
    ] {
        let world = world_running(&format!("echo '{printed}'"));
        assert_fails(&world, &[cause, "run it by hand"]);
        assert!(exchanges(&world).is_empty());
    }
    let world = world_running("");
    use_source(&world, json!({"executable": {"command": "./missing hush"}}));
    assert_fails(&world, &["cannot run"]);
}

#[test]
fn a_passing_fault_is_retried() {
    let expired = response_with("expiration_time", json!(1));
    let busy = json!({"version": 1, "success": false, "code": "503", "message": "hush"});
    for (first_run, cause) in [
        (format!("echo '{}'; exit 3", response()), "exit status: 3"),
        (format!("echo '{expired}'; exit"), "has expired"),
        (format!("echo '{busy}'; exit 1"), "code 503"),
    ] {
        let script = format!(
            "[ -e ran ] || {{ echo > ran; {first_run}; }}; echo '{}'",
            response()
        );
        world_running(&script).plan("-v").says(&[cause]);
    }
}

#[test]
fn it_is_given_only_its_timeout() {
    let world = world_running("exec sleep 60");
    let executable = json!({"command": "/bin/sh source.sh", "timeout_millis": 100});
    use_source(&world, json!({"executable": executable}));
    world
        .run(1, "plan -v --retry-for 1s")
        .says(&["did not finish in 0.1 s", "--retry-for"]);
}
