//! What `/metrics` and `/healthz` say.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use super::event::{EventKind, WatchEvent};
use super::findings::Findings;
use crate::core::plan::Summary;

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

    /// In the OpenMetrics text format.
    pub fn exposition(&self) -> String {
        let mut registry = Registry::with_prefix("calacl");
        let mut gauge = |name: &str, help: &str, value: usize| {
            registry.register(name, help, ConstGauge::new(value as u64));
        };
        let swept = self.last_good_sweep.map_or(0, Timestamp::as_second);
        gauge("drift_changes", "Changes pending", self.drift);
        gauge("calendars", "Calendars in the last sweep", self.calendars);
        gauge("calendars_in_error", "Not planned", self.calendars_in_error);
        gauge("channels", "Open notification channels", self.channels);
        gauge("policy_valid", "1 if valid", self.policy_is_valid.into());
        gauge(
            "last_good_sweep_timestamp_seconds",
            "When a sweep last ended with no calendar in error",
            usize::try_from(swept).unwrap_or(0),
        );
        let mut counter = |name: &str, help: &str, value: usize| {
            registry.register(name, help, ConstCounter::new(value as u64));
        };
        counter("errors", "Failed passes and repairs", self.errors);
        counter("repairs", "Changes made", self.repairs);
        counter("notifications", "Believed", self.notifications);
        counter(
            "refused_notifications",
            "With a wrong channel or token",
            self.refused_notifications,
        );
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = encode(&mut text, &registry);
        text
    }
}
