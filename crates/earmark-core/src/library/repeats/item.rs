//! What a search for repeats finds.

use std::path::PathBuf;

use serde::Serialize;

use crate::Track;

/// Sound that occurs more than once, such as an advert, a jingle or an intro.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RepeatedItem {
    /// Its length in seconds, at its usual speed.
    pub duration: f64,
    /// In the order of the files, and then of time.
    pub occurrences: Vec<Occurrence>,
    /// The index of the occurrence that has the least talk over it and the least damage.
    pub cleanest: usize,
    /// The track that it is, once [`super::Repeats::name`] has found one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<Track>,
}

/// One airing of a [`RepeatedItem`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Occurrence {
    /// The file.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// When it starts, in seconds from the start of the file.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// Whether it is only a part of the item: a cut-down, or an airing that was cut off.
    pub partial: bool,
    /// The item's time at `start`. It is 0 unless the occurrence is partial.
    pub offset: f64,
    /// Above 1, it plays faster than the item usually does.
    pub speed: f64,
    /// The number of its recording in the timeline.
    #[doc(hidden)]
    #[serde(skip)]
    pub recording: usize,
}
