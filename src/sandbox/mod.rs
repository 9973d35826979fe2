//! A stand-in for Calendar and Directory on loopback, whose state is one JSON file.
//!
//! It works on plain strings and shares no type with the client, so that the two cannot share a
//! mistake.

mod calendar;
mod directory;
mod exchange;
mod push;
mod store;
pub mod tenant;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, Uri};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::support::random_token;
use exchange::{Answer, Request};
use store::Store;

/// How often the file is checked for edits made by hand or by another calacl.
const RELOAD_EVERY: Duration = Duration::from_millis(200);

/// A running sandbox. It stops when dropped.
pub struct Sandbox {
    pub url: String,
    /// Without this, any other user of the machine could change the file through the port.
    pub secret: String,
    _tasks: JoinSet<()>,
}

struct Server {
    store: Store,
    channels: push::Channels,
    secret: String,
}

impl Sandbox {
    pub async fn start(file: &Path) -> Result<Self> {
        let secret = random_token()?;
        let server = Arc::new(Server {
            store: Store::open(file)?,
            channels: push::Channels::default(),
            secret: secret.clone(),
        });
        let listener = TcpListener::bind("127.0.0.1:0")
            .await
            .context("cannot start the sandbox")?;
        let url = format!("http://{}", listener.local_addr()?);
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let app = Router::new().fallback(handle).with_state(server.clone());
        let mut tasks = JoinSet::new();
        tasks.spawn(async move { drop(axum::serve(listener, app).await) });
        tasks.spawn(async move {
            loop {
                tokio::time::sleep(RELOAD_EVERY).await;
                server.reload().await;
            }
        });
        Ok(Self {
            url,
            secret,
            _tasks: tasks,
        })
    }
}

impl Server {
    async fn reload(&self) {
        self.store
            .reload()
            .await
            .iter()
            .for_each(|calendar| self.channels.notify(calendar));
    }

    async fn answer(&self, mut request: Request) -> Answer {
        let latency = self.store.read(|tenant| tenant.latency_ms);
        if latency > 0 {
            tokio::time::sleep(Duration::from_millis(latency.into())).await;
        }
        request.sign_in(&self.secret, &self.store)?;
        let path: Vec<&str> = request.path.iter().map(String::as_str).collect();
        match (request.method.as_str(), &path[..]) {
            ("GET", ["admin", "directory", "v1", rest @ ..]) => {
                self.store.read(|t| directory::get(t, &request, rest))
            }
            ("GET", ["calendar", "v3", rest @ ..]) => {
                self.store.read(|t| calendar::get(t, &request, rest))
            }
            ("POST", ["calendar", "v3", "channels", "stop"]) => self.channels.stop(&request),
            ("POST", ["calendar", "v3", "calendars", id, "acl", "watch"]) => {
                let id = self
                    .store
                    .read(|tenant| calendar::watchable(tenant, &request, id))?;
                self.channels.open(&request, id)
            }
            (_, ["calendar", "v3", rest @ ..]) => {
                self.reload().await;
                let answer = self
                    .store
                    .write(|tenant| calendar::write(tenant, &request, rest))
                    .await?;
                if let ["calendars", id, ..] = rest {
                    self.channels.notify(&id.to_lowercase());
                }
                Ok(answer)
            }
            _ => Err(exchange::not_found()),
        }
    }
}

async fn handle(
    State(server): State<Arc<Server>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    match server
        .answer(Request::new(method, &uri, headers, &body))
        .await
    {
        Ok(serde_json::Value::Null) => axum::http::StatusCode::NO_CONTENT.into_response(),
        Ok(value) => axum::Json(value).into_response(),
        Err(refusal) => refusal.into_response(),
    }
}
