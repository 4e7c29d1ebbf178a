//! A cosine-modulated bank of 128-tap filters, and the amplitude in each of its eight bands.

use std::f64::consts::PI;
use std::sync::LazyLock;

use multiversion::multiversion;

use crate::dsp::stft::hann;

pub(super) const BANDS: usize = 8;
const TAPS: usize = 128;
/// Every band's carrier repeats, with its sign flipped, after this many samples.
const PERIOD: usize = 2 * BANDS;
/// Samples between frames. The filters run four times in each.
pub(super) const HOP: usize = 32;
/// A frame's energy is that of eight runs under this window.
const SMOOTHING: [f32; 8] = [0.0, 0.188, 0.611, 0.95, 0.95, 0.611, 0.188, 0.0];

pub(super) type BandLevels = [f32; BANDS];

struct BankDesign {
    /// A low-pass half a band wide, with its sign flipped in every second period.
    prototype: [f32; TAPS],
    /// For each sample of a period, every band's cosine and then every band's sine.
    carriers: [[f32; 2 * BANDS]; PERIOD],
}

static DESIGN: LazyLock<BankDesign> = LazyLock::new(|| {
    let window = hann(TAPS);
    let prototype = std::array::from_fn(|tap| {
        let angle = PI * (tap as f64 - TAPS as f64 / 2.0) / PERIOD as f64;
        let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        window[tap] * sinc as f32 * if (tap / PERIOD).is_multiple_of(2) { 1.0 } else { -1.0 }
    });
    let carriers = std::array::from_fn(|sample| {
        std::array::from_fn(|lane| {
            let angle = PI * ((2 * (lane % BANDS) + 1) * sample) as f64 / PERIOD as f64;
            (if lane < BANDS { angle.cos() } else { angle.sin() }) as f32
        })
    });
    BankDesign { prototype, carriers }
});

pub(super) struct FilterBank {
    /// Samples from the start of the next run.
    held: Vec<f32>,
    /// The energies of the runs from the start of the next frame.
    runs: Vec<BandLevels>,
}

impl FilterBank {
    pub fn new() -> Self {
        Self { held: Vec::new(), runs: Vec::new() }
    }

    pub fn push(&mut self, samples: &[f32], mut each: impl FnMut(BandLevels)) {
        self.held.extend_from_slice(samples);
        let before = self.runs.len();
        filter(&DESIGN, &self.held, &mut self.runs);
        self.held.drain(..(self.runs.len() - before) * BANDS);
        let frames = self.runs.windows(SMOOTHING.len()).step_by(HOP / BANDS);
        let spent = frames.len() * (HOP / BANDS);
        for runs in frames {
            let energy =
                |band: usize| runs.iter().zip(SMOOTHING).map(move |(run, w)| run[band] * w);
            each(std::array::from_fn(|band| energy(band).sum::<f32>().sqrt()));
        }
        self.runs.drain(..spent);
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn filter(design: &BankDesign, samples: &[f32], runs: &mut Vec<BandLevels>) {
    for samples in samples.windows(TAPS).step_by(BANDS) {
        let mut folded = [0.0f32; PERIOD];
        let periods = samples.as_chunks::<PERIOD>().0.iter();
        for (samples, taps) in periods.zip(design.prototype.as_chunks::<PERIOD>().0) {
            for at in 0..PERIOD {
                folded[at] += samples[at] * taps[at];
            }
        }
        let mut sums = [0.0f32; 2 * BANDS];
        for (value, carriers) in folded.iter().zip(&design.carriers) {
            for lane in 0..2 * BANDS {
                sums[lane] += value * carriers[lane];
            }
        }
        runs.push(std::array::from_fn(|b| sums[b] * sums[b] + sums[BANDS + b] * sums[BANDS + b]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_is_in_its_own_band_alone() {
        for band in 0..BANDS {
            let step = PI * (band as f64 + 0.5) / BANDS as f64;
            let tone: Vec<_> = (0..1000).map(|n| (step * f64::from(n)).sin() as f32).collect();
            let mut frames = Vec::new();
            FilterBank::new().push(&tone, |frame| frames.push(frame));
            assert_eq!(frames.len(), 26);
            let is_alone = |f: &BandLevels| (0..BANDS).all(|b| b == band || f[b] < 0.01 * f[band]);
            assert!(frames.iter().all(is_alone), "{frames:?}");
        }
    }

    #[test]
    fn the_folded_kernel_equals_a_plain_filter() {
        let mut rng = fastrand::Rng::with_seed(1);
        let samples: Vec<_> = (0..TAPS + 5 * BANDS).map(|_| rng.f32() - 0.5).collect();
        let mut runs = Vec::new();
        filter(&DESIGN, &samples, &mut runs);
        assert_eq!(runs.len(), 6);
        for (number, run) in runs.iter().enumerate() {
            let tap =
                |at: usize, lane: usize| DESIGN.prototype[at] * DESIGN.carriers[at % PERIOD][lane];
            let output = |lane| {
                (0..TAPS).map(|at| samples[number * BANDS + at] * tap(at, lane)).sum::<f32>()
            };
            for (band, fast) in run.iter().enumerate() {
                let plain = output(band).powi(2) + output(BANDS + band).powi(2);
                assert!((fast - plain).abs() < 1e-4);
            }
        }
    }
}
