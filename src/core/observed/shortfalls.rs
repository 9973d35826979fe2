//! What a search for calendars did not find, or could not look at.

use std::collections::BTreeMap;

use tracing::debug;

use super::scope::Extent;
use super::targets::{Doubts, Locator};
use crate::core::model::{
    Address, CalendarKind, CalendarList, Code, Delegation, Directory, Notice, SelectKind, Target,
    User,
};
use crate::core::policy::Matches;
use crate::support::text::{count, some_of};

impl Locator<'_> {
    pub(super) fn empty_selectors(
        &self,
        matches: &Matches,
        doubts: &Doubts,
        kinds: &[CalendarKind],
    ) -> Vec<Notice> {
        let mut notices = Vec::new();
        if self.focus.is_some() {
            return notices;
        }
        let is_searched_whole = |wanted: SelectKind| {
            let mut needed = CalendarKind::ALL
                .into_iter()
                .filter(|kind| wanted.includes(*kind));
            needed.all(|kind| kinds.contains(&kind) && !self.directory.failures.contains_key(&kind))
        };
        for (index, ids) in matches {
            let entry = &self.dated.policy.entries[*index];
            debug!(
                "the selector of `{}` matches {}",
                entry.name,
                count(ids.len(), "calendar")
            );
            let is_whole = entry
                .selector()
                .is_some_and(|selector| is_searched_whole(selector.kind));
            if ids.is_empty() && is_whole && !doubts.selectors.contains(index) {
                let message = format!("the selector of `{}` matches no calendar", entry.name);
                notices.push(Notice::new(Code::SelectorEmpty, message).at(&entry.source));
            }
        }
        if let Extent::Chosen { kinds: chosen, .. } = &self.scope.extent {
            for wanted in chosen.iter().filter(|wanted| is_searched_whole(**wanted)) {
                let is_found = |kind: &CalendarKind| {
                    wanted.includes(*kind) && !self.directory.calendars(*kind).is_empty()
                };
                if !kinds.iter().any(is_found) {
                    let message = format!("`--select {}` matches no calendar", wanted.as_str());
                    notices.push(Notice::new(Code::SelectorEmpty, message));
                }
            }
        }
        notices
    }

    pub(super) fn searches_that_fell_short(&self, picked: &[Target]) -> Vec<Notice> {
        let policy = &self.dated.policy;
        let mut notices = Vec::new();
        for kind in CalendarKind::ALL
            .into_iter()
            .filter(|kind| self.scope.searches(*kind, policy, self.focus))
        {
            if let Some(problem) = self.directory.failures.get(&kind) {
                if self.scope.takes_uncovered(kind, policy) {
                    let message = format!(
                        "{} that no entry names were not looked at: {}",
                        kind.plural(),
                        problem.in_full()
                    );
                    notices.push(Notice::new(Code::Unsearched, message));
                }
                continue;
            }
            if self.caller.delegation == Delegation::Unavailable {
                let must_find_all =
                    self.scope.extent == Extent::Policy && policy.reaches_everywhere();
                notices.extend(without_delegation(kind, must_find_all));
            }
            // A list that was not read hides nothing from a run about other calendars.
            let may_hide = self.scope.only.is_empty()
                || picked.iter().any(|each| each.calendar.id.kind() == kind);
            if kind == CalendarKind::Shared && self.focus.is_none() && may_hide {
                notices.extend(unread_lists(self.directory));
            }
        }
        notices
    }
}

fn without_delegation(kind: CalendarKind, must_find_all: bool) -> Option<Notice> {
    let consequence = match kind {
        CalendarKind::Person => {
            "people's calendars are tried as whoever is signed in, which takes a super admin"
        }
        CalendarKind::Shared => {
            "only the shared calendars in the list of whoever is signed in are found; a service \
             account with domain-wide delegation finds everyone's"
        }
        CalendarKind::Room => return None,
    };
    let code = if must_find_all && kind == CalendarKind::Shared {
        Code::Unsearched
    } else {
        Code::CannotDelegate
    };
    Some(Notice::new(
        code,
        format!("the credential cannot act as other people, so {consequence}"),
    ))
}

fn unread_lists(directory: &Directory) -> Vec<Notice> {
    let mut by_reason: BTreeMap<&String, Vec<&Address>> = BTreeMap::new();
    for (user, list) in &directory.lists {
        if let CalendarList::NotAUser(why) | CalendarList::Failed(why) = &**list
            && (directory.users.is_none() || directory.user(user).is_some_and(User::can_sign_in))
        {
            by_reason.entry(why).or_default().push(user);
        }
    }
    let mut notices = Vec::new();
    for (why, users) in by_reason {
        let message = format!(
            "cannot read the calendar list of {}, so shared calendars that only they list may be missing: {why}",
            some_of(users, 5)
        );
        notices.push(Notice::new(Code::ListUnread, message));
    }
    notices
}
