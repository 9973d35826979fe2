//! Flattens teams into their members.

use std::sync::Arc;

use super::context::{Compiler, Defined, Definitions, Teams};
use crate::core::model::{Prefix, Who};
use crate::core::policy::acl::Named;
use crate::core::policy::compiled::Mention;
use crate::core::policy::decode::{Item, List};
use crate::core::policy::diagnostic::Span;
use crate::core::policy::values::{Name, WhoOrTeam};
use crate::support::problem::Problem;
use crate::support::text::some_of;

type TeamSyntax = Item<Name, List<WhoOrTeam>>;

struct Team {
    name: Name,
    span: Span,
    members: Vec<Named>,
    inner: Vec<InnerTeam>,
    progress: Progress,
}

/// A team that another contains, and where.
#[derive(Clone, Copy)]
struct InnerTeam {
    index: usize,
    span: Span,
}

enum Progress {
    Untouched,
    Open,
    Done(Arc<[Named]>),
}

/// A team that is being flattened, and which of its inner teams comes next.
struct Visit {
    team: usize,
    next_inner: usize,
}

/// One member an address. A prefix says more than a bare address, and `group:` the most.
fn distinct(mut members: Vec<Named>) -> Arc<[Named]> {
    fn order(member: &Named) -> (Option<&str>, bool, Prefix) {
        let is_group = matches!(member.who, Who::Group(_));
        (member.who.scope().1, !is_group, member.prefix)
    }
    // Inner teams come sorted, which this sort only has to merge.
    members.sort_by(|a, b| order(a).cmp(&order(b)));
    members.dedup_by(|a, b| a.who.scope().1 == b.who.scope().1);
    members.into()
}

impl Compiler<'_, '_> {
    pub fn teams(&mut self, written: &[TeamSyntax]) -> Teams {
        let written = self.without_repeated_names("team", written);
        let mut indexes = Definitions::new();
        for (index, team) in written.iter().enumerate() {
            let defined = Defined {
                file: team.key.span.file,
                value: index,
            };
            indexes.insert(team.key.value.clone(), defined);
        }
        let mut teams: Vec<_> = written
            .iter()
            .map(|team| self.team(team, &indexes))
            .collect();
        for first in 0..teams.len() {
            if matches!(teams[first].progress, Progress::Untouched) {
                self.flatten_from(first, &mut teams);
            }
        }
        let mut flattened = Teams::new();
        for team in teams {
            if let Progress::Done(value) = team.progress {
                flattened.insert(
                    team.name,
                    Defined {
                        file: team.span.file,
                        value,
                    },
                );
            }
        }
        flattened
    }

    fn team(&mut self, written: &TeamSyntax, indexes: &Definitions<usize>) -> Team {
        let mut team = Team {
            name: written.key.value.clone(),
            span: written.key.span,
            members: Vec::new(),
            inner: Vec::new(),
            progress: Progress::Untouched,
        };
        for member in written.get().into_iter().flat_map(|list| &list.0) {
            let span = member.span;
            match &member.value {
                WhoOrTeam::Who(Named {
                    who: Who::Public, ..
                }) => {
                    let problem = Problem::new("a team cannot contain the public")
                        .hint("write `public` in the acl itself, where a reviewer will see it");
                    self.found.error(span, problem);
                }
                WhoOrTeam::Manager => self.refuse(
                    span,
                    "a team cannot contain `manager`",
                    "write it in the acl itself",
                ),
                WhoOrTeam::Who(named) => {
                    let named = self.named(named);
                    if let Some(address) = named.who.address().cloned() {
                        let source = self.found.source(span);
                        self.team_members.push(Mention {
                            is_bare: named.prefix == Prefix::Omitted,
                            address,
                            source,
                            span,
                        });
                    }
                    team.members.push(named);
                }
                WhoOrTeam::Team(name) => {
                    if let Some(index) = self.look_up("team", name, span, indexes) {
                        team.inner.push(InnerTeam { index, span });
                    }
                }
            }
        }
        team
    }

    /// Depth first, on a stack of its own: a chain of teams may be deeper than the call stack.
    fn flatten_from(&mut self, first: usize, teams: &mut [Team]) {
        let mut path = vec![Visit {
            team: first,
            next_inner: 0,
        }];
        while let Some(visit) = path.last_mut() {
            let current = visit.team;
            teams[current].progress = Progress::Open;
            let Some(&inner) = teams[current].inner.get(visit.next_inner) else {
                teams[current].progress = Progress::Done(self.all_members(&teams[current], teams));
                path.pop();
                continue;
            };
            visit.next_inner += 1;
            match teams[inner.index].progress {
                Progress::Untouched => path.push(Visit {
                    team: inner.index,
                    next_inner: 0,
                }),
                Progress::Open => self.refuse_cycle(&path, inner, teams),
                Progress::Done(_) => {}
            }
        }
    }

    fn refuse_cycle(&mut self, path: &[Visit], inner: InnerTeam, teams: &[Team]) {
        if self.found.is_full() {
            return;
        }
        let cycle = path.iter().skip_while(|visit| visit.team != inner.index);
        let names = some_of(cycle.map(|visit| &teams[visit.team].name), 10);
        let problem = Problem::new(format!("teams contain each other in a cycle: {names}"));
        self.found
            .error(inner.span, problem.hint("take one of them out of another"));
    }

    fn all_members(&mut self, team: &Team, teams: &[Team]) -> Arc<[Named]> {
        let mut members = team.members.clone();
        for inner in &team.inner {
            if let Progress::Done(more) = &teams[inner.index].progress
                && self.spend(more.len(), team.span)
            {
                members.extend_from_slice(more);
            }
        }
        distinct(members)
    }
}
