//! Checks and resolves an entry's `select`.

use super::context::Compiler;
use crate::core::model::{CalendarKind, Code, Glob, Notice, SelectKind, Selector};
use crate::core::policy::decode::At;
use crate::core::policy::diagnostic::Span;
use crate::core::policy::syntax::SelectSyntax;
use crate::core::policy::values::Exception;

const USERS: &[SelectKind] = &[SelectKind::Users];
const ROOMS: &[SelectKind] = &[SelectKind::Rooms];

impl Compiler<'_, '_> {
    pub fn selector(&mut self, written: &SelectSyntax) -> Option<Selector> {
        let kind = *written.kind.get()?;
        self.check_filters_fit(kind, written);
        let mut selector = Selector {
            children: written.children.get().copied().unwrap_or(true),
            member_of: written
                .member_of
                .items()
                .map(|group| self.address(&group.value.0))
                .collect(),
            suspended: written.suspended.is_on(),
            building: written.building.get().cloned(),
            category: written.category.get().copied(),
            name: written.name.get().cloned(),
            data_owner: written
                .data_owner
                .get()
                .map(|glob| self.identities.of_glob(glob)),
            orphans: written.orphans.is_on(),
            ..Selector::every(kind)
        };
        for At { value, span } in written.org_unit.items() {
            selector.org_units.push(self.unit(value, *span));
        }
        for exception in written.except.items() {
            self.add_exception(&mut selector, exception);
        }
        Some(selector)
    }

    fn check_filters_fit(&mut self, kind: SelectKind, written: &SelectSyntax) {
        let filters: [(&str, Option<Span>, &[SelectKind]); 8] = [
            ("org_unit", written.org_unit.key, USERS),
            ("children", written.children.key, USERS),
            ("member_of", written.member_of.key, USERS),
            (
                "suspended",
                written.suspended.key,
                &[SelectKind::Users, SelectKind::All],
            ),
            ("building", written.building.key, ROOMS),
            ("category", written.category.key, ROOMS),
            (
                "name",
                written.name.key,
                &[SelectKind::Rooms, SelectKind::Shared],
            ),
            ("data_owner", written.data_owner.key, &[SelectKind::Shared]),
        ];
        for (filter, key, kinds) in filters {
            if let Some(span) = key
                && !kinds.contains(&kind)
            {
                let kinds: Vec<_> = kinds
                    .iter()
                    .map(|kind| format!("`kind: {}`", kind.as_str()))
                    .collect();
                let message = format!("`{filter}` narrows only {}", kinds.join(" or "));
                self.refuse(span, &message, "change the kind, or delete this key");
            }
        }
        if let Some(span) = written.orphans.key
            && !kind.includes(CalendarKind::Shared)
        {
            self.refuse(
                span,
                "only shared calendars can be orphans",
                "change the kind, or delete this key",
            );
        }
        if let Some(span) = written.children.key
            && written.org_unit.key.is_none()
        {
            self.refuse(
                span,
                "`children` is about the units below `org_unit`",
                "add `org_unit`, or delete this key",
            );
        }
        // An empty list would otherwise narrow nothing, and so take everyone.
        let units = written
            .org_unit
            .value
            .as_ref()
            .map(|list| (list.span, list.value.0.len()));
        let groups = written
            .member_of
            .value
            .as_ref()
            .map(|list| (list.span, list.value.0.len()));
        for (span, _) in [units, groups]
            .into_iter()
            .flatten()
            .filter(|(_, length)| *length == 0)
        {
            self.refuse(
                span,
                "this list is empty",
                "name at least one, or delete the key",
            );
        }
    }

    pub(super) fn unit(&mut self, path: &str, span: Span) -> String {
        if !path.starts_with('/') {
            let hint = format!("did you mean `/{path}`?");
            self.refuse(span, "an organisational unit is a path from the top", &hint);
        }
        path.to_string()
    }

    fn add_exception(&mut self, selector: &mut Selector, At { value, span }: &At<Exception>) {
        match value {
            Exception::Calendars(glob) => {
                return selector.except.push(self.excepted_ids(glob, *span));
            }
            Exception::Group(group) => selector.except_groups.push(self.address(group)),
            Exception::Unit(path) => selector.except_units.push(self.unit(path, *span)),
        }
        if !selector.kind.includes(CalendarKind::Person) {
            let message = "this leaves out people's own calendars, and the selector takes none";
            self.warnings
                .push(Notice::new(Code::SelectorEmpty, message).at(&self.found.source(*span)));
        }
    }

    fn excepted_ids(&mut self, glob: &Glob, span: Span) -> Glob {
        if !glob.as_str().contains(['@', '*']) {
            let message = format!("`{glob}` can match no calendar id");
            self.refuse(
                span,
                &message,
                "`except` takes ids, `group:ADDRESS` and `org_unit:/PATH`",
            );
        }
        self.identities.of_glob(glob)
    }
}
