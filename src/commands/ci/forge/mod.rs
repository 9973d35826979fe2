//! GitHub and GitLab, behind one trait.
//!
//! Only the bot's own comments and issues are ever handed out, since anyone can write
//! the others. A look-up that fails is an error, and never an empty list.

mod api;
mod github;
mod gitlab;
mod job;

use anyhow::Result;

pub use api::RetryBudget;
pub use github::GitHub;
pub use gitlab::GitLab;
pub use job::{Before, Event, Job, Kind};

/// A comment or an issue.
#[derive(Clone, Debug)]
pub struct Post {
    pub item: Item,
    pub body: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PullState {
    Open,
    Merged,
    Closed,
}

/// A pull request, or a merge request.
#[derive(Clone, Debug)]
pub struct Pull {
    pub number: u64,
    pub state: PullState,
    pub target: String,
    /// Its last commit.
    pub head: String,
    pub is_the_bots: bool,
    pub body: String,
}

/// Something with a text that can be written over.
#[derive(Clone, Copy, Debug)]
pub enum Item {
    Pull(u64),
    Issue(u64),
    Comment { pull: u64, id: u64 },
}

pub trait Forge {
    fn job(&self) -> &Job;

    /// Those that hold `commit`, merged or not.
    async fn pulls_with(&self, commit: &str) -> Result<Vec<Pull>>;
    /// Those from a branch of this repository, in any state.
    async fn pulls_from(&self, branch: &str) -> Result<Vec<Pull>>;
    /// Gives its number.
    async fn add_pull(&self, branch: &str, title: &str, body: &str) -> Result<u64>;

    async fn comments(&self, pull: u64) -> Result<Vec<Post>>;
    async fn add_comment(&self, pull: u64, body: &str) -> Result<()>;

    async fn open_issues(&self) -> Result<Vec<Post>>;
    async fn add_issue(&self, title: &str, body: &str) -> Result<()>;

    async fn rewrite(&self, item: Item, body: &str) -> Result<()>;
    /// Closes a pull request or an issue.
    async fn close(&self, item: Item) -> Result<()>;
}
