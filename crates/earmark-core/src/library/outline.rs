//! Where a recording has audio, so that silence counts neither for nor against a match.

use std::ops::Range;

use crate::monitor::{Passage, Play};

/// Seconds.
const BLOCK: f64 = 0.1;
/// A block with less than this fraction of the recording's mean power, 30 dB down, is silence or
/// the end of a fade, which tools that trim silence remove.
const MIN_POWER: f32 = 1e-3;
/// A copy may lack this fraction of a recording's audio.
const LOST_SHARE: f64 = 0.02;
/// It may always lack this many seconds.
const MIN_LOST_SECONDS: f64 = 1.0;
/// It may never lack more. Adverts that differ in three seconds are different adverts.
const MAX_LOST_SECONDS: f64 = 3.0;
/// Nor may a very short recording lack more than this fraction.
const MAX_LOST_SHARE: f64 = 1.0 / 3.0;
/// Seconds. Passages that are this far out of step with each other have a cut between them.
const CUT: f64 = 0.3;
/// Film shown on PAL television is 4% fast, and turntables are no less accurate.
const MAX_CHANGE: f64 = 0.065;

/// Makes an [`Outline`] of samples.
pub(super) struct Outliner {
    block: usize,
    count: usize,
    energies: Vec<f32>,
    previous: f32,
}

impl Outliner {
    pub fn new(rate: u32) -> Self {
        let block = (BLOCK * f64::from(rate)).round() as usize;
        Self { block, count: 0, energies: Vec::new(), previous: 0.0 }
    }

    pub fn push(&mut self, samples: &[f32]) {
        self.energies.resize((self.count + samples.len()).div_ceil(self.block), 0.0);
        for &sample in samples {
            // Differencing removes rumble and DC offset, as engines do.
            let step = sample - std::mem::replace(&mut self.previous, sample);
            self.energies[self.count / self.block] += step * step;
            self.count += 1;
        }
    }

    pub fn finish(self) -> Outline {
        self.above(MIN_POWER)
    }

    /// The blocks with more than this `share` of the mean power.
    pub fn above(&self, share: f32) -> Outline {
        let mean = self.energies.iter().sum::<f32>() / self.energies.len().max(1) as f32;
        Outline(self.energies.iter().map(|&energy| energy > mean * share).collect())
    }
}

/// For each block of a recording, whether it has audio.
pub(super) struct Outline(Vec<bool>);

impl Outline {
    /// The middle of each block that has audio.
    pub fn moments(&self) -> impl Iterator<Item = f64> {
        let blocks = self.0.iter().enumerate().filter(|(_, has_audio)| **has_audio);
        blocks.map(|(number, _)| (number as f64 + 0.5) * BLOCK)
    }

    /// The seconds of audio.
    pub fn seconds(&self) -> f64 {
        self.moments().count() as f64 * BLOCK
    }

    /// The seconds of audio outside `spans`.
    pub fn seconds_outside<'a>(&self, spans: impl Iterator<Item = &'a Range<f64>> + Clone) -> f64 {
        let outside = self.moments().filter(|time| !spans.clone().any(|span| span.contains(time)));
        outside.count() as f64 * BLOCK
    }
}

/// Whether a recording with `seconds` of audio is still whole without `lost` of them.
pub(super) fn is_whole(seconds: f64, lost: f64) -> bool {
    let allowed = (seconds * LOST_SHARE).clamp(MIN_LOST_SECONDS, MAX_LOST_SECONDS);
    lost <= allowed.min(seconds * MAX_LOST_SHARE)
}

pub(super) fn passages(plays: &[Play]) -> impl Iterator<Item = &Passage> + Clone {
    plays.iter().flat_map(|play| &play.passages)
}

/// Whether `plays` run through their track without a cut, at about its own tempo and pitch.
pub(super) fn is_unedited(plays: &[Play]) -> bool {
    let Some(best) = plays.iter().max_by(|a, b| a.score.total_cmp(&b.score)) else { return false };
    let is_in_step = |(a, b): (&Passage, &Passage)| {
        ((b.track.start - a.track.end) - (b.source.start - a.source.end) * best.tempo).abs() < CUT
    };
    (best.tempo - 1.0).abs().max((best.pitch - 1.0).abs()) <= MAX_CHANGE
        && passages(plays).zip(passages(plays).skip(1)).all(is_in_step)
}
