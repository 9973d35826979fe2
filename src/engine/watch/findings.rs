//! What has been reported and tried, so that nothing is said twice and no repair runs in a circle.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::event::{EventKind, WatchEvent};
use crate::core::model::{CalendarId, Code, LiveRole, Notice, Principal, Who};
use crate::core::observed::Direction;
use crate::core::plan::{
    Action, CalendarPlan, CalendarReport, Change, Outcome, Plan, Report, RequestedBy, Step,
};
use crate::support::problem::Problem;

type DriftKey = (Who, Step);

fn drift_key(change: &Change) -> DriftKey {
    (change.who.clone(), change.step.clone())
}

#[derive(Default)]
struct KnownCalendar {
    /// Each piece of drift, and the last that was said of it.
    drift: HashMap<DriftKey, EventKind>,
    remarks: HashSet<String>,
    is_in_error: bool,
    /// Writes that Google takes but that do not converge. Each would set off another notification.
    stuck: HashSet<Principal>,
    /// How many passes in a row could not read it or repair it.
    setbacks: u32,
}

#[derive(Default)]
pub struct Findings {
    calendars: HashMap<CalendarId, KnownCalendar>,
    policy_warnings: HashSet<String>,
    /// Said since the last sweep.
    said: HashSet<String>,
    last_failure: Option<String>,
    /// When to look again at calendars that had a setback.
    retries: HashMap<CalendarId, Instant>,
}

fn words(warning: &Notice) -> String {
    match &warning.source {
        Some(source) => format!("{} ({source})", warning.message),
        None => warning.message.clone(),
    }
}

impl Findings {
    pub fn drift(&self) -> usize {
        self.calendars.values().map(|known| known.drift.len()).sum()
    }

    pub fn calendars_in_error(&self) -> usize {
        self.calendars
            .values()
            .filter(|known| known.is_in_error)
            .count()
    }

    /// Forgets calendars that are no longer covered, and gives stuck writes another try.
    pub fn begin_sweep(&mut self, plan: &Plan) {
        let covered: HashSet<_> = plan
            .calendars()
            .iter()
            .map(|each| &each.heading.id)
            .collect();
        self.calendars.retain(|id, _| covered.contains(id));
        for known in self.calendars.values_mut() {
            known.stuck.clear();
        }
        self.said.clear();
    }

    pub fn failure(&mut self, error: &anyhow::Error) -> Vec<WatchEvent> {
        let message = Problem::of(error).in_full();
        if self.last_failure.as_ref() == Some(&message) {
            return Vec::new();
        }
        self.last_failure = Some(message.clone());
        vec![WatchEvent::new(EventKind::Error, message)]
    }

    fn say_once(&mut self, kind: EventKind, message: String, events: &mut Vec<WatchEvent>) {
        if self.said.insert(message.clone()) {
            events.push(WatchEvent::new(kind, message));
        }
    }

    pub fn channel_failures(&mut self, failures: Vec<String>) -> Vec<WatchEvent> {
        let mut events = Vec::new();
        for failure in failures {
            self.say_once(EventKind::Warning, failure, &mut events);
        }
        events
    }

    /// Those of the policy's warnings that have not been reported.
    pub fn policy_warnings(&mut self, warnings: &[Notice]) -> Vec<WatchEvent> {
        let mut events = Vec::new();
        let said_before = std::mem::take(&mut self.policy_warnings);
        for message in warnings.iter().map(words) {
            if !said_before.contains(&message) {
                events.push(WatchEvent::new(EventKind::Warning, message.clone()));
            }
            self.policy_warnings.insert(message);
        }
        events
    }

    /// What `plan` shows that has not been reported. It was made for repairs in `direction`.
    pub fn drift_in(&mut self, plan: &Plan, direction: Direction) -> Vec<WatchEvent> {
        self.last_failure = None;
        let mut events = Vec::new();
        for calendar in plan.calendars() {
            let known = self
                .calendars
                .entry(calendar.heading.id.clone())
                .or_default();
            known.update(calendar, direction, &mut events);
        }
        events
    }

    /// The calendars on which a write failed that is worth trying again.
    pub fn failed_repairs(&self, report: &Report) -> HashSet<CalendarId> {
        let mut failed = HashSet::new();
        for (calendar, result) in report.calendars() {
            let id = &calendar.heading.id;
            for (change, outcome) in calendar.changes().iter().zip(&result.outcomes) {
                let was_cut_short = *outcome == Outcome::NotAttempted(None);
                if (outcome.is_failed() || was_cut_short) && !self.is_stuck(id, change) {
                    failed.insert(id.clone());
                }
            }
        }
        failed
    }

    /// Gives each calendar of a pass that had a setback another pass, after twice its last wait.
    pub fn schedule_retries(&mut self, passed: &[CalendarId], failed: &HashSet<CalendarId>) {
        for id in passed {
            let Some(known) = self.calendars.get_mut(id) else {
                continue;
            };
            if known.is_in_error || failed.contains(id) {
                let wait = Duration::from_secs(2 << known.setbacks.min(12));
                known.setbacks += 1;
                self.retries.insert(id.clone(), Instant::now() + wait);
            } else {
                known.setbacks = 0;
            }
        }
    }

    pub fn retry_soon(&mut self, calendar: &CalendarId) {
        self.retries
            .insert(calendar.clone(), Instant::now() + Duration::from_secs(1));
    }

    pub fn take_due_retries(&mut self) -> Vec<CalendarId> {
        self.retries
            .extract_if(|_, due| *due <= Instant::now())
            .map(|(id, _)| id)
            .collect()
    }

    pub fn is_stuck(&self, calendar: &CalendarId, change: &Change) -> bool {
        // A write whose answer was lost casts doubt on every rule that moved, but a leaver must go.
        if change.requested_by == RequestedBy::Revoked {
            return false;
        }
        let known = self.calendars.get(calendar);
        known.is_some_and(|known| known.stuck.contains(&change.who.principal()))
    }

    /// What came of the repairs.
    pub fn results(&mut self, report: &Report) -> Vec<WatchEvent> {
        let mut events = Vec::new();
        for (calendar, result) in report.calendars() {
            let known = self
                .calendars
                .entry(calendar.heading.id.clone())
                .or_default();
            known.repaired(calendar, result, &mut events);
        }
        if let Some(journal) = report.journal() {
            for event in events
                .iter_mut()
                .filter(|event| event.event == EventKind::Repaired)
            {
                event.message = format!("journal {}", journal.display());
            }
        }
        for warning in report.warnings() {
            let kind = if warning.code == Code::Stopped {
                EventKind::Error
            } else {
                EventKind::Warning
            };
            let message = words(warning);
            if !self.policy_warnings.contains(&message) {
                self.say_once(kind, message, &mut events);
            }
        }
        events
    }
}

impl KnownCalendar {
    fn update(
        &mut self,
        calendar: &CalendarPlan,
        direction: Direction,
        events: &mut Vec<WatchEvent>,
    ) {
        let said_before = std::mem::take(&mut self.remarks);
        let mut remark = |kind, message: String| {
            if !said_before.contains(&message) {
                events.push(WatchEvent::new(kind, message.clone()).on(&calendar.heading));
            }
            self.remarks.insert(message);
        };
        self.is_in_error = false;
        if let Err(unread) = &calendar.state
            && unread.is_error()
        {
            self.is_in_error = true;
            remark(EventKind::Error, unread.why().to_owned());
        }
        for rule in calendar.work().iter().flat_map(|work| &work.reported) {
            let message = if rule.role == LiveRole::ABSENT {
                format!("{} was removed by hand, and is left so", rule.who)
            } else {
                format!("{} is {} by hand, and is left so", rule.who, rule.role)
            };
            remark(EventKind::Reported, message);
        }
        for warning in &calendar.warnings {
            remark(EventKind::Warning, words(warning));
        }
        // After an error, what was known is the best there is until it can be read again.
        if !self.is_in_error {
            self.update_drift(calendar, direction, events);
        }
    }

    fn update_drift(
        &mut self,
        calendar: &CalendarPlan,
        direction: Direction,
        events: &mut Vec<WatchEvent>,
    ) {
        let before = self.drift.clone();
        // People's lists are read only by a pass that could subscribe them, or by a sweep.
        self.drift.retain(|(_, step), _| {
            direction == Direction::NarrowingOnly && step.action() == Action::Subscribe
        });
        for change in calendar.changes() {
            let key = drift_key(change);
            let last_said = before.get(&key).copied();
            if last_said.is_none() {
                events.push(WatchEvent::of(
                    EventKind::Drift,
                    &calendar.heading,
                    change,
                    None,
                ));
            }
            self.drift
                .insert(key, last_said.unwrap_or(EventKind::Drift));
        }
    }

    fn repaired(
        &mut self,
        calendar: &CalendarPlan,
        result: &CalendarReport,
        events: &mut Vec<WatchEvent>,
    ) {
        for warning in result
            .warnings
            .iter()
            .filter(|each| each.code == Code::AliasRewritten)
        {
            events.push(WatchEvent::new(EventKind::Warning, words(warning)).on(&calendar.heading));
        }
        self.stuck.extend(result.misdirected.iter().cloned());
        for (change, outcome) in calendar.changes().iter().zip(&result.outcomes) {
            let kind = match outcome {
                Outcome::Done => EventKind::Repaired,
                Outcome::Failed(_) => EventKind::Failed,
                Outcome::Held(_) | Outcome::NotAttempted(Some(_)) => EventKind::Held,
                // The run stopped, which is said once.
                Outcome::NotAttempted(None) => continue,
            };
            let is_news = if outcome.is_done() && !self.stuck.contains(&change.who.principal()) {
                self.drift.remove(&drift_key(change));
                true
            } else {
                self.drift.insert(drift_key(change), kind) != Some(kind)
            };
            if is_news {
                events.push(WatchEvent::of(
                    kind,
                    &calendar.heading,
                    change,
                    Some(outcome),
                ));
            }
        }
    }
}
