//! Asking which recording some sound is, whoever answers.

mod answer;
mod identify;
pub(crate) mod passes;
mod windows;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Audio, Engine, Error, Excerpt, Result, Tags, Track, TrackId};
pub use answer::{Alignment, Evidence, Identification, Match, Reason};
pub(crate) use identify::{identify, identify_windows};
pub(crate) use windows::{Window, Windows};

/// Something that holds fingerprints and finds sound in them, such as a [`crate::Catalogue`].
pub trait Search: Send + Sync {
    /// The engine that excerpts must be made by.
    fn engine(&self) -> &Engine;

    /// The tracks that hold `excerpt`, best first. Offsets are those of its first sample. A cluster
    /// that has not heard from every shard gives [`Error::Partial`], here and in [`Self::verify`].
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

/// How long to search before giving up on a clip. A clear match is as quick at every effort.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Effort {
    /// For clean sound, whether or not its speed, tempo or pitch is changed.
    Fast,
    /// Also finds sound under noise and talk.
    #[default]
    Normal,
    /// Several times the work, for the worst clips and the largest catalogues.
    Thorough,
}

impl fmt::Display for Effort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fast => "fast",
            Self::Normal => "normal",
            Self::Thorough => "thorough",
        })
    }
}

impl FromStr for Effort {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        [Self::Fast, Self::Normal, Self::Thorough]
            .into_iter()
            .find(|effort| text.eq_ignore_ascii_case(&effort.to_string()))
            .ok_or_else(|| Error::invalid(text, "an effort is fast, normal or thorough"))
    }
}
