//! The HTTP headers that a user wants sent to a station. Their values are as secret as passwords.

use std::fmt;

use ureq::http::{HeaderMap, HeaderName, HeaderValue};

use crate::{Error, Result};

/// More than servers accept.
const MAX_BYTES: usize = 16 << 10;
/// These decide how a reply is framed, or are meant for a proxy.
const RESERVED: [&str; 11] = [
    "accept-encoding",
    "connection",
    "content-length",
    "expect",
    "icy-metadata",
    "keep-alive",
    "proxy-authorization",
    "range",
    "te",
    "transfer-encoding",
    "upgrade",
];

/// HTTP headers for [`super::Source::with_headers`]. Their values are never shown.
#[derive(Clone, Default)]
pub struct Headers(Vec<(HeaderName, HeaderValue)>);

impl Headers {
    /// Sets a header, in place of any other of that name.
    ///
    /// # Errors
    /// [`Error::Invalid`] if HTTP does not allow the name or the value, if it is a header that
    /// earmark must set itself, such as `Range`, or if all headers together exceed 16 KiB.
    pub fn insert(&mut self, name: &str, value: &str) -> Result<()> {
        // A name that is not valid may be a misplaced secret, so it is not quoted either.
        let name = HeaderName::try_from(name).map_err(|_| {
            Error::invalid("a header", "its name may hold only letters, digits and signs such as -")
        })?;
        let invalid = |cause| Error::invalid(format!("the header {name}"), cause);
        if RESERVED.contains(&name.as_str()) {
            return Err(invalid("it cannot be changed"));
        }
        let mut value = (HeaderValue::try_from(value.trim()).ok())
            .filter(|value| value.to_str().is_ok())
            .ok_or_else(|| invalid("its value may hold only printable ASCII"))?;
        value.set_sensitive(true);
        let others = self.0.iter().filter(|(other, _)| *other != name);
        let bytes: usize = others.map(|(name, value)| name.as_str().len() + value.len()).sum();
        if bytes + name.as_str().len() + value.len() > MAX_BYTES {
            return Err(invalid("all headers together may have 16 KiB"));
        }
        self.0.retain(|(other, _)| *other != name);
        self.0.push((name, value));
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn to_map(&self) -> HeaderMap {
        self.0.iter().cloned().collect()
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.iter().map(|(name, _)| name)).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_that_could_change_the_request_is_refused_without_its_secret() {
        for (name, value) in [
            ("X-Key", "hunter2\r\nHost: other"),
            ("X-Key", "hunter2 é"),
            ("Bearer hunter2", ""),
            ("", "hunter2"),
            ("Content-Length", "hunter2"),
            ("X-Key", &"hunter2".repeat(3000)),
        ] {
            let error = Headers::default().insert(name, value).unwrap_err();
            assert!(!error.to_string().contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn the_last_value_of_a_name_is_kept_and_never_shown() {
        let mut headers = Headers::default();
        headers.insert("X-Key", "old").unwrap();
        headers.insert("x-key", " hunter2 ").unwrap();
        assert_eq!(format!("{headers:?}"), r#"{"x-key"}"#);
        assert_eq!(headers.to_map()["x-key"], "hunter2");
    }
}
