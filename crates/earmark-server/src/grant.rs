//! What each kind of token allows, and what each route asks for.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use crate::error::{ApiError, Code, Result};

/// Who may use a route. Every route declares one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// The route reveals nothing about the catalogue, so any site may link to it.
    Nothing,
    /// The route reads the token from its own parameters.
    Parameter,
    /// Every token. The route fits its answer to the [`Grant`].
    AnyToken,
    /// Also an identify token. The route must search through [`crate::scope::ScopedSearch`].
    Identify,
    /// Also a client's token. The route must keep to the [`crate::scope::Scope`].
    Plays,
    /// The read token or the write token.
    Read,
    Write,
}

/// What a request's token allows. On a server without tokens, it is `Write`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Grant {
    Write,
    Read,
    Identify,
    /// The plays of the tracks whose tag of this name has this value.
    Client {
        name: String,
        value: String,
    },
}

impl Grant {
    pub fn check(&self, need: Need) -> Result<()> {
        match (self, need) {
            (_, Need::Nothing | Need::Parameter | Need::AnyToken)
            | (Self::Write, _)
            | (Self::Read, Need::Identify | Need::Plays | Need::Read)
            | (Self::Identify, Need::Identify)
            | (Self::Client { .. }, Need::Plays) => Ok(()),
            (Self::Read, _) => Err(Code::ReadOnly.because("this token may read but not write")),
            (Self::Identify, _) => Err(Code::Forbidden.because("this token may only identify")),
            (Self::Client { .. }, _) => {
                Err(Code::Forbidden.because("this token may see only the plays of its own tracks"))
            }
        }
    }

    /// Its name in `/v1/info`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Write => "write",
            Self::Read => "read",
            Self::Identify => "identify",
            Self::Client { .. } => "client",
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Grant {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let grant = parts.extensions.get().cloned();
        grant.ok_or_else(|| ApiError::internal("the route's token was not checked"))
    }
}
