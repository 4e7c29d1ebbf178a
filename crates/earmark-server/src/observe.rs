//! A line in the log for each request, and its count in the metrics.

use std::net::SocketAddr;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;

use crate::app::Shared;
use crate::error::ApiError;

/// The outermost middleware. The query string is never logged, since it may hold a token.
pub(crate) async fn observe(State(app): Shared, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().clone();
    let uri = request.uri().clone();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let peer = request.extensions().get::<SocketAddr>().copied();
    let response = next.run(request).await;
    let status = response.status();
    let seconds = started.elapsed().as_secs_f64();
    app.metrics.count_request(
        route.as_ref().map_or("other", MatchedPath::as_str),
        status.as_str(),
        seconds,
    );
    tracing::info!(
        method = method.as_str(),
        path = uri.path(),
        status = status.as_u16(),
        ms = (seconds * 1e5).round() / 1e2,
        peer = peer.map(tracing::field::display),
        error = response.extensions().get::<ApiError>().map(|error| error.message.as_str()),
        "request"
    );
    response
}
