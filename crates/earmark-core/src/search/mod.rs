//! The [`Search`] trait, which identifies audio in a catalogue, a server or a cluster.

#[cfg(test)]
mod accuracy_tests;
mod answer;
mod identify;
mod windows;

use std::path::Path;

use crate::{
    Alignment, Audio, Catalogue, Effort, Engine, Excerpt, Match, Result, Tags, Track, TrackId,
};
pub use answer::Identification;
pub(crate) use identify::{identify, identify_windows};

/// Something that holds fingerprints and finds audio in them, such as a [`crate::Catalogue`].
pub trait Search: Send + Sync {
    /// The engine that excerpts must be made by.
    fn engine(&self) -> &Engine;

    /// The tracks that contain `excerpt`, best first. Offsets are those of its first sample.
    ///
    /// # Errors
    /// `Error::Invalid` if another engine made the excerpt. `Error::Storage` or `Error::Damaged` if
    /// a catalogue cannot be read. `Error::Remote` if a server or cluster fails, and
    /// `Error::Partial`, with the matches found, if only some shards answer.
    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>>;

    /// Compares `excerpt` with each track near an expected alignment, which is far cheaper than a
    /// search. Each track that still exists is returned, in the order given, with a refined
    /// alignment and its score, however low.
    ///
    /// # Errors
    /// As for [`Self::search`].
    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>>;

    /// Identifies the recording in `audio`, of any length. It reads only as much as it needs.
    ///
    /// # Errors
    /// `Error::Read`, `Error::Decode` or `Error::Limit` if the audio cannot be decoded. Otherwise
    /// as for [`Self::search`], except that a partial answer is returned with
    /// [`Identification::missing_shards`]. Silent or short audio is not an error; see
    /// [`Identification::reason`].
    fn identify(&self, audio: Audio) -> Result<Identification> {
        self.identify_with(audio, &IdentifyOptions::default())
    }

    /// Like [`Self::identify`], with options.
    ///
    /// # Errors
    /// As for [`Self::identify`].
    fn identify_with(&self, audio: Audio, options: &IdentifyOptions) -> Result<Identification> {
        identify::identify(self, audio, options)
    }

    /// The catalogue on this machine that answers, if one does. Tagging can then use what it knows
    /// of the files that were added to it. A wrapper around a catalogue should pass this on.
    fn local_catalogue(&self) -> Option<&Catalogue> {
        None
    }
}

/// What tagging asks, which a local catalogue can answer better than a server.
impl dyn Search + '_ {
    /// Finds as many as possible of the tracks that contain a clean `excerpt`. [`Search::search`]
    /// stops at its first confident match, so it returns only a few of many copies.
    pub(crate) fn search_for_copies(&self, excerpt: &Excerpt) -> Result<Vec<Match>> {
        match self.local_catalogue() {
            Some(catalogue) => catalogue.search_for_copies(excerpt),
            None => self.search(excerpt, Effort::Fast),
        }
    }

    /// The track that the local file at `path` was added as, or was found to be a duplicate of, and
    /// the user's edits to its tags.
    pub(crate) fn added_file(&self, path: &Path) -> Result<Option<(Track, Tags)>> {
        self.local_catalogue().map_or(Ok(None), |catalogue| catalogue.added_file(path))
    }
}

/// Options for [`Search::identify_with`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct IdentifyOptions {
    /// How hard to search.
    pub effort: Effort,
    /// Set this for live audio. It searches after every second, to answer as soon as possible.
    pub live: bool,
}
