//! AcoustID's look-up, so that its clients can use a `chromaprint` catalogue.

mod recording;
mod reply;

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header;
use axum::response::Response;
use earmark_core::chromaprint::{self, RawFingerprint};
use earmark_core::{Error, Track};
use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::app::{App, Shared};
use crate::body;
use crate::bounded::CancellableSearch;
use crate::concurrency::CancellationToken;
use crate::error::{ApiError, Code};
use crate::grant::{Grant, Need};
use crate::parameters::Parameters;
use crate::scope::ScopedSearch;
use reply::{LookUpFailure, LookUpFault, ReplyFormat};

/// The maximum size of a form, before and after decompression.
const FORM_BYTES: u64 = 1 << 20;
const MAX_BATCH_SIZE: usize = 20;
/// Seconds by which a track's length may differ from the file's, by default.
const DEFAULT_DURATION_DIFFERENCE: u64 = 7;
const MAX_DIFFERENCE: u64 = 30;

pub(super) async fn look_up(
    State(app): Shared,
    parameters: Parameters,
    request: Request,
) -> Response {
    receive(app, parameters, request)
        .await
        .unwrap_or_else(|error| ReplyFormat::Json.reply(Err(error.into())))
}

async fn receive(
    app: Arc<App>,
    mut parameters: Parameters,
    request: Request,
) -> Result<Response, ApiError> {
    // The token is in the body. It is read first, so that a slow client without a token does not
    // use up a query slot.
    let encoding = request.headers().get(header::CONTENT_ENCODING);
    let is_packed = encoding.is_some_and(|name| name.as_bytes().eq_ignore_ascii_case(b"gzip"));
    let arrival = app.concurrency.forms.acquire()?;
    let form = body::read_all(request, FORM_BYTES, &app.limits).await?;
    let permit = app.concurrency.queries.acquire()?;
    drop(arrival);
    let response = permit.run(move |cancellation| {
        parameters.extend_from_form(&if is_packed { unpack(&form)?.into() } else { form });
        Ok(match parameters.text("format") {
            None | Some("json") => ReplyFormat::Json.reply(answer(&app, cancellation, &parameters)),
            Some("xml") => ReplyFormat::Xml.reply(answer(&app, cancellation, &parameters)),
            Some(_) => ReplyFormat::Json
                .reply(Err(LookUpFault::ReplyFormat.because("the format must be json or xml"))),
        })
    });
    response.await
}

fn unpack(packed: &[u8]) -> Result<Vec<u8>, ApiError> {
    let mut form = Vec::new();
    match GzDecoder::new(packed).take(FORM_BYTES + 1).read_to_end(&mut form) {
        Ok(length) if length as u64 > FORM_BYTES => Err(body::too_large(FORM_BYTES)),
        Ok(_) => Ok(form),
        Err(cause) => Err(Code::Invalid.because(format!("the body is not gzip: {cause}"))),
    }
}

fn answer(
    app: &App,
    cancellation: &CancellationToken,
    parameters: &Parameters,
) -> Result<Value, LookUpFailure> {
    let client = required(parameters, "client")?;
    let grant = app.access.grant_of(Some(client.as_bytes())).ok();
    let grant = grant.filter(|grant| grant.check(Need::Identify).is_ok());
    let grant = grant.ok_or_else(|| LookUpFault::Key.because("invalid API key"))?;
    if app.store.engine().name() != "chromaprint" {
        let advice = "this route needs a catalogue that was made with --engine chromaprint";
        return Err(LookUpFault::NotAllowed.because(advice));
    }
    let difference = parameters.number("maxdurationdiff", 1..=MAX_DIFFERENCE);
    let difference =
        difference.map_err(|why| LookUpFault::DurationDifference.because(why.message))?;
    let difference = difference.unwrap_or(DEFAULT_DURATION_DIFFERENCE) as f64;
    let identifier = Identifier { app, grant, cancellation, parameters, difference };

    let indices = indices(parameters);
    if parameters.text("batch").is_none_or(|batch| ["", "0"].contains(&batch)) {
        return Ok(json!({"results": identifier.results(indices.first().copied().flatten())?}));
    }
    if indices.len() > MAX_BATCH_SIZE {
        let limit = format!("a batch may have at most {MAX_BATCH_SIZE} fingerprints");
        return Err(Code::TooLarge.because(limit).into());
    }
    let one = |index| Ok(json!({"index": index, "results": identifier.results(index)?}));
    Ok(
        json!({"fingerprints": indices.into_iter().map(one).collect::<Result<Value, LookUpFailure>>()?}),
    )
}

/// The numbers in `fingerprint.0`, `trackid.1` and so on; `None` stands for a name without one.
fn indices(parameters: &Parameters) -> BTreeSet<Option<u32>> {
    let index = |name: &String| match name
        .strip_prefix("fingerprint")
        .or_else(|| name.strip_prefix("trackid"))?
    {
        "" => Some(None),
        suffix => suffix.strip_prefix('.')?.parse().ok().map(Some),
    };
    let indices: BTreeSet<_> = parameters.0.keys().filter_map(index).collect();
    if indices.is_empty() { [None].into() } else { indices }
}

fn required<'a>(parameters: &'a Parameters, name: &str) -> Result<&'a str, LookUpFailure> {
    let missing = || LookUpFault::Missing.because(format!("missing required parameter \"{name}\""));
    parameters.text(name).filter(|text| !text.is_empty()).ok_or_else(missing)
}

struct Identifier<'a> {
    app: &'a App,
    grant: Grant,
    cancellation: &'a CancellationToken,
    parameters: &'a Parameters,
    difference: f64,
}

impl Identifier<'_> {
    fn results(&self, index: Option<u32>) -> Result<Value, LookUpFailure> {
        let suffix = index.map(|index| format!(".{index}")).unwrap_or_default();
        let found = match required(self.parameters, &format!("trackid{suffix}")) {
            Ok(uuid) => self.by_uuid(uuid)?,
            Err(_) => self.by_fingerprint(&suffix)?,
        };
        let meta = self.parameters.text("meta").unwrap_or_default();
        Ok(found.iter().map(|(track, score)| recording::result(track, *score, meta)).collect())
    }

    fn by_uuid(&self, uuid: &str) -> Result<Vec<(Track, f64)>, LookUpFailure> {
        // The UUIDs are numbered, so they would list the catalogue.
        if self.grant.check(Need::Read).is_err() {
            return Err(LookUpFault::NotAllowed.because("this key cannot look up a trackid"));
        }
        if !recording::is_uuid(uuid) {
            return Err(LookUpFault::Uuid.because("trackid is not a UUID"));
        }
        match recording::track_id(uuid).map(|id| self.app.store.track(id)) {
            None | Some(Err(Error::NoTrack(_))) => Ok(Vec::new()),
            Some(track) => Ok(vec![(track.map_err(ApiError::from)?, 1.0)]),
        }
    }

    fn by_fingerprint(&self, suffix: &str) -> Result<Vec<(Track, f64)>, LookUpFailure> {
        let fingerprint = required(self.parameters, &format!("fingerprint{suffix}"))?;
        let duration = required(self.parameters, &format!("duration{suffix}"))?.parse::<f64>().ok();
        let duration = duration.filter(|seconds| seconds.is_finite() && *seconds > 0.0);
        let duration = duration.ok_or_else(|| LookUpFault::Duration.because("invalid duration"))?;
        let store = ScopedSearch::new(&*self.app.store, &self.grant);
        let search = CancellableSearch(&store, self.cancellation);
        let similar = (fingerprint.parse::<RawFingerprint>())
            .and_then(|fingerprint| chromaprint::look_up(&search, &fingerprint));
        let similar = similar.map_err(|error| match error {
            Error::Invalid { cause, .. } => LookUpFault::Fingerprint.because(cause),
            other => ApiError::from(other).into(),
        })?;
        let mut found: Vec<_> =
            similar.into_iter().map(|one| (one.found.track, one.similarity)).collect();
        // Clients send whole seconds, rounded down.
        found.retain(|(track, _)| (track.duration.floor() - duration).abs() <= self.difference);
        self.app.metrics.count_answer(!found.is_empty());
        Ok(found)
    }
}
