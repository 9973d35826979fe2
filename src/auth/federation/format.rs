//! How a subject token is laid out in a file or in an answer.

use secrecy::SecretString;
use serde_json::Value;

use crate::auth::error::AuthError;
use crate::auth::settings::required_text;
use crate::support::text::{plain, shorten};

pub enum Format {
    Text,
    Json { field: String },
}

impl Format {
    pub fn parse(json: &Value) -> Result<Self, String> {
        if json["type"] != "json" {
            return Ok(Self::Text);
        }
        let field = required_text(json, "subject_token_field_name")?;
        Ok(Self::Json { field })
    }

    /// The token in `content`. `origin` names it in errors, which never quote it.
    pub fn extract(&self, content: &str, origin: &str) -> Result<SecretString, AuthError> {
        let unusable = |why: &str| {
            AuthError::setup(
                format!("no subject token: {origin} {why}"),
                "check what it holds against `credential_source.format`",
            )
        };
        let token = match self {
            // A token that a shell wrote ends in a newline.
            Self::Text => content.trim().to_owned(),
            Self::Json { field } => {
                let json: Value =
                    serde_json::from_str(content).map_err(|_| unusable("is not JSON"))?;
                let Some(token) = json[field].as_str() else {
                    let field = shorten(field, 80);
                    return Err(unusable(&format!("has no string `{}`", plain(&field))));
                };
                token.to_owned()
            }
        };
        if token.is_empty() {
            return Err(unusable("holds an empty token"));
        }
        Ok(token.into())
    }
}
