//! Errors name their cause: set-up errors stop the run, and one person's failure stays theirs.

mod network;
mod people;
mod probe;

use serde_json::Value;

use crate::support::*;

const PER_DAY: Effect = Effect::Raw(
    "403 No",
    r#"{"error": {"message": "Quota exceeded for limit 'Queries per day'", "errors": [{"reason": "rateLimitExceeded"}]}}"#,
);
const PROJECT_DENIED: Effect = Effect::Raw(
    "403 No",
    r#"{"error": {"message": "Caller may not use project p", "errors": [{"reason": "forbidden"}], "details": [{"reason": "USER_PROJECT_DENIED"}]}}"#,
);
const PROXY: Effect = Effect::Raw("407 Proxy Authentication Required", "<html>hush</html>");
const QUOTA_PROJECT: &str = "GOOGLE_CLOUD_QUOTA_PROJECT";

/// Thirty calendars that each need an insert.
fn fleet() -> World {
    let world = World::new();
    let mut entries = Vec::new();
    for number in 0..30 {
        let id = format!("c_{number}@group.calendar.google.com");
        world.calendar(&id, "");
        entries.push(format!("{id}: {{acl: {{{BO}: reader}}}}"));
    }
    world.calendars(&entries);
    world
}

#[track_caller]
fn assert_said_once(run: &Run, words: &str) {
    let text = format!("{}{}", run.out, run.err);
    assert_eq!(text.matches(words).count(), 1, "{words:?} in\n{text}");
}

fn set_quota_project_id(world: &World) {
    let mut file: Value = serde_json::from_str(&world.read("key.json")).unwrap();
    file["quota_project_id"] = "from-file".into();
    world.write("key.json", file.to_string());
}

/// The quota project of the last such request.
fn project_sent(world: &World, method: &str, part: &str) -> Option<String> {
    let last = world.requests(|request| request.is(method, part)).pop();
    last.unwrap().headers.remove("x-goog-user-project")
}

#[test]
fn a_set_up_error_on_any_request_stops_the_run_and_is_said_once() {
    for (effect, cause, way_out) in [
        (PER_DAY, "daily quota is spent", "midnight"),
        (
            Effect::Refuse(403, "dailyLimitExceeded"),
            "daily quota is spent",
            "midnight",
        ),
        (
            PROJECT_DENIED,
            "may not use its quota project",
            "serviceUsageConsumer",
        ),
        (PROXY, "user name and password", "HTTPS_PROXY"),
    ] {
        for (method, part) in [
            ("GET", "/acl"),
            ("POST", "/acl"),
            ("POST", "/v1/token"),
            ("POST", ":signJwt"),
        ] {
            let mut world = fleet();
            world.sign_in("external_account");
            world.fault(method, part, 999, effect);
            let run = world.run(1, "apply --yes --concurrency 2");
            assert_said_once(run.says(&[way_out]), cause);
            assert!(world.count(method, part) <= 2, "{cause}: {method} {part}");
        }
    }
}

#[test]
fn a_proxy_is_named_on_the_way_to_a_token_or_a_subject_token() {
    for (kind, method, part) in [
        ("service_account", "POST", "/token"),
        ("authorized_user", "POST", "/token"),
        ("external_account", "GET", "/oidc"),
    ] {
        let mut world = fleet();
        world.sign_in(kind);
        world.fault(method, part, 999, PROXY);
        assert_said_once(&world.run(1, "plan"), "HTTPS_PROXY");
        assert_eq!(world.count(method, part), 1);
    }
}

#[test]
fn the_environment_overrides_every_credentials_quota_project() {
    for kind in [
        "service_account",
        "authorized_user",
        "external_account",
        "impersonated_service_account",
    ] {
        let mut world = fleet();
        world.root("directory: false", "");
        world.sign_in(kind);
        set_quota_project_id(&world);
        world.env.insert(QUOTA_PROJECT, "chosen".into());
        world.plan("");
        assert_eq!(project_sent(&world, "GET", "/acl").unwrap(), "chosen");
        // Only a person's call to IAM is charged to it.
        if world.count("POST", ":signJwt") > 0 {
            let is_charged = project_sent(&world, "POST", ":signJwt").is_some();
            assert_eq!(is_charged, kind == "impersonated_service_account");
        }
        world.env.insert(QUOTA_PROJECT, "My Project".into());
        world.run(1, "plan").says(&["is not a project's id"]);
    }
}

#[test]
fn the_sandbox_takes_no_quota_project() {
    let mut world = World::new();
    let tenant = std::fs::read(project("examples/sandbox.json")).unwrap();
    world.write("google.json", tenant);
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    world.env.remove("CALACL_API_URL");
    // No header can hold this, so a request that tried would fail.
    world.env.insert(QUOTA_PROJECT, "two\nlines".into());
    world
        .run(0, "doctor --sandbox google.json --act-as ana@example.com")
        .says(&["Calendar API: answers"]);
}

#[test]
fn a_missing_quota_project_is_not_called_a_disabled_api() {
    let mut world = fleet();
    world.sign_in("authorized_user");
    world.fault(
        "GET",
        "/acl",
        999,
        Effect::Refuse(403, "accessNotConfigured"),
    );
    let run = world.run(1, "plan");
    assert_said_once(run.says(&[QUOTA_PROJECT]), "has no quota project");
    assert!(!run.err.contains("not enabled"));

    set_quota_project_id(&world);
    world
        .run(1, "plan")
        .says(&["not enabled", "quota project from-file"]);
    assert_eq!(project_sent(&world, "GET", "/acl").unwrap(), "from-file");
}

#[test]
fn passing_token_errors_are_retried_at_any_status() {
    for effect in [
        Effect::Raw("400 No", r#"{"error": "internal_failure"}"#),
        Effect::Raw("401 No", r#"{"error": "server_error"}"#),
        Effect::Raw("200 OK", r#"{"error": "temporarily_unavailable"}"#),
        Effect::Raw(
            "400 No",
            r#"{"error": "invalid_grant", "error_description": "internal_failure"}"#,
        ),
    ] {
        let world = fleet();
        world.fault("POST", "/token", 1, effect);
        world.plan("--concurrency 1");
        assert_eq!(world.count("POST", "/token"), 2);
    }
}
