//! Which line wins, for one who on one calendar.
//!
//! `revoked` and the protected rules come above all this, in the planner.

use std::collections::btree_map::Entry as Slot;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::{Acl, DatedRole, Line, Named};
use super::compiled::Entry;
use crate::core::model::{Grant, GrantMap, Identity, Origin, Role, Who};

/// Two selectors of one priority that want different roles for one who.
#[derive(Clone, Debug)]
pub struct Tie {
    pub first: Grant,
    pub second: Grant,
}

/// What several entries grant together.
#[derive(Default)]
pub struct Combined {
    pub grants: GrantMap,
    pub ties: BTreeMap<Identity, Tie>,
}

/// The period of a line that counts on one day.
struct Deciding<'a> {
    dated: &'a DatedRole,
    ended: bool,
    last_end: Option<Date>,
    ended_role: Role,
}

/// The highest period in force; failing that the last to have ended, which counts as `none`.
fn deciding_period(line: &Line, day: Date) -> Option<Deciding<'_>> {
    let in_force = line.roles.iter().filter(|dated| dated.is_in_force(day));
    let current = in_force.max_by_key(|dated| (dated.role, dated.until.unwrap_or(Date::MAX)));
    let ended = line.roles.iter().filter(|dated| dated.has_ended(day));
    let ended_role = ended.clone().map(|dated| dated.role).max();
    let last_ended = ended.max_by_key(|dated| dated.until);
    Some(Deciding {
        dated: current.or(last_ended)?,
        ended: current.is_none(),
        last_end: last_ended.and_then(|dated| dated.until),
        ended_role: ended_role.unwrap_or(Role::None),
    })
}

/// Inserts `grant`, replacing the existing one only if that has ended and `grant` has not.
fn insert_below(grants: &mut GrantMap, mut grant: Grant) {
    match grants.entry(Identity::of(&grant.who)) {
        Slot::Vacant(free) => {
            free.insert(grant);
        }
        Slot::Occupied(mut upper) => {
            if upper.get().ended && !grant.ended {
                grant.last_end = grant.last_end.max(upper.get().last_end);
                grant.ended_role = grant.ended_role.max(upper.get().ended_role);
                upper.insert(grant);
            }
        }
    }
}

/// Fills what `upper` leaves open. An ended line drops out, so a lower line in force takes over.
fn underlay(upper: &mut GrantMap, lower: GrantMap) {
    if upper.is_empty() {
        *upper = lower;
        return;
    }
    for grant in lower.into_values() {
        insert_below(upper, grant);
    }
}

/// Among equals: in force, then the highest role, then `at_least`, then the one that knows it is a group, then the
/// one that lasts longest.
fn strength(grant: &Grant) -> impl Ord + use<> {
    let is_group = matches!(grant.who, Who::Group(_));
    (
        !grant.ended,
        grant.role,
        grant.at_least,
        is_group,
        grant.until.unwrap_or(Date::MAX),
    )
}

/// Inserts `grant`, replacing the existing one only if `grant` is stronger.
fn insert_among_equals(equals: &mut GrantMap, grant: Grant) {
    match equals.entry(Identity::of(&grant.who)) {
        Slot::Vacant(free) => {
            free.insert(grant);
        }
        Slot::Occupied(slot) => {
            let held = slot.into_mut();
            let last_end = held.last_end.max(grant.last_end);
            let ended_role = held.ended_role.max(grant.ended_role);
            if strength(&grant) > strength(held) {
                *held = grant;
            }
            held.last_end = last_end;
            held.ended_role = ended_role;
        }
    }
}

/// What lines of one rank in one acl grant, each to the members beside it.
fn within_rank<'l>(
    entry: &Entry,
    acl: &Acl,
    lines: impl Iterator<Item = (&'l Line, &'l [Named])>,
    day: Date,
) -> GrantMap {
    let mut grants = GrantMap::new();
    let mut last_origin: Option<Arc<Origin>> = None;
    for (line, members) in lines {
        let Some(deciding) = deciding_period(line, day) else {
            continue;
        };
        let origin = Origin {
            entry: entry.name.clone(),
            is_own: entry.selector().is_none(),
            template: acl.template.clone(),
            team: line.team.clone(),
            is_manager: line.is_for_manager(),
            is_anchored: line.is_anchored,
        };
        // Most lines have the origin of the one before, and sharing it saves memory.
        let origin = match last_origin {
            Some(last) if *last == origin => last,
            Some(_) | None => Arc::new(origin),
        };
        for member in members {
            let grant = Grant {
                who: member.who.clone(),
                role: if deciding.ended {
                    Role::None
                } else {
                    deciding.dated.role
                },
                at_least: deciding.dated.at_least && !deciding.ended,
                source: line.source.clone(),
                origin: origin.clone(),
                reason: deciding.dated.reason.clone(),
                until: deciding.dated.until,
                is_dated: line.roles.iter().any(DatedRole::is_dated),
                ended: deciding.ended,
                last_end: deciding.last_end,
                ended_role: deciding.ended_role,
            };
            // Two spellings of one person: a line that shuts them out wins.
            let denies = |grant: &Grant| {
                grant.role == Role::None
                    && !grant.ended
                    && grant.origin.team.is_none()
                    && !grant.origin.is_manager
            };
            let identity = Identity::of(&grant.who);
            if denies(&grant) {
                grants.insert(identity, grant);
            } else if !grants.get(&identity).is_some_and(denies) {
                insert_among_equals(&mut grants, grant);
            }
        }
        last_origin = Some(origin);
    }
    grants
}

/// What one entry grants on `day`.
pub fn within_entry(entry: &Entry, day: Date) -> GrantMap {
    let mut grants = GrantMap::new();
    for acl in &entry.layers {
        for lines in acl.ranks() {
            let lines = lines.iter().map(|line| (line, &*line.members));
            underlay(&mut grants, within_rank(entry, acl, lines, day));
        }
    }
    grants
}

/// What one entry grants `manager` alone, by name, through a team, or for being the manager.
fn within_entry_for(entry: &Entry, manager: &[Named; 1], day: Date) -> GrantMap {
    let mut grants = GrantMap::new();
    for acl in &entry.layers {
        let theirs = acl.lines_for(&Identity::of(&manager[0].who));
        let (named, mut teams): (Vec<_>, Vec<_>) = theirs.partition(|line| line.team.is_none());
        teams.extend(acl.teams.iter().filter(|line| line.is_for_manager()));
        for lines in [named, teams] {
            let lines = lines.into_iter().map(|line| (line, &manager[..]));
            underlay(&mut grants, within_rank(entry, acl, lines, day));
        }
    }
    grants
}

/// Entries of one rank: a calendar's own, or selectors of one priority.
pub fn have_one_rank(a: &&Entry, b: &&Entry) -> bool {
    a.selector().is_some() == b.selector().is_some() && a.priority == b.priority
}

fn combine_by(entries: &[&Entry], grants_of: impl Fn(&Entry) -> GrantMap) -> Combined {
    let mut tiers = Vec::new();
    for tier in entries.chunk_by(have_one_rank) {
        tiers.push(tier.iter().map(|entry| grants_of(entry)).collect());
    }
    across_entries(tiers)
}

/// What `entries`, the highest first, come to.
pub fn combine(entries: &[&Entry], day: Date) -> Combined {
    combine_by(entries, |entry| within_entry(entry, day))
}

/// The same for one person, who is the manager there.
pub fn combine_for_manager(entries: &[&Entry], who: &Who, day: Date) -> Combined {
    let manager = [Named::bare(who.clone())];
    combine_by(entries, |entry| within_entry_for(entry, &manager, day))
}

/// `upper`, with each ended line replaced by the one below that takes over from it.
pub fn lay_over(mut upper: GrantMap, lower: &GrantMap) -> GrantMap {
    let ended = upper.iter().filter(|(_, grant)| grant.ended);
    let below = Vec::from_iter(ended.filter_map(|(identity, _)| lower.get(identity).cloned()));
    for grant in below {
        insert_below(&mut upper, grant);
    }
    upper
}

fn disagree(first: &Grant, second: &Grant) -> bool {
    !first.ended && !second.ended && first.role != second.role
}

/// Each of `tiers` holds the grants of entries of one rank, highest first: the calendar's own
/// entry, then selectors by priority.
fn across_entries(tiers: Vec<Vec<GrantMap>>) -> Combined {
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
