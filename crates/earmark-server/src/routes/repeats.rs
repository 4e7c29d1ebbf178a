//! The routes that list what repeats in the stations' unidentified air, play it, and name it.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use earmark_core::library::RepeatOptions;
use earmark_core::portable::Reference;
use earmark_core::{Audio, Tags};
use earmark_rows::AddedRow;
use earmark_stations::{Log, UnknownItems};
use serde::Deserialize;

use super::log::{LogFilter, with_log};
use super::tracks::{EDIT_BYTES, added, check_tags};
use crate::app::Shared;
use crate::body;
use crate::error::{Code, Result};
use crate::parameters::{Parameters, Segment};

/// One request searches this much air at most, in some 20 s and 400 MB.
const MAX_HOURS: u32 = 100;
/// Seconds or a count. It is far more than that much air can hold.
const MAX_PARAMETER: u64 = 1_000_000;

#[derive(Deserialize)]
struct Naming {
    tags: Tags,
}

pub(super) async fn list(
    State(app): Shared,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
) -> Result<Json<UnknownItems>> {
    let number = |name| parameters.number(name, 0..=MAX_PARAMETER);
    let mut options = RepeatOptions::default();
    options.min_seconds = number("min_seconds")?.map_or(options.min_seconds, |it| it as f64);
    options.max_seconds = number("max_seconds")?.map_or(options.max_seconds, |it| it as f64);
    options.min_count = number("min_count")?.map_or(options.min_count, |it| it as usize);
    with_log(&app, move |log| Ok(Json(log.repeats(&filter, &options, Some(MAX_HOURS))?))).await
}

pub(super) async fn audio(State(app): Shared, Segment(id): Segment) -> Result<impl IntoResponse> {
    let wav = with_log(&app, move |log| wav(log, &id)).await?;
    Ok(([(header::CONTENT_TYPE, "audio/wav")], wav))
}

/// Makes the item a track. The service then finds its past plays, as it does for any new track.
pub(super) async fn name(
    State(app): Shared,
    Segment(id): Segment,
    request: Request,
) -> Result<(StatusCode, Json<AddedRow>)> {
    let service = app.stations()?;
    let permit = app.concurrency.writes.acquire()?;
    let Naming { tags } = body::json(&body::read_all(request, EDIT_BYTES, &app.limits).await?)?;
    check_tags(&tags)?;
    if tags.get("title").is_none_or(|title| title.trim().is_empty()) {
        return Err(Code::Invalid.because("an item needs the tag title"));
    }
    let outcome = permit.run(move |_| {
        let path = format!("repeat-{id}.wav");
        let audio = Audio::from_bytes(&path, wav(service.log(), &id)?)?;
        let mut reference = Reference::new(path, app.store.engine().fingerprint(audio)?);
        reference.edits = tags;
        Ok(app.store.put(vec![reference])?.remove(0)?)
    });
    Ok(added(&outcome.await?))
}

fn wav(log: &Log, id: &str) -> Result<Vec<u8>> {
    log.item_audio(id)?.ok_or_else(|| Code::NotFound.because("no audio of that item is kept"))
}
