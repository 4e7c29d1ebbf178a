//! Takes a caller's samples at any rate, and gives valid samples at an engine's rate.

use super::Resampler;
use crate::{Error, Result};

/// Lower rates hold no music, and would let a small file claim to be days long.
pub const MIN_RATE_HZ: u32 = 1_000;
/// Four times the highest rate that converters record at.
pub const MAX_RATE_HZ: u32 = 3_072_000;
/// Enough samples to spread the overhead, and few enough to stay in the processor's cache.
const BLOCK_LENGTH: usize = 4096;

/// Gives the same samples as decoding the same audio from a file does.
pub struct RateConverter {
    resampler: Resampler,
    output: Vec<f32>,
}

impl RateConverter {
    pub fn new(from: u32, to: u32) -> Result<Self> {
        check_rate(from).and(check_rate(to))?;
        Ok(Self { resampler: Resampler::new(from, to), output: Vec::new() })
    }

    /// Calls `each` with every block of output that these samples complete, until the first error.
    pub fn push(
        &mut self,
        samples: &[f32],
        mut each: impl FnMut(&[f32]) -> Result<()>,
    ) -> Result<()> {
        samples.chunks(BLOCK_LENGTH).try_for_each(|block| {
            self.resampler.input().extend(block.iter().copied().map(sanitize));
            self.output.clear();
            self.resampler.run(&mut self.output);
            clamp(&mut self.output);
            each(&self.output)
        })
    }

    /// The rest of the output.
    pub fn finish(mut self) -> Vec<f32> {
        self.output.clear();
        self.resampler.finish(&mut self.output);
        clamp(&mut self.output);
        self.output
    }
}

pub fn check_rate(rate: u32) -> Result<()> {
    if (MIN_RATE_HZ..=MAX_RATE_HZ).contains(&rate) {
        return Ok(());
    }
    let cause = format!("{rate} Hz is not between {MIN_RATE_HZ} and {MAX_RATE_HZ} Hz");
    Err(Error::invalid("sample rate", cause))
}

/// Replaces NaN, or a value that no recorder could produce, with 0. It would corrupt the filters.
#[inline(always)]
pub fn sanitize(sample: f32) -> f32 {
    const MAX_LEVEL: f32 = 65_536.0;
    if sample.abs() <= MAX_LEVEL { sample } else { 0.0 }
}

/// Limits samples to ±1.
pub fn clamp(samples: &mut [f32]) {
    for sample in samples {
        *sample = if sample.is_nan() { 0.0 } else { sample.clamp(-1.0, 1.0) };
    }
}
