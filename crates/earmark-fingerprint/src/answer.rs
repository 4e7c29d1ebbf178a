//! What a search returns.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Track;

/// Why some audio cannot be stored or searched for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// It holds only silence.
    #[serde(rename = "the clip is silent")]
    Silent,
    /// It is shorter than the engine needs.
    #[serde(rename = "the clip is too short")]
    TooShort,
    /// It has too little detail to be distinguished from other audio, like a single pure tone.
    #[serde(rename = "the sound is too simple to be found, like one pure tone")]
    TooSimple,
}

impl Reason {
    /// A short code that never changes: `silent`, `too_short` or `too_simple`.
    pub fn code(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::TooShort => "too_short",
            Self::TooSimple => "too_simple",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A track, and how a query lines up with it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Match {
    /// The track.
    pub track: Track,
    /// The track's time, in seconds, at the query's first sample. It is negative when the track
    /// starts later than the query does.
    pub offset: f64,
    /// Above 1, the query plays faster than the track.
    pub tempo: f64,
    /// Above 1, the query sounds higher than the track.
    pub pitch: f64,
    /// The strength of the evidence, on a scale that depends on the engine. For `constellation`, 48
    /// is beyond doubt, and from there it grows with the length of the match.
    pub score: f64,
    /// The probability, from 0 to 1, that this answer is right: [`crate::Engine::confidence`] of
    /// the score. It is 0 when read from JSON that lacks it.
    #[serde(default)]
    pub confidence: f64,
    /// Where in the query the score comes from, in time order.
    #[serde(skip)]
    pub evidence: Vec<Evidence>,
}

impl Match {
    /// A match with no [`Self::evidence`], for your own implementation of a search.
    pub fn new(track: Track, alignment: Alignment, score: f64, confidence: f64) -> Self {
        let Alignment { offset, tempo, pitch } = alignment;
        Self { track, offset, tempo, pitch, score, confidence, evidence: Vec::new() }
    }

    /// Its offset, tempo and pitch.
    pub fn alignment(&self) -> Alignment {
        Alignment { offset: self.offset, tempo: self.tempo, pitch: self.pitch }
    }
}

/// How a query's time and pitch map onto a track's.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Alignment {
    /// The track's time, in seconds, at the query's first sample.
    pub offset: f64,
    /// Seconds of the track per second of the query.
    pub tempo: f64,
    /// The ratio of the query's frequencies to the track's.
    pub pitch: f64,
}

impl Alignment {
    /// The track's time at `seconds` into the query.
    pub fn track_time(&self, seconds: f64) -> f64 {
        self.offset + seconds * self.tempo
    }

    /// Whether an engine can work with it. It may have come over the network.
    #[doc(hidden)]
    pub fn is_plausible(&self) -> bool {
        let factors = 0.25..=4.0;
        self.offset.abs() < 1e7 && factors.contains(&self.tempo) && factors.contains(&self.pitch)
    }

    /// The same alignment, for a query that starts `seconds` later.
    #[must_use]
    pub fn advanced(&self, seconds: f64) -> Self {
        Self { offset: self.track_time(seconds), ..*self }
    }
}

/// A feature of a track, such as a spectral peak, placed where the query should have it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// Seconds into the query.
    pub time: f32,
    /// Its frequency in the query, or 0 for a feature that has none.
    pub hertz: f32,
    /// Its contribution to the score: positive if the query has the feature, negative if not.
    pub weight: f32,
}

impl Evidence {
    /// A feature at this time and frequency.
    pub fn new(time: f32, hertz: f32, weight: f32) -> Self {
        Self { time, hertz, weight }
    }
}
