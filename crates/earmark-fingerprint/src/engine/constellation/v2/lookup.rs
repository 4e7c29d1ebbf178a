//! The scan and the vote of one pass, done so that the result depends on the tracks in the index
//! and not on how they are divided into segments.

use crate::dsp::math::ln;
use crate::engine::constellation::hits::{self, MAX_HITS, TripletHit};
use crate::engine::constellation::key::Reach;
use crate::engine::constellation::pass::BASE_POSTINGS;
use crate::engine::constellation::plan::{LookupPlan, QueryTriplet};
use crate::engine::constellation::vote::{Hypothesis, OffsetVotes};
use crate::index::Index;

/// A probe takes as long as this many hits do: in a small index, and this many more for each neper
/// by which an index is larger, since less of it is then in the processor's caches.
const PROBE_COST: f32 = 5.0;
const PROBE_COST_PER_NEPER: f32 = 0.7;
/// A plan's hits are estimates, so it is made for this many times the budget, and scanned in this
/// many parts until the budget is really spent.
const SLACK: f32 = 1.2;
const PARTS: usize = 16;
/// Hits are sorted a stretch of the timeline at a time, which keeps them in the processor's cache.
/// A stretch has 2 to this power of frames: some 1,100 songs.
const STRETCH_BITS: u32 = 24;

/// When a scan ends.
#[derive(Debug, Clone, Copy)]
pub(super) struct ScanLimits {
    /// In hits.
    pub budget: f32,
    /// It has looked up so many triplets that this many of them should have survived.
    pub survivors: f32,
}

/// What a scan found.
pub(super) struct ScannedHits {
    /// The hits in each stretch of the index's timeline.
    stretches: Vec<Vec<TripletHit>>,
    /// The share of its budget that it needed.
    pub share: f32,
}

impl ScannedHits {
    /// Each hit with its frame on the index's timeline. The vote leaves them in that order.
    pub fn hits(&self) -> impl Iterator<Item = (u64, TripletHit)> {
        (0u64..).zip(&self.stretches).flat_map(|(number, hits)| {
            let start = number << STRETCH_BITS;
            hits.iter().map(move |hit| (start.saturating_add_signed(hit.frame()), *hit))
        })
    }
}

fn probe_cost(index: &Index) -> f32 {
    PROBE_COST + PROBE_COST_PER_NEPER * ln((index.postings() as f32 / BASE_POSTINGS).max(1.0))
}

pub(super) fn plan(
    triplets: &[QueryTriplet],
    frames: f32,
    reach: Reach,
    budget: f32,
    index: &Index,
) -> LookupPlan {
    LookupPlan::new(triplets, frames, reach, SLACK * budget, probe_cost(index))
}

/// Scans up to the `limits`, and gives each triplet the odds that its true hits call for.
pub(super) fn scan(plan: &mut LookupPlan, limits: ScanLimits, index: &Index) -> ScannedHits {
    // A hit's centre may be a little beyond the end. Only that of a damaged posting is further on.
    let mut stretches = vec![Vec::new(); (index.positions() >> STRETCH_BITS) as usize + 2];
    let mut counts = vec![0u32; plan.chosen.len()];
    let mut found = 0;
    let mut first = 0;
    let mut share = 1.0;
    for part in 1..=PARTS {
        let triplets = plan.chosen.len() * part / PARTS;
        let probes = first..plan.owners.partition_point(|&owner| owner < triplets as u32);
        index.request_postings(&plan.probes[probes.clone()]);
        for (start, segment) in index.timeline() {
            hits::scan(plan, probes.clone(), segment, &mut |hits| {
                for &(position, hit) in hits.iter().take(MAX_HITS - found) {
                    let (stretch, hit) = hit.placed(start + u64::from(position), STRETCH_BITS);
                    if let Some(stretch) = stretches.get_mut(stretch) {
                        stretch.push(hit);
                    }
                    counts[hit.triplet as usize] += 1;
                }
                found = (found + hits.len()).min(MAX_HITS);
            });
        }
        first = probes.end;
        let spent = (found as f32 + probe_cost(index) * first as f32) / limits.budget;
        if spent > 1.0 {
            break;
        }
        if plan.chosen[..triplets].iter().map(|one| one.survival).sum::<f32>() > limits.survivors {
            share = spent;
            break;
        }
    }
    for (triplet, count) in plan.chosen.iter_mut().zip(counts) {
        triplet.odds = ln(triplet.survival / (count as f32 + 1.0));
    }
    ScannedHits { stretches, share }
}

/// The `most` promising alignments.
pub(super) fn vote<'a>(
    plan: &LookupPlan,
    scan: &mut ScannedHits,
    most: usize,
    index: &'a Index,
) -> Vec<Hypothesis<'a>> {
    let mut votes = OffsetVotes::new(plan, most);
    let mut spare = Vec::new();
    for (number, hits) in (0..).zip(&mut scan.stretches).filter(|(_, hits)| !hits.is_empty()) {
        hits::sort_fully(hits, &mut spare);
        votes.count(plan, hits, number << STRETCH_BITS);
    }
    votes.hypotheses(index)
}

#[cfg(test)]
pub(super) mod tests {
    use std::io::Cursor;
    use std::sync::Arc;

    use super::*;
    use crate::TrackId;
    use crate::engine::algorithm::{Algorithm, Purpose};
    use crate::engine::constellation::pass::UNCHANGED;
    use crate::engine::constellation::v2::evidence::AnalysedClip;
    use crate::engine::constellation::v2::model::Model;
    use crate::engine::constellation::v2::pool::{self, PoolDepth};
    use crate::engine::constellation::v2::{ConstellationV2, decode_clip};
    use crate::index::{IndexEntry, IndexedTrack, MAX_POSITIONS, Segment, TrackSet, write_new};

    const RATE: usize = 12_000;
    const BUDGET: f32 = 1e5;

    fn extract(samples: &[f32], purpose: Purpose) -> Vec<u8> {
        let mut extractor = ConstellationV2.extractor(purpose);
        extractor.push(samples);
        extractor.finish()
    }

    pub fn segment(id: u64, fingerprint: &[u8], entries: &[IndexEntry]) -> Arc<Segment> {
        let mut file = Cursor::new(Vec::new());
        let keys = ConstellationV2.profile().key_format();
        let track = IndexedTrack { id: TrackId(id), fingerprint, entries };
        write_new(&mut file, keys, &[track], <[_]>::sort_unstable).unwrap();
        Arc::new(Segment::new("segment".as_ref(), Box::new(file.into_inner())).unwrap())
    }

    /// Track 9 comes after `fillers` segments that are full of time. The plan is for 4 s of it, from
    /// frame 125.
    pub fn index_and_plan(fillers: u64) -> (Index, LookupPlan) {
        let samples = earmark_synth::music(1, 8.0).samples;
        let track = extract(&samples, Purpose::Reference);
        let model = Model::fitted();
        let end = [IndexEntry { key: 0, detail: 0, position: MAX_POSITIONS as u32 - 1 }];
        let mut segments: Vec<_> = (1..=fillers).map(|id| segment(id, &[], &end)).collect();
        segments.push(segment(9, &track, &ConstellationV2.entries(&track).unwrap()));
        let index = Index::new(segments, TrackSet::default());
        let clip = decode_clip(&extract(&samples[2 * RATE..6 * RATE], Purpose::Query), 4.0);
        let heard = AnalysedClip::new(clip.unwrap(), &model.peak);
        let triplets = pool::triplets(
            &heard,
            PoolDepth { peaks: 50.0, places: 8, most: 3000, ..PoolDepth::PLAIN },
            index.postings(),
            model,
        );
        let plan = plan(&triplets, heard.clip.frames, UNCHANGED, BUDGET, &index);
        (index, plan)
    }

    /// The share of the budget that was needed, and the track and offset with the most votes.
    fn search(index: &Index, plan: &mut LookupPlan, survivors: f32) -> (f32, u64, f64) {
        let mut scan = scan(plan, ScanLimits { budget: BUDGET, survivors }, index);
        let share = scan.share;
        let hypotheses = vote(plan, &mut scan, 10, index);
        let best = hypotheses.iter().max_by(|a, b| a.votes.total_cmp(&b.votes)).unwrap();
        (share, best.track.id.0, best.warp.offset.round())
    }

    #[test]
    fn a_track_is_placed_beyond_the_times_that_a_hit_can_hold() {
        let (index, mut plan) = index_and_plan(4);
        assert_eq!(search(&index, &mut plan, f32::INFINITY), (1.0, 9, 125.0));
    }

    #[test]
    fn a_clear_clip_is_found_by_a_scan_that_ends_early() {
        let (index, mut plan) = index_and_plan(0);
        let (share, track, offset) = search(&index, &mut plan, 4.0);
        assert!(share < 0.05, "{share}");
        assert_eq!((track, offset), (9, 125.0));
    }
}
