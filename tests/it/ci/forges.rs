//! Paging, faults, impostors and tokens.

use base64::Engine;

use super::{BOTH, start};
use crate::support::forge::{Post, TOKEN};
use crate::support::repo::Host;
use crate::support::*;

fn rate_limit(headers: &str) -> Effect {
    let head = format!("403 Forbidden\r\n{headers}");
    Effect::Raw(head.leak(), r#"{"message": "API rate limit exceeded"}"#)
}

#[test]
fn a_rate_limit_lasts_as_long_as_the_forge_says_or_else_a_minute() {
    let mut repo = start(Host::GitHub, "acl: {}");
    repo.world.team("acl: {zed@partner.test: reader}");
    repo.merge_reviewed();
    // Years away, and so taken for a day.
    let reset = "x-ratelimit-reset: 99999999999";
    for (headers, wait) in [
        (format!("x-ratelimit-remaining: 0\r\n{reset}"), "86400.0 s"),
        (format!("retry-after: 45\r\n{reset}"), "45.0 s"),
        (format!("x-ratelimit-remaining: 900\r\n{reset}"), "60.0 s"),
        ("server: forge".to_owned(), "60.0 s"),
    ] {
        repo.forge.state().faults = vec![("GET", "/pulls", usize::MAX, rate_limit(&headers))];
        repo.job(1, "main", "push", None, "apply --retry-for 30s")
            .says(&[&format!("a wait of {wait} would outlast 30s")]);
    }
}

#[test]
fn an_issue_is_opened_once_whether_or_not_the_first_attempt_was_served() {
    for host in BOTH {
        let mut repo = start(host, "acl: {}");
        repo.world.team("acl: {zed@partner.test: reader}");
        // Merged with no review, so the grant is held.
        let pull = repo.open();
        repo.merge(pull);
        repo.forge.state().faults = vec![
            ("POST", "/issues", 1, Effect::Drop),
            ("POST", "/issues", 1, Effect::Lose),
        ];
        repo.apply(3);
        assert_eq!(repo.open_issues().len(), 1);
        let forge = repo.forge.state();
        assert!(forge.faults.iter().all(|(_, _, left, _)| *left == 0));
    }
}

#[test]
fn one_comment_is_kept_through_pages_outages_and_lost_answers() {
    for (host, comments) in [(Host::GitHub, "/comments"), (Host::GitLab, "/notes")] {
        let mut repo = start(host, "acl: {}");
        repo.world.team("acl: {zed@partner.test: reader}");
        let pull = repo.open();
        for _ in 0..205 {
            let body = "hidden".into();
            repo.forge.state().add(Post {
                on: Some(pull),
                body,
                ..Post::default()
            });
        }
        repo.forge.state().faults = vec![
            ("GET", comments, 1, rate_limit("x-ratelimit-reset: 1")),
            ("POST", comments, 1, Effect::Lose),
            ("GET", "/commits/", 1, Effect::Drop),
            ("GET", "/commits/", 1, Effect::Refuse(502, "Bad Gateway")),
        ];
        repo.plan(0, pull);
        assert_eq!(repo.comments(pull).len(), 1);
        repo.merge(pull);
        repo.apply(0);
        assert_eq!(repo.world.acl(TEAM), acl("user:zed@partner.test=reader"));
        assert!(repo.is_applied() && repo.forge.state().faults.iter().all(|fault| fault.2 == 0));
    }
}

#[test]
fn a_failed_look_up_holds_only_what_needs_a_review_until_the_forge_answers() {
    for (host, path) in [
        (Host::GitHub, "/pulls"),
        (Host::GitHub, "/comments"),
        (Host::GitLab, "/merge_requests"),
        (Host::GitLab, "/notes"),
    ] {
        let mut repo = start(host, "acl: {ana@example.com: writer}");
        repo.world
            .team("acl: {bo@example.com: reader, zed@partner.test: reader}");
        repo.merge_reviewed();
        repo.forge.state().faults =
            vec![("GET", path, usize::MAX, Effect::Refuse(404, "Not Found"))];
        repo.apply(1)
            .says(&[path, "no risky grant counts as reviewed"]);
        assert_eq!(repo.world.acl(TEAM), acl("bo=reader"), "{path}");
        repo.forge.state().faults.clear();
        repo.reconcile(0, "");
        assert_eq!(
            repo.world.acl(TEAM),
            acl("bo=reader user:zed@partner.test=reader")
        );
    }
}

#[test]
fn only_the_bots_own_comments_and_issues_count() {
    for host in BOTH {
        let mut repo = start(host, "acl: {}");
        repo.world
            .team("acl: {zed@partner.test: reader, bo@example.com: reader}");
        let pull = repo.open();
        repo.plan(0, pull);
        repo.merge(pull);
        let body = "<!-- calacl:issue -->";
        let issue = {
            let mut forge = repo.forge.state();
            forge.posts.last_mut().unwrap().is_bots = false;
            forge.add(Post {
                body: body.into(),
                ..Post::default()
            })
        };
        repo.apply(3).says(&[ZED]);
        assert_eq!(
            (repo.world.acl(TEAM), repo.open_issues().len()),
            (acl("bo=reader"), 1)
        );
        assert_eq!(repo.forge.state().posts[issue - 1].body, body);
    }
}

#[test]
fn a_job_signs_in_with_its_own_token_and_without_one_plans_offline() {
    let provider = "projects/1/locations/global/workloadIdentityPools/p/providers/ci";
    for host in BOTH {
        let mut repo = start(host, "acl: {}");
        repo.world.team("acl: {zed@partner.test: reader}");
        let pull = repo.open();
        repo.world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
        repo.world
            .env
            .insert("CALACL_IDENTITY_PROVIDER", provider.into());
        repo.world
            .env
            .insert("CALACL_SERVICE_ACCOUNT", ROBOT.into());
        repo.world.google.state().log.clear();
        repo.plan(0, pull).says(&["no OIDC token"]);
        assert!(repo.world.read("summary.md").contains(ZED));
        assert!(repo.comments(pull).is_empty() && repo.world.requests(|_| true).is_empty());

        let url = format!("http://{}/oidc?api-version=2.0", repo.world.google.host);
        repo.world.env.extend(match host {
            Host::GitHub => vec![
                ("ACTIONS_ID_TOKEN_REQUEST_URL", url),
                ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "hush-runner".into()),
            ],
            Host::GitLab => vec![("CALACL_ID_TOKEN", "hush-oidc".into())],
        });
        repo.plan(0, pull);
        repo.merge(pull);
        repo.job(0, "main", "push", None, "apply -v");
        assert_eq!(repo.world.acl(TEAM), acl("user:zed@partner.test=reader"));
        let exchange = &repo
            .world
            .requests(|request| request.is("POST", "/v1/token"))[0];
        assert_eq!(
            exchange.field("audience"),
            format!("//iam.googleapis.com/{provider}")
        );
        let asked = repo.world.requests(|request| request.is("GET", "/oidc"));
        assert_eq!(asked.is_empty(), host == Host::GitLab);
        for request in asked {
            assert_eq!(
                request.query["audience"],
                format!("https://iam.googleapis.com/{provider}")
            );
            assert_eq!(
                request.headers["authorization"].to_lowercase(),
                "bearer hush-runner"
            );
        }
    }
}

#[test]
fn git_is_given_the_token_and_without_the_tip_nothing_is_applied() {
    for (host, user) in BOTH.into_iter().zip(["x-access-token", "oauth2"]) {
        let mut repo = start(host, "acl: {}");
        repo.world.team("acl: {bo@example.com: reader}");
        repo.push();
        // Git now asks the fake forge, which serves no repository.
        repo.world.write(".gitconfig", "");
        let run = repo.job(1, "main", "push", None, "apply -v");
        let login = base64::engine::general_purpose::STANDARD.encode(format!("{user}:{TOKEN}"));
        assert!(!run.says(&["cannot fetch"]).transcript().contains(&login));
        assert_eq!(repo.world.writes(), [""; 0]);
        let forge = repo.forge.state();
        let fetch = forge
            .log
            .iter()
            .find(|request| request.is("GET", "/info/refs"));
        assert_eq!(
            fetch.unwrap().headers["authorization"],
            format!("Basic {login}")
        );
    }
}
