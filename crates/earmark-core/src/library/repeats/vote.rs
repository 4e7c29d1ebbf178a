//! From the hits of triplets to guesses at a repeat.

use std::cmp::Reverse;

use earmark_support::statistics::median;

use super::index::TripletHit;
use super::timeline::TICKS_PER_SECOND;

/// Hits agree if their lags follow each other this closely.
const MAX_LAG_STEP_TICKS: u32 = 20;
/// A guess needs hits at this many moments. Chance often gives two.
const MIN_VOTES: usize = 3;
/// Bounds the work on a loop, which fits in very many places.
const MAX_GUESSES: usize = 12;

/// The audio at `time` may also be at `other`, `stretch` times as long and `shift` cents higher.
pub(super) struct LinkGuess {
    pub time: f64,
    pub other: f64,
    pub stretch: f64,
    pub shift: f32,
}

/// The alignments on which most of the hits agree, best first.
pub(super) fn guesses(hits: &mut [TripletHit]) -> impl Iterator<Item = LinkGuess> {
    hits.sort_unstable_by_key(|hit| hit.lag);
    let runs = hits.chunk_by(|a, b| b.lag - a.lag <= MAX_LAG_STEP_TICKS);
    let mut guesses: Vec<_> = runs.filter(|run| run.len() >= MIN_VOTES).filter_map(vote).collect();
    guesses.sort_by_key(|(votes, _)| Reverse(*votes));
    guesses.into_iter().take(MAX_GUESSES).map(|(_, guess)| guess)
}

/// The guess that a run of hits with similar lags makes, and its votes.
fn vote(run: &[TripletHit]) -> Option<(usize, LinkGuess)> {
    let middle = run[run.len() / 2];
    let guess = LinkGuess {
        time: f64::from(middle.tick) / TICKS_PER_SECOND,
        other: f64::from(middle.tick - middle.lag) / TICKS_PER_SECOND,
        stretch: median(run.iter().map(|hit| hit.stretch.into()))?,
        shift: median(run.iter().map(|hit| hit.shift.into()))? as f32,
    };
    let mut moments: Vec<_> = run.iter().map(|hit| hit.tick).collect();
    moments.sort_unstable();
    moments.dedup();
    (moments.len() >= MIN_VOTES).then_some((moments.len(), guess))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hit(tick: u32, lag: u32) -> TripletHit {
        TripletHit { tick, lag, shift: 0.0, stretch: 1.0 }
    }

    #[test]
    fn a_guess_needs_hits_with_similar_lags_at_three_moments() {
        let mut agreeing = [hit(5000, 2490), hit(5100, 2500), hit(5200, 2510)];
        let guess = guesses(&mut agreeing).next().unwrap();
        assert_eq!((guess.time, guess.other), (20.4, 10.4));
        assert_eq!(guesses(&mut [hit(5000, 2490), hit(5000, 2500), hit(5200, 2510)]).count(), 0);
        assert_eq!(guesses(&mut [hit(5000, 2490), hit(5100, 2500), hit(5200, 2600)]).count(), 0);
    }

    #[test]
    fn a_loop_gives_only_a_dozen_guesses() {
        let run = |bar: u32| (0..3).map(move |moment| hit(50_000 + moment, 500 * bar));
        assert_eq!(guesses(&mut Vec::from_iter((1..50).flat_map(run))).count(), 12);
    }
}
