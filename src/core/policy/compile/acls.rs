//! Compiles an entry's `acl`, and templates.

use std::collections::HashMap;
use std::sync::Arc;

use super::context::{Compiler, Defined, Teams, Templates};
use crate::core::model::{Address, Code, Identity, Notice, Prefix, Role, Who};
use crate::core::policy::acl::{Acl, Line, Named, manager};
use crate::core::policy::decode::{At, Item};
use crate::core::policy::syntax::{AclSyntax, DatedRoles};
use crate::core::policy::values::{Name, WhoOrTeam};
use crate::support::problem::Problem;

type LineSyntax = Item<WhoOrTeam, DatedRoles>;

/// What two lines of one acl must not share.
#[derive(PartialEq, Eq, Hash)]
enum LineKey {
    Who(Identity),
    Team(Name),
}

impl Compiler<'_, '_> {
    pub fn templates(&mut self, written: &[Item<Name, AclSyntax>], teams: &Teams) -> Templates {
        let mut templates = Templates::new();
        for item in self.without_repeated_names("template", written) {
            let name = item.key.value.clone();
            let value = self.acl(item.get(), &item.key, Some(name.clone()), teams);
            templates.insert(
                name,
                Defined {
                    file: item.key.span.file,
                    value,
                },
            );
        }
        templates
    }

    pub fn acl(
        &mut self,
        written: Option<&AclSyntax>,
        holder: &At<Name>,
        template: Option<Name>,
        teams: &Teams,
    ) -> Arc<Acl> {
        let mut acl = Acl {
            name: holder.value.clone(),
            span: holder.span,
            template,
            ..Acl::default()
        };
        let items = written.map_or(&[][..], |map| &map.0);
        let mut seen: HashMap<LineKey, &LineSyntax> = HashMap::with_capacity(items.len());
        for item in items {
            let Some(line) = self.line(item, teams) else {
                continue;
            };
            let key = match &line.team {
                Some(team) => LineKey::Team(team.clone()),
                None => LineKey::Who(Identity::of(&line.members[0].who)),
            };
            if let Some(first) = seen.insert(key, item)
                && !self.may_stand_beside(first, item)
            {
                let mut lines = acl.named.iter_mut().chain(&mut acl.teams);
                if first.layer != item.layer
                    && let Some(upper) = lines.find(|line| line.span == first.key.span)
                {
                    upper.overrides = true;
                }
                continue;
            }
            self.check_public_role(&line, item);
            if line.team.is_some() || line.is_for_manager() {
                acl.teams.push(line);
            } else {
                acl.named.push(line);
            }
        }
        let acl = Arc::new(acl);
        self.acls.push(acl.clone());
        acl
    }

    fn line(&mut self, item: &LineSyntax, teams: &Teams) -> Option<Line> {
        let span = item.key.span;
        let mut team = None;
        let members = match &item.key.value {
            WhoOrTeam::Who(named) => Arc::from([self.named(named)]),
            WhoOrTeam::Manager => Arc::from([Named {
                who: manager(),
                prefix: Prefix::Given,
            }]),
            WhoOrTeam::Team(name) => {
                team = Some(name.clone());
                self.look_up("team", name, span, teams)?
            }
        };
        let roles = item.get().into_iter().flat_map(|roles| &roles.0);
        Some(Line {
            members,
            team,
            roles: roles.map(|dated| dated.value.clone()).collect(),
            source: self.found.source(span),
            span,
            is_anchored: item.is_anchored,
            is_shared: item.is_shared,
            overrides: item.overrides,
        })
    }

    /// Judges a second line for one person or team.
    fn may_stand_beside(&mut self, first: &LineSyntax, second: &LineSyntax) -> bool {
        // A line written here overrides one that `<<` merged in, however each is spelt.
        if first.layer != second.layer {
            return false;
        }
        let place = self.found.source(first.key.span);
        // Whoever wrote these could not know, and a rename must not make a policy invalid.
        if let (Some(one), Some(other)) =
            (self.written_address(first), self.written_address(second))
            && one != other
        {
            let message = format!(
                "{other} is the same person as {one} at {place}, so `none` counts, or else the higher role"
            );
            let warning = Notice::new(Code::SamePerson, message).about(&self.address(other));
            self.warnings
                .push(warning.at(&self.found.source(second.key.span)));
            return true;
        }
        let problem = Problem::new(format!("this acl names the same who at {place}"))
            .hint("keep one line; for several periods, give it a list of roles with dates");
        self.found.error(second.key.span, problem);
        false
    }

    fn written_address<'a>(&'a self, item: &'a LineSyntax) -> Option<&'a Address> {
        match &item.key.value {
            WhoOrTeam::Who(named) => Some(self.identities.as_written(named.who.address()?)),
            WhoOrTeam::Team(_) | WhoOrTeam::Manager => None,
        }
    }

    fn check_public_role(&mut self, line: &Line, item: &LineSyntax) {
        if line.who() != Some(&Who::Public) {
            return;
        }
        for dated in item.get().into_iter().flat_map(|roles| &roles.0) {
            if dated.value.role > Role::MAX_PUBLIC {
                let problem = Problem::new(format!("`public` cannot be `{}`", dated.value.role))
                    .hint("the public can be `reader` at most");
                self.found.error(dated.span, problem);
            }
        }
    }
}
