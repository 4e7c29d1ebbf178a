//! Runs the passes of a search from the cheapest to the most expensive, until one gives a clear answer.

use crate::engine::algorithm::{Candidate, Query};
use crate::index::Index;
use crate::{Effort, Result};

/// Calls `run_pass` for each pass, and returns the accepted candidates. A score of `sure` ends the
/// search early.
pub fn run(
    query: &mut dyn Query,
    effort: Effort,
    sure: f64,
    mut run_pass: impl FnMut(&mut dyn Query, usize) -> Result<Vec<Candidate>>,
) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();
    for pass in 0..query.pass_count(effort) {
        candidates.extend(run_pass(query, pass)?);
        if candidates.iter().any(|candidate| candidate.score >= sure) {
            break;
        }
    }
    best_first(&mut candidates);
    Ok(query.accept(candidates))
}

/// The last fit of each accepted candidate, best first.
pub fn polish(query: &mut dyn Query, index: &Index, accepted: Vec<Candidate>) -> Vec<Candidate> {
    let polished = |one: Candidate| Some(query.polish(index.track(one.track)?, one));
    let mut matches: Vec<_> = accepted.into_iter().filter_map(polished).collect();
    best_first(&mut matches);
    matches
}

/// Ties go to the older track, so that an answer does not depend on how segments were merged.
fn best_first(candidates: &mut [Candidate]) {
    candidates.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.track.cmp(&b.track)));
}
