//! Starts either server, and makes raw calls to it.

use calacl::Sandbox;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::tenant;
use crate::support::{ADMIN, Acl, World};

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Sandbox,
    Fake,
}

/// Makes two tests of each case: `NAME::sandbox` and `NAME::fake`. One left out is dead code.
macro_rules! on_both {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            use crate::contract::server::{Kind, Server};

            #[test]
            fn sandbox() {
                super::$case(&Server::start(Kind::Sandbox));
            }

            #[test]
            fn fake() {
                super::$case(&Server::start(Kind::Fake));
            }
        }
    )*};
}
pub(super) use on_both;

pub struct Server {
    /// Calls go to the world's fake if there is none.
    sandbox: Option<Sandbox>,
    client: reqwest::Client,
    runtime: Runtime,
    world: World,
}

impl Server {
    pub fn start(kind: Kind) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let world = World::new();
        let description = tenant::description();
        let sandbox = match kind {
            Kind::Sandbox => {
                world.write("sandbox.json", description.to_string());
                let file = world.path("sandbox.json");
                Some(runtime.block_on(Sandbox::start(&file)).unwrap())
            }
            Kind::Fake => {
                world.edit(|fake| *fake = tenant::load(&description));
                None
            }
        };
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .build()
            .unwrap();
        Self {
            sandbox,
            client,
            runtime,
            world,
        }
    }

    fn url(&self) -> &str {
        match &self.sandbox {
            Some(sandbox) => &sandbox.url,
            None => &self.world.env["CALACL_API_URL"],
        }
    }

    fn token(&self, user: &str, scope: &str) -> String {
        if let Some(sandbox) = &self.sandbox {
            return format!(
                "{} https://www.googleapis.com/auth/{scope} {user}",
                sandbox.secret
            );
        }
        let token = format!("{user}/{scope}");
        let holder = (user.to_owned(), scope.to_owned());
        self.world
            .google
            .state()
            .tokens
            .insert(token.clone(), holder);
        token
    }

    /// A call to Calendar, as the admin and with the full scope until told otherwise.
    pub fn call(&self, method: Method, path: &[&str]) -> Call<'_> {
        self.call_under("calendar/v3", method, path)
    }

    pub fn get(&self, path: &[&str]) -> Call<'_> {
        self.call(Method::GET, path)
    }

    pub fn directory(&self, path: &[&str], scope: &str) -> Call<'_> {
        self.call_under("admin/directory/v1", Method::GET, path)
            .scope(scope)
    }

    fn call_under(&self, root: &str, method: Method, path: &[&str]) -> Call<'_> {
        let mut url = format!("{}/{root}", self.url());
        for segment in path {
            url += &format!("/{}", utf8_percent_encode(segment, NON_ALPHANUMERIC));
        }
        Call {
            server: self,
            request: self.client.request(method, url),
            user: ADMIN.into(),
            scope: "calendar".into(),
            token: None,
        }
    }

    pub fn list_rules(&self, calendar: &str) -> Call<'_> {
        self.get(&["calendars", calendar, "acl"])
    }

    /// `rule` is `type:value`, or a type alone.
    pub fn insert(&self, calendar: &str, rule: &str, role: &str) -> Call<'_> {
        self.call(Method::POST, &["calendars", calendar, "acl"])
            .body(rule_body(rule, role))
    }

    pub fn on_rule(&self, method: Method, calendar: &str, rule: &str) -> Call<'_> {
        self.call(method, &["calendars", calendar, "acl", rule])
    }

    /// A patch, an update and a delete of one rule.
    pub fn changes(&self, calendar: &str, rule: &str, role: &str) -> [Call<'_>; 3] {
        [
            self.on_rule(Method::PATCH, calendar, rule)
                .body(json!({"role": role})),
            self.on_rule(Method::PUT, calendar, rule)
                .body(rule_body(rule, role)),
            self.on_rule(Method::DELETE, calendar, rule),
        ]
    }

    /// A shared calendar's rules as the admin reads them, without its own.
    pub fn acl(&self, calendar: &str) -> Acl {
        let mut acl = Acl::new();
        for rule in self.list_rules(calendar).all("items") {
            acl.insert(text(&rule["id"]), text(&rule["role"]));
        }
        assert_eq!(acl.remove(&format!("user:{calendar}")).unwrap(), "owner");
        acl
    }
}

pub fn rule_body(rule: &str, role: &str) -> Value {
    let scope = match rule.split_once(':') {
        Some((kind, value)) => json!({"type": kind, "value": value}),
        None => json!({"type": rule}),
    };
    json!({"role": role, "scope": scope})
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

/// A call that has yet to be made. Every way to make it asserts its status.
#[must_use]
pub struct Call<'s> {
    server: &'s Server,
    request: reqwest::RequestBuilder,
    user: String,
    scope: String,
    token: Option<String>,
}

impl Call<'_> {
    pub fn by(mut self, user: &str) -> Self {
        self.user = user.into();
        self
    }

    pub fn scope(mut self, scope: &str) -> Self {
        self.scope = scope.into();
        self
    }

    pub fn token(mut self, token: &str) -> Self {
        self.token = Some(token.into());
        self
    }

    pub fn query(mut self, name: &str, value: &str) -> Self {
        self.request = self.request.query(&[(name, value)]);
        self
    }

    pub fn body(mut self, body: Value) -> Self {
        self.request = self.request.json(&body);
        self
    }

    pub fn if_match(mut self, etag: &Value) -> Self {
        self.request = self.request.header("if-match", text(etag));
        self
    }

    /// Gives the body, or `Null` for an empty one.
    #[track_caller]
    fn send(&self, expected_status: u16, page_token: Option<&str>) -> Value {
        let token = match &self.token {
            Some(token) => token.clone(),
            None => self.server.token(&self.user, &self.scope),
        };
        let mut request = self.request.try_clone().unwrap().bearer_auth(token);
        if let Some(page_token) = page_token {
            request = request.query(&[("pageToken", page_token)]);
        }
        let runtime = &self.server.runtime;
        let response = runtime.block_on(async { request.send().await }).unwrap();
        let status = response.status().as_u16();
        let url = response.url().clone();
        let body = runtime.block_on(response.text()).unwrap();
        assert_eq!(status, expected_status, "{url} as {}: {body}", self.user);
        if body.is_empty() {
            return Value::Null;
        }
        serde_json::from_str(&body).unwrap()
    }

    #[track_caller]
    pub fn ok(self) -> Value {
        self.send(200, None)
    }

    #[track_caller]
    pub fn no_content(self) {
        assert_eq!(self.send(204, None), Value::Null);
    }

    #[track_caller]
    pub fn refused(self, status: u16, reason: &str) {
        assert_eq!(
            self.send(status, None)["error"]["errors"][0]["reason"],
            reason
        );
    }

    /// The items under `key`, page by page.
    #[track_caller]
    pub fn pages(self, key: &str) -> Vec<Vec<Value>> {
        let mut pages = Vec::new();
        let mut page_token = None;
        loop {
            let page = self.send(200, page_token.as_deref());
            pages.push(page[key].as_array().cloned().unwrap_or_default());
            page_token = page.get("nextPageToken").map(text);
            if page_token.is_none() {
                return pages;
            }
        }
    }

    #[track_caller]
    pub fn page_sizes(self, key: &str) -> Vec<usize> {
        self.pages(key).iter().map(Vec::len).collect()
    }

    #[track_caller]
    pub fn all(self, key: &str) -> Vec<Value> {
        self.pages(key).concat()
    }
}
