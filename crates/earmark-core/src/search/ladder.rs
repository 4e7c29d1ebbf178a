//! The search ladder: cheap rungs first, and no further than the first clear answer.

use crate::engine::algorithm::{Candidate, Query};
use crate::index::Index;
use crate::{Effort, Result};

/// The accepted candidates of the rungs that `run` is asked for. A score of `sure` ends the climb.
pub(crate) fn climb(
    query: &mut dyn Query,
    effort: Effort,
    sure: f64,
    mut run: impl FnMut(&mut dyn Query, usize) -> Result<Vec<Candidate>>,
) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();
    for rung in 0..query.rungs(effort) {
        candidates.extend(run(query, rung)?);
        if candidates.iter().any(|candidate| candidate.score >= sure) {
            break;
        }
    }
    best_first(&mut candidates);
    Ok(query.accept(candidates))
}

/// The last fit of each accepted candidate, best first.
pub(crate) fn polish(
    query: &mut dyn Query,
    index: &Index,
    accepted: Vec<Candidate>,
) -> Vec<Candidate> {
    let polished = |one: Candidate| Some(query.polish(index.track(one.track)?, one));
    let mut matches: Vec<_> = accepted.into_iter().filter_map(polished).collect();
    best_first(&mut matches);
    matches
}

/// Ties go to the older track, so that an answer does not depend on how segments were merged.
fn best_first(candidates: &mut [Candidate]) {
    candidates.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.track.cmp(&b.track)));
}
