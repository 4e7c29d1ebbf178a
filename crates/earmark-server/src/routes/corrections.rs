//! The routes that correct the log by hand, and list the corrections and the imports.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use earmark_core::{Store, TrackId};
use earmark_stations::{Correction, Import, Log, NewEntry};
use serde::Deserialize;

use super::listing::Listing;
use super::log::{LogFilter, with_log};
use super::tracks::EDIT_BYTES;
use crate::app::Shared;
use crate::body;
use crate::error::Result;
use crate::parameters::Parameters;
use crate::scope::Scope;

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case", deny_unknown_fields)]
enum CorrectionRequest {
    Strike { play: u64, reason: String },
    Enter { station: String, track: TrackId, time: String, seconds: Option<f64>, reason: String },
    UndoImport { import: u64, reason: String },
    Revert { correction: u64, reason: String },
}

impl CorrectionRequest {
    fn make(self, log: &Log, store: &dyn Store) -> earmark_core::Result<Correction> {
        match self {
            Self::Strike { play, reason } => log.strike(play, &reason),
            Self::Enter { station, track, time, seconds, reason } => {
                let mut entry = NewEntry::new(station, store.track(track)?, time.parse()?);
                entry.seconds = seconds;
                log.note_known_tracks(store)?;
                log.enter(&entry, &reason)
            }
            Self::UndoImport { import, reason } => log.undo_import(import, &reason),
            Self::Revert { correction, reason } => log.revert(correction, &reason),
        }
    }
}

pub(super) async fn make(
    State(app): Shared,
    request: Request,
) -> Result<(StatusCode, Json<Correction>)> {
    let service = app.stations()?;
    let permit = app.concurrency.writes.acquire()?;
    let wanted: CorrectionRequest =
        body::json(&body::read_all(request, EDIT_BYTES, &app.limits).await?)?;
    let correction = permit.run(move |_| Ok(wanted.make(service.log(), &*app.store)?)).await?;
    Ok((StatusCode::CREATED, Json(correction)))
}

pub(super) async fn list(
    State(app): Shared,
    scope: Scope,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let listing = Listing::new("corrections", &parameters, Correction::COLUMNS)?;
    let answer = move |log: &Log| {
        let mut corrections = log.corrections(&filter)?;
        let plays = corrections.iter_mut().flat_map(|correction| &mut correction.play);
        plays.for_each(|play| scope.redact_play(play));
        listing.answer(log, &filter, &corrections)
    };
    with_log(&app, answer).await
}

pub(super) async fn imports(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Response> {
    let listing = Listing::new("imports", &parameters, Import::COLUMNS)?;
    with_log(&app, move |log| listing.answer(log, &filter, &log.imports(&filter)?)).await
}
