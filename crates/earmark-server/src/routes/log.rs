//! The routes that read the stations' log.

use std::ops::Range;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use earmark_rows::messages::MAX_PAGE_SIZE;
use earmark_stations::{Cursor, Filter, Group, Log, LoggedPlay, Order, Outage, Page, Total};
use futures_util::{StreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde_json::json;

use super::csv;
use crate::app::{App, Shared};
use crate::error::{ApiError, Code, Result};
use crate::parameters::{Parameters, Segment};
use crate::scope::Scope;

const DEFAULT_PAGE_SIZE: u64 = 100;
/// The seconds of audio before and after a play.
const DEFAULT_MARGIN: u64 = 3;
const MAX_MARGIN: u64 = 600;
const PROOF_HEAD: &str = r#"<link rel="stylesheet" href="../page/proof.css">"#;

/// The filter in a URL's parameters. An empty one counts as left out, as a form sends it.
pub(super) struct LogFilter(pub Filter);

impl<S: Sync> FromRequestParts<S> for LogFilter {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let scope = Scope::from_request_parts(parts, state).await?;
        let query = parts.uri.query().unwrap_or_default();
        let mut filter = Filter::default();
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
        filter.tags.extend(scope.0);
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
    scope: Scope,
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
    let query = PlayQuery { app, scope, filter: Arc::new(filter), order };
    match csv_columns(&parameters, LoggedPlay::COLUMNS)? {
        Some(columns) => query.all_as_csv(after, columns).await,
        None => Ok(Json(query.page(after, limit).await?).into_response()),
    }
}

#[derive(Clone)]
struct PlayQuery {
    app: Arc<App>,
    scope: Scope,
    filter: Arc<Filter>,
    order: Order,
}

impl PlayQuery {
    async fn page(self, after: Option<Cursor>, limit: u64) -> Result<Page> {
        let Self { app, scope, filter, order } = self;
        let read = move |log: &Log| Ok(log.plays(&filter, order, after, limit as usize)?);
        let mut page = with_log(&app, read).await?;
        page.plays.iter_mut().for_each(|play| scope.redact_play(play));
        Ok(page)
    }

    async fn all_as_csv(self, after: Option<Cursor>, columns: Vec<String>) -> Result<Response> {
        // The first page is read before the answer starts, so that its error gets a status.
        let first = self.clone().page(after, MAX_PAGE_SIZE).await?;
        let start = csv::header_and_rows(&columns, &first.plays);
        let rest = stream::try_unfold(first.next, move |after| {
            self.clone().next_csv_rows(after, columns.clone())
        });
        Ok(csv::file("plays", Body::from_stream(stream::iter([Ok(start)]).chain(rest))))
    }

    /// The rows of the page `after` another and its own cursor, or `None` after the last page.
    async fn next_csv_rows(
        self,
        after: Option<Cursor>,
        columns: Vec<String>,
    ) -> Result<Option<(Vec<u8>, Option<Cursor>)>> {
        if after.is_none() {
            return Ok(None);
        }
        let page = self.page(after, MAX_PAGE_SIZE).await?;
        Ok(Some((csv::rows(&columns, &page.plays), page.next)))
    }
}

pub(super) async fn play(
    State(app): Shared,
    scope: Scope,
    Segment(id): Segment,
) -> Result<Json<LoggedPlay>> {
    with_log(&app, move |log| find_play(log, &scope, &id)).await.map(Json)
}

/// Another client's play gets the same answer as one that does not exist.
fn find_play(log: &Log, scope: &Scope, id: &str) -> Result<LoggedPlay> {
    let play = id.parse().ok().map(|id| log.play(id)).transpose()?.flatten();
    let play = play.filter(|play| scope.includes(&play.track));
    let mut play = play.ok_or_else(|| Code::NotFound.because("there is no such play"))?;
    scope.redact_play(&mut play);
    Ok(play)
}

pub(super) async fn play_audio(
    State(app): Shared,
    scope: Scope,
    Segment(id): Segment,
    parameters: Parameters,
) -> Result<Response> {
    let margin = parameters.number("margin", 0..=MAX_MARGIN)?.unwrap_or(DEFAULT_MARGIN);
    // The air around an advert is other adverts.
    let margin = if scope.is_client() { 0 } else { margin };
    let margin = SignedDuration::from_secs(margin.cast_signed());
    let read = move |log: &Log| {
        let LoggedPlay { station, start_time, end_time, .. } = find_play(log, &scope, &id)?;
        audio(log, &station, start_time.timestamp() - margin..end_time.timestamp() + margin)
            .map_err(|error| scope.redact_error(error))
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
    scope: Scope,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let groups = parameters.text("by").unwrap_or("track").split(',').map(str::parse);
    let groups = groups.collect::<Result<Vec<Group>, _>>()?;
    let columns = csv_columns(&parameters, &Total::columns(&groups))?;
    let mut totals = with_log(&app, move |log| Ok(log.totals(&filter, &groups)?)).await?;
    totals.iter_mut().flat_map(|total| &mut total.track).for_each(|it| scope.redact_track(it));
    Ok(list("totals", columns, &totals))
}

pub(super) async fn outages(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let columns = csv_columns(&parameters, Outage::COLUMNS)?;
    let mut outages = with_log(&app, move |log| Ok(log.outages(&filter)?)).await?;
    outages.iter_mut().for_each(|outage| scope.redact_cause(outage.kind, &mut outage.cause));
    Ok(list("outages", columns, &outages))
}

pub(super) async fn gaps(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
) -> Result<Response> {
    let mut gaps = with_log(&app, move |log| Ok(log.gaps(&filter)?)).await?;
    gaps.iter_mut().for_each(|gap| scope.redact_cause(gap.kind, &mut gap.cause));
    Ok(list("gaps", None, &gaps))
}

pub(super) async fn proof(
    State(app): Shared,
    LogFilter(filter): LogFilter,
) -> Result<Html<String>> {
    with_log(&app, move |log| Ok(Html(log.proof(&filter, PROOF_HEAD)?))).await
}

/// The columns of the CSV file that is asked for, or `None` for JSON.
fn csv_columns(parameters: &Parameters, default: &[impl ToString]) -> Result<Option<Vec<String>>> {
    Ok(csv::is_wanted(parameters)?.then(|| csv::columns(parameters, default)))
}

fn list(name: &str, columns: Option<Vec<String>>, rows: &[impl Serialize]) -> Response {
    match columns {
        Some(columns) => csv::file(name, csv::header_and_rows(&columns, rows).into()),
        None => Json(json!({name: rows})).into_response(),
    }
}
