//! A signed AWS request as the subject token.

use std::collections::HashMap;

use super::*;

/// A world whose STS takes any subject token, and whose AWS is the fake too.
fn aws_world() -> World {
    let world = federated_world();
    let token = json!({"access_token": world.token_for("workload"), "expires_in": 3600});
    answer(&world, "POST", "v1/token", token.to_string().leak());
    answer(&world, "PUT", "aws/session", "hush-session");
    answer(&world, "GET", "aws/zone", "eu-west-2b");
    answer(&world, "GET", "aws/roles", "runner");
    let keys = r#"{"AccessKeyId": "ROLEKEY", "SecretAccessKey": "hush-key", "Token": "hush-role"}"#;
    answer(&world, "GET", "aws/roles/runner", keys);
    use_source(&world, aws_source(&world));
    world
}

fn aws_source(world: &World) -> Value {
    json!({
        "environment_id": "aws1",
        "region_url": fake_url(world, "/aws/zone"),
        "url": fake_url(world, "/aws/roles"),
        "imdsv2_session_token_url": fake_url(world, "/aws/session"),
        "regional_cred_verification_url": fake_url(world, "/aws/{region}?Action=GetCallerIdentity"),
    })
}

fn aws_requests(world: &World) -> Vec<Request> {
    world.requests(|request| request.path[0] == "aws")
}

/// The headers of the signed request that STS was given, after checking the rest of it.
#[track_caller]
fn signed_headers(world: &World, region: &str) -> HashMap<String, String> {
    let body = &exchanges(world)[0].body;
    let encoded = body["subject_token"].as_str().unwrap();
    let decoded = percent_encoding::percent_decode_str(encoded)
        .decode_utf8()
        .unwrap();
    let signed: Value = serde_json::from_str(&decoded).unwrap();
    assert_eq!(signed["method"], "POST");
    assert_eq!(
        signed["url"],
        fake_url(world, &format!("/aws/{region}?Action=GetCallerIdentity"))
    );
    let mut headers = HashMap::new();
    for header in signed["headers"].as_array().unwrap() {
        let [key, value] = ["key", "value"].map(|name| header[name].as_str().unwrap().to_owned());
        headers.insert(key, value);
    }
    assert_eq!(body["audience"], headers["x-goog-cloud-target-resource"]);
    assert!(headers["Authorization"].contains(&format!("/{region}/sts/aws4_request")));
    assert!(headers["Authorization"].contains(";x-goog-cloud-target-resource, Signature="));
    headers
}

#[test]
fn aws_keys_come_from_the_metadata_server_within_one_session() {
    let world = aws_world();
    assert_signs_in(&world);
    let headers = signed_headers(&world, "eu-west-2");
    assert!(headers["Authorization"].contains("Credential=ROLEKEY/"));
    assert_eq!(headers["x-amz-security-token"], "hush-role");

    let requests = aws_requests(&world);
    assert_eq!(requests.len(), 4);
    assert!(
        requests[0]
            .headers
            .contains_key("x-aws-ec2-metadata-token-ttl-seconds")
    );
    for request in &requests[1..] {
        assert_eq!(request.headers["x-aws-ec2-metadata-token"], "hush-session");
    }
}

#[test]
fn aws_metadata_needs_no_session_unless_the_file_names_one() {
    let world = aws_world();
    let mut source = aws_source(&world);
    source["imdsv2_session_token_url"] = Value::Null;
    use_source(&world, source);
    assert_signs_in(&world);
    assert_eq!(aws_requests(&world).len(), 3);
}

#[test]
fn aws_keys_in_the_environment_spare_the_metadata_server() {
    let mut world = aws_world();
    world.env.extend([
        ("AWS_REGION", "us-west-1".into()),
        ("AWS_DEFAULT_REGION", "us-east-1".into()),
        ("AWS_ACCESS_KEY_ID", "ENVKEY".into()),
        ("AWS_SECRET_ACCESS_KEY", "hush-key".into()),
        ("AWS_SESSION_TOKEN", "hush-env".into()),
    ]);
    assert_signs_in(&world);
    let headers = signed_headers(&world, "us-west-1");
    assert!(headers["Authorization"].contains("Credential=ENVKEY/"));
    assert_eq!(headers["x-amz-security-token"], "hush-env");
    assert!(aws_requests(&world).is_empty());
}

#[test]
fn aws_says_what_it_lacks() {
    let mut world = aws_world();
    use_source(&world, json!({"environment_id": "aws1"}));
    assert_fails(&world, &["AWS_REGION"]);
    world.env.insert("AWS_DEFAULT_REGION", "us-east-1".into());
    assert_fails(&world, &["AWS_ACCESS_KEY_ID"]);
    assert!(world.requests(|_| true).is_empty());
}
