//! Credentials → a token for a subject and their scopes.

mod cache;
mod credential;
mod endpoint;
mod error;
mod executable;
mod federation;
mod issuer;
mod job;
mod jwt;
mod library;
mod library_error;
mod quota;
mod scope;
mod settings;
mod token;
mod tokens;

pub use credential::Credential;
pub use error::AuthError;
pub use job::JobIdentity;
pub use quota::{QUOTA_PROJECT_HEADER, missing_project, project_refusal};
pub use scope::{Breadth, OAuthScope};
pub use token::Token;
pub use tokens::Tokens;
