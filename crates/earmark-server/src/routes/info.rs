//! The route that tells a token what it may do, and how to make fingerprints for this server.

use axum::Json;
use axum::extract::State;
use earmark_rows::messages::ServerInfo;
use earmark_rows::round;
use serde::Serialize;

use super::log::with_log;
use super::status::totals;
use crate::app::{App, Shared};
use crate::error::Result;
use crate::grant::{Grant, Need};

#[derive(Serialize)]
pub(super) struct InfoAnswer {
    #[serde(flatten)]
    server: ServerInfo,
    access: &'static str,
    client: Option<ClientInfo>,
    token_file_error: Option<String>,
}

#[derive(Serialize)]
struct ClientInfo {
    tag: String,
    value: String,
    /// A client may not read `/v1/stations`, which says what each station is playing.
    stations: Vec<StationZone>,
}

#[derive(Serialize)]
struct StationZone {
    name: String,
    timezone: Option<String>,
}

pub(super) async fn info(State(app): Shared, grant: Grant) -> Result<Json<InfoAnswer>> {
    let may = |need| grant.check(need).is_ok();
    // `monitor --server` sets its thresholds by the catalogue's size.
    let (tracks, duration) = if may(Need::Identify) { totals(&app).await? } else { (0, 0.0) };
    let engine = app.store.engine();
    let writable = may(Need::Write);
    let stations = app.stations.get().filter(|_| may(Need::Plays));
    let server = ServerInfo {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        engine: engine.name().to_owned(),
        engine_version: engine.version(),
        engine_options: engine.options().clone(),
        tracks,
        duration: round::seconds(duration),
        writable,
        max_upload_bytes: app.limits.upload_bytes,
        log: stations.is_some(),
        manages_stations: writable && stations.is_some_and(|service| service.allows_changes()),
    };
    Ok(Json(InfoAnswer {
        server,
        access: grant.name(),
        client: client_info(&app, &grant).await?,
        token_file_error: app.access.tokens.file_error().filter(|_| may(Need::Read)),
    }))
}

async fn client_info(app: &App, grant: &Grant) -> Result<Option<ClientInfo>> {
    let Grant::Client { name, value } = grant else { return Ok(None) };
    let stations = match app.stations.get() {
        Some(_) => with_log(app, |log| Ok(log.stations()?)).await?,
        None => Vec::new(),
    };
    let stations = stations.into_iter();
    let stations = stations.map(|one| StationZone { name: one.name, timezone: one.timezone });
    Ok(Some(ClientInfo { tag: name.clone(), value: value.clone(), stations: stations.collect() }))
}
