//! An answer, and the several shapes that Google's refusals come in.

use std::time::Duration;

use serde_json::Value;

use crate::support::text::{plain, shorten};

const USER_PROJECT_DENIED: &str = "USER_PROJECT_DENIED";
const MAX_SMALL_JSON: usize = 1 << 20;

/// A whole answer.
pub struct Answer {
    pub status: u16,
    pub retry_after: Option<Duration>,
    /// The time until a forge's rate limit is renewed, if it is spent.
    pub rate_limit_reset: Option<Duration>,
    pub body: Vec<u8>,
    /// By its `Link` header.
    pub has_next_page: bool,
}

/// Why Google said no.
#[derive(Clone, Debug, Default)]
pub struct Refusal {
    pub status: u16,
    pub reason: String,
    pub message: String,
}

impl Answer {
    /// The body of a refusal or a token. Null if it is not JSON, or is far too large for either:
    /// as a tree it could take many times its size.
    pub fn small_json(&self) -> Value {
        if self.body.len() > MAX_SMALL_JSON {
            return Value::Null;
        }
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// `None` for a success.
    pub fn refusal(&self) -> Option<Refusal> {
        if (200..300).contains(&self.status) {
            return None;
        }
        let body = self.small_json();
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
    // The classic reason beside this one is a bare `forbidden`, as if one calendar were closed.
    if detail.is_some_and(|reason| reason == USER_PROJECT_DENIED) {
        return USER_PROJECT_DENIED;
    }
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

    /// Google gives a spent daily quota the reason of a rate limit, and differs only in its words.
    pub fn is_daily_limit(&self) -> bool {
        let message = self.message.to_lowercase();
        match self.reason.as_str() {
            "dailyLimitExceeded" => true,
            // Calendar's sharing limit has this reason too, and is only one user's.
            "quotaExceeded" => message.contains("queries per day"),
            _ => self.is_rate_limit() && message.contains("per day"),
        }
    }

    pub fn is_quota_project_denied(&self) -> bool {
        self.reason == USER_PROJECT_DENIED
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
