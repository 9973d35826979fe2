//! Which URLs secrets may be sent to.

use url::{Host, Url};

use crate::support::problem::Problem;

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
