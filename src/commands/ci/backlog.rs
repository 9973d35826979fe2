//! What is to be applied since the last mark, and what is to be held. Pure.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::since::Transition;
use crate::core::model::Identity;
use crate::core::policy::{DatedPolicy, Difference, Given};
use crate::support::sha256;

/// How a commit came onto the default branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// calacl's own pull request, untouched. It only writes down what was live.
    Proposal,
    Push,
    PullRequest,
}

#[derive(Clone)]
pub struct Commit {
    /// `None` if it has none, or one that is not valid.
    pub policy: Option<Arc<DatedPolicy>>,
    pub origin: Origin,
    /// The next commit is of the same pull request, which was reviewed as a whole.
    pub is_halfway: bool,
}

/// The branch since the last mark.
#[derive(Clone, Default)]
pub struct Unapplied {
    /// The policy of the marked commit. Without one, the whole policy has changed.
    pub marked: Option<Arc<DatedPolicy>>,
    /// The oldest first, up to the tip.
    pub commits: Vec<Commit>,
    /// Policies that a forced push has taken off the branch, and that may have been applied.
    /// The newest first.
    pub dropped: Vec<Arc<DatedPolicy>>,
    /// The keys of the grants that comments on its pull requests have shown.
    pub recorded: HashSet<String>,
}

#[derive(Default)]
pub struct Backlog {
    pub transitions: Vec<Transition>,
    /// Risky grants that came by pull request, and that no comment has shown.
    pub unreviewed: Vec<Given>,
    /// Risky grants that came with no pull request.
    pub pushed: Vec<Given>,
    /// The policy has changed, if only by a proposal.
    pub has_news: bool,
    pub has_pushes: bool,
}

/// Who has seen a risky grant. Of two answers the later counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Seen {
    InAComment,
    ByWhoeverPushed,
    ByNobody,
}

/// The risky grants that have come since the mark and still stand, by their keys.
type Newcomers = BTreeMap<String, (Given, Seen)>;

fn risky_between(before: Option<&Arc<DatedPolicy>>, after: &DatedPolicy) -> Vec<Given> {
    let before = before.map(|before| &before.policy);
    Difference::between(before, &after.policy, after.day).risky()
}

/// Each change of policy among `commits`, and how it came.
fn steps<'c>(
    marked: Option<&Arc<DatedPolicy>>,
    commits: impl IntoIterator<Item = &'c Commit>,
) -> Vec<(Transition, Origin)> {
    let mut steps = Vec::new();
    let mut before = marked.cloned();
    // What a commit with a broken policy changed comes to light with the next valid one.
    let mut origin = Origin::Proposal;
    for commit in commits {
        origin = origin.max(commit.origin);
        let Some(after) = &commit.policy else {
            continue;
        };
        if !before.as_ref().is_some_and(|old| old.is_same_as(after)) {
            let after = after.clone();
            steps.push((Transition { before, after }, origin));
        }
        before = Some(after.clone());
        origin = Origin::Proposal;
    }
    steps
}

impl Unapplied {
    /// What has become of `earlier` after one more change of policy.
    fn newcomers_after(&self, earlier: &Newcomers, step: &Transition, origin: Origin) -> Newcomers {
        // A proposal is reviewed as any pull request is.
        let by_this_step = match origin {
            Origin::Push => Seen::ByWhoeverPushed,
            Origin::Proposal | Origin::PullRequest => Seen::ByNobody,
        };
        let mut found = Vec::new();
        for given in risky_between(step.before.as_ref(), &step.after) {
            found.push((given, by_this_step));
        }
        // Lowering an unreviewed owner to writer widens nothing, but nobody has seen the writer either.
        for given in risky_between(self.marked.as_ref(), &step.after) {
            let stood_for_it = earlier.values().filter(|(old, _)| {
                old.entry == given.entry
                    && Identity::of(&old.who) == Identity::of(&given.who)
                    && old.role >= given.role
            });
            let inherited = stood_for_it.map(|(_, seen)| *seen).max();
            found.push((given, inherited.unwrap_or(by_this_step)));
        }
        let mut standing = step.after.policy.risky_grants(step.after.day);
        let mut newcomers = Newcomers::new();
        for (key, (_, seen)) in earlier {
            if let Some(given) = standing.remove(key) {
                newcomers.insert(key.clone(), (given, *seen));
            }
        }
        for (given, mut seen) in found {
            let key = given.key();
            if seen == Seen::ByNobody && self.recorded.contains(&key) {
                seen = Seen::InAComment;
            }
            let (_, least) = newcomers.entry(key).or_insert((given, seen));
            *least = seen.max(*least);
        }
        newcomers
    }
}

impl Backlog {
    /// All the policies are dated as `tip` is.
    pub fn of(unapplied: &Unapplied, tip: &Arc<DatedPolicy>) -> Self {
        let mut backlog = Self::default();
        for (step, origin) in steps(unapplied.marked.as_ref(), &unapplied.commits) {
            backlog.note(step, origin);
        }
        let mut newcomers = Newcomers::new();
        let whole = unapplied.commits.iter().filter(|commit| !commit.is_halfway);
        for (step, origin) in steps(unapplied.marked.as_ref(), whole) {
            newcomers = unapplied.newcomers_after(&newcomers, &step, origin);
        }
        for dropped in unapplied.dropped.iter().filter(|old| !old.is_same_as(tip)) {
            let step = Transition {
                before: Some(dropped.clone()),
                after: tip.clone(),
            };
            backlog.note(step, Origin::Push);
        }
        // Taking a removal off the branch grants as surely as adding a line does.
        if let Some(replaced) = unapplied.dropped.first() {
            for given in risky_between(Some(replaced), tip) {
                let pushed = (given.clone(), Seen::ByWhoeverPushed);
                newcomers.entry(given.key()).or_insert(pushed);
            }
        }
        backlog.sort_out(newcomers);
        backlog
    }

    fn note(&mut self, transition: Transition, origin: Origin) {
        self.has_news = true;
        self.has_pushes |= origin == Origin::Push;
        if origin != Origin::Proposal {
            self.transitions.push(transition);
        }
    }

    fn sort_out(&mut self, newcomers: Newcomers) {
        for (given, seen) in newcomers.into_values() {
            match seen {
                Seen::InAComment => {}
                Seen::ByWhoeverPushed => self.pushed.push(given),
                Seen::ByNobody => self.unreviewed.push(given),
            }
        }
        for grants in [&mut self.pushed, &mut self.unreviewed] {
            grants.sort_by(|a, b| (&a.entry, &a.who, a.role).cmp(&(&b.entry, &b.who, b.role)));
        }
    }

    /// What `--approve` must be given. It names these grants with their dates, and no others.
    pub fn digest(&self) -> String {
        let mut text = String::new();
        for given in &self.unreviewed {
            text += &given.key();
            for period in &given.periods {
                text += &format!(" {period}");
            }
            text.push('\n');
        }
        sha256(text.as_bytes())
    }
}
