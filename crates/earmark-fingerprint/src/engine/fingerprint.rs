//! What an engine makes of audio. Only the engine reads the bytes; silence has none.

use std::ops::Range;

use super::Engine;
use crate::Reason;

/// A whole recording, in the form that a catalogue stores.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fingerprint {
    #[doc(hidden)]
    pub engine: Engine,
    #[doc(hidden)]
    pub duration: f64,
    #[doc(hidden)]
    pub bytes: Vec<u8>,
}

impl Fingerprint {
    /// The recording's length in seconds.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// Why no query could ever find this recording, if none could.
    pub fn flaw(&self) -> Option<Reason> {
        let too_simple =
            || (!self.engine.algorithm().is_findable(&self.bytes)).then_some(Reason::TooSimple);
        flaw(&self.engine, self.duration, &self.bytes).or_else(too_simple)
    }
}

/// Like the module `unstable`, these serve earmark's own crates.
#[doc(hidden)]
impl Fingerprint {
    pub fn from_parts(engine: Engine, duration: f64, bytes: Vec<u8>) -> Self {
        Self { engine, duration, bytes }
    }

    /// Some of its seconds as a query, if its engine can make one without the audio.
    pub fn excerpt(&self, seconds: Range<f64>) -> Option<Excerpt> {
        Self::excerpt_of_pieces(&[(0.0, self)], seconds)
    }

    /// [`Self::excerpt`] of a recording that is stored in `pieces`, each with its start in seconds.
    #[doc(hidden)]
    pub fn excerpt_of_pieces(pieces: &[(f64, &Self)], seconds: Range<f64>) -> Option<Excerpt> {
        let engine = pieces.first()?.1.engine.clone();
        let duration = seconds.end - seconds.start;
        let pieces: Vec<_> =
            pieces.iter().map(|(start, piece)| (*start, &piece.bytes[..])).collect();
        let bytes = engine.algorithm().query_of_references(&pieces, seconds)?;
        Some(Excerpt { engine, duration, bytes })
    }

    /// Equal for recordings that decode to the same samples.
    pub fn digest(&self) -> u128 {
        Self::digest_of(&self.bytes, self.duration)
    }

    pub fn digest_of(bytes: &[u8], duration: f64) -> u128 {
        xxhash_rust::xxh3::xxh3_128_with_seed(bytes, duration.to_bits())
    }
}

/// Some seconds of a query, in the denser form that is searched for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Excerpt {
    #[doc(hidden)]
    pub engine: Engine,
    #[doc(hidden)]
    pub duration: f64,
    #[doc(hidden)]
    pub bytes: Vec<u8>,
}

impl Excerpt {
    #[doc(hidden)]
    pub fn from_parts(engine: Engine, duration: f64, bytes: Vec<u8>) -> Self {
        Self { engine, duration, bytes }
    }

    /// Its length in seconds.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// Why it cannot match anything, if it cannot.
    pub fn flaw(&self) -> Option<Reason> {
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
