//! One HTTP exchange, and the several shapes that Google's refusals come in.

use std::error::Error;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use reqwest::{Client, ClientBuilder, Method, RequestBuilder, redirect};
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
    // URLs are logged, so one must not carry a password.
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Problem::new(
            "the URL must not hold a user name or password",
        ));
    }
    let is_local_http = url.scheme() == "http" && is_loopback(&url);
    if url.scheme() != "https" && !is_local_http {
        return Err(Problem::new(
            "the URL must be https; plain http is allowed only to loopback",
        ));
    }
    Ok(url)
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

    /// Built on first use, since loading the system's certificates is slow and can fail.
    fn client(&self, url: &Url) -> &Result<Client, String> {
        if url.scheme() == "http" {
            // Plain http goes to this machine or a metadata server. A proxy could reach neither,
            // and would see the secrets.
            self.plain
                .get_or_init(|| build(self.builder().no_proxy().tls_certs_only([])))
        } else {
            self.encrypted.get_or_init(|| build(self.builder()))
        }
    }

    fn builder(&self) -> ClientBuilder {
        Client::builder()
            .user_agent(USER_AGENT)
            // A redirect could carry a token to another host.
            .redirect(redirect::Policy::none())
            // Only the caller knows whether a request is safe to send twice.
            .retry(reqwest::retry::never())
            .timeout(self.timeout)
            .http2_keep_alive_interval(Duration::from_secs(20))
    }

    /// `url` must hold no secret: it is logged.
    pub async fn send(
        &self,
        method: Method,
        url: &Url,
        quota_units: u32,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Answer, NoAnswer> {
        self.send_logged_as(method, url, url.as_str(), quota_units, fill)
            .await
    }

    /// As [`Self::send`], for a URL that may hold a secret: only its scheme and host are logged.
    pub async fn send_to_secret_url(
        &self,
        method: Method,
        url: &Url,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Answer, NoAnswer> {
        let logged_url = format!("{}/…", url.origin().ascii_serialization());
        self.send_logged_as(method, url, &logged_url, 0, fill).await
    }

    async fn send_logged_as(
        &self,
        method: Method,
        url: &Url,
        logged_url: &str,
        quota_units: u32,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Answer, NoAnswer> {
        let client = self.client(url).clone().map_err(|message| NoAnswer {
            message,
            was_sent: false,
        })?;
        let began = Instant::now();
        let request = fill(client.request(method.clone(), url.clone()));
        let result = exchange(request).await;
        let outcome = match &result {
            Ok(answer) => answer.status.to_string(),
            Err(_) => "no answer".into(),
        };
        (self.listener)(Event::Request {
            method: method.as_str(),
            url: logged_url,
            outcome: &outcome,
            quota_units,
            took: began.elapsed(),
        });
        // reqwest's errors quote the whole URL unless told not to.
        result.map_err(|error| self.no_answer(url, &error.without_url()))
    }

    fn no_answer(&self, url: &Url, error: &reqwest::Error) -> NoAnswer {
        let host = url.host_str().unwrap_or_default();
        let message = if error.is_timeout() {
            format!("no answer from {host} in {}", seconds(self.timeout))
        } else if error.is_connect() {
            format!("cannot connect to {host}: {}", root_cause(error))
        } else {
            format!("the connection to {host} broke: {}", root_cause(error))
        };
        NoAnswer {
            message,
            // Only a failure to connect proves that the server saw nothing.
            was_sent: !error.is_connect(),
        }
    }
}

fn build(builder: ClientBuilder) -> Result<Client, String> {
    builder
        .build()
        .map_err(|error| format!("cannot set up HTTPS: {}", root_cause(&error)))
}

async fn exchange(request: RequestBuilder) -> reqwest::Result<Answer> {
    let response = request.send().await?;
    let header = response.headers().get("retry-after");
    let retry_after = header
        .and_then(|value| value.to_str().ok())
        .and_then(parse_retry_after);
    Ok(Answer {
        status: response.status().as_u16(),
        retry_after,
        body: response.bytes().await?.into(),
    })
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| (*error).source())
        .last()
        .unwrap_or(error)
        .to_string()
}

/// Seconds, or an HTTP date.
fn parse_retry_after(header: &str) -> Option<Duration> {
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
        Some(Refusal {
            status: self.status,
            reason: printable(reason_in(&body)),
            message: printable(message_in(&body, self.status)),
        })
    }
}

/// A server's words, made safe and short enough to show.
fn printable(text: &str) -> String {
    plain(&shorten(text, 600)).into_owned()
}

/// The machine-readable reason: as the classic APIs give it, then the newer ones, then OAuth.
fn reason_in(body: &Value) -> &str {
    let error = &body["error"];
    let details = error["details"].as_array();
    let detail = details.and_then(|all| all.iter().find_map(|detail| detail.get("reason")));
    error["errors"][0]["reason"]
        .as_str()
        .or(detail.and_then(Value::as_str))
        .or(error["status"].as_str())
        .or(error.as_str())
        .unwrap_or_default()
}

/// Google's own message. Any other body is described and not quoted: it could hold anything.
fn message_in(body: &Value, status: u16) -> &str {
    let message = body["error"]["message"]
        .as_str()
        .or(body["error_description"].as_str());
    if let Some(message) = message {
        message
    } else if (300..400).contains(&status) {
        "a redirect, which is never followed"
    } else if body.is_null() {
        "an error page"
    } else {
        "no reason given"
    }
}

impl Refusal {
    pub fn is_rate_limit(&self) -> bool {
        let reasons = [
            "rateLimitExceeded",
            "userRateLimitExceeded",
            "RATE_LIMIT_EXCEEDED",
        ];
        // `quotaExceeded` is the sharing limit. It lasts for hours, so waiting does not help.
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
