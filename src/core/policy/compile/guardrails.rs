//! Checks and resolves guardrails.

use super::context::{Compiler, Teams};
use crate::core::model::{Audience, Cohort, Guardrail, Guardrails, Requirement, Role};
use crate::core::policy::decode::{At, Field, List, Map};
use crate::core::policy::diagnostic::Span;
use crate::core::policy::syntax::GuardrailSyntax;
use crate::core::policy::values::Name;

impl Compiler<'_, '_> {
    pub fn guardrails(
        &mut self,
        written: &Field<Map<Name, GuardrailSyntax>>,
        teams: &Teams,
        has_directory: bool,
    ) -> Guardrails {
        let mut guardrails = Vec::new();
        for item in written.items() {
            let Some(At { value: rail, span }) = &item.value else {
                continue;
            };
            if let Some(list) = rail
                .who
                .value
                .as_ref()
                .filter(|list| list.value.0.is_empty())
            {
                self.refuse(
                    list.span,
                    "this guardrail is about nobody",
                    "list patterns, `external` or `anyone`",
                );
            }
            let mut requirements = Vec::from_iter(rail.require.items().map(|each| each.value));
            requirements.extend(rail.max_days.get().copied().map(Requirement::MaxDays));
            if [rail.max_role.key, rail.min_role.key, rail.max_days.key]
                .iter()
                .all(Option::is_none)
                && requirements.is_empty()
            {
                self.refuse(*span, "`max_role` is missing here", "add `max_role: …`");
            }
            let guardrail = Guardrail {
                name: item.key.value.to_string(),
                source: self.found.source(item.key.span),
                who: self.audiences(&rail.who, teams, has_directory),
                except: self.audiences(&rail.except, teams, has_directory),
                max_role: rail.max_role.get().copied().unwrap_or(Role::Owner),
                min_role: rail.min_role.get().copied().unwrap_or(Role::None),
                requirements,
                calendars: rail.calendars.key.map(|_| self.globs(&rail.calendars)),
                except_calendars: self.globs(&rail.except_calendars),
                enforce: rail.enforce.get().copied().unwrap_or(true),
                allow_listed: rail.allow_listed.is_on(),
            };
            self.check_parts_fit(&guardrail, *span);
            guardrails.push(guardrail);
        }
        Guardrails::new(guardrails)
    }

    /// A safeguard that silently guards nothing is worse than none.
    fn check_parts_fit(&mut self, rail: &Guardrail, span: Span) {
        let can_be_listed = |audience: &Audience| match audience {
            Audience::Matching(pattern) => pattern.who().is_some(),
            other => other.cohort().is_some(),
        };
        if rail.min_role > Role::None && !rail.who.iter().all(can_be_listed) {
            self.refuse(
                span,
                "`min_role` must know exactly who is meant",
                "name addresses with no `*`, or `org_unit:`, `member_of:` or `team:`",
            );
        }
        if rail.min_role > rail.max_role {
            self.refuse(
                span,
                "`min_role` is above `max_role`",
                "nobody can have both; correct one",
            );
        }
        if !rail.requirements.is_empty() && rail.cohorts().next().is_some() {
            self.refuse(
                span,
                "`require` and `max_days` go by a line's address alone",
                "use patterns here, and a second guardrail for the unit, group or team",
            );
        }
        if !rail
            .except
            .iter()
            .all(|audience| matches!(audience, Audience::Matching(_) | Audience::Among(_)))
        {
            self.refuse(
                span,
                "`except` names particular people",
                "it takes patterns, `org_unit:/PATH`, `member_of:GROUP` and `team:NAME`",
            );
        }
    }

    fn audiences(
        &mut self,
        written: &Field<List<Audience>>,
        teams: &Teams,
        has_directory: bool,
    ) -> Vec<Audience> {
        let mut audiences = Vec::new();
        for At { value, span } in written.items() {
            let needs_directory = matches!(
                value,
                Audience::Absent(_) | Audience::Among(Cohort::Unit(_) | Cohort::Group(_))
            );
            if needs_directory && !has_directory {
                self.refuse(
                    *span,
                    "only the Directory can tell who these people are",
                    "set `act_as` in `settings`, or `directory: true`",
                );
            }
            if *value == Audience::External && !self.has_domains {
                self.refuse(
                    *span,
                    "`external` needs to know who is internal",
                    "set `act_as` or `domains` in `settings`",
                );
            }
            audiences.push(match value {
                Audience::Matching(pattern) => Audience::Matching(self.pattern(pattern)),
                Audience::Among(Cohort::Unit(path)) => {
                    Audience::Among(Cohort::Unit(self.unit(path, *span)))
                }
                Audience::Among(Cohort::Group(group)) => {
                    Audience::Among(Cohort::Group(self.address(group)))
                }
                Audience::Among(Cohort::Team(name, _)) => {
                    let members = self.look_up("team", name, *span, teams).unwrap_or_default();
                    Audience::Among(Cohort::Team(
                        name.clone(),
                        members.iter().map(|member| member.who.clone()).collect(),
                    ))
                }
                other => other.clone(),
            });
        }
        audiences
    }
}
