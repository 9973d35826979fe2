//! Notification channels. They reach only this machine, and end with the process.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use serde_json::{Value, json};

use super::answer::{Answer, invalid, not_found};
use super::request::Request;
use crate::support::http::secure_url;
use crate::support::lock;

const A_WEEK_IN_MILLISECONDS: i64 = 7 * 86_400_000;
const MAX_CHANNEL_ID_BYTES: usize = 64;
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(5);
/// The state that says that the channel is open.
const SYNC: &str = "sync";
/// The state that says that the rules have changed.
const EXISTS: &str = "exists";

struct Channel {
    address: String,
    token: String,
}

/// Calendar id → channel id → channel.
#[derive(Default)]
pub struct Channels {
    open: Mutex<HashMap<String, HashMap<String, Channel>>>,
    client: OnceLock<Option<reqwest::Client>>,
}

impl Channels {
    pub fn open(&self, request: &Request, calendar: String) -> Answer {
        let id = request.field("id");
        let channel = Channel {
            address: request.field("address").into(),
            token: request.field("token").into(),
        };
        let is_well_formed =
            (1..=MAX_CHANNEL_ID_BYTES).contains(&id.len()) && request.field("type") == "web_hook";
        // A rehearsal must not reach another machine.
        if !is_on_loopback(&channel.address) || !is_well_formed {
            return Err(invalid(
                "The sandbox notifies only plain http addresses on loopback.",
            ));
        }
        let ends = jiff::Timestamp::now().as_millisecond() + A_WEEK_IN_MILLISECONDS;
        let answer = json!({"id": id, "resourceId": calendar, "expiration": ends.to_string()});
        self.send(id, &channel, SYNC);
        lock(&self.open)
            .entry(calendar)
            .or_default()
            .insert(id.into(), channel);
        Ok(answer)
    }

    pub fn stop(&self, request: &Request) -> Answer {
        let mut open = lock(&self.open);
        let channels = open
            .get_mut(request.field("resourceId"))
            .ok_or_else(not_found)?;
        channels.remove(request.field("id")).ok_or_else(not_found)?;
        Ok(Value::Null)
    }

    pub fn notify(&self, calendar: &str) {
        if let Some(channels) = lock(&self.open).get(calendar) {
            for (id, channel) in channels {
                self.send(id, channel, EXISTS);
            }
        }
    }

    /// Like Google, it does not promise delivery.
    fn send(&self, id: &str, channel: &Channel, state: &str) {
        let Some(client) = self.client.get_or_init(loopback_client) else {
            return;
        };
        let request = client
            .post(&channel.address)
            .header("x-goog-channel-id", id)
            .header("x-goog-channel-token", &channel.token)
            .header("x-goog-resource-state", state);
        tokio::spawn(request.send());
    }
}

/// `secure_url` allows plain http to loopback alone.
fn is_on_loopback(address: &str) -> bool {
    secure_url(address).is_ok_and(|url| url.scheme() == "http")
}

/// A proxy or a redirect could carry a notification off this machine.
fn loopback_client() -> Option<reqwest::Client> {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .timeout(DELIVERY_TIMEOUT)
        .build()
        .ok()
}
