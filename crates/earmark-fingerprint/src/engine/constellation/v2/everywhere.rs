//! Finding every place that holds a clean recording, with its stored peaks as the query.

use std::ops::Range;

use super::evidence::AnalysedClip;
use super::lookup::{self, ScanLimits};
use super::model::Model;
use super::pool::{self, PoolDepth};
use crate::Effort;
use crate::engine::constellation::band::FRAMES_PER_SECOND;
use crate::engine::constellation::change::ChangeKind;
use crate::engine::constellation::clip;
use crate::engine::constellation::key::Reach;
use crate::engine::constellation::pass::{NEAR_BOTH, PassWork, SearchPass};
use crate::engine::constellation::reference::{BLOCK_FRAMES, TrackPeaks};
use crate::engine::constellation::vote::Hypothesis;
use crate::index::Index;

/// About the triplets that a reference files.
const DEPTH: PoolDepth = PoolDepth { peaks: 25.0, places: 4, most: 1500, ..PoolDepth::PLAIN };
/// The budget leaves room for the true hits of hundreds of places.
const WORK: PassWork = PassWork { budget: 60_000.0, checked: 10_000, verified: 0 };
/// Half a second of a true match gives more.
const MIN_VOTES: f32 = 2.9;
/// Bounds the work on a loop, which fits one track in many places.
const MAX_PER_TRACK: usize = 12;
/// The rank that a peak of each stored tier most likely had.
const RANK_OF_TIER: [u8; 3] = [0, 1, 3];

/// These seconds of a reference, in the form of a query.
pub(super) fn query_of(reference: &[u8], seconds: Range<f64>) -> Vec<u8> {
    let frames = seconds.start * FRAMES_PER_SECOND..seconds.end * FRAMES_PER_SECOND;
    let reference = TrackPeaks::new(reference);
    let mut peaks = Vec::new();
    let blocks = reference.blocks_of(frames.clone());
    let origin = f64::from(blocks.start) * f64::from(BLOCK_FRAMES);
    let first = (4.0 * (frames.start - origin)) as u32;
    let end = (4.0 * (frames.end - origin)) as u32;
    reference.read(blocks, &mut peaks);
    peaks.retain(|peak| (first..end).contains(&peak.quarter));
    peaks.sort_by_key(|peak| peak.quarter);
    for peak in &mut peaks {
        peak.quarter -= first;
        peak.rank = RANK_OF_TIER[usize::from(peak.rank).min(RANK_OF_TIER.len() - 1)];
    }
    clip::encode(&peaks)
}

/// The places in `index` that may hold some of the query, unchanged or changed as a broadcaster
/// would.
pub(super) fn propose<'i>(
    heard: &AnalysedClip,
    model: &Model,
    index: &'i Index,
) -> Vec<Hypothesis<'i>> {
    let triplets = pool::triplets(heard, DEPTH, index.postings(), model);
    let mut hypotheses = Vec::new();
    for change in [ChangeKind::None, ChangeKind::Speed, ChangeKind::Pitch, ChangeKind::Tempo] {
        let nepers = if change == ChangeKind::None { 0.0 } else { NEAR_BOTH.nepers };
        let pass = SearchPass::new(Effort::Fast, Reach { change, nepers }, DEPTH, WORK);
        let PassWork { budget, checked, .. } = pass.scaled(index.postings()).work;
        let mut plan = lookup::plan(&triplets, heard.clip.frames, pass.reach, budget, index);
        let mut scan =
            lookup::scan(&mut plan, ScanLimits { budget, survivors: f32::INFINITY }, index);
        let voted = lookup::vote(&plan, &mut scan, checked, index).into_iter();
        hypotheses.extend(voted.filter(|hypothesis| hypothesis.votes >= MIN_VOTES));
    }
    hypotheses.sort_by(|a, b| a.track.id.cmp(&b.track.id).then(b.votes.total_cmp(&a.votes)));
    hypotheses.chunk_by(|a, b| a.track.id == b.track.id).flat_map(distinct).collect()
}

/// The best of one track's `hypotheses` at each place.
fn distinct<'i>(hypotheses: &[Hypothesis<'i>]) -> Vec<Hypothesis<'i>> {
    let mut kept = Vec::<Hypothesis<'i>>::new();
    for next in hypotheses {
        if kept.len() < MAX_PER_TRACK && !kept.iter().any(|better| better.is_at(next)) {
            kept.push(*next);
        }
    }
    kept
}
