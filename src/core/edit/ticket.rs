//! Turns tickets into lines.

use std::collections::BTreeSet;

use super::grant::{Lowering, grant};
use super::proposal::{Proposal, Sight};
use super::revoke::revoke;
use crate::core::model::Role;
use crate::core::policy::{DatedPolicy, DatedRole, Named};
use crate::support::problem::Problem;

/// One thing asked for on one calendar. The role `none` revokes.
#[derive(Clone)]
pub struct Ticket {
    pub named: Named,
    pub wanted: DatedRole,
}

/// Proposes the one line that `tickets` come to. They are all for one who on one calendar.
pub fn serve(
    proposal: &mut Proposal,
    dated: &DatedPolicy,
    sight: Sight,
    tickets: &[Ticket],
    lowering: Lowering,
) -> Result<(), Problem> {
    let Some(Ticket { named, wanted }) = tickets.first() else {
        return Ok(());
    };
    let lasting = BTreeSet::from_iter(
        tickets
            .iter()
            .filter(|each| !each.wanted.is_dated())
            .map(|each| each.wanted.role),
    );
    let revokes = lasting.contains(&Role::None);
    if lasting.len() > 1 || (revokes && tickets.iter().any(|each| each.wanted.is_dated())) {
        let message = format!(
            "{} is given roles on {} that rule each other out",
            named.who,
            sight.label()
        );
        return Err(Problem::new(message).hint("keep one of these rows"));
    }
    if revokes {
        return revoke(proposal, dated, sight, &named.who, wanted.reason.clone());
    }
    let mut wanted = Vec::from_iter(tickets.iter().map(|each| each.wanted.clone()));
    // One without dates replaces all before it.
    wanted.sort_by_key(DatedRole::is_dated);
    grant(proposal, dated, sight, named, wanted, lowering)
}
