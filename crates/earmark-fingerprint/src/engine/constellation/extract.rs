//! The stages of extraction that both versions have: the spectrogram, and the ranking of maxima.

use std::sync::Arc;

use super::band::{HERTZ_PER_BIN, PitchBand};
use crate::dsp::math::{CENTS_PER_NEPER, ln};
use crate::dsp::maxima::Maximum;
use crate::dsp::rank::{Peak, Ranker};
use crate::dsp::stft::Stft;

/// A frame is this many hops long.
const HOPS_PER_WINDOW: usize = 8;
/// For samples of ±1 and a transform that is not normalised: just above 16-bit dither.
pub(super) const MIN_MAGNITUDE: f32 = 0.001;
/// A peak is ranked among those within this many frames…
const RANK_FRAMES: usize = 12;
/// …and this far on its version's scale of pitch.
const RANK_HEIGHT: i16 = 900;

/// Frames of 128 ms, every 16 ms: long enough to place a note within a few cents, and short enough
/// to follow a melody.
#[derive(Clone)]
pub(super) struct Spectrogram {
    stft: Stft,
    /// Zeros at each end, which give a short clip peaks near its edges. With them, the centre of the
    /// first frame is one hop into the sound.
    padding: Vec<f32>,
}

impl Spectrogram {
    pub fn new(window: &Arc<[f32]>) -> Self {
        let hop = window.len() / HOPS_PER_WINDOW;
        let mut stft = Stft::new(Arc::clone(window), hop);
        let padding = vec![0.0; window.len() / 2 - hop];
        stft.push(&padding, |_| ());
        Self { stft, padding }
    }

    /// Calls `each` with the power of every frame that is complete.
    pub fn push(&mut self, samples: &[f32], each: impl FnMut(&[f32])) {
        self.stft.push(samples, each);
    }

    pub fn finish(&mut self, each: impl FnMut(&[f32])) {
        self.stft.push(&self.padding, each);
    }
}

/// Gives each frame's maxima their time, pitch and rank, and keeps the best.
#[derive(Clone)]
pub(super) struct PeakCollector {
    lowest_hertz: f32,
    tilt: f32,
    frame: u32,
    ranker: Ranker,
    peaks: Vec<Peak>,
}

impl PeakCollector {
    /// Music falls off with frequency, so a peak's strength is its level plus `tilt` for each neper
    /// of pitch. Peaks of a rank under `ranks` are kept; `height` is the scale that they are ranked on.
    pub fn new(band: &PitchBand, tilt: f32, height: fn(f32) -> f32, ranks: u8) -> Self {
        let ranker = Ranker::new(RANK_FRAMES, RANK_HEIGHT, height, ranks);
        Self { lowest_hertz: band.lowest_hertz, tilt, frame: 0, ranker, peaks: Vec::new() }
    }

    pub fn push(&mut self, maxima: &[Maximum]) {
        // The times of a live source wrap after 198 days, and only their differences are used.
        self.frame = self.frame.wrapping_add(1);
        let earliest_quarter = self.frame.wrapping_mul(4).wrapping_sub(2);
        let peaks = maxima.iter().map(|maximum| {
            let nepers = ln(maximum.bin * (HERTZ_PER_BIN / self.lowest_hertz));
            Peak {
                quarter: earliest_quarter.wrapping_add((maximum.delay * 4.0 + 2.5) as u32),
                cents: nepers * CENTS_PER_NEPER,
                strength: maximum.level + self.tilt * nepers,
                rank: 0,
            }
        });
        self.ranker.push(peaks, &mut self.peaks);
    }

    /// Drops the peaks before `quarter`.
    pub fn forget(&mut self, quarter: u32) {
        self.peaks.retain(|peak| peak.quarter.wrapping_sub(quarter) < u32::MAX / 2);
    }

    /// The peaks in time order.
    pub fn finish(mut self) -> Vec<Peak> {
        self.ranker.finish(&mut self.peaks);
        self.peaks.sort_by_key(|peak| peak.quarter);
        self.peaks
    }
}
