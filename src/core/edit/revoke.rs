//! `revoke`: on one calendar, or on all.

use std::sync::Arc;

use super::grant::{live_role, own_roles, refuse_protected};
use super::proposal::{Note, NoteKind, Proposal, Sight};
use crate::core::model::{LiveRole, Role, Who};
use crate::core::policy::{DatedPolicy, DatedRole, Edit, Named, Revocation};
use crate::support::problem::Problem;

pub(super) fn revoke(
    proposal: &mut Proposal,
    dated: &DatedPolicy,
    sight: Sight,
    who: &Who,
    reason: Option<Arc<str>>,
) -> Result<(), Problem> {
    refuse_protected(sight, who)?;
    let written = sight.written(dated, who);
    let old = own_roles(&written);
    let desired = &sight.target.desired;
    let may_be_live = live_role(sight, who) != Some(LiveRole::ABSENT);
    // The rule as Google has it, since a bare address may be a group's that a pattern keeps.
    let mut theirs = sight
        .live()
        .into_iter()
        .flat_map(|live| &*live.rules)
        .filter(|rule| sight.identity(&rule.who) == sight.identity(who));
    let is_kept = theirs.any(|rule| rule.role.known().is_none() || !desired.prunes(&rule.who));
    // Offline, a selector's `ignore` may keep the rule too.
    let is_pruned = !is_kept
        && desired.prunes(who)
        && (sight.reading.is_some()
            || !dated
                .policy
                .selectors_may_keep(sight.target, &desired.organisation.spelt(who)));
    let needs_none = desired.revocation(who).is_none()
        && (written.outlasts_own(dated.day) || (may_be_live && !is_pruned));

    let label = sight.label();
    let is_denied = matches!(&old[..], [only] if only.role == Role::None && !only.is_dated());
    if is_denied || (old.is_empty() && !needs_none) {
        proposal.say(
            NoteKind::Left,
            format!("{label}: the policy gives {who} nothing there already"),
        );
    } else if needs_none {
        let none = DatedRole {
            reason,
            ..DatedRole::undated(Role::None)
        };
        proposal.set_line(
            dated,
            sight,
            Named::bare(who.clone()),
            vec![none],
            Note::new(NoteKind::Done, format!("{label}: {who} as none")),
        );
    } else {
        proposal.set_line(
            dated,
            sight,
            Named::bare(who.clone()),
            Vec::new(),
            Note::new(NoteKind::Done, format!("{label}: no line for {who}")),
        );
    }
    Ok(())
}

/// Adds `wanted` to `revoked`, or amends the item that is there. `is_newcomer` says that the item
/// means an account which had this address before.
pub fn revoke_everywhere(
    proposal: &mut Proposal,
    dated: &DatedPolicy,
    wanted: Revocation,
    is_newcomer: bool,
) {
    let policy = &dated.policy;
    let address = policy.stored_address(&wanted.address);
    let reach = if policy.uses_directory {
        "on every calendar"
    } else {
        "only on the calendars that the policy covers, since `directory` is off"
    };
    let heir = wanted
        .heir
        .as_ref()
        .map(|heir| format!(", and {heir} is their heir"));
    let text = format!("{address} is revoked {reach}{}", heir.unwrap_or_default());

    let is_theirs = |item: &Revocation| {
        policy
            .identities()
            .of_revoked(&item.address)
            .is_some_and(|main| main.canonical() == address.canonical())
    };
    let theirs = policy
        .revocations
        .iter()
        .filter(|(_, item)| is_theirs(item));
    let Some((span, old)) = theirs.min_by_key(|(_, item)| item.from) else {
        let item = Revocation { address, ..wanted };
        return proposal.add(Edit::Revoke { at: None, item }, text);
    };
    let mut item = old.clone();
    if is_newcomer || old.from > Some(dated.day) {
        item.from = Some(dated.day);
    }
    item.heir = wanted.heir.or(item.heir);
    if item == *old {
        let place = policy
            .organisation
            .revoked
            .line_for(&address)
            .map(|source| format!(", at {source}"));
        return proposal.say(
            NoteKind::Left,
            format!("{address} is revoked already{}", place.unwrap_or_default()),
        );
    }
    item.reason = wanted.reason.or(item.reason);
    proposal.add(
        Edit::Revoke {
            at: Some(*span),
            item,
        },
        text,
    );
}
