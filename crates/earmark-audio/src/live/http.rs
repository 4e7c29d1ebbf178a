//! Files and Icecast streams over HTTP, and the playlists that lead to them.

use std::io::{self, Cursor, Read};
use std::time::Duration;

use ureq::config::RedirectAuthHeaders;
use ureq::http::Response;
use ureq::{Agent, Body, ResponseExt};

use super::agent::http_agent;
use super::connection::{Kind, Message, Sender};
use super::url::{Url, without_passwords};
use super::{icy, playlist};

/// Playlists may name many streams, and other playlists. One attempt makes at most so many requests.
const MAX_REQUESTS: usize = 16;
/// Enough to tell a playlist from audio, and little enough to arrive at once.
const SNIFFED_BYTES: u64 = 16;
const MAX_PLAYLIST_BYTES: u64 = 1 << 20;

pub(super) enum Opened {
    Body(Box<dyn Read + Send>, Kind),
    /// HLS, DASH or another protocol, at this URL.
    NeedsFfmpeg(String),
}

enum Reply {
    Opened(Opened),
    Playlist(Vec<String>),
}

/// Opens `url`, or the first stream of its playlist that answers. Each `attempt` starts one entry
/// further on, so that an entry which answers but does not play cannot hide the others.
pub(super) fn open(
    url: &str,
    timeout: Duration,
    attempt: usize,
    sender: &Sender,
) -> io::Result<Opened> {
    let config = (Agent::config_builder().timeout_connect(Some(timeout)))
        // The stream notices a stall first. This only frees the thread that it leaves behind.
        .timeout_per_read(Some(timeout.saturating_mul(2)))
        .redirect_auth_headers(RedirectAuthHeaders::SameHost);
    let agent = http_agent(config);
    let mut waiting = vec![url.to_owned()];
    let mut error = None;
    for _ in 0..MAX_REQUESTS {
        let Some(url) = waiting.pop().filter(|_| !sender.is_closed()) else { break };
        match request(&agent, &url, sender) {
            Ok(Reply::Opened(opened)) => return Ok(opened),
            Ok(Reply::Playlist(mut entries)) => {
                let first = attempt % entries.len();
                entries.rotate_left(first);
                waiting.extend(entries.into_iter().rev());
            }
            Err(cause) => error = Some(cause),
        }
    }
    Err(error.unwrap_or_else(|| io::Error::other("its playlists lead only to other playlists")))
}

fn request(agent: &Agent, text: &str, sender: &Sender) -> io::Result<Reply> {
    let needs_ffmpeg = || Ok(Reply::Opened(Opened::NeedsFfmpeg(text.to_owned())));
    let Some(url) = Url::parse(text).filter(Url::is_http) else { return needs_ffmpeg() };
    let mut request = agent.get(url.without_login()).header("Icy-MetaData", "1");
    if let Some(login) = url.authorization() {
        request = request.header("Authorization", login);
    }
    let response = match request.call() {
        // ffmpeg accepts more kinds of broken HTTP.
        Err(ureq::Error::Protocol(_)) => return needs_ffmpeg(),
        response => response.map_err(|error| describe(error, text))?,
    };
    let label = format!("{} {}", url.path(), response.body().mime_type().unwrap_or_default());
    let redirected = response.get_uri().to_string();
    let kind = kind(&response);
    let mut body = body(response, sender);
    let mut start = Vec::new();
    (&mut body).take(SNIFFED_BYTES).read_to_end(&mut start)?;
    if !playlist::is_playlist(&start, &label) {
        return Ok(Reply::Opened(Opened::Body(Box::new(Cursor::new(start).chain(body)), kind)));
    }
    body.take(MAX_PLAYLIST_BYTES).read_to_end(&mut start)?;
    let list = String::from_utf8_lossy(&start);
    if playlist::is_segmented(&list) {
        return needs_ffmpeg();
    }
    let base = Url::parse(&redirected).unwrap_or(url);
    let entries = playlist::entries(&list);
    if entries.is_empty() {
        return Err(io::Error::other("it is text that names no stream"));
    }
    Ok(Reply::Playlist(entries.iter().map(|entry| url.share_login(&base.join(entry))).collect()))
}

fn describe(error: ureq::Error, url: &str) -> io::Error {
    io::Error::other(match error {
        ureq::Error::StatusCode(status) => format!("the server answers with status {status}"),
        ureq::Error::Timeout(_) => "the server does not answer".to_owned(),
        ureq::Error::Io(error) => return error,
        other => without_passwords(&other.to_string(), url),
    })
}

fn kind(response: &Response<Body>) -> Kind {
    let is_icy = |name: &str| name.starts_with("icy-") || name.starts_with("ice-");
    if response.headers().keys().any(|name| is_icy(name.as_str())) {
        Kind::Radio
    } else if response.headers().contains_key("content-length") {
        Kind::Recording
    } else {
        Kind::Download
    }
}

/// The body without the titles that are mixed into it, which go to `sender`.
fn body(response: Response<Body>, sender: &Sender) -> Box<dyn Read + Send> {
    let interval = response.headers().get("icy-metaint");
    let interval = interval.and_then(|value| value.to_str().ok()?.trim().parse().ok());
    let body = response.into_body().into_reader();
    let Some(interval) = interval else { return Box::new(body) };
    let sender = sender.clone();
    Box::new(icy::Stripped::new(body, interval, move |title| {
        _ = sender.send(Message::Title(title))
    }))
}
