//! Which line wins, for one who on one calendar. Pure.
//!
//! `revoked` and the protected rules come above all this, in the planner.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::diagnostic::Span;
use super::values::Named;
use crate::model::{Grant, Grants, Principal, Role, Source, Who};

/// A role and the days on which it holds.
#[derive(Clone, Debug)]
pub struct DatedRole {
    pub role: Role,
    pub from: Option<Date>,
    pub until: Option<Date>,
    pub reason: Option<Arc<str>>,
}

impl DatedRole {
    pub fn has_ended(&self, today: Date) -> bool {
        self.until.is_some_and(|until| until < today)
    }

    pub fn is_in_force(&self, today: Date) -> bool {
        !self.has_ended(today) && self.from.is_none_or(|from| from <= today)
    }
}

/// One line of an acl: one who, or a whole team.
#[derive(Debug)]
pub struct Line {
    pub members: Arc<[Named]>,
    /// The team's name, if the line names one.
    pub team: Option<Arc<str>>,
    pub forms: Vec<DatedRole>,
    pub source: Source,
    pub span: Span,
}

/// An entry's own `acl`, or a template.
#[derive(Debug, Default)]
pub struct Acl {
    pub named: Vec<Line>,
    pub teams: Vec<Line>,
}

impl Acl {
    /// Its lines in two ranks: a named line wins over a team.
    pub fn ranks(&self) -> [&[Line]; 2] {
        [&self.named, &self.teams]
    }
}

/// Two selectors of one priority that want different roles for one who.
#[derive(Clone, Debug)]
pub struct Tie(pub Grant, pub Grant);

impl Line {
    /// The highest form in force; failing that an ended one, which counts as `none`.
    fn grant(&self, member: &Named, today: Date) -> Option<Grant> {
        let lasting = |form: &&DatedRole| (form.role, form.until.unwrap_or(Date::MAX));
        let current = self
            .forms
            .iter()
            .filter(|form| form.is_in_force(today))
            .max_by_key(lasting);
        let last_ended = || {
            self.forms
                .iter()
                .filter(|f| f.has_ended(today))
                .max_by_key(|f| f.until)
        };
        let form = current.or_else(last_ended)?;
        Some(Grant {
            who: member.who.clone(),
            role: current.map_or(Role::None, |form| form.role),
            source: self.source.clone(),
            reason: form.reason.clone(),
            until: form.until,
            ended: current.is_none(),
            follows_an_end: last_ended().is_some(),
        })
    }
}

/// Puts `grant` in unless one is there that it does not beat.
fn offer(grants: &mut Grants, grant: Grant, beats: impl FnOnce(&Grant, &Grant) -> bool) {
    match grants.entry(grant.who.principal()) {
        Entry::Vacant(free) => drop(free.insert(grant)),
        Entry::Occupied(mut held) if beats(&grant, held.get()) => {
            let follows_an_end = grant.follows_an_end || held.get().follows_an_end;
            held.insert(Grant {
                follows_an_end,
                ..grant
            });
        }
        Entry::Occupied(_) => {}
    }
}

/// Fills what `upper` leaves open. An ended line drops out, so a lower line in force takes over.
fn underlay(upper: &mut Grants, lower: Grants) {
    if upper.is_empty() {
        *upper = lower;
        return;
    }
    for grant in lower.into_values() {
        offer(upper, grant, |lower, upper| upper.ended && !lower.ended);
    }
}

/// Among equals: in force, then the highest role, then the one that knows it is a group.
fn offer_equal(equals: &mut Grants, mut grant: Grant) {
    let strength = |g: &Grant| {
        (
            !g.ended,
            g.role,
            matches!(g.who, Who::Group(_)),
            g.until.unwrap_or(Date::MAX),
        )
    };
    if let Some(held) = equals.get_mut(&grant.who.principal()) {
        held.follows_an_end |= grant.follows_an_end;
        grant.follows_an_end = held.follows_an_end;
    }
    offer(equals, grant, |new, held| strength(new) > strength(held));
}

/// What one entry grants. `layers` go from its own acl down to its first template.
pub fn within_entry(layers: &[Arc<Acl>], today: Date) -> Grants {
    let mut grants = Grants::new();
    for rank in layers.iter().flat_map(|acl| acl.ranks()) {
        let mut equals = Grants::new();
        for line in rank {
            for grant in line
                .members
                .iter()
                .filter_map(|member| line.grant(member, today))
            {
                offer_equal(&mut equals, grant);
            }
        }
        underlay(&mut grants, equals);
    }
    grants
}

/// What several entries grant together. Each of `tiers` holds entries of one standing, highest
/// first: the calendar's own entry, then selectors by priority.
pub fn across_entries(tiers: Vec<Vec<Grants>>) -> (Grants, BTreeMap<Principal, Tie>) {
    let mut grants = Grants::new();
    let mut ties = BTreeMap::new();
    for tier in tiers {
        let mut tier = tier.into_iter();
        let mut equals = tier.next().unwrap_or_default();
        for (principal, grant) in tier.flatten() {
            let is_settled = grants.get(&principal).is_some_and(|above| !above.ended);
            if let Some(held) = equals.get(&principal)
                && !(is_settled || held.ended || grant.ended)
                && held.role != grant.role
            {
                ties.entry(principal)
                    .or_insert_with(|| Tie(held.clone(), grant.clone()));
            }
            offer_equal(&mut equals, grant);
        }
        underlay(&mut grants, equals);
    }
    (grants, ties)
}

/// Each line and member that can win today or on a later day, with the highest role it may give.
/// The rest lie for good under a line with no end.
pub fn still_able_to_win<'a>(
    layers: impl IntoIterator<Item = &'a Arc<Acl>>,
    today: Date,
) -> Vec<(&'a Line, &'a Named, Role)> {
    let mut settled = HashSet::new();
    let mut able = Vec::new();
    for rank in layers.into_iter().flat_map(|acl| acl.ranks()) {
        for line in rank {
            let roles = line
                .forms
                .iter()
                .filter(|form| !form.has_ended(today))
                .map(|form| form.role);
            let Some(role) = roles.max() else { continue };
            let open = line
                .members
                .iter()
                .filter(|m| !settled.contains(&m.who.principal()));
            able.extend(open.map(|member| (line, member, role)));
        }
        let is_endless = |form: &DatedRole| form.until.is_none() && form.is_in_force(today);
        let endless = rank.iter().filter(|line| line.forms.iter().any(is_endless));
        settled.extend(endless.flat_map(|line| line.members.iter().map(|m| m.who.principal())));
    }
    able
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    const TODAY: Date = date(2031, 4, 1);
    const PAST: Option<Date> = Some(date(2031, 3, 31));

    fn line(role: Role, until: Option<Date>) -> Line {
        Line {
            members: [Named {
                who: Who::parse("ana@example.com").unwrap(),
                bare: true,
            }]
            .into(),
            team: None,
            forms: vec![DatedRole {
                role,
                from: None,
                until,
                reason: None,
            }],
            source: Source {
                file: "a.yaml".into(),
                line: 1,
            },
            span: Span {
                file: 0,
                start: 0,
                end: 0,
            },
        }
    }

    fn acl(named: Vec<Line>, teams: Vec<Line>) -> Arc<Acl> {
        Arc::new(Acl { named, teams })
    }

    fn alone(role: Role, until: Option<Date>) -> Grants {
        within_entry(&[acl(vec![line(role, until)], vec![])], TODAY)
    }

    fn role(grants: &Grants) -> Role {
        grants.values().next().unwrap().role
    }

    #[test]
    fn a_named_line_beats_teams_and_the_highest_team_beats_the_rest() {
        let teams = || {
            vec![
                line(Role::Writer, None),
                line(Role::Owner, None),
                line(Role::None, None),
            ]
        };
        assert_eq!(
            role(&within_entry(&[acl(vec![], teams())], TODAY)),
            Role::Owner
        );
        let named = acl(vec![line(Role::Reader, None)], teams());
        assert_eq!(role(&within_entry(&[named], TODAY)), Role::Reader);
    }

    #[test]
    fn a_team_in_the_acl_beats_a_named_line_in_a_template() {
        let layers = [
            acl(vec![], vec![line(Role::Reader, None)]),
            acl(vec![line(Role::Owner, None)], vec![]),
        ];
        assert_eq!(role(&within_entry(&layers, TODAY)), Role::Reader);
        assert_eq!(still_able_to_win(&layers, TODAY).len(), 1);
    }

    #[test]
    fn an_ended_line_yields_to_a_lower_one_or_else_revokes() {
        let ended = || alone(Role::Owner, PAST);
        assert_eq!(role(&ended()), Role::None);
        let (grants, _) = across_entries(vec![vec![ended()], vec![alone(Role::Reader, None)]]);
        assert_eq!(role(&grants), Role::Reader);
    }

    #[test]
    fn a_tie_counts_only_if_nothing_above_settles_it() {
        let tied = || vec![alone(Role::Reader, None), alone(Role::Writer, None)];
        let ties_under = |above| across_entries(vec![vec![above], tied()]).1.len();
        assert_eq!(ties_under(Grants::new()), 1);
        assert_eq!(ties_under(alone(Role::Owner, PAST)), 1);
        assert_eq!(ties_under(alone(Role::None, None)), 0);
    }
}
