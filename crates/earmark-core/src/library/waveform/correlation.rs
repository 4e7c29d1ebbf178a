//! Finds a block of B in A, by cross-correlation with the phase transform (Knapp and Carter, 1976).
//!
//! Every frequency counts the same, so neither equalisation nor a loud note widens the peak.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use earmark_fingerprint::unstable::dsp::fft::{self, Fft};
use earmark_fingerprint::unstable::dsp::stft::hann;
use num_complex::Complex32;

use super::interpolation::read_beside;
use super::stft::PackedSpectra;
use super::{RATE, TimeMap, energy, sample_count, seconds};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// Samples in a block: half a second.
pub(super) const BLOCK: usize = 8192;
/// A block is looked for this many samples either side of where it is expected.
const REACH: usize = BLOCK / 2;
const LENGTH: usize = BLOCK + 2 * REACH;
/// 50 Hz to 4 kHz, where every codec keeps the waveform.
const BINS: Range<usize> = 50 * LENGTH / RATE as usize..4000 * LENGTH / RATE as usize;
/// The highest of a block's lags reaches about 4 standard deviations by chance.
const MIN_STRENGTH: f64 = 7.0;
/// Samples over which the ends of A's section are faded, so that they do not act as clicks.
const FADE: usize = 512;

struct CorrelationPlan {
    fft: Arc<dyn Fft<f32>>,
    window: Arc<[f32]>,
    fade: Arc<[f32]>,
}

static PLAN: LazyLock<CorrelationPlan> = LazyLock::new(|| CorrelationPlan {
    fft: fft::forward(LENGTH),
    window: hann(BLOCK),
    fade: hann(2 * FADE),
});

/// How well a block of B fits A, at each lag from an expected alignment.
pub(super) struct Correlation {
    /// B's time at the centre of the block.
    time: f64,
    expected: TimeMap,
    /// In standard deviations of chance, from `-REACH` on. Inverted polarity counts the same.
    strengths: Vec<f32>,
}

/// One moment in both recordings.
#[derive(Debug, Clone, Copy)]
pub(super) struct CorrelationPeak {
    pub a_time: f64,
    pub b_time: f64,
    pub strength: f64,
}

impl CorrelationPeak {
    pub fn is_clear(&self) -> bool {
        self.strength >= MIN_STRENGTH
    }

    /// The line of this speed that goes through it.
    pub fn line(&self, speed: f64) -> TimeMap {
        TimeMap::through(self.a_time, self.b_time, speed)
    }
}

impl Correlation {
    /// For the block of B that is centred on `time`. `None` if either recording is silent there.
    pub fn at(
        a: &SpooledAudio,
        b: &SpooledAudio,
        expected: TimeMap,
        time: f64,
    ) -> Result<Option<Self>> {
        let plan = &*PLAN;
        let first = sample_count(time) as i64 - BLOCK as i64 / 2;
        let mut block = b.read(first, BLOCK)?;
        let mut around = read_beside(a, expected, first - REACH as i64, LENGTH)?;
        block.iter_mut().zip(&*plan.window).for_each(|(sample, weight)| *sample *= weight);
        for (number, weight) in plan.fade[..FADE].iter().enumerate() {
            around[number] *= weight;
            around[LENGTH - 1 - number] *= weight;
        }
        if energy(&block) == 0.0 || energy(&around) == 0.0 {
            return Ok(None);
        }
        block.resize(LENGTH, 0.0);
        Ok(Some(Self { time, expected, strengths: strengths(&around, &block) }))
    }

    /// The best fit at any lag.
    pub fn best(&self) -> CorrelationPeak {
        self.best_within(self.expected, seconds(REACH))
    }

    /// The best fit within `tolerance` seconds of `line`. Its strength is 0 if that is out of reach.
    pub fn best_within(&self, line: TimeMap, tolerance: f64) -> CorrelationPeak {
        let expected = self.expected.a_time(self.time);
        let centre = (line.a_time(self.time) - expected) / self.expected.speed + seconds(REACH);
        let first = sample_count(centre - tolerance).max(1);
        let lags = first..(sample_count(centre + tolerance) + 1).min(2 * REACH);
        let Some(lag) = lags.max_by(|&x, &y| self.strengths[x].total_cmp(&self.strengths[y]))
        else {
            return CorrelationPeak { a_time: expected, b_time: self.time, strength: 0.0 };
        };
        let strength = f64::from(self.strengths[lag]);
        let fraction =
            vertex(self.strengths[lag - 1].into(), strength, self.strengths[lag + 1].into());
        let shift = (lag as f64 + fraction - REACH as f64) / f64::from(RATE);
        CorrelationPeak {
            a_time: self.expected.a_time(self.time + shift),
            b_time: self.time,
            strength,
        }
    }
}

/// The fit of `block` at each lag in `around`. Both have [`LENGTH`] samples.
fn strengths(around: &[f32], block: &[f32]) -> Vec<f32> {
    let mut both: Vec<_> = around.iter().zip(block).map(|(&a, &b)| Complex32::new(a, b)).collect();
    PLAN.fft.process(&mut both);
    let spectra = PackedSpectra(&both);
    let mut cross = vec![Complex32::ZERO; LENGTH];
    for bin in BINS {
        let product = spectra.a(bin).conj() * spectra.b(bin);
        cross[bin] = product / product.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
    }
    PLAN.fft.process(&mut cross);
    let scale = (2.0 / BINS.len() as f32).sqrt();
    cross[..=2 * REACH].iter().map(|sum| sum.re.abs() * scale).collect()
}

/// Where the parabola through three neighbouring values peaks, in samples from the middle one.
fn vertex(before: f64, middle: f64, after: f64) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f64::EPSILON);
    (0.5 * (after - before) / curvature).clamp(-0.5, 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{UNCHANGED, noise, spooled, sum, tone};

    fn best(a: &[f32], b: &[f32]) -> CorrelationPeak {
        Correlation::at(&spooled(a), &spooled(b), UNCHANGED, 1.0).unwrap().unwrap().best()
    }

    #[test]
    fn a_delay_of_half_a_sample_is_measured() {
        let a = noise(1, 2.0, 0.1);
        let peak = best(&a, &sum(&a[100..], &a[101..]));
        assert!(peak.is_clear());
        assert!(((peak.a_time - peak.b_time) * f64::from(RATE) - 100.5).abs() < 0.1);
    }

    #[test]
    fn other_audio_gives_no_clear_peak() {
        assert!(!best(&noise(1, 2.0, 0.1), &noise(2, 2.0, 0.1)).is_clear());
    }

    #[test]
    fn loud_bass_does_not_weaken_a_peak() {
        let a = sum(&noise(1, 2.0, 0.0005), &tone(60.3, 2.0, 0.9));
        assert!(
            best(&a, &a).strength > 0.8 * best(&noise(1, 2.0, 0.1), &noise(1, 2.0, 0.1)).strength
        );
    }
}
