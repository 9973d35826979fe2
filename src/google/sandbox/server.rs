//! Listens on loopback, and routes each request to the call that it names.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::answer::{Answer, not_found};
use super::push::Channels;
use super::request::Request;
use super::store::Store;
use super::tenant::Tenant;
use super::{acl, calendar, calendar_list, directory, reports};
use crate::support::random_token;

/// How often the file is checked for edits made by hand or by another calacl.
const RELOAD_EVERY: Duration = Duration::from_millis(200);

/// A running sandbox. It stops when dropped.
pub struct Sandbox {
    /// Stands in for Google's scheme and host.
    pub url: String,
    /// Without this, any other user of the machine could change the file through the port.
    pub secret: String,
    pub(crate) ledgers: SandboxLedgers,
    _tasks: JoinSet<()>,
}

impl Sandbox {
    /// Serves the tenant in `file` on a free port.
    pub async fn start(file: &Path) -> Result<Self> {
        let secret = random_token()?;
        let server = Arc::new(Server {
            store: Store::open(file)?,
            channels: Channels::default(),
            secret: secret.clone(),
        });
        let listener = TcpListener::bind("127.0.0.1:0")
            .await
            .context("cannot start the sandbox")?;
        let url = format!("http://{}", listener.local_addr()?);
        let listener = listener.tap_io(|connection| {
            // Without it, answers are only slower.
            let _ = connection.set_nodelay(true);
        });
        let app = Router::new().fallback(handle).with_state(server.clone());

        let ledgers = SandboxLedgers(server.clone());
        let mut tasks = JoinSet::new();
        tasks.spawn(async move {
            let _ = axum::serve(listener, app).await;
        });
        tasks.spawn(async move {
            loop {
                tokio::time::sleep(RELOAD_EVERY).await;
                server.store.save_if_due().await;
                server.reload();
            }
        });
        Ok(Self {
            url,
            secret,
            ledgers,
            _tasks: tasks,
        })
    }
}

/// The ledgers in a sandbox file, which it keeps as they are given.
#[derive(Clone)]
pub struct SandboxLedgers(Arc<Server>);

impl SandboxLedgers {
    pub fn read(&self, policy: &str) -> Option<String> {
        self.0
            .store
            .read(|tenant| Some(tenant.ledgers.get(policy)?.get().to_owned()))
    }

    /// Replaces a ledger by what `change` makes of it, while no other run can.
    pub async fn update(
        &self,
        policy: &str,
        change: impl FnOnce(Option<&str>) -> Result<String>,
    ) -> Result<()> {
        let mut result = Ok(());
        let replace = |tenant: &mut Tenant| {
            let changed = change(tenant.ledgers.get(policy).map(|raw| raw.get()));
            let raw = changed.and_then(|json| Ok(serde_json::value::RawValue::from_string(json)?));
            result = raw.map(|raw| tenant.ledgers.extend([(policy.into(), raw)]));
            Ok(Value::Null)
        };
        let written = self
            .0
            .store
            .write(replace, |calendar| self.0.channels.notify(calendar))
            .await;
        let saved = written.and(self.0.store.flush().await);
        anyhow::ensure!(saved.is_ok(), "the sandbox file cannot be saved");
        result
    }
}

struct Server {
    store: Store,
    channels: Channels,
    secret: String,
}

impl Server {
    fn reload(&self) {
        self.store.reload(|calendar| self.channels.notify(calendar));
    }

    async fn answer(&self, mut request: Request) -> Answer {
        let latency = self.store.read(|tenant| tenant.latency_ms);
        if latency > 0 {
            tokio::time::sleep(Duration::from_millis(latency.into())).await;
        }
        self.store
            .read(|tenant| request.sign_in(&self.secret, tenant))?;

        let path: Vec<&str> = request.path.iter().map(String::as_str).collect();
        match (request.method.as_str(), &path[..]) {
            ("GET", ["admin", "directory", "v1", rest @ ..]) => self
                .store
                .read(|tenant| directory::get(tenant, &request, rest)),
            ("GET", ["admin", "reports", "v1", rest @ ..]) => self
                .store
                .read(|tenant| reports::get(tenant, &request, rest)),
            ("GET", ["calendar", "v3", rest @ ..]) => {
                self.store.read(|tenant| route_read(tenant, &request, rest))
            }
            // The one call that Google does not have.
            ("POST", ["calendar", "v3", "flush"]) => self.store.flush().await.map(|()| Value::Null),
            ("POST", ["calendar", "v3", "channels", "stop"]) => self.channels.stop(&request),
            ("POST", ["calendar", "v3", "calendars", id, "acl", "watch"]) => {
                let id = self
                    .store
                    .read(|tenant| acl::watchable(tenant, &request, id))?;
                self.channels.open(&request, id)
            }
            (_, ["calendar", "v3", rest @ ..]) => self.write(&request, rest).await,
            _ => Err(not_found()),
        }
    }

    async fn write(&self, request: &Request, path: &[&str]) -> Answer {
        let answer = self
            .store
            .write(
                |tenant| route_write(tenant, request, path),
                |calendar| self.channels.notify(calendar),
            )
            .await?;
        if let ["calendars", id, ..] = path {
            self.channels.notify(&id.to_lowercase());
        }
        Ok(answer)
    }
}

fn route_read(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    match path {
        ["calendars", id] => calendar::get(tenant, request, id),
        ["calendars", id, "acl"] => acl::list(tenant, request, id),
        ["calendars", id, "acl", rule, ..] => acl::get(tenant, request, id, rule),
        ["users", "me", "calendarList"] => calendar_list::list(tenant, request),
        ["users", "me", "calendarList", id] => calendar_list::get(tenant, request, id),
        _ => Err(not_found()),
    }
}

fn route_write(tenant: &mut Tenant, request: &Request, path: &[&str]) -> Answer {
    match (request.method.as_str(), path) {
        ("POST", ["calendars"]) => calendar::create(tenant, request),
        ("POST", ["calendars", id, "acl"]) => acl::insert(tenant, request, id),
        ("PATCH", ["calendars", id, "acl", rule]) => acl::patch(tenant, request, id, rule),
        ("PUT", ["calendars", id, "acl", rule]) => acl::update(tenant, request, id, rule),
        ("DELETE", ["calendars", id, "acl", rule]) => acl::delete(tenant, request, id, rule),
        ("POST", ["calendars", id, "transferOwnership"]) => calendar::transfer(tenant, request, id),
        ("POST", ["users", "me", "calendarList"]) => calendar_list::insert(tenant, request),
        _ => Err(not_found()),
    }
}

async fn handle(
    State(server): State<Arc<Server>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let request = Request::new(method, &uri, headers, &body);
    // In a task of its own, so that a client that hangs up cannot leave a write half made.
    let Ok(answer) = tokio::spawn(async move { server.answer(request).await }).await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    match answer {
        Ok(Value::Null) => StatusCode::NO_CONTENT.into_response(),
        Ok(value) => axum::Json(value).into_response(),
        Err(refusal) => refusal.into_response(),
    }
}
