//! A Directory that fails, or tells only a part, takes nothing away.

use super::*;

const FAILURES: [Effect; 8] = [
    Effect::Raw("400 Bad Request", ""),
    Effect::Refuse(403, "forbidden"),
    Effect::Refuse(403, "rateLimitExceeded"),
    Effect::Refuse(503, "backendError"),
    Effect::Raw("404 Not Found", "<html>No such page</html>"),
    Effect::Raw("200 OK", "<html>Sign in</html>"),
    Effect::Drop,
    Effect::Cut,
];

/// Bo reads Ana's calendar as her manager, and Cy has a share of the team's.
fn settled() -> World {
    let world = company();
    world.root("directory: true", LEAVERS);
    world.calendar(ANA, "bo=reader");
    world.calendar(TEAM, "cy=reader");
    world.calendars(&[
        format!("ana: {{id: {ANA}, unlisted: remove, acl: {{manager: reader}}}}"),
        format!("team: {{id: {TEAM}, unlisted: keep, acl: {{}}}}"),
    ]);
    world.assert_converged("");
    world
}

fn leave_out(world: &World, user: &str) {
    world.edit(|tenant| tenant.users.get_mut(user).unwrap().unlisted = true);
}

#[track_caller]
fn assert_fails_without_writing(world: &World, failure: Effect) {
    let run = world.try_run("apply --yes --retry-for 0s");
    assert_eq!(
        (run.code, world.writes().len()),
        (1, 0),
        "{failure:?} {run:#?}"
    );
}

#[test]
fn a_listing_that_fails_on_any_page_changes_nothing() {
    for failure in FAILURES.into_iter().chain([Effect::Raw("200 OK", "{}")]) {
        for page in [None, Some("2")] {
            let world = settled();
            world.edit(|tenant| tenant.quirks.page_size = Some(2));
            world.on(move |request, _| {
                let is_listing = request.path == ["admin", "directory", "v1", "users"];
                if is_listing && request.parameter("pageToken") == page {
                    failure
                } else {
                    Effect::Serve
                }
            });
            assert_fails_without_writing(&world, failure);
        }
    }
}

#[test]
fn a_listing_that_lacks_people_changes_nothing() {
    let world = settled();
    for user in [CY, BO] {
        leave_out(&world, user);
        world.assert_converged("");
    }
    leave_out(&world, ANA);
    world.try_run("apply --yes");
    assert!(world.writes().is_empty());
}

#[test]
fn a_listing_that_lacks_a_managers_whole_domain_changes_nothing() {
    let world = settled();
    let dee = "dee@example.org";
    world.edit(|tenant| tenant.user(dee, "").org_unit.push('/'));
    set_manager(&world, dee);
    world.calendar(ANA, &format!("user:{dee}=reader"));
    leave_out(&world, dee);
    world.assert_converged("");
    let failure = Effect::Refuse(403, "rateLimitExceeded");
    world.fault("GET", "/users/dee@", usize::MAX, failure);
    assert_fails_without_writing(&world, failure);
}

#[test]
fn a_manager_who_cannot_be_looked_up_keeps_their_access() {
    for failure in FAILURES {
        let world = settled();
        leave_out(&world, BO);
        world.fault("GET", "/users/bo@", usize::MAX, failure);
        assert_fails_without_writing(&world, failure);
    }
}

#[test]
fn nobody_is_deleted_without_a_404_both_as_a_user_and_as_a_group() {
    for failure in FAILURES {
        for path in ["/users/cy@", "/groups/cy@"] {
            let world = settled();
            world.edit(|tenant| tenant.users.remove(CY));
            world.fault("GET", path, usize::MAX, failure);
            let run = world.try_run("apply --yes --format json --retry-for 0s");
            assert!(world.writes().is_empty(), "{path} {failure:?}");
            if run.code != 1 {
                run.says(&["account_unsure"]);
            }
        }
    }
    let world = settled();
    world.edit(|tenant| tenant.users.remove(CY));
    assert_eq!(world.plan("").changes("action who"), ["delete user:cy"]);
    world.edit(|tenant| tenant.groups.insert(CY.into(), Vec::new()));
    world.assert_converged("");
}

#[test]
fn an_excepted_group_that_cannot_be_listed_opens_no_calendar() {
    for failure in FAILURES
        .into_iter()
        .chain([Effect::Refuse(404, "notFound")])
    {
        let world = company();
        world.edit(|tenant| {
            tenant
                .groups
                .insert("execs@example.com".into(), vec![ANA.into()])
        });
        let select = "{kind: users, except: ['group:execs@example.com']}";
        let keys = "unlisted: keep, acl: {cy@example.com: reader}";
        world.calendars(&[format!("all: {{select: {select}, {keys}}}")]);
        assert_eq!(world.plan("").changes("who"), ["user:cy"; 2]);
        world.fault("GET", "/groups/execs@", usize::MAX, failure);
        assert_fails_without_writing(&world, failure);
    }
}
