//! What became of a recording that was added.

use crate::{Reason, Track};

/// The result of storing one file or fingerprint.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It is a new track.
    New(Track),
    /// The file's audio has changed, so it is a new track instead of the old one.
    Replaced(Track),
    /// Its track was already stored, and has new tags.
    Retagged(Track),
    /// Its track was stored from a file that is no longer there, and now has this path.
    Moved(Track),
    /// It is the same audio as this track, which was stored from another file.
    Duplicate(Track),
    /// Its track was already stored, and nothing has changed.
    Unchanged(Track),
    /// No query could find it, so it was not stored.
    Skipped(Reason),
}

impl Outcome {
    /// Its name in lower case, as `earmark add` prints it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::New(_) => "new",
            Self::Replaced(_) => "replaced",
            Self::Retagged(_) => "retagged",
            Self::Moved(_) => "moved",
            Self::Duplicate(_) => "duplicate",
            Self::Unchanged(_) => "unchanged",
            Self::Skipped(_) => "skipped",
        }
    }

    /// The track that holds the audio now.
    pub fn track(&self) -> Option<&Track> {
        match self {
            Self::New(track)
            | Self::Replaced(track)
            | Self::Retagged(track)
            | Self::Moved(track)
            | Self::Duplicate(track)
            | Self::Unchanged(track) => Some(track),
            Self::Skipped(_) => None,
        }
    }
}
