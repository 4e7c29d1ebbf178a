//! One clip's search: the stages of a pass, joined.

use std::cell::OnceCell;

use super::passes::PASSES;
use super::pool::{self, V1PoolDepth};
use super::{accept, likelihood};
use crate::dsp::math::ln;
use crate::dsp::rank::Peak;
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::constellation::change::Warp;
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::hits::{self, MAX_HITS, TripletHit};
use crate::engine::constellation::pair::PeakPair;
use crate::engine::constellation::pass::SearchPass;
use crate::engine::constellation::plan::{LookupPlan, QueryTriplet};
use crate::engine::constellation::quick::EvidenceMap;
use crate::engine::constellation::verify::PeakComparison;
use crate::engine::constellation::vote::{Hypothesis, OffsetVotes};
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort};

/// Probing one segment takes as long as this many hits do.
const PROBE_COST: f32 = 4.0;
/// The hits in any segment of this version fit into one stretch of this many bits.
const WHOLE_SEGMENT_BITS: u32 = 29;
/// The share of its budget by which a plan may overrun.
const OVERRUN: f32 = 0.2;
/// In the quick check: the likelihood ratio at a peak's very place, when chance gives one peak per
/// square tolerance, and what each rank takes from its logarithm.
const BELL_HEIGHT: f32 = 0.4;
const PER_RANK: f32 = 0.05;

pub(super) struct V1Searcher {
    clip: ClipPeaks,
    pool: Option<(V1PoolDepth, Vec<QueryTriplet>)>,
    /// Painted only when a pass needs it, which the first does not.
    map: OnceCell<EvidenceMap>,
}

impl V1Searcher {
    pub fn new(clip: ClipPeaks) -> Self {
        Self { clip, pool: None, map: OnceCell::new() }
    }

    fn propose<'a>(
        &mut self,
        pass: &SearchPass<V1PoolDepth>,
        index: &'a Index,
    ) -> Vec<Hypothesis<'a>> {
        self.pool.take_if(|(depth, _)| *depth != pass.depth);
        let (_, triplets) = (self.pool)
            .get_or_insert_with(|| (pass.depth, pool::triplets(&self.clip, pass.depth, index)));
        let probe_cost = PROBE_COST * index.segments().len() as f32;
        let mut plan =
            LookupPlan::new(triplets, self.clip.frames, pass.reach, pass.work.budget, probe_cost);
        index.request_postings(&plan.probes);
        let mut votes = OffsetVotes::new(&plan, pass.max_hypotheses());
        let mut hits = Vec::new();
        let mut spare = Vec::new();
        for (start, segment) in index.timeline() {
            let share = segment.postings() as f32 / index.postings() as f32;
            hits.clear();
            hits::scan(&plan, 0..plan.probes.len(), segment, &mut |found| {
                hits.extend(found.iter().map(place_in_segment).take(MAX_HITS - hits.len()));
            });
            economise(&mut plan, &hits, share, pass.work.budget);
            hits::sort_by_centre(&mut hits, &mut spare);
            votes.count(&plan, &hits, start);
        }
        votes.hypotheses(index)
    }

    fn map(&self) -> &EvidenceMap {
        let height = |peak: &Peak| {
            ln(1.0 + BELL_HEIGHT / self.clip.chance(peak.cents)) - PER_RANK * f32::from(peak.rank)
        };
        self.map.get_or_init(|| {
            EvidenceMap::new(&self.clip, &self.clip.peaks.iter().map(height).collect::<Vec<_>>())
        })
    }

    fn comparison(
        &self,
        track: &StoredTrack<'_>,
        near: &Warp,
    ) -> PeakComparison<'_, impl Fn(&mut [PeakPair]) -> f32> {
        PeakComparison::new(&self.clip, track.fingerprint, near, |pairs: &mut [PeakPair]| {
            likelihood::weigh(pairs, &self.clip)
        })
    }
}

fn place_in_segment(&(position, hit): &(u32, TripletHit)) -> TripletHit {
    hit.placed(position.into(), WHOLE_SEGMENT_BITS).1
}

/// Gives up the last triplets if a segment, which is this `share` of the index, has shown them to
/// cost far more than was estimated. `hits` are that segment's, in the order of the probes.
fn economise(plan: &mut LookupPlan, hits: &[TripletHit], share: f32, budget: f32) {
    /// A smaller segment says too little about the others.
    const MIN_SHARE: f32 = 0.05;
    let affordable = share * (plan.hits + OVERRUN * budget);
    if let Some(last) = hits.get(affordable as usize).filter(|_| share > MIN_SHARE) {
        plan.probes.truncate(plan.owners.partition_point(|&owner| owner <= last.triplet));
    }
}

impl Query for V1Searcher {
    fn pass_count(&self, effort: Effort) -> usize {
        SearchPass::count(PASSES, effort)
    }

    fn run_pass(&mut self, number: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let Some(pass) = PASSES.get(number) else { return Vec::new() };
        let pass = pass.scaled(index.postings());
        let hypotheses = self.propose(&pass, index);
        let verify = |Hypothesis { track, change, warp, pivot, .. }| {
            let fit = self.comparison(&track, &warp).fit(change, warp, pivot);
            fit.candidate(track.id, likelihood::score(&fit, &self.clip), &self.clip)
        };
        pass.shortlist(hypotheses, index, || self.map()).into_iter().map(verify).collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let warp = Warp::from(expected);
        let fit = self.comparison(&track, &warp).follow(warp);
        // The change was expected, so it costs nothing.
        fit.candidate(track.id, fit.evidence, &self.clip)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        accept::accept(candidates)
    }

    fn polish(&mut self, track: StoredTrack<'_>, accepted: Candidate) -> Candidate {
        let warp = Warp::from(accepted.alignment);
        let fit = self.comparison(&track, &warp).polish(warp);
        let score = likelihood::score(&fit, &self.clip).max(accepted.score as f32);
        fit.candidate(track.id, score, &self.clip)
    }
}
