//! HTTP/1.1 by hand, so that a test can break an exchange at any point.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use serde_json::{Value, json};

use super::exchange::{Refusal, Request};
use super::tenant::Tenant;
use super::{api, oauth};

/// What becomes of a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Serve,
    Refuse(u16, &'static str),
    /// This status line's rest, headers and body, as they are.
    Raw(&'static str, &'static str),
    /// Closed, and not served.
    Drop,
    /// Served, and closed with no answer.
    Lose,
    /// Served, with half an answer.
    Cut,
    /// Neither served nor answered.
    Hang,
    /// Served, and never answered.
    ServeAndHang,
}

type Hook = Box<dyn FnMut(&Request, &mut Tenant) -> Effect + Send>;

#[derive(Default)]
pub struct State {
    pub tenant: Tenant,
    pub log: Vec<Request>,
    /// Token → caller and scope.
    pub tokens: HashMap<String, (String, String)>,
    pub hooks: Vec<Hook>,
    pub hanging: usize,
    pub connections: usize,
    is_closed: bool,
}

pub struct Google {
    pub host: String,
    state: Arc<Mutex<State>>,
}

impl Google {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let google = Self {
            host: listener.local_addr().unwrap().to_string(),
            state: Arc::default(),
        };
        let state = google.state.clone();
        thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !state.lock().unwrap().is_closed)
            {
                state.lock().unwrap().connections += 1;
                let state = state.clone();
                thread::spawn(move || {
                    converse(&stream, &state);
                    state.lock().unwrap().connections -= 1;
                });
            }
        });
        google
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl Drop for Google {
    fn drop(&mut self) {
        self.state().is_closed = true;
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(&self.host);
    }
}

pub fn read_request(input: &mut impl BufRead) -> Option<Request> {
    let head: Vec<_> = input
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let [method, target, _] = head.first()?.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let fields = head.iter().filter_map(|line| line.split_once(": "));
    let headers: HashMap<_, _> = fields
        .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        .collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    input.read_exact(&mut body).ok()?;
    let form = |bytes: &[u8]| {
        url::form_urlencoded::parse(bytes)
            .into_owned()
            .collect::<HashMap<_, _>>()
    };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let decode = |segment| {
        percent_encoding::percent_decode_str(segment)
            .decode_utf8_lossy()
            .into()
    };
    Some(Request {
        method: method.into(),
        path: path.split('/').skip(1).map(decode).collect(),
        query: form(query.as_bytes()),
        body: serde_json::from_slice(&body).unwrap_or_else(|_| json!(form(&body))),
        headers,
        ..Request::default()
    })
}

/// Google's crate believes a metadata server only if its answers have `metadata-flavor`.
pub fn http(head: &str, body: &str) -> String {
    format!(
        "HTTP/1.1 {head}\r\nmetadata-flavor: Google\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn answer(result: Result<Value, Refusal>) -> String {
    match result {
        Ok(Value::Null) => "HTTP/1.1 204 No Content\r\n\r\n".into(),
        Ok(Value::String(text)) => http("200 OK", &text),
        Ok(value) => http("200 OK", &value.to_string()),
        Err((status, reason)) => {
            let body = match reason {
                "invalid_grant" | "unauthorized_client" => {
                    json!({"error": reason, "error_description": "The fake says no."})
                }
                _ => {
                    json!({"error": {"message": "The fake says no.", "errors": [{"reason": reason}]}})
                }
            };
            http(&format!("{status} No"), &body.to_string())
        }
    }
}

fn converse(mut stream: &TcpStream, shared: &Mutex<State>) {
    let _ = stream.set_nodelay(true);
    let mut input = BufReader::new(stream);
    while let Some(mut request) = read_request(&mut input) {
        let mut guard = shared.lock().unwrap();
        let state = &mut *guard;
        let token = request
            .headers
            .get("authorization")
            .and_then(|header| header.strip_prefix("Bearer "));
        (request.caller, request.scope) = token
            .and_then(|token| state.tokens.get(token))
            .cloned()
            .unwrap_or_default();
        state.log.push(request.clone());
        let mut effects = state
            .hooks
            .iter_mut()
            .map(|hook| hook(&request, &mut state.tenant));
        let effect = effects
            .find(|effect| *effect != Effect::Serve)
            .unwrap_or(Effect::Serve);
        let text = match effect {
            Effect::Drop | Effect::Hang => String::new(),
            Effect::Refuse(status, reason) => answer(Err((status, reason))),
            Effect::Raw(head, body) => http(head, body),
            _ => answer(
                oauth::serve(state, &request)
                    .unwrap_or_else(|| api::serve(&mut state.tenant, &request)),
            ),
        };
        let hangs = matches!(effect, Effect::Hang | Effect::ServeAndHang);
        state.hanging += usize::from(hangs);
        drop(guard);
        match effect {
            _ if hangs => return drop(input.read_to_end(&mut Vec::new())),
            Effect::Drop | Effect::Lose => return,
            Effect::Cut => return drop(stream.write_all(&text.as_bytes()[..text.len() - 9])),
            _ => drop(stream.write_all(text.as_bytes())),
        }
    }
}
