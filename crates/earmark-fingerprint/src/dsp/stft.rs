//! The short-time Fourier transform, as a stream of power spectra.

use std::f64::consts::TAU;
use std::sync::Arc;

use multiversion::multiversion;

use super::spectrum::PowerSpectrum;

/// The periodic Hann window.
pub fn hann(length: usize) -> Arc<[f32]> {
    (0..length).map(|n| (0.5 - 0.5 * (TAU * n as f64 / length as f64).cos()) as f32).collect()
}

/// The symmetric Hamming window.
pub fn hamming(length: usize) -> Arc<[f32]> {
    let last = (length - 1) as f64;
    (0..length).map(|n| (0.54 - 0.46 * (TAU * n as f64 / last).cos()) as f32).collect()
}

#[derive(Clone)]
pub struct Stft {
    window: Arc<[f32]>,
    hop: usize,
    spectrum: PowerSpectrum,
    /// Samples from the start of the next frame.
    held: Vec<f32>,
}

impl Stft {
    /// Frames as long as `window`, a multiple of 32, every `hop` samples, which is no more than that.
    pub fn new(window: Arc<[f32]>, hop: usize) -> Self {
        let spectrum = PowerSpectrum::new(window.len());
        let held = Vec::with_capacity(4 * window.len());
        Self { window, hop, spectrum, held }
    }

    /// Calls `each` with the squared magnitudes, not normalised, of every frame that is complete.
    pub fn push(&mut self, samples: &[f32], mut each: impl FnMut(&[f32])) {
        let length = self.window.len();
        for block in samples.chunks(3 * length) {
            self.held.extend_from_slice(block);
            let mut start = 0;
            while let Some(frame) = self.held.get(start..start + length) {
                multiply(frame, &self.window, self.spectrum.input());
                each(self.spectrum.compute());
                start += self.hop;
            }
            self.held.drain(..start);
        }
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn multiply(samples: &[f32], window: &[f32], products: &mut [f32]) {
    for ((product, sample), weight) in products.iter_mut().zip(samples).zip(window) {
        *product = sample * weight;
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;

    #[test]
    fn frames_equal_those_of_a_naive_transform_for_any_block_size() {
        let mut rng = fastrand::Rng::with_seed(1);
        let samples: Vec<f32> = (0..1000).map(|_| rng.f32() - 0.5).collect();
        let window = hann(64);
        let plain = |frame: &[f32], bin: usize| {
            let turn = |n: usize| Complex32::cis(-TAU as f32 * (n * bin % 64) as f32 / 64.0);
            (0..64).map(|n| turn(n) * frame[n] * window[n]).sum::<Complex32>().norm_sqr()
        };
        for block in [1, 7, 64, 1000] {
            let mut stft = Stft::new(window.clone(), 24);
            let mut frames = Vec::new();
            for block in samples.chunks(block) {
                stft.push(block, |power| frames.push(power.to_vec()));
            }
            assert_eq!(frames.len(), (1000 - 64) / 24 + 1);
            for (number, power) in frames.iter().enumerate() {
                for (bin, power) in power.iter().enumerate() {
                    assert!((power - plain(&samples[number * 24..], bin)).abs() < 1e-3);
                }
            }
        }
    }
}
