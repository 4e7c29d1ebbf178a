//! Applies the access checks to a request.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;

use crate::app::App;
use crate::error::Result;
use crate::grant::Need;

/// The middleware in front of every route.
pub(super) async fn guard(
    State((app, need)): State<(Arc<App>, Need)>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    app.access.check_host(request.headers())?;
    if need != Need::Nothing {
        app.access.check_origin(request.headers())?;
    }
    if !matches!(need, Need::Nothing | Need::Parameter) {
        let grant = app.access.grant_of_bearer(request.headers())?;
        grant.check(need)?;
        request.extensions_mut().insert(grant);
    }
    Ok(next.run(request).await)
}
