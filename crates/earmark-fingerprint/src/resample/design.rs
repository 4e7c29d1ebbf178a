//! Kaiser-windowed sinc filters (Kaiser, 1974).

use std::f64::consts::TAU;

/// Quieter than the noise of any recording that needs identifying.
const STOP_BAND_DB: f64 = 62.0;
const BETA: f64 = 0.1102 * (STOP_BAND_DB - 8.7);

/// The series of the Bessel function I₀(β√x) in x. Later terms are under a millionth of the sum.
const BESSEL_SERIES: [f32; 11] = {
    let mut terms = [1.0; 11];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] * (BETA * BETA / (4 * k * k) as f64) as f32;
        k += 1;
    }
    terms
};

/// The fraction of the lower Nyquist frequency that usually passes.
const FULL_PASS_BAND: f64 = 0.925;
/// Audio that comes down to this rate has a narrower pass band, which saves a third of the taps. It
/// goes with the rate and not with an engine, because callers may resample without naming one.
pub(crate) const NARROW_RATE_HZ: u32 = 12_000;
pub(crate) const NARROW_PASS_BAND: f64 = 0.89;

/// The fraction of the lower Nyquist frequency that passes unchanged, and that no alias may reach.
pub fn pass_band(from: u64, to: u64) -> f64 {
    if to == u64::from(NARROW_RATE_HZ) && from > to { NARROW_PASS_BAND } else { FULL_PASS_BAND }
}

/// How many samples a filter spans, to fall from pass to stop within `transition` cycles per
/// sample.
pub fn span(transition: f64) -> f64 {
    (STOP_BAND_DB - 7.95) / (2.285 * TAU * transition)
}

/// The window at `position`, from -1 to 1. Its scale is arbitrary.
#[inline(always)]
pub fn window(position: f32) -> f32 {
    let x = 1.0 - position * position;
    BESSEL_SERIES.iter().rfold(0.0, |sum, term| sum * x + term)
}
