//! A request's body, within limits of size and time.

use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use tokio::time::timeout;

use crate::Limits;
use crate::refusal::{Code, Refusal, Result};

/// How long the rest of a refused body is read for. A client that sends all before it listens
/// would otherwise see a broken connection, and not the refusal.
const LINGER: Duration = Duration::from_secs(5);

/// Makes a body that is dropped before its end linger.
pub(crate) async fn linger(request: Request) -> Request {
    if request.body().is_end_stream() {
        return request;
    }
    // A client that asks first sends nothing unless the body is read.
    let is_coming = !request.headers().contains_key(header::EXPECT);
    request.map(|body| {
        let rest = Lingering { chunks: Some(body.into_data_stream()), is_coming };
        Body::from_stream(stream::unfold(rest, |mut rest| async {
            rest.is_coming = true;
            let chunk = rest.chunks.as_mut()?.next().await;
            rest.is_coming = matches!(chunk, Some(Ok(_)));
            Some((chunk?, rest))
        }))
    })
}

struct Lingering {
    chunks: Option<BodyDataStream>,
    is_coming: bool,
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if let Some(chunks) = self.chunks.take().filter(|_| self.is_coming)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(timeout(LINGER, chunks.try_for_each(|_| async { Ok(()) })));
        }
    }
}

/// Refuses a request that announces more than `most` bytes, and otherwise gives it a body that
/// fails with a [`Refusal`] once it is too large or too slow.
pub(crate) fn limit(request: Request, most: u64, limits: &Limits) -> Result<Request> {
    let announced = request.headers().get(header::CONTENT_LENGTH);
    let announced = announced.and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    if announced.is_some_and(|length| length > most) {
        return Err(too_large(most));
    }
    Ok(request.map(|body| Body::from_stream(limited(body, most, limits))))
}

fn limited(body: Body, most: u64, limits: &Limits) -> impl Stream<Item = Result<Bytes>> + use<> {
    let (pause, whole, started) = (limits.timeout, limits.long_timeout(), Instant::now());
    stream::try_unfold((body.into_data_stream(), 0), move |(mut chunks, before)| async move {
        let patience = pause.min(whole.saturating_sub(started.elapsed()));
        let chunk = timeout(patience, chunks.try_next()).await.ok().filter(|_| !patience.is_zero());
        let chunk = chunk.ok_or_else(|| Code::RequestTimeout.because("the upload is too slow"))?;
        let Some(chunk) = chunk.map_err(|error| Refusal::behind(&error))? else { return Ok(None) };
        let count = before + chunk.len() as u64;
        if count > most { Err(too_large(most)) } else { Ok(Some((chunk, (chunks, count)))) }
    })
}

pub(crate) fn too_large(most: u64) -> Refusal {
    let mebibytes = most as f64 / f64::from(1 << 20);
    Code::TooLarge.because(format!("the request is too large: its body may be {mebibytes} MiB"))
}

/// A body that is small enough to hold.
pub(crate) async fn whole(request: Request, most: u64, limits: &Limits) -> Result<Bytes> {
    let body = limit(request, most, limits)?.into_body();
    axum::body::to_bytes(body, usize::MAX).await.map_err(|error| Refusal::behind(&error))
}

pub(crate) fn json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes)
        .map_err(|error| Code::Invalid.because(format!("the body is not the right JSON: {error}")))
}
