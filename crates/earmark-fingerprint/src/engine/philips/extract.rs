//! From samples to sub-fingerprints.

use std::sync::{Arc, LazyLock};

use super::Philips;
use super::query::{self, SubFingerprints};
use crate::dsp::stft::{Stft, hann};
use crate::engine::algorithm::{Extractor, Purpose};
use crate::engine::shared::words;

/// Hertz: an eighth of a CD's, to the nearest whole number.
pub(super) const SAMPLE_RATE: u32 = 5512;
const FRAME: usize = 2048;
const HOP: usize = FRAME / 32;
pub(super) const FRAMES_PER_SECOND: f64 = SAMPLE_RATE as f64 / HOP as f64;
/// From the start of a frame to its centre.
pub(super) const CENTRE_SECONDS: f64 = FRAME as f64 / 2.0 / SAMPLE_RATE as f64;
const MIN_HERTZ: f64 = 300.0;
const MAX_HERTZ: f64 = 2000.0;
const BITS: usize = u32::BITS as usize;
const BANDS: usize = BITS + 1;

pub(super) struct BitExtractor {
    engine: Philips,
    purpose: Purpose,
    stft: Stft,
    coders: Vec<Coder>,
}

impl BitExtractor {
    pub fn new(engine: Philips, purpose: Purpose) -> Self {
        static HANN: LazyLock<Arc<[f32]>> = LazyLock::new(|| hann(FRAME));
        let coders = match purpose {
            Purpose::Reference => vec![Coder::new(1.0, 0)],
            Purpose::Query => engine.speeds().map(|s| Coder::new(s, engine.toggles)).collect(),
        };
        Self { engine, purpose, stft: Stft::new(Arc::clone(&HANN), HOP), coders }
    }
}

impl Extractor for BitExtractor {
    fn push(&mut self, samples: &[f32]) {
        self.stft.push(samples, |power| self.coders.iter_mut().for_each(|coder| coder.push(power)));
    }

    fn finish(self: Box<Self>) -> Vec<u8> {
        let streams: Vec<_> = self.coders.into_iter().map(|coder| coder.stream).collect();
        match self.purpose {
            Purpose::Query => query::encode(&streams),
            Purpose::Reference => words::encode(
                streams[0].words.iter().copied().step_by(self.engine.subsample as usize),
            ),
        }
    }
}

/// Each band's energy minus that of the band above.
type Slopes = [f32; BITS];

/// Undoes a change of speed by moving the bands and the frames, so that one spectrum serves all.
struct Coder {
    edges: [usize; BANDS + 1],
    toggles: usize,
    /// How many frames have arrived, and the latest.
    heard: (u64, Slopes),
    /// The same, of frames at the stream's own pace.
    scaled: (u64, Slopes),
    stream: SubFingerprints,
}

impl Coder {
    fn new(speed: f64, toggles: u32) -> Self {
        let edges = std::array::from_fn(|band| {
            let rise = (MAX_HERTZ / MIN_HERTZ).powf(band as f64 / BANDS as f64);
            (speed * MIN_HERTZ * rise * FRAME as f64 / f64::from(SAMPLE_RATE)).round() as usize
        });
        let stream = SubFingerprints { speed, words: Vec::new(), unreliable: Vec::new() };
        let none = (0, [0.0; BITS]);
        Self { edges, toggles: toggles as usize, heard: none, scaled: none, stream }
    }

    fn push(&mut self, power: &[f32]) {
        let energies: [f32; BANDS] =
            std::array::from_fn(|band| power[self.edges[band]..self.edges[band + 1]].iter().sum());
        let now: Slopes = std::array::from_fn(|band| energies[band] - energies[band + 1]);
        let (number, before) = self.heard;
        loop {
            let back = (number as f64 - self.scaled.0 as f64 / self.stream.speed) as f32;
            if back < 0.0 {
                break;
            }
            self.code(std::array::from_fn(|band| now[band] + back * (before[band] - now[band])));
        }
        self.heard = (number + 1, now);
    }

    /// Haitsma's equation 1. The lowest bands give the top bit.
    fn code(&mut self, now: Slopes) {
        let (number, before) = self.scaled;
        self.scaled = (number + 1, now);
        if number == 0 {
            return;
        }
        let changes: Slopes = std::array::from_fn(|band| now[band] - before[band]);
        self.stream.words.push(changes.iter().fold(0, |word, &c| word << 1 | u32::from(c > 0.0)));
        let mut unreliable = 0;
        if self.toggles > 0 {
            let mut order: [_; BITS] = std::array::from_fn(|b| (changes[b].abs().to_bits(), b));
            let (weakest, ..) = order.select_nth_unstable(self.toggles);
            unreliable = weakest.iter().map(|(_, band)| 1 << (BITS - 1 - band)).sum();
        }
        self.stream.unreliable.push(unreliable);
    }
}
