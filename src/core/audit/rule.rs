//! One live rule: its risks, and what the policy makes of it.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::core::access::{People, Reach, Standing};
use crate::core::model::{
    Address, CalendarId, Desired, Grant, LiveCalendar, LiveRole, Risk, Role, Rule, Source, Target,
    Who,
};
use crate::core::observed::Observed;
use crate::core::plan::{RuleDecision, broken_guardrails};

/// How a rule stands with the policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Judgement {
    /// A line in force gives this.
    Granted,
    /// A line gives another role.
    Differs,
    /// By `none`, an ended or deleted line, `revoked` or a guardrail.
    Forbidden,
    /// The data owner's or the acting account's.
    Protected,
    Unlisted,
}

impl Judgement {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Granted => "granted",
            Self::Differs => "differs",
            Self::Forbidden => "forbidden",
            Self::Protected => "protected",
            Self::Unlisted => "unlisted",
        }
    }
}

/// How a rule differs from an earlier audit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Since {
    New,
    Changed,
    Gone,
}

impl Since {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Changed => "changed",
            Self::Gone => "gone",
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct AuditedRule {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub who: Who,
    pub role: LiveRole,
    pub risks: Vec<Risk>,
    /// The line that decides.
    pub source: Option<Source>,
    pub until: Option<Date>,
    pub reason: Option<Arc<str>>,
    /// `None` with no policy.
    pub policy: Option<Judgement>,
    pub wanted: Option<Role>,
    pub reach: Option<Arc<Reach>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<Since>,
    /// The role in the earlier audit, of a rule that has changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub was: Option<LiveRole>,
    /// The last day of the line that gave it, if it gives more than is wanted since.
    pub ended: Option<Date>,
}

impl AuditedRule {
    pub fn new(
        observed: &Observed,
        each: &Target,
        live: &LiveCalendar,
        rule: &Rule,
        people: &People,
    ) -> Self {
        let main = rule.who.map_address(|address| people.main_address(address));
        let mut audited = Self {
            name: each.calendar.name.clone(),
            id: live.id.clone(),
            title: live.title.clone(),
            data_owner: live.data_owner.clone(),
            who: rule.who.clone(),
            role: rule.role.clone(),
            risks: observed
                .organisation()
                .spelt(&main)
                .risks(rule.role.known()),
            source: None,
            until: None,
            reason: None,
            policy: None,
            wanted: None,
            reach: None,
            since: None,
            was: None,
            ended: None,
        };
        audited.look_behind(people);
        if !observed.dated.is_blank() && each.fault.is_none() {
            audited.judge(&each.desired, live);
            if let Some(last) = main
                .user()
                .and_then(|person| observed.dated.last_day_of(person))
            {
                audited.until = Some(audited.until.map_or(last, |until| until.min(last)));
            }
        }
        audited
    }

    fn look_behind(&mut self, people: &People) {
        if let Some(group) = people.group_behind(&self.who) {
            let members = people.expand(group);
            self.reach.clone_from(&members.reach);
            if members.has_outsiders() {
                self.risks.push(Risk::External);
            }
        } else if let Some(standing) = self.who.address().and_then(|each| people.standing(each))
            && standing != Standing::Active
        {
            self.risks.push(Risk::Inactive);
        }
        self.risks.sort();
        self.risks.dedup();
    }

    fn decide(&mut self, judgement: Judgement, wanted: Option<Role>, source: Option<&Source>) {
        self.policy = Some(judgement);
        self.wanted = wanted;
        self.source = source.cloned();
    }

    /// Asks the planner's own question, so that the two cannot disagree.
    fn judge(&mut self, desired: &Desired, live: &LiveCalendar) {
        let identities = &desired.organisation.identities;
        if live
            .protection(&identities.spelt(&self.who).identity(), identities)
            .is_some()
        {
            return self.decide(Judgement::Protected, None, None);
        }
        match RuleDecision::of(desired, &self.who, &self.role) {
            RuleDecision::Revoked(source) => {
                self.decide(Judgement::Forbidden, Some(Role::None), Some(source))
            }
            RuleDecision::Line(grant) | RuleDecision::HandEdit(grant) => self.judge_by_line(grant),
            RuleDecision::Withdrawn(role) => self.decide(Judgement::Forbidden, Some(role), None),
            // The line does not give this much, so its reason is not this rule's.
            RuleDecision::AboveLine(grant) => {
                self.decide(Judgement::Unlisted, None, Some(&grant.source))
            }
            RuleDecision::Cap(rail, role) => {
                self.decide(Judgement::Forbidden, Some(role), Some(&rail.source))
            }
            RuleDecision::LeaveAbove(rail) => {
                self.decide(
                    Judgement::Forbidden,
                    Some(rail.max_role),
                    Some(&rail.source),
                );
            }
            RuleDecision::Remove => {
                let role = self.role.known().unwrap_or(Role::None);
                let rail = broken_guardrails(desired, &self.who, role).next();
                match rail {
                    Some(rail) => {
                        self.decide(Judgement::Forbidden, Some(Role::None), Some(&rail.source))
                    }
                    None => self.decide(Judgement::Unlisted, Some(Role::None), None),
                }
            }
            RuleDecision::Leave | RuleDecision::Classroom | RuleDecision::Unknown => {
                self.decide(Judgement::Unlisted, None, None);
            }
        }
    }

    fn judge_by_line(&mut self, grant: &Grant) {
        let judgement = if grant.role == Role::None {
            Judgement::Forbidden
        } else if self.role.is(grant.role) {
            Judgement::Granted
        } else {
            Judgement::Differs
        };
        self.decide(judgement, Some(grant.role), Some(&grant.source));
        self.until = grant.until;
        if judgement == Judgement::Granted {
            self.reason.clone_from(&grant.reason);
        } else if self.role.known() > Some(grant.role) {
            self.ended = grant.last_end;
        }
    }

    pub fn is_against_policy(&self) -> bool {
        matches!(self.policy, Some(Judgement::Differs | Judgement::Forbidden))
    }

    /// Whether `--risk` with these lets it through.
    pub fn has_any_of(&self, risks: &[Risk]) -> bool {
        risks.is_empty() || self.risks.iter().any(|risk| risks.contains(risk))
    }
}
