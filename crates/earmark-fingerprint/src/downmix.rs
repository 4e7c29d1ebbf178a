//! Mixes channels to one, without letting opposite phases cancel.
//!
//! The mix is the channels' mean, the *mid*. Where that cancels, it is the *side*: the same with
//! every second channel inverted. The choice is made for each window, and windows are counted from
//! the start of the audio, so that neither packets nor pipes can change it.

use multiversion::multiversion;

use crate::resample::sanitize;

/// Holds a whole cycle of a bass note, and delays a live stream very little.
const WINDOWS_PER_SECOND: usize = 40;
/// A side with this many times the mid's energy (30 dB) is one signal and its inverse.
const CANCELLED_RATIO: f32 = 1000.0;
/// A side that stays this much louder (6 dB) for a second is true stereo with one wire reversed.
const REVERSED_RATIO: f32 = 4.0;
/// Mean energy (-80 dB) under which a window is rounding noise, and says nothing about phase.
const SILENT_ENERGY: f32 = 1e-8;
const LANES: usize = 32;

#[derive(Debug, Default)]
pub struct Downmix {
    window: usize,
    mid: Vec<f32>,
    side: Vec<f32>,
    uses_side: bool,
    /// For how many windows in a row the side has been louder.
    lead: usize,
}

/// Mixes a whole recording of interleaved samples. `rate` must be valid, and `channels` not 0.
pub fn to_mono(samples: &[f32], channels: usize, rate: u32) -> Vec<f32> {
    let mut downmix = Downmix::new(rate);
    let mut mono = Vec::with_capacity(samples.len() / channels);
    for block in samples.chunks(downmix.window * channels) {
        downmix.push_interleaved(block, channels, &mut mono);
    }
    downmix.flush(&mut mono);
    mono
}

impl Downmix {
    pub fn new(rate: u32) -> Self {
        let window = (rate as usize / WINDOWS_PER_SECOND).next_multiple_of(LANES);
        Self { window, ..Self::default() }
    }

    /// Takes the sums of the even and of the odd channels, and appends each finished window.
    #[inline(always)]
    pub fn push(
        &mut self,
        sums: impl ExactSizeIterator<Item = (f32, f32)>,
        channels: usize,
        out: &mut Vec<f32>,
    ) {
        let held = self.mid.len();
        let scale = 1.0 / channels as f32;
        self.mid.resize(held + sums.len(), 0.0);
        self.side.resize(held + sums.len(), 0.0);
        let slots = self.mid[held..].iter_mut().zip(&mut self.side[held..]);
        for ((mid, side), (left, right)) in slots.zip(sums) {
            *mid = (left + right) * scale;
            *side = (left - right) * scale;
        }
        self.emit(self.mid.len() - self.mid.len() % self.window, out);
    }

    /// [`Self::push`], for a caller's interleaved samples. `channels` must not be 0.
    pub fn push_interleaved(&mut self, samples: &[f32], channels: usize, out: &mut Vec<f32>) {
        match channels {
            1 => out.extend_from_slice(samples),
            2 => {
                let frames = samples.as_chunks().0.iter();
                self.push(frames.map(|&[left, right]| (sanitize(left), sanitize(right))), 2, out);
            }
            _ => {
                let sum = |from: &[f32]| from.iter().step_by(2).copied().map(sanitize).sum();
                let frames = samples.chunks_exact(channels);
                self.push(frames.map(|frame| (sum(frame), sum(&frame[1..]))), channels, out);
            }
        }
    }

    /// Appends the unfinished window.
    pub fn flush(&mut self, out: &mut Vec<f32>) {
        self.emit(self.mid.len(), out);
    }

    fn emit(&mut self, count: usize, out: &mut Vec<f32>) {
        if count == 0 {
            return;
        }
        for start in (0..count).step_by(self.window) {
            let window = start..count.min(start + self.window);
            let mid = &self.mid[window.clone()];
            let side = &self.side[window.clone()];
            self.choose(mean_energy(mid), mean_energy(side));
            out.extend_from_slice(&(if self.uses_side { &self.side } else { &self.mid })[window]);
        }
        self.mid.drain(..count);
        self.side.drain(..count);
    }

    fn choose(&mut self, mid: f32, side: f32) {
        if mid.max(side) < SILENT_ENERGY {
            return;
        }
        self.lead = if side > mid * REVERSED_RATIO { self.lead + 1 } else { 0 };
        if side > mid * CANCELLED_RATIO || self.lead >= WINDOWS_PER_SECOND {
            self.uses_side = true;
        } else if mid >= side {
            self.uses_side = false;
        }
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn mean_energy(samples: &[f32]) -> f32 {
    let (groups, rest) = samples.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for group in groups {
        for lane in 0..LANES {
            sums[lane] += group[lane] * group[lane];
        }
    }
    let rest: f32 = rest.iter().map(|sample| sample * sample).sum();
    (sums.iter().sum::<f32>() + rest) / samples.len() as f32
}

#[test]
fn the_energy_kernel_equals_a_plain_mean() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in [1, LANES - 1, LANES, 1000] {
        let samples: Vec<_> = (0..length).map(|_| rng.f32() - 0.5).collect();
        let plain = samples.iter().map(|sample| sample * sample).sum::<f32>() / length as f32;
        assert!((mean_energy(&samples) - plain).abs() < 1e-6);
    }
}
