//! What every step of compiling needs: aliases, delegations, and a place for errors.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::aliases;
use super::delegations::Delegations;
use crate::core::model::{Address, Glob, Identities, Notice, Pattern, Prefix};
use crate::core::policy::acl::{Acl, Named};
use crate::core::policy::compiled::{Inputs, Mention};
use crate::core::policy::decode::{Field, Item, List};
use crate::core::policy::diagnostic::{Diagnostics, Span};
use crate::core::policy::document::Document;
use crate::core::policy::limits::Budget;
use crate::core::policy::values::{Name, Person};
use crate::support::problem::Problem;
use crate::support::text::did_you_mean;

/// A team or a template, and the file that it is in.
pub struct Defined<T> {
    pub file: usize,
    pub value: T,
}

pub type Definitions<T> = HashMap<Name, Defined<T>>;
pub type Teams = Definitions<Arc<[Named]>>;
pub type Templates = Definitions<Arc<Acl>>;

pub struct Compiler<'c, 'f> {
    pub found: &'c mut Diagnostics<'f>,
    budget: &'c mut Budget,
    is_partial: bool,
    pub identities: Arc<Identities>,
    /// The domains are known, or may be in a file that could not be parsed.
    pub has_domains: bool,
    pub delegations: Delegations<'f>,
    pub acls: Vec<Arc<Acl>>,
    pub team_members: Vec<Mention>,
    pub warnings: Vec<Notice>,
    pub written_addresses: HashSet<Address>,
}

impl<'c, 'f> Compiler<'c, 'f> {
    pub fn new(
        document: &Document,
        day: Date,
        inputs: &Inputs,
        found: &'c mut Diagnostics<'f>,
        budget: &'c mut Budget,
    ) -> Self {
        let mut warnings = Vec::new();
        let identities = Arc::new(aliases::identities(
            document,
            day,
            inputs,
            found,
            &mut warnings,
        ));
        let stored = |glob: &Glob| identities.of_glob(glob);
        Self {
            delegations: Delegations::new(&document.delegations, stored, found),
            found,
            budget,
            is_partial: document.is_partial,
            has_domains: !identities.domains.is_empty() || document.is_partial,
            identities,
            written_addresses: HashSet::new(),
            acls: Vec::new(),
            team_members: Vec::new(),
            warnings,
        }
    }

    pub fn report(&mut self, span: Span, checked: Result<(), Problem>) {
        if let Err(problem) = checked {
            self.found.error(span, problem);
        }
    }

    /// Counts values that expansion makes. Gives `false` once there are too many.
    pub fn spend(&mut self, values: usize, span: Span) -> bool {
        if !self.budget.is_exhausted() {
            let spent = self.budget.spend(values);
            self.report(span, spent);
        }
        !self.budget.is_exhausted()
    }

    pub fn without_repeated_names<'i, V>(
        &mut self,
        what: &str,
        items: &'i [Item<Name, V>],
    ) -> Vec<&'i Item<Name, V>> {
        let mut first_spans = HashMap::with_capacity(items.len());
        let mut distinct = Vec::with_capacity(items.len());
        for item in items {
            let first = *first_spans.entry(&item.key.value).or_insert(item.key.span);
            if first == item.key.span {
                distinct.push(item);
                continue;
            }
            let problem =
                Problem::new(format!("another {what} is named `{}`", item.key.value)).hint(
                    format!("rename this one or the one at {}", self.found.source(first)),
                );
            self.found.error(item.key.span, problem);
        }
        distinct
    }

    /// Finds the team or template that is used at `span`.
    pub fn look_up<T: Clone>(
        &mut self,
        what: &str,
        name: &str,
        span: Span,
        among: &Definitions<T>,
    ) -> Option<T> {
        if let Some(defined) = among.get(name) {
            let allowed = self
                .delegations
                .may_borrow(span.file, what, name, defined.file);
            self.report(span, allowed);
            return Some(defined.value.clone());
        }
        if !self.is_partial {
            let known = among.keys().map(|name| &**name);
            let near = if self.found.is_full() {
                None
            } else {
                did_you_mean(name, known)
            };
            let hint = near.unwrap_or_else(|| format!("define it under `{what}s`, in any file"));
            self.found.error(
                span,
                Problem::new(format!("there is no {what} `{name}`")).hint(hint),
            );
        }
        None
    }

    pub fn address(&self, typed: &Address) -> Address {
        self.identities.of_line(typed).clone()
    }

    pub fn person(&self, field: &Field<Person>) -> Option<Address> {
        field.get().map(|person| self.address(&person.0))
    }

    /// As [`Self::address`], for one whose account the ledger is to remember.
    pub fn account(&mut self, typed: &Address) -> Address {
        self.written_addresses
            .insert(self.identities.as_written(typed).clone());
        self.address(typed)
    }

    pub fn named(&mut self, typed: &Named) -> Named {
        let who = typed.who.map_address(|address| self.account(address));
        let known = who
            .address()
            .and_then(|address| self.identities.facts.bare.get(address));
        match known.filter(|_| typed.prefix == Prefix::Omitted) {
            Some(known) => Named {
                who: known.clone(),
                prefix: Prefix::Given,
            },
            None => Named {
                who,
                prefix: typed.prefix,
            },
        }
    }

    pub fn globs(&self, field: &Field<List<Glob>>) -> Vec<Glob> {
        field
            .items()
            .map(|glob| self.identities.of_glob(&glob.value))
            .collect()
    }

    pub fn pattern(&self, typed: &Pattern) -> Pattern {
        typed.map_address(|glob| self.identities.of_glob(glob))
    }

    pub fn patterns(&self, field: &Field<List<Pattern>>) -> Vec<Pattern> {
        field
            .items()
            .map(|pattern| self.pattern(&pattern.value))
            .collect()
    }
}
