//! Which other candidates are copies of the best one, and which show what chance gives.

use std::collections::HashSet;

use crate::Evidence;
use crate::engine::algorithm::Candidate;

/// Two tracks with this share of their peaks in the same places are copies or edits of each other.
const SHARED_BY_COPIES: f32 = 0.3;

/// `candidates` are best first.
pub(super) fn keep_best_of_each_track(candidates: &mut Vec<Candidate>) {
    let mut tracks = HashSet::new();
    candidates.retain(|candidate| tracks.insert(candidate.track));
}

/// Of `candidates`, which are best first and one for each track, the best that is no copy of the first.
pub(super) fn best_unrelated(candidates: &[Candidate]) -> Option<&Candidate> {
    let (best, others) = candidates.split_first()?;
    others.iter().find(|other| !is_copy(&best.evidence, &other.evidence))
}

/// Whether two tracks expect the same peaks of the query, heard or not. Both are in time order.
fn is_copy(a: &[Evidence], b: &[Evidence]) -> bool {
    /// Seconds, and a share of the frequency.
    const NEAR: (f32, f32) = (0.03, 0.006);
    let shared = a.iter().filter(|peak| {
        let from = b.partition_point(|other| other.time < peak.time - NEAR.0);
        let mut near = b[from..].iter().take_while(|other| other.time <= peak.time + NEAR.0);
        near.any(|other| (other.hertz - peak.hertz).abs() <= (NEAR.1 * peak.hertz).max(2.0))
    });
    shared.count() as f32 > SHARED_BY_COPIES * a.len().max(b.len()) as f32
}
