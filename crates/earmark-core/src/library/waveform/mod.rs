//! Compares two recordings sample by sample.
//!
//! Fingerprints show that two recordings share audio, and roughly where. They are built to ignore
//! damage, so the exact [`alignment`] and the [`differences`] are measured on the waveforms.

mod alignment;
mod attribution;
mod bands;
mod channel;
mod clicks;
mod correlation;
mod differences;
mod hum;
mod interpolation;
mod line;
mod overlay;
mod stft;

use serde::{Deserialize, Serialize};

pub(super) use alignment::{Segment, align};
pub(super) use differences::{Differences, differences};
pub(super) use line::Line;
pub(super) use overlay::overlaid_seconds;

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

fn seconds(samples: usize) -> f64 {
    samples as f64 / f64::from(RATE)
}

fn sample_count(seconds: f64) -> usize {
    (seconds * f64::from(RATE)) as usize
}

fn energy(samples: &[f32]) -> f32 {
    samples.iter().map(|sample| sample * sample).sum()
}

/// The differences between samples, which remove the bass.
fn pre_emphasised(samples: &[f32]) -> Vec<f32> {
    samples.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The value that `share` of `values` are below, or `None` if there are none.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    let rank = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}
