//! Comparing two fingerprints: the most common time difference between peaks of one frequency.

use std::ops::Range;

use super::peaks::{GRID, PLACES_PER_HERTZ};
use crate::Alignment;
use crate::engine::algorithm::Candidate;
use crate::engine::shared::points::GridPoint;
use crate::engine::shared::verdict;
use crate::index::StoredTrack;

/// Frequencies are the same when they differ by no more places than this.
pub(super) const TOLERANCE: f64 = 2.5 * PLACES_PER_HERTZ;
/// A longer query has no more peaks of one frequency. It bounds the work on any input.
const MAX_EQUAL: usize = 400;

/// A query's peaks.
pub(super) struct DuprazClip {
    /// In the order of their frequencies.
    pub peaks: Vec<GridPoint>,
    pub seconds: f64,
    /// For each place, how many peaks are lower.
    below: Vec<u32>,
}

impl DuprazClip {
    pub fn new(mut peaks: Vec<GridPoint>, seconds: f64) -> Self {
        peaks.sort_by_key(|peak| peak.place);
        let mut below = Vec::with_capacity(usize::from(GRID.places) + 1);
        for (count, peak) in (0..).zip(&peaks) {
            below.resize(usize::from(peak.place) + 1, count);
        }
        below.push(peaks.len() as u32);
        Self { peaks, seconds, below }
    }

    /// The peaks at the frequency that `stored` has at `speed`.
    fn equal(&self, stored: GridPoint, speed: f64) -> &[GridPoint] {
        let below = |place: f64| self.below[(place as usize).min(self.below.len() - 1)] as usize;
        let place = f64::from(stored.place) * speed + 0.5;
        let equal = &self.peaks[below(place - TOLERANCE)..below(place + TOLERANCE + 1.0)];
        &equal[..equal.len().min(MAX_EQUAL)]
    }

    /// The offset among `offsets`, in seconds, at which most peaks agree, and how many do.
    pub fn histogram(&self, track: StoredTrack<'_>, offsets: Range<f64>, speed: f64) -> (f64, u32) {
        let stored =
            GRID.within(track.fingerprint, offsets.start..offsets.end + self.seconds * speed);
        let first = (offsets.start * GRID.rate).round();
        let mut counts = vec![0; ((offsets.end - offsets.start) * GRID.rate) as usize + 1];
        for &peak in &stored {
            for heard in self.equal(peak, speed) {
                let bin = difference(peak, *heard, speed) - first + 0.5;
                if let Some(count) = counts.get_mut(bin as usize).filter(|_| bin >= 0.0) {
                    *count += 1;
                }
            }
        }
        let centre = counts.len() / 2;
        let best = (0..counts.len()).max_by_key(|&bin| (counts[bin], !bin.abs_diff(centre)));
        best.map_or((offsets.start, 0), |bin| ((first + bin as f64) / GRID.rate, counts[bin]))
    }

    /// The peaks of the track that agree and that do not, at an offset from [`Self::histogram`].
    pub fn candidate(&self, track: StoredTrack<'_>, offset: f64, speed: f64) -> Candidate {
        let stored = GRID.within(track.fingerprint, offset..offset + self.seconds * speed);
        let mut heard_sum = 0.0;
        let mut stored_sum = 0.0;
        let mark = |&peak: &GridPoint| {
            let agrees = |heard: &&GridPoint| {
                (difference(peak, **heard, speed) - offset * GRID.rate).abs() <= 0.5
            };
            let heard = self.equal(peak, speed).iter().find(agrees);
            if let Some(heard) = heard {
                heard_sum += f64::from(heard.place);
                stored_sum += f64::from(peak.place);
            }
            let hertz = f64::from(peak.place) * speed / PLACES_PER_HERTZ;
            verdict::mark((GRID.seconds(peak.time) - offset) / speed, hertz, heard.is_some())
        };
        let marks = stored.iter().map(mark).collect();
        let speed = if speed == 1.0 || heard_sum * stored_sum == 0.0 {
            speed
        } else {
            heard_sum / stored_sum
        };
        verdict::counted(track.id, Alignment { offset, tempo: speed, pitch: speed }, marks)
    }
}

/// In frames of the track.
fn difference(stored: GridPoint, heard: GridPoint, speed: f64) -> f64 {
    f64::from(stored.time) - f64::from(heard.time) * speed
}
