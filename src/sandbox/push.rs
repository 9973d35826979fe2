//! Notification channels. They reach only this machine, and end with the process.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use serde_json::{Value, json};

use super::exchange::{Answer, Request, not_found, refuse};
use crate::support::http::secure_url;
use crate::support::lock;

const A_WEEK_IN_MILLISECONDS: i64 = 7 * 86_400_000;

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
        let text = |key: &str| request.body[key].as_str().unwrap_or_default().to_owned();
        let (id, channel) = (
            text("id"),
            Channel {
                address: text("address"),
                token: text("token"),
            },
        );
        let is_local = secure_url(&channel.address).is_ok_and(|url| url.scheme() == "http");
        if !is_local || !(1..=64).contains(&id.len()) || text("type") != "web_hook" {
            return Err(refuse(
                400,
                "invalid",
                "The sandbox notifies only plain http addresses on loopback.",
            ));
        }
        let ends = jiff::Timestamp::now().as_millisecond() + A_WEEK_IN_MILLISECONDS;
        let answer = json!({"id": id, "resourceId": calendar, "expiration": ends.to_string()});
        self.send(&id, &channel, "sync");
        lock(&self.open)
            .entry(calendar)
            .or_default()
            .insert(id, channel);
        Ok(answer)
    }

    pub fn stop(&self, request: &Request) -> Answer {
        let text = |key: &str| request.body[key].as_str().unwrap_or_default();
        let stopped = lock(&self.open)
            .get_mut(text("resourceId"))
            .and_then(|all| all.remove(text("id")));
        stopped.map(|_| Value::Null).ok_or_else(not_found)
    }

    pub fn notify(&self, calendar: &str) {
        for (id, channel) in lock(&self.open).get(calendar).into_iter().flatten() {
            self.send(id, channel, "exists");
        }
    }

    /// Like Google, it does not promise delivery.
    fn send(&self, id: &str, channel: &Channel, state: &str) {
        let build = || {
            let builder = reqwest::Client::builder().no_proxy().tls_certs_only([]);
            builder
                .redirect(reqwest::redirect::Policy::none())
                .timeout(Duration::from_secs(5))
                .build()
                .ok()
        };
        let Some(client) = self.client.get_or_init(build) else {
            return;
        };
        let request = (client.post(&channel.address))
            .header("x-goog-channel-id", id)
            .header("x-goog-channel-token", &channel.token)
            .header("x-goog-resource-state", state);
        tokio::spawn(request.send());
    }
}
