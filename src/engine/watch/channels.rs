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
use crate::google::{OpenedChannel, Reader};
use crate::support::random_token;
use crate::support::text::count;

const A_DAY: Duration = Duration::from_secs(86_400);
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
}

impl Channel {
    /// Google cannot extend a channel, so a new one is opened when three quarters of it is over.
    fn time_to_renewal(&self) -> Duration {
        let left = match self.opened.ends {
            Some(ends) => {
                Duration::try_from(Timestamp::now().duration_until(ends)).unwrap_or_default()
            }
            None => A_DAY,
        };
        (left.min(MAX_LIFETIME) * 3 / 4).max(MIN_RENEWAL_WAIT)
    }
}

/// A calendar that should have a channel.
struct Followed {
    actor: Actor,
    channel: Option<Channel>,
    /// When to open its next one.
    due: Instant,
    /// Set while opening fails, and doubled with each failure.
    retry_wait: Option<Duration>,
}

pub struct Channels<'a> {
    reader: &'a Reader,
    address: &'a Url,
    inbox: Arc<Inbox>,
    followed: Mutex<HashMap<CalendarId, Followed>>,
    /// Wakes `until_due`, whose deadline may have moved.
    have_changed: Notify,
}

impl<'a> Channels<'a> {
    pub fn new(reader: &'a Reader, address: &'a Url, inbox: Arc<Inbox>) -> Self {
        Self {
            reader,
            address,
            inbox,
            followed: Mutex::default(),
            have_changed: Notify::new(),
        }
    }

    pub async fn count(&self) -> usize {
        let followed = self.followed.lock().await;
        followed.values().flat_map(|each| &each.channel).count()
    }

    /// Opens a channel for each of `targets` that has none, and stops all others.
    pub async fn follow(&self, targets: &[Target]) -> Vec<String> {
        let mut followed = self.followed.lock().await;
        let active = targets
            .iter()
            .map(|target| &target.calendar)
            .filter(|calendar| !matches!(calendar.unread, Some(Unread::Skipped(_))));
        let wanted: HashMap<_, _> = active
            .map(|calendar| (&calendar.id, &calendar.actor))
            .collect();

        // A channel belongs to the account that opened it, so a new actor needs a new one.
        let unwanted = followed
            .extract_if(|id, each| wanted.get(id) != Some(&&each.actor))
            .filter_map(|(_, each)| each.channel)
            .collect();
        self.stop(unwanted).await;

        for (id, actor) in wanted {
            followed.entry(id.clone()).or_insert_with(|| Followed {
                actor: actor.clone(),
                channel: None,
                due: Instant::now(),
                retry_wait: None,
            });
        }
        let failures = self
            .open_for(&mut followed, |each| each.channel.is_none())
            .await;
        self.have_changed.notify_one();
        failures
    }

    /// Returns when a channel is due to be replaced.
    pub async fn until_due(&self) {
        loop {
            let due = self
                .followed
                .lock()
                .await
                .values()
                .map(|each| each.due)
                .min();
            tokio::select! {
                () = sleep_until(due.unwrap_or_else(|| Instant::now() + A_DAY)) => return,
                () = self.have_changed.notified() => {}
            }
        }
    }

    pub async fn renew(&self) -> Vec<String> {
        let mut followed = self.followed.lock().await;
        let now = Instant::now();
        self.open_for(&mut followed, |each| each.due <= now).await
    }

    /// Stops every channel. Gives how many could not be stopped.
    pub async fn close(&self) -> usize {
        let all = std::mem::take(&mut *self.followed.lock().await);
        let open = all.into_values().filter_map(|each| each.channel);
        self.stop(open.collect()).await
    }

    /// Opens new channels first and stops the old ones after, so that there is no gap.
    async fn open_for(
        &self,
        followed: &mut HashMap<CalendarId, Followed>,
        needs_one: impl Fn(&Followed) -> bool,
    ) -> Vec<String> {
        let mut jobs = Vec::new();
        for (calendar, each) in followed.iter_mut().filter(|(_, each)| needs_one(each)) {
            jobs.push((each.actor.clone(), (calendar, each)));
        }
        // One calendar's failure must not keep the others from getting a channel.
        let work = async |(calendar, each): (&CalendarId, &mut Followed)| {
            Ok::<_, Infallible>(self.replace(calendar, each).await)
        };
        let Ok(results) = self.reader.each("Opening channels", jobs, work).await;

        let mut replaced = Vec::new();
        let mut failures: HashMap<String, usize> = HashMap::new();
        for result in results {
            match result {
                Ok(old) => replaced.extend(old),
                Err(why) => *failures.entry(why).or_default() += 1,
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

    /// Gives the channel that the calendar had before, and sets when its next one is due.
    async fn replace(
        &self,
        calendar: &CalendarId,
        followed: &mut Followed,
    ) -> Result<Option<Channel>, String> {
        match self.open_one(calendar, followed.actor.clone()).await {
            Ok(channel) => {
                // Whatever changed while there was no channel has gone unannounced.
                if followed.retry_wait.take().is_some() {
                    self.inbox.mark([calendar.clone()]);
                }
                followed.due = Instant::now() + channel.time_to_renewal();
                Ok(followed.channel.replace(channel))
            }
            Err(why) => {
                let wait = followed
                    .retry_wait
                    .map_or(FIRST_RETRY, |last| A_DAY.min(last * 2));
                followed.retry_wait = Some(wait);
                followed.due = Instant::now() + wait;
                Err(why)
            }
        }
    }

    async fn open_one(&self, calendar: &CalendarId, actor: Actor) -> Result<Channel, String> {
        let new_token = || random_token().map_err(|error| error.to_string());
        // An attempt whose answer was lost may have taken its id, so each has a new one.
        let id = format!("calacl-{}", new_token()?);
        let token = new_token()?;
        // Google's first message may come before its answer.
        self.inbox.admit(&id, &token, calendar);
        let details = [&id, &token, self.address.as_str()];
        match self.reader.open_channel(&actor, calendar, details).await {
            Ok(opened) => Ok(Channel { id, actor, opened }),
            Err(error) => {
                self.inbox.dismiss(&id);
                Err(error.to_string())
            }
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
