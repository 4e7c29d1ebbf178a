//! The spectral peaks of all recordings, laid end to end on one axis of time.

use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};
use earmark_fingerprint::unstable::engine::StoredPeak;
use xxhash_rust::xxh3::Xxh3;

use super::steady::mark_steady_audio;
use crate::{Error, Result};

/// The engine places peaks this finely.
pub(super) const TICKS_PER_SECOND: f64 = 250.0;
/// Empty time between recordings. No stage looks this far, so nothing joins two of them.
const SPACING_SECONDS: f64 = 30.0;
/// A little less than a peak's `tick` can count.
const MAX_HOURS: f64 = 4_500.0;
/// Finer than the engine stores a peak's strength.
const LEVELS_PER_NEPER: f32 = 8.0;
/// The rank that marks a peak of steady audio. The engine's ranks end at 2.
const STEADY_RANK: u8 = 3;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TimelinePeak {
    pub tick: u32,
    /// Above the bottom of the engine's band.
    pub cents: u16,
    pub level: i8,
    /// From 0, the strongest around, to 2, or [`STEADY_RANK`].
    pub rank: u8,
}

impl TimelinePeak {
    #[inline]
    pub fn time(&self) -> f64 {
        f64::from(self.tick) / TICKS_PER_SECOND
    }

    pub fn is_steady(&self) -> bool {
        self.rank == STEADY_RANK
    }

    pub fn mark_steady(&mut self) {
        self.rank = STEADY_RANK;
    }

    pub fn nepers(&self) -> f32 {
        f32::from(self.level) / LEVELS_PER_NEPER
    }
}

/// A recording's place on the timeline.
#[derive(Debug)]
pub(super) struct TimelineRecording {
    pub path: PathBuf,
    pub span: Range<f64>,
    /// A hash of this recording and all before it.
    pub digest: u128,
}

#[derive(Debug, Default)]
pub(super) struct PeakTimeline {
    pub peaks: Vec<TimelinePeak>,
    pub recordings: Vec<TimelineRecording>,
}

impl PeakTimeline {
    /// Adds a recording. Its `peaks` are in time order, and within its `duration`.
    pub fn push(&mut self, path: PathBuf, duration: f64, peaks: &[StoredPeak]) -> Result<()> {
        let previous = self.recordings.last();
        let start = previous.map_or(0.0, |it| it.span.end.ceil()) + SPACING_SECONDS;
        if start + duration > MAX_HOURS * 3600.0 {
            let limit = format!("one search for repeats may cover {MAX_HOURS} hours");
            return Err(Error::limit(path.display(), limit));
        }
        let place = |peak: &StoredPeak| TimelinePeak {
            tick: tick_at(start + peak.time),
            cents: peak.cents as u16,
            level: (peak.strength * LEVELS_PER_NEPER).round() as i8,
            rank: peak.rank,
        };
        let mut peaks: Vec<_> = peaks.iter().map(place).collect();
        mark_steady_audio(&mut peaks);

        let mut hash = Xxh3::new();
        hash.update(&previous.map_or(0, |it| it.digest).to_le_bytes());
        hash.update(&duration.to_le_bytes());
        hash.update(bytemuck::cast_slice(&peaks));
        let span = start..start + duration;
        self.recordings.push(TimelineRecording { path, span, digest: hash.digest128() });
        self.peaks.extend(peaks);
        Ok(())
    }

    /// The number of the first peak at or after `time`.
    pub fn position(&self, time: f64) -> usize {
        let tick = tick_at(time);
        self.peaks.partition_point(|peak| peak.tick < tick)
    }

    pub fn within(&self, span: &Range<f64>) -> &[TimelinePeak] {
        self.peaks.get(self.position(span.start)..self.position(span.end)).unwrap_or_default()
    }

    /// The number of the recording that is nearest to `time`.
    pub fn recording_at(&self, time: f64) -> usize {
        let has_begun = |it: &TimelineRecording| it.span.start - SPACING_SECONDS / 2.0 <= time;
        self.recordings.partition_point(has_begun).saturating_sub(1)
    }

    /// The span of the recording that is nearest to `time`.
    pub fn span_at(&self, time: f64) -> &Range<f64> {
        &self.recordings[self.recording_at(time)].span
    }
}

fn tick_at(time: f64) -> u32 {
    (time * TICKS_PER_SECOND + 0.5) as u32
}
