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
    let shared = a.iter().filter(|peak| has_peak_near(b, peak)).count();
    shared as f32 > SHARED_BY_COPIES * a.len().max(b.len()) as f32
}

fn has_peak_near(peaks: &[Evidence], peak: &Evidence) -> bool {
    const NEAR_SECONDS: f32 = 0.03;
    /// About 10 cents, but low notes are placed no better than 2 Hz.
    const NEAR_SHARE: f32 = 0.006;
    const MIN_HERTZ: f32 = 2.0;
    let from = peaks.partition_point(|other| other.time < peak.time - NEAR_SECONDS);
    let mut near = peaks[from..].iter().take_while(|other| other.time <= peak.time + NEAR_SECONDS);
    near.any(|other| (other.hertz - peak.hertz).abs() <= (NEAR_SHARE * peak.hertz).max(MIN_HERTZ))
}
