//! Applies the access checks to a request.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;

use crate::access::Need;
use crate::app::App;
use crate::error::Result;

/// The middleware in front of every route.
pub(super) async fn guard(
    State((app, need)): State<(Arc<App>, Need)>,
    request: Request,
    next: Next,
) -> Result<Response> {
    app.access.check_host(request.headers())?;
    if need != Need::Nothing {
        app.access.check_origin(request.headers())?;
    }
    app.access.check_bearer(request.headers(), need)?;
    Ok(next.run(request).await)
}
