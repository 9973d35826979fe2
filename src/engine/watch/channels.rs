//! Keeps one notification channel open for each calendar.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Mutex, Notify};
use tokio::time::{Instant, sleep_until, timeout};
use url::Url;

use super::receiver::Inbox;
use crate::core::model::{Actor, CalendarId, Target, Unread};
use crate::google::{Fault, OpenedChannel, Reader};
use crate::support::text::count;
use crate::support::{lock, random_token};

const A_DAY: Duration = Duration::from_secs(86_400);
const MAX_ATTEMPTS: usize = 3;
const MAX_LIFETIME: Duration = Duration::from_secs(30 * 86_400);
/// Keeps a channel that has ended already from being renewed in a tight loop.
const MIN_RENEWAL_WAIT: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_secs(2);
/// A channel that cannot be stopped expires by itself, so stopping is not worth a long wait.
const STOP_ONE_WITHIN: Duration = Duration::from_secs(4);
const STOP_ALL_WITHIN: Duration = Duration::from_secs(25);

struct Channel {
    id: String,
    actor: Actor,
    opened: OpenedChannel,
    renew_at: Instant,
}

impl Channel {
    /// Google cannot extend a channel, so a new one is opened when three quarters of it is over.
    fn next_renewal(opened: &OpenedChannel) -> Instant {
        let left = match opened.ends {
            Some(ends) => {
                Duration::try_from(Timestamp::now().duration_until(ends)).unwrap_or_default()
            }
            None => A_DAY,
        };
        let wait = left.min(MAX_LIFETIME) * 3 / 4;
        Instant::now() + wait.max(MIN_RENEWAL_WAIT)
    }
}

/// A channel that could not be opened.
struct Missing {
    actor: Actor,
    retry_at: Instant,
    /// Doubles with each failure.
    wait: Duration,
}

impl Missing {
    fn new(actor: Actor, previous: Option<Self>) -> Self {
        let wait = match previous {
            Some(previous) => A_DAY.min(previous.wait * 2),
            None => FIRST_RETRY,
        };
        Self {
            actor,
            retry_at: Instant::now() + wait,
            wait,
        }
    }
}

/// How one try at opening a calendar's channel went.
struct Attempt {
    calendar: CalendarId,
    actor: Actor,
    result: Result<Channel, String>,
}

pub struct Channels<'a> {
    reader: &'a Reader,
    address: &'a Url,
    inbox: Arc<Inbox>,
    open: Mutex<HashMap<CalendarId, Channel>>,
    missing: std::sync::Mutex<HashMap<CalendarId, Missing>>,
    /// Wakes `until_due`, whose deadline may have moved.
    have_changed: Notify,
}

impl<'a> Channels<'a> {
    pub fn new(reader: &'a Reader, address: &'a Url, inbox: Arc<Inbox>) -> Self {
        Self {
            reader,
            address,
            inbox,
            open: Mutex::default(),
            missing: Default::default(),
            have_changed: Notify::new(),
        }
    }

    pub async fn count(&self) -> usize {
        self.open.lock().await.len()
    }

    /// Opens a channel for each of `targets` that has none, and stops all others.
    pub async fn follow(&self, targets: &[Target]) -> Vec<String> {
        let mut open = self.open.lock().await;
        let active = targets
            .iter()
            .map(|target| &target.calendar)
            .filter(|calendar| !matches!(calendar.unread, Some(Unread::Skipped(_))));
        let wanted: HashMap<_, _> = active
            .map(|calendar| (&calendar.id, &calendar.actor))
            .collect();

        // A channel belongs to the account that opened it, so a new actor needs a new one.
        let is_wanted = |id: &CalendarId, actor: &Actor| wanted.get(id) == Some(&actor);
        let unwanted = open
            .extract_if(|id, channel| !is_wanted(id, &channel.actor))
            .map(|(_, channel)| channel)
            .collect();
        self.stop(unwanted).await;
        lock(&self.missing).retain(|id, missing| is_wanted(id, &missing.actor));

        let mut to_open = HashMap::new();
        for (id, actor) in wanted {
            if !open.contains_key(id) {
                to_open.insert(id.clone(), actor.clone());
            }
        }
        let failures = self.replace(&mut open, to_open).await;
        self.have_changed.notify_one();
        failures
    }

    /// Returns when a channel is due to be replaced.
    pub async fn until_due(&self) {
        loop {
            let due = self
                .next_due()
                .await
                .unwrap_or_else(|| Instant::now() + A_DAY);
            tokio::select! {
                () = sleep_until(due) => return,
                () = self.have_changed.notified() => {}
            }
        }
    }

    async fn next_due(&self) -> Option<Instant> {
        let open = self.open.lock().await;
        let missing = lock(&self.missing);
        let renewals = open.values().map(|channel| channel.renew_at);
        let retries = missing.values().map(|missing| missing.retry_at);
        renewals.chain(retries).min()
    }

    pub async fn renew(&self) -> Vec<String> {
        let mut open = self.open.lock().await;
        let now = Instant::now();
        let mut due = HashMap::new();
        for (id, channel) in open.iter_mut() {
            if channel.renew_at <= now {
                // If this attempt fails, the calendar is among the missing from then on.
                channel.renew_at = now + A_DAY;
                due.insert(id.clone(), channel.actor.clone());
            }
        }
        for (id, missing) in lock(&self.missing).iter() {
            if missing.retry_at <= now {
                due.insert(id.clone(), missing.actor.clone());
            }
        }
        self.replace(&mut open, due).await
    }

    /// Stops every channel. Gives how many could not be stopped.
    pub async fn close(&self) -> usize {
        let all = std::mem::take(&mut *self.open.lock().await);
        self.stop(all.into_values().collect()).await
    }

    /// Opens new channels first and stops the old ones after, so that there is no gap.
    async fn replace(
        &self,
        open: &mut HashMap<CalendarId, Channel>,
        calendars: HashMap<CalendarId, Actor>,
    ) -> Vec<String> {
        let mut replaced = Vec::new();
        let mut failures: HashMap<String, usize> = HashMap::new();
        for Attempt {
            calendar,
            actor,
            result,
        } in self.open_all(calendars).await
        {
            let previous_failure = lock(&self.missing).remove(&calendar);
            match result {
                Ok(channel) => {
                    // Whatever changed while there was no channel has gone unannounced.
                    if previous_failure.is_some() {
                        self.inbox.mark([calendar.clone()]);
                    }
                    if let Some(old) = open.insert(calendar, channel) {
                        replaced.push(old);
                    }
                }
                Err(why) => {
                    lock(&self.missing).insert(calendar, Missing::new(actor, previous_failure));
                    *failures.entry(why).or_default() += 1;
                }
            }
        }
        self.stop(replaced).await;

        // During a shutdown, failures are expected and nobody needs the notifications.
        if self.reader.stop().is_requested() {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        for (why, calendars) in failures {
            let calendars = count(calendars, "calendar");
            warnings.push(format!(
                "no notifications for {calendars}, which sweeps still cover: {why}"
            ));
        }
        warnings
    }

    async fn open_all(&self, calendars: HashMap<CalendarId, Actor>) -> Vec<Attempt> {
        let mut jobs = Vec::new();
        for (calendar, actor) in calendars {
            jobs.push((actor.clone(), (calendar, actor)));
        }
        // One calendar's failure must not keep the others from getting a channel.
        let work = async |(calendar, actor): (CalendarId, Actor)| {
            let result = self.open_one(&calendar, actor.clone()).await;
            Ok::<_, Infallible>(Attempt {
                calendar,
                actor,
                result,
            })
        };
        let Ok(attempts) = self.reader.each("Opening channels", jobs, work).await;
        attempts
    }

    async fn open_one(&self, calendar: &CalendarId, actor: Actor) -> Result<Channel, String> {
        let new_token = || random_token().map_err(|error| error.to_string());
        let mut retry_budget = self.reader.retry_budget();
        let mut attempts = 0;
        loop {
            // An attempt whose answer was lost may have taken its id, so each has a new one.
            let id = format!("calacl-{}", new_token()?);
            let token = new_token()?;
            // Google's first message may come before its answer.
            self.inbox.admit(&id, &token, calendar);
            let result = self
                .reader
                .open_channel(&actor, calendar, [&id, &token, self.address.as_str()])
                .await;
            let error = match result {
                Ok(opened) => {
                    return Ok(Channel {
                        renew_at: Channel::next_renewal(&opened),
                        id,
                        actor,
                        opened,
                    });
                }
                Err(error) => error,
            };
            self.inbox.dismiss(&id);
            attempts += 1;
            if error.fault != Fault::Uncertain || attempts == MAX_ATTEMPTS {
                return Err(error.to_string());
            }
            self.reader
                .back_off(&mut retry_budget, &error)
                .await
                .map_err(|error| error.to_string())?;
        }
    }

    /// Gives how many could not be stopped.
    async fn stop(&self, channels: Vec<Channel>) -> usize {
        let mut jobs = Vec::new();
        for channel in &channels {
            // Its token is refused from now on, whether or not Google stops it.
            self.inbox.dismiss(&channel.id);
            jobs.push((channel.actor.clone(), channel));
        }
        let stopped = AtomicUsize::new(0);
        let work = async |channel: &Channel| {
            let call = self
                .reader
                .stop_channel(&channel.actor, &channel.id, &channel.opened);
            if let Ok(Ok(())) = timeout(STOP_ONE_WITHIN, call).await {
                stopped.fetch_add(1, Ordering::Relaxed);
            }
            Ok::<(), Infallible>(())
        };
        let stop_all = self.reader.each("Stopping channels", jobs, work);
        let _ = timeout(STOP_ALL_WITHIN, stop_all).await;
        channels.len() - stopped.into_inner()
    }
}
