//! What only the root file may say: settings, `revoked` and guardrails.

use std::collections::{BTreeMap, HashMap};

use super::context::Compiler;
use crate::core::model::{
    Audience, Code, Guardrail, Guardrails, Limits, Notice, Organisation, Requirement, Revoked, Role,
};
use crate::core::policy::compiled::Inputs;
use crate::core::policy::decode::{At, Field, List, Map};
use crate::core::policy::document::Document;
use crate::core::policy::syntax::{GuardrailSyntax, SettingsSyntax};
use crate::core::policy::values::Name;
use crate::support::problem::Problem;

pub fn limits(settings: &SettingsSyntax) -> Limits {
    let Some(given) = settings.limits.get() else {
        return Limits::DEFAULT;
    };
    Limits {
        removals: *given.removals.get().unwrap_or(&Limits::DEFAULT.removals),
        grants: *given.grants.get().unwrap_or(&Limits::DEFAULT.grants),
        transfers: *given.transfers.get().unwrap_or(&Limits::DEFAULT.transfers),
    }
}

impl Compiler<'_, '_> {
    pub fn organisation(&mut self, document: &Document, inputs: &Inputs) -> Organisation {
        let settings = &document.settings;
        let mut revoked = BTreeMap::new();
        let mut reasons = HashMap::new();
        for person in document.revoked.items() {
            let typed = &person.value.address;
            let Some(address) = self.identities.of_revoked(typed).cloned() else {
                let message = format!(
                    "{typed} has passed to another account or a group, which `revoked` leaves alone. To revoke that one too, run `calacl revoke {typed} --everywhere`"
                );
                self.warnings.push(
                    Notice::new(Code::AddressPassedOn, message)
                        .about(typed)
                        .at(&self.found.source(person.span)),
                );
                continue;
            };
            reasons.extend(
                person
                    .value
                    .reason
                    .clone()
                    .map(|reason| (address.clone(), reason)),
            );
            revoked
                .entry(address)
                .or_insert_with(|| self.found.source(person.span));
        }
        Organisation {
            identities: self.identities.clone(),
            act_as: inputs.act_as.clone().or(self.person(&settings.act_as)),
            ignore: self.patterns(&settings.ignore),
            revoked: Revoked::new(revoked, &self.identities).with_reasons(reasons),
        }
    }

    pub fn guardrails(
        &mut self,
        written: &Field<Map<Name, GuardrailSyntax>>,
        has_directory: bool,
    ) -> Guardrails {
        let mut guardrails = Vec::new();
        for item in written.items() {
            let Some(At { value: rail, span }) = &item.value else {
                continue;
            };
            let who = self.audiences(&rail.who, has_directory);
            let mut requirements = Vec::from_iter(rail.require.items().map(|each| each.value));
            requirements.extend(rail.max_days.get().copied().map(Requirement::MaxDays));
            let has_requirements = !requirements.is_empty() || rail.max_days.key.is_some();
            if rail.max_role.key.is_none() && !has_requirements {
                self.refuse(*span, "`max_role` is missing here", "add `max_role: …`");
            }
            let max_role = rail.max_role.get().copied().unwrap_or(Role::Owner);
            guardrails.push(Guardrail {
                name: item.key.value.to_string(),
                source: self.found.source(item.key.span),
                who,
                except: self.patterns(&rail.except),
                max_role,
                requirements,
                calendars: rail.calendars.key.map(|_| self.globs(&rail.calendars)),
                except_calendars: self.globs(&rail.except_calendars),
                enforce: rail.enforce.get().copied().unwrap_or(true),
                allow_listed: rail.allow_listed.is_on(),
            });
        }
        Guardrails::new(guardrails)
    }

    fn audiences(&mut self, written: &Field<List<Audience>>, has_directory: bool) -> Vec<Audience> {
        if let Some(list) = &written.value
            && list.value.0.is_empty()
        {
            let problem = Problem::new("this guardrail is about nobody");
            self.found.error(
                list.span,
                problem.hint("list patterns, `external` or `anyone`"),
            );
        }
        let mut audiences = Vec::new();
        for audience in written.items() {
            match &audience.value {
                Audience::Matching(pattern) => {
                    audiences.push(Audience::Matching(self.pattern(pattern)));
                }
                Audience::External if !self.has_domains => {
                    let problem = Problem::new("`external` needs to know who is internal");
                    self.found.error(
                        audience.span,
                        problem.hint("set `act_as` or `domains` in `settings`"),
                    );
                }
                Audience::Absent(_) if !has_directory => self.refuse(
                    audience.span,
                    "only the Directory can tell who is suspended or deleted",
                    "set `act_as` in `settings`, or `directory: true`",
                ),
                other => audiences.push(other.clone()),
            }
        }
        audiences
    }
}
