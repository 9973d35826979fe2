//! Parses every file and resolves the names between them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::decode::{Decode, Item, NodeDecoder};
use super::delegations::Delegation;
use super::diagnostic::{Diagnostics, PolicyError, Span};
use super::files::{ROOT_FILE, SourceFile};
use super::precedence::{Acl, Line};
use super::syntax::{AclSyntax, FileSyntax};
use super::values::{Name, Named, WhoOrTeam};
use super::yaml::{self, Budget};
use super::{Aliases, MAX_VALUES, Mention, Policy, checks, settings, size_check, typos};
use crate::model::{Role, Who};
use crate::support::problem::Problem;
use crate::support::text::did_you_mean;

/// Something with a name, and the file that it is in.
pub struct Defined<T> {
    pub file: usize,
    pub value: T,
}

/// What is known of a policy while it is being put together.
pub struct Compiler<'a> {
    pub found: Diagnostics<'a>,
    /// `None` once it has been overspent.
    budget: Option<Budget>,
    /// Some file could not be parsed, so a name that seems unknown may be defined there.
    is_partial: bool,
    pub aliases: Aliases,
    pub has_domains: bool,
    pub lanes: Option<Vec<Delegation>>,
    pub teams: HashMap<Name, Defined<Arc<[Named]>>>,
    pub templates: HashMap<Name, Defined<Arc<Acl>>>,
    /// Every acl and template.
    pub acls: Vec<Arc<Acl>>,
    pub mentions: Vec<Mention>,
}

pub fn compile(
    files: Arc<[SourceFile]>,
    day: Option<Date>,
    learnt: &Aliases,
) -> Result<Policy, PolicyError> {
    let mut compiler = Compiler {
        found: Diagnostics::new(&files),
        budget: Some(Budget::new()),
        is_partial: files.iter().any(|file| file.unreadable.is_some()),
        aliases: Aliases::new(),
        has_domains: false,
        lanes: None,
        teams: HashMap::new(),
        templates: HashMap::new(),
        acls: Vec::new(),
        mentions: Vec::new(),
    };
    compiler.take_census();
    let mut root = FileSyntax::default();
    let (mut teams, mut templates, mut entries) = (Vec::new(), Vec::new(), Vec::new());
    for (index, file) in files.iter().enumerate() {
        let mut syntax = compiler.parse(index).unwrap_or_default();
        teams.extend(std::mem::take(&mut syntax.teams).open().into_items());
        templates.extend(std::mem::take(&mut syntax.templates).open().into_items());
        entries.extend(std::mem::take(&mut syntax.calendars).open().into_items());
        if file.is_root {
            root = syntax
        } else {
            compiler.refuse_root_keys(&syntax)
        }
    }

    let written = root.settings.open().into_value().unwrap_or_default();
    compiler.aliases = settings::aliases(&written, learnt, &mut compiler.found);
    let organisation = compiler.organisation(&written, &root.revoked.open());
    compiler.has_domains = !organisation.domains.is_empty() || compiler.is_partial;
    compiler.lanes = compiler.lanes(&root.delegations.open());
    let guardrails = compiler.guardrails(&root.guardrails.open());
    let act_as = compiler.person(&written.act_as);
    compiler.define_teams(&teams);
    for template in compiler.without_repeated_names("template", &templates) {
        let value = compiler.acl(template.value.as_ref().map(|acl| &acl.value));
        let file = template.key.span.file;
        compiler
            .templates
            .insert(template.key.value.clone(), Defined { file, value });
    }
    let entries = compiler.entries(&entries, &act_as);

    let zone = written.timezone.get().unwrap_or(const { &TimeZone::UTC });
    let Compiler {
        mut found,
        aliases,
        acls,
        mentions,
        budget,
        ..
    } = compiler;
    let mut policy = Policy {
        files: files.clone(),
        today: day.unwrap_or_else(|| settings::today_in(zone, Timestamp::now())),
        organisation: Arc::new(organisation),
        act_as,
        uses_directory: written.directory.get() == Some(&true),
        limits: settings::limits(&written),
        notify: written.notify.get() == Some(&true),
        aliases,
        guardrails,
        entries,
        mentions,
        warnings: Vec::new(),
    };
    if budget.is_some() {
        checks::run(&mut policy, &acls, &mut found);
    }
    found.finish().map(|()| policy)
}

impl Compiler<'_> {
    fn take_census(&mut self) {
        // The root of the first file, which the census does not see.
        let mut room = MAX_VALUES - 1;
        let mut files = self.found.files.iter().enumerate();
        let overflow = files.find_map(|(file, source)| {
            Some((file, size_check::overflow(&source.text, &mut room)? as u32))
        });
        if let Some((file, start)) = overflow {
            self.is_partial = true;
            self.spend(
                usize::MAX,
                Span {
                    file,
                    start,
                    end: start + 1,
                },
            );
        }
    }

    fn parse(&mut self, file: usize) -> Option<FileSyntax> {
        let span = |at: Range<usize>| Span {
            file,
            start: at.start as u32,
            end: at.end as u32,
        };
        self.budget.as_ref()?;
        let files = self.found.files;
        let mut has_tab = false;
        let text = typos::mend(&files[file].text, |at, problem| {
            has_tab |= problem.message.contains("tab");
            self.found.error(span(at), problem);
        });
        match yaml::parse(&text, self.budget.as_mut()?) {
            Ok(node) => FileSyntax::decode(
                &node?,
                &mut NodeDecoder {
                    file,
                    diagnostics: &mut self.found,
                },
            ),
            Err(mut malformed) => {
                self.is_partial = true;
                if malformed.is_over_limit {
                    self.budget = None;
                }
                if malformed.problem.hints.is_empty() {
                    malformed
                        .problem
                        .hints
                        .push(typos::hint(&text, malformed.at.start).into());
                }
                if !has_tab {
                    self.found.error(span(malformed.at), malformed.problem);
                }
                None
            }
        }
    }

    fn refuse_root_keys(&mut self, file: &FileSyntax) {
        for (name, key) in [
            ("settings", file.settings.key),
            ("revoked", file.revoked.key),
            ("guardrails", file.guardrails.key),
            ("delegations", file.delegations.key),
        ] {
            let Some(span) = key else { continue };
            let problem = Problem::new(format!("`{name}` may stand only in the root file"));
            let hint = match &*self.found.files[span.file].name {
                "calacl.yml" => format!("rename this file to `{ROOT_FILE}`"),
                _ => format!("move it to `{ROOT_FILE}` at the top of the policy folder"),
            };
            self.found.error(span, problem.hint(hint));
        }
    }

    /// Counts values that expansion makes. Gives `false` once there are too many.
    pub fn spend(&mut self, values: usize, span: Span) -> bool {
        if let Some(Err(problem)) = self.budget.as_mut().map(|budget| budget.spend(values)) {
            self.found.error(span, problem);
            self.budget = None;
        }
        self.budget.is_some()
    }

    pub fn without_repeated_names<'i, V>(
        &mut self,
        what: &str,
        items: &'i [Item<Name, V>],
    ) -> Vec<&'i Item<Name, V>> {
        let mut seen = HashMap::with_capacity(items.len());
        let is_first = |item: &&'i Item<Name, V>| {
            let first = *seen.entry(&item.key.value).or_insert(item.key.span);
            if first != item.key.span {
                let problem = Problem::new(format!("another {what} is named `{}`", item.key.value));
                let hint = format!("rename this one or the one at {}", self.found.source(first));
                self.found.error(item.key.span, problem.hint(hint));
            }
            first == item.key.span
        };
        items.iter().filter(is_first).collect()
    }

    /// Finds the team or template that is used at `span`.
    pub fn look_up<T: Clone>(
        &mut self,
        what: &str,
        name: &str,
        span: Span,
        among: &HashMap<Name, Defined<T>>,
    ) -> Option<T> {
        if let Some(defined) = among.get(name) {
            self.check_may_borrow(what, name, defined.file, span);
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

    pub fn named(&self, typed: &Named) -> Named {
        let who = match &typed.who {
            Who::User(address) => Who::User(self.address(address)),
            Who::Group(address) => Who::Group(self.address(address)),
            other => other.clone(),
        };
        Named {
            who,
            bare: typed.bare,
        }
    }

    pub fn acl(&mut self, written: Option<&AclSyntax>) -> Arc<Acl> {
        let mut acl = Acl::default();
        let items = written.map_or(&[][..], |map| &map.0);
        let mut seen = HashMap::with_capacity(items.len());
        let teams = std::mem::take(&mut self.teams);
        for Item { key, value, layer } in items {
            let (members, team) = match &key.value {
                WhoOrTeam::Who(named) => (Arc::from([self.named(named)]), None),
                WhoOrTeam::Team(name) => match self.look_up("team", name, key.span, &teams) {
                    Some(members) => (members, Some(name.clone())),
                    None => continue,
                },
            };
            let identity = team.clone().ok_or_else(|| members[0].who.principal());
            if let Some((first_layer, first)) = seen.insert(identity, (layer, key.span)) {
                // A line written here overrides one that `<<` merged in, however each is spelt.
                if first_layer == layer {
                    let first = self.found.source(first);
                    let problem = Problem::new(format!("this acl names the same who at {first}"));
                    let hint = "keep one line; for several periods, give it a list of forms";
                    self.found.error(key.span, problem.hint(hint));
                }
                continue;
            }
            let forms = value.as_ref().map_or(&[][..], |forms| &forms.value.0);
            let is_public = team.is_none() && members[0].who == Who::Public;
            for form in forms
                .iter()
                .filter(|f| is_public && f.value.role > Role::MAX_PUBLIC)
            {
                let problem = Problem::new(format!("`public` cannot be `{}`", form.value.role));
                self.found.error(
                    form.span,
                    problem.hint("the public can be `reader` at most"),
                );
            }
            let lines = if team.is_some() {
                &mut acl.teams
            } else {
                &mut acl.named
            };
            let forms = forms.iter().map(|form| form.value.clone()).collect();
            lines.push(Line {
                members,
                team,
                forms,
                source: self.found.source(key.span),
                span: key.span,
            });
        }
        self.teams = teams;
        let acl = Arc::new(acl);
        self.acls.push(acl.clone());
        acl
    }
}
