//! A line in the log for each request, and the counts behind `/metrics`.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;

use crate::app::{App, Shared};
use crate::refusal::Refusal;

/// The histogram's upper bounds in seconds, from a fingerprint's look-up to a play log.
const BOUNDS: [f64; 12] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0, 300.0];

#[derive(Default)]
pub(crate) struct Metrics {
    /// By the route's pattern, so that no request can make a new label.
    routes: Mutex<BTreeMap<String, Route>>,
    /// Searches that found nothing, and that found something.
    answers: [AtomicU64; 2],
}

#[derive(Default, Clone)]
struct Route {
    by_status: BTreeMap<u16, u64>,
    within: [u64; BOUNDS.len()],
    seconds: f64,
}

/// The outermost middleware. The query string is never logged, since it may hold a token.
pub(crate) async fn observe(State(app): Shared, request: Request, next: Next) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let uri = request.uri().clone();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let peer = request.extensions().get::<SocketAddr>().copied();
    let response = next.run(request).await;
    let (status, seconds) = (response.status().as_u16(), started.elapsed().as_secs_f64());
    app.metrics.count_request(route.as_ref().map_or("other", MatchedPath::as_str), status, seconds);
    tracing::info!(
        method = method.as_str(),
        path = uri.path(),
        status,
        ms = (seconds * 1e5).round() / 1e2,
        peer = peer.map(tracing::field::display),
        error = response.extensions().get::<Refusal>().map(|refusal| refusal.message.as_str()),
        "request"
    );
    response
}

impl Metrics {
    fn count_request(&self, route: &str, status: u16, seconds: f64) {
        let mut routes = self.routes.lock().unwrap_or_else(PoisonError::into_inner);
        let route = routes.entry(route.to_owned()).or_default();
        *route.by_status.entry(status).or_default() += 1;
        route.seconds += seconds;
        for (count, bound) in route.within.iter_mut().zip(BOUNDS) {
            *count += u64::from(seconds <= bound);
        }
    }

    pub fn count_answer(&self, has_match: bool) {
        self.answers[usize::from(has_match)].fetch_add(1, Ordering::Relaxed);
    }
}

/// Prometheus's text format.
pub(crate) fn exposition(app: &App, tracks: u64) -> Result<String, fmt::Error> {
    let routes = app.metrics.routes.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let mut text = String::new();

    let name = family(&mut text, "earmark_requests_total", "counter", "Requests answered.")?;
    for (route, Route { by_status, .. }) in &routes {
        for (status, count) in by_status {
            writeln!(text, "{name}{{route=\"{route}\",status=\"{status}\"}} {count}")?;
        }
    }
    let name = "earmark_request_duration_seconds";
    family(&mut text, name, "histogram", "Time from a request's head to its answer.")?;
    for (route, Route { by_status, within, seconds }) in &routes {
        let all: u64 = by_status.values().sum();
        for (bound, count) in BOUNDS.iter().zip(within) {
            writeln!(text, "{name}_bucket{{route=\"{route}\",le=\"{bound}\"}} {count}")?;
        }
        writeln!(text, "{name}_bucket{{route=\"{route}\",le=\"+Inf\"}} {all}")?;
        writeln!(text, "{name}_sum{{route=\"{route}\"}} {seconds}")?;
        writeln!(text, "{name}_count{{route=\"{route}\"}} {all}")?;
    }
    let name = family(&mut text, "earmark_searches_total", "counter", "Queries searched for.")?;
    for (outcome, count) in ["no_match", "match"].iter().zip(&app.metrics.answers) {
        writeln!(text, "{name}{{outcome=\"{outcome}\"}} {}", count.load(Ordering::Relaxed))?;
    }
    let name = family(&mut text, "earmark_requests_in_hand", "gauge", "Places taken, by lane.")?;
    for (lane, taken) in app.lanes.occupancy() {
        writeln!(text, "{name}{{lane=\"{}\"}} {taken}", lane.replace(' ', "_"))?;
    }
    let name = family(&mut text, "earmark_tracks", "gauge", "Tracks in the catalogue.")?;
    writeln!(text, "{name} {tracks}")?;
    Ok(text)
}

fn family<'a>(
    text: &mut String,
    name: &'a str,
    kind: &str,
    help: &str,
) -> Result<&'a str, fmt::Error> {
    writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}").map(|()| name)
}
