//! `grant` and `revoke`: one line for one who.

use std::sync::Arc;

use super::proposal::{Note, NoteKind, Proposal, Sight};
use crate::core::model::{Address, LiveRole, Protection, Role, Who};
use crate::core::plan::RuleDecision;
use crate::core::policy::{DatedPolicy, DatedRole, Edit, Named, Written};
use crate::support::problem::Problem;

/// Their highest live rule, if the calendar was read.
fn live_role(sight: Sight, who: &Who) -> Option<LiveRole> {
    let identity = sight.identity(who);
    let theirs = sight
        .live()?
        .rules
        .iter()
        .filter(|rule| sight.identity(&rule.who) == identity);
    Some(
        theirs
            .map(|rule| rule.role.clone())
            .max()
            .unwrap_or(LiveRole::ABSENT),
    )
}

fn refuse_protected(sight: Sight, who: &Who) -> Result<(), Problem> {
    let identities = &sight.target.desired.organisation.identities;
    let identity = sight.identity(who);
    let is_its_user = identity.is(&sight.target.calendar.id.address());
    let protection = sight
        .live()
        .and_then(|live| live.protection(&identity, identities));
    let (what, hint) = match protection.or(is_its_user.then_some(Protection::OwnRule)) {
        None => return Ok(()),
        Some(Protection::OwnRule) => ("the calendar's own user", "name someone else"),
        Some(Protection::DataOwner) => (
            "the data owner",
            "move the calendar first, with `data_owner`",
        ),
        Some(Protection::Actor | Protection::Admin) => {
            ("the acting account", "set `act_as` to someone else first")
        }
    };
    Err(Problem::new(format!(
        "{who} is {what} of {}, whose rule cannot be changed",
        sight.label()
    ))
    .hint(hint))
}

fn own_roles(written: &Written) -> Vec<DatedRole> {
    written
        .own
        .iter()
        .flat_map(|line| line.roles.clone())
        .collect()
}

/// What the policy gives outside the dates of `wanted` stays as it is.
pub(super) fn with_dated(written: &Written, wanted: DatedRole) -> Vec<DatedRole> {
    let mut roles = own_roles(written);
    match roles
        .iter()
        .position(|old| old.is_dated() && old.role == wanted.role)
    {
        Some(first) => {
            roles.retain(|old| !old.is_dated() || old.role != wanted.role);
            roles.insert(first, wanted);
        }
        None => roles.push(wanted),
    }
    roles
}

/// A live rule that no line speaks of and that is kept. A dated line would end it.
fn kept_role(sight: Sight, written: &Written, who: &Who) -> Option<Role> {
    let role = live_role(sight, who)?;
    let decision = RuleDecision::of(&sight.target.desired, who, &role);
    let is_kept =
        written.own.is_empty() && written.others.is_empty() && decision.target_role().is_none();
    role.known().filter(|role| is_kept && *role != Role::None)
}

pub fn grant(
    dated: &DatedPolicy,
    sight: Sight,
    named: &Named,
    mut wanted: DatedRole,
) -> Result<Proposal, Problem> {
    let who = &named.who;
    if wanted.role == Role::None {
        return Err(
            Problem::new("`none` grants nothing").hint("take access away with `calacl revoke`")
        );
    }
    if let Some(source) = sight.target.desired.revocation(who) {
        return Err(Problem::new(format!(
            "{who} is revoked at {source}, so a line would grant nothing"
        ))
        .hint("delete them from `revoked` first"));
    }
    refuse_protected(sight, who)?;
    let written = sight.written(dated, who);
    let old = own_roles(&written);
    let same = old
        .iter()
        .find(|old| (old.role, old.from, old.until) == (wanted.role, wanted.from, wanted.until));
    wanted.reason = wanted.reason.or(same.and_then(|old| old.reason.clone()));

    let mut roles = vec![wanted.clone()];
    if wanted.is_dated() {
        roles = Vec::from_iter(kept_role(sight, &written, who).map(DatedRole::undated));
        roles.extend(with_dated(&written, wanted.clone()));
    }
    let mut proposal = Proposal::default();
    let what = format!("{}: {who} as {wanted}", sight.label());
    if wanted.is_dated()
        && let Some(lasting) = roles
            .iter()
            .find(|other| !other.is_dated() && other.role >= wanted.role)
    {
        proposal.say(
            NoteKind::Caution,
            format!(
                "{who} is {} with no end, so these dates change nothing; `revoke` them first, or grant a lower role without dates",
                lasting.role
            ),
        );
    }
    if roles == old {
        proposal.say(NoteKind::Left, format!("{what} is in the policy already"));
        return Ok(proposal);
    }
    let risks = sight
        .target
        .desired
        .organisation
        .spelt(who)
        .risks(Some(wanted.role));
    proposal.set_line(
        dated,
        sight,
        named.clone(),
        roles,
        Note {
            risks,
            ..Note::new(NoteKind::Done, what)
        },
    );
    Ok(proposal)
}

pub fn revoke(
    dated: &DatedPolicy,
    sight: Sight,
    who: &Who,
    reason: Option<Arc<str>>,
) -> Result<Proposal, Problem> {
    refuse_protected(sight, who)?;
    let written = sight.written(dated, who);
    let old = own_roles(&written);
    let desired = &sight.target.desired;
    let may_be_live = live_role(sight, who) != Some(LiveRole::ABSENT);
    // The rule as Google has it, since a bare address may be a group's that a pattern keeps.
    let mut theirs = sight
        .live()
        .into_iter()
        .flat_map(|live| &live.rules)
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

    let mut proposal = Proposal::default();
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
    Ok(proposal)
}

pub fn revoke_everywhere(
    dated: &DatedPolicy,
    address: Address,
    reason: Option<Arc<str>>,
) -> Proposal {
    let mut proposal = Proposal::default();
    let address = dated.policy.stored_address(&address);
    match dated.policy.organisation.revoked.line_for(&address) {
        Some(source) => proposal.say(
            NoteKind::Left,
            format!("{address} is revoked already, at {source}"),
        ),
        None => {
            let text = if dated.policy.uses_directory {
                format!("{address} is revoked on every calendar")
            } else {
                format!(
                    "{address} is revoked only on the calendars that the policy covers, since `directory` is off"
                )
            };
            proposal.add(Edit::Revoke { address, reason }, text);
        }
    }
    proposal
}
