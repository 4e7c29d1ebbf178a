//! Errors as clients see them: an HTTP status, a stable code, and a message.

use std::io::ErrorKind;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use earmark_core::Error;
use serde::Serialize;

pub(crate) type Result<T, E = ApiError> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    Invalid,
    TooNew,
    Unauthorized,
    ReadOnly,
    Forbidden,
    ForeignOrigin,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    TooLarge,
    Undecodable,
    TooMany,
    Internal,
    Overloaded,
    TimedOut,
    DiskFull,
    Partial,
    Unavailable,
}

impl Code {
    pub fn status(self) -> StatusCode {
        match self {
            Self::Invalid | Self::TooNew => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::ReadOnly | Self::Forbidden | Self::ForeignOrigin => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Undecodable => StatusCode::UNPROCESSABLE_ENTITY,
            Self::TooMany => StatusCode::TOO_MANY_REQUESTS,
            Self::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Overloaded | Self::TimedOut | Self::Partial | Self::Unavailable => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::DiskFull => StatusCode::INSUFFICIENT_STORAGE,
        }
    }

    pub fn because(self, message: impl Into<String>) -> ApiError {
        ApiError { message: message.into(), code: self }
    }
}

#[derive(Debug, Clone, Serialize, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ApiError {
    #[serde(rename = "error")]
    pub message: String,
    pub code: Code,
}

impl ApiError {
    /// The cause may contain the server's file names, so it is only logged.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(cause = cause.to_string(), "a request failed");
        Code::Internal.because("internal server error; see the server's log")
    }

    /// Finds the `ApiError` among the causes of `error`. Without one, the request is invalid.
    pub fn from_cause(error: &(dyn std::error::Error + 'static)) -> Self {
        let causes = || std::iter::successors(Some(error), |error| error.source());
        causes().find_map(|cause| cause.downcast_ref().cloned()).unwrap_or_else(|| {
            let cause = causes().last().unwrap_or(error);
            Code::Invalid.because(format!("the request's body cannot be read: {cause}"))
        })
    }

    pub fn from_io(cause: &std::io::Error, whole: impl std::fmt::Display) -> Self {
        match cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                tracing::error!(cause = whole.to_string(), "the disk is full");
                Code::DiskFull.because("the server's disk is full")
            }
            _ => Self::internal(whole),
        }
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Decode { .. } | Error::Read { .. } => Code::Undecodable,
            Error::Limit { .. } => Code::TooLarge,
            Error::Invalid { .. } => Code::Invalid,
            Error::TooNew { .. } => Code::TooNew,
            Error::NoTrack(_) => Code::NotFound,
            Error::Storage { cause, .. } => match cause.kind() {
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
                    return Code::ReadOnly.because("the server cannot write to its catalogue");
                }
                _ => return Self::from_io(cause, &error),
            },
            Error::Remote(cause) if cause.is::<Self>() => return Self::from_cause(&**cause),
            Error::Partial { .. } => Code::Partial,
            Error::Remote(_) => Code::Unavailable,
            _ => return Self::internal(error),
        };
        code.because(error.to_string())
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let advice = match self.code {
            Code::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer")),
            Code::TooMany | Code::Overloaded => Some((header::RETRY_AFTER, "1")),
            _ => None,
        };
        let mut response = (self.code.status(), Json(&self)).into_response();
        let advice = advice.map(|(name, value)| (name, HeaderValue::from_static(value)));
        response.headers_mut().extend(advice);
        response.extensions_mut().insert(self);
        response
    }
}
