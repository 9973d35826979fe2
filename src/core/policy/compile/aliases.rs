//! Which address stands for which: by `settings.aliases`, and by the Directory.

use jiff::civil::Date;

use crate::core::model::{Address, Aliases, Code, Domain, Identities, Notice};
use crate::core::policy::compiled::Inputs;
use crate::core::policy::diagnostic::Diagnostics;
use crate::core::policy::document::Document;
use crate::core::policy::limits::MAX_DEPTH;
use crate::core::policy::syntax::SettingsSyntax;
use crate::support::problem::Problem;

pub fn identities(
    document: &Document,
    day: Date,
    inputs: &Inputs,
    found: &mut Diagnostics,
    warnings: &mut Vec<Notice>,
) -> Identities {
    let mut identities = Identities {
        written: chains(&document.settings, found),
        facts: inputs.facts.clone(),
        ..Identities::default()
    };
    identities.domains = domains(&document.settings, inputs, &identities);
    // A leaver's address is often given to their manager, who must not be revoked with it.
    for (span, person) in document
        .revoked
        .iter()
        .filter(|(_, item)| item.from <= Some(day))
    {
        let address = identities.as_written(&person.address).clone();
        if inputs.facts.reassignable.contains(&address)
            && let Some(holder) = inputs.facts.aliases.get(&address)
            && identities.kept_apart.insert(address.clone())
        {
            let message = format!(
                "{address} is now an alias of {holder}, who is active and keeps their access: \
                 only rules spelt {address} are removed. To revoke that person, write {holder}"
            );
            warnings.push(
                Notice::new(Code::RevokedAlias, message)
                    .unmet_if(!inputs.facts.revoked_moved.contains_key(&address))
                    .about(&address)
                    .at(&found.source(*span)),
            );
        }
    }
    identities
}

/// Those of the flags, or else of the settings, or else the admin's.
fn domains(settings: &SettingsSyntax, inputs: &Inputs, identities: &Identities) -> Vec<Domain> {
    let mut domains = inputs.domains.clone();
    if domains.is_empty() {
        domains.extend(settings.domains.items().map(|at| at.value.clone()));
    }
    if domains.is_empty() {
        let admin = inputs
            .act_as
            .as_ref()
            .or(settings.act_as.get().map(|person| &person.0));
        domains.extend(admin.map(|admin| Domain::fold(identities.as_written(admin).domain())));
    }
    domains.sort();
    domains.dedup();
    domains
}

fn chains(settings: &SettingsSyntax, found: &mut Diagnostics) -> Aliases {
    let links = links(settings, found);
    let mut chains = Aliases::new();
    for item in settings.aliases.items() {
        let typed = &item.key.value.0;
        if !links.contains_key(typed) {
            continue;
        }
        let Some(end) = end_of_chain(&links, typed) else {
            let problem =
                Problem::new(format!("the alias {typed} never leads to a stored address"))
                    .hint("write the typed address on the left and Google's on the right");
            found.error(item.key.span, problem);
            continue;
        };
        chains.insert(typed.clone(), end.clone());
    }
    chains
}

fn links(settings: &SettingsSyntax, found: &mut Diagnostics) -> Aliases {
    let mut links = Aliases::new();
    for item in settings.aliases.items() {
        let typed = &item.key.value.0;
        let Some(stored) = item.get().filter(|stored| stored.0 != *typed) else {
            continue;
        };
        if links.insert(typed.clone(), stored.0.clone()).is_some() {
            let problem = Problem::new(format!("the alias {typed} is given twice"));
            found.error(item.key.span, problem.hint("keep one"));
        }
    }
    links
}

/// `None` if the aliases run in a circle.
fn end_of_chain<'a>(aliases: &'a Aliases, mut address: &'a Address) -> Option<&'a Address> {
    for _ in 0..=MAX_DEPTH {
        match aliases.get(address) {
            Some(next) => address = next,
            None => return Some(address),
        }
    }
    None
}
