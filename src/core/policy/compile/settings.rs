//! What only the root file may say: settings and `revoked`.

use std::collections::{BTreeMap, HashMap};

use super::context::Compiler;
use crate::core::model::{Code, Limits, Notice, Organisation, Revoked};
use crate::core::policy::compiled::Inputs;
use crate::core::policy::document::Document;
use crate::core::policy::syntax::SettingsSyntax;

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
}
