//! Simple signals for the tests of the rules.

use std::f32::consts::TAU;

use super::{AlignedSpan, RATE, TimeMap, sample_count, seconds};
use crate::Audio;
use crate::library::scratch::SpooledAudio;

pub const UNCHANGED: TimeMap = TimeMap { offset: 0.0, speed: 1.0 };

/// White noise between ±`peak`.
pub fn noise(seed: u64, seconds: f64, peak: f32) -> Vec<f32> {
    // The streams of neighbouring seeds are correlated, and those of forks are not.
    let mut random = fastrand::Rng::with_seed(seed).fork();
    (0..sample_count(seconds)).map(|_| peak * (2.0 * random.f32() - 1.0)).collect()
}

pub fn tone(hertz: f32, seconds: f64, peak: f32) -> Vec<f32> {
    let sample = |number: usize| peak * (TAU * (hertz * number as f32 / RATE as f32).fract()).sin();
    (0..sample_count(seconds)).map(sample).collect()
}

pub fn sum(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// `samples`, each times the gain at its time.
pub fn shaped(samples: &[f32], gain: impl Fn(f64) -> f32) -> Vec<f32> {
    samples.iter().enumerate().map(|(number, sample)| sample * gain(seconds(number))).collect()
}

pub fn spooled(samples: &[f32]) -> SpooledAudio {
    let audio = Audio::from_samples("", samples.to_vec(), RATE).unwrap();
    SpooledAudio::new(audio, RATE, |_| Ok(())).unwrap()
}

/// All of `samples`, at the same times in A and in B.
pub fn whole(samples: &[f32]) -> AlignedSpan {
    AlignedSpan { span: 0.0..seconds(samples.len()), line: UNCHANGED }
}
