//! Finding every place that holds a clean recording, with its stored peaks as the query.

use std::ops::Range;

use super::evidence::AnalysedClip;
use super::lookup::{self, ScanLimits};
use super::model::Model;
use super::pool::{self, PoolDepth};
use crate::Effort;
use crate::dsp::rank::Peak;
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
/// Frames. In the air, a shorter track makes most of its triplets with the audio around it. So all of
/// its own are looked up, and a single hit is followed.
const SHORT_FRAMES: f32 = 3.0 * FRAMES_PER_SECOND as f32;
const SHORT_DEPTH: PoolDepth = PoolDepth { peaks: 60.0, places: 16, most: 4000, ..DEPTH };
/// Bounds the work on a loop, which fits one track in many places.
const MAX_PER_TRACK: usize = 12;
/// The rank that a peak of each stored tier most likely had.
const RANK_OF_TIER: [u8; 3] = [0, 1, 3];

/// These seconds of a recording, in the form of a query. Its `pieces` are references, each with its
/// start in seconds.
pub(super) fn query_of(pieces: &[(f64, &[u8])], seconds: Range<f64>) -> Vec<u8> {
    let own_peaks = |&(start, reference): &(f64, &[u8])| {
        peaks_in(TrackPeaks::new(reference), seconds.start - start..seconds.end - start)
    };
    let mut peaks: Vec<_> = pieces.iter().flat_map(own_peaks).collect();
    peaks.sort_by_key(|peak| peak.quarter);
    clip::encode(&peaks)
}

/// The peaks of these seconds of a reference, timed from their start, which may be negative.
fn peaks_in(reference: TrackPeaks<'_>, seconds: Range<f64>) -> Vec<Peak> {
    let frames = seconds.start * FRAMES_PER_SECOND..seconds.end * FRAMES_PER_SECOND;
    let blocks = reference.blocks_of(frames.clone());
    let origin = f64::from(blocks.start) * f64::from(BLOCK_FRAMES);
    let first = (4.0 * (frames.start - origin)) as i64;
    let length = (4.0 * (frames.end - frames.start)) as i64;
    let mut peaks = Vec::new();
    reference.read(blocks, &mut peaks);
    peaks.retain(|peak| (first..first + length).contains(&peak.quarter.into()));
    for peak in &mut peaks {
        peak.quarter = (i64::from(peak.quarter) - first) as u32;
        peak.rank = RANK_OF_TIER[usize::from(peak.rank).min(RANK_OF_TIER.len() - 1)];
    }
    peaks
}

/// The places in `index` that may hold some of the query, unchanged or changed as a broadcaster
/// would.
pub(super) fn propose<'i>(
    heard: &AnalysedClip,
    model: &Model,
    index: &'i Index,
) -> Vec<Hypothesis<'i>> {
    let is_short = heard.clip.frames < SHORT_FRAMES;
    let depth = if is_short { SHORT_DEPTH } else { DEPTH };
    let triplets = pool::triplets(heard, depth, index.postings(), model);
    let mut hypotheses = Vec::new();
    for change in [ChangeKind::None, ChangeKind::Speed, ChangeKind::Pitch, ChangeKind::Tempo] {
        let nepers = if change == ChangeKind::None { 0.0 } else { NEAR_BOTH.nepers };
        let pass = SearchPass::new(Effort::Fast, Reach { change, nepers }, depth, WORK);
        let PassWork { budget, checked, .. } = pass.scaled(index.postings()).work;
        let mut plan = lookup::plan(&triplets, heard.clip.frames, pass.reach, budget, index);
        let mut scan =
            lookup::scan(&mut plan, ScanLimits { budget, survivors: f32::INFINITY }, index);
        let voted = lookup::vote(&plan, &mut scan, checked, index).into_iter();
        hypotheses.extend(voted.filter(|hypothesis| is_short || hypothesis.votes >= MIN_VOTES));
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
