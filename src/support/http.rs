//! One HTTP exchange, and the several shapes that Google's refusals come in.

use std::error::Error;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use reqwest::{Client, Method, RequestBuilder, redirect};
use serde_json::Value;
use url::{Host, Url};

use super::events::{Event, Listener};
use super::problem::Problem;
use super::text::{plain, seconds, shorten};

/// Google compresses answers only for a user agent that has the word gzip in it.
const USER_AGENT: &str = concat!("calacl/", env!("CARGO_PKG_VERSION"), " (gzip)");

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Parses a URL that secrets will be sent to.
pub fn secure_url(text: &str) -> Result<Url, Problem> {
    let url = Url::parse(text).map_err(|error| Problem::new(format!("not a URL: {error}")))?;
    match url.scheme() {
        _ if !url.username().is_empty() || url.password().is_some() => Err(Problem::new(
            "the URL must not hold a user name or password",
        )),
        "https" => Ok(url),
        "http" if is_loopback(&url) => Ok(url),
        _ => Err(Problem::new(
            "the URL must be https; plain http is allowed only to loopback",
        )),
    }
}

/// Sends requests: no redirects, a time limit on each, and every one reported to a listener.
pub struct Http {
    timeout: Duration,
    pub listener: Listener,
    plain: OnceLock<Result<Client, String>>,
    encrypted: OnceLock<Result<Client, String>>,
}

/// A whole answer.
pub struct Answer {
    pub status: u16,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

/// No whole answer came.
pub struct NoAnswer {
    pub message: String,
    /// The request may have been served all the same.
    pub was_sent: bool,
}

/// Why Google said no.
#[derive(Clone, Debug, Default)]
pub struct Refusal {
    pub status: u16,
    pub reason: String,
    pub message: String,
}

impl Http {
    pub fn new(timeout: Duration, listener: Listener) -> Self {
        Self {
            timeout,
            listener,
            plain: OnceLock::new(),
            encrypted: OnceLock::new(),
        }
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Plain http goes only to this machine or its metadata server: no proxy, no certificates.
    fn client(&self, url: &Url) -> &Result<Client, String> {
        let is_plain = url.scheme() == "http";
        if is_plain {
            &self.plain
        } else {
            &self.encrypted
        }
        .get_or_init(|| {
            let builder = Client::builder()
                .user_agent(USER_AGENT)
                .redirect(redirect::Policy::none())
                .retry(reqwest::retry::never())
                .timeout(self.timeout)
                .http2_keep_alive_interval(Duration::from_secs(20));
            let builder = if is_plain {
                builder.no_proxy().tls_certs_only([])
            } else {
                builder
            };
            builder
                .build()
                .map_err(|error| format!("cannot set up HTTPS: {}", root_cause(&error)))
        })
    }

    /// `url` must hold no secret: it is logged.
    pub async fn send(
        &self,
        method: Method,
        url: &Url,
        quota_units: u32,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Answer, NoAnswer> {
        let client = self.client(url).clone().map_err(|message| NoAnswer {
            message,
            was_sent: false,
        })?;
        let began = Instant::now();
        let exchange = async {
            let response = fill(client.request(method.clone(), url.clone()))
                .send()
                .await?;
            let header = response
                .headers()
                .get("retry-after")
                .and_then(|value| value.to_str().ok());
            let (status, retry_after) = (response.status().as_u16(), header.and_then(retry_after));
            Ok(Answer {
                status,
                retry_after,
                body: response.bytes().await?.into(),
            })
        };
        let result = exchange.await.map_err(|error: reqwest::Error| {
            let host = url.host_str().unwrap_or_default();
            let message = match error {
                _ if error.is_timeout() => {
                    format!("no answer from {host} in {}", seconds(self.timeout))
                }
                _ if error.is_connect() => {
                    format!("cannot connect to {host}: {}", root_cause(&error))
                }
                _ => format!("the connection to {host} broke: {}", root_cause(&error)),
            };
            NoAnswer {
                message,
                was_sent: !error.is_connect(),
            }
        });
        let outcome = result
            .as_ref()
            .map_or("no answer".into(), |answer| answer.status.to_string());
        let (method, url, took) = (method.as_str(), url.as_str(), began.elapsed());
        (self.listener)(Event::Request {
            method,
            url,
            outcome: &outcome,
            quota_units,
            took,
        });
        result
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| (*error).source())
        .last()
        .unwrap_or(error)
        .to_string()
}

/// Seconds, or an HTTP date.
fn retry_after(header: &str) -> Option<Duration> {
    const A_DAY: u64 = 86_400;
    let seconds = header.trim().parse().ok().or_else(|| {
        let when = jiff::fmt::rfc2822::parse(header).ok()?.timestamp();
        u64::try_from(when.as_second() - jiff::Timestamp::now().as_second()).ok()
    })?;
    Some(Duration::from_secs(seconds.min(A_DAY)))
}

impl Answer {
    /// `None` for a success.
    pub fn refusal(&self) -> Option<Refusal> {
        if (200..300).contains(&self.status) {
            return None;
        }
        let body: Value = serde_json::from_slice(&self.body).unwrap_or_default();
        let error = &body["error"];
        let detail = error["details"]
            .as_array()
            .and_then(|all| all.iter().find_map(|d| d.get("reason")));
        // The classic APIs, then the newer ones, then OAuth.
        let reasons = [
            Some(&error["errors"][0]["reason"]),
            detail,
            Some(&error["status"]),
            Some(error),
        ];
        let reason = reasons
            .into_iter()
            .flatten()
            .find_map(Value::as_str)
            .unwrap_or_default();
        let message = error["message"]
            .as_str()
            .or(body["error_description"].as_str());
        let message = message.unwrap_or(match self.status {
            300..400 => "a redirect, which is never followed",
            _ if body.is_null() => "an error page",
            _ => "no reason given",
        });
        let [reason, message] =
            [reason, message].map(|text| plain(&shorten(text, 600)).into_owned());
        Some(Refusal {
            status: self.status,
            reason,
            message,
        })
    }
}

impl Refusal {
    pub fn is_rate_limit(&self) -> bool {
        let reasons = [
            "rateLimitExceeded",
            "userRateLimitExceeded",
            "RATE_LIMIT_EXCEEDED",
        ];
        reasons.contains(&&*self.reason) || (self.status == 429 && self.reason != "quotaExceeded")
    }

    pub fn is_server_fault(&self) -> bool {
        self.status >= 500 || self.status == 408
    }

    pub fn is_disabled_api(&self) -> bool {
        matches!(&*self.reason, "accessNotConfigured" | "SERVICE_DISABLED")
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let code = format!("{} {}", self.status, self.reason);
        write!(
            f,
            "{} ({})",
            self.message.trim_end_matches('.'),
            code.trim_end()
        )
    }
}
