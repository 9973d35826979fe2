//! Credentials → a token for a subject and their scopes.

mod bundles;
mod cache;
mod credential;
mod endpoint;
mod error;
mod evidence;
mod federation;
mod issuer;
mod job;
mod jwt;
mod quota;
mod refusals;
mod scope;
mod settings;
mod token;

pub use bundles::{Bundles, Scopes};
pub use cache::Tokens;
pub use credential::Credential;
pub use error::AuthError;
pub use job::JobIdentity;
pub use quota::{QUOTA_PROJECT_HEADER, missing_project, project_refusal};
pub use scope::{Breadth, Scope};
pub use token::Token;
