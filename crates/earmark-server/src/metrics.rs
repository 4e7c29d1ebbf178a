//! The numbers behind `/metrics`.

use earmark_stations::{FaultKind, Health, Service, State};
use prometheus::core::Collector;
use prometheus::{
    GaugeVec, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Registry, TextEncoder,
    histogram_opts, opts,
};

/// The histogram's upper bounds in seconds, from a fingerprint lookup to a play log.
const BOUNDS: [f64; 12] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0, 300.0];
const OUTCOMES: [&str; 2] = ["no_match", "match"];

pub(crate) struct Metrics {
    registry: Registry,
    requests: IntCounterVec,
    durations: HistogramVec,
    searches: IntCounterVec,
}

impl Default for Metrics {
    fn default() -> Self {
        let registry = Registry::new();
        let requests = opts!("earmark_requests_total", "Requests answered.");
        let durations = histogram_opts!(
            "earmark_request_duration_seconds",
            "Time from a request's head to its answer.",
            BOUNDS.to_vec()
        );
        let searches = opts!("earmark_searches_total", "Queries searched for.");
        let searches = register(&registry, IntCounterVec::new(searches, &["outcome"]));
        for outcome in OUTCOMES {
            searches.with_label_values(&[outcome]).reset();
        }
        Self {
            requests: register(&registry, IntCounterVec::new(requests, &["route", "status"])),
            durations: register(&registry, HistogramVec::new(durations, &["route"])),
            searches,
            registry,
        }
    }
}

impl Metrics {
    /// `route` is the route's pattern, so that no request can make a new label.
    pub fn count_request(&self, route: &str, status: &str, seconds: f64) {
        self.requests.with_label_values(&[route, status]).inc();
        self.durations.with_label_values(&[route]).observe(seconds);
    }

    pub fn count_answer(&self, has_match: bool) {
        self.searches.with_label_values(&[OUTCOMES[usize::from(has_match)]]).inc();
    }

    /// Prometheus's text format, with the gauges that were read for this request.
    pub fn text(&self, gauges: &Registry) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&[self.registry.gather(), gauges.gather()].concat())
    }
}

/// The server's state at this moment. `in_progress` counts the requests of each kind.
pub(crate) fn gauges(tracks: u64, in_progress: &[(&str, usize)]) -> Registry {
    let registry = Registry::new();
    let requests = opts!("earmark_requests_in_hand", "Requests in progress, by kind.");
    let requests = register(&registry, IntGaugeVec::new(requests, &["lane"]));
    for &(kind, count) in in_progress {
        requests.with_label_values(&[kind.replace(' ', "_")]).set(count as i64);
    }
    register(&registry, IntGauge::new("earmark_tracks", "Tracks in the catalogue."))
        .set(tracks as i64);
    registry
}

/// Adds the stations' state at this moment.
pub(crate) fn add_stations(registry: &Registry, health: &Health) {
    let by_station =
        |name: &str, help: &str| register(registry, GaugeVec::new(opts!(name, help), &["station"]));
    let up = by_station("earmark_station_up", "1 if the station's stream gives audio.");
    let dead_air = by_station("earmark_station_dead_air", "1 if that audio is silent.");
    let uptime = by_station(
        "earmark_station_uptime_ratio",
        "The share of the last 24 hours without an outage.",
    );
    let lag = by_station("earmark_station_lag_seconds", "Audio that waits to be searched.");
    let plays = opts!("earmark_station_plays_total", "Plays that have ended.");
    let plays = register(registry, IntCounterVec::new(plays, &["station"]));
    for status in health.stations.iter().map(|station| &station.status) {
        let name = [&status.name];
        let is_silent = status.state == State::DeadAir;
        up.with_label_values(&name).set(f64::from(is_silent || status.state == State::Up));
        dead_air.with_label_values(&name).set(f64::from(is_silent));
        status.uptime.into_iter().for_each(|share| uptime.with_label_values(&name).set(share));
        status.lag.into_iter().for_each(|seconds| lag.with_label_values(&name).set(seconds));
        plays.with_label_values(&name).inc_by(status.total_plays);
    }
    let gauge = |name, help, value| register(registry, IntGauge::new(name, help)).set(value);
    let Health { recording_error, file_error, log_error, waiting_webhooks, .. } = health;
    gauge(
        "earmark_recording_stopped",
        "1 if no audio can be kept.",
        recording_error.is_some().into(),
    );
    gauge(
        "earmark_stations_file_error",
        "1 if the file has a mistake.",
        file_error.is_some().into(),
    );
    gauge("earmark_log_error", "1 if the log cannot be written.", log_error.is_some().into());
    gauge("earmark_webhooks_waiting", "Events not yet delivered.", waiting_webhooks.cast_signed());
}

/// Adds the service's faults. Every kind has a value, so that an alert needs no default.
pub(crate) fn add_faults(registry: &Registry, service: &Service) {
    let current = opts!("earmark_faults", "Faults that go on, and losses of the last hour.");
    let current = register(registry, IntGaugeVec::new(current, &["kind"]));
    let begun = opts!("earmark_faults_total", "Faults that have begun.");
    let begun = register(registry, IntCounterVec::new(begun, &["kind"]));
    let faults = service.faults();
    for &kind in FaultKind::ALL {
        let count = faults.iter().filter(|fault| fault.kind == kind).count();
        current.with_label_values(&[kind.name()]).set(count as i64);
        begun.with_label_values(&[kind.name()]).inc_by(service.faults_begun(kind));
    }
}

pub(crate) fn register<M: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<M>,
) -> M {
    let metric = metric.expect("the names of a metric and of its labels are valid");
    registry.register(Box::new(metric.clone())).expect("each metric has its own name");
    metric
}
