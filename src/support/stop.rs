//! A request to stop, shared by everything in a run.

use std::sync::Arc;

use tokio::sync::watch;

use super::problem::{ErrorKind, Problem};

/// Set once by Ctrl-C or SIGTERM. Clones share it.
#[derive(Clone, Default)]
pub struct Stop(Arc<watch::Sender<bool>>);

impl Stop {
    /// What is said of work that a stop cut short.
    pub fn problem() -> Problem {
        Problem::new("stopped by a signal").kind(ErrorKind::Interrupted)
    }

    pub fn request(&self) {
        self.0.send_replace(true);
    }

    /// Lets calls through again, for the cleaning up that follows a stop.
    pub fn withdraw(&self) {
        self.0.send_replace(false);
    }

    pub fn is_requested(&self) -> bool {
        *self.0.borrow()
    }

    pub async fn requested(&self) {
        // Cannot fail: `self` keeps the sender alive.
        let _ = self.0.subscribe().wait_for(|stop| *stop).await;
    }

    /// Runs `work`, or drops it and gives `None` when a stop is requested.
    pub async fn unless_requested<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.requested() => None,
            value = work => Some(value),
        }
    }
}
