//! The routes that read the stations' log.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{FromRequestParts, RawQuery, State};
use axum::http::request::Parts;
use axum::response::{Html, Response};
use earmark_rows::messages::MAX_PAGE_SIZE;
use earmark_stations::{
    Cursor, Filter, Group, Log, LoggedPlay, Order, Outage, Page, Total, UnidentifiedMusic,
};
use futures_util::{StreamExt, stream};
use serde_json::json;

use super::csv;
use super::listing::Listing;
use crate::app::{App, Shared};
use crate::error::{ApiError, Code, Result};
use crate::parameters::{Parameters, Segment};
use crate::scope::Scope;

const DEFAULT_PAGE_SIZE: u64 = 100;
const PROOF_HEAD: &str = r#"<link rel="stylesheet" href="../page/proof.css">"#;
/// The stretches of unidentified music in a JSON answer.
const DEFAULT_MUSIC_LIMIT: u64 = 1000;
const MAX_MUSIC_LIMIT: u64 = 100_000;
/// The parameters of all routes that take a filter. Each route accepts those of the others, so that
/// one query can be used for several reports. Any other name is a typing mistake, and to ignore it
/// would give a report about other plays than were asked for.
const PARAMETERS: &[&str] = &[
    "station",
    "from",
    "to",
    "q",
    "tag",
    "track",
    "complete",
    "min_seconds",
    "max_seconds",
    "struck",
    "order",
    "after",
    "limit",
    "by",
    "daypart",
    "format",
    "columns",
    "paths",
    "margin",
    "min_count",
];

/// The filter in a URL's parameters. An empty one counts as left out, as a form sends it.
pub(super) struct LogFilter(pub Filter);

impl<S: Sync> FromRequestParts<S> for LogFilter {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let scope = Scope::from_request_parts(parts, state).await?;
        let Ok(parameters) = Parameters::from_request_parts(parts, state).await;
        parameters.expect_only(PARAMETERS)?;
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
                "complete" => filter.complete = Some(parameters.flag(&name)?),
                "struck" => filter.struck = parameters.flag(&name)?,
                "min_seconds" => filter.min_seconds = Some(seconds(&name, &value)?),
                "max_seconds" => filter.max_seconds = Some(seconds(&name, &value)?),
                _ => {}
            }
        }
        filter.scope = scope.tag;
        Ok(Self(filter))
    }
}

fn seconds(name: &str, text: &str) -> Result<f64> {
    let seconds = text.parse().ok().filter(|seconds: &f64| seconds.is_finite() && *seconds >= 0.0);
    seconds.ok_or_else(|| Code::Invalid.because(format!("{name} must be a number of seconds")))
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
    let listing = Listing::new("plays", &parameters, LoggedPlay::COLUMNS)?;
    let query = PlayQuery { app: Arc::clone(&app), scope, filter: Arc::new(filter), order };
    match listing.columns.clone() {
        Some(columns) => query.all_as_csv(after, listing, columns).await,
        None => with_log(&app, move |log| query.page_as_json(log, after, limit, listing)).await,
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
    fn page(&self, log: &Log, after: Option<Cursor>, limit: u64) -> Result<Page> {
        let mut page = log.plays(&self.filter, self.order, after, limit as usize)?;
        page.plays.iter_mut().for_each(|play| self.scope.redact_play(play));
        Ok(page)
    }

    fn page_as_json(
        &self,
        log: &Log,
        after: Option<Cursor>,
        limit: u64,
        mut listing: Listing,
    ) -> Result<Response> {
        let page = self.page(log, after, limit)?;
        listing.fields["next"] = json!(page.next);
        listing.answer(log, &self.filter, &page.plays)
    }

    async fn all_as_csv(
        self,
        after: Option<Cursor>,
        listing: Listing,
        columns: Vec<String>,
    ) -> Result<Response> {
        // The first page is read before the answer starts, so that its error gets a status.
        let query = self.clone();
        let read_first = move |log: &Log| {
            let page = query.page(log, after, MAX_PAGE_SIZE)?;
            Ok((listing.warnings(log, &query.filter, &page.plays)?, page))
        };
        let (warnings, first) = with_log(&self.app, read_first).await?;
        let start = csv::header_and_rows(&columns, &first.plays);
        let rest = stream::try_unfold(first.next, move |after| {
            self.clone().next_csv_rows(after, columns.clone())
        });
        Ok(csv::file("plays", Body::from_stream(stream::iter([Ok(start)]).chain(rest)), &warnings))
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
        let app = Arc::clone(&self.app);
        let page = with_log(&app, move |log| self.page(log, after, MAX_PAGE_SIZE)).await?;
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
pub(super) fn find_play(log: &Log, scope: &Scope, id: &str) -> Result<LoggedPlay> {
    let play = id.parse().ok().map(|id| log.play(id)).transpose()?.flatten();
    let play = play.filter(|play| scope.includes(&play.track));
    let mut play = play.ok_or_else(|| Code::NotFound.because("there is no such play"))?;
    scope.redact_play(&mut play);
    Ok(play)
}

pub(super) async fn totals(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
    RawQuery(query): RawQuery,
    parameters: Parameters,
) -> Result<Response> {
    let groups = groups(&parameters, &query.unwrap_or_default())?;
    let mut listing = Listing::new("totals", &parameters, &Total::columns(&groups))?;
    listing.tags = groups.iter().filter_map(Group::tag).cloned().collect();
    let answer = move |log: &Log| {
        let mut totals = log.totals(&filter, &groups)?;
        totals.iter_mut().flat_map(|total| &mut total.track).for_each(|it| scope.redact_track(it));
        listing.answer(log, &filter, &totals)
    };
    with_log(&app, answer).await
}

fn groups(parameters: &Parameters, query: &str) -> earmark_core::Result<Vec<Group>> {
    let dayparts = form_urlencoded::parse(query.as_bytes())
        .filter(|(name, value)| name == "daypart" && !value.is_empty());
    let dayparts = dayparts.map(|(_, value)| value.parse()).collect::<Result<Vec<_>, _>>()?;
    let default = if dayparts.is_empty() { "track" } else { "daypart" };
    let groups = parameters.text("by").unwrap_or(default).split(',').map(str::parse);
    Ok(Group::with_dayparts(groups.collect::<Result<_, _>>()?, dayparts))
}

pub(super) async fn outages(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let listing = Listing::new("outages", &parameters, Outage::COLUMNS)?;
    let answer = move |log: &Log| {
        let mut outages = log.outages(&filter)?;
        outages.iter_mut().for_each(|outage| scope.redact_cause(outage.kind, &mut outage.cause));
        listing.answer(log, &filter, &outages)
    };
    with_log(&app, answer).await
}

pub(super) async fn gaps(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
) -> Result<Response> {
    let answer = move |log: &Log| {
        let mut gaps = log.gaps(&filter)?;
        gaps.iter_mut().for_each(|gap| scope.redact_cause(gap.kind, &mut gap.cause));
        Listing::json("gaps").answer(log, &filter, &gaps)
    };
    with_log(&app, answer).await
}

pub(super) async fn unidentified(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let mut listing = Listing::new("unidentified", &parameters, UnidentifiedMusic::COLUMNS)?;
    let limit = parameters.number("limit", 1..=MAX_MUSIC_LIMIT)?.unwrap_or(DEFAULT_MUSIC_LIMIT);
    let limit = if listing.columns.is_some() { usize::MAX } else { limit as usize };
    let answer = move |log: &Log| {
        // One more tells whether any are left out.
        let music = log.unidentified_music(&filter, limit.saturating_add(1))?;
        let left_out = music.len().saturating_sub(limit);
        listing.fields["truncated"] = json!(left_out > 0);
        listing.answer(log, &filter, &music[left_out..])
    };
    with_log(&app, answer).await
}

pub(super) async fn proof(
    State(app): Shared,
    LogFilter(filter): LogFilter,
) -> Result<Html<String>> {
    with_log(&app, move |log| Ok(Html(log.proof(&filter, PROOF_HEAD)?))).await
}
