//! A calendar as it will be after a run, for checking what is unmet on it.

use std::collections::BTreeSet;

use super::change::{Cause, Change, RequestedBy};
use crate::core::access::{People, Sharing};
use crate::core::model::{
    Address, Code, Desired, Guardrail, LiveCalendar, Notice, Prefix, Role, Who,
};

/// One calendar as it will be.
pub struct Outlook<'a> {
    pub desired: &'a Desired,
    pub live: &'a LiveCalendar,
    pub changes: &'a [Change],
    pub after: Sharing<'a>,
    /// The run is only about these; or if there are none, about everyone.
    pub whos: &'a [Who],
}

impl Outlook<'_> {
    pub fn concerns(&self, rule: &Who, crowd: &BTreeSet<Address>) -> bool {
        let is_in_it = |who: &Who| {
            let identity = self.desired.organisation.spelt(who).identity();
            who.address()
                .into_iter()
                .chain(identity.address())
                .any(|address| crowd.contains(address))
        };
        self.whos.is_empty()
            || self
                .whos
                .iter()
                .any(|who| self.desired.is_about(who, rule) || is_in_it(who))
    }

    /// The changes that a change of policy asks for by a line, or by deleting one.
    pub fn asked_for(&self) -> impl Iterator<Item = &Change> {
        let by_a_line = |change: &&Change| {
            matches!(
                change.requested_by,
                RequestedBy::Line | RequestedBy::Withdrawn | RequestedBy::Unlisted
            )
        };
        self.changes
            .iter()
            .filter(|change| change.cause == Some(Cause::Policy))
            .filter(by_a_line)
    }

    /// Says where a run that revokes particular people cannot vouch for their being out.
    pub fn doubts_about_leavers(&self, people: &People) -> Vec<Notice> {
        let mut notices = Vec::new();
        for who in self.whos {
            let Some((address, source)) = who.address().zip(self.desired.revocation(who)) else {
                continue;
            };
            // Their own calendar and one that they are data owner of are spoken of elsewhere.
            let identity = self.desired.organisation.spelt(who).identity();
            let is_theirs = self
                .live
                .data_owner
                .iter()
                .chain([&self.live.id.address()])
                .any(|owner| identity.is(owner));
            if is_theirs || !people.can_sign_in(address) {
                continue;
            }
            let own = self
                .after
                .route(who)
                .filter(|route| self.desired.is_about(who, &route.rule));
            let message = match (own, self.after.unlisted_group(Role::None)) {
                (Some(route), _) => format!(
                    "{address} stays {}, since calacl acts as them here; set `act_as` to someone else",
                    route.role
                ),
                (None, Some(group)) => format!(
                    "{address} may still have access through {group}, whose members cannot be listed"
                ),
                (None, None) => continue,
            };
            notices.push(
                Notice::new(Code::MayKeepAccess, message)
                    .about(address)
                    .at(source),
            );
        }
        notices
    }

    /// Those whose own rule Google will not change.
    pub fn protected(&self) -> Vec<Address> {
        let live = self.live;
        let all = [
            Some(live.id.address()),
            Some(live.reader.clone()),
            live.data_owner.clone(),
            live.stands_in_for.clone(),
        ];
        Vec::from_iter(BTreeSet::from_iter(all.into_iter().flatten()))
    }

    pub fn excuses(&self, rail: &Guardrail, rule: &Who) -> bool {
        let organisation = &self.desired.organisation;
        let spelt = organisation.spelt(rule);
        let is_classrooms =
            self.live.id.is_classroom() && rule.group().is_some() && !spelt.is_outside;
        // A rule that is itself above the cap is lowered, or has a warning of its own.
        is_classrooms
            || rail.is_about(&spelt, None)
            || rail.exempts(&spelt, Prefix::Given, None)
            || organisation
                .ignore
                .iter()
                .any(|pattern| pattern.matches(&spelt, Prefix::Given))
            || (rail.allow_listed && self.desired.grant(rule).is_some())
    }
}
