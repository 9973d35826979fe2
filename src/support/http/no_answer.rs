//! Why no answer came, sorted by what can be done about it.
//!
//! reqwest keeps the types of its TLS and tunnel errors to itself, so they are known here
//! by their words. A test provokes each one, and fails if an upgrade rewords it.

use std::error::Error;
use std::time::Duration;

use url::Url;

use super::body::MAX_MEBIBYTES;
use crate::support::problem::Problem;
use crate::support::text::{plain, seconds};

const BAD_CERTIFICATE: &str = "invalid peer certificate";
const TUNNEL_NEEDS_PASSWORD: &str = "proxy authorization required";
const TUNNEL_REFUSED: &str = "tunnel error: unsuccessful";

/// No whole answer came from the server that was asked.
#[derive(Clone, Debug)]
pub enum NoAnswer {
    /// The server did nothing, so the request can be sent again.
    NotServed(String),
    /// The request may have been served all the same.
    Lost(String),
    /// The answer was not read to its end. The request may have been served.
    TooLarge(Problem),
    /// No request will get through until this machine's set-up is changed.
    Setup(Problem),
}

impl NoAnswer {
    /// `error` must not hold its URL, which may be a secret.
    pub(super) fn of(error: &reqwest::Error, url: &Url, timeout: Duration) -> Self {
        let host = url.host_str().unwrap_or_default();
        let cause = root_cause(error);
        if error.is_builder() {
            let problem = Problem::new(format!("cannot form a request to {host}: {cause}"));
            return Self::Setup(problem.hint("check the credentials file for stray characters"));
        }
        if error.is_timeout() {
            let message = format!("no answer from {host} in {}", seconds(timeout));
            if error.is_connect() {
                return Self::NotServed(message);
            }
            return Self::Lost(message);
        }
        if error.is_connect() {
            return Self::of_set_up(host, &cause)
                .unwrap_or_else(|| Self::not_connected(host, &cause));
        }
        Self::Lost(format!("the connection to {host} broke: {cause}"))
    }

    /// What to mend, if `cause` lies in this machine's certificates or proxy settings.
    pub fn of_set_up(host: &str, cause: &str) -> Option<Self> {
        if cause.contains(BAD_CERTIFICATE) {
            let problem = Problem::new(format!(
                "the certificate of {host} is not trusted: {cause}"
            ))
            .hint(
                "if a proxy inspects HTTPS, add its CA certificate to the system's store; on \
                     Linux, SSL_CERT_FILE can name a PEM file instead",
            )
            .hint("otherwise check this machine's clock and its CA certificates");
            return Some(Self::Setup(problem));
        }
        cause
            .contains(TUNNEL_NEEDS_PASSWORD)
            .then(|| Self::proxy_wants_password(host))
    }

    fn not_connected(host: &str, cause: &str) -> Self {
        // The status is not passed on, and may be a passing 502 as well as a lasting 403.
        if cause.contains(TUNNEL_REFUSED) {
            return Self::NotServed(format!("the proxy did not open a connection to {host}"));
        }
        Self::NotServed(format!("cannot connect to {host}: {cause}"))
    }

    /// The proxy is not named: its URL may hold a password.
    pub fn proxy_wants_password(host: &str) -> Self {
        let problem = Problem::new(format!(
            "a proxy on the way to {host} wants a valid user name and password (407)"
        ))
        .hint("set HTTPS_PROXY to http://USER:PASSWORD@HOST:PORT, with both percent-encoded")
        .hint("to go round the proxy, add the host to NO_PROXY");
        Self::Setup(problem)
    }

    pub(super) fn too_large(url: &Url) -> Self {
        let host = url.host_str().unwrap_or_default();
        let problem = Problem::new(format!(
            "the answer from {host} is over {MAX_MEBIBYTES} MiB"
        ));
        Self::TooLarge(problem.hint("no real answer is that large; check the URL and any proxy"))
    }

    pub(super) fn no_client(error: &reqwest::Error) -> Self {
        let problem = Problem::new(format!("cannot set up HTTPS: {}", root_cause(error)))
            .hint("install the system's CA certificates, and check SSL_CERT_FILE and SSL_CERT_DIR");
        Self::Setup(problem)
    }
}

fn root_cause(mut error: &(dyn Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    plain(&error.to_string()).into_owned()
}
