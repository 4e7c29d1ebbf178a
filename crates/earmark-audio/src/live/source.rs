//! What can be listened to, and how it is opened and decoded.

use std::fmt;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::chunker::{Chunker, ChunkerOutput};
use super::client::CookieJar;
use super::connection::{Connection, Kind, Message, Sender, TapState};
use super::decoded_copy::DecodedCopy;
use super::ffmpeg::{FfmpegStream, LogThread};
use super::headers::Headers;
use super::hls::{PlaylistPosition, unwrap_transport_stream};
use super::http::{self, OpenedUrl};
use super::url::without_password;
use crate::{Audio, AudioOptions, Error, Result, Samples};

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
            let samples = (self.adapt)(audio).at_rate(rate)?;
            sender.send(Message::Opened(kind));
            send_samples(samples, rate, attempt.keep_bytes && self.is_url(), sender)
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

/// With `keep_bytes`, a decoded copy stands in whenever the stream's own bytes are not kept.
fn send_samples(mut samples: Samples, rate: u32, keep_bytes: bool, sender: &Sender) -> Result<()> {
    let mut copy = None::<DecodedCopy>;
    while let Some(block) = samples.next_block()?.map(<[f32]>::to_vec) {
        if samples.uses_ffmpeg() {
            sender.set_tap_state(TapState::Off);
        }
        let needs_copy = keep_bytes && sender.tap_state() != TapState::Keeping;
        match (&mut copy, needs_copy) {
            (None, false) => {}
            (None, true) => copy = Some(DecodedCopy::start(&mut samples)),
            (Some(copy), true) => {
                if let Some(chunk) = copy.take(block.len() as f64 / f64::from(rate)) {
                    sender.send(Message::Bytes(chunk));
                }
            }
            (Some(_), false) => {
                samples.set_frame_hook(None);
                copy = None;
            }
        }
        if !sender.send(Message::Samples(block)) {
            break;
        }
    }
    Ok(())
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
        OpenedUrl::Body(body, kind) => (kind, open_body(name, body, attempt, sender)?),
        OpenedUrl::Hls(stream) => (stream.kind, stream.into_audio(name)?),
        OpenedUrl::NeedsFfmpeg(target, options) => {
            if !attempt.headers.is_empty() && attempt.number == 0 {
                tracing::warn!("{name} is read through ffmpeg, which is not given its headers");
            }
            let stream =
                FfmpegStream::open(&target, attempt.timeout, options, attempt.keep_bytes, sender);
            let FfmpegStream { kind, audio, is_copy, log } = stream.map_err(unreadable)?;
            let audio = Audio::from_reader(name, Tap::new(audio, is_copy, sender))?;
            return Ok(OpenedAudio { audio, kind, ffmpeg_log: Some(log) });
        }
    };
    Ok(OpenedAudio { audio, kind, ffmpeg_log: None })
}

fn open_body(
    name: String,
    body: Box<dyn Read + Send>,
    attempt: &Attempt,
    sender: &Sender,
) -> Result<Audio> {
    let (body, options) = if attempt.keep_bytes {
        unwrap_transport_stream(body, attempt.audio, sender)
            .map_err(|cause| Error::read(name.clone(), cause))?
    } else {
        (body, attempt.audio)
    };
    options.open_reader(name, Tap::new(body, attempt.keep_bytes, sender))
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
        sender.set_tap_state(TapState::Sniffing);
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
            match part {
                ChunkerOutput::Chunk(chunk) => self.sender.send_tapped(chunk),
                ChunkerOutput::Title(title) => _ = self.sender.send(Message::Title(title)),
            }
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::live::Chunk;

    const RATE: u32 = 8000;

    /// Ten seconds of noise, written by ffmpeg with these arguments.
    fn encoded(arguments: &str) -> Vec<u8> {
        let noise = "-v error -f lavfi -i anoisesrc=d=10:c=pink:r=48000:seed=1";
        let mut command = Command::new("ffmpeg");
        command.args(noise.split(' ')).args(arguments.split(' ')).arg("-");
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    /// The chunks of `stream`, each with the seconds that were heard after it was sent.
    fn chunks_with_rest(stream: Vec<u8>) -> Vec<(Chunk, f64)> {
        let connection = Connection::new(RATE);
        let sender = connection.sender();
        let attempt = Attempt { keep_bytes: true, ..Attempt::default() };
        let body = Box::new(io::Cursor::new(stream));
        let audio = open_body("test".to_owned(), body, &attempt, sender).unwrap();
        send_samples(audio.at_rate(RATE).unwrap(), RATE, true, sender).unwrap();
        let mut chunks = Vec::new();
        while !connection.is_empty() {
            match connection.receive().unwrap().1 {
                Message::Bytes(chunk) => chunks.push((chunk, 0.0)),
                Message::Samples(block) => {
                    let seconds = block.len() as f64 / f64::from(RATE);
                    chunks.iter_mut().for_each(|(_, rest)| *rest += seconds);
                }
                _ => {}
            }
        }
        chunks
    }

    fn decoded_seconds(file: Vec<u8>) -> f64 {
        let mut samples = Audio::from_bytes("test", file).unwrap().at_rate(RATE).unwrap();
        let blocks = std::iter::from_fn(|| samples.next_block().unwrap().map(<[f32]>::len));
        blocks.sum::<usize>() as f64 / f64::from(RATE)
    }

    #[test]
    #[ignore = "needs ffmpeg"]
    fn a_file_may_start_at_any_chunk_and_its_audio_starts_at_that_chunks_time() {
        let formats = [
            ("-q:a 5 -f mp3", "mp3"),
            ("-f adts", "aac"),
            ("-c:a libvorbis -f ogg", "ogg"),
            ("-c:a libopus -output_ts_offset 7200 -f ogg", "ogg"),
            ("-c:a flac -f ogg", "ogg"),
            ("-f flac", "flac"),
            ("-f wav", "wav"),
            ("-c:a libopus -live 1 -cluster_time_limit 4000 -f webm", "mka"),
            ("-c:a libvorbis -cluster_time_limit 4000 -f webm", "mka"),
            ("-c:a aac -f mpegts", "aac"),
            ("-c:a mp2 -b:a 128k -f mpegts", "mp3"),
            ("-c:a ac3 -f mpegts", "wav"),
            ("-c:a mp2 -b:a 384k -f mp2", "wav"),
            ("-c:a wmav2 -f asf", "wav"),
            ("-c:a aac -movflags empty_moov -frag_duration 1000000 -f mp4", "wav"),
        ];
        let mut faults = Vec::new();
        for (arguments, extension) in formats {
            let chunks = chunks_with_rest(encoded(arguments));
            for seconds in [8.5, 5.5, 2.5] {
                let rest = &chunks[chunks.partition_point(|&(_, heard)| heard > seconds)..];
                let (first, heard) = &rest[0];
                let mut file = first.header.to_vec();
                rest.iter().for_each(|(chunk, _)| file.extend(&chunk.bytes));
                let kept = decoded_seconds(file);
                // The last frame of FLAC is not known to be whole, and lasts 0.1 s.
                if first.extension != extension || (kept - heard).abs() > 0.12 {
                    faults
                        .push(format!("{arguments}: {kept} s of {}, not {heard}", first.extension));
                }
            }
        }
        assert!(faults.is_empty(), "{faults:#?}");
    }
}
