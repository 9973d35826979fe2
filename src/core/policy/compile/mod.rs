//! Resolves the names in a [`Document`]: aliases, teams and templates.

mod acls;
mod aliases;
mod context;
mod delegations;
mod entries;
mod guardrails;
mod selectors;
mod settings;
mod teams;

use std::collections::HashMap;
use std::sync::Arc;

use context::Compiler;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::compiled::{Inputs, Policy};
use super::diagnostic::{Diagnostics, Span};
use super::document::Document;
use super::limits::Budget;

/// Always gives a policy, so that later checks can add their errors to those in `found`.
pub fn compile(
    document: Document,
    day: Date,
    inputs: &Inputs,
    found: &mut Diagnostics,
    budget: &mut Budget,
) -> Policy {
    let settings = &document.settings;

    let mut compiler = Compiler::new(&document, day, inputs, found, budget);

    let organisation = compiler.organisation(&document, day, inputs);
    let written_revoked = document
        .revoked
        .iter()
        .map(|(_, item)| {
            (
                organisation.identities.as_written(&item.address).clone(),
                item.from,
            )
        })
        .collect();
    // A command that has no policy knows whatever the Directory will tell it.
    let by_default = organisation.act_as.is_some() || compiler.found.files.is_empty();
    let uses_directory = settings.directory.get().copied().unwrap_or(by_default);
    let teams = compiler.teams(&document.teams);
    let guardrails = compiler.guardrails(
        &document.guardrails,
        &teams,
        uses_directory || document.is_partial,
    );
    let spans = document
        .guardrails
        .items()
        .map(|item| (&*item.key.value, item.key.span));
    let spans = HashMap::<&str, Span>::from_iter(spans);
    let guardrail_spans = guardrails
        .iter()
        .filter_map(|rail| spans.get(&*rail.name).copied())
        .collect();

    let templates = compiler.templates(&document.templates, &teams);
    let entries = compiler.entries(&document.entries, &teams, &templates, &organisation.act_as);

    Policy {
        organisation: Arc::new(organisation),
        uses_directory,
        uses_managers: entries
            .iter()
            .any(|entry| entry.manager_lines().next().is_some()),
        uses_audit_log: settings.audit_log.is_on(),
        selecting: (0..entries.len())
            .filter(|index| entries[*index].selector().is_some())
            .collect(),
        limits: settings::limits(settings),
        entries,
        timezone: settings.timezone.get().cloned().unwrap_or(TimeZone::UTC),
        notify: settings.notify.is_on(),
        guardrails: Arc::new(guardrails),
        guardrail_spans,
        written_addresses: compiler.written_addresses,
        written_revoked,
        revocations: document.revoked,
        tolerates_breaches: inputs.tolerates_breaches,
        acls: compiler.acls,
        team_members: compiler.team_members,
        warnings: compiler.warnings,
    }
}
