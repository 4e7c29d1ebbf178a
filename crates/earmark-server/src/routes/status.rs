//! The routes that report the server's status.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde_json::json;

use crate::app::{App, Shared};
use crate::error::{ApiError, Result};
use crate::metrics::{add_faults, add_stations, gauges};

pub(super) const OPENAPI: &str = include_str!("../../openapi.json");

pub(super) async fn description() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], OPENAPI)
}

pub(super) async fn health() -> impl IntoResponse {
    Json(json!({"status": "ok"}))
}

pub(super) async fn metrics(State(app): Shared) -> Result<impl IntoResponse> {
    let gauges = gauges(totals(&app).await?.0, &app.concurrency.occupancy());
    if let Ok(service) = app.stations() {
        let read_health = {
            let service = Arc::clone(&service);
            move |_: &_| Ok(service.health())
        };
        // A log that cannot be read is one of the faults, which must still be served.
        if let Ok(health) = app.concurrency.log.acquire()?.run(read_health).await? {
            add_stations(&gauges, &health);
        }
        add_faults(&gauges, &service);
    }
    let text = app.metrics.text(&gauges).map_err(ApiError::internal)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

pub(super) async fn totals(app: &Arc<App>) -> Result<(u64, f64)> {
    let permit = app.concurrency.status.acquire()?;
    let app = Arc::clone(app);
    permit.run(move |_| Ok(app.store.totals()?)).await
}
