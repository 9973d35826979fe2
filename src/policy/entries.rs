//! Checks and resolves the entries under `calendars`.

use std::collections::HashMap;

use super::compile::Compiler;
use super::decode::{At, Item};
use super::diagnostic::Span;
use super::syntax::{EntrySyntax, SelectSyntax};
use super::values::{IdOrPrimary, Name};
use super::{Entry, Subject};
use crate::model::{Actor, CalendarId, CalendarKind, SelectKind, Selector, Unlisted};
use crate::support::problem::Problem;

impl Compiler<'_> {
    /// Sorted by name.
    pub fn entries(&mut self, written: &[Item<Name, EntrySyntax>], act_as: &Actor) -> Vec<Entry> {
        let mut entries = Vec::with_capacity(written.len());
        let mut managed = HashMap::with_capacity(written.len());
        for item in self.without_repeated_names("entry", written) {
            let Some(syntax) = &item.value else { continue };
            let Some(entry) = self.entry(&item.key, &syntax.value, act_as) else {
                continue;
            };
            let id = match &entry.subject {
                Subject::Id(id) => Some(id.clone()),
                Subject::Primary => None,
                Subject::Select(_) => {
                    entries.push(entry);
                    continue;
                }
            };
            if let Some(first) = managed.insert(id, entry.source.clone()) {
                let problem =
                    Problem::new(format!("the entry at {first} is for the same calendar"));
                self.found
                    .error(item.key.span, problem.hint("merge the two"));
            }
            entries.push(entry);
        }
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        entries
    }

    fn entry(&mut self, name: &At<Name>, written: &EntrySyntax, act_as: &Actor) -> Option<Entry> {
        let mut layers = vec![self.acl(written.acl.get())];
        let templates = std::mem::take(&mut self.templates);
        for used in written.r#use.items().rev() {
            layers.extend(self.look_up("template", &used.value, used.span, &templates));
        }
        self.templates = templates;
        if written.acl.key.is_none()
            && written
                .r#use
                .get()
                .map_or(written.r#use.key.is_none(), |list| list.0.is_empty())
        {
            let problem = Problem::new(format!("`{}` has neither `acl` nor `use`", name.value));
            self.found.error(
                name.span,
                problem.hint("list its rules; `acl: {}` names nobody"),
            );
        }
        let lines = layers.iter().flat_map(|acl| acl.ranks()).flatten();
        let expanded = lines.map(|line| line.members.len()).sum::<usize>();
        // Its own named lines were counted when they were parsed.
        self.spend(expanded - layers[0].named.len(), name.span);

        let own_actor = self.person(&written.act_as);
        let subject = self.subject(
            name,
            written,
            own_actor.as_ref().or(act_as.as_ref()).cloned(),
        )?;
        self.check_keys(name, written, &subject);
        let sourced = |key: Option<Span>| key.map(|span| self.found.source(span));
        Some(Entry {
            name: name.value.clone(),
            source: self.found.source(name.span),
            subject,
            layers,
            unlisted: *written.unlisted.get().unwrap_or(&Unlisted::Remove),
            ignore: self.patterns(&written.ignore),
            notify: written.notify.get().copied(),
            act_as: own_actor,
            data_owner: self
                .person(&written.data_owner)
                .zip(sourced(written.data_owner.key)),
            subscribe: written
                .subscribe
                .get()
                .copied()
                .zip(sourced(written.subscribe.key)),
            priority: *written.priority.get().unwrap_or(&0),
            trusted_name: !self.is_delegated(name.span.file),
            span: name.span,
        })
    }

    fn subject(&mut self, name: &At<Name>, written: &EntrySyntax, actor: Actor) -> Option<Subject> {
        let (id, span) = match (written.id.key, written.select.key) {
            (Some(_), Some(select)) => {
                let problem = Problem::new("an entry has `id` or `select`, not both");
                self.found
                    .error(select, problem.hint("make two entries of it"));
                return None;
            }
            (None, Some(select)) => {
                self.check_may_use_key("select", select);
                return self.selector(written.select.get()?).map(Subject::Select);
            }
            (Some(_), None) => match written.id.value.as_ref()? {
                At {
                    value: IdOrPrimary::Id(id),
                    span,
                } => (id.clone(), *span),
                At {
                    value: IdOrPrimary::Primary,
                    span,
                } => {
                    self.check_may_use_key("primary", *span);
                    return Some(
                        actor.map_or(Subject::Primary, |actor| Subject::Id(actor.calendar())),
                    );
                }
            },
            (None, None) => match CalendarId::parse(&name.value) {
                Ok(id) => (id, name.span),
                Err(problem) => {
                    let missing = Problem::new(format!(
                        "`{}` does not say which calendar it is",
                        name.value
                    ))
                    .hint("add `id: …`, or `select: …` for many");
                    self.found.error(
                        name.span,
                        if name.value.contains('@') {
                            problem
                        } else {
                            missing
                        },
                    );
                    return None;
                }
            },
        };
        let id = self.address(&id.address()).calendar();
        self.check_may_manage(&id, span);
        Some(Subject::Id(id))
    }

    fn selector(&mut self, written: &SelectSyntax) -> Option<Selector> {
        let kind = *written.kind.get()?;
        for (filter, key, needs, word) in [
            ("org_unit", written.org_unit.key, SelectKind::Users, "users"),
            (
                "member_of",
                written.member_of.key,
                SelectKind::Users,
                "users",
            ),
            ("building", written.building.key, SelectKind::Rooms, "rooms"),
            ("name", written.name.key, SelectKind::Rooms, "rooms"),
        ] {
            if let Some(span) = key.filter(|_| kind != needs) {
                let problem = Problem::new(format!("`{filter}` narrows only `kind: {word}`"));
                self.found
                    .error(span, problem.hint("change the kind, or delete this key"));
            }
        }
        if let Some(unit) = written
            .org_unit
            .value
            .as_ref()
            .filter(|unit| !unit.value.starts_with('/'))
        {
            let problem = Problem::new("an organisational unit is a path from the top");
            self.found.error(
                unit.span,
                problem.hint(format!("did you mean `/{}`?", unit.value)),
            );
        }
        for at in written
            .except
            .items()
            .filter(|at| !at.value.as_str().contains(['@', '*']))
        {
            let problem = Problem::new(format!("`{}` can match no calendar id", at.value));
            self.found
                .error(at.span, problem.hint("`except` takes ids, not names"));
        }
        Some(Selector {
            kind,
            org_unit: written.org_unit.get().map(ToString::to_string),
            member_of: self.person(&written.member_of),
            building: written.building.get().cloned(),
            name: written.name.get().cloned(),
            except: self.globs(&written.except),
        })
    }

    /// Refuses keys that make no sense for this subject, or that this file may not use.
    fn check_keys(&mut self, name: &At<Name>, written: &EntrySyntax, subject: &Subject) {
        let (has_default, may_be_shared) = match subject {
            Subject::Id(id) => (
                id.kind() != CalendarKind::Person,
                id.kind() == CalendarKind::Shared,
            ),
            Subject::Primary => (false, false),
            Subject::Select(selector) => (false, selector.kind.includes(CalendarKind::Shared)),
        };
        let mut refuse = |key: Option<Span>, is_wrong: bool, message: &str, hint: &str| {
            if let Some(span) = key.filter(|_| is_wrong) {
                self.found.error(span, Problem::new(message).hint(hint));
            }
        };
        refuse(
            Some(name.span),
            !has_default && written.unlisted.key.is_none(),
            "a person's calendar or a `select` must say what becomes of `unlisted` rules",
            "add `unlisted: keep` to leave people's own shares alone, or `unlisted: remove`",
        );
        refuse(
            written.priority.key,
            !matches!(subject, Subject::Select(_)),
            "`priority` ranks selectors, and this entry has no `select`",
            "delete it: a calendar's own entry wins over every selector",
        );
        refuse(
            written.data_owner.key,
            !may_be_shared,
            "only a shared calendar has a data owner",
            "delete this key",
        );
        refuse(
            written.subscribe.key,
            !self.has_domains,
            "`subscribe` needs to know who is internal",
            "set `settings.domains` in the root file",
        );
        for (key, span) in [
            ("act_as", written.act_as.key),
            ("data_owner", written.data_owner.key),
        ] {
            if let Some(span) = span {
                self.check_may_use_key(key, span);
            }
        }
    }
}
