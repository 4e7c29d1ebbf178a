//! The JSON objects that several commands print, rounded to meaningful digits.

use earmark_core::{Match, Track};
use serde_json::{Value, json};

/// A time, to the millisecond.
pub fn seconds(seconds: f64) -> f64 {
    round(seconds, 1e3)
}

/// A tempo or a pitch.
pub fn factor(factor: f64) -> f64 {
    round(factor, 1e4)
}

pub fn score(score: f64) -> f64 {
    round(score, 1e1)
}

pub fn confidence(confidence: f64) -> f64 {
    round(confidence, 1e3)
}

pub fn track(track: &Track) -> Value {
    let mut object = json!(track);
    object["duration"] = seconds(track.duration).into();
    object
}

pub fn found(found: &Match) -> Value {
    json!({
        "track": track(&found.track),
        "offset": seconds(found.offset),
        "tempo": factor(found.tempo),
        "pitch": factor(found.pitch),
        "score": score(found.score),
        "confidence": confidence(found.confidence),
    })
}

fn round(value: f64, steps_per_unit: f64) -> f64 {
    // Adding zero turns -0.0 into 0.0.
    (value * steps_per_unit).round() / steps_per_unit + 0.0
}
