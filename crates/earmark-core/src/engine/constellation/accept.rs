//! Deciding which verified candidates are matches.

use crate::Evidence;
use crate::engine::algorithm::Candidate;

/// A score that chance does not reach.
pub(super) const SURE: f32 = 48.0;
/// A match needs this score, and this margin over the best unrelated track.
const LEAST: f32 = 17.0;
const MARGIN: f32 = 8.0;
/// Two tracks with this share of their peaks in the same places are copies or edits of each other.
const SHARED_BY_COPIES: f32 = 0.3;

/// `candidates` are best first.
///
/// A best score that is not sure must stand clear of the best unrelated track's, which shows what
/// chance gives for this clip in this catalogue.
pub(super) fn accept(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    let mut tracks = std::collections::HashSet::new();
    candidates.retain(|candidate| tracks.insert(candidate.track));
    let Some(best) = candidates.first() else { return candidates };
    let chance = candidates[1..].iter().find(|other| !is_copy(&best.evidence, &other.evidence));
    let least = chance
        .map_or(0.0, |other| other.score + f64::from(MARGIN))
        .clamp(LEAST.into(), SURE.into());
    candidates.retain(|candidate| candidate.score >= least);
    candidates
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
