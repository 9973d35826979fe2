//! `adopt`: writes what people did by hand into the policy.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::grant::{own_roles, with_dated};
use super::proposal::{Note, NoteKind, Proposal, Sight};
use crate::core::access::People;
use crate::core::model::{Identity, Pattern, Prefix, Requirement, Role, Spelt, Unlisted, Who};
use crate::core::observed::Observed;
use crate::core::plan::{CalendarPlan, HandEdit, hand_edits};
use crate::core::policy::{DatedPolicy, DatedRole, Named, Written};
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

    fn takes(&self, who: &Spelt) -> bool {
        match self {
            Self::Internal => !who.is_external(),
            Self::External => who.is_external(),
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
    /// Only on calendars with `unlisted: report`.
    pub only_reporting: bool,
}

/// `plans` are one for each calendar, and say what differs and who made it so.
pub fn adopt(observed: &Observed, plans: &[CalendarPlan], adoption: &Adoption) -> Proposal {
    let (dated, people) = (&observed.dated, observed.people());
    let mut proposal = Proposal::default();
    let mut has_overwritten = false;
    for (sight, plan) in observed.calendars.iter().map(Sight::of).zip(plans) {
        if sight.target.fault.is_some()
            || (adoption.only_reporting && sight.target.desired.unlisted != Unlisted::Report)
        {
            continue;
        }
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
            if adoption.who.is_empty() || adoption.who.iter().any(|filter| filter.takes(&spelt)) {
                has_overwritten |= adoption.take(&edit, dated, sight, &people, &mut proposal)
                    && edit.by_line.is_some();
            }
        }
    }
    if has_overwritten && !observed.ledger.exists() {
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
        people: &People,
        proposal: &mut Proposal,
    ) -> bool {
        let organisation = &sight.target.desired.organisation;
        let who = organisation.spelt(edit.who).main;
        let mut text = format!("{}: {} as {}", sight.label(), edit.who, edit.live);
        if let Some(role) = edit.by_line.filter(|role| !edit.live.is(*role)) {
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
            note.risks = people.risks(edit.who, edit.live.known());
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
            return Ok(with_dated(own_roles(written), wanted, dated.day));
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
    let spelt = desired.organisation.spelt(who);
    for rail in desired.guardrails.about(&spelt) {
        if !rail.concerns(&spelt, Prefix::Given) {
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
