//! From a paper's score to a candidate with evidence, and from candidates to matches.

use std::collections::HashSet;

use crate::engine::algorithm::Candidate;
use crate::{Alignment, Evidence, TrackId};

/// Together, the features that a query lacks weigh at most this fraction of its score…
const MISSING_SHARE: f32 = 0.25;
/// …and each at most this fraction of one that it has.
const MISSING_WEIGHT: f32 = 0.5;
/// Another track needs this fraction of the best score to count as a version of the recording.
const VERSION_SHARE: f64 = 0.5;

/// A track played from `offset` seconds, at its own tempo and pitch.
pub fn unchanged(offset: f64) -> Alignment {
    Alignment { offset, tempo: 1.0, pitch: 1.0 }
}

/// A feature of a track, `time` seconds into the query, which the query has or lacks.
pub fn mark(time: f64, hertz: f64, found: bool) -> Evidence {
    Evidence { time: time as f32, hertz: hertz as f32, weight: if found { 1.0 } else { -1.0 } }
}

/// A candidate whose score is the number of `marks` that were found.
pub fn counted(track: TrackId, alignment: Alignment, marks: Vec<Evidence>) -> Candidate {
    let found = marks.iter().filter(|mark| mark.weight > 0.0).count();
    scored(track, alignment, found as f64, marks)
}

/// Scales the weights of `marks` so that they add up to `score`.
///
/// The papers' scores count only what was found. Missing features still need some weight, because
/// they show where a play ends.
pub fn scored(
    track: TrackId,
    alignment: Alignment,
    score: f64,
    mut marks: Vec<Evidence>,
) -> Candidate {
    let found: f32 = marks.iter().map(|mark| mark.weight.max(0.0)).sum();
    let lacked: f32 = marks.iter().map(|mark| (-mark.weight).max(0.0)).sum();
    let per = |total: f32, weight: f32| if weight > 0.0 { total / weight } else { 0.0 };
    let total = score as f32;
    let lack_scale = per(MISSING_SHARE * total, lacked).min(per(MISSING_WEIGHT * total, found));
    let find_scale = per(total + lacked * lack_scale, found);
    for mark in &mut marks {
        mark.weight *= if mark.weight > 0.0 { find_scale } else { lack_scale };
    }
    marks.sort_by(|a, b| a.time.total_cmp(&b.time));
    Candidate { track, alignment, score, evidence: marks }
}

/// A `threshold` that holds for queries of up to `usual` seconds, raised for one of `seconds`. The
/// highest chance score grows roughly with the square root of the length.
pub fn for_length(threshold: u32, usual: f64, seconds: f64) -> f64 {
    f64::from(threshold) * (seconds / usual).max(1.0).sqrt()
}

/// The first of each track's `candidates`.
pub fn one_per_track(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    let mut tracks = HashSet::new();
    candidates.retain(|candidate| tracks.insert(candidate.track));
    candidates
}

/// The best of `candidates`, which are best first, and its versions, if they score `min`.
pub fn accept(candidates: Vec<Candidate>, min: f64) -> Vec<Candidate> {
    let mut candidates = one_per_track(candidates);
    let min = min.max(candidates.first().map_or(0.0, |best| best.score * VERSION_SHARE));
    candidates.retain(|candidate| candidate.score >= min && candidate.score > 0.0);
    candidates
}
