//! What can be listened to, and how it is opened and decoded.

use std::fmt;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::chunker::{Chunker, ChunkerOutput};
use super::client::CookieJar;
use super::connection::{Connection, Kind, Message, Sender};
use super::ffmpeg::{FfmpegStream, LogThread};
use super::headers::Headers;
use super::hls::PlaylistPosition;
use super::http::{self, OpenedUrl};
use super::url::without_password;
use crate::{Audio, AudioOptions, Error, Result};

/// How long a server may take to answer [`read_url`].
const TIMEOUT: Duration = Duration::from_secs(15);
/// Bytes are read in small pieces, since a piece's time is that of the audio decoded before it.
const MAX_READ_BYTES: usize = 2048;

type OpenLocal = dyn Fn(&AudioOptions) -> Result<(Audio, bool)> + Send + Sync;

/// A URL, a file or a pipe.
#[derive(Clone)]
pub struct Source {
    origin: SourceOrigin,
    is_station: bool,
    headers: Headers,
    adapt: Arc<dyn Fn(Audio) -> Audio + Send + Sync>,
}

#[derive(Clone)]
enum SourceOrigin {
    Url(String),
    Local(Arc<OpenLocal>),
}

/// The settings of one connection.
#[derive(Clone, Default)]
pub(super) struct Attempt {
    /// How many have failed since the last audio.
    pub number: usize,
    pub timeout: Duration,
    pub audio: AudioOptions,
    pub keep_bytes: bool,
    /// Whether lost audio is reported as [`Message::Lost`]. Otherwise silence stands for it.
    pub reports_outages: bool,
    pub headers: Headers,
    pub memory: SourceMemory,
}

/// What a connection leaves for the next one.
#[derive(Clone, Default)]
pub(super) struct SourceMemory {
    pub cookies: CookieJar,
    pub position: Arc<Mutex<PlaylistPosition>>,
}

impl Source {
    /// A recording on a server, which ends, or a live stream, which is reconnected.
    pub fn url(url: &str) -> Self {
        Self::new(SourceOrigin::Url(url.to_owned()))
    }

    /// A URL that is always live. While it serves a recording, it counts as down.
    pub fn station(url: &str) -> Self {
        Self { is_station: true, ..Self::url(url) }
    }

    /// A recording on this machine.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self::new(SourceOrigin::Local(Arc::new(move |options| Ok((options.open(&path)?, false)))))
    }

    /// Any other audio, such as a pipe. `open` also tells whether it arrives as it is played.
    pub fn local(open: impl Fn() -> Result<(Audio, bool)> + Send + Sync + 'static) -> Self {
        Self::new(SourceOrigin::Local(Arc::new(move |_| open())))
    }

    /// Passes the audio through `adapt` whenever it is opened, as for [`Audio::with_progress`].
    #[must_use]
    pub fn map_audio(self, adapt: impl Fn(Audio) -> Audio + Send + Sync + 'static) -> Self {
        Self { adapt: Arc::new(adapt), ..self }
    }

    /// Sends `headers` with each request to the URL's own server. They do not go to another server
    /// that a redirect or a playlist leads to, nor to a stream that needs ffmpeg.
    #[must_use]
    pub fn with_headers(self, headers: Headers) -> Self {
        Self { headers, ..self }
    }

    fn new(origin: SourceOrigin) -> Self {
        Self {
            origin,
            is_station: false,
            headers: Headers::default(),
            adapt: Arc::new(|audio| audio),
        }
    }

    /// Whether it is a URL, and so can be opened again.
    pub fn is_url(&self) -> bool {
        matches!(self.origin, SourceOrigin::Url(_))
    }

    pub(super) fn is_station(&self) -> bool {
        self.is_station
    }

    /// Starts a thread that decodes it at `rate` hertz.
    pub(super) fn connect(&self, rate: u32, attempt: Attempt) -> Connection {
        let attempt = Attempt { headers: self.headers.clone(), ..attempt };
        let connection = Connection::new(rate);
        let source = self.clone();
        let sender = connection.sender().clone();
        let decode = move || {
            let decode = std::panic::AssertUnwindSafe(|| source.decode(rate, &attempt, &sender));
            let failed = |_| Err(Error::decode(source.name(), "its reader failed"));
            sender.send(Message::Ended(std::panic::catch_unwind(decode).unwrap_or_else(failed)));
        };
        if let Err(cause) = thread::Builder::new().spawn(decode) {
            connection.sender().send(Message::Ended(Err(self.error(cause))));
        }
        connection
    }

    fn decode(&self, rate: u32, attempt: &Attempt, sender: &Sender) -> Result<()> {
        let play = |audio, kind| {
            let mut samples = (self.adapt)(audio).at_rate(rate)?;
            sender.send(Message::Opened(kind));
            while let Some(block) = samples.next_block()?
                && sender.send(Message::Samples(block.to_vec()))
            {}
            Ok(())
        };
        let url = match &self.origin {
            SourceOrigin::Url(url) => url,
            SourceOrigin::Local(open) => {
                let (audio, is_live) = open(&attempt.audio)?;
                return play(audio, if is_live { Kind::Radio } else { Kind::Recording });
            }
        };
        let OpenedAudio { audio, kind, ffmpeg_log } = open_url(url, attempt, sender)?;
        play(audio, kind)?;
        // Only ffmpeg's exit status tells whether its audio was cut short.
        ffmpeg_log.map_or(Ok(()), |log| log.finish(sender).map_err(|cause| self.error(cause)))
    }

    pub(super) fn error(&self, cause: io::Error) -> Error {
        Error::read(self.name(), cause)
    }

    fn name(&self) -> String {
        match &self.origin {
            SourceOrigin::Url(url) => without_password(url),
            SourceOrigin::Local(_) => "the source".to_owned(),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.name()).finish()
    }
}

/// Opens `url` once, and hands its audio to `read`, which need not read to the end.
///
/// # Errors
/// [`Error::Read`] or [`Error::Decode`] if the URL gives no audio, and the errors of `read`.
pub fn read_url<T, E: From<Error>>(
    url: &str,
    options: AudioOptions,
    read: impl FnOnce(Audio, Kind) -> Result<T, E>,
) -> Result<T, E> {
    let attempt = Attempt { timeout: TIMEOUT, audio: options, ..Attempt::default() };
    // It only ends ffmpeg afterwards: no samples go through it, and nobody reads its titles.
    let connection = Connection::new(1);
    let opened = open_url(url, &attempt, connection.sender())?;
    read(opened.audio, opened.kind)
}

struct OpenedAudio {
    audio: Audio,
    kind: Kind,
    ffmpeg_log: Option<LogThread>,
}

fn open_url(url: &str, attempt: &Attempt, sender: &Sender) -> Result<OpenedAudio> {
    let name = without_password(url);
    let unreadable = |cause| Error::read(without_password(url), cause);
    let (kind, audio) = match http::open(url, attempt, sender).map_err(unreadable)? {
        OpenedUrl::Body(body, kind) => {
            (kind, attempt.audio.open_reader(name, Tap::new(body, attempt.keep_bytes, sender))?)
        }
        OpenedUrl::Hls(stream) => (stream.kind, stream.into_audio(name)?),
        OpenedUrl::NeedsFfmpeg(target, options) => {
            if !attempt.headers.is_empty() && attempt.number == 0 {
                tracing::warn!("{name} is read through ffmpeg, which is not given its headers");
            }
            let stream =
                FfmpegStream::open(&target, attempt.timeout, options, attempt.keep_bytes, sender);
            let FfmpegStream { kind, audio, copy, log } = stream.map_err(unreadable)?;
            if let Some(copy) = copy {
                let mut tap = Tap::new(Box::new(copy), attempt.keep_bytes, sender);
                thread::spawn(move || io::copy(&mut tap, &mut io::sink()));
            }
            let audio = Audio::from_reader(name, audio)?;
            return Ok(OpenedAudio { audio, kind, ffmpeg_log: Some(log) });
        }
    };
    Ok(OpenedAudio { audio, kind, ffmpeg_log: None })
}

/// Sends on the chunks and titles of what is read through it. It ends when the connection is
/// closed, even if it holds nothing that can be decoded.
pub(super) struct Tap {
    reader: Box<dyn Read + Send>,
    chunker: Chunker,
    sender: Sender,
}

impl Tap {
    pub fn new(reader: Box<dyn Read + Send>, keep_bytes: bool, sender: &Sender) -> Self {
        Self { reader, chunker: Chunker::new(keep_bytes), sender: sender.clone() }
    }
}

impl Read for Tap {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.sender.is_closed() {
            return Ok(0);
        }
        let room = out.len().min(MAX_READ_BYTES);
        let count = self.reader.read(&mut out[..room])?;
        for part in self.chunker.push(&out[..count]) {
            self.sender.send(match part {
                ChunkerOutput::Chunk(chunk) => Message::Bytes(chunk),
                ChunkerOutput::Title(title) => Message::Title(title),
            });
        }
        Ok(count)
    }
}
