//! The search ladder: cheap rungs first, and no further than the first clear answer.

use crate::Effort;
use crate::engine::algorithm::{Candidate, Query};
use crate::index::Index;

/// The matches for `query`, best first. A score of `sure` ends the climb.
pub(crate) fn climb(
    query: &mut dyn Query,
    index: &Index,
    effort: Effort,
    sure: f64,
) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for rung in 0..query.rungs(effort) {
        candidates.extend(query.climb(rung, effort, index));
        if candidates.iter().any(|candidate| candidate.score >= sure) {
            break;
        }
    }
    best_first(&mut candidates);
    let mut matches: Vec<_> = (query.accept(candidates).into_iter())
        .filter_map(|accepted| Some(query.polish(index.track(accepted.track)?, accepted)))
        .collect();
    best_first(&mut matches);
    matches
}

/// Ties go to the older track, so that an answer does not depend on how segments were merged.
fn best_first(candidates: &mut [Candidate]) {
    candidates.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.track.cmp(&b.track)));
}
