//! A request's body, within limits of size and time.

use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use tokio::time::timeout;

use crate::Limits;
use crate::error::{ApiError, Code, Result};

/// How long the rest of a rejected body is drained. Otherwise a client that sends its whole request
/// before reading would see a broken connection instead of the error.
const LINGER: Duration = Duration::from_secs(5);

/// Makes the body drain itself if it is dropped before its end.
pub(crate) async fn linger(request: Request) -> Request {
    if request.body().is_end_stream() {
        return request;
    }
    // With `Expect: 100-continue`, the client sends nothing unless the body is read.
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

/// Rejects a request that declares more than `max` bytes. Otherwise wraps its body so that it fails
/// with an [`ApiError`] once it is too large or too slow.
pub(crate) fn limit(request: Request, max: u64, limits: &Limits) -> Result<Request> {
    let announced = request.headers().get(header::CONTENT_LENGTH);
    let announced = announced.and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    if announced.is_some_and(|length| length > max) {
        return Err(too_large(max));
    }
    Ok(request.map(|body| Body::from_stream(limited(body, max, limits))))
}

fn limited(body: Body, max: u64, limits: &Limits) -> impl Stream<Item = Result<Bytes>> + use<> {
    let pause = limits.timeout;
    let total = limits.long_timeout();
    let started = Instant::now();
    stream::try_unfold((body.into_data_stream(), 0), move |(mut chunks, before)| async move {
        let wait = pause.min(total.saturating_sub(started.elapsed()));
        let chunk = timeout(wait, chunks.try_next()).await.ok().filter(|_| !wait.is_zero());
        let chunk = chunk.ok_or_else(|| Code::RequestTimeout.because("the upload is too slow"))?;
        let Some(chunk) = chunk.map_err(|error| ApiError::from_cause(&error))? else {
            return Ok(None);
        };
        let count = before + chunk.len() as u64;
        if count > max { Err(too_large(max)) } else { Ok(Some((chunk, (chunks, count)))) }
    })
}

pub(crate) fn too_large(max: u64) -> ApiError {
    let mebibytes = max as f64 / f64::from(1 << 20);
    Code::TooLarge
        .because(format!("the request is too large: its body may be at most {mebibytes} MiB"))
}

/// Reads a small body into memory.
pub(crate) async fn read_all(request: Request, max: u64, limits: &Limits) -> Result<Bytes> {
    let body = limit(request, max, limits)?.into_body();
    axum::body::to_bytes(body, usize::MAX).await.map_err(|error| ApiError::from_cause(&error))
}

pub(crate) fn json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|error| {
        Code::Invalid.because(format!("the body is not the expected JSON: {error}"))
    })
}
