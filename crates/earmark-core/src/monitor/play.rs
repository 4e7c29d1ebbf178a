//! What a monitor reports.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Track;

/// One airing of a track. Times are seconds from the source's first sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Play {
    /// The track.
    pub track: Track,
    /// When it starts.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// The track's time at `start`.
    pub offset: f64,
    /// Above 1, it played faster than the track. This is the mean, if it drifted.
    pub tempo: f64,
    /// Above 1, it was higher in pitch than the track.
    pub pitch: f64,
    /// The strength of the evidence over the whole play, in the units of [`crate::Match::score`].
    pub score: f64,
    /// The chance, from 0 to 1, that the track is right, as in [`crate::Match::confidence`].
    #[serde(default)]
    pub confidence: f64,
    /// The share of the track that was heard, from 0 to 1.
    #[serde(default)]
    pub coverage: f64,
    /// The stretches between the first and the last heard moment that were not heard, each as its
    /// start and end in the track's seconds.
    #[serde(default)]
    pub gaps: Vec<[f64; 2]>,
    /// Whether the whole track aired, with all that is in it.
    #[serde(default)]
    pub complete: bool,
    /// Whether the track was the main audio for most of the play, rather than a background to talk
    /// or other audio.
    #[serde(default)]
    pub featured: bool,
    /// The parts of it in which the track is heard, in time order.
    #[serde(skip)]
    pub(crate) passages: Vec<Passage>,
}

/// A stretch of the source, and the stretch of a track that it is.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Passage {
    pub source: Range<f64>,
    pub track: Range<f64>,
    /// The source's times of the features that were heard.
    pub heard: Vec<f64>,
}

/// What a [`super::Monitor`] has found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A track has been recognised, and this is its play so far. More audio may yet show that it
    /// is another version, so only [`Event::Ended`] belongs in a log.
    Started(Play),
    /// A play is over, and will not be revised.
    Ended(Play),
    /// No play covers these seconds of the source.
    Unidentified(Range<f64>),
    /// What those seconds hold. It directly follows each [`Event::Unidentified`].
    Classified {
        /// The same seconds.
        span: Range<f64>,
        /// Whether they are music, rather than talk, noise or silence.
        is_music: bool,
    },
}
