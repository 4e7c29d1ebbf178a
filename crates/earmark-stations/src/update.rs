//! What a listener tells the log, on this machine or over the network.

use std::collections::BTreeMap;
use std::ops::Range;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::monitor::Play;
use earmark_core::portable::{Portable, Reference};
use earmark_core::unstable::MAX_TRACK_SECONDS;
use earmark_core::{Error, Fingerprint, Result, Track};
use serde::{Deserialize, Serialize};

use crate::audio_file::AudioFile;
use crate::clock::Clock;
use crate::completeness::Completeness;
use crate::config::check_name;
use crate::missing_audio::Absence;
use crate::time::{self, ALL_TIME, Millis};

/// What one [`crate::Session`] has heard since its last update. Applying it twice does no harm.
// Its spans are positions on the session's timeline. earmark 0.2 sends times of day and no anchors,
// which is the same as a session whose clock never differs from its positions.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Update {
    pub(crate) station: String,
    /// When listening began, which is the position of the source's start.
    pub(crate) began: Millis,
    /// Tells apart two sessions of a station that began at the same time.
    pub(crate) identity: Option<String>,
    pub(crate) source: String,
    pub(crate) timezone: Option<String>,
    pub(crate) is_live: bool,
    pub(crate) is_over: bool,
    /// The air that the session has accounted for so far, by hearing it or as an outage.
    pub(crate) span: Option<Range<Millis>>,
    /// From each of these positions on, the time of day is the position plus this.
    pub(crate) anchors: BTreeMap<Millis, Millis>,
    /// The listener's time of day when it sent this.
    pub(crate) sent: Option<Millis>,
    /// The listener's clock. An update from the network has none.
    #[serde(skip)]
    pub(crate) clock: Option<Clock>,
    pub(crate) lag: Millis,
    pub(crate) stream_title: Option<String>,
    /// By their numbers in the session. `None` withdraws a play.
    pub(crate) plays: BTreeMap<u32, Option<TimedPlay>>,
    /// By their numbers in the session, from 1.
    pub(crate) outages: BTreeMap<u32, TimedOutage>,
    /// The starts and ends of music that no play explains.
    pub(crate) music: BTreeMap<Millis, Millis>,
    /// By their starts.
    pub(crate) air: BTreeMap<Millis, EncodedFingerprint>,
    /// How many pieces of air the listener has had to drop.
    pub(crate) lost_air: u32,
    /// By their starts. They name local files, so they never come from the network.
    #[serde(skip)]
    pub(crate) recordings: BTreeMap<Millis, AudioFile>,
    /// Audio that a recorder did not keep, by its start.
    #[serde(skip)]
    pub(crate) unrecorded: BTreeMap<Millis, (Range<Millis>, Absence)>,
}

/// A play on a session's timeline.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TimedPlay {
    pub track: Track,
    pub span: Range<Millis>,
    pub offset: f64,
    pub tempo: f64,
    pub pitch: f64,
    pub score: f64,
    pub confidence: f64,
    pub ongoing: bool,
    /// `None` if earmark 0.2 heard it, here or at a remote site.
    pub completeness: Option<Completeness>,
}

/// An outage on a session's timeline.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TimedOutage {
    pub kind: OutageKind,
    pub cause: String,
    pub span: Range<Millis>,
    pub ongoing: bool,
}

/// Why nothing could be recognised for a while.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OutageKind {
    /// The stream gave no audio.
    Down,
    /// The stream was silent.
    DeadAir,
    /// Nobody listened to it.
    NotMonitored,
}

/// A portable fingerprint in base64.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct EncodedFingerprint(pub String);

impl EncodedFingerprint {
    pub fn new(fingerprint: Fingerprint) -> Result<Self> {
        Ok(Self(STANDARD.encode(Reference::new("", fingerprint).to_bytes()?)))
    }

    pub fn decode(&self) -> Result<Fingerprint> {
        const NAME: &str = "a fingerprint of the air";
        let bytes = STANDARD.decode(&self.0).map_err(|cause| Error::invalid(NAME, cause))?;
        Ok(Portable::from_bytes(NAME, &bytes)?.into_reference()?.fingerprint)
    }
}

impl TimedPlay {
    pub fn new(play: &Play, span: Range<Millis>, ongoing: bool) -> Self {
        let Play { offset, tempo, pitch, score, confidence, .. } = *play;
        let completeness = Some(Completeness::of(play));
        Self {
            track: play.track.clone(),
            span,
            offset,
            tempo,
            pitch,
            score,
            confidence,
            ongoing,
            completeness,
        }
    }

    /// When the track would have started, if it had been played from its beginning.
    pub fn origin(&self) -> Millis {
        self.span.start - time::millis(self.offset / self.tempo)
    }

    /// How long the whole track would take.
    pub fn full_length(&self) -> Millis {
        time::millis(self.track.duration / self.tempo)
    }

    fn is_valid(&self) -> bool {
        let is_track_time = |seconds: f64| seconds.abs() <= MAX_TRACK_SECONDS;
        let is_measured = |heard: &Completeness| {
            (0.0..=1.0).contains(&heard.coverage)
                && heard.gaps.iter().flatten().copied().all(is_track_time)
        };
        is_valid_span(&self.span)
            && (0.1..10.0).contains(&self.tempo)
            && is_track_time(self.offset)
            && is_track_time(self.track.duration)
            && self.completeness.as_ref().is_none_or(is_measured)
    }
}

impl Update {
    /// Refuses values that no listener would send.
    pub(crate) fn check(&self) -> Result<()> {
        check_name(&self.station).map_err(|cause| Error::invalid("station", cause))?;
        let mut times = self.air.keys().chain([&self.began]).chain(&self.sent);
        let is_valid_anchor = |(position, shift): (&Millis, &Millis)| {
            ALL_TIME.contains(position) && ALL_TIME.contains(&position.saturating_add(*shift))
        };
        let is_valid = times.all(|time| ALL_TIME.contains(time))
            && self.anchors.iter().all(is_valid_anchor)
            && self.music.iter().all(|(&start, &end)| is_valid_span(&(start..end)))
            && self.span.iter().all(is_valid_span)
            && self.outages.values().all(|outage| is_valid_span(&outage.span))
            && self.plays.values().flatten().all(TimedPlay::is_valid);
        let invalid =
            || Error::invalid(&self.station, "a time, a tempo or a coverage is out of range");
        is_valid.then_some(()).ok_or_else(invalid)
    }

    /// Its anchors, of which there is at least one once it has a span.
    pub(crate) fn anchors(&self) -> BTreeMap<Millis, Millis> {
        match &self.span {
            Some(span) if self.anchors.is_empty() => [(span.start, 0)].into(),
            _ => self.anchors.clone(),
        }
    }

    /// How far the clock of a live remote site is ahead, if this arrives `now`.
    pub(crate) fn clock_error(&self, now: Millis) -> Option<Millis> {
        self.sent.filter(|_| self.is_live && self.clock.is_none()).map(|sent| sent - now)
    }

    /// Moves the changes out. The last anchor, and an outage that goes on, stay to be sent again.
    pub(crate) fn take(&mut self) -> Self {
        self.sent = self.clock.as_ref().map(Clock::now);
        let taken = self.clone();
        self.anchors = self.anchors.pop_last().into_iter().collect();
        self.music.clear();
        self.plays.clear();
        self.outages.retain(|_, outage| outage.ongoing);
        self.air.clear();
        self.lost_air = 0;
        self.recordings.clear();
        self.unrecorded.clear();
        taken
    }

    /// Takes back changes that could not be stored. Newer ones win.
    pub(crate) fn put_back(&mut self, older: Self) {
        fn merge<K: Ord, V>(newer: &mut BTreeMap<K, V>, mut older: BTreeMap<K, V>) {
            older.append(newer);
            *newer = older;
        }
        /// An hour's pieces. Plays are small and are never dropped, but these would fill memory.
        const MAX_WAITING_AIR: usize = 240;
        merge(&mut self.anchors, older.anchors);
        merge(&mut self.music, older.music);
        merge(&mut self.plays, older.plays);
        merge(&mut self.outages, older.outages);
        merge(&mut self.recordings, older.recordings);
        merge(&mut self.unrecorded, older.unrecorded);
        merge(&mut self.air, older.air);
        self.lost_air += older.lost_air;
        while self.is_live && self.air.len() > MAX_WAITING_AIR {
            self.air.pop_first();
            self.lost_air += 1;
        }
    }
}

fn is_valid_span(span: &Range<Millis>) -> bool {
    span.start <= span.end && ALL_TIME.contains(&span.start) && span.end < ALL_TIME.end
}
