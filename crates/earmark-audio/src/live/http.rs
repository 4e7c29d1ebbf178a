//! Follows a URL through its playlists to a file, an Icecast stream or an HLS stream.

use std::io::{self, Cursor, Read};

use url::Url;

use super::client::{BrokenHttp, HttpClient, HttpResponse, read_all};
use super::connection::{Kind, Message, Sender};
use super::hls::{self, HlsPlaylist, HlsStream, MediaPlaylist};
use super::icy;
use super::playlist::{self, MAX_PLAYLIST_MEBIBYTES};
use super::source::Attempt;
use super::url::{is_http, is_url, parse, resolve};
use crate::AudioOptions;

/// Playlists may name many streams, and other playlists. One attempt tries at most so many.
const MAX_CANDIDATES: usize = 16;
/// Enough to tell a playlist from audio, and little enough to arrive at once.
const SNIFFED_BYTES: u64 = 16;

pub(super) enum OpenedUrl {
    Body(Box<dyn Read + Send>, Kind),
    Hls(Box<HlsStream>),
    /// DASH, another protocol or a rare kind of HLS, at this URL.
    NeedsFfmpeg(String, AudioOptions),
}

/// A URL that may be a stream, and which of its audio tracks is wanted.
struct Candidate {
    url: String,
    audio: AudioOptions,
}

enum Lead {
    Opened(OpenedUrl),
    Playlist(Vec<Candidate>),
}

struct Opener<'a> {
    client: HttpClient,
    attempt: &'a Attempt,
    sender: &'a Sender,
}

/// Opens `url`, or the first stream of its playlist that answers. Each attempt starts one entry
/// further on, so that an entry which answers but does not play cannot hide the others.
pub(super) fn open(url: &str, attempt: &Attempt, sender: &Sender) -> io::Result<OpenedUrl> {
    if !is_http(url) {
        return Ok(OpenedUrl::NeedsFfmpeg(url.to_owned(), attempt.audio));
    }
    let cookies = attempt.memory.cookies.clone();
    let client = HttpClient::new(parse(url)?, attempt.headers.clone(), cookies, attempt.timeout);
    let mut opener = Opener { client, attempt, sender };
    let mut waiting = vec![Candidate { url: url.to_owned(), audio: attempt.audio }];
    let mut error = None;
    for _ in 0..MAX_CANDIDATES {
        let Some(candidate) = waiting.pop().filter(|_| !sender.is_closed()) else { break };
        match opener.request(candidate) {
            Ok(Lead::Opened(opened)) => return Ok(opened),
            Ok(Lead::Playlist(entries)) if entries.is_empty() => {
                error = Some(io::Error::other("it is text that names no stream"));
            }
            Ok(Lead::Playlist(mut entries)) => {
                let first = attempt.number % entries.len();
                entries.rotate_left(first);
                waiting.extend(entries.into_iter().rev());
            }
            Err(cause) => error = Some(cause),
        }
    }
    Err(error.unwrap_or_else(|| io::Error::other("its playlists lead only to other playlists")))
}

impl Opener<'_> {
    fn request(&mut self, Candidate { url, audio }: Candidate) -> io::Result<Lead> {
        if !is_http(&url) {
            return Ok(Lead::Opened(OpenedUrl::NeedsFfmpeg(url, audio)));
        }
        let url = parse(&url)?;
        let response = match self.client.open_stream(&url) {
            // ffmpeg accepts more kinds of broken HTTP.
            Err(error) if error.get_ref().is_some_and(|cause| cause.is::<BrokenHttp>()) => {
                return Ok(self.needs_ffmpeg(&url, audio));
            }
            response => response?,
        };
        let label = format!("{} {}", url.path(), response.header("content-type").unwrap_or(""));
        let base = response.url.clone();
        let kind = kind(&response);
        let mut body = without_titles(response, self.sender);
        let mut start = Vec::new();
        (&mut body).take(SNIFFED_BYTES).read_to_end(&mut start)?;
        let is_playlist = playlist::is_playlist(&start, &label);
        let body = Cursor::new(start).chain(body);
        if !is_playlist {
            return Ok(Lead::Opened(OpenedUrl::Body(Box::new(body), kind)));
        }
        let bytes = read_all(body, "a playlist", MAX_PLAYLIST_MEBIBYTES)?;
        let text = String::from_utf8_lossy(&bytes);
        if playlist::is_dash(&text) {
            return Ok(self.needs_ffmpeg(&url, audio));
        }
        if !hls::is_hls(&text) {
            let entries = playlist::entries(&text).into_iter();
            let candidates = entries.filter_map(|entry| Candidate::new(&base, &entry, audio));
            return Ok(Lead::Playlist(candidates.collect()));
        }
        match HlsPlaylist::parse(&bytes)? {
            HlsPlaylist::Master(master) => {
                let choices = hls::choose_streams(&master, audio)?.into_iter();
                let candidates = choices.filter_map(|it| Candidate::new(&base, &it.uri, it.audio));
                Ok(Lead::Playlist(candidates.collect()))
            }
            HlsPlaylist::Media(media) => {
                let stream = self.open_hls(base, media, audio)?;
                Ok(stream.map_or_else(|| self.needs_ffmpeg(&url, audio), Lead::Opened))
            }
        }
    }

    fn open_hls(
        &self,
        url: Url,
        playlist: MediaPlaylist,
        audio: AudioOptions,
    ) -> io::Result<Option<OpenedUrl>> {
        let attempt = Attempt { audio, ..self.attempt.clone() };
        let stream = HlsStream::open(self.client.clone(), url, playlist, attempt, self.sender)?;
        Ok(stream.map(|stream| OpenedUrl::Hls(Box::new(stream))))
    }

    fn needs_ffmpeg(&self, url: &Url, audio: AudioOptions) -> Lead {
        Lead::Opened(OpenedUrl::NeedsFfmpeg(self.client.with_login(url).into(), audio))
    }
}

impl Candidate {
    /// For an entry of the playlist at `base`. `None` if it is no valid URL.
    fn new(base: &Url, entry: &str, audio: AudioOptions) -> Option<Self> {
        // The URL of another protocol goes to ffmpeg as it is written.
        let url = if is_url(entry) { entry.to_owned() } else { resolve(base, entry).ok()?.into() };
        // A scheme without slashes, such as `concat:`, would mean something else to ffmpeg.
        is_url(&url).then_some(Self { url, audio })
    }
}

fn kind(response: &HttpResponse) -> Kind {
    let is_icy = |name: &str| name.starts_with("icy-") || name.starts_with("ice-");
    if response.headers.keys().any(|name| is_icy(name.as_str())) {
        Kind::Radio
    } else if response.headers.contains_key("content-length") {
        Kind::Recording
    } else {
        Kind::Download
    }
}

/// The body without the titles that are mixed into it, which go to `sender`.
fn without_titles(response: HttpResponse, sender: &Sender) -> Box<dyn Read + Send> {
    let interval = response.header("icy-metaint").and_then(|value| value.parse().ok());
    let Some(interval) = interval else { return response.body };
    let sender = sender.clone();
    let report = move |title| _ = sender.send(Message::Title(title));
    Box::new(icy::WithoutTitles::new(response.body, interval, report))
}
