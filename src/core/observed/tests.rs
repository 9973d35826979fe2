//! Finding a run's calendars in listings that are already at hand.

use super::scope::{Extent, Scope};
use super::targets::{Located, Locator};
use crate::core::model::{AccountState, Address, CalendarKind, Directory, Target, User, Users};
use crate::support::problem::Problem;
use crate::testing::{CALLER, policy};

fn user(name: &str, unit: &str) -> User {
    User {
        address: Address::fold(&format!("{name}@example.com")),
        org_unit: unit.into(),
        ..User::plain()
    }
}

fn directory() -> Directory {
    let suspended = User {
        state: AccountState::Suspended,
        ..user("cy", "/Staff")
    };
    let users = vec![
        user("ana", "/Staff"),
        user("bo", "/Staff/Legal"),
        suspended,
        user("kit", "/Students"),
    ];
    Directory {
        users: Some(Users::new(users).into()),
        ..Directory::default()
    }
}

fn locate(root: &str, directory: &Directory, scope: &Scope) -> Located {
    let dated = policy(&format!(
        "settings: {{act_as: admin@example.com}}\n{root}\ncalendars:\n  staff: {{unlisted: keep, \
         select: {{kind: users, org_unit: /Staff, except: ['org_unit:/Staff/Legal']}}, acl: {{public: reader, zed@partner.test: none}}}}"
    ));
    let focus = scope.focus(&dated, &CALLER);
    let locator = Locator {
        dated: &dated,
        base: None,
        scope,
        focus: focus.as_ref(),
        directory,
        caller: &CALLER,
    };
    locator.locate().unwrap()
}

/// Each calendar's user, and how many lines hold there.
fn lines(located: &Located) -> Vec<String> {
    let describe = |target: &Target| {
        format!(
            "{} {}",
            target.calendar.id.address().local_part(),
            target.desired.grants.iter().count()
        )
    };
    located.targets.iter().map(describe).collect()
}

#[test]
fn a_selector_only_takes_away_on_a_suspended_users_calendar() {
    let located = locate("", &directory(), &Scope::default());
    assert_eq!(lines(&located), ["ana 2", "cy 1"]);
    assert_eq!(
        located.targets[1].calendar.actor,
        Some(Address::fold("admin@example.com"))
    );
}

#[test]
fn revoked_and_audits_reach_what_no_entry_covers() {
    let everything = ["ana 2", "bo 0", "cy 1", "kit 0"];
    assert_eq!(
        lines(&locate(
            "revoked: [kim@agency.test]",
            &directory(),
            &Scope::default()
        )),
        everything
    );
    let audit = Scope {
        extent: Extent::Organisation,
        ..Scope::default()
    };
    assert_eq!(lines(&locate("", &directory(), &audit)), everything);
}

#[test]
fn a_selector_with_a_missing_unit_matches_nothing_and_is_a_doubt() {
    let mut directory = directory();
    directory
        .missing_units
        .insert("/Staff/Legal".into(), "it is gone".into());
    let located = locate("", &directory, &Scope::default());
    assert_eq!(
        (located.targets.len(), &located.doubts.selectors[..]),
        (0, &[0][..])
    );
}

#[test]
fn a_search_that_failed_is_a_gap_where_revoked_must_reach() {
    let mut directory = directory();
    directory
        .failures
        .insert(CalendarKind::Room, Problem::new("no scope"));
    let has_gap = |root| {
        locate(root, &directory, &Scope::default())
            .notices
            .iter()
            .any(|each| each.code.is_a_gap())
    };
    assert_eq!(
        (has_gap(""), has_gap("revoked: [kim@agency.test]")),
        (false, true)
    );
}
