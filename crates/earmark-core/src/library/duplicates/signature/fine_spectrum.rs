//! The spectrum of a whole recording, in steps of one hertz.
//!
//! At so fine a scale, which of two neighbouring frequencies is the stronger is an accident of the
//! waveform. It is the same in every copy at the same speed, wherever that copy starts, and it is
//! unrelated even in another passage of the same song.

use earmark_fingerprint::unstable::dsp::fft::{self, Complex32};
use serde::{Deserialize, Serialize};

use super::distance;

const WORDS: usize = 16;
/// Each bit takes two hertz from here on, which ends at 2.2 kHz. Every codec keeps that waveform.
const LOWEST_HERTZ: usize = 200;
/// Of a thousand bits. Unrelated recordings differ in 500, with a standard deviation of 16.
const MAX_DISTANCE: u32 = 390;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct FineSpectrum([u64; WORDS]);

impl FineSpectrum {
    pub fn distance_if_close(&self, other: &Self) -> Option<u32> {
        Some(distance(&self.0, &other.0)).filter(|&distance| distance <= MAX_DISTANCE)
    }
}

/// Adds up all seconds of the audio. The sum has the whole recording's spectrum at each whole hertz.
pub(super) struct FineSpectrumMeter {
    sums: Vec<f32>,
    position: usize,
    previous: f32,
}

impl FineSpectrumMeter {
    pub fn new(rate: u32) -> Self {
        Self { sums: vec![0.0; rate as usize], position: 0, previous: 0.0 }
    }

    pub fn push(&mut self, samples: &[f32]) {
        for &sample in samples {
            // Differencing keeps loud bass from leaking into every bin.
            self.sums[self.position] += sample - std::mem::replace(&mut self.previous, sample);
            self.position =
                if self.position + 1 == self.sums.len() { 0 } else { self.position + 1 };
        }
    }

    pub fn finish(self) -> FineSpectrum {
        let mut bins: Vec<_> = self.sums.into_iter().map(Complex32::from).collect();
        fft::forward(bins.len()).process(&mut bins);
        let pairs = bins.as_chunks().0.iter().skip(LOWEST_HERTZ / 2);
        let mut bits = [0; WORDS];
        for (number, [lower, upper]) in pairs.take(WORDS * 64).enumerate() {
            bits[number / 64] |= u64::from(upper.norm_sqr() > lower.norm_sqr()) << (number % 64);
        }
        FineSpectrum(bits)
    }
}
