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
use crate::google::{Fault, OpenedChannel, Reader};
use crate::model::{Actor, CalendarId, Readiness, Target};
use crate::support::text::count;
use crate::support::{lock, random_token};

const A_DAY: Duration = Duration::from_secs(86_400);
const ATTEMPTS: usize = 3;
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
        let left = opened.ends.map_or(A_DAY, |ends| {
            Timestamp::now()
                .duration_until(ends)
                .try_into()
                .unwrap_or_default()
        });
        Instant::now() + (left.min(30 * A_DAY) * 3 / 4).max(Duration::from_secs(1))
    }
}

pub struct Channels<'a> {
    reader: &'a Reader,
    address: &'a Url,
    inbox: Arc<Inbox>,
    open: Mutex<HashMap<CalendarId, Channel>>,
    /// Calendars whose channel could not be opened, with when to try again and the last wait.
    missing: std::sync::Mutex<HashMap<CalendarId, (Actor, Instant, Duration)>>,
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
            .filter(|target| !matches!(target.readiness, Readiness::Skipped(_)));
        let wanted: HashMap<_, _> = active.map(|target| (&target.id, &target.actor)).collect();
        let unwanted = open.extract_if(|id, channel| wanted.get(id) != Some(&&channel.actor));
        self.stop(unwanted.map(|(_, channel)| channel).collect())
            .await;
        lock(&self.missing).retain(|id, (actor, ..)| wanted.get(id) == Some(&&*actor));
        let missing = wanted.into_iter().filter(|(id, _)| !open.contains_key(*id));
        let missing = missing
            .map(|(id, actor)| (id.clone(), actor.clone()))
            .collect();
        let failures = self.replace(&mut open, missing).await;
        self.have_changed.notify_one();
        failures
    }

    /// Returns when a channel is due to be replaced.
    pub async fn until_due(&self) {
        loop {
            let renewal = self
                .open
                .lock()
                .await
                .values()
                .map(|channel| channel.renew_at)
                .min();
            let due = lock(&self.missing)
                .values()
                .map(|(_, due, _)| *due)
                .chain(renewal)
                .min();
            tokio::select! {
                () = sleep_until(due.unwrap_or_else(|| Instant::now() + A_DAY)) => return,
                () = self.have_changed.notified() => {}
            }
        }
    }

    pub async fn renew(&self) -> Vec<String> {
        let mut open = self.open.lock().await;
        let mut due = HashMap::new();
        for (id, channel) in open
            .iter_mut()
            .filter(|(_, channel)| channel.renew_at <= Instant::now())
        {
            // If this attempt fails, the calendar is among the missing from then on.
            channel.renew_at = Instant::now() + A_DAY;
            due.insert(id.clone(), channel.actor.clone());
        }
        let is_due =
            |(_, (_, due, _)): &(&CalendarId, &(Actor, Instant, Duration))| *due <= Instant::now();
        due.extend(
            lock(&self.missing)
                .iter()
                .filter(is_due)
                .map(|(id, (actor, ..))| (id.clone(), actor.clone())),
        );
        self.replace(&mut open, Vec::from_iter(due)).await
    }

    /// Stops every channel. Gives how many could not be stopped.
    pub async fn close(&self) -> usize {
        let all = self
            .open
            .lock()
            .await
            .drain()
            .map(|(_, channel)| channel)
            .collect();
        self.stop(all).await
    }

    /// Opens new channels first and stops the old ones after, so that there is no gap.
    async fn replace(
        &self,
        open: &mut HashMap<CalendarId, Channel>,
        calendars: Vec<(CalendarId, Actor)>,
    ) -> Vec<String> {
        let jobs = calendars
            .into_iter()
            .map(|(id, actor)| (actor.clone(), (id, actor)))
            .collect();
        let work = async |(id, actor): (CalendarId, Actor)| {
            Ok::<_, Infallible>((self.open_one(&id, actor.clone()).await, id, actor))
        };
        let Ok(results) = self.reader.each("Opening channels", jobs, work).await;
        let (mut old, mut failures) = (Vec::new(), HashMap::new());
        for (result, id, actor) in results {
            let last_wait = lock(&self.missing).remove(&id).map(|(.., wait)| wait);
            match result {
                Ok(channel) => {
                    // Whatever changed while there was no channel has gone unannounced.
                    self.inbox.mark(last_wait.map(|_| id.clone()));
                    old.extend(open.insert(id, channel));
                }
                Err(why) => {
                    let wait = last_wait.map_or(FIRST_RETRY, |wait| A_DAY.min(wait * 2));
                    lock(&self.missing).insert(id, (actor, Instant::now() + wait, wait));
                    *failures.entry(why).or_insert(0) += 1;
                }
            }
        }
        self.stop(old).await;
        let failures = failures
            .into_iter()
            .filter(|_| !self.reader.stop().is_requested());
        failures
            .map(|(why, n)| {
                format!(
                    "no notifications for {}, which sweeps still cover: {why}",
                    count(n, "calendar")
                )
            })
            .collect()
    }

    async fn open_one(&self, calendar: &CalendarId, actor: Actor) -> Result<Channel, String> {
        let mut patience = self.reader.retry_budget();
        let mut attempts = 0;
        loop {
            let [id, token] = [random_token(), random_token()]
                .map(|token| token.map_err(|error| error.to_string()));
            let (id, token) = (format!("calacl-{}", id?), token?);
            // Google's first message may come before its answer.
            self.inbox.admit(&id, &token, calendar);
            let error = match self
                .reader
                .open_channel(&actor, calendar, [&id, &token, self.address.as_str()])
                .await
            {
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
            if error.fault != Fault::Uncertain || attempts == ATTEMPTS {
                return Err(error.to_string());
            }
            self.reader
                .back_off(&mut patience, &error)
                .await
                .map_err(|error| error.to_string())?;
        }
    }

    async fn stop(&self, channels: Vec<Channel>) -> usize {
        let left = AtomicUsize::new(channels.len());
        channels
            .iter()
            .for_each(|channel| self.inbox.dismiss(&channel.id));
        let jobs = channels
            .iter()
            .map(|channel| (channel.actor.clone(), channel))
            .collect();
        let work = async |channel: &Channel| {
            let stopped = timeout(
                STOP_ONE_WITHIN,
                self.reader
                    .stop_channel(&channel.actor, &channel.id, &channel.opened),
            );
            stopped
                .await
                .map(|result| left.fetch_sub(result.is_ok().into(), Ordering::Relaxed))
        };
        let _ = timeout(
            STOP_ALL_WITHIN,
            self.reader.each("Stopping channels", jobs, work),
        )
        .await;
        left.into_inner()
    }
}
