//! CORS: the headers that let pages of the allowed origins read this server's responses.
//!
//! `tower-http`'s layer answers every `OPTIONS` request with 200. It cannot refuse a foreign host or
//! origin with an error that says how to allow it.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::access::Access;
use crate::app::Shared;
use crate::error::Result;

const METHODS: &str = "GET, POST, PATCH, DELETE";
/// A script can read only a few standard headers of a response, and these.
const EXPOSED_HEADERS: &str = "content-disposition, retry-after, www-authenticate, \
    accept-ranges, content-range, etag, earmark-audio-start, earmark-audio-missing, earmark-warning";
/// How long a browser may reuse a preflight. Every request is still checked.
const PREFLIGHT_SECONDS: &str = "600";

/// Wraps every route, so that an allowed page can read errors too. Cookies are never allowed.
pub(crate) async fn cors(State(app): Shared, request: Request, next: Next) -> Response {
    let origin = app.access.allowed_origin(request.headers()).cloned();
    let is_preflight = request.method() == Method::OPTIONS
        && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
    let mut response = match is_preflight {
        true => preflight(&app.access, request.headers()).into_response(),
        false => next.run(request).await,
    };
    let headers = response.headers_mut();
    headers.append(header::VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin {
        let exposed = HeaderValue::from_static(EXPOSED_HEADERS);
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
    response
}

/// A browser sends no token with a preflight, so only its host and origin are checked.
fn preflight(access: &Access, request: &HeaderMap) -> Result<impl IntoResponse + use<>> {
    access.check_host(request)?;
    access.check_origin(request)?;
    let names = request.get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let allowed_headers = names.map(|names| [(header::ACCESS_CONTROL_ALLOW_HEADERS, names)]);
    let fixed = [
        ("access-control-allow-methods", METHODS),
        ("access-control-max-age", PREFLIGHT_SECONDS),
        // Some versions of Chrome need this before a public site may call a private address.
        ("access-control-allow-private-network", "true"),
    ];
    Ok((StatusCode::NO_CONTENT, fixed, allowed_headers, ()))
}
