//! A fake GitHub and GitLab: one repository, in either's words.

use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use serde_json::{Value, json};

use super::exchange::Request;
use super::server::{Effect, http, read_request};

pub const TOKEN: &str = "hush-forge";

/// A comment, an issue or a pull request. All share one run of numbers.
#[derive(Clone, Debug, Default)]
pub struct Post {
    pub number: usize,
    pub is_bots: bool,
    pub body: String,
    /// Of a comment, its pull request.
    pub on: Option<usize>,
    /// Of a pull request.
    pub branch: Option<String>,
    pub is_closed: bool,
    /// Of an issue on GitLab.
    pub is_confidential: bool,
    /// Of a stacked pull request, the branch of the one below it.
    pub stacked_on: Option<String>,
    /// The commit that merged it, and its own last commit then.
    pub merged: Option<(String, String)>,
}

#[derive(Default)]
pub struct State {
    remote: PathBuf,
    pub posts: Vec<Post>,
    /// Method, part of the path, how many more times, and what happens.
    pub faults: Vec<(&'static str, &'static str, usize, Effect)>,
    pub log: Vec<Request>,
    is_closed: bool,
}

pub struct Forge {
    pub host: String,
    state: Arc<Mutex<State>>,
}

impl Forge {
    pub fn start(remote: PathBuf) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let host = listener.local_addr().unwrap().to_string();
        let state = Arc::new(Mutex::new(State {
            remote,
            ..State::default()
        }));
        let shared = state.clone();
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let request = read_request(&mut BufReader::new(&stream));
                let mut state = shared.lock().unwrap();
                if state.is_closed {
                    return;
                }
                if let Some(request) = request {
                    let _ = stream.write_all(state.answer(&request).as_bytes());
                }
            }
        });
        Self { host, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl Drop for Forge {
    fn drop(&mut self) {
        self.state().is_closed = true;
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(&self.host);
    }
}

fn reply(head: &str, body: &Value) -> String {
    http(&format!("{head}\r\nconnection: close"), &body.to_string())
}

fn refusal(status: u16, message: &str) -> String {
    reply(&format!("{status} No"), &json!({"message": message}))
}

fn is_gitlabs(request: &Request) -> bool {
    request.path[0] == "api"
}

fn account(is_bot: bool, request: &Request) -> Value {
    match (is_gitlabs(request), is_bot) {
        (true, true) => json!({"id": 7, "username": "project_5_bot"}),
        (true, false) => json!({"id": 8, "username": "calacl"}),
        (false, true) => json!({"id": 41_898_282, "login": "github-actions[bot]"}),
        (false, false) => json!({"id": 8, "login": "github-actions"}),
    }
}

fn page(request: &Request, all: &[Value]) -> String {
    let number = |name, usual| {
        request
            .parameter(name)
            .map_or(usual, |text| text.parse().unwrap())
    };
    let (size, page): (usize, usize) = (number("per_page", 20).min(100), number("page", 1));
    let mut items = Vec::from_iter(all.iter().skip((page - 1) * size).take(size));
    // GitLab cuts the page first, and then hides what the caller may not see.
    items.retain(|item| !is_gitlabs(request) || item["body"] != "hidden");
    let mut head = String::from("200 OK");
    if page * size < all.len() {
        head += &format!("\r\nlink: <?page={}>; rel=\"next\"", page + 1);
    }
    reply(&head, &json!(items))
}

impl State {
    pub fn add(&mut self, mut post: Post) -> usize {
        post.number = self.posts.len() + 1;
        self.posts.push(post);
        self.posts.len()
    }

    fn tip(&self, branch: &str) -> String {
        let mut git = Command::new("git");
        git.arg("--git-dir")
            .arg(&self.remote)
            .args(["rev-parse", branch]);
        String::from_utf8(git.output().unwrap().stdout)
            .unwrap()
            .trim()
            .into()
    }

    fn answer(&mut self, request: &Request) -> String {
        self.log.push(request.clone());
        let mut faults = self.faults.iter_mut();
        let fault = faults.find(|(method, part, times, _)| *times > 0 && request.is(method, part));
        let effect = fault.map_or(Effect::Serve, |(_, _, times, effect)| {
            *times -= 1;
            *effect
        });
        match effect {
            Effect::Refuse(status, message) => refusal(status, message),
            Effect::Raw(head, body) => http(&format!("{head}\r\nconnection: close"), body),
            Effect::Serve => self.admit(request),
            Effect::Lose => {
                self.admit(request);
                String::new()
            }
            _ => String::new(),
        }
    }

    fn admit(&mut self, request: &Request) -> String {
        let path = Vec::from_iter(request.path.iter().map(String::as_str));
        let header = |name: &str| request.headers.get(name).map_or("", String::as_str);
        let on_gitlab = header("private-token") == TOKEN;
        let on_github = header("authorization") == format!("Bearer {TOKEN}")
            && header("x-github-api-version") == "2022-11-28";
        if request.field("body").chars().count() > 65_536 {
            return refusal(422, "Validation Failed");
        }
        match path[..] {
            ["api", "v4", "user"] if on_gitlab => reply("200 OK", &account(true, request)),
            ["api", "v4", "projects", "5", ref rest @ ..] if on_gitlab => {
                self.gitlab(request, rest)
            }
            ["repos", "acme", "policy", ref rest @ ..] if on_github => self.github(request, rest),
            _ => refusal(404, "Not Found"),
        }
    }

    fn github(&mut self, request: &Request, path: &[&str]) -> String {
        match (request.method.as_str(), path) {
            ("GET", ["commits", commit, "pulls"]) => self.merged_by(request, commit),
            ("GET", ["pulls"]) => {
                self.pulls_from(request, request.query["head"].strip_prefix("acme:"))
            }
            ("POST", ["pulls"]) => self.create(request, None, Some(request.field("head"))),
            ("GET", ["issues", number, "comments"]) => {
                self.list(request, |post| post.on == number.parse().ok())
            }
            ("POST", ["issues", number, "comments"]) => self.create(request, Some(number), None),
            ("GET", ["issues"]) => self.list(request, |post| post.on.is_none() && !post.is_closed),
            ("POST", ["issues"]) => self.create(request, None, None),
            ("PATCH", ["issues" | "pulls", number] | ["issues", "comments", number]) => {
                self.edit(request, number)
            }
            _ => refusal(404, "Not Found"),
        }
    }

    fn gitlab(&mut self, request: &Request, path: &[&str]) -> String {
        match (request.method.as_str(), path) {
            ("GET", ["repository", "commits", commit, "merge_requests"]) => {
                self.merged_by(request, commit)
            }
            ("GET", ["merge_requests"]) => {
                self.pulls_from(request, request.parameter("source_branch"))
            }
            ("POST", ["merge_requests"]) => {
                self.create(request, None, Some(request.field("source_branch")))
            }
            ("GET", ["merge_requests", number, "notes"]) => {
                self.list(request, |post| post.on == number.parse().ok())
            }
            ("POST", ["merge_requests", number, "notes"]) => {
                self.create(request, Some(number), None)
            }
            ("GET", ["issues"]) => self.list(request, |post| {
                post.on.is_none() && post.branch.is_none() && !post.is_closed
            }),
            ("POST", ["issues"]) => self.create(request, None, None),
            (
                "PUT",
                ["issues" | "merge_requests", number] | ["merge_requests", _, "notes", number],
            ) => self.edit(request, number),
            _ => refusal(404, "404 Not Found"),
        }
    }

    fn merged_by(&self, request: &Request, commit: &str) -> String {
        self.list(request, |post| {
            post.merged
                .as_ref()
                .is_some_and(|(merge, head)| merge == commit || head == commit)
        })
    }

    fn pulls_from(&self, request: &Request, branch: Option<&str>) -> String {
        let takes_closed = request.parameter("state") == Some("all");
        self.list(request, |post| {
            post.branch.as_deref() == branch && (takes_closed || !post.is_closed)
        })
    }

    fn list(&self, request: &Request, keep: impl Fn(&Post) -> bool) -> String {
        let kept = self.posts.iter().filter(|post| keep(post));
        page(
            request,
            &Vec::from_iter(kept.map(|post| self.spelt(request, post))),
        )
    }

    fn create(&mut self, request: &Request, on: Option<&str>, branch: Option<&str>) -> String {
        let number = self.add(Post {
            is_bots: true,
            on: on.map(|number| number.parse().unwrap()),
            branch: branch.map(str::to_owned),
            ..Post::default()
        });
        self.edit(request, &number.to_string())
    }

    fn edit(&mut self, request: &Request, number: &str) -> String {
        let index = number.parse::<usize>().unwrap() - 1;
        let post = &mut self.posts[index];
        let is_described = is_gitlabs(request) && post.on.is_none();
        if let Some(text) = request.body[if is_described { "description" } else { "body" }].as_str()
        {
            post.body = text.into();
        }
        post.is_confidential |= request.body["confidential"] == true;
        post.is_closed |= if is_gitlabs(request) {
            request.field("state_event") == "close"
        } else {
            request.field("state") == "closed"
        };
        reply("200 OK", &self.spelt(request, &self.posts[index]))
    }

    fn spelt(&self, request: &Request, post: &Post) -> Value {
        let (number, by) = (post.number, account(post.is_bots, request));
        let head = match &post.merged {
            Some((_, head)) => Some(head.clone()),
            None => post.branch.as_ref().map(|branch| self.tip(branch)),
        };
        if is_gitlabs(request) && post.on.is_some() {
            return json!({"id": number, "author": by, "body": post.body, "system": false});
        }
        if is_gitlabs(request) {
            let state = match (&post.merged, post.is_closed) {
                (Some(_), _) => "merged",
                (None, true) => "closed",
                (None, false) => "opened",
            };
            return json!({
                "id": number + 900, "iid": number, "author": by, "description": post.body, "state": state, "sha": head,
                "source_branch": post.branch, "target_branch": "main", "source_project_id": 5, "target_project_id": 5,
            });
        }
        if post.on.is_some() {
            return json!({"id": number, "user": by, "body": post.body});
        }
        let state = if post.is_closed { "closed" } else { "open" };
        let mut issue = json!({"id": number + 900, "number": number, "user": by, "body": post.body, "state": state});
        if let Some(branch) = &post.branch {
            issue["pull_request"] = json!({});
            issue["merged_at"] = json!(post.merged.as_ref().map(|_| "2031-04-01T09:00:00Z"));
            issue["base"] = json!({"ref": post.stacked_on.as_deref().unwrap_or("main")});
            if post.stacked_on.is_some() {
                issue["stack"] = json!({"base": {"ref": "main"}});
            }
            issue["head"] =
                json!({"ref": branch, "sha": head, "repo": {"full_name": "acme/policy"}});
        }
        issue
    }
}
