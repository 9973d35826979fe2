//! What `doctor --probe` finds out where Google has not said.

use crate::support::*;

const KIM: &str = "kim.lee@gmail.com";

fn probe(world: &World, code: i32, grantee: &str) -> Run {
    let before = world.acl(TEAM);
    let run = world.run(code, &format!("doctor --probe {TEAM} --grantee {grantee}"));
    assert_eq!(world.acl(TEAM), before);
    assert!(world.edit(|tenant| tenant.emails.is_empty()));
    for row in run.out.lines().filter(|line| line.starts_with('|')) {
        assert!(!row.contains('@'), "{row}");
    }
    run
}

#[test]
fn it_tells_which_gmail_spelling_is_stored() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer");
    probe(&world, 0, KIM).says(&["other dots | the one sent", "other domain | the one sent"]);
    probe(&world, 0, "kimlee@gmail.com").says(&["other dots | the one sent"]);
    world.edit(|tenant| tenant.aliases.insert("kimlee@gmail.com".into(), KIM.into()));
    probe(&world, 0, KIM).says(&["other dots | the one in `--grantee`"]);
}

#[test]
fn it_takes_back_a_spelling_whose_answer_was_lost() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.on(|request, _| {
        if request.body["scope"]["value"] == "kimlee@gmail.com" {
            return Effect::Lose;
        }
        Effect::Serve
    });
    probe(&world, 0, KIM).says(&["other dots | no answer"]);
}

#[test]
fn it_leaves_alone_a_grantee_who_has_a_rule_under_another_spelling() {
    let world = World::new();
    world.calendar(TEAM, "user:kimlee@googlemail.com=writer");
    probe(&world, 1, KIM).says(&["already has a rule"]);
    assert!(world.writes().is_empty());
}

#[test]
fn it_looks_at_owners_and_does_without_a_scope_that_is_not_delegated() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, ""));
    world.calendar(BO, "domain:example.com=writer");
    probe(&world, 0, BO).says(&[
        "names a data owner | true",
        "the data owner | owner",
        "listed, with no rule of its own",
    ]);
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some(vec!["calendar.acls"]));
    probe(&world, 0, BO).says(&["names a data owner | not tried"]);
}
