//! Files and Icecast streams over HTTP, and the playlists that lead to them.

use std::io::{Cursor, Read};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use earmark_core::Audio;
use ureq::http::Response;
use ureq::{Agent, Body};

use super::icy::Stripped;
use super::{Kind, Link, News, Tethered, is_url, without_password};

/// A playlist may name another, but not for ever.
const MOST_PLAYLISTS: usize = 4;
/// Enough to tell a playlist from sound, and little enough to arrive at once.
const SNIFFED_BYTES: u64 = 16;
const MOST_PLAYLIST_BYTES: u64 = 1 << 20;

pub enum Opened {
    Sound(Audio, Kind),
    /// HLS, DASH, SHOUTcast 1 or another protocol, at this URL.
    NeedsFfmpeg(String),
}

pub(super) fn open(url: &str, stall: Duration, link: &Link) -> Result<Opened> {
    let config = (Agent::config_builder().timeout_connect(Some(stall)))
        // The watchdog comes first. This only frees the thread that it leaves behind.
        .timeout_per_read(Some(stall * 2));
    let agent = earmark_server::http::agent(config);
    let (name, mut url) = (without_password(url), url.to_owned());
    for _ in 0..MOST_PLAYLISTS {
        if !is_http(&url) {
            return Ok(Opened::NeedsFfmpeg(url));
        }
        let response = match agent.get(&url).header("Icy-MetaData", "1").call() {
            // SHOUTcast 1 answers `ICY 200 OK`, which is not HTTP.
            Err(ureq::Error::Protocol(_)) => return Ok(Opened::NeedsFfmpeg(url)),
            response => {
                response.map_err(|error| anyhow!("cannot read {name}: {}", cause(error)))?
            }
        };
        let (kind, mut body) = (kind(&response), sound_of(response, link));
        let mut start = Vec::new();
        let unreadable = || format!("cannot read {name}");
        (&mut body).take(SNIFFED_BYTES).read_to_end(&mut start).with_context(unreadable)?;
        if !is_playlist(&start) {
            return Ok(Opened::Sound(
                link.decoding.open_reader(name, Cursor::new(start).chain(body))?,
                kind,
            ));
        }
        body.take(MOST_PLAYLIST_BYTES).read_to_end(&mut start).with_context(unreadable)?;
        let text = String::from_utf8_lossy(&start);
        if text.contains("#EXT-X-") || text.contains("<MPD") {
            return Ok(Opened::NeedsFfmpeg(url));
        }
        url = first_entry(&text).with_context(|| format!("{name} is text that names no stream"))?;
    }
    bail!("{name} leads from playlist to playlist, and to no sound")
}

fn is_http(url: &str) -> bool {
    let scheme = url.split(':').next().unwrap_or_default();
    ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

fn cause(error: ureq::Error) -> String {
    match error {
        ureq::Error::StatusCode(status) => format!("the server answers with status {status}"),
        ureq::Error::Timeout(_) => "the server does not answer".to_owned(),
        ureq::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    }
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

fn sound_of(response: Response<Body>, link: &Link) -> Box<dyn Read + Send> {
    let interval = response.headers().get("icy-metaint");
    let interval = interval.and_then(|value| value.to_str().ok()?.trim().parse().ok());
    let body = Tethered(response.into_body().into_reader(), link.clone());
    let Some(interval) = interval else { return Box::new(body) };
    let link = link.clone();
    Box::new(Stripped::new(body, interval, move |title| _ = link.tell(News::Title(title))))
}

fn is_playlist(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start).to_lowercase();
    let text = text.trim_start_matches('\u{FEFF}').trim_start();
    ["#extm3u", "[playlist]", "http://", "https://", "<?xml", "<mpd"]
        .iter()
        .any(|mark| text.starts_with(mark))
}

/// The first stream of an M3U or PLS playlist.
fn first_entry(playlist: &str) -> Option<String> {
    let mut entries = playlist.trim_start_matches('\u{FEFF}').lines().map(|line| {
        let numbered =
            line.split_once('=').filter(|(key, _)| key.to_lowercase().starts_with("file"));
        numbered.map_or(line, |(_, url)| url).trim()
    });
    entries.find(|entry| is_url(entry)).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_playlist_gives_its_first_stream() {
        let m3u = "#EXTM3U\r\n#EXTINF:-1,See http://b\r\nhttp://a/live?x=1\r\nhttp://c\r\n";
        let pls = "[playlist]\nTitle1=http://b\nFile1=http://a/live?x=1\n";
        for playlist in [m3u, pls] {
            assert!(is_playlist(playlist.as_bytes()));
            assert_eq!(first_entry(playlist).unwrap(), "http://a/live?x=1");
        }
        assert_eq!(first_entry("#EXTM3U\n/music/a.mp3\n"), None);
    }
}
