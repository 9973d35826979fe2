//! Resolves the names in a [`Document`]: aliases, teams and templates.

mod acls;
mod aliases;
mod context;
mod delegations;
mod entries;
mod selectors;
mod settings;
mod teams;

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::compiled::{Learnt, Policy};
use super::diagnostic::Diagnostics;
use super::document::Document;
use super::limits::Budget;
use context::Compiler;

/// Always gives a policy, so that later checks can add their errors to those in `found`.
pub fn compile(
    document: Document,
    learnt: &Learnt,
    found: &mut Diagnostics,
    budget: &mut Budget,
) -> Policy {
    let settings = &document.settings;

    let mut compiler = Compiler::new(&document, learnt, found, budget);

    let organisation = compiler.organisation(&document);
    let guardrails = compiler.guardrails(
        &document.guardrails,
        settings.directory.is_on() || document.is_partial,
    );
    let teams = compiler.teams(&document.teams);
    let templates = compiler.templates(&document.templates, &teams);
    let entries = compiler.entries(&document.entries, &teams, &templates, &organisation.act_as);

    Policy {
        organisation: Arc::new(organisation),
        uses_directory: settings.directory.is_on(),
        uses_managers: entries
            .iter()
            .any(|entry| entry.manager_lines().next().is_some()),
        uses_audit_log: settings.audit_log.is_on(),
        limits: settings::limits(settings),
        entries,
        timezone: settings.timezone.get().cloned().unwrap_or(TimeZone::UTC),
        notify: settings.notify.is_on(),
        aliases: compiler.aliases.all(),
        guardrails,
        acls: compiler.acls,
        team_members: compiler.team_members,
        warnings: compiler.warnings,
    }
}
