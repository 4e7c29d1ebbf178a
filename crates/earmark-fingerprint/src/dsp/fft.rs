//! The one place that plans Fourier transforms. The planner is generic, so every crate that calls it
//! compiles all of its algorithms again: half a megabyte, and much of the crate's build time.

use std::sync::Arc;

pub use num_complex::Complex32;
pub use rustfft::Fft;
use rustfft::{FftDirection, FftPlanner};

#[inline(never)]
pub fn forward(length: usize) -> Arc<dyn Fft<f32>> {
    FftPlanner::new().plan_fft(length, FftDirection::Forward)
}

/// The result is not normalised.
#[inline(never)]
pub fn inverse(length: usize) -> Arc<dyn Fft<f32>> {
    FftPlanner::new().plan_fft(length, FftDirection::Inverse)
}
