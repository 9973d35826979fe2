//! Sends one request.

use std::time::{Duration, Instant};

use reqwest::{Method, RequestBuilder};
use url::Url;

use super::answer::Answer;
use super::body;
use super::lanes::{Lanes, Seat};
use super::no_answer::NoAnswer;
use crate::support::events::{Event, Listener};

const MAX_ASKED_WAIT: Duration = Duration::from_secs(86_400);
const PROXY_AUTHENTICATION_REQUIRED: u16 = 407;

/// Sends requests: no redirects, a time limit on each, and every one reported to a listener.
///
/// reqwest itself resends a request only if an HTTP/2 server says that it did not serve it.
pub struct Http {
    timeout: Duration,
    pub listener: Listener,
    lanes: Lanes,
}

impl Http {
    pub fn new(timeout: Duration, listener: Listener) -> Self {
        Self {
            timeout,
            listener,
            lanes: Lanes::new(timeout),
        }
    }

    /// `url` must hold no secret: it is logged.
    pub async fn send(
        &self,
        method: Method,
        url: &Url,
        quota_units: u32,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Answer, NoAnswer> {
        let seat = self.lanes.seat(url).await?;
        let began = Instant::now();
        let request = fill(seat.client.request(method.clone(), url.clone()));
        let result = exchange(request, &seat).await;
        let outcome = match &result {
            Ok(Some(answer)) => answer.status.to_string(),
            Ok(None) => "too large".into(),
            Err(_) => "no answer".into(),
        };
        (self.listener)(Event::Request {
            method: method.as_str(),
            url: url.as_str(),
            outcome: &outcome,
            quota_units,
            took: began.elapsed(),
        });
        // reqwest's errors quote the whole URL unless told not to.
        let answer =
            result.map_err(|error| NoAnswer::of(&error.without_url(), url, self.timeout))?;
        let answer = answer.ok_or_else(|| NoAnswer::too_large(url))?;
        if answer.status == PROXY_AUTHENTICATION_REQUIRED {
            let host = url.host_str().unwrap_or_default();
            return Err(NoAnswer::proxy_wants_password(host));
        }
        Ok(answer)
    }
}

/// `None` if the answer is too large.
async fn exchange(request: RequestBuilder, seat: &Seat) -> reqwest::Result<Option<Answer>> {
    let response = request.send().await?;
    seat.note_answer_in(response.version());
    let header = |name| response.headers().get(name)?.to_str().ok();
    let retry_after = header("retry-after").and_then(parse_retry_after);
    // GitHub sends the time of the reset with every answer, whatever is left.
    let rate_limit_reset = header("x-ratelimit-reset")
        .filter(|_| header("x-ratelimit-remaining").is_none_or(|left| left == "0"))
        .and_then(|second| Some(time_until(second.parse().ok()?)));
    let has_next_page = header("link").is_some_and(|links| links.contains("rel=\"next\""));
    let status = response.status().as_u16();
    let body = body::read(response).await?;
    Ok(body.map(|body| Answer {
        status,
        retry_after,
        rate_limit_reset,
        body,
        has_next_page,
    }))
}

/// Seconds, or an HTTP date.
fn parse_retry_after(header: &str) -> Option<Duration> {
    if let Ok(seconds) = header.trim().parse() {
        return Some(Duration::from_secs(seconds).min(MAX_ASKED_WAIT));
    }
    let date = jiff::fmt::rfc2822::parse(header).ok()?;
    Some(time_until(date.timestamp().as_second()))
}

/// Zero if that second since 1970 has passed.
fn time_until(second: i64) -> Duration {
    let seconds = second.saturating_sub(jiff::Timestamp::now().as_second());
    Duration::from_secs(seconds.try_into().unwrap_or(0)).min(MAX_ASKED_WAIT)
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::{TcpListener, TcpStream};
    use std::sync::{Arc, Mutex};

    use super::*;

    const DATA: u8 = 0;
    const HEADERS: u8 = 1;
    const RST_STREAM: u8 = 3;
    const SETTINGS: u8 = 4;
    const GOAWAY: u8 = 7;
    const NO_ERROR: u32 = 0;
    const INTERNAL_ERROR: u32 = 2;
    const REFUSED_STREAM: u32 = 7;

    /// What the server does with a request.
    #[derive(Clone, Copy)]
    enum Treatment {
        GoAway(u32),
        Reset(u32),
        /// A GOAWAY that counts the request as accepted, and then no answer.
        AcceptAndLeave,
    }

    fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
        let length = (payload.len() as u32).to_be_bytes();
        [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
    }

    fn go_away(last_accepted: u32, code: u32) -> Vec<u8> {
        let payload = [last_accepted.to_be_bytes(), code.to_be_bytes()].concat();
        frame(GOAWAY, 0, 0, &payload)
    }

    /// Treats each request with a body as `script` says, and answers 200 once that has run out.
    fn converse(mut socket: TcpStream, script: &Mutex<Vec<Treatment>>) -> std::io::Result<()> {
        socket.read_exact(&mut [0; 24])?;
        socket.write_all(&frame(SETTINGS, 0, 0, &[]))?;
        loop {
            let mut head = [0; 9];
            socket.read_exact(&mut head)?;
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            socket.read_exact(&mut payload)?;
            if head[3] != DATA || payload != b"body" {
                continue;
            }
            let stream = u32::from_be_bytes([head[5], head[6], head[7], head[8]]);
            let reply = match script.lock().unwrap().pop() {
                Some(Treatment::GoAway(code)) => go_away(0, code),
                Some(Treatment::Reset(code)) => frame(RST_STREAM, 0, stream, &code.to_be_bytes()),
                Some(Treatment::AcceptAndLeave) => {
                    return socket.write_all(&go_away(stream, NO_ERROR));
                }
                // `:status: 200`, ending both the headers and the stream.
                None => frame(HEADERS, 5, stream, &[0x88]),
            };
            socket.write_all(&reply)?;
        }
    }

    /// Sends a write over HTTP/2. Gives its result, and how many events the listener heard.
    async fn post(script: Vec<Treatment>) -> (Result<Answer, NoAnswer>, usize) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = Url::parse(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
        let script = Arc::new(Mutex::new(script));
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let script = script.clone();
                std::thread::spawn(move || converse(socket, &script));
            }
        });
        let events = Arc::new(Mutex::new(0));
        let heard = events.clone();
        let listener = Arc::new(move |_: Event| *heard.lock().unwrap() += 1);
        let mut http = Http::new(Duration::from_secs(60), listener);
        http.lanes.adjust = |builder| builder.http2_prior_knowledge();
        let result = http.send(Method::POST, &url, 1, |request| request.body("body"));
        (result.await, *events.lock().unwrap())
    }

    #[tokio::test]
    async fn a_write_that_was_not_served_is_resent_in_silence() {
        for treatment in [
            Treatment::GoAway(NO_ERROR),
            Treatment::Reset(REFUSED_STREAM),
        ] {
            let (result, events) = post(vec![treatment; 2]).await;
            assert_eq!((result.unwrap().status, events), (200, 1));
        }
    }

    #[tokio::test]
    async fn a_write_that_may_have_been_served_is_not_resent() {
        for treatment in [
            Treatment::AcceptAndLeave,
            Treatment::Reset(INTERNAL_ERROR),
            Treatment::Reset(NO_ERROR),
        ] {
            let (result, _) = post(vec![treatment]).await;
            assert!(matches!(result, Err(NoAnswer::Lost(_))));
        }
    }
}
