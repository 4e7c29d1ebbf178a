//! The routes that list and change tracks.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{FromRequestParts, Request, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use earmark_core::portable::Reference;
use earmark_core::{Outcome, Tags, Track, TrackId};
use earmark_rows::messages::{MAX_PAGE_SIZE, TrackPage};
use earmark_rows::{AddedRow, round};

use crate::app::{App, Shared};
use crate::body;
use crate::bounded::{check_duration, within_limits};
use crate::concurrency::CancellationToken;
use crate::error::{ApiError, Code, Result};
use crate::parameters::Parameters;
use crate::upload::{Upload, UploadContent};

const DEFAULT_PAGE: u64 = 100;
/// The maximum size of an edit's body.
pub(super) const EDIT_BYTES: u64 = 1 << 20;
/// Limits on the number of tags in a request and on their names, the same as for a file's tags.
const MAX_TAGS: usize = 512;
const MAX_TAG_NAME_LENGTH: usize = 256;

/// The track id in a URL's path.
pub(super) struct Id(TrackId);

impl<S: Sync> FromRequestParts<S> for Id {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let id = parts.uri.path().rsplit('/').next().and_then(|last| last.parse().ok());
        id.map(Self).ok_or_else(|| Code::NotFound.because("a track's id must be a whole number"))
    }
}

pub(super) async fn list(State(app): Shared, parameters: Parameters) -> Result<Json<TrackPage>> {
    let max = parameters.number("limit", 1..=MAX_PAGE_SIZE)?.unwrap_or(DEFAULT_PAGE) as usize;
    let after = parameters.number("after", 0..=i64::MAX.unsigned_abs())?.unwrap_or(0);
    let words = parameters.text("q").unwrap_or_default().to_owned();
    let is_identified = parameters.flag("identified")?;
    if is_identified && !words.is_empty() {
        return Err(Code::Invalid.because("give only one of q and identified"));
    }
    let page = app.concurrency.queries.acquire()?.run(move |_| {
        let after = TrackId(after);
        let mut identified =
            is_identified.then(|| app.store.identified_tracks(after, max + 1)).transpose()?;
        let tracks = match &identified {
            Some(identified) => identified.iter().map(|one| one.track.clone()).collect(),
            None => app.store.tracks_with_words(&words, after, max + 1)?,
        };
        identified.iter_mut().for_each(|identified| identified.truncate(max));
        let next = (tracks.len() > max).then(|| tracks[max - 1].id);
        let tracks = tracks.iter().take(max).map(round::track).collect();
        Ok(TrackPage { tracks, next, identified })
    });
    page.await.map(Json)
}

pub(super) async fn show(State(app): Shared, Id(id): Id) -> Result<Json<Track>> {
    app.concurrency
        .queries
        .acquire()?
        .run(move |_| Ok(Json(round::track(&app.store.track(id)?))))
        .await
}

pub(super) async fn add(
    State(app): Shared,
    Parameters(mut tags): Parameters,
    request: Request,
) -> Result<(StatusCode, Json<AddedRow>)> {
    let permit = app.concurrency.writes.acquire()?;
    let mut upload = Upload::receive(&app, request, tags.remove("name").as_deref()).await?;
    tags.append(&mut upload.fields);
    check_tags(&tags)?;
    let outcome = permit.run(move |cancellation| {
        let mut reference = upload.work(|upload| reference(&app, cancellation, upload))?;
        reference.edits.extend(tags);
        Ok(app.store.put(vec![reference])?.remove(0)?)
    });
    Ok(added(&outcome.await?))
}

pub(super) fn added(outcome: &Outcome) -> (StatusCode, Json<AddedRow>) {
    let is_new = matches!(outcome, Outcome::New(_));
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    (status, Json(AddedRow::new(outcome)))
}

fn reference(
    app: &App,
    cancellation: &CancellationToken,
    upload: &mut Upload,
) -> Result<Reference> {
    let engine = app.store.engine();
    let file = upload.path()?.to_owned();
    match upload.open()? {
        UploadContent::Fingerprint(portable) => {
            let reference = portable.made_by(engine)?.into_reference()?;
            check_duration(upload.name(), reference.fingerprint.duration(), &app.limits)?;
            Ok(reference)
        }
        UploadContent::Audio(audio) => {
            let (print, _) =
                within_limits(app, cancellation, audio, |audio| engine.fingerprint(audio))?;
            let mut reference = Reference::of_file(file, print)?;
            reference.path = upload.name().into();
            Ok(reference)
        }
    }
}

pub(super) async fn edit(State(app): Shared, Id(id): Id, request: Request) -> Result<Json<Track>> {
    let permit = app.concurrency.writes.acquire()?;
    let bytes = body::read_all(request, EDIT_BYTES, &app.limits).await?;
    let tags: BTreeMap<String, Option<String>> = body::json(&bytes)?;
    let tags = tags.into_iter().map(|(name, value)| (name, value.unwrap_or_default())).collect();
    check_tags(&tags)?;
    permit.run(move |_| Ok(Json(round::track(&app.store.edit(id, &tags)?)))).await
}

pub(super) fn check_tags(tags: &Tags) -> Result<()> {
    if tags.len() > MAX_TAGS {
        return Err(Code::TooLarge.because(format!("a request may set at most {MAX_TAGS} tags")));
    }
    if tags.keys().any(|name| name.trim().is_empty() || name.len() > MAX_TAG_NAME_LENGTH) {
        return Err(
            Code::Invalid.because(format!("a tag's name must be 1 to {MAX_TAG_NAME_LENGTH} bytes"))
        );
    }
    Ok(())
}

pub(super) async fn remove(State(app): Shared, Id(id): Id) -> Result<Json<Track>> {
    app.concurrency
        .writes
        .acquire()?
        .run(move |_| Ok(Json(round::track(&app.store.remove(&[id])?.remove(0)))))
        .await
}
