//! From samples to ranked peaks.

use std::sync::{Arc, LazyLock};

use super::{clip, reference};
use crate::dsp::math::{CENTS_PER_NEPER, exp, ln};
use crate::dsp::maxima::{MaximaPicker, Maximum};
use crate::dsp::rank::{Peak, Ranker};
use crate::dsp::stft::{Stft, hann};
use crate::engine::algorithm::{Extractor, Purpose};

/// Hertz. A telephone line carries nothing above half of it.
pub(super) const SAMPLE_RATE: u32 = 8000;
/// Samples: long enough to place a note within a few cents, short enough to follow a melody.
const WINDOW: usize = 1024;
const HOP: usize = 128;
pub(super) const FRAMES_PER_SECOND: f64 = SAMPLE_RATE as f64 / HOP as f64;
/// Zeros at each end, which give a short clip peaks near its edges. With them, the centre of the
/// first frame is one hop into the sound.
const PADDING: [f32; WINDOW / 2 - HOP] = [0.0; _];

const HERTZ_PER_BIN: f32 = SAMPLE_RATE as f32 / WINDOW as f32;
/// Below it, small loudspeakers give nothing and traffic gives much.
const LOWEST_HERTZ: f32 = 110.0;
/// From just above [`LOWEST_HERTZ`] to 3,700 Hz.
const BINS: std::ops::Range<usize> = 15..474;
/// No peak is as high as this.
pub(super) const TOP_CENTS: f32 = 6090.0;
/// For samples of ±1 and a transform that is not normalised: just above 16-bit dither.
const LEAST_MAGNITUDE: f32 = 0.001;
/// No strength is as low as this.
pub(super) const WEAKEST: f32 = -8.0;
/// Music falls off with frequency, so the bass would otherwise win every comparison.
const TILT: f32 = 0.35;

/// A peak is ranked among those within this many frames…
const RANK_FRAMES: usize = 12;
/// …and cents.
const RANK_CENTS: i16 = 900;

pub(super) fn hertz(cents: f32) -> f32 {
    LOWEST_HERTZ * exp(cents / CENTS_PER_NEPER)
}

pub(super) fn stft() -> Stft {
    static HANN: LazyLock<Arc<[f32]>> = LazyLock::new(|| hann(WINDOW));
    Stft::new(Arc::clone(&HANN), HOP)
}

pub(super) struct PeakExtractor {
    purpose: Purpose,
    stft: Stft,
    picker: MaximaPicker,
    sink: Sink,
}

/// Gives each frame's maxima their time, pitch and rank.
struct Sink {
    frame: u32,
    ranker: Ranker,
    peaks: Vec<Peak>,
}

impl PeakExtractor {
    pub fn new(purpose: Purpose) -> Self {
        let ranks = match purpose {
            Purpose::Reference => reference::RANKS,
            Purpose::Query => clip::RANKS,
        };
        let ranker = Ranker::new(RANK_FRAMES, RANK_CENTS, ranks);
        let mut extractor = Self {
            purpose,
            stft: stft(),
            picker: MaximaPicker::new(BINS, LEAST_MAGNITUDE),
            sink: Sink { frame: 0, ranker, peaks: Vec::new() },
        };
        extractor.push(&PADDING);
        extractor
    }
}

impl Extractor for PeakExtractor {
    fn push(&mut self, samples: &[f32]) {
        self.stft.push(samples, |power| self.picker.push(power, |maxima| self.sink.push(maxima)));
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        self.push(&PADDING);
        let Self { purpose, mut picker, mut sink, .. } = *self;
        picker.finish(|maxima| sink.push(maxima));
        sink.ranker.finish(&mut sink.peaks);
        sink.peaks.sort_by_key(|peak| peak.quarter);
        match purpose {
            _ if sink.peaks.is_empty() => Vec::new(),
            Purpose::Reference => reference::encode(&sink.peaks),
            Purpose::Query => clip::encode(&sink.peaks),
        }
    }
}

impl Sink {
    fn push(&mut self, maxima: &[Maximum]) {
        self.frame += 1;
        let earliest_quarter = self.frame * 4 - 2;
        let peaks = maxima.iter().map(|maximum| {
            let nepers = ln(maximum.bin * (HERTZ_PER_BIN / LOWEST_HERTZ));
            Peak {
                quarter: earliest_quarter + (maximum.delay * 4.0 + 2.5) as u32,
                cents: nepers * CENTS_PER_NEPER,
                strength: maximum.level + TILT * nepers,
                rank: 0,
            }
        });
        self.ranker.push(peaks, &mut self.peaks);
    }
}
