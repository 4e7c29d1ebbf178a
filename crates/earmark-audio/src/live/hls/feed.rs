//! Follows a media playlist, and gives the audio of its segments in order, with the breaks in it.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::demux::{DemuxError, SegmentDemuxer, SegmentPart};
use super::download::SegmentDownloader;
use super::playlist::{MediaPlaylist, Segment, segment_title};
use super::position::{NextSegment, PlaylistPosition};
use crate::AudioOptions;
use crate::live::connection::{LostAudio, Sender};
use crate::live::lock;
use crate::live::title::TitleDecoder;

/// A request may fail because a cache does not have the file yet, or has closed an idle connection.
const TRIES: u32 = 3;
const RETRY_AFTER: Duration = Duration::from_millis(500);
/// With more segments than this failing in a row, the stream is down.
const MAX_FAILED_SEGMENTS: u32 = 3;

pub(super) enum FeedItem {
    Audio(Vec<u8>),
    Title(String),
    /// What follows needs a new decoder.
    Break(Option<LostAudio>),
}

pub(super) struct SegmentFeed {
    downloader: SegmentDownloader,
    demuxer: SegmentDemuxer,
    options: AudioOptions,
    sender: Sender,
    playlist: MediaPlaylist,
    loaded_at: Instant,
    /// The index in `playlist` of the next segment.
    next: usize,
    position: Arc<Mutex<PlaylistPosition>>,
    failed_segments: u32,
    has_audio: bool,
    /// A break that waits for the audio after it, so that several in a row become one.
    pending_break: Option<Option<LostAudio>>,
    titles: TitleDecoder,
    /// Once a stream has sent a title in a tag, those in its playlist are ignored.
    has_tags: bool,
    pub items: VecDeque<FeedItem>,
}

impl SegmentFeed {
    pub fn new(
        downloader: SegmentDownloader,
        playlist: MediaPlaylist,
        first_index: usize,
        position: Arc<Mutex<PlaylistPosition>>,
        options: AudioOptions,
        sender: Sender,
    ) -> Self {
        Self {
            downloader,
            demuxer: SegmentDemuxer::default(),
            options,
            sender,
            playlist,
            loaded_at: Instant::now(),
            next: first_index,
            position,
            failed_segments: 0,
            has_audio: false,
            pending_break: None,
            titles: TitleDecoder::default(),
            has_tags: false,
            items: VecDeque::new(),
        }
    }

    /// Waits until there are `items`, unless the stream has ended or the connection is closed.
    pub fn fill(&mut self) -> Result<(), DemuxError> {
        while self.items.is_empty() && !self.sender.is_closed() {
            if let Some(segment) = self.playlist.segments.get(self.next).cloned() {
                self.take_segment(&segment)?;
            } else if self.playlist.has_ended {
                self.items.extend(self.pending_break.take().map(FeedItem::Break));
                break;
            } else {
                self.reload()?;
            }
        }
        Ok(())
    }

    fn reload(&mut self) -> Result<(), DemuxError> {
        // RFC 8216 asks for this much after a playlist that had not changed.
        self.sender.sleep_until(self.loaded_at + self.playlist.target / 2);
        self.loaded_at = Instant::now();
        self.playlist = self.retry(|downloader| Ok(downloader.reload_playlist()?))?;
        let next = lock(&self.position).next(&self.playlist, Instant::now());
        self.next = next.index();
        if let NextSegment::AfterBreak(_, seconds) = next {
            let cause = "the playlist has skipped some segments".to_owned();
            self.add_break((seconds > 0.0).then_some(LostAudio { seconds, cause }));
        }
        Ok(())
    }

    fn take_segment(&mut self, segment: &Segment) -> Result<(), DemuxError> {
        if segment.follows_discontinuity {
            self.add_break(None);
        }
        let lost = |cause| Some(LostAudio { seconds: segment.seconds, cause });
        if segment.is_gap {
            self.add_break(lost("the playlist marks a segment as missing".to_owned()));
        } else {
            match self.read_segment(segment) {
                Ok(parts) => self.add_parts(segment, parts),
                Err(DemuxError::Failed(cause)) if self.may_skip_segment() => {
                    self.failed_segments += 1;
                    self.add_break(lost(format!("a segment is missing: {cause}")));
                }
                Err(error) => return Err(error),
            }
        }
        // A later connection may be using the position by now.
        if !self.sender.is_closed() {
            let mut position = lock(&self.position);
            position.pass(&self.playlist, self.next, Instant::now());
            position.is_heard = self.pending_break.is_none();
        }
        self.next += 1;
        Ok(())
    }

    /// A recording that ends with a failure ends with that error, so that it is not taken for whole.
    fn may_skip_segment(&self) -> bool {
        let is_last = self.playlist.has_ended && self.next + 1 == self.playlist.segments.len();
        self.failed_segments < MAX_FAILED_SEGMENTS && !is_last
    }

    fn read_segment(&mut self, segment: &Segment) -> Result<Vec<SegmentPart>, DemuxError> {
        let bytes = self.retry(|downloader| downloader.download(segment))?;
        let parts = match self.demuxer.demux(bytes, &self.options) {
            // In the middle of a stream, it is more likely an error page than a new format.
            Err(DemuxError::NeedsFfmpeg) if self.has_audio && self.pending_break.is_none() => {
                Vec::new()
            }
            parts => parts?,
        };
        if !parts.iter().any(|part| matches!(part, SegmentPart::Audio(_))) {
            return Err(io::Error::other("it holds no audio").into());
        }
        Ok(parts)
    }

    fn add_parts(&mut self, segment: &Segment, parts: Vec<SegmentPart>) {
        self.failed_segments = 0;
        self.has_audio = true;
        self.items.extend(self.pending_break.take().map(FeedItem::Break));
        self.has_tags |= parts.iter().any(|part| matches!(part, SegmentPart::Title(_)));
        if !self.has_tags {
            let text = self.titles.decode_new(&segment.title);
            self.items.extend(text.as_deref().and_then(segment_title).map(FeedItem::Title));
        }
        self.items.extend(parts.into_iter().map(|part| match part {
            SegmentPart::Audio(bytes) => FeedItem::Audio(bytes),
            SegmentPart::Title(title) => FeedItem::Title(title),
        }));
    }

    fn add_break(&mut self, lost: Option<LostAudio>) {
        self.demuxer = SegmentDemuxer::default();
        self.downloader.forget_cached();
        let pending = self.pending_break.get_or_insert(None);
        match (pending.as_mut(), lost) {
            (Some(earlier), Some(lost)) => earlier.seconds += lost.seconds,
            (None, lost) => *pending = lost,
            (Some(_), None) => {}
        }
    }

    fn retry<T>(
        &mut self,
        request: impl Fn(&mut SegmentDownloader) -> Result<T, DemuxError>,
    ) -> Result<T, DemuxError> {
        for failures in 0..TRIES - 1 {
            match request(&mut self.downloader) {
                Err(DemuxError::Failed(_)) if !self.sender.is_closed() => {
                    self.sender.sleep_until(Instant::now() + RETRY_AFTER * failures);
                }
                result => return result,
            }
        }
        request(&mut self.downloader)
    }
}
