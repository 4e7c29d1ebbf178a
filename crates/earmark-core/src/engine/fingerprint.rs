//! What an engine makes of sound. Only the engine reads the bytes; silence has none.

use super::Engine;
use crate::Reason;

/// A whole recording, in the form that a catalogue stores.
#[derive(Debug, Clone, PartialEq)]
pub struct Fingerprint {
    pub(crate) engine: Engine,
    pub(crate) duration: f64,
    pub(crate) bytes: Vec<u8>,
}

impl Fingerprint {
    /// The recording's length in seconds.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// Why no query could ever find this recording, if none could.
    pub(crate) fn flaw(&self) -> Option<Reason> {
        let too_simple =
            || (!self.engine.algorithm().is_findable(&self.bytes)).then_some(Reason::TooSimple);
        flaw(&self.engine, self.duration, &self.bytes).or_else(too_simple)
    }

    /// Equal for recordings that decode to the same samples.
    pub(crate) fn digest(&self) -> u128 {
        Self::digest_of(&self.bytes, self.duration)
    }

    pub(crate) fn digest_of(bytes: &[u8], duration: f64) -> u128 {
        xxhash_rust::xxh3::xxh3_128_with_seed(bytes, duration.to_bits())
    }
}

/// Some seconds of a query, in the denser form that is searched for.
#[derive(Debug, Clone, PartialEq)]
pub struct Excerpt {
    pub(crate) engine: Engine,
    pub(crate) duration: f64,
    pub(crate) bytes: Vec<u8>,
}

impl Excerpt {
    /// Its length in seconds.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// Why it cannot match anything, if it cannot.
    pub(crate) fn flaw(&self) -> Option<Reason> {
        flaw(&self.engine, self.duration, &self.bytes)
    }
}

fn flaw(engine: &Engine, duration: f64, bytes: &[u8]) -> Option<Reason> {
    if duration < engine.profile().shortest {
        Some(Reason::TooShort)
    } else {
        bytes.is_empty().then_some(Reason::Silent)
    }
}

/// Tells sound from silence, which may be dithered or sit on a steady offset.
#[derive(Default)]
pub(crate) struct Loudness {
    previous: Option<f32>,
    steps: usize,
}

impl Loudness {
    /// Three steps of 16-bit audio, which dither does not reach.
    const AUDIBLE_STEP: f32 = 1e-4;
    /// More than the ringing that a resampler makes at the ends of a steady offset.
    const STEPS_OF_SOUND: usize = 200;

    pub fn push(&mut self, samples: &[f32]) {
        for &sample in samples {
            if !self.is_silent() {
                return;
            }
            let previous = self.previous.replace(sample).unwrap_or(sample);
            self.steps += usize::from((sample - previous).abs() > Self::AUDIBLE_STEP);
        }
    }

    pub fn is_silent(&self) -> bool {
        self.steps < Self::STEPS_OF_SOUND
    }
}
