//! Numbers are printed with only their meaningful digits.

use earmark_core::Track;

/// A time, to the millisecond.
pub fn seconds(seconds: f64) -> f64 {
    to_steps(seconds, 1e3)
}

/// A tempo, a pitch, or a share of a whole.
pub fn factor(factor: f64) -> f64 {
    to_steps(factor, 1e4)
}

/// The strength of some evidence.
pub fn score(score: f64) -> f64 {
    to_steps(score, 1e1)
}

/// The chance that an answer is right.
pub fn confidence(confidence: f64) -> f64 {
    to_steps(confidence, 1e3)
}

/// The starts and ends of a play's gaps.
pub fn gaps(gaps: &[[f64; 2]]) -> Vec<[f64; 2]> {
    gaps.iter().map(|gap| gap.map(seconds)).collect()
}

/// A track as it is printed.
pub fn track(track: &Track) -> Track {
    let mut rounded = track.clone();
    rounded.duration = seconds(track.duration);
    rounded
}

fn to_steps(value: f64, steps_per_unit: f64) -> f64 {
    // Adding zero turns -0.0 into 0.0.
    (value * steps_per_unit).round() / steps_per_unit + 0.0
}
