//! Which line wins, for one who on one calendar.
//!
//! `revoked` and the protected rules come above all this, in the planner.

use std::collections::btree_map::Entry as Slot;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::{Acl, DatedRole, Line, Named};
use super::compiled::Entry;
use crate::model::{Grant, Grants, Identity, Origin, Role, Who};

/// Two selectors of one priority that want different roles for one who.
#[derive(Clone, Debug)]
pub struct Tie {
    pub first: Grant,
    pub second: Grant,
}

/// What several entries grant together.
#[derive(Default)]
pub struct Combined {
    pub grants: Grants,
    pub ties: BTreeMap<Identity, Tie>,
}

/// The period of a line that counts on one day.
struct Deciding<'a> {
    dated: &'a DatedRole,
    ended: bool,
    last_end: Option<Date>,
}

/// The highest period in force; failing that the last to have ended, which counts as `none`.
fn deciding_period(line: &Line, day: Date) -> Option<Deciding<'_>> {
    let in_force = line.roles.iter().filter(|dated| dated.is_in_force(day));
    let current = in_force.max_by_key(|dated| (dated.role, dated.until.unwrap_or(Date::MAX)));
    let ended = line.roles.iter().filter(|dated| dated.has_ended(day));
    let last_ended = ended.max_by_key(|dated| dated.until);
    Some(Deciding {
        dated: current.or(last_ended)?,
        ended: current.is_none(),
        last_end: last_ended.and_then(|dated| dated.until),
    })
}

/// Inserts `grant`, replacing the existing one only if that has ended and `grant` has not.
fn insert_below(grants: &mut Grants, mut grant: Grant) {
    match grants.entry(Identity::of(&grant.who)) {
        Slot::Vacant(free) => {
            free.insert(grant);
        }
        Slot::Occupied(mut upper) => {
            if upper.get().ended && !grant.ended {
                grant.last_end = grant.last_end.max(upper.get().last_end);
                upper.insert(grant);
            }
        }
    }
}

/// Fills what `upper` leaves open. An ended line drops out, so a lower line in force takes over.
fn underlay(upper: &mut Grants, lower: Grants) {
    if upper.is_empty() {
        *upper = lower;
        return;
    }
    for grant in lower.into_values() {
        insert_below(upper, grant);
    }
}

/// Among equals: in force, then the highest role, then the one that knows it is a group, then the
/// one that lasts longest.
fn strength(grant: &Grant) -> impl Ord + use<> {
    let is_group = matches!(grant.who, Who::Group(_));
    (
        !grant.ended,
        grant.role,
        is_group,
        grant.until.unwrap_or(Date::MAX),
    )
}

/// Inserts `grant`, replacing the existing one only if `grant` is stronger.
fn insert_among_equals(equals: &mut Grants, grant: Grant) {
    match equals.entry(Identity::of(&grant.who)) {
        Slot::Vacant(free) => {
            free.insert(grant);
        }
        Slot::Occupied(slot) => {
            let held = slot.into_mut();
            let last_end = held.last_end.max(grant.last_end);
            if strength(&grant) > strength(held) {
                *held = grant;
            }
            held.last_end = last_end;
        }
    }
}

/// What lines of one rank in one acl grant.
fn within_rank(entry: &Entry, acl: &Acl, lines: &[Line], day: Date) -> Grants {
    let mut grants = Grants::new();
    let mut last_origin: Option<Arc<Origin>> = None;
    for line in lines {
        let Some(deciding) = deciding_period(line, day) else {
            continue;
        };
        let origin = Origin {
            entry: entry.name.clone(),
            template: acl.template.clone(),
            team: line.team.clone(),
            is_anchored: line.is_anchored,
        };
        // Most lines have the origin of the one before, and sharing it saves memory.
        let origin = match last_origin {
            Some(last) if *last == origin => last,
            Some(_) | None => Arc::new(origin),
        };
        for member in line.members.iter() {
            let grant = Grant {
                who: member.who.clone(),
                role: if deciding.ended {
                    Role::None
                } else {
                    deciding.dated.role
                },
                source: line.source.clone(),
                origin: origin.clone(),
                reason: deciding.dated.reason.clone(),
                until: deciding.dated.until,
                ended: deciding.ended,
                last_end: deciding.last_end,
            };
            insert_among_equals(&mut grants, grant);
        }
        last_origin = Some(origin);
    }
    grants
}

/// What one entry grants on `day`.
pub fn within_entry(entry: &Entry, day: Date) -> Grants {
    let mut grants = Grants::new();
    for acl in &entry.layers {
        for lines in acl.ranks() {
            underlay(&mut grants, within_rank(entry, acl, lines, day));
        }
    }
    grants
}

fn disagree(first: &Grant, second: &Grant) -> bool {
    !first.ended && !second.ended && first.role != second.role
}

/// Each of `tiers` holds the grants of entries of one rank, highest first: the calendar's own
/// entry, then selectors by priority.
pub fn across_entries(tiers: Vec<Vec<Grants>>) -> Combined {
    let mut combined = Combined::default();
    for tier in tiers {
        let mut entries = tier.into_iter();
        let mut equals = entries.next().unwrap_or_default();
        for (identity, grant) in entries.flatten() {
            // A disagreement matters only if no higher tier has already decided.
            let is_decided = combined
                .grants
                .get(&identity)
                .is_some_and(|above| !above.ended);
            if let Some(held) = equals.get(&identity)
                && !is_decided
                && disagree(held, &grant)
            {
                let tie = Tie {
                    first: held.clone(),
                    second: grant.clone(),
                };
                combined.ties.entry(identity).or_insert(tie);
            }
            insert_among_equals(&mut equals, grant);
        }
        underlay(&mut combined.grants, equals);
    }
    combined
}

/// One member of a line, with the highest role that the line may yet give them.
pub struct Contender<'a> {
    pub line: &'a Line,
    pub member: &'a Named,
    pub role: Role,
}

/// Each line and member that can win on `day` or later. The rest lie for good under a line with
/// no end.
pub fn contenders<'a>(
    layers: impl IntoIterator<Item = &'a Arc<Acl>>,
    day: Date,
) -> Vec<Contender<'a>> {
    let mut decided = HashSet::new();
    let mut contenders = Vec::new();
    for rank in layers.into_iter().flat_map(|acl| acl.ranks()) {
        for line in rank {
            let Some(role) = line.highest_from(day) else {
                continue;
            };
            for member in line.members.iter() {
                if !decided.contains(&Identity::of(&member.who)) {
                    contenders.push(Contender { line, member, role });
                }
            }
        }
        for line in rank.iter().filter(|line| line.is_endless_from(day)) {
            decided.extend(line.members.iter().map(|member| Identity::of(&member.who)));
        }
    }
    contenders
}
