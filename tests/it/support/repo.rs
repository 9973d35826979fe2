//! A policy repository with real git. People work in the world's folder, and each job gets a
//! shallow clone of its own.

use std::process::Command;

use serde_json::json;

use super::forge::{Forge, Post, TOKEN};
use super::world::{Run, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Host {
    GitHub,
    GitLab,
}

pub struct Repo {
    pub world: World,
    pub forge: Forge,
    pub is_public: bool,
    host: Host,
    /// Where the last push found `main`.
    before: String,
}

impl Repo {
    /// Nothing is committed yet.
    pub fn new(mut world: World, host: Host) -> Self {
        let forge = Forge::start(world.path("remote.git"));
        let url = format!("http://{}", forge.host);
        let remote = format!("file://{}", world.path("remote.git").display());
        let config = format!(
            "[user]\nname = Ana\nemail = ana@example.com\n[init]\ndefaultBranch = main\n[maintenance]\nauto = false\n\
             [url \"{remote}\"]\ninsteadOf = {url}/acme/policy\ninsteadOf = {url}/acme/policy.git\n"
        );
        world.write(".gitconfig", config);
        world.env.insert("PATH", std::env::var("PATH").unwrap());
        world.env.insert("GIT_CONFIG_NOSYSTEM", "1".into());
        world.env.extend(match host {
            Host::GitHub => vec![
                ("GITHUB_ACTIONS", "true".into()),
                ("GITHUB_API_URL", url.clone()),
                ("GITHUB_SERVER_URL", url),
                ("GITHUB_REPOSITORY", "acme/policy".into()),
                ("GITHUB_TOKEN", TOKEN.into()),
                ("GITHUB_RUN_ID", "1".into()),
                ("GITHUB_EVENT_PATH", "event.json".into()),
                ("GITHUB_STEP_SUMMARY", "summary.md".into()),
            ],
            Host::GitLab => vec![
                ("GITLAB_CI", "true".into()),
                ("CI_API_V4_URL", format!("{url}/api/v4")),
                ("CI_PROJECT_URL", format!("{url}/acme/policy")),
                ("CI_PROJECT_ID", "5".into()),
                ("CI_DEFAULT_BRANCH", "main".into()),
                ("CALACL_GITLAB_TOKEN", TOKEN.into()),
                ("CALACL_SUMMARY", "summary.md".into()),
            ],
        });
        let repo = Self {
            world,
            forge,
            is_public: false,
            host,
            before: "0".repeat(40),
        };
        repo.git("init -q --bare --template= remote.git");
        repo.git("init -q --template=");
        repo.git(&format!("remote add origin {remote}"));
        repo
    }

    #[track_caller]
    pub fn git(&self, arguments: &str) -> String {
        let mut git = Command::new("git");
        git.args(arguments.split(' '))
            .current_dir(self.world.path(""));
        let output = git.env_clear().envs(&self.world.env).output().unwrap();
        assert!(output.status.success(), "git {arguments}: {output:?}");
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    pub fn commit(&self) {
        self.git("add policies");
        self.git("commit -q --allow-empty -m Change");
    }

    /// Sends `main` as it is, by force if need be.
    pub fn send(&mut self) -> String {
        if let Some(old) = self.git("ls-remote origin refs/heads/main").get(..40) {
            self.before = old.into();
        }
        self.git("push -qf origin main");
        self.git("rev-parse main")
    }

    /// Commits the policy straight to `main`.
    pub fn push(&mut self) -> String {
        self.commit();
        self.send()
    }

    /// Opens a pull request with the policy as it is, and goes back to `main`.
    pub fn open(&self) -> usize {
        let branch = format!("change-{}", self.forge.state().posts.len());
        self.commit();
        self.git(&format!("push -q origin HEAD:refs/heads/{branch}"));
        self.git("reset -q --hard HEAD~");
        self.forge.state().add(Post {
            branch: Some(branch),
            ..Post::default()
        })
    }

    /// Merges a pull request into the work tree's `main`, and gives its last commit.
    fn merge_here(&self, pull: usize) -> String {
        let branch = self.forge.state().posts[pull - 1].branch.clone().unwrap();
        self.git(&format!("fetch -q origin {branch}"));
        self.git("merge -q --no-ff -m Merge FETCH_HEAD");
        self.git("rev-parse FETCH_HEAD")
    }

    pub fn merge(&mut self, pull: usize) -> String {
        let head = self.merge_here(pull);
        let commit = self.send();
        let mut state = self.forge.state();
        state.posts[pull - 1].is_closed = true;
        state.posts[pull - 1].merged = Some((commit.clone(), head));
        commit
    }

    /// Opens a pull request, plans it and merges it.
    pub fn merge_reviewed(&mut self) -> String {
        let pull = self.open();
        self.plan(0, pull);
        self.merge(pull)
    }

    #[track_caller]
    pub fn plan(&mut self, code: i32, pull: usize) -> Run {
        self.on_trial_merge(code, pull, "pull_request", "plan")
    }

    #[track_caller]
    pub fn on_trial_merge(&mut self, code: i32, pull: usize, event: &str, command: &str) -> Run {
        self.merge_here(pull);
        let run = self.job(code, "HEAD", event, Some(pull), command);
        self.git("reset -q --hard HEAD~");
        run
    }

    #[track_caller]
    pub fn apply(&mut self, code: i32) -> Run {
        self.job(code, "main", "push", None, "apply")
    }

    #[track_caller]
    pub fn reconcile(&mut self, code: i32, flags: &str) -> Run {
        self.job(
            code,
            "main",
            "schedule",
            None,
            &format!("reconcile {flags}"),
        )
    }

    /// `event` is in GitHub's words.
    #[track_caller]
    pub fn job(
        &mut self,
        code: i32,
        commit: &str,
        event: &str,
        pull: Option<usize>,
        command: &str,
    ) -> Run {
        self.prepare_job(commit, event, pull);
        let config = self.world.read("job/.git/config");
        let run = self
            .world
            .run(code, &format!("ci {command} -p job/policies"));
        assert_eq!(self.world.read("job/.git/config"), config);
        assert!(!self.posts(|_| true).concat().contains("hush"));
        run
    }

    /// Gives the next job its clone, in `job`, and its environment.
    pub fn prepare_job(&mut self, commit: &str, event: &str, pull: Option<usize>) {
        let _ = std::fs::remove_dir_all(self.world.path("job"));
        self.git(&format!("push -qf origin {commit}:refs/heads/job"));
        let remote = self.world.path("remote.git");
        self.git(&format!(
            "clone -q --template= --depth=1 -b job file://{} job",
            remote.display()
        ));
        let before = if event == "push" {
            self.before.clone()
        } else {
            "0".repeat(40)
        };
        let env = &mut self.world.env;
        if self.host == Host::GitHub {
            env.insert("GITHUB_EVENT_NAME", event.into());
            env.insert("GITHUB_REF", "refs/heads/main".into());
        } else {
            let kind = if event == "merge_group" {
                "merge_train"
            } else {
                "merged_result"
            };
            env.insert("CI_PIPELINE_SOURCE", event.into());
            let visibility = if self.is_public { "public" } else { "private" };
            env.insert("CI_PROJECT_VISIBILITY", visibility.into());
            env.insert("CI_COMMIT_BRANCH", "main".into());
            env.insert("CI_COMMIT_BEFORE_SHA", before.clone());
            env.insert("CI_MERGE_REQUEST_EVENT_TYPE", kind.into());
            env.remove("CI_MERGE_REQUEST_IID");
            env.extend(pull.map(|pull| ("CI_MERGE_REQUEST_IID", pull.to_string())));
        }
        let payload = json!({"before": before, "pull_request": {"number": pull}, "repository": {"default_branch": "main", "private": !self.is_public}});
        self.world.write("event.json", payload.to_string());
        self.world.write("summary.md", "");
    }

    /// What the bot has written.
    fn posts(&self, keep: impl Fn(&Post) -> bool) -> Vec<String> {
        let state = self.forge.state();
        let own = state.posts.iter().filter(|post| post.is_bots && keep(post));
        own.map(|post| post.body.clone()).collect()
    }

    pub fn comments(&self, pull: usize) -> Vec<String> {
        self.posts(|post| post.on == Some(pull))
    }

    pub fn open_issues(&self) -> Vec<String> {
        self.posts(|post| post.on.is_none() && post.branch.is_none() && !post.is_closed)
    }

    pub fn open_proposals(&self) -> Vec<usize> {
        let state = self.forge.state();
        let open = state
            .posts
            .iter()
            .filter(|post| post.is_bots && post.branch.is_some() && !post.is_closed);
        open.map(|post| post.number).collect()
    }

    /// Whether the ledger has the tip of `main` as the last applied commit.
    pub fn is_applied(&self) -> bool {
        let line = format!("\"commit\": \"{}\"", self.git("rev-parse main"));
        let ledger = self.git("-C remote.git grep -h commit calacl-ledger");
        ledger.contains(&line)
    }
}
