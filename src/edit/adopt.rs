//! `adopt`: writes what people did by hand into the policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::grant::with_dated;
use super::proposal::{Note, NoteKind, Proposal, Sight};
use crate::model::{Domain, Identity, Pattern, Prefix, Requirement, Risk, Role, Spelt, Who};
use crate::plan::{CalendarPlan, HandEdit, hand_edits};
use crate::policy::{DatedPolicy, DatedRole, Named, Written};
use crate::support::problem::Problem;

/// One value of `--who`.
#[derive(Clone)]
pub enum WhoFilter {
    Internal,
    /// The public too.
    External,
    Matching(Pattern),
}

impl WhoFilter {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        match text.trim().to_lowercase().as_str() {
            "internal" => Ok(Self::Internal),
            "external" => Ok(Self::External),
            _ => Pattern::parse(text).map(Self::Matching),
        }
    }

    fn takes(&self, who: &Spelt, domains: &[Domain]) -> bool {
        let is_external = who.main == Who::Public || who.main.is_outside(domains);
        match self {
            Self::Internal => !is_external,
            Self::External => is_external,
            Self::Matching(pattern) => pattern.matches(who, Prefix::Given),
        }
    }
}

#[derive(Default)]
pub struct Adoption {
    /// With none, everyone.
    pub who: Vec<WhoFilter>,
    pub reason: Option<Arc<str>>,
    pub until: Option<Date>,
    /// Public, external and owner grants are taken too.
    pub takes_risky: bool,
    /// The groups that are known to hold an outsider, which makes them external too.
    pub open_groups: BTreeSet<Who>,
}

/// `calendars` are each with their plan, which says what differs and who made it so.
pub fn adopt<'a>(
    dated: &DatedPolicy,
    calendars: impl IntoIterator<Item = (Sight<'a>, &'a CalendarPlan)>,
    adoption: &Adoption,
) -> Proposal {
    let mut proposal = Proposal::default();
    let mut has_overwritten = false;
    for (sight, plan) in calendars {
        // One person may have a rule under each of several spellings, and the highest counts.
        let mut by_person: BTreeMap<Identity, HandEdit> = BTreeMap::new();
        for edit in hand_edits(&dated.policy, sight.target, plan) {
            let held = by_person
                .entry(sight.identity(edit.who))
                .or_insert(edit.clone());
            if edit.live > held.live {
                *held = edit;
            }
        }
        for edit in by_person.into_values() {
            let organisation = &sight.target.desired.organisation;
            let spelt = organisation.spelt(edit.who);
            if adoption.who.is_empty()
                || adoption
                    .who
                    .iter()
                    .any(|filter| filter.takes(&spelt, &organisation.domains))
            {
                has_overwritten |=
                    adoption.take(&edit, dated, sight, &mut proposal) && edit.by_line.is_some();
            }
        }
    }
    if has_overwritten {
        let caution = "a line that is changed or dropped here may simply not have been applied yet; check the diff";
        proposal.say(NoteKind::Caution, caution.into());
    }
    proposal
}

impl Adoption {
    /// Gives whether it was taken.
    fn take(
        &self,
        edit: &HandEdit,
        dated: &DatedPolicy,
        sight: Sight,
        proposal: &mut Proposal,
    ) -> bool {
        let organisation = &sight.target.desired.organisation;
        let who = organisation.spelt(edit.who).main;
        let mut text = format!("{}: {} as {}", sight.label(), edit.who, edit.live);
        if let Some(role) = edit.by_line {
            text += &format!(", not {role}");
        }
        let written = sight.written(dated, &who);
        let roles = match &edit.decided_by {
            Some(why) => Err(why.clone()),
            None => self
                .roles(edit, &written, dated)
                .and_then(|roles| meeting_requirements(roles, &who, sight, dated.day)),
        };
        let roles = match roles {
            Ok(roles) => roles,
            Err(why) => {
                proposal.say_left(text, why);
                return false;
            }
        };
        let mut note = Note::new(NoteKind::Done, text);
        if edit.live.known() > edit.by_line {
            note.risks = who.risks(edit.live.known(), &organisation.domains);
            if self.open_groups.contains(edit.who) {
                Risk::External.add_to(&mut note.risks);
            }
        }
        if !note.risks.is_empty() && !self.takes_risky {
            proposal.note(Note {
                kind: NoteKind::Risky,
                ..note
            });
            return false;
        }
        let prefix = dated.policy.prefix_for_users(sight.target);
        proposal.set_line(dated, sight, Named { who, prefix }, roles, note);
        true
    }

    /// What the calendar's own line must say for the plan to have nothing to say of this rule.
    fn roles(
        &self,
        edit: &HandEdit,
        written: &Written,
        dated: &DatedPolicy,
    ) -> Result<Vec<DatedRole>, String> {
        let role = edit.live.known().ok_or("calacl does not know this role")?;
        let is_lowered = Some(role) < edit.by_line;
        // A ticket that explains a role explains a lower one too, but never a higher.
        let earlier = written
            .own
            .iter()
            .flat_map(|line| &line.roles)
            .find_map(|old| old.reason.clone());
        let logged = edit
            .changed
            .map(|change| format!("by {} on {}", change.by, change.at.strftime("%F")).into());
        let wanted = DatedRole {
            at_least: role > Role::None
                && written
                    .own
                    .iter()
                    .flat_map(|line| &line.roles)
                    .any(|old| old.at_least),
            until: self.until,
            reason: self
                .reason
                .clone()
                .or(logged)
                .or(earlier.filter(|_| is_lowered)),
            ..DatedRole::undated(role)
        };
        if self.until.is_some() {
            if is_lowered && !written.own.is_empty() {
                return Err(
                    "a line cannot be lowered for a time; adopt it without `--until`".into(),
                );
            }
            return Ok(with_dated(written, wanted));
        }
        if role == Role::None && !written.outlasts_own(dated.day) {
            return Ok(Vec::new());
        }
        Ok(vec![wanted])
    }
}

/// Says which flags are missing, if a guardrail's `require` or `max_days` is not met.
fn meeting_requirements(
    roles: Vec<DatedRole>,
    who: &Who,
    sight: Sight,
    today: Date,
) -> Result<Vec<DatedRole>, String> {
    let desired = &sight.target.desired;
    for rail in &desired.guardrails {
        if !rail.concerns(
            &Spelt::as_is(who),
            Prefix::Given,
            &desired.organisation.domains,
        ) {
            continue;
        }
        let mut flags = Vec::new();
        for requirement in &rail.requirements {
            if roles
                .iter()
                .any(|dated| dated.role > Role::None && !dated.meets(*requirement, today))
            {
                flags.push(match requirement {
                    Requirement::Reason => "`--reason`".into(),
                    Requirement::Until => "`--until`".into(),
                    Requirement::MaxDays(days) => format!("`--until` within {days}d"),
                });
            }
        }
        if !flags.is_empty() {
            return Err(format!(
                "the guardrail `{}` requires {}",
                rail.name,
                flags.join(" and ")
            ));
        }
    }
    Ok(roles)
}
