//! Asking which recording some sound is, whoever answers.

mod answer;
mod identify;
mod windows;

use std::path::Path;

use crate::{Alignment, Audio, Effort, Engine, Excerpt, Match, Result, Tags, Track, TrackId};
pub use answer::Identification;
pub(crate) use identify::{identify, identify_windows};

/// Something that holds fingerprints and finds sound in them, such as a [`crate::Catalogue`].
pub trait Search: Send + Sync {
    /// The engine that excerpts must be made by.
    fn engine(&self) -> &Engine;

    /// The tracks that hold `excerpt`, best first. Offsets are those of its first sample. A cluster
    /// that has not heard from every shard gives [`crate::Error::Partial`], here and in [`Self::verify`].
    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>>;

    /// Compares `excerpt` with each track near an expected alignment, which is far cheaper than a
    /// search. Each track that still exists comes back, in the order given, with a refined
    /// alignment and its score, however low.
    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>>;

    /// Names the recording in `audio`, of any length. It reads no further than it must.
    fn identify(&self, audio: Audio) -> Result<Identification> {
        self.identify_with(audio, &IdentifyOptions::default())
    }

    /// [`Self::identify`], with options.
    fn identify_with(&self, audio: Audio, options: &IdentifyOptions) -> Result<Identification> {
        identify::identify(self, audio, options)
    }

    /// As many as can be found of the tracks that hold a clean `excerpt`. [`Self::search`] stops
    /// at its first sure answer, so it names only a few of many copies.
    #[doc(hidden)]
    fn search_for_copies(&self, excerpt: &Excerpt) -> Result<Vec<Match>> {
        self.search(excerpt, Effort::Fast)
    }

    /// The track that the local file at `path` was added as, or was found to be a duplicate of,
    /// and the user's edits to its tags. Only a catalogue on this machine knows that.
    #[doc(hidden)]
    fn added_file(&self, _path: &Path) -> Result<Option<(Track, Tags)>> {
        Ok(None)
    }
}

/// How to identify.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct IdentifyOptions {
    /// How hard to search.
    pub effort: Effort,
    /// The sound arrives as it is played: search after every second, to answer as soon as possible.
    pub live: bool,
}
