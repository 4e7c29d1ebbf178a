//! The route that turns a long recording into a play log.

use std::ops::Range;

use axum::Json;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use earmark_core::monitor::{Event, Monitor, MonitorOptions, Play};
use earmark_core::{Audio, Search};
use earmark_rows::{Finding, MonitorRow, PlayRow, round};
use serde::Serialize;

use super::csv;
use crate::app::{App, Shared};
use crate::bounded::within_limits;
use crate::concurrency::CancellationToken;
use crate::error::{Code, Result};
use crate::grant::Grant;
use crate::parameters::Parameters;
use crate::scope::{Scope, ScopedSearch};
use crate::upload::{Upload, UploadContent};

/// What was found in an upload, in the order of its starts.
struct PlayLog {
    source: String,
    duration: f64,
    findings: Vec<(Range<f64>, Finding)>,
}

#[derive(Serialize)]
struct PlayLogJson {
    source: String,
    duration: f64,
    plays: Vec<PlayRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unidentified: Option<Vec<MonitorRow>>,
    /// With this, the page can export a play log without sending its recording again.
    #[serde(skip_serializing_if = "Option::is_none")]
    csv: Option<String>,
}

pub(super) async fn play_log(
    State(app): Shared,
    grant: Grant,
    scope: Scope,
    parameters: Parameters,
    request: Request,
) -> Result<Response> {
    let mut options = MonitorOptions::default();
    options.effort = parameters.effort()?;
    let is_csv = csv::is_wanted(&parameters)?;
    let with_csv = parameters.flag("with_csv")?;
    let with_unidentified = parameters.flag("unidentified")?;
    let permit = app.concurrency.play_logs.acquire()?;
    let upload = Upload::receive(&app, request, parameters.text("name")).await?;
    let log = permit.run(move |cancellation| {
        upload.work(|upload| PlayLog::of(&app, &grant, cancellation, upload, options))
    });
    let mut log = log.await?;
    for (_, finding) in &mut log.findings {
        if let Finding::Play(play) = finding {
            scope.redact_track(&mut play.track);
        }
    }
    if !with_unidentified {
        log.findings.retain(|(_, finding)| matches!(finding, Finding::Play(_)));
    }
    if is_csv {
        return Ok(csv::file("plays", log.csv(&parameters).into(), &[]));
    }
    let json = PlayLogJson {
        duration: round::seconds(log.duration),
        plays: log.plays().map(PlayRow::new).collect(),
        unidentified: with_unidentified.then(|| log.unidentified()),
        csv: with_csv.then(|| String::from_utf8_lossy(&log.csv(&parameters)).into_owned()),
        source: log.source,
    };
    Ok(Json(json).into_response())
}

impl PlayLog {
    fn of(
        app: &App,
        grant: &Grant,
        cancellation: &CancellationToken,
        upload: &mut Upload,
        mut options: MonitorOptions,
    ) -> Result<Self> {
        let UploadContent::Audio(audio) = upload.open()? else {
            let advice = "a play log needs audio; `earmark monitor --server` sends fingerprints";
            return Err(Code::Invalid.because(advice));
        };
        options.catalogue_seconds = app.store.totals()?.1;
        let store = ScopedSearch::new(&*app.store, grant);
        let listen = |audio| events(&store, audio, &options);
        let (events, duration) = within_limits(app, cancellation, audio, listen)?;
        Ok(Self { source: upload.name().to_owned(), duration, findings: findings(events) })
    }

    fn plays(&self) -> impl Iterator<Item = &Play> {
        self.findings.iter().filter_map(|(_, finding)| match finding {
            Finding::Play(play) => Some(play),
            _ => None,
        })
    }

    fn unidentified(&self) -> Vec<MonitorRow> {
        let others =
            self.findings.iter().filter(|(_, finding)| !matches!(finding, Finding::Play(_)));
        others.map(|(span, finding)| MonitorRow::new(&self.source, span, finding)).collect()
    }

    fn csv(&self, parameters: &Parameters) -> Vec<u8> {
        let tags = self.plays().flat_map(|play| play.track.tags.keys().cloned()).collect();
        let columns = csv::columns(parameters, &MonitorRow::upload_columns(&tags));
        let rows = self
            .findings
            .iter()
            .map(|(span, finding)| MonitorRow::new(&self.source, span, finding).csv());
        csv::header_and_rows(&columns, &rows.collect::<Vec<_>>())
    }
}

fn events(
    search: &dyn Search,
    audio: Audio,
    options: &MonitorOptions,
) -> earmark_core::Result<Vec<Event>> {
    let mut monitor = Monitor::new(search, options);
    let mut samples = audio.at_rate(monitor.sample_rate())?;
    let mut events = Vec::new();
    while let Some(block) = samples.next_block()? {
        events.extend(monitor.push(block)?);
    }
    events.extend(monitor.finish()?);
    Ok(events)
}

fn findings(events: Vec<Event>) -> Vec<(Range<f64>, Finding)> {
    let mut findings = Vec::new();
    for event in events {
        match event {
            Event::Ended(play) => findings.push((play.start..play.end, Finding::Play(play))),
            Event::Classified { span, is_music } => {
                findings.push((span, Finding::Unidentified { is_music }));
            }
            _ => {}
        }
    }
    findings.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
    findings
}
