//! What has been reported and tried, so that nothing is said twice and no repair runs in a circle.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::{EventKind, WatchEvent};
use crate::model::{CalendarId, Code, Principal, Warning, Who};
use crate::plan::{CalendarPlan, Outcome, Plan, Status, Step};
use crate::run::Applied;
use crate::support::problem::Problem;

#[derive(Default)]
struct Known {
    /// Each piece of drift, and what has been said about its repair.
    drift: HashMap<(Who, Step), Option<EventKind>>,
    remarks: HashSet<String>,
    is_in_error: bool,
    /// Writes that Google takes but that do not converge. Each would set off another notification.
    stuck: HashSet<Principal>,
    /// How many passes in a row could not read it or repair it.
    setbacks: u32,
}

#[derive(Default)]
pub struct WatchState {
    calendars: HashMap<CalendarId, Known>,
    policy_warnings: HashSet<String>,
    /// Said since the last sweep.
    said: HashSet<String>,
    last_failure: Option<String>,
    /// When to look again at calendars that had a setback.
    retries: HashMap<CalendarId, Instant>,
}

fn words(warning: &Warning) -> String {
    let source = warning.source.iter().map(|source| format!(" ({source})"));
    warning.message.clone() + &source.collect::<String>()
}

impl WatchState {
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
        let covered: HashSet<_> = plan.calendars.iter().map(|calendar| &calendar.id).collect();
        self.calendars.retain(|id, _| covered.contains(id));
        self.calendars
            .values_mut()
            .for_each(|known| known.stuck.clear());
        self.said.clear();
    }

    pub fn failure(&mut self, error: &anyhow::Error) -> Vec<WatchEvent> {
        let message = Problem::of(error).in_full();
        let is_new = self.last_failure.replace(message.clone()).as_ref() != Some(&message);
        is_new
            .then(|| WatchEvent::new(EventKind::Error, message))
            .into_iter()
            .collect()
    }

    pub fn channel_failures(&mut self, failures: Vec<String>) -> Vec<WatchEvent> {
        let new = failures
            .into_iter()
            .filter(|failure| self.said.insert(failure.clone()));
        new.map(|failure| WatchEvent::new(EventKind::Warning, failure))
            .collect()
    }

    /// What `plan` shows that has not been reported.
    pub fn findings(&mut self, plan: &Plan) -> Vec<WatchEvent> {
        self.last_failure = None;
        // Whether a brake trips is known only when the repairs are counted.
        let general = plan
            .warnings
            .iter()
            .filter(|w| !matches!(w.code, Code::Brake | Code::SharingLimit));
        let general: Vec<_> = general.map(words).collect();
        let new = general
            .iter()
            .filter(|message| !self.policy_warnings.contains(*message));
        let mut events: Vec<_> = new
            .map(|message| WatchEvent::new(EventKind::Warning, message.clone()))
            .collect();
        self.policy_warnings = general.into_iter().collect();
        for calendar in &plan.calendars {
            self.calendars
                .entry(calendar.id.clone())
                .or_default()
                .update(calendar, &mut events);
        }
        events
    }

    /// Notes which of `plan`'s calendars need another pass, each after twice its last wait.
    pub fn schedule_retries(&mut self, plan: &Plan) {
        for calendar in &plan.calendars {
            let Some(known) = self.calendars.get_mut(&calendar.id) else {
                continue;
            };
            let has_failed = calendar.changes.iter().any(|change| {
                change.result == Some(Outcome::Failed)
                    && !known.stuck.contains(&change.who.principal())
            });
            if calendar.status == Status::Error || has_failed {
                let wait = Duration::from_secs(2 << known.setbacks.min(12));
                known.setbacks += 1;
                self.retries
                    .insert(calendar.id.clone(), Instant::now() + wait);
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

    pub fn leave_out_the_stuck(&self, plan: &mut Plan) {
        for calendar in &mut plan.calendars {
            if let Some(known) = self
                .calendars
                .get(&calendar.id)
                .filter(|known| !known.stuck.is_empty())
            {
                calendar.retain(|change| !known.stuck.contains(&change.who.principal()));
            }
        }
    }

    /// What came of the repairs.
    pub fn results(&mut self, Applied { plan, journal }: &Applied) -> Vec<WatchEvent> {
        let mut events = Vec::new();
        for calendar in &plan.calendars {
            self.calendars
                .entry(calendar.id.clone())
                .or_default()
                .repaired(calendar, &mut events);
        }
        let journal = journal
            .iter()
            .map(|path| format!("journal {}", path.display()))
            .collect::<String>();
        events
            .iter_mut()
            .filter(|e| e.event == EventKind::Repaired)
            .for_each(|e| e.message.clone_from(&journal));
        for warning in plan
            .warnings
            .iter()
            .filter(|warning| !self.policy_warnings.contains(&words(warning)))
        {
            let kind = if warning.code == Code::Stopped {
                EventKind::Error
            } else {
                EventKind::Warning
            };
            events.extend(
                self.said
                    .insert(words(warning))
                    .then(|| WatchEvent::new(kind, words(warning))),
            );
        }
        events
    }
}

impl Known {
    fn update(&mut self, calendar: &CalendarPlan, events: &mut Vec<WatchEvent>) {
        self.is_in_error = calendar.status == Status::Error;
        let error = calendar
            .message
            .iter()
            .filter(|_| self.is_in_error)
            .map(|why| (EventKind::Error, why.clone()));
        let remarks: Vec<_> = error
            .chain(
                calendar
                    .warnings
                    .iter()
                    .map(|w| (EventKind::Warning, words(w))),
            )
            .collect();
        let new = remarks
            .iter()
            .filter(|(_, message)| !self.remarks.contains(message));
        events.extend(
            new.map(|(kind, message)| WatchEvent::new(*kind, message.clone()).on(calendar)),
        );
        self.remarks = remarks.into_iter().map(|(_, message)| message).collect();
        if self.is_in_error {
            // What was known is the best there is until it can be read again.
            return;
        }
        let before = std::mem::take(&mut self.drift);
        for change in &calendar.changes {
            let key = (change.who.clone(), change.step.clone());
            let said = before.get(&key).copied();
            events.extend(
                said.is_none()
                    .then(|| WatchEvent::of(EventKind::Drift, calendar, change)),
            );
            self.drift.insert(key, said.flatten());
        }
    }

    fn repaired(&mut self, calendar: &CalendarPlan, events: &mut Vec<WatchEvent>) {
        let aliases = calendar
            .warnings
            .iter()
            .filter(|w| w.code == Code::AliasRewritten);
        events.extend(aliases.map(|w| WatchEvent::new(EventKind::Warning, words(w)).on(calendar)));
        self.stuck.extend(calendar.misdirected.iter().cloned());
        for change in &calendar.changes {
            let key = (change.who.clone(), change.step.clone());
            let happening = match change.result {
                Some(Outcome::Done) if !self.stuck.contains(&change.who.principal()) => {
                    self.drift.remove(&key);
                    events.push(WatchEvent::of(EventKind::Repaired, calendar, change));
                    continue;
                }
                Some(Outcome::Done) => EventKind::Repaired,
                Some(Outcome::Failed) => EventKind::Failed,
                _ => EventKind::Held,
            };
            if self.drift.insert(key, Some(happening)) != Some(Some(happening)) {
                events.push(WatchEvent::of(happening, calendar, change));
            }
        }
    }
}
