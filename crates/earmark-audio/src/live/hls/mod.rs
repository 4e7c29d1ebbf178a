//! HTTP Live Streaming: a playlist of short segments, which grows while the stream is live.

// playlist -> position -> download -> demux -> feed -> one decoder for each unbroken run

mod demux;
mod download;
mod feed;
mod playlist;
mod position;
mod transport_reader;
mod transport_stream;
mod variants;

use std::io::{self, Cursor, Read};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use url::Url;

use super::client::HttpClient;
use super::connection::{Kind, Message, Sender};
use super::lock;
use super::source::{Attempt, Tap};
use crate::decode::{self, Decoder};
use crate::fault::{Fault, Outcome};
use crate::input::Input;
use crate::mixer::Mixer;
use crate::{Audio, AudioInfo, AudioOptions, Result};
use demux::DemuxError;
#[cfg(feature = "fuzzing")]
pub(super) use demux::SegmentDemuxer;
use download::SegmentDownloader;
use feed::{FeedItem, SegmentFeed};
#[cfg(feature = "fuzzing")]
pub(super) use playlist::segment_title;
pub(super) use playlist::{HlsPlaylist, MediaPlaylist, is_hls};
pub(super) use position::PlaylistPosition;
pub(super) use transport_reader::unwrap_transport_stream;
pub(super) use variants::choose_streams;

/// A stream whose first segment has been read.
pub(super) struct HlsStream {
    pub kind: Kind,
    /// Its length, if it is a recording.
    duration: Option<f64>,
    feed: Arc<Mutex<SegmentFeed>>,
    attempt: Attempt,
    sender: Sender,
    /// It starts exactly where the connection before it ended.
    is_resumed: bool,
}

impl HlsStream {
    /// Starts to follow `playlist`, which came from `url`. `None` if it needs ffmpeg.
    pub fn open(
        client: HttpClient,
        url: Url,
        playlist: MediaPlaylist,
        attempt: Attempt,
        sender: &Sender,
    ) -> io::Result<Option<Self>> {
        let mut position = Arc::clone(&attempt.memory.position);
        // An event that has ended meanwhile is still live until its last segment has been heard.
        let is_over = |next: &usize| playlist.has_ended && *next == playlist.segments.len();
        let resumed = lock(&position).resume(&playlist).filter(|next| !is_over(next));
        let is_recording = playlist.has_ended && resumed.is_none();
        let first_index = if is_recording {
            position = Arc::default();
            0
        } else {
            resumed.unwrap_or_else(|| lock(&position).join(&playlist, Instant::now()))
        };
        let duration = is_recording.then(|| playlist.seconds_from(0));
        sender.send(Message::Segmented(playlist.target));
        let downloader = SegmentDownloader::new(client, url);
        let mut feed = SegmentFeed::new(
            downloader,
            playlist,
            first_index,
            position,
            attempt.audio,
            sender.clone(),
        );
        match feed.fill() {
            Ok(()) if !feed.items.iter().any(|item| matches!(item, FeedItem::Audio(_))) => {
                Err(io::Error::other("its playlist has no segment with audio"))
            }
            Ok(()) => Ok(Some(Self {
                kind: if is_recording { Kind::Recording } else { Kind::Radio },
                duration,
                feed: Arc::new(Mutex::new(feed)),
                attempt,
                sender: sender.clone(),
                is_resumed: resumed.is_some(),
            })),
            Err(DemuxError::NeedsFfmpeg) => Ok(None),
            Err(DemuxError::Failed(cause)) => Err(cause),
        }
    }

    pub fn into_audio(self, name: String) -> Result<Audio> {
        if self.is_resumed {
            self.sender.send(Message::Resumed);
        }
        let decoder = HlsDecoder::new(self).map_err(|fault| fault.about(&name))?;
        Ok(Audio::from_decoder(name, Box::new(decoder), true))
    }

    /// Takes the break that comes next, if one does, and reports the audio that is lost in it.
    /// Returns the seconds of silence that must stand for that.
    fn take_break(&self) -> Outcome<f64> {
        let mut feed = lock(&self.feed);
        feed.fill().map_err(io::Error::from)?;
        let next = feed.items.pop_front_if(|item| matches!(item, FeedItem::Break(_)));
        let Some(FeedItem::Break(Some(lost))) = next else { return Ok(0.0) };
        if !self.attempt.reports_outages {
            return Ok(lost.seconds);
        }
        self.sender.send(Message::Lost(lost));
        Ok(0.0)
    }

    /// A decoder for the audio up to the next break, unless the stream has ended.
    fn open_run(&self) -> Outcome<Option<Box<dyn Decoder>>> {
        if lock(&self.feed).items.is_empty() {
            return Ok(None);
        }
        let run = RunReader {
            feed: Arc::clone(&self.feed),
            sender: self.sender.clone(),
            audio: Cursor::default(),
        };
        let tap = Tap::new(Box::new(run), self.attempt.keep_bytes, &self.sender);
        decode::open(Input::from_reader(tap), "", &AudioOptions::default()).map(Some)
    }
}

/// The frames up to the next break. Titles are sent on as it passes them.
struct RunReader {
    feed: Arc<Mutex<SegmentFeed>>,
    sender: Sender,
    audio: Cursor<Vec<u8>>,
}

impl Read for RunReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.audio.position() == self.audio.get_ref().len() as u64 {
            let mut feed = lock(&self.feed);
            feed.fill()?;
            match feed.items.pop_front_if(|item| !matches!(item, FeedItem::Break(_))) {
                Some(FeedItem::Audio(bytes)) => self.audio = Cursor::new(bytes),
                Some(FeedItem::Title(title)) => _ = self.sender.send(Message::Title(title)),
                _ => break,
            }
        }
        self.audio.read(out)
    }
}

/// Decodes each unbroken run of segments afresh, since its codec, rate and channels may be new.
struct HlsDecoder {
    stream: HlsStream,
    info: AudioInfo,
    run: Box<dyn Decoder>,
    /// Silence that is due before the run, for segments that are lost.
    gap_seconds: f64,
}

impl HlsDecoder {
    fn new(stream: HlsStream) -> Outcome<Self> {
        let gap_seconds = stream.take_break()?;
        let run = stream.open_run()?.ok_or_else(|| Fault::decode("the stream is empty"))?;
        let info = AudioInfo { duration: stream.duration, ..run.info() };
        Ok(Self { stream, info, run, gap_seconds })
    }
}

impl Decoder for HlsDecoder {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn uses_ffmpeg(&self) -> bool {
        self.run.uses_ffmpeg()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        if self.gap_seconds > 0.0 {
            mixer.push_gap(std::mem::take(&mut self.gap_seconds));
        }
        if !self.run.decode(mixer)? {
            self.gap_seconds = self.stream.take_break()?;
            let Some(run) = self.stream.open_run()? else { return Ok(false) };
            self.run = run;
        }
        Ok(true)
    }
}
