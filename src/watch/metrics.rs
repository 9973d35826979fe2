//! What `/metrics` and `/healthz` say.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::event::{EventKind, WatchEvent};
use super::findings::Findings;
use crate::plan::Summary;

/// On top of two intervals, for a sweep that is slow or an outage that is short.
const GRACE: Duration = Duration::from_secs(600);

pub struct Metrics {
    interval: Duration,
    /// The start, or the end of the last sweep that could read anything.
    last_sign_of_life: Instant,
    last_good_sweep: Option<Timestamp>,
    calendars: usize,
    drift: usize,
    calendars_in_error: usize,
    repairs: usize,
    pub errors: usize,
    pub channels: usize,
    pub notifications: usize,
    pub refused_notifications: usize,
    pub policy_is_valid: bool,
}

impl Metrics {
    pub fn new(interval: Duration) -> Self {
        Self {
            interval,
            last_sign_of_life: Instant::now(),
            last_good_sweep: None,
            calendars: 0,
            drift: 0,
            calendars_in_error: 0,
            repairs: 0,
            errors: 0,
            channels: 0,
            notifications: 0,
            refused_notifications: 0,
            policy_is_valid: true,
        }
    }

    pub fn observe(&mut self, events: &[WatchEvent], findings: &Findings) {
        let count = |kind| events.iter().filter(|event| event.event == kind).count();
        self.repairs += count(EventKind::Repaired);
        self.errors += count(EventKind::Failed);
        self.drift = findings.drift();
        self.calendars_in_error = findings.calendars_in_error();
    }

    pub fn swept(&mut self, summary: &Summary) {
        self.calendars = summary.calendars;
        self.errors += summary.errors;
        if summary.errors == 0 {
            self.last_good_sweep = Some(Timestamp::now());
        }
        if summary.errors == 0 || summary.errors < summary.calendars {
            self.last_sign_of_life = Instant::now();
        }
    }

    pub fn is_healthy(&self) -> bool {
        self.last_sign_of_life.elapsed() < 2 * self.interval + GRACE
    }

    /// Prometheus's text format.
    pub fn exposition(&self) -> String {
        let last_good_sweep = self
            .last_good_sweep
            .map_or(0, |time| time.as_second().unsigned_abs() as usize);
        let all = [
            (
                "drift_changes",
                self.drift,
                "Changes that would make the calendars match the policy.",
            ),
            ("calendars", self.calendars, "Calendars in the last sweep."),
            (
                "calendars_in_error",
                self.calendars_in_error,
                "Calendars that could not be planned when last tried.",
            ),
            ("channels", self.channels, "Open notification channels."),
            (
                "policy_valid",
                self.policy_is_valid.into(),
                "1 if the policy was valid when last read.",
            ),
            (
                "last_good_sweep_timestamp_seconds",
                last_good_sweep,
                "When a sweep last ended with no calendar in error.",
            ),
            (
                "errors_total",
                self.errors,
                "Passes, calendars and repairs that failed.",
            ),
            ("repairs_total", self.repairs, "Changes made."),
            (
                "notifications_total",
                self.notifications,
                "Notifications that were believed.",
            ),
            (
                "refused_notifications_total",
                self.refused_notifications,
                "Notifications with a wrong channel or token.",
            ),
        ];
        let lines = all.map(|(name, value, help)| {
            let kind = if name.ends_with("_total") {
                "counter"
            } else {
                "gauge"
            };
            format!(
                "# HELP calacl_{name} {help}\n# TYPE calacl_{name} {kind}\ncalacl_{name} {value}\n"
            )
        });
        lines.concat()
    }
}
