//! The routes that show and change the watched stations, and that take a remote site's updates.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use earmark_core::live::without_password;
use earmark_stations::{Health, Service, Station, StationStatus, Update};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::log::with_log;
use crate::app::{App, Shared};
use crate::body;
use crate::error::{Code, Result};
use crate::parameters::Segment;

const MAX_STATION_BYTES: u64 = 16 << 10;
/// Enough for all that a site with dozens of stations keeps while this server is away.
const MAX_UPDATES_BYTES: u64 = 64 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StationChange {
    url: Option<String>,
    timezone: Option<String>,
    dead_air_seconds: Option<f64>,
    headers: Option<BTreeMap<String, String>>,
}

pub(super) async fn list(State(app): Shared) -> Result<Json<Health>> {
    let service = app.stations()?;
    app.concurrency.log.acquire()?.run(move |_| Ok(Json(service.health()?))).await
}

pub(super) async fn add(
    State(app): Shared,
    request: Request,
) -> Result<(StatusCode, Json<StationStatus>)> {
    let added = change(&app, request, |service, station: Station| {
        if service.added_station(&station.name).is_some() {
            return Err(Code::Invalid.because("another station has this name"));
        }
        put(service, station)
    });
    Ok((StatusCode::CREATED, added.await?))
}

pub(super) async fn edit(
    State(app): Shared,
    Segment(name): Segment,
    request: Request,
) -> Result<Json<StationStatus>> {
    let edited = change(&app, request, move |service, change: StationChange| {
        let mut station = added(service, &name)?;
        // Otherwise a change of URL could send the secret headers to any server.
        if change.url.as_ref().is_some_and(|url| server_of(url) != server_of(&station.url)) {
            station.headers.clear();
        }
        station.headers = change.headers.unwrap_or(station.headers);
        station.url = change.url.unwrap_or(station.url);
        station.timezone = change.timezone.or(station.timezone);
        station.dead_air_seconds = change.dead_air_seconds.unwrap_or(station.dead_air_seconds);
        put(service, station)
    });
    edited.await
}

pub(super) async fn remove(State(app): Shared, Segment(name): Segment) -> Result<StatusCode> {
    let service = changeable(&app)?;
    let remove = move |_: &_| Ok(service.remove_station(&added(&service, &name)?.name)?);
    app.concurrency.writes.acquire()?.run(remove).await.map(|()| StatusCode::NO_CONTENT)
}

pub(super) async fn update(State(app): Shared, request: Request) -> Result<Json<Value>> {
    app.stations()?;
    let bytes = body::read_all(request, MAX_UPDATES_BYTES, &app.limits).await?;
    let updates: Vec<Update> = body::json(&bytes)?;
    with_log(&app, move |log| Ok(log.apply(&updates)?)).await.map(|()| Json(json!({})))
}

/// No request may make the server fetch a URL, unless its owner has allowed that.
fn changeable(app: &App) -> Result<Arc<Service>> {
    let message = "stations can be changed only if the server has --allow-station-changes";
    let service = app.stations().ok().filter(|service| service.allows_changes());
    service.ok_or_else(|| Code::ReadOnly.because(message))
}

async fn change<T: DeserializeOwned + Send + 'static>(
    app: &App,
    request: Request,
    apply: impl FnOnce(&Service, T) -> Result<StationStatus> + Send + 'static,
) -> Result<Json<StationStatus>> {
    let service = changeable(app)?;
    let permit = app.concurrency.writes.acquire()?;
    let bytes = body::read_all(request, MAX_STATION_BYTES, &app.limits).await?;
    // The parser's own message could quote a password.
    let message =
        "the body must be a JSON object with name, url, timezone, dead_air_seconds or headers";
    let body = body::json(&bytes).map_err(|_| Code::Invalid.because(message))?;
    permit.run(move |_| apply(&service, body)).await.map(Json)
}

/// The start of `url`, up to its path.
fn server_of(url: &str) -> String {
    without_password(url.trim()).split_inclusive(['/', '?', '#']).take(3).collect()
}

fn added(service: &Service, name: &str) -> Result<Station> {
    let message = "no station of this name was added through the API";
    service.added_station(name).ok_or_else(|| Code::NotFound.because(message))
}

fn put(service: &Service, station: Station) -> Result<StationStatus> {
    let name = station.name.clone();
    service.put_station(station)?;
    let status = service.health()?.stations.into_iter().find(|one| one.status.name == name);
    status.ok_or_else(|| Code::NotFound.because("the station has been removed"))
}
