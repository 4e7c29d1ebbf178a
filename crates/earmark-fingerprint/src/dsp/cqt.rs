//! The constant-Q transform (Brown, 1991), as a stream of power spectra.
//!
//! One set of kernels serves the top octave. Each lower octave is the same kernels on the audio at
//! half the rate (Schörkhuber and Klapuri, 2010), so that no kernel is longer than 256 samples.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use multiversion::multiversion;

use crate::resample::Resampler;

/// Hertz. The top bin is well under half of it.
pub(crate) const SAMPLE_RATE: u32 = 22_050;
pub(crate) const BINS_PER_OCTAVE: usize = 36;
pub(crate) const BINS: usize = 255;
const MIN_HERTZ: f64 = 69.2;
/// Samples between frames: 35 ms, and a whole number in every octave.
pub(crate) const HOP: usize = 768;
/// Samples of an octave. Where a hop is longer, the kernels are applied this often and their power
/// is averaged, or they would miss most of the audio.
const STRIDE: usize = 96;
/// Samples from a kernel's centre to its end.
const REACH: usize = 121;
/// An octave's bins, in whole vectors.
const LANES: usize = BINS_PER_OCTAVE.next_multiple_of(8);

/// For each distance from the centre, the even and the odd part of every bin's kernel.
type Kernels = Vec<[[f32; LANES]; 2]>;

pub(crate) fn hertz(bin: f64) -> f64 {
    MIN_HERTZ * (bin / BINS_PER_OCTAVE as f64).exp2()
}

/// Hann windows of Q cycles, scaled so that a sine gives the same power in any bin.
static KERNELS: LazyLock<Kernels> = LazyLock::new(|| {
    let q = 1.0 / ((1.0 / BINS_PER_OCTAVE as f64).exp2() - 1.0);
    let mut kernels = vec![[[0.0; LANES]; 2]; REACH + 1];
    for lane in 0..BINS_PER_OCTAVE {
        let cycles = hertz((BINS - BINS_PER_OCTAVE + lane) as f64) / f64::from(SAMPLE_RATE);
        let half = q / cycles / 2.0;
        for (distance, [even, odd]) in kernels.iter_mut().enumerate().take(half.ceil() as usize) {
            let window = (1.0 + (PI * distance as f64 / half).cos()) / half;
            // The centre is added to itself, as every other sample is to its mirror image.
            let weight = if distance == 0 { window / 2.0 } else { window };
            let (sin, cos) = (TAU * cycles * distance as f64).sin_cos();
            even[lane] = (weight * cos) as f32;
            odd[lane] = (weight * sin) as f32;
        }
    }
    kernels
});

/// Frame `n` is centred on sample `n * HOP`. A sine of amplitude 1 gives a power of 1.
pub(crate) struct ConstantQ {
    /// The highest first.
    octaves: Vec<Octave>,
    power: [f32; BINS],
}

struct Octave {
    hop: usize,
    /// Samples from the first that the next frame needs.
    held: Vec<f32>,
    /// Frames that wait for those of lower octaves, which take longer.
    frames: VecDeque<[f32; LANES]>,
    halver: Resampler,
}

impl ConstantQ {
    pub fn new() -> Self {
        let octaves = (0..BINS.div_ceil(BINS_PER_OCTAVE)).map(|down| Octave::new(HOP >> down));
        Self { octaves: octaves.collect(), power: [0.0; BINS] }
    }

    pub fn push(&mut self, samples: &[f32], mut each: impl FnMut(&[f32])) {
        samples.chunks(16 * HOP).for_each(|block| self.advance(block, false, &mut each));
    }

    /// Emits the remaining frames up to the end of the audio.
    pub fn finish(&mut self, each: impl FnMut(&[f32])) {
        self.advance(&[], true, each);
    }

    fn advance(&mut self, samples: &[f32], is_last: bool, mut each: impl FnMut(&[f32])) {
        let mut samples = samples.to_vec();
        self.octaves.iter_mut().for_each(|octave| octave.advance(&mut samples, is_last));
        while self.octaves.iter().all(|octave| !octave.frames.is_empty()) {
            let frames = self.octaves.iter_mut().filter_map(|octave| octave.frames.pop_front());
            for (bins, frame) in self.power.rchunks_mut(BINS_PER_OCTAVE).zip(frames) {
                bins.copy_from_slice(&frame[BINS_PER_OCTAVE - bins.len()..BINS_PER_OCTAVE]);
            }
            each(&self.power);
        }
    }
}

impl Octave {
    fn new(hop: usize) -> Self {
        let held = vec![0.0; Self::reach(hop)];
        Self { hop, held, frames: VecDeque::new(), halver: Resampler::new(2, 1) }
    }

    /// Samples from the centre of a frame to its end.
    fn reach(hop: usize) -> usize {
        REACH + hop.saturating_sub(STRIDE) / 2
    }

    /// Processes `samples`, and replaces them with those of the next octave.
    fn advance(&mut self, samples: &mut Vec<f32>, is_last: bool) {
        let reach = Self::reach(self.hop);
        self.held.extend_from_slice(samples);
        self.halver.input().append(samples);
        if is_last {
            self.held.resize(self.held.len() + reach, 0.0);
            self.halver.finish(samples);
        } else {
            self.halver.run(samples);
        }
        let mut start = 0;
        while let Some(frame) = self.held.get(start..=start + 2 * reach) {
            self.frames.push_back(mean_power(frame, &KERNELS));
            start += self.hop;
        }
        self.held.drain(..start);
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn mean_power(frame: &[f32], kernels: &Kernels) -> [f32; LANES] {
    let parts = frame.windows(2 * REACH + 1).step_by(STRIDE);
    let mut power = [0.0; LANES];
    let share = 1.0 / parts.len() as f32;
    for part in parts {
        let mut real = [0.0f32; LANES];
        let mut imaginary = [0.0f32; LANES];
        let mirrored = part[REACH..].iter().zip(part[..=REACH].iter().rev());
        for ((after, before), [even, odd]) in mirrored.zip(kernels) {
            let sum = after + before;
            let difference = after - before;
            for lane in 0..LANES {
                real[lane] += sum * even[lane];
            }
            for lane in 0..LANES {
                imaginary[lane] += difference * odd[lane];
            }
        }
        for lane in 0..LANES {
            power[lane] += (real[lane] * real[lane] + imaginary[lane] * imaginary[lane]) * share;
        }
    }
    power
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transform(samples: &[f32]) -> Vec<Vec<f32>> {
        let mut transform = ConstantQ::new();
        let mut frames = Vec::new();
        transform.push(samples, |power| frames.push(power.to_vec()));
        transform.finish(|power| frames.push(power.to_vec()));
        frames
    }

    #[test]
    fn a_sine_fills_its_own_bin_in_every_octave() {
        for bin in [0, 2, 3, 38, 39, 100, 146, 147, 200, 219, 254] {
            let step = TAU * hertz(bin as f64) / f64::from(SAMPLE_RATE);
            let sine: Vec<_> = (0..60 * HOP).map(|n| (step * n as f64).sin() as f32).collect();
            let frames = transform(&sine);
            assert_eq!(frames.len(), 60);
            for (other, &power) in frames[30].iter().enumerate() {
                match other.abs_diff(bin) {
                    0 => assert!((power - 1.0).abs() < 0.02, "{power} in bin {bin}"),
                    1 => assert!((power - 0.25).abs() < 0.03, "{power} beside bin {bin}"),
                    _ => assert!(power < 0.002, "{power} in bin {other} from {bin}"),
                }
            }
        }
    }

    #[test]
    fn a_click_is_in_the_same_frame_of_every_bin() {
        let mut click = vec![0.0; 60 * HOP];
        click[25 * HOP] = 1.0;
        let frames = transform(&click);
        assert!((0..BINS).all(|bin| frames.iter().all(|frame| frame[bin] <= frames[25][bin])));
    }

    #[test]
    fn the_kernel_equals_a_plain_sum() {
        let mut rng = fastrand::Rng::with_seed(1);
        let frame: Vec<_> = (0..=2 * REACH + STRIDE).map(|_| rng.f32() - 0.5).collect();
        let fast = mean_power(&frame, &KERNELS);
        for lane in 0..BINS_PER_OCTAVE {
            let mut plain = 0.0;
            for centre in [REACH, REACH + STRIDE] {
                let mut real = 0.0;
                let mut imaginary = 0.0;
                for (distance, [even, odd]) in KERNELS.iter().enumerate() {
                    real += even[lane] * (frame[centre + distance] + frame[centre - distance]);
                    imaginary += odd[lane] * (frame[centre + distance] - frame[centre - distance]);
                }
                plain += (real * real + imaginary * imaginary) / 2.0;
            }
            assert_eq!(fast[lane], plain);
        }
    }
}
