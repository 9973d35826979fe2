//! Credentials → a token for a subject and a scope.

mod cache;
mod credential;
mod endpoint;
mod error;
mod federation;
mod issuer;
mod jwt;
mod scope;
mod settings;
mod token;

pub use cache::Tokens;
pub use credential::Credential;
pub use error::AuthError;
pub use scope::{Breadth, Scope};
pub use token::Token;
