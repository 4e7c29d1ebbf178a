//! The short-time Fourier transform, as a stream of power spectra.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use multiversion::multiversion;
use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};

/// The planner keeps its plans, which cost more to make than a short clip costs to transform.
static PLANNER: LazyLock<Mutex<RealFftPlanner<f32>>> = LazyLock::new(Mutex::default);

/// The periodic Hann window.
pub(crate) fn hann(length: usize) -> Arc<[f32]> {
    (0..length).map(|n| (0.5 - 0.5 * (TAU * n as f64 / length as f64).cos()) as f32).collect()
}

/// The symmetric Hamming window.
pub(crate) fn hamming(length: usize) -> Arc<[f32]> {
    let last = (length - 1) as f64;
    (0..length).map(|n| (0.54 - 0.46 * (TAU * n as f64 / last).cos()) as f32).collect()
}

pub(crate) struct Stft {
    window: Arc<[f32]>,
    hop: usize,
    fft: Arc<dyn RealToComplex<f32>>,
    /// Samples from the start of the next frame.
    held: Vec<f32>,
    frame: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    power: Vec<f32>,
}

impl Stft {
    /// Frames as long as `window`, every `hop` samples, which is no more than that length.
    pub fn new(window: Arc<[f32]>, hop: usize) -> Self {
        let length = window.len();
        let fft = PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(length);
        Self {
            held: Vec::with_capacity(4 * length),
            frame: fft.make_input_vec(),
            spectrum: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            power: vec![0.0; length / 2 + 1],
            window,
            hop,
            fft,
        }
    }

    /// Calls `each` with the squared magnitudes, not normalised, of every frame that is complete.
    pub fn push(&mut self, samples: &[f32], mut each: impl FnMut(&[f32])) {
        let length = self.window.len();
        for block in samples.chunks(3 * length) {
            self.held.extend_from_slice(block);
            let mut start = 0;
            while let Some(frame) = self.held.get(start..start + length) {
                multiply(frame, &self.window, &mut self.frame);
                self.fft
                    .process_with_scratch(&mut self.frame, &mut self.spectrum, &mut self.scratch)
                    .expect("the buffers were made by the plan");
                square(&self.spectrum, &mut self.power);
                each(&self.power);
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

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn square(spectrum: &[Complex32], powers: &mut [f32]) {
    for (power, bin) in powers.iter_mut().zip(spectrum) {
        *power = bin.norm_sqr();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_those_of_a_plain_transform_for_any_block_size() {
        let mut rng = fastrand::Rng::with_seed(1);
        let samples: Vec<f32> = (0..1000).map(|_| rng.f32() - 0.5).collect();
        let window = hann(64);
        let plain = |frame: &[f32], bin: usize| {
            let turn = |n: usize| Complex32::cis(-TAU as f32 * (n * bin % 64) as f32 / 64.0);
            (0..64).map(|n| turn(n) * frame[n] * window[n]).sum::<Complex32>().norm_sqr()
        };
        for block in [1, 7, 64, 1000] {
            let (mut stft, mut frames) = (Stft::new(window.clone(), 24), Vec::new());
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
