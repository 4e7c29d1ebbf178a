//! From the odds of a candidate to its score, and from scores to matches.

use crate::engine::algorithm::Candidate;
use crate::engine::constellation::rival;
use crate::network::{sigmoid, softplus};

/// A score that chance does not reach.
pub(super) const SURE: f32 = 48.0;
/// Up to [`SURE`], a score is this at even odds, and rises this much for each neper of the odds.
const EVEN_SCORE: f32 = 18.0;
const PER_NEPER: f32 = 5.0;
/// A match needs these log odds: a confidence of 0.83.
pub const MIN_LOG_ODDS: f32 = 1.6;
/// The best unrelated candidate usually has lower log odds than these, and then says nothing.
const USUAL_RIVAL: f32 = -2.0;

/// Beyond doubt the odds mean little, so there the score is the `evidence`, which grows with the
/// length of the match.
pub(super) fn score(log_odds: f32, evidence: f32) -> f32 {
    match EVEN_SCORE + PER_NEPER * log_odds {
        score if score < SURE => score,
        score => evidence.max(SURE + (score - SURE) / PER_NEPER),
    }
}

fn log_odds(score: f64) -> f32 {
    (score as f32 - EVEN_SCORE) / PER_NEPER
}

pub(super) fn confidence(score: f64) -> f64 {
    sigmoid(log_odds(score)).into()
}

/// How much a rival of these log odds says against the best candidate, before the model's weight.
pub fn doubt(rival: f32) -> f32 {
    softplus(rival.min(log_odds(SURE.into())) - USUAL_RIVAL)
}

/// `candidates` are best first. The best unrelated track shows what chance gives for this clip in
/// this catalogue, and lowers every score that is not sure.
pub(super) fn accept(mut candidates: Vec<Candidate>, rival_weight: f32) -> Vec<Candidate> {
    rival::keep_best_of_each_track(&mut candidates);
    let doubt =
        rival::best_unrelated(&candidates).map_or(0.0, |other| doubt(log_odds(other.score)));
    // Beside a sure match, a weak one is only music that is alike.
    let is_settled = candidates.first().is_some_and(|best| best.score >= SURE.into());
    candidates.retain_mut(|candidate| {
        if candidate.score >= SURE.into() {
            return true;
        }
        candidate.score -= f64::from(PER_NEPER * rival_weight * doubt);
        !is_settled && log_odds(candidate.score) >= MIN_LOG_ODDS
    });
    candidates
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Alignment, TrackId};

    fn accepted(scores: &[f64]) -> Vec<f64> {
        let candidate = |(id, &score)| Candidate {
            track: TrackId(id),
            alignment: Alignment { offset: 0.0, tempo: 1.0, pitch: 1.0 },
            score,
            evidence: Vec::new(),
        };
        let matches = accept((1..).zip(scores).map(candidate).collect(), 0.5);
        matches.iter().map(|found| found.score.round()).collect()
    }

    #[test]
    fn a_score_gives_back_the_odds_that_it_was_made_from() {
        assert!((confidence(score(9f32.ln(), 500.0).into()) - 0.9).abs() < 1e-3);
        assert_eq!((score(6.0, 10.0), score(8.0, 10.0), score(8.0, 300.0)), (48.0, 50.0, 300.0));
    }

    #[test]
    fn a_close_rival_leaves_only_sure_matches() {
        assert_eq!(accepted(&[32.0, -40.0]), [32.0]);
        // A rival at even odds takes 5 × 0.5 × 2.1 from the score.
        assert_eq!(accepted(&[36.0, 18.0]), [31.0]);
        assert_eq!(accepted(&[29.0, 18.0]), [0.0; 0]);
        assert_eq!(accepted(&[90.0, 60.0, 40.0]), [90.0, 60.0]);
    }
}
