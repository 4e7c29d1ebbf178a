//! The routes that search the catalogue.

use axum::Json;
use axum::extract::{Request, State};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::portable::Portable;
use earmark_core::{Excerpt, IdentifyOptions, Search};
use earmark_rows::AnswerRow;
use earmark_rows::messages::{ExactMatches, MAX_EXPECTED, VerifyRequest};

use crate::app::{App, Shared};
use crate::body;
use crate::bounded::{CancellableSearch, check_duration, within_limits};
use crate::error::{Code, Result};
use crate::grant::Grant;
use crate::parameters::Parameters;
use crate::scope::ScopedSearch;
use crate::upload::{Upload, UploadContent};

/// The maximum size of a request for one excerpt. The default engine needs about 6,000 bytes.
const EXCERPT_BYTES: u64 = 2 << 20;

pub(super) async fn identify(
    State(app): Shared,
    grant: Grant,
    parameters: Parameters,
    request: Request,
) -> Result<Json<AnswerRow>> {
    let mut options = IdentifyOptions::default();
    let with_evidence = parameters.flag("evidence")?;
    options.effort = parameters.effort()?;
    let permit = app.concurrency.queries.acquire()?;
    let upload = Upload::receive(&app, request, parameters.text("name")).await?;
    let answer = permit.run(move |cancellation| {
        upload.work(|upload| {
            let store = ScopedSearch::new(&*app.store, &grant);
            let search = CancellableSearch(&store, cancellation);
            let (answer, duration) = match upload.open()? {
                UploadContent::Audio(audio) => {
                    let identify = |audio| search.identify_with(audio, &options);
                    let duration = audio.info().duration;
                    (within_limits(&app, cancellation, audio, identify)?.0, duration)
                }
                UploadContent::Fingerprint(portable) => {
                    let query = portable.made_by(search.engine())?.into_query()?;
                    let duration = query.duration();
                    check_duration(upload.name(), duration, &app.limits)?;
                    (query.identify(&search, &options)?, Some(duration))
                }
            };
            app.metrics.count_answer(!answer.matches.is_empty());
            let answer = AnswerRow::new(upload.name(), &answer, with_evidence);
            Ok(answer.with_duration(duration.filter(|_| with_evidence)))
        })
    });
    answer.await.map(Json)
}

pub(super) async fn search(
    State(app): Shared,
    grant: Grant,
    parameters: Parameters,
    request: Request,
) -> Result<Json<ExactMatches>> {
    let effort = parameters.effort()?;
    let permit = app.concurrency.queries.acquire()?;
    let bytes = body::read_all(request, EXCERPT_BYTES, &app.limits).await?;
    let matches = permit.run(move |_| {
        let store = ScopedSearch::new(&*app.store, &grant);
        let matches = ExactMatches::of(store.search(&excerpt(&app, &bytes)?, effort))?;
        app.metrics.count_answer(!matches.is_empty());
        Ok(matches)
    });
    matches.await.map(Json)
}

pub(super) async fn verify(
    State(app): Shared,
    grant: Grant,
    request: Request,
) -> Result<Json<ExactMatches>> {
    let permit = app.concurrency.queries.acquire()?;
    let bytes = body::read_all(request, EXCERPT_BYTES, &app.limits).await?;
    let matches = permit.run(move |_| {
        let VerifyRequest { fingerprint, expected } = body::json(&bytes)?;
        if expected.len() > MAX_EXPECTED {
            let limit = format!("a request may verify at most {MAX_EXPECTED} alignments");
            return Err(Code::TooLarge.because(limit));
        }
        let bytes = STANDARD.decode(fingerprint);
        let bytes = bytes.map_err(|_| Code::Invalid.because("the fingerprint is not base64"))?;
        let expected: Vec<_> = expected.iter().map(|one| (one.track, one.alignment)).collect();
        let store = ScopedSearch::new(&*app.store, &grant);
        Ok(ExactMatches::of(store.verify(&excerpt(&app, &bytes)?, &expected))?)
    });
    matches.await.map(Json)
}

fn excerpt(app: &App, bytes: &[u8]) -> Result<Excerpt> {
    let portable = Portable::from_bytes("the query", bytes)?;
    // Let the store decide about a query from another engine version: after an upgrade, it still
    // answers queries for the old one.
    let portable = portable.clone().made_by(app.store.engine()).unwrap_or(portable);
    portable.into_query()?.into_excerpt().ok_or_else(|| {
        Code::Invalid
            .because("this route takes a query of one excerpt; /v1/identify takes longer ones")
    })
}
