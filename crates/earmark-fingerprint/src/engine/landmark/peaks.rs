//! Peaks that stand above a threshold, which each peak raises around itself and which then decays.

use std::sync::LazyLock;

use crate::dsp::math::{larger, ln};
use crate::dsp::stft::{Stft, hamming};
use crate::engine::algorithm::Extractor;
use crate::engine::shared::points::{Grid, GridPoint};

pub(super) const SAMPLE_RATE: u32 = 11_025;
const WINDOW: usize = 512;
const HOP: usize = 352;
const BINS: usize = WINDOW / 2;
/// A query is framed this many ways, evenly spread over a hop.
pub(super) const SHIFTS: u32 = 4;
pub(super) const GRID: Grid = Grid {
    rate: (SAMPLE_RATE * SHIFTS) as f64 / HOP as f64,
    places: BINS as u16,
    max_per_second: 32 * MAX_PER_FRAME * SHIFTS as usize,
};

/// The threshold starts at the greatest values of this many frames.
const OPENING_FRAMES: usize = 10;
/// How much of the threshold is lost in a frame, for each hash per second of density: 0.998 is left
/// at 7.
const DECAY_PER_DENSITY: f32 = 0.002 / 7.0;
/// The standard deviation of the Gaussian that a peak raises, in bins.
const BELL_BINS: f32 = 30.0;
const MAX_PER_FRAME: usize = 5;
/// Each bin's level is taken above its own past, which fades by this much per frame. That favours
/// onsets, and undoes a fixed equaliser.
const MEMORY: f32 = 0.98;
/// About the rounding noise of 16-bit audio.
const MIN_POWER: f32 = 1e-8;

type BinLevels = [f32; BINS];

pub(super) fn hertz(bin: u32) -> f64 {
    f64::from(bin * SAMPLE_RATE) / WINDOW as f64
}

pub(super) struct LandmarkExtractor {
    stft: Stft,
    /// One for each framing. They take the frames in turn.
    pickers: Vec<Picker>,
    frames: usize,
}

impl LandmarkExtractor {
    pub fn new(density: f32, framings: u32) -> Self {
        let picker = || Picker { decay: 1.0 - density * DECAY_PER_DENSITY, ..Picker::default() };
        let stft = Stft::new(hamming(WINDOW), HOP / framings as usize);
        Self { stft, pickers: (0..framings).map(|_| picker()).collect(), frames: 0 }
    }
}

impl Extractor for LandmarkExtractor {
    fn push(&mut self, samples: &[f32]) {
        self.stft.push(samples, |power| {
            let turn = self.frames % self.pickers.len();
            self.pickers[turn].push(std::array::from_fn(|bin| ln(larger(power[bin], MIN_POWER))));
            self.frames += 1;
        });
    }

    fn finish(self: Box<Self>) -> Vec<u8> {
        let framings = self.pickers.into_iter().zip(0..).flat_map(|(picker, shift)| {
            let point = move |peak: LandmarkPeak| GridPoint {
                time: peak.frame * SHIFTS + shift,
                place: peak.bin as u16,
                level: 0,
            };
            picker.finish().into_iter().map(point)
        });
        GRID.encode(framings.collect())
    }
}

#[derive(Clone, Copy)]
struct LandmarkPeak {
    frame: u32,
    bin: usize,
    level: f32,
}

#[derive(Default)]
struct Picker {
    decay: f32,
    opening: Vec<BinLevels>,
    /// Each bin's past, and the threshold, once the opening frames have set them.
    state: Option<(BinLevels, Threshold)>,
    frames: u32,
    peaks: Vec<LandmarkPeak>,
}

impl Picker {
    fn push(&mut self, levels: BinLevels) {
        let Some((past, threshold)) = &mut self.state else {
            self.opening.push(levels);
            if self.opening.len() == OPENING_FRAMES {
                self.open();
            }
            return;
        };
        let levels = above_past(&levels, past);
        let first = self.peaks.len();
        let above = local_maxima(&levels).filter(|&bin| levels[bin] > threshold.0[bin]);
        self.peaks.extend(above.map(|bin| LandmarkPeak {
            frame: self.frames,
            bin,
            level: levels[bin],
        }));
        self.peaks[first..].sort_by(|a, b| b.level.total_cmp(&a.level));
        self.peaks.truncate(first + MAX_PER_FRAME);
        self.peaks[first..].iter().for_each(|peak| threshold.raise(peak.bin, peak.level));
        threshold.scale(self.decay);
        self.frames += 1;
    }

    /// A stream has no mean level to measure from, so the opening frames' mean is used instead.
    fn open(&mut self) {
        let opening = std::mem::take(&mut self.opening);
        let mean = opening.as_flattened().iter().sum::<f32>() / (BINS * opening.len()) as f32;
        let mut past = [mean; BINS];
        let mut threshold = Threshold([0.0; BINS]);
        for levels in &opening {
            let levels = above_past(levels, &mut past);
            local_maxima(&levels).for_each(|bin| threshold.raise(bin, levels[bin]));
        }
        self.state = Some(([mean; BINS], threshold));
        opening.into_iter().for_each(|levels| self.push(levels));
    }

    /// The same rule, run backwards, drops each peak that a greater one closely follows.
    fn finish(self) -> Vec<LandmarkPeak> {
        let mut threshold = Threshold([0.0; BINS]);
        let mut now = self.frames;
        let mut kept = Vec::new();
        for frame in self.peaks.chunk_by(|a, b| a.frame == b.frame).rev() {
            (frame[0].frame..now).for_each(|_| threshold.scale(self.decay));
            now = frame[0].frame;
            for peak in frame {
                if peak.level >= threshold.0[peak.bin] {
                    threshold.raise(peak.bin, peak.level);
                    kept.push(*peak);
                }
            }
        }
        kept
    }
}

fn above_past(levels: &BinLevels, past: &mut BinLevels) -> BinLevels {
    let above: BinLevels = std::array::from_fn(|bin| levels[bin] - past[bin]);
    past.iter_mut().zip(&above).for_each(|(past, above)| *past += (1.0 - MEMORY) * above);
    above
}

fn local_maxima(levels: &BinLevels) -> impl Iterator<Item = usize> {
    (1..BINS - 1).filter(|&bin| (levels[bin] >= levels[bin - 1]) & (levels[bin] > levels[bin + 1]))
}

struct Threshold(BinLevels);

impl Threshold {
    /// A threshold that has decayed to nothing would mistake rounding errors for peaks.
    const MIN: f32 = 0.01;

    fn raise(&mut self, bin: usize, level: f32) {
        static BELL: LazyLock<Vec<f32>> = LazyLock::new(|| {
            let height = |at: usize| (-0.5 * ((at as f32 - BINS as f32) / BELL_BINS).powi(2)).exp();
            (0..2 * BINS).map(height).collect()
        });
        for (threshold, bell) in self.0.iter_mut().zip(&BELL[BINS - bin..]) {
            *threshold = larger(*threshold, level * bell);
        }
    }

    fn scale(&mut self, factor: f32) {
        self.0.iter_mut().for_each(|level| *level = larger(*level * factor, Self::MIN));
    }
}
