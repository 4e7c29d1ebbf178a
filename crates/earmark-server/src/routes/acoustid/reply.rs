//! AcoustID's envelope, its error codes and its two formats.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use earmark_support::markup;
use serde_json::{Value, json};

use crate::error::{ApiError, Code};

/// The values are AcoustID's error codes.
#[derive(Clone, Copy)]
pub(super) enum LookUpFault {
    ReplyFormat = 1,
    Missing = 2,
    Fingerprint = 3,
    Key = 4,
    Internal = 5,
    Uuid = 7,
    Duration = 8,
    DurationDifference = 11,
    NotAllowed = 12,
    Unavailable = 13,
    TooMany = 14,
    TooLarge = 19,
}

impl LookUpFault {
    pub fn because(self, message: impl Into<String>) -> LookUpFailure {
        LookUpFailure { fault: self, status: StatusCode::BAD_REQUEST, message: message.into() }
    }
}

pub(super) struct LookUpFailure {
    fault: LookUpFault,
    status: StatusCode,
    message: String,
}

impl From<ApiError> for LookUpFailure {
    fn from(ApiError { message, code }: ApiError) -> Self {
        let fault = match code {
            Code::Invalid => LookUpFault::ReplyFormat,
            Code::TooLarge => LookUpFault::TooLarge,
            Code::TooMany => LookUpFault::TooMany,
            Code::Overloaded | Code::TimedOut | Code::RequestTimeout => LookUpFault::Unavailable,
            _ => LookUpFault::Internal,
        };
        Self { fault, status: code.status(), message }
    }
}

pub(super) enum ReplyFormat {
    Json,
    Xml,
}

impl ReplyFormat {
    pub fn reply(self, outcome: Result<Value, LookUpFailure>) -> Response {
        let (status, word, mut fields) = match outcome {
            Ok(fields) => (StatusCode::OK, "ok", fields),
            Err(LookUpFailure { fault, status, message }) => {
                (status, "error", json!({"error": {"code": fault as u8, "message": message}}))
            }
        };
        fields["status"] = word.into();
        match self {
            Self::Json => (status, Json(fields)).into_response(),
            Self::Xml => {
                let head = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
                let text = head.to_owned() + &element("response", &fields);
                (status, [(header::CONTENT_TYPE, "text/xml; charset=utf-8")], text).into_response()
            }
        }
    }
}

/// Each item of a list is named with the singular of the list's name.
fn element(name: &str, value: &Value) -> String {
    let content = match value {
        Value::Null => return String::new(),
        Value::Object(fields) => fields.iter().map(|(name, value)| element(name, value)).collect(),
        Value::Array(items) => {
            items.iter().map(|item| element(name.trim_end_matches('s'), item)).collect()
        }
        Value::String(text) => markup::escape(text),
        number => number.to_string(),
    };
    format!("<{name}>{content}</{name}>")
}
