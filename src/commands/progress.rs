//! A progress bar on a terminal, a line now and then elsewhere, and a closing line.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::output::note;
use crate::support::events::Event;
use crate::support::lock;
use crate::support::text::{count, seconds, thousands};

const LINE_EVERY: Duration = Duration::from_secs(10);
const RETRY_LINE_EVERY: Duration = Duration::from_secs(2);
/// Shorter waits and stages are over before anyone could read about them.
const NOTICEABLE: Duration = Duration::from_secs(1);
const BAR: &str = "{prefix} [{bar:30}] {human_pos}/{human_len}, {eta} left {msg}";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stages {
    Shown,
    /// `watch` has several at once, and says what matters itself.
    Hidden,
}

/// Shows a run's events.
pub struct Progress {
    is_verbose: bool,
    stages: Stages,
    began: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    stage: Option<Stage>,
    requests: usize,
    quota_units: usize,
    last_retry_line: Option<Instant>,
    last_quota_line: Option<Instant>,
}

struct Stage {
    name: String,
    done: usize,
    total: usize,
    last_line: Instant,
    bar: Option<ProgressBar>,
}

/// Whether `every` has passed since `last`; and if so, starts it again.
fn is_due(last: &mut Option<Instant>, every: Duration) -> bool {
    let is_due = last.is_none_or(|last| last.elapsed() >= every);
    if is_due {
        *last = Some(Instant::now());
    }
    is_due
}

impl Stage {
    fn new(name: &str, total: usize) -> Self {
        let bar = (total > 1 && std::io::stderr().is_terminal()).then(|| {
            let style =
                ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(total as u64)
                .with_style(style.progress_chars("=> "))
                .with_prefix(name.to_owned())
        });
        Self {
            name: name.into(),
            done: 0,
            total,
            last_line: Instant::now(),
            bar,
        }
    }

    fn tally(&self) -> String {
        format!(
            "{}: {} of {}",
            self.name,
            thousands(self.done),
            thousands(self.total)
        )
    }

    fn step(&mut self) {
        self.done += 1;
        if let Some(bar) = &self.bar {
            if !bar.message().is_empty() {
                bar.set_message("");
            }
            bar.inc(1);
        } else if self.last_line.elapsed() >= LINE_EVERY {
            self.last_line = Instant::now();
            note(&self.tally());
        }
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

impl State {
    fn bar(&self) -> Option<&ProgressBar> {
        self.stage.as_ref()?.bar.as_ref()
    }

    fn say(&self, line: &str) {
        match self.bar() {
            Some(bar) => bar.suspend(|| note(line)),
            None => note(line),
        }
    }

    fn show_wait(&mut self, wait: Duration) {
        if wait < NOTICEABLE {
            return;
        }
        if let Some(bar) = self.bar() {
            bar.set_message("(waiting for quota)");
        } else if is_due(&mut self.last_quota_line, LINE_EVERY) {
            let tally = self
                .stage
                .as_ref()
                .map(|stage| format!(" ({})", stage.tally()));
            note(&format!(
                "Waiting for quota, {}{}",
                seconds(wait),
                tally.unwrap_or_default()
            ));
        }
    }
}

impl Progress {
    pub fn new(is_verbose: bool, stages: Stages) -> Self {
        // The log of `-v` would tear a bar, and says more than one.
        let stages = if is_verbose { Stages::Hidden } else { stages };
        Self {
            is_verbose,
            stages,
            began: Instant::now(),
            state: Mutex::default(),
        }
    }

    pub fn show(&self, event: Event) {
        let state = &mut *lock(&self.state);
        match event {
            Event::Began { stage, total } => {
                if self.stages == Stages::Shown {
                    state.stage = Some(Stage::new(stage, total));
                }
            }
            Event::Stepped => {
                if let Some(stage) = &mut state.stage {
                    stage.step();
                }
            }
            Event::Ended => state.stage = None,
            Event::Request {
                method,
                url,
                outcome,
                quota_units,
                took,
            } => {
                state.requests += 1;
                state.quota_units += quota_units as usize;
                if self.is_verbose {
                    state.say(&format!(
                        "{method} {url} → {outcome} in {} ms",
                        took.as_millis()
                    ));
                }
            }
            Event::WaitingForQuota(wait) => state.show_wait(wait),
            Event::Retrying { why, after } => {
                if is_due(&mut state.last_retry_line, RETRY_LINE_EVERY) || self.is_verbose {
                    state.say(&format!("Waiting {} to retry: {why}", seconds(after)));
                }
            }
        }
    }

    /// Says what the run cost, if it made any request.
    pub fn close(&self) {
        let state = &mut *lock(&self.state);
        state.stage = None;
        if state.requests > 0 {
            let requests = count(state.requests, "request");
            let units = count(state.quota_units, "quota unit");
            note(&format!(
                "{requests}, {units}, {}",
                seconds(self.began.elapsed())
            ));
        }
    }
}
