//! Answers and refusals, in Google's shapes.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

/// `Null` is an answer with no content.
pub type Answer = Result<Value, Refusal>;

pub struct Refusal {
    status: u16,
    reason: &'static str,
    message: String,
}

pub fn refuse(status: u16, reason: &'static str, message: &str) -> Refusal {
    Refusal {
        status,
        reason,
        message: message.into(),
    }
}

pub fn invalid(message: &str) -> Refusal {
    refuse(400, "invalid", message)
}

pub fn forbidden(message: &str) -> Refusal {
    refuse(403, "forbidden", message)
}

pub fn not_found() -> Refusal {
    refuse(404, "notFound", "Not Found")
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = json!({
            "error": {
                "code": self.status,
                "message": self.message,
                "errors": [{"reason": self.reason, "message": self.message}],
            },
        });
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        (status, axum::Json(body)).into_response()
    }
}
