//! Deciding which verified candidates are matches.

use crate::engine::algorithm::Candidate;
use crate::engine::constellation::rival;

/// A score that chance does not reach.
pub(super) const SURE: f32 = 48.0;
/// A match needs this score, and this margin over the best unrelated track.
const MIN_SCORE: f32 = 17.0;
const MARGIN: f32 = 8.0;

/// `candidates` are best first.
///
/// A best score that is not sure must stand clear of the best unrelated track's, which shows what
/// chance gives for this clip in this catalogue.
pub(super) fn accept(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    rival::keep_best_of_each_track(&mut candidates);
    let chance = rival::best_unrelated(&candidates);
    let least = chance
        .map_or(0.0, |other| other.score + f64::from(MARGIN))
        .clamp(MIN_SCORE.into(), SURE.into());
    candidates.retain(|candidate| candidate.score >= least);
    candidates
}
