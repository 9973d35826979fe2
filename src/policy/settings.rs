//! What only the root file may say: settings, `revoked` and guardrails.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::Aliases;
use super::compile::Compiler;
use super::decode::{Field, List, Map};
use super::diagnostic::Diagnostics;
use super::syntax::{GuardrailSyntax, SettingsSyntax};
use super::values::{Name, Person};
use crate::model::{Address, Audience, Glob, Guardrail, Limits, Organisation, Pattern};
use crate::support::problem::Problem;

/// The date that `from` and `until` are compared with.
pub fn today_in(zone: &TimeZone, now: Timestamp) -> Date {
    zone.to_datetime(now).date()
}

/// The policy's aliases over the learnt ones, each leading straight to the stored address.
pub fn aliases(settings: &SettingsSyntax, learnt: &Aliases, found: &mut Diagnostics) -> Aliases {
    let mut written = Aliases::new();
    for item in settings.aliases.items() {
        let (typed, Some(stored)) = (&item.key.value.0, &item.value) else {
            continue;
        };
        if *typed != stored.value.0
            && written
                .insert(typed.clone(), stored.value.0.clone())
                .is_some()
        {
            let problem = Problem::new(format!("the alias {typed} is given twice"));
            found.error(item.key.span, problem.hint("keep one"));
        }
    }
    let mut aliases = learnt.clone();
    for item in settings.aliases.items() {
        let typed = &item.key.value.0;
        let chain = std::iter::successors(written.get(typed), |address| written.get(*address));
        match chain.take(super::MAX_DEPTH).last() {
            Some(end) if written.contains_key(end) => found.error(
                item.key.span,
                Problem::new(format!("the alias {typed} never leads to a stored address"))
                    .hint("write the typed address on the left and Google's on the right"),
            ),
            Some(end) => {
                drop(aliases.insert(typed.clone(), learnt.get(end).unwrap_or(end).clone()))
            }
            None => {}
        }
    }
    aliases
}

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

impl Compiler<'_> {
    pub fn address(&self, typed: &Address) -> Address {
        self.aliases.get(typed).unwrap_or(typed).clone()
    }

    pub fn person(&self, field: &Field<Person>) -> Option<Address> {
        field.get().map(|person| self.address(&person.0))
    }

    pub fn glob(&self, glob: &Glob) -> Glob {
        let stored = glob
            .literal()
            .and_then(|text| self.aliases.get(&Address::fold(text)));
        stored.map_or_else(|| glob.clone(), |address| Glob::new(address.as_str()))
    }

    pub fn globs(&self, field: &Field<List<Glob>>) -> Vec<Glob> {
        field.items().map(|glob| self.glob(&glob.value)).collect()
    }

    pub fn patterns(&self, field: &Field<List<Pattern>>) -> Vec<Pattern> {
        field
            .items()
            .map(|pattern| pattern.value.map_address(|glob| self.glob(glob)))
            .collect()
    }

    pub fn organisation(
        &self,
        settings: &SettingsSyntax,
        revoked: &Field<List<Person>>,
    ) -> Organisation {
        let mut domains: Vec<_> = settings
            .domains
            .items()
            .map(|domain| domain.value.clone())
            .collect();
        domains.sort();
        domains.dedup();
        let revoked = revoked.items().rev();
        Organisation {
            domains,
            ignore: self.patterns(&settings.ignore),
            revoked: revoked
                .map(|at| (self.address(&at.value.0), self.found.source(at.span)))
                .collect(),
        }
    }

    /// Sorted by name.
    pub fn guardrails(
        &mut self,
        written: &Field<Map<Name, GuardrailSyntax>>,
    ) -> Vec<Arc<Guardrail>> {
        let mut guardrails = Vec::new();
        for item in written.items() {
            let Some(rail) = item.value.as_ref().map(|at| &at.value) else {
                continue;
            };
            let mut who = Vec::new();
            for audience in rail.who.items() {
                who.push(match &audience.value {
                    Audience::Matching(pattern) => {
                        Audience::Matching(pattern.map_address(|g| self.glob(g)))
                    }
                    Audience::External if !self.has_domains => {
                        let problem = Problem::new("`external` needs to know who is internal");
                        self.found
                            .error(audience.span, problem.hint("set `settings.domains`"));
                        continue;
                    }
                    other => other.clone(),
                });
            }
            if let Some(empty) = rail
                .who
                .value
                .as_ref()
                .filter(|list| list.value.0.is_empty())
            {
                let problem = Problem::new("this guardrail is about nobody");
                self.found.error(
                    empty.span,
                    problem.hint("list patterns, `external` or `anyone`"),
                );
            }
            let Some(&max_role) = rail.max_role.get() else {
                continue;
            };
            guardrails.push(Arc::new(Guardrail {
                name: item.key.value.to_string(),
                source: self.found.source(item.key.span),
                who,
                except: self.patterns(&rail.except),
                max_role,
                calendars: rail.calendars.key.map(|_| self.globs(&rail.calendars)),
                except_calendars: self.globs(&rail.except_calendars),
                enforce: rail.enforce.get() == Some(&true),
                allow_listed: rail.allow_listed.get() == Some(&true),
            }));
        }
        guardrails.sort_by(|a, b| a.name.cmp(&b.name));
        guardrails
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_day_turns_at_local_midnight_on_both_sides_of_a_clock_change() {
        // Berlin goes from UTC+1 to UTC+2 on 30 March 2031.
        for (zone, now, expected) in [
            ("Europe/Berlin", "2031-03-29T22:59:59Z", "2031-03-29"),
            ("Europe/Berlin", "2031-03-29T23:00:00Z", "2031-03-30"),
            ("Europe/Berlin", "2031-03-30T21:59:59Z", "2031-03-30"),
            ("Europe/Berlin", "2031-03-30T22:00:00Z", "2031-03-31"),
            ("America/Los_Angeles", "2031-04-01T06:59:59Z", "2031-03-31"),
            ("America/Los_Angeles", "2031-04-01T07:00:00Z", "2031-04-01"),
        ] {
            let today = today_in(&TimeZone::get(zone).unwrap(), now.parse().unwrap());
            assert_eq!(today.to_string(), expected, "{zone} {now}");
        }
    }
}
