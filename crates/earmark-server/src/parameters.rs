//! The parameters of a URL or a form.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::RangeInclusive;

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use earmark_core::Effort;

use crate::error::{ApiError, Code, Result};

/// If a parameter is given twice, the last value is used.
#[derive(Default)]
pub(crate) struct Parameters(pub BTreeMap<String, String>);

impl Parameters {
    pub fn extend_from_form(&mut self, form: &[u8]) {
        self.0.extend(form_urlencoded::parse(form).into_owned());
    }

    /// Refuses a parameter that is not `known`. Names that start with `_` are left to clients, which
    /// use them to get past caches.
    pub fn expect_only(&self, known: &[&str]) -> Result<()> {
        let is_unknown = |name: &&String| !known.contains(&name.as_str()) && !name.starts_with('_');
        let Some(name) = self.0.keys().find(is_unknown) else { return Ok(()) };
        let known = known.join(", ");
        Err(Code::Invalid.because(format!("there is no parameter `{name}`; there are {known}")))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
        let read = |text: &str| {
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                let min = range.start();
                let max = range.end();
                Code::Invalid.because(format!("{name} must be a whole number from {min} to {max}"))
            })
        };
        self.text(name).map(read).transpose()
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        match self.text(name).map(str::to_ascii_lowercase).as_deref() {
            None | Some("false" | "0") => Ok(false),
            Some("true" | "1") => Ok(true),
            Some(_) => Err(Code::Invalid.because(format!("{name} must be true or false"))),
        }
    }

    pub fn effort(&self) -> Result<Effort> {
        Ok(self.text("effort").map(str::parse).transpose()?.unwrap_or_default())
    }
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let mut parameters = Self::default();
        parameters.extend_from_form(parts.uri.query().unwrap_or_default().as_bytes());
        Ok(parameters)
    }
}

/// The part of a path that its route leaves open, decoded.
pub(crate) struct Segment(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let segment = Path::from_request_parts(parts, state).await;
        segment
            .map(|Path(text)| Self(text))
            .map_err(|_| Code::NotFound.because("the path is not UTF-8"))
    }
}
