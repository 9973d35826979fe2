//! Checks and resolves the entries under `calendars`.

use std::collections::HashMap;
use std::sync::Arc;

use super::context::{Compiler, Teams, Templates};
use crate::core::model::{Actor, Address, CalendarId, CalendarKind, SelectKind, Source, Unlisted};
use crate::core::policy::acl::Acl;
use crate::core::policy::compiled::{Entry, Subject};
use crate::core::policy::decode::{At, Item};
use crate::core::policy::diagnostic::Span;
use crate::core::policy::syntax::EntrySyntax;
use crate::core::policy::values::{IdOrPrimary, Name};
use crate::support::problem::Problem;

impl Compiler<'_, '_> {
    /// Sorted by name.
    pub fn entries(
        &mut self,
        written: &[Item<Name, EntrySyntax>],
        teams: &Teams,
        templates: &Templates,
        act_as: &Actor,
    ) -> Vec<Entry> {
        let mut entries = Vec::with_capacity(written.len());
        for item in self.without_repeated_names("entry", written) {
            let Some(syntax) = item.get() else { continue };
            let layers = self.layers(&item.key, syntax, teams, templates);
            if let Some(entry) = self.entry(&item.key, syntax, layers, act_as) {
                self.check_manager(&entry);
                entries.push(entry);
            }
        }
        // Two that only the Directory shows to be one are a fault of that calendar alone.
        if self.identities.facts.aliases.is_empty() {
            self.refuse_repeated_calendars(&entries);
        }
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        entries
    }

    fn refuse_repeated_calendars(&mut self, entries: &[Entry]) {
        // `None` stands for `primary`.
        let mut managed: HashMap<Option<Address>, &Source> = HashMap::new();
        for entry in entries.iter().filter(|entry| entry.selector().is_none()) {
            let id = entry.id().map(|id| id.address().canonical());
            if let Some(first) = managed.insert(id, &entry.source) {
                let message = format!("the entry at {first} is for the same calendar");
                self.refuse(entry.span, &message, "merge the two");
            }
        }
    }

    pub(super) fn refuse(&mut self, span: Span, message: &str, hint: &str) {
        self.found.error(span, Problem::new(message).hint(hint));
    }

    /// The entry's `acl`, then its templates from last to first.
    fn layers(
        &mut self,
        name: &At<Name>,
        written: &EntrySyntax,
        teams: &Teams,
        templates: &Templates,
    ) -> Vec<Arc<Acl>> {
        let mut layers = vec![self.acl(written.acl.get(), name, None, teams)];
        for used in written.r#use.items().rev() {
            layers.extend(self.look_up("template", &used.value, used.span, templates));
        }
        // Under `unlisted: remove`, a forgotten `acl` would otherwise remove everyone.
        let uses_nothing = match written.r#use.get() {
            Some(list) => list.0.is_empty(),
            None => written.r#use.key.is_none(),
        };
        if written.acl.key.is_none() && uses_nothing {
            let message = format!("`{}` has neither `acl` nor `use`", name.value);
            self.refuse(
                name.span,
                &message,
                "list its rules; `acl: {}` names nobody",
            );
        }
        let expanded: usize = layers.iter().map(|acl| acl.expanded_len()).sum();
        // Its own named lines were counted when they were parsed.
        self.spend(expanded - layers[0].named.len(), name.span);
        layers
    }

    fn entry(
        &mut self,
        name: &At<Name>,
        written: &EntrySyntax,
        layers: Vec<Arc<Acl>>,
        act_as: &Actor,
    ) -> Option<Entry> {
        let own_actor = self.person(&written.act_as);
        let actor = own_actor.clone().or_else(|| act_as.clone());
        let subject = self.subject(name, written, actor)?;
        self.check_keys_fit(name, written, &subject);
        self.check_may_use("act_as", written.act_as.key);
        self.check_may_use("data_owner", written.data_owner.key);
        let heir = written
            .data_owner
            .get()
            .map(|person| self.account(&person.0));
        let source_of = |key: Option<Span>| key.map(|span| self.found.source(span));
        Some(Entry {
            name: name.value.clone(),
            source: self.found.source(name.span),
            subject,
            act_as: own_actor,
            data_owner: heir.zip(source_of(written.data_owner.key)),
            subscribe: written
                .subscribe
                .get()
                .copied()
                .zip(source_of(written.subscribe.key)),
            span: name.span,
            layers,
            unlisted: *written.unlisted.get().unwrap_or(&Unlisted::Remove),
            states_unlisted: written.unlisted.key.is_some(),
            ignore: self.patterns(&written.ignore),
            notify: written.notify.get().copied(),
            priority: *written.priority.get().unwrap_or(&0),
            is_delegated: self.delegations.limit(name.span.file),
        })
    }

    fn check_manager(&mut self, entry: &Entry) {
        let Some(line) = entry.manager_lines().next() else {
            return;
        };
        let is_a_persons = match &entry.subject {
            Subject::Id(id) => id.kind() == CalendarKind::Person,
            Subject::Primary => true,
            Subject::Select(selector) => selector.kind == SelectKind::Users,
        };
        if !is_a_persons {
            let message = format!(
                "only a person's own calendar has a `manager`, and `{}` is about others",
                entry.name
            );
            self.refuse(
                line.span,
                &message,
                "name them by their address, or use `kind: users`",
            );
        }
    }

    fn check_may_use(&mut self, key: &str, place: Option<Span>) {
        if let Some(span) = place {
            self.report(span, self.delegations.may_use_key(span.file, key));
        }
    }

    fn subject(&mut self, name: &At<Name>, written: &EntrySyntax, actor: Actor) -> Option<Subject> {
        if let Some(select) = written.select.key {
            if written.id.key.is_some() {
                let message = "an entry has `id` or `select`, not both";
                self.refuse(select, message, "make two entries of it");
                return None;
            }
            self.check_may_use("select", Some(select));
            return self.selector(written.select.get()?).map(Subject::Select);
        }
        if written.id.key.is_none() {
            return self.subject_from_name(name);
        }
        let At { value, span } = written.id.value.as_ref()?;
        match value {
            IdOrPrimary::Id(id) => Some(self.subject_with_id(id, *span)),
            IdOrPrimary::Primary => {
                self.check_may_use("primary", Some(*span));
                Some(actor.map_or(Subject::Primary, |actor| Subject::Id(actor.calendar())))
            }
        }
    }

    fn subject_from_name(&mut self, name: &At<Name>) -> Option<Subject> {
        match CalendarId::parse(&name.value) {
            Ok(id) => return Some(self.subject_with_id(&id, name.span)),
            Err(problem) if name.value.contains('@') => self.found.error(name.span, problem),
            Err(_) => {
                let message = format!("`{}` does not say which calendar it is", name.value);
                self.refuse(name.span, &message, "add `id: …`, or `select: …` for many");
            }
        }
        None
    }

    fn subject_with_id(&mut self, typed: &CalendarId, span: Span) -> Subject {
        let id = self.account(&typed.address()).calendar();
        self.report(span, self.delegations.may_manage(span.file, &id));
        Subject::Id(id)
    }

    /// Refuses keys that make no sense for this subject.
    fn check_keys_fit(&mut self, name: &At<Name>, written: &EntrySyntax, subject: &Subject) {
        // People share their own calendars by hand, so removing their shares is never a default.
        let has_default = matches!(subject, Subject::Id(id) if id.kind() != CalendarKind::Person);
        if written.unlisted.key.is_none() && !has_default {
            self.refuse(
                name.span,
                "a person's calendar or a `select` must say what becomes of `unlisted` rules",
                "add `unlisted: keep` or `report` to leave people's own shares alone, or `unlisted: remove`",
            );
        }
        if let Some(span) = written.priority.key
            && !matches!(subject, Subject::Select(_))
        {
            self.refuse(
                span,
                "`priority` ranks selectors, and this entry has no `select`",
                "delete it: a calendar's own entry wins over every selector",
            );
        }
        if let Some(span) = written.data_owner.key
            && !may_be_shared(subject)
        {
            self.refuse(
                span,
                "only a shared calendar has a data owner",
                "delete this key",
            );
        }
        if let Some(span) = written.subscribe.key
            && !self.has_domains
        {
            self.refuse(
                span,
                "`subscribe` needs to know who is internal",
                "set `act_as` or `domains` in `settings`",
            );
        }
    }
}

fn may_be_shared(subject: &Subject) -> bool {
    match subject {
        Subject::Id(id) => id.kind() == CalendarKind::Shared,
        Subject::Primary => false,
        Subject::Select(selector) => selector.kind.includes(CalendarKind::Shared),
    }
}
