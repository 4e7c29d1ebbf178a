//! One play of a track.

use earmark_core::Track;
use earmark_core::monitor::Play;
use serde::Serialize;

use crate::round;

/// A rounded [`Play`].
#[derive(Debug, Serialize)]
pub struct PlayRow {
    track: Track,
    start: f64,
    end: f64,
    offset: f64,
    tempo: f64,
    pitch: f64,
    score: f64,
    confidence: f64,
    coverage: f64,
    gaps: Vec<[f64; 2]>,
    complete: bool,
    usage: &'static str,
}

impl PlayRow {
    /// The row of `play`.
    pub fn new(play: &Play) -> Self {
        Self {
            track: round::track(&play.track),
            start: round::seconds(play.start),
            end: round::seconds(play.end),
            offset: round::seconds(play.offset),
            tempo: round::factor(play.tempo),
            pitch: round::factor(play.pitch),
            score: round::score(play.score),
            confidence: round::confidence(play.confidence),
            coverage: round::factor(play.coverage),
            gaps: round::gaps(&play.gaps),
            complete: play.complete,
            usage: usage(play.featured),
        }
    }
}

/// What a cue sheet calls this use of music.
pub fn usage(is_featured: bool) -> &'static str {
    if is_featured { "featured" } else { "background" }
}
