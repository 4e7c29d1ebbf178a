//! The routes that give the audio of a play or of a time.

use std::ops::Range;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use earmark_stations::{ClipFile, ClipFormat, KeptAudio, Log, rfc3339};
use futures_util::{StreamExt, stream};

use super::log::{LogFilter, find_play, with_log};
use crate::app::Shared;
use crate::error::{ApiError, Code, Result};
use crate::parameters::{Parameters, Segment};
use crate::scope::Scope;

/// The seconds of audio before and after a play.
const DEFAULT_MARGIN: u64 = 3;
const MAX_MARGIN: u64 = 600;
/// So much is decoded before the answer starts, so that an error in a short clip gets a status.
const FIRST_BYTES: usize = 4 << 20;
/// The rest is decoded in such parts, as the client takes them. A paused player holds no thread.
const PART_BYTES: usize = 1 << 20;
/// When the first sample aired, and how many seconds of what was asked for are missing.
const START_HEADER: HeaderName = HeaderName::from_static("earmark-audio-start");
const MISSING_HEADER: HeaderName = HeaderName::from_static("earmark-audio-missing");

pub(super) async fn of_play(
    State(app): Shared,
    scope: Scope,
    Segment(id): Segment,
    // It refuses unknown parameters.
    _: LogFilter,
    parameters: Parameters,
    headers: HeaderMap,
) -> Result<Response> {
    let margin = parameters.number("margin", 0..=MAX_MARGIN)?.unwrap_or(DEFAULT_MARGIN);
    // The air around an advert is other adverts.
    let margin = Duration::from_secs(if scope.is_client() { 0 } else { margin });
    let format = file_format(&parameters)?;
    let read = move |log: &Log| {
        let play = find_play(log, &scope, &id)?;
        if scope.is_client() && play.struck {
            // What really aired then may be another client's advert.
            return Err(Code::Forbidden.because("this token gets no audio of a struck-out play"));
        }
        if scope.is_client() && format == Some(ClipFormat::Original) {
            return Err(Code::Invalid.because("the original audio holds more than the play"));
        }
        let kept = log.play_audio(play.id, margin)?;
        let kept = kept.ok_or_else(|| Code::NotFound.because("there is no such play"))?;
        answer(&kept, format, &headers).map_err(|error| scope.redact_error(error))
    };
    with_log(&app, read).await
}

pub(super) async fn of_station(
    State(app): Shared,
    Segment(station): Segment,
    LogFilter(filter): LogFilter,
    parameters: Parameters,
    headers: HeaderMap,
) -> Result<Response> {
    let period = filter.from.zip(filter.to);
    let (from, to) = period.ok_or(Code::Invalid.because("give from and to"))?;
    let format = file_format(&parameters)?;
    let read = move |log: &Log| {
        let zone = log.zone(&station)?;
        let kept = log.station_audio(&station, from.in_zone(&zone)..to.in_zone(&zone))?;
        answer(&kept, format, &headers)
    };
    with_log(&app, read).await
}

/// `None` asks for a description in JSON.
fn file_format(parameters: &Parameters) -> Result<Option<ClipFormat>> {
    match parameters.text("format") {
        None | Some("") => Ok(Some(ClipFormat::Playable)),
        Some("wav") => Ok(Some(ClipFormat::Wav)),
        Some("original") => Ok(Some(ClipFormat::Original)),
        Some("json") => Ok(None),
        Some(_) => Err(Code::Invalid.because("format must be wav, original or json")),
    }
}

fn answer(kept: &KeptAudio, format: Option<ClipFormat>, request: &HeaderMap) -> Result<Response> {
    let Some(format) = format else { return Ok(Json(kept).into_response()) };
    let Some((file, start)) = kept.open(format)?.zip(kept.start_time.as_ref()) else {
        let longest = kept.missing.iter().max_by_key(|gap| gap.seconds().round() as u64);
        let cause = longest.map_or(String::new(), |gap| format!(". {}", gap.message));
        return Err(Code::NotFound.because(format!("no audio of that time is kept{cause}")));
    };
    let missing = kept.missing.iter().fold(0.0, |sum, gap| sum + gap.seconds());
    let headers = [(START_HEADER, rfc3339(start)), (MISSING_HEADER, format!("{missing:.3}"))];
    Ok((headers, send_file(file, request)?).into_response())
}

/// All of `file`, or the range that the request asks for (RFC 9110, section 14).
fn send_file(file: ClipFile, request: &HeaderMap) -> Result<Response> {
    let length = file.length;
    let version = format!("\"{:016x}\"", file.version);
    let is_same_file = request.get(header::IF_RANGE).is_none_or(|known| *known == version);
    let asked = request.get(header::RANGE).filter(|_| is_same_file);
    let asked = asked.and_then(|text| byte_range(text.to_str().ok()?, length));
    if asked.as_ref().is_some_and(Range::is_empty) {
        let refusal = Code::Invalid.because("the range lies beyond the end of the audio");
        let whole = [(header::CONTENT_RANGE, format!("bytes */{length}"))];
        return Ok((StatusCode::RANGE_NOT_SATISFIABLE, whole, refusal).into_response());
    }
    let status = if asked.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let part = asked.as_ref().map(|Range { start, end }| {
        [(header::CONTENT_RANGE, format!("bytes {start}-{}/{length}", end - 1))]
    });
    let range = asked.unwrap_or(0..length);
    let headers = [
        (header::CONTENT_TYPE, file.media_type.clone()),
        (header::CONTENT_DISPOSITION, format!("inline; filename=\"{}\"", file.file_name)),
        (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
        (header::ACCEPT_RANGES, "bytes".to_owned()),
        (header::ETAG, version),
    ];
    Ok((status, headers, part, body(file.read(range))?).into_response())
}

/// The one range that a `Range` header names, which is empty if the file has none of it. `None` if
/// the header is to be ignored, as one with several ranges may be.
fn byte_range(header: &str, length: u64) -> Option<Range<u64>> {
    let (unit, range) = header.split_once('=')?;
    let (first, last) =
        range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|letter| letter.is_ascii_digit());
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    if first.is_empty() {
        return Some(length.saturating_sub(number(last)?)..length);
    }
    let first = number(first)?;
    let last = if last.is_empty() { u64::MAX } else { number(last)? };
    (first <= last).then(|| first..last.saturating_add(1).min(length))
}

fn body<B>(mut blocks: B) -> Result<Body>
where
    B: Iterator<Item = earmark_core::Result<Vec<u8>>> + Send + 'static,
{
    let first = take_bytes(&mut blocks, FIRST_BYTES)?;
    let rest = stream::try_unfold(blocks, |mut blocks| async move {
        let decode = move || {
            let part = take_bytes(&mut blocks, PART_BYTES).map_err(ApiError::internal)?;
            Ok((!part.is_empty()).then_some((part, blocks)))
        };
        tokio::task::spawn_blocking(decode).await.map_err(ApiError::internal)?
    });
    Ok(Body::from_stream(stream::iter([Ok::<_, ApiError>(first)]).chain(rest)))
}

/// Joins blocks until there are `wanted` bytes, or no more blocks.
fn take_bytes(
    blocks: &mut impl Iterator<Item = earmark_core::Result<Vec<u8>>>,
    wanted: usize,
) -> earmark_core::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while bytes.len() < wanted
        && let Some(block) = blocks.next()
    {
        bytes.extend(block?);
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_cut_to_the_file_and_a_malformed_one_is_ignored() {
        let range = |header| byte_range(header, 100);
        assert_eq!(range("bytes=10-19"), Some(10..20));
        assert_eq!(range("Bytes=90-99999999999999999999999"), Some(90..100));
        assert_eq!([range("bytes=95-"), range("bytes=-5")], [Some(95..100), Some(95..100)]);
        assert_eq!(range("bytes=-500"), Some(0..100));
        for beyond in ["bytes=100-", "bytes=200-300", "bytes=-0"] {
            assert!(range(beyond).unwrap().is_empty(), "{beyond}");
        }
        for ignored in ["bytes=5-4", "bytes=0-1,5-6", "bytes=-", "seconds=0-1", "bytes=+1-2"] {
            assert_eq!(range(ignored), None, "{ignored}");
        }
    }
}
