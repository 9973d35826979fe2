//! What only the root file may say: settings and `revoked`.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;

use super::context::Compiler;
use crate::core::model::{Code, Limits, Notice, Organisation, Revoked};
use crate::core::policy::compiled::Inputs;
use crate::core::policy::diagnostic::Span;
use crate::core::policy::document::Document;
use crate::core::policy::limits::NOTICE_DAYS;
use crate::core::policy::syntax::{Revocation, SettingsSyntax};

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
    pub fn organisation(
        &mut self,
        document: &Document,
        day: Date,
        inputs: &Inputs,
    ) -> Organisation {
        let settings = &document.settings;
        Organisation {
            identities: self.identities.clone(),
            act_as: inputs.act_as.clone().or(self.person(&settings.act_as)),
            ignore: self.patterns(&settings.ignore),
            revoked: self.revoked(&document.revoked, day),
        }
    }

    /// Until their day has come, someone is as anyone else; but their heir takes over at once.
    fn revoked(&mut self, items: &[(Span, Revocation)], day: Date) -> Revoked {
        let mut people = BTreeMap::new();
        let mut reasons = HashMap::new();
        let mut heirs = BTreeMap::new();
        for (span, item) in items {
            let (typed, source) = (&item.address, self.found.source(*span));
            let Some(address) = self.identities.of_revoked(typed).cloned() else {
                let message = format!(
                    "{typed} has passed to another account or a group, which `revoked` leaves alone. To revoke that one too, run `calacl revoke {typed} --everywhere`"
                );
                self.warnings.push(
                    Notice::new(Code::AddressPassedOn, message)
                        .about(typed)
                        .at(&source),
                );
                continue;
            };
            if let Some(heir) = &item.heir {
                let heir = self.account(heir);
                let earlier = heirs.insert(address.clone(), (heir.clone(), source.clone()));
                if item.heir.as_ref() == Some(typed) {
                    self.refuse(*span, "nobody can be their own heir", "name who takes over");
                } else if earlier.is_some_and(|(other, _)| other != heir) {
                    self.refuse(
                        *span,
                        "this person has another heir already",
                        "keep one of the two",
                    );
                }
            }
            match item.from.filter(|from| *from > day) {
                Some(from) if (from - day).get_days() <= NOTICE_DAYS => {
                    let message = format!("{typed} loses all access on {from}");
                    self.warnings.push(
                        Notice::new(Code::RevokedSoon, message)
                            .about(typed)
                            .at(&source),
                    );
                }
                Some(_) => {}
                None => {
                    reasons.extend(item.reason.clone().map(|reason| (address.clone(), reason)));
                    people.entry(address).or_insert(source);
                }
            }
        }
        Revoked::new(people, &self.identities).with(reasons, heirs)
    }
}
