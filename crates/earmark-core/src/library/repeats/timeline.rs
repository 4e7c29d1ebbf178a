//! The spectral peaks of all recordings, laid end to end on one axis of time.

use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};
use earmark_fingerprint::unstable::engine::StoredPeak;
use xxhash_rust::xxh3::Xxh3;

use crate::{Error, Result};

/// The engine places peaks this finely.
pub(super) const TICKS_PER_SECOND: f64 = 250.0;
/// Empty time between recordings. No stage looks this far, so nothing joins two of them.
const SPACING_SECONDS: f64 = 30.0;
/// A little less than a peak's `tick` can count.
const MAX_HOURS: f64 = 4_500.0;
const LEVELS_PER_NEPER: f32 = 8.0;

/// Steady sound is found in cells of this length…
const CELL_TICKS: u32 = 125;
/// …of which this many in a row must be steady. In fewer, some music is too.
const STEADY_CELLS: usize = 8;
/// Nepers by which a peak differs, on average, from the one before it in its band. Hum and hiss
/// stay under 0.16, and 99% of music is over 0.2.
const MAX_STEADY_CHANGE: f32 = 0.18;
/// One onset must not outweigh the seconds of hum around it.
const MAX_COUNTED_CHANGE: f32 = 0.7;
const BAND_CENTS: u16 = 200;
/// The rank that marks a peak of steady sound.
const STEADY_RANK: u8 = 3;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Peak {
    pub tick: u32,
    /// Above the bottom of the engine's band.
    pub cents: u16,
    pub level: i8,
    /// From 0, the strongest around, to 2, or [`STEADY_RANK`].
    pub rank: u8,
}

impl Peak {
    #[inline]
    pub fn time(&self) -> f64 {
        f64::from(self.tick) / TICKS_PER_SECOND
    }

    pub fn is_steady(&self) -> bool {
        self.rank == STEADY_RANK
    }

    pub fn nepers(&self) -> f32 {
        f32::from(self.level) / LEVELS_PER_NEPER
    }
}

#[derive(Debug)]
pub(super) struct Recording {
    pub path: PathBuf,
    pub span: Range<f64>,
    /// A hash of this recording and all before it.
    pub digest: u128,
}

/// Recordings in which to find repeats.
#[derive(Debug, Default)]
pub struct Timeline {
    pub(super) peaks: Vec<Peak>,
    pub(super) recordings: Vec<Recording>,
}

impl Timeline {
    /// Adds a recording. Its `peaks` are in time order, and within its `duration`.
    ///
    /// # Errors
    /// [`Error::Limit`] if there are too many hours in all.
    pub fn push(&mut self, path: PathBuf, duration: f64, peaks: &[StoredPeak]) -> Result<()> {
        let (end, digest) = self.recordings.last().map_or((0.0, 0), |it| (it.span.end, it.digest));
        let start = end.ceil() + SPACING_SECONDS;
        if start + duration > MAX_HOURS * 3600.0 {
            let limit = format!("one search for repeats may cover {MAX_HOURS} hours");
            return Err(Error::limit(path.display(), limit));
        }
        let place = |peak: &StoredPeak| Peak {
            tick: ((start + peak.time) * TICKS_PER_SECOND + 0.5) as u32,
            cents: peak.cents as u16,
            level: (peak.strength * LEVELS_PER_NEPER).round() as i8,
            rank: peak.rank,
        };
        let mut peaks: Vec<_> = peaks.iter().map(place).collect();
        mark_steady_sound(&mut peaks);
        let mut hash = Xxh3::new();
        hash.update(&digest.to_le_bytes());
        hash.update(&duration.to_le_bytes());
        hash.update(bytemuck::cast_slice(&peaks));
        let (span, digest) = (start..start + duration, hash.digest128());
        self.recordings.push(Recording { path, span, digest });
        self.peaks.extend(peaks);
        Ok(())
    }

    /// The number of the first peak at or after `time`.
    pub(super) fn position(&self, time: f64) -> usize {
        let tick = (time * TICKS_PER_SECOND + 0.5) as u32;
        self.peaks.partition_point(|peak| peak.tick < tick)
    }

    pub(super) fn within(&self, span: Range<f64>) -> &[Peak] {
        self.peaks.get(self.position(span.start)..self.position(span.end)).unwrap_or_default()
    }

    /// The number of the recording that is nearest to `time`.
    pub(super) fn recording_at(&self, time: f64) -> usize {
        let has_begun = |it: &Recording| it.span.start - SPACING_SECONDS / 2.0 <= time;
        self.recordings.partition_point(has_begun).saturating_sub(1)
    }

    pub(super) fn span_at(&self, time: f64) -> &Range<f64> {
        &self.recordings[self.recording_at(time)].span
    }
}

/// Marks the peaks of hum, hiss and tones, which can be the same in two places but are no item.
fn mark_steady_sound(peaks: &mut [Peak]) {
    let cells: Vec<_> =
        peaks.chunk_by_mut(|a, b| a.tick / CELL_TICKS == b.tick / CELL_TICKS).collect();
    let mut previous = [f32::INFINITY; (u16::MAX / BAND_CENTS) as usize + 1];
    let mut change = |peak: &Peak| {
        let last = &mut previous[usize::from(peak.cents / BAND_CENTS)];
        (peak.nepers() - std::mem::replace(last, peak.nepers())).abs().min(MAX_COUNTED_CHANGE)
    };
    let changes: Vec<f32> = (cells.iter())
        .map(|cell| cell.iter().map(&mut change).sum::<f32>() / cell.len() as f32)
        .collect();
    let mut is_steady = vec![false; cells.len()];
    for (first, run) in changes.windows(STEADY_CELLS).enumerate() {
        if run.iter().sum::<f32>() < MAX_STEADY_CHANGE * STEADY_CELLS as f32 {
            // A cell at the end of the run may belong to the sound next to it.
            for (is_steady, &change) in is_steady[first..].iter_mut().zip(run) {
                *is_steady |= change < 2.0 * MAX_STEADY_CHANGE;
            }
        }
    }
    let steady = cells.into_iter().zip(is_steady).filter(|(_, is_steady)| *is_steady);
    steady.flat_map(|(cell, _)| cell).for_each(|peak| peak.rank = STEADY_RANK);
}
