//! Compares two recordings sample by sample.
//!
//! Fingerprints show that two recordings share audio, and roughly where. They are built to ignore
//! damage, so the rest is measured on the waveforms: the exact [`alignment`], the [`differences`],
//! a change of [`mastering`], and which copy was made from the other ([`lineage`]).

mod alignment;
mod attribution;
mod bands;
mod clicks;
mod correlation;
mod differences;
mod filter;
mod framing;
mod gaps;
mod hum;
mod interpolation;
mod lineage;
mod mastering;
mod overlay;
mod stft;
#[cfg(test)]
pub(super) mod test_signals;
mod time_map;

use serde::{Deserialize, Serialize};

pub(super) use alignment::{AlignedSpan, align};
pub(super) use differences::{Differences, differences};
pub(super) use lineage::{Lineage, lineage};
pub(super) use overlay::overlaid_seconds;
pub(super) use time_map::TimeMap;

/// Hertz. Above the 7 kHz that this rate keeps, codecs replace the waveform with similar noise.
pub(super) const RATE: u32 = 16_000;

/// One of the two recordings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Side {
    A,
    B,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    fn with_more(in_a: f32, in_b: f32) -> Self {
        if in_a > in_b { Self::A } else { Self::B }
    }
}

/// The same samples of both recordings at one level, and what is left of B when A is subtracted.
#[derive(Clone, Copy)]
struct Subtraction<'a> {
    a: &'a [f32],
    b: &'a [f32],
    residual: &'a [f32],
    /// Of the whole recording, not only of these samples.
    mean_square: f32,
}

fn seconds(samples: usize) -> f64 {
    samples as f64 / f64::from(RATE)
}

fn sample_count(seconds: f64) -> usize {
    (seconds * f64::from(RATE)) as usize
}

fn energy(samples: &[f32]) -> f32 {
    samples.iter().map(|sample| sample * sample).sum()
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}
