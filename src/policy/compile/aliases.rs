//! Which address stands for which: by `settings.aliases`, and by the Directory.

use std::collections::HashSet;

use crate::model::{Address, Aliases, Code, Glob, Warning};
use crate::policy::compiled::Learnt;
use crate::policy::diagnostic::Diagnostics;
use crate::policy::document::Document;
use crate::policy::limits::MAX_DEPTH;
use crate::policy::syntax::SettingsSyntax;
use crate::support::problem::Problem;

pub struct AliasBook {
    /// The policy's own, each leading straight to the end of its chain.
    written: Aliases,
    /// The Directory's, less those that `revoked` keeps apart from their new holder.
    pub learnt: Aliases,
}

impl AliasBook {
    pub fn new(
        document: &Document,
        learnt: &Learnt,
        found: &mut Diagnostics,
        warnings: &mut Vec<Warning>,
    ) -> Self {
        let mut book = Self {
            written: chains(&document.settings, found),
            learnt: learnt.aliases.clone(),
        };
        // A leaver's address is often given to their manager, who must not be revoked with it.
        let mut seen = HashSet::new();
        for person in document.revoked.items() {
            let address = book.as_written(&person.value.address).clone();
            if learnt.reassignable.contains(&address)
                && seen.insert(address.clone())
                && let Some(holder) = book.learnt.remove(&address)
            {
                let message = format!(
                    "{address} is now an alias of {holder}, who is active and keeps their access: \
                     only rules spelt {address} are removed. To revoke that person, write {holder}"
                );
                warnings
                    .push(Warning::new(Code::RevokedAlias, message).at(&found.source(person.span)));
            }
        }
        book
    }

    /// The address by `settings.aliases` alone, which is all that is known offline.
    pub fn as_written<'a>(&'a self, typed: &'a Address) -> &'a Address {
        self.written.get(typed).unwrap_or(typed)
    }

    /// The address that Google stores.
    pub fn stored(&self, typed: &Address) -> Address {
        let written = self.as_written(typed);
        self.learnt.get(written).unwrap_or(written).clone()
    }

    /// `glob`, or if it is an alias with no wildcard, the stored address.
    pub fn stored_glob(&self, glob: &Glob) -> Glob {
        let Some(typed) = glob.literal().map(Address::fold) else {
            return glob.clone();
        };
        let stored = self.stored(&typed);
        if stored == typed {
            glob.clone()
        } else {
            Glob::new(stored.as_str())
        }
    }

    /// Both kinds together.
    pub fn all(&self) -> Aliases {
        let mut all = self.learnt.clone();
        for typed in self.written.keys() {
            all.insert(typed.clone(), self.stored(typed));
        }
        all
    }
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
