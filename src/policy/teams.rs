//! Flattens teams into their members.

use std::collections::HashMap;
use std::sync::Arc;

use super::Mention;
use super::compile::{Compiler, Defined};
use super::decode::{Item, List};
use super::diagnostic::Span;
use super::values::{Name, Named, WhoOrTeam};
use crate::model::Who;
use crate::support::problem::Problem;
use crate::support::text::some_of;

pub type TeamSyntax = Item<Name, List<WhoOrTeam>>;

#[derive(Default)]
struct Team {
    members: Vec<Named>,
    /// Indexes of the teams that it contains.
    inner: Vec<(usize, Span)>,
}

#[derive(Clone)]
enum Progress {
    Untouched,
    Open,
    Done(Arc<[Named]>),
}

/// One member an address. A prefix says more than a bare address, and `group:` the most.
fn distinct(mut members: Vec<Named>) -> Arc<[Named]> {
    fn order(member: &Named) -> (Option<&str>, bool, bool) {
        (
            member.who.scope().1,
            !matches!(member.who, Who::Group(_)),
            member.bare,
        )
    }
    // Inner teams come sorted, which this sort only has to merge.
    members.sort_by(|a, b| order(a).cmp(&order(b)));
    members.dedup_by(|a, b| order(a).0 == order(b).0);
    members.into()
}

impl Compiler<'_> {
    pub fn define_teams(&mut self, written: &[TeamSyntax]) {
        let written = self.without_repeated_names("team", written);
        let index: HashMap<_, _> = (written.iter().enumerate())
            .map(|(at, team)| {
                (
                    team.key.value.clone(),
                    Defined {
                        file: team.key.span.file,
                        value: at,
                    },
                )
            })
            .collect();
        let teams: Vec<_> = written
            .iter()
            .map(|team| self.direct_members(team, &index))
            .collect();
        let mut progress = vec![Progress::Untouched; teams.len()];
        // An explicit stack: a chain of teams may be deeper than the call stack.
        let mut path: Vec<(usize, usize)> = Vec::new();
        for first in 0..teams.len() {
            if matches!(progress[first], Progress::Untouched) {
                path.push((first, 0));
            }
            while let Some((current, next)) = path.pop() {
                progress[current] = Progress::Open;
                let Some(&(inner, span)) = teams[current].inner.get(next) else {
                    let span = written[current].key.span;
                    progress[current] =
                        Progress::Done(self.flatten(&teams[current], &progress, span));
                    continue;
                };
                path.push((current, next + 1));
                match progress[inner] {
                    Progress::Untouched => path.push((inner, 0)),
                    Progress::Open if !self.found.is_full() => {
                        let ring = path
                            .iter()
                            .map(|step| step.0)
                            .skip_while(|team| *team != inner);
                        let names = some_of(ring.map(|team| &written[team].key.value), 10);
                        let problem =
                            Problem::new(format!("teams contain each other in a cycle: {names}"));
                        self.found
                            .error(span, problem.hint("take one of them out of another"));
                    }
                    Progress::Open | Progress::Done(_) => {}
                }
            }
        }
        for (name, Defined { file, value }) in index {
            if let Progress::Done(members) = &progress[value] {
                self.teams.insert(
                    name,
                    Defined {
                        file,
                        value: members.clone(),
                    },
                );
            }
        }
    }

    fn direct_members(
        &mut self,
        written: &TeamSyntax,
        index: &HashMap<Name, Defined<usize>>,
    ) -> Team {
        let mut team = Team::default();
        for member in written.value.iter().flat_map(|list| &list.value.0) {
            match &member.value {
                WhoOrTeam::Who(Named {
                    who: Who::Public, ..
                }) => self.found.error(
                    member.span,
                    Problem::new("a team cannot contain the public")
                        .hint("write `public` in the acl itself, where a reviewer will see it"),
                ),
                WhoOrTeam::Who(named) => {
                    let named = self.named(named);
                    let source = self.found.source(member.span);
                    self.mentions.push(Mention {
                        who: named.who.clone(),
                        source,
                    });
                    team.members.push(named);
                }
                WhoOrTeam::Team(name) => {
                    let inner = self.look_up("team", name, member.span, index);
                    team.inner.extend(inner.map(|inner| (inner, member.span)));
                }
            }
        }
        team
    }

    fn flatten(&mut self, team: &Team, progress: &[Progress], span: Span) -> Arc<[Named]> {
        let mut members = team.members.clone();
        for (inner, _) in &team.inner {
            if let Progress::Done(more) = &progress[*inner]
                && self.spend(more.len(), span)
            {
                members.extend_from_slice(more);
            }
        }
        distinct(members)
    }
}
