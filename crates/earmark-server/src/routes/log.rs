//! The routes that read the stations' log.

use std::ops::Range;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use earmark_core::spreadsheet::csv;
use earmark_stations::{Filter, Group, Log, LoggedPlay, Order, Outage, Total};
use futures_util::{StreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde_json::json;

use crate::app::{App, Shared};
use crate::error::{ApiError, Code, Result};
use crate::parameters::{Parameters, Segment};
use crate::wire::MAX_PAGE_SIZE;

const DEFAULT_PAGE_SIZE: u64 = 100;
/// The seconds of audio before and after a play.
const DEFAULT_MARGIN: u64 = 3;
const MAX_MARGIN: u64 = 600;
const PROOF_HEAD: &str = r#"<link rel="stylesheet" href="../page/proof.css">"#;

/// The filter in a URL's parameters. An empty one counts as left out, as a form sends it.
pub(super) struct LogFilter(pub Filter);

impl<S: Sync> FromRequestParts<S> for LogFilter {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let (query, mut filter) = (parts.uri.query().unwrap_or_default(), Filter::default());
        for (name, value) in form_urlencoded::parse(query.as_bytes()).filter(|(_, v)| !v.is_empty())
        {
            match &*name {
                "station" => filter.stations.push(value.into_owned()),
                "from" => filter.from = Some(value.parse()?),
                "to" => filter.to = Some(value.parse()?),
                "q" => filter.words = value.into_owned(),
                "tag" => {
                    let tag =
                        value.split_once('=').map(|(name, value)| (name.into(), value.into()));
                    filter.tags.push(tag.ok_or(Code::Invalid.because("tag must be NAME=VALUE"))?);
                }
                "track" => {
                    let invalid = |_| Code::Invalid.because("track must be a track's id");
                    filter.track = Some(value.parse().map_err(invalid)?);
                }
                _ => {}
            }
        }
        Ok(Self(filter))
    }
}

/// Runs `work` on a blocking thread.
pub(super) async fn with_log<T: Send + 'static>(
    app: &App,
    work: impl FnOnce(&Log) -> Result<T> + Send + 'static,
) -> Result<T> {
    let service = app.stations()?;
    app.concurrency.log.acquire()?.run(move |_| work(service.log())).await
}

pub(super) async fn plays(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let order = match parameters.text("order") {
        None | Some("oldest") => Order::Oldest,
        Some("newest") => Order::Newest,
        Some(_) => return Err(Code::Invalid.because("order must be oldest or newest")),
    };
    let after = parameters.text("after").map(str::parse).transpose()?;
    let limit = parameters.number("limit", 1..=MAX_PAGE_SIZE)?.unwrap_or(DEFAULT_PAGE_SIZE);
    let filter = Arc::new(filter);
    let page = move |after, limit: u64| {
        let (app, filter) = (Arc::clone(&app), Arc::clone(&filter));
        async move {
            with_log(&app, move |log| Ok(log.plays(&filter, order, after, limit as usize)?)).await
        }
    };
    let Some(columns) = csv_columns(&parameters, LoggedPlay::COLUMNS)? else {
        return Ok(Json(page(after, limit).await?).into_response());
    };
    // The first page is read before the answer starts, so that its error gets a status.
    let first = page(after, MAX_PAGE_SIZE).await?;
    let start = [csv::header(&columns), csv_rows(&columns, &first.plays)].concat();
    let rest = stream::try_unfold(first.next, move |after| {
        let (next, columns) =
            (after.map(|after| page(Some(after), MAX_PAGE_SIZE)), columns.clone());
        async move {
            let Some(next) = next else { return Ok(None) };
            next.await.map(|page| Some((csv_rows(&columns, &page.plays), page.next)))
        }
    });
    Ok(csv_file("plays", Body::from_stream(stream::iter([Ok(start)]).chain(rest))))
}

pub(super) async fn play(State(app): Shared, Segment(id): Segment) -> Result<Json<LoggedPlay>> {
    with_log(&app, move |log| find_play(log, &id)).await.map(Json)
}

fn find_play(log: &Log, id: &str) -> Result<LoggedPlay> {
    let play = id.parse().ok().map(|id| log.play(id)).transpose()?.flatten();
    play.ok_or_else(|| Code::NotFound.because("there is no such play"))
}

pub(super) async fn play_audio(
    State(app): Shared,
    Segment(id): Segment,
    parameters: Parameters,
) -> Result<Response> {
    let margin = parameters.number("margin", 0..=MAX_MARGIN)?.unwrap_or(DEFAULT_MARGIN);
    let margin = SignedDuration::from_secs(margin.cast_signed());
    let read = move |log: &Log| {
        let LoggedPlay { station, start_time, end_time, .. } = find_play(log, &id)?;
        audio(log, &station, start_time.timestamp() - margin..end_time.timestamp() + margin)
    };
    with_log(&app, read).await
}

pub(super) async fn station_audio(
    State(app): Shared,
    Segment(station): Segment,
    LogFilter(filter): LogFilter,
) -> Result<Response> {
    let read = move |log: &Log| {
        let (from, to) =
            (filter.from.zip(filter.to)).ok_or(Code::Invalid.because("give from and to"))?;
        let zone = log.zone(&station)?;
        audio(log, &station, from.in_zone(&zone)..to.in_zone(&zone))
    };
    with_log(&app, read).await
}

fn audio(log: &Log, station: &str, span: Range<Timestamp>) -> Result<Response> {
    let clip = log.audio(station, span)?;
    let clip = clip.ok_or_else(|| Code::NotFound.because("no audio of that time is kept"))?;
    let name = format!("inline; filename=\"{}\"", clip.file_name);
    let headers = [(header::CONTENT_TYPE, clip.media_type), (header::CONTENT_DISPOSITION, name)];
    Ok((headers, clip.bytes).into_response())
}

pub(super) async fn totals(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let groups = parameters.text("by").unwrap_or("track").split(',').map(str::parse);
    let groups = groups.collect::<Result<Vec<Group>, _>>()?;
    let columns = csv_columns(&parameters, &Total::columns(&groups))?;
    with_log(&app, move |log| Ok(list("totals", columns, &log.totals(&filter, &groups)?))).await
}

pub(super) async fn outages(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let columns = csv_columns(&parameters, Outage::COLUMNS)?;
    with_log(&app, move |log| Ok(list("outages", columns, &log.outages(&filter)?))).await
}

pub(super) async fn gaps(State(app): Shared, LogFilter(filter): LogFilter) -> Result<Response> {
    with_log(&app, move |log| Ok(list("gaps", None, &log.gaps(&filter)?))).await
}

pub(super) async fn proof(
    State(app): Shared,
    LogFilter(filter): LogFilter,
) -> Result<Html<String>> {
    with_log(&app, move |log| Ok(Html(log.proof(&filter, PROOF_HEAD)?))).await
}

/// The columns of the CSV file that is asked for, or `None` for JSON.
fn csv_columns(parameters: &Parameters, default: &[impl ToString]) -> Result<Option<Vec<String>>> {
    match (parameters.text("format"), parameters.text("columns")) {
        (None | Some("json"), _) => Ok(None),
        (Some("csv"), None) => Ok(Some(default.iter().map(ToString::to_string).collect())),
        (Some("csv"), Some(chosen)) => {
            Ok(Some(chosen.split(',').map(|name| name.trim().into()).collect()))
        }
        (Some(_), _) => Err(Code::Invalid.because("format must be json or csv")),
    }
}

fn list(name: &str, columns: Option<Vec<String>>, rows: &[impl Serialize]) -> Response {
    match columns {
        Some(columns) => {
            csv_file(name, [csv::header(&columns), csv_rows(&columns, rows)].concat().into())
        }
        None => Json(json!({name: rows})).into_response(),
    }
}

fn csv_rows(columns: &[String], rows: &[impl Serialize]) -> Vec<u8> {
    rows.iter().flat_map(|row| csv::row(columns, &json!(row))).collect()
}

fn csv_file(name: &str, body: Body) -> Response {
    let name = format!("attachment; filename=\"{name}.csv\"");
    let kind = "text/csv; charset=utf-8";
    ([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &name)], body).into_response()
}
