//! Complex short-time spectra of two signals, and the inverse transform.

use std::iter::Sum;
use std::ops::{AddAssign, Range};
use std::sync::{Arc, LazyLock};

use earmark_fingerprint::unstable::dsp::fft::{self, Fft};
use earmark_fingerprint::unstable::dsp::stft::hann;
use num_complex::Complex32;

/// Samples in a frame: 32 ms, in bins of 31.25 Hz.
pub(super) const FRAME: usize = 512;
pub(super) const HOP: usize = FRAME / 2;
/// Up to 7.3 kHz, above which the resampler lets aliases through.
pub(super) const BINS: usize = 234;
/// From this bin, 2.9 kHz, a low sample rate or bit rate may cut the audio off.
pub(super) const FIRST_TREBLE_BIN: usize = 93;
pub(super) const BANDS: usize = 18;
/// In bins. The bands are about as wide as the ear's.
const BAND_EDGES: [usize; BANDS + 1] =
    [1, 3, 6, 9, 13, 17, 21, 26, 32, 40, 50, 61, 75, FIRST_TREBLE_BIN, 112, 140, 170, 200, BINS];

pub(super) type Spectrum = [Complex32; BINS];

static TRANSFORM: LazyLock<PairTransform> = LazyLock::new(|| PairTransform::new(FRAME));

pub(super) fn band_bins(band: usize) -> Range<usize> {
    BAND_EDGES[band]..BAND_EDGES[band + 1]
}

pub(super) fn power_of(bins: &[Complex32]) -> f32 {
    bins.iter().map(Complex32::norm_sqr).sum()
}

/// The same moment of both recordings.
pub(super) struct FramePair {
    pub a: Spectrum,
    pub b: Spectrum,
}

impl FramePair {
    pub fn cross_power(&self, bins: Range<usize>) -> CrossPower {
        bins.map(|bin| CrossPower::of_bin(self.a[bin], self.b[bin])).sum()
    }
}

/// The power of each recording in some bins, and their product.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct CrossPower {
    pub a: f32,
    pub b: f32,
    pub cross: Complex32,
}

impl CrossPower {
    pub fn of_bin(a: Complex32, b: Complex32) -> Self {
        Self { a: a.norm_sqr(), b: b.norm_sqr(), cross: b * a.conj() }
    }

    pub fn scaled(self, factor: f32) -> Self {
        Self { a: self.a * factor, b: self.b * factor, cross: self.cross * factor }
    }

    /// The fraction of either power that the other recording explains, given one gain and phase.
    pub fn coherence(&self) -> f32 {
        self.cross.norm_sqr() / (self.a * self.b).max(f32::MIN_POSITIVE)
    }

    /// A's power over B's.
    pub fn power_ratio(&self) -> f32 {
        self.a.max(f32::MIN_POSITIVE) / self.b.max(f32::MIN_POSITIVE)
    }
}

impl AddAssign for CrossPower {
    fn add_assign(&mut self, other: Self) {
        self.a += other.a;
        self.b += other.b;
        self.cross += other.cross;
    }
}

impl Sum for CrossPower {
    fn sum<I: Iterator<Item = Self>>(values: I) -> Self {
        let mut sum = Self::default();
        values.for_each(|value| sum += value);
        sum
    }
}

/// The transform of a signal whose real part is A and whose imaginary part is B. It gives both
/// spectra for the cost of one.
pub(super) struct PackedSpectra<'a>(pub &'a [Complex32]);

impl PackedSpectra<'_> {
    pub fn a(&self, bin: usize) -> Complex32 {
        (self.0[bin] + self.mirrored(bin)) * 0.5
    }

    pub fn b(&self, bin: usize) -> Complex32 {
        (self.0[bin] - self.mirrored(bin)) * Complex32::new(0.0, -0.5)
    }

    fn mirrored(&self, bin: usize) -> Complex32 {
        self.0[if bin == 0 { 0 } else { self.0.len() - bin }].conj()
    }
}

/// Transforms two signals at once, in Hann windows that overlap by half.
pub(super) struct PairTransform {
    fft: Arc<dyn Fft<f32>>,
    window: Arc<[f32]>,
}

impl PairTransform {
    pub fn new(length: usize) -> Self {
        Self { fft: fft::forward(length), window: hann(length) }
    }

    pub fn for_each_frame(&self, a: &[f32], b: &[f32], mut each: impl FnMut(PackedSpectra<'_>)) {
        let length = self.window.len();
        let mut both = vec![Complex32::ZERO; length];
        let mut scratch = vec![Complex32::ZERO; self.fft.get_inplace_scratch_len()];
        for (a, b) in a.windows(length).zip(b.windows(length)).step_by(length / 2) {
            for (number, slot) in both.iter_mut().enumerate() {
                *slot = Complex32::new(a[number], b[number]) * self.window[number];
            }
            self.fft.process_with_scratch(&mut both, &mut scratch);
            each(PackedSpectra(&both));
        }
    }
}

pub(super) fn analyse(a: &[f32], b: &[f32]) -> Vec<FramePair> {
    let mut frames = Vec::with_capacity(a.len() / HOP);
    TRANSFORM.for_each_frame(a, b, |spectra| {
        let a = std::array::from_fn(|bin| spectra.a(bin));
        let b = std::array::from_fn(|bin| spectra.b(bin));
        frames.push(FramePair { a, b });
    });
    frames
}

/// Overlap-add. Hann windows that overlap by half add up to one.
pub(super) fn synthesise(spectra: &[Spectrum]) -> Vec<f32> {
    let mut samples = vec![0.0; (spectra.len() + 1) * HOP];
    let mut scratch = vec![Complex32::ZERO; TRANSFORM.fft.get_inplace_scratch_len()];
    for (number, spectrum) in spectra.iter().enumerate() {
        let mut frame = [Complex32::ZERO; FRAME];
        frame.iter_mut().zip(spectrum).for_each(|(slot, bin)| *slot = bin.conj());
        frame[0] *= 0.5;
        TRANSFORM.fft.process_with_scratch(&mut frame, &mut scratch);
        for (sample, value) in samples[number * HOP..].iter_mut().zip(frame) {
            *sample += value.re * (2.0 / FRAME as f32);
        }
    }
    samples
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_signal_comes_back_from_its_own_spectra() {
        let tone = |step: f32| (0..2048).map(|n| (n as f32 * step).sin()).collect::<Vec<_>>();
        let a = tone(0.3);
        let b = tone(1.1);
        let frames = analyse(&a, &b);
        let (of_a, of_b): (Vec<_>, Vec<_>) = frames.iter().map(|frame| (frame.a, frame.b)).unzip();
        for (original, again) in [(a, synthesise(&of_a)), (b, synthesise(&of_b))] {
            assert!((HOP..2048 - HOP).all(|n| (original[n] - again[n]).abs() < 1e-3));
        }
    }
}
