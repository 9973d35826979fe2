//! Spreads requests over as many connections as they need.
//!
//! A reqwest client keeps one HTTP/2 connection to a host, and Google allows 100 requests at once
//! on it. So a lane is a client that takes 100, and another is opened when all are full.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use reqwest::{Client, ClientBuilder, Version, redirect};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use url::{Origin, Url};

use super::no_answer::NoAnswer;
use crate::support::lock;

/// Google compresses answers only for a user agent that has the word gzip in it.
const USER_AGENT: &str = concat!("calacl/", env!("CARGO_PKG_VERSION"), " (gzip)");

const STREAMS: usize = 100;

/// What a host was heard to speak.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Protocol {
    Unknown,
    Http1,
    Http2,
}

struct Lane {
    client: Client,
    streams: Arc<Semaphore>,
}

struct Host {
    protocol: watch::Sender<Protocol>,
    first: Lane,
    further: Mutex<Vec<Lane>>,
}

/// The right to send one request.
pub struct Seat {
    pub client: Client,
    host: Arc<Host>,
    _stream: Option<OwnedSemaphorePermit>,
}

impl Seat {
    pub fn note_answer_in(&self, version: Version) {
        let heard = match version {
            Version::HTTP_2 => Protocol::Http2,
            _ => Protocol::Http1,
        };
        let protocol = &self.host.protocol;
        protocol.send_if_modified(|known| std::mem::replace(known, heard) != heard);
    }
}

impl Lane {
    fn new(builder: ClientBuilder) -> Result<Self, NoAnswer> {
        let client = builder.build();
        Ok(Self {
            client: client.map_err(|error| NoAnswer::no_client(&error))?,
            streams: Arc::new(Semaphore::new(STREAMS)),
        })
    }
}

pub struct Lanes {
    timeout: Duration,
    hosts: Mutex<HashMap<Origin, Arc<Host>>>,
    /// Lets a test speak HTTP/2 without TLS.
    pub(super) adjust: fn(ClientBuilder) -> ClientBuilder,
}

impl Lanes {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            hosts: Mutex::default(),
            adjust: |builder| builder,
        }
    }

    pub async fn seat(&self, url: &Url) -> Result<Seat, NoAnswer> {
        let host = self.host(url)?;
        let mut protocol = host.protocol.subscribe();
        let mut client = host.first.client.clone();
        // Until a host has answered, each request begins a handshake of its own, so few may go.
        let mut stream = tokio::select! {
            biased;
            stream = host.first.streams.clone().acquire_owned() => stream.ok(),
            _ = protocol.wait_for(|known| *known != Protocol::Unknown) => None,
        };
        // HTTP/1 opens a connection for each request anyway.
        if stream.is_none() && *protocol.borrow() == Protocol::Http2 {
            let (further, free) = self.further_lane(&host, url)?;
            (client, stream) = (further, Some(free));
        }
        Ok(Seat {
            client,
            host,
            _stream: stream,
        })
    }

    /// Made on first use, since loading the system's certificates is slow and can fail.
    fn host(&self, url: &Url) -> Result<Arc<Host>, NoAnswer> {
        let mut hosts = lock(&self.hosts);
        if let Some(host) = hosts.get(&url.origin()) {
            return Ok(host.clone());
        }
        let protocol = if is_plain(url) {
            Protocol::Http1
        } else {
            Protocol::Unknown
        };
        let host = Arc::new(Host {
            protocol: watch::Sender::new(protocol),
            first: Lane::new(self.builder(url))?,
            further: Mutex::default(),
        });
        hosts.insert(url.origin(), host.clone());
        Ok(host)
    }

    fn further_lane(
        &self,
        host: &Host,
        url: &Url,
    ) -> Result<(Client, OwnedSemaphorePermit), NoAnswer> {
        let mut lanes = lock(&host.further);
        loop {
            for lane in lanes.iter() {
                if let Ok(stream) = lane.streams.clone().try_acquire_owned() {
                    return Ok((lane.client.clone(), stream));
                }
            }
            // Knowing the protocol lets all of its requests wait for one handshake.
            lanes.push(Lane::new(self.builder(url).http2_prior_knowledge())?);
        }
    }

    fn builder(&self, url: &Url) -> ClientBuilder {
        let mut builder = Client::builder()
            .user_agent(USER_AGENT)
            // A redirect could carry a token to another host.
            .redirect(redirect::Policy::none())
            .timeout(self.timeout)
            .http2_keep_alive_interval(Duration::from_secs(20));
        if is_plain(url) {
            // Plain http goes to this machine or a metadata server. A proxy could reach neither,
            // and would see the secrets.
            builder = builder.no_proxy().tls_certs_only([]);
        }
        (self.adjust)(builder)
    }
}

fn is_plain(url: &Url) -> bool {
    url.scheme() == "http"
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn lanes() -> (Lanes, Url) {
        let mut lanes = Lanes::new(Duration::from_secs(1));
        lanes.adjust = |builder| builder.no_proxy().tls_certs_only([]);
        (lanes, Url::parse("https://127.0.0.1:1").unwrap())
    }

    /// As many as can be had without waiting, up to `most`.
    fn seats(lanes: &Lanes, url: &Url, most: usize) -> Vec<Seat> {
        let seats = std::iter::from_fn(|| lanes.seat(url).now_or_never());
        seats.take(most).map(Result::unwrap).collect()
    }

    fn further_lanes(seat: &Seat) -> usize {
        lock(&seat.host.further).len()
    }

    #[test]
    fn a_connection_takes_a_hundred_and_more_are_opened_once_the_host_has_answered() {
        let (lanes, url) = lanes();
        let first = seats(&lanes, &url, 500);
        assert_eq!((first.len(), further_lanes(&first[0])), (100, 0));
        first[0].note_answer_in(Version::HTTP_2);
        let further = seats(&lanes, &url, 201);
        assert_eq!((further.len(), further_lanes(&first[0])), (201, 3));
        drop(further);
        assert_eq!(seats(&lanes, &url, 300).len(), 300);
        assert_eq!(further_lanes(&first[0]), 3);
    }

    #[test]
    fn a_host_that_speaks_http_1_is_never_addressed_in_http_2() {
        let (lanes, url) = lanes();
        seats(&lanes, &url, 1)[0].note_answer_in(Version::HTTP_11);
        let all = seats(&lanes, &url, 500);
        assert_eq!((all.len(), further_lanes(&all[0])), (500, 0));
    }
}
