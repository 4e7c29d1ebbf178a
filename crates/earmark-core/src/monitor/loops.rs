//! Detects that a track is a loop, so that it is searched less often while it plays.
//!
//! A search finds every turn of a loop, so it costs in proportion to the track's length. Searching
//! at every step would make the cost of a play grow with the square of that length.

use super::parameters::Parameters;

/// A track is a loop once searches have found it elsewhere this many times more than in its place.
const MIN_COUNT: u8 = 4;
/// The count stops here, so that the end of a loop within a track is soon noticed.
const MAX_COUNT: u8 = 6;
/// A loop gets about this many searches from end to end: one at each step, if it lasts two minutes.
const SEARCHES_PER_PLAY: f64 = 48.0;
/// A score below this share of the usual one means that something plays over the loop.
const STEADY_SHARE: f64 = 0.7;

#[derive(Default)]
pub(super) struct LoopDetector {
    count: u8,
    /// The tracker's usual score at a search.
    score: f64,
}

impl LoopDetector {
    /// Takes a search that found the tracker's own track, while the tracker had this `score`.
    pub fn note(&mut self, is_elsewhere: bool, score: f64) {
        self.count = match is_elsewhere {
            true => (self.count + 1).min(MAX_COUNT),
            false => self.count.saturating_sub(1),
        };
        self.score = self.score.midpoint(score);
    }

    /// The seconds to leave between searches, for a track of this `duration` that has this `score`.
    pub fn wait(&self, duration: f64, score: f64, params: Parameters) -> f64 {
        let is_steady = score >= (STEADY_SHARE * self.score).max(params.sure);
        if self.count >= MIN_COUNT && is_steady { duration / SEARCHES_PER_PLAY } else { 0.0 }
    }
}
