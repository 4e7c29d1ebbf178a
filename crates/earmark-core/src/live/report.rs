//! What a listener reports.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use earmark_audio::live::Chunk;

use crate::Fingerprint;
use crate::monitor::Play;

/// An event, and when it happened.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// In seconds of the source, which run on through outages.
    pub span: Range<f64>,
    /// The same on the wall clock, for a live source or a recording whose start is known.
    pub wall: Option<Range<SystemTime>>,
    /// Whether the source arrives as it is played.
    pub is_live: bool,
    /// What happened.
    pub event: Event,
}

/// Like the module `unstable`, this serves earmark's own crates.
#[doc(hidden)]
impl Report {
    pub fn new(span: Range<f64>, wall: Range<SystemTime>, is_live: bool, event: Event) -> Self {
        Self { span, wall: Some(wall), is_live, event }
    }
}

/// What can happen on a source.
///
/// Plays are numbered from 1. Each one starts, is updated any number of times, and then either ends
/// or is withdrawn.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A track has been recognised, and this is its play so far.
    PlayStarted(u64, Play),
    /// A play has grown. Any field may change, even the track, if another version fits better.
    PlayUpdated(u64, Play),
    /// A play is over, and will not change again.
    PlayEnded(u64, Play),
    /// A play has turned out to be part of another, or to be nothing.
    PlayWithdrawn(u64),
    /// No play covers this span.
    Unidentified,
    /// What that span holds. It directly follows each [`Event::Unidentified`], with the same span.
    Classified {
        /// Whether it is music, rather than talk, noise or silence.
        is_music: bool,
    },
    /// The source is down, and the span is the outage so far. It comes after each failed attempt,
    /// and every second in between.
    Down {
        /// Why the latest attempt failed.
        cause: String,
        /// The connection that dropped, and the attempts since.
        attempts: u32,
        /// Whether the source has ever given audio.
        has_played: bool,
    },
    /// An outage is over, and the span is what was not heard. It is empty if the next connection
    /// made up for all of it.
    Outage {
        /// Why it began.
        cause: String,
    },
    /// The station has sent a new title.
    Title(String),
    /// Another second of audio has been heard.
    Progress {
        /// Its RMS level in dBFS, which is -120 for digital silence.
        level: f32,
        /// How long it had to wait to be searched.
        behind: Duration,
    },
    /// The server or cluster that searches does not answer, for this reason. Audio waits for it.
    SearchDown(String),
    /// It answers again.
    SearchUp,
    /// Bytes of the broadcast, which aired from the start of the span.
    Bytes(Chunk),
    /// The audio of this span, in the form that a catalogue stores.
    Fingerprint(Fingerprint),
}
