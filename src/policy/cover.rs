//! Works out what the policy wants of each calendar that it covers.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::checks::{breaches, data_owner_breach, too_many_rules};
use super::precedence::{Tie, across_entries, within_entry};
use super::{Entry, Policy, Subject};
use crate::model::{
    Address, CalendarId, CalendarKind, Code, Desired, Found, Grants, Pattern, Principal, Readiness,
    Target, Unlisted, Warning,
};

/// What each selector matched, by the index of its entry.
pub type Selection = BTreeMap<usize, Vec<Arc<Found>>>;

/// The entries that cover one calendar.
#[derive(Default)]
struct Claims {
    own: Vec<usize>,
    selectors: Vec<usize>,
    found: Option<Arc<Found>>,
}

/// What a set of entries comes to. Thousands of calendars usually share one.
struct Blend {
    /// The entry whose `notify`, `act_as` and the like hold.
    lead: usize,
    names: Arc<[Arc<str>]>,
    grants: Arc<Grants>,
    ignore: Arc<[Pattern]>,
    unlisted: Unlisted,
    ties: BTreeMap<Principal, Tie>,
    error: Option<String>,
    /// For each guardrail, how these entries break it.
    breaches: Vec<Option<String>>,
    warning: Option<Warning>,
}

impl Policy {
    /// Every covered calendar, sorted by name. `primary` is the credential's own address.
    pub fn cover(&self, selection: &Selection, primary: Option<&Address>) -> Vec<Target> {
        let mut claims: HashMap<CalendarId, Claims> = HashMap::new();
        for (index, entry) in self.entries.iter().enumerate() {
            let id = match &entry.subject {
                Subject::Id(id) => Some(id.clone()),
                Subject::Primary => primary.map(Address::calendar),
                Subject::Select(_) => None,
            };
            if let Some(id) = id {
                claims.entry(id).or_default().own.push(index);
            }
        }
        for (index, matched) in selection {
            for found in matched {
                let claim = claims.entry(found.id.clone()).or_default();
                if claim.selectors.last() != Some(index) {
                    claim.selectors.push(*index);
                }
                if claim.found.is_none() || matches!(found.readiness, Readiness::Failed(_)) {
                    claim.found = Some(found.clone());
                }
            }
        }
        let mut blends = HashMap::new();
        let mut targets: Vec<_> = claims
            .into_iter()
            .map(|(id, mut claim)| {
                claim
                    .selectors
                    .sort_by_key(|index| Reverse(self.entries[*index].priority));
                let indexes = [claim.own.as_slice(), &claim.selectors].concat();
                let blend = blends
                    .entry(indexes.clone())
                    .or_insert_with(|| self.blend(&indexes));
                self.target(id, &claim, blend)
            })
            .collect();
        targets.sort_by(|a, b| (&a.name, &a.id).cmp(&(&b.name, &b.id)));
        targets
    }

    /// `indexes` are the own entry, if any, and then the selectors from the highest priority down.
    fn blend(&self, indexes: &[usize]) -> Blend {
        let entries: Vec<&Entry> = indexes.iter().map(|index| &self.entries[*index]).collect();
        let readiness = |entry: &Entry| entry.selector().map(|_| entry.priority);
        let tiers: Vec<_> = entries
            .chunk_by(|a, b| readiness(a) == readiness(b))
            .collect();
        let resolve = |entry: &&Entry| within_entry(&entry.layers, self.today);
        let (grants, ties) = across_entries(
            tiers
                .iter()
                .map(|tier| tier.iter().map(resolve).collect())
                .collect(),
        );

        let top = tiers[0];
        let keeper = top
            .iter()
            .position(|entry| entry.unlisted == Unlisted::Keep);
        let remover = top.iter().find(|entry| entry.unlisted == Unlisted::Remove);
        let warning = keeper.zip(remover).map(|(keeper, remover)| {
            let message = format!(
                "`{}` and `{}` have one priority and disagree on `unlisted`, so rules are kept",
                top[keeper].name, remover.name
            );
            Warning::new(Code::SelectorTie, message).at(&remover.source)
        });
        let error = match top {
            [first, second, ..] if first.selector().is_none() => Some(format!(
                "the entries at {} and {} are for the same calendar; merge the two",
                first.source, second.source
            )),
            _ => too_many_rules(&grants).map(|problem| problem.in_full()),
        };
        let lead = top[keeper.unwrap_or(0)];
        let breaches = self.guardrails.iter().map(|rail| {
            let layers = entries
                .iter()
                .filter(|_| !rail.allow_listed)
                .flat_map(|entry| &entry.layers);
            let line = breaches(self, rail, layers)
                .into_iter()
                .next()
                .map(|b| (&b.line.source, b.problem(rail)));
            let (source, problem) =
                line.or_else(|| Some((&lead.source, data_owner_breach(self, rail, lead)?)))?;
            Some(format!("{source}: {}", problem.in_full()))
        });
        Blend {
            lead: indexes[keeper.unwrap_or(0)],
            names: entries.iter().map(|entry| entry.name.clone()).collect(),
            ignore: entries
                .iter()
                .flat_map(|entry| entry.ignore.iter().cloned())
                .collect(),
            unlisted: if keeper.is_some() {
                Unlisted::Keep
            } else {
                Unlisted::Remove
            },
            breaches: breaches.collect(),
            grants: Arc::new(grants),
            ties,
            error,
            warning,
        }
    }

    fn target(&self, id: CalendarId, claim: &Claims, blend: &Blend) -> Target {
        let lead = &self.entries[blend.lead];
        let selected = claim.own.is_empty();
        let covering = claim
            .own
            .iter()
            .chain(&claim.selectors)
            .map(|index| &self.entries[*index]);
        let mut names: Vec<&str> = covering
            .filter(|e| e.trusted_name)
            .map(|e| &*e.name)
            .collect();
        names.push(id.as_str());
        let rails = self
            .guardrails
            .iter()
            .zip(&blend.breaches)
            .filter(|(rail, _)| rail.reaches(&names));
        let (guardrails, breaches): (Vec<_>, Vec<_>) =
            rails.map(|(rail, b)| (rail.clone(), b)).unzip();
        let desired = Desired {
            organisation: self.organisation.clone(),
            grants: blend.grants.clone(),
            unlisted: blend.unlisted,
            ignore: blend.ignore.clone(),
            guardrails,
            notify: lead.notify.unwrap_or(self.notify),
            data_owner: lead
                .data_owner
                .clone()
                .filter(|_| id.kind() == CalendarKind::Shared),
            subscribe: lead.subscribe.clone(),
        };
        let own_rule = Principal::Address(id.address());
        let matters = |who: &Principal| *who != own_rule && desired.revocation(who).is_none();
        let tie = blend
            .ties
            .iter()
            .find(|(who, _)| matters(who))
            .map(|(_, Tie(a, b))| {
                format!(
                    "selectors of one priority disagree on {}: {} at {}, and {} at {}; \
                 give one of them a higher `priority`",
                    a.who, a.role, a.source, b.role, b.source
                )
            });
        let error = blend
            .error
            .clone()
            .or(tie)
            .or_else(|| breaches.into_iter().flatten().next().cloned());
        let found = claim.found.as_deref();
        let readiness = match found.map(|found| found.readiness.clone()) {
            Some(Readiness::Skipped(why)) if !selected => Readiness::Failed(why),
            None | Some(Readiness::Ready) => error.map_or(Readiness::Ready, Readiness::Failed),
            Some(other) => other,
        };
        let acts_for_themself =
            self.act_as.is_some() && self.organisation.is_internal(&id.address());
        let usual_actor = || {
            if acts_for_themself {
                Some(id.address())
            } else {
                self.act_as.clone()
            }
        };
        Target {
            name: if selected {
                id.as_str().into()
            } else {
                lead.name.clone()
            },
            entries: blend.names.clone(),
            title: found.and_then(|found| found.title.clone()),
            data_owner: found.and_then(|found| found.data_owner.clone()),
            selected,
            actor: lead.act_as.clone().or_else(usual_actor),
            readiness,
            desired,
            warnings: blend.warning.iter().cloned().collect(),
            id,
        }
    }
}
