//! The scan and the vote of one pass, done so that the result depends on the tracks in the index
//! and not on how they are divided into segments.

use crate::dsp::math::ln;
use crate::engine::constellation::hits::Hits;
use crate::engine::constellation::key::Reach;
use crate::engine::constellation::pass::BASE_POSTINGS;
use crate::engine::constellation::plan::{Plan, Triplet};
use crate::engine::constellation::vote::{Hypothesis, OffsetVotes};
use crate::index::Index;

/// Probing a small index takes as long as this many hits do. A larger one has more segments, about
/// this power of its size.
const PROBE_COST: f32 = 5.0;
const SEGMENT_GROWTH: f32 = 0.25;
/// A plan's hits are estimates, so it is made for this many times the budget, and scanned in this
/// many parts until the budget is really spent.
const SLACK: f32 = 1.2;
const PARTS: usize = 8;
/// Frames. Hits hold their time in 32 bits, so segments are laid end to end only up to this: some
/// 60,000 songs.
const MAX_TIMELINE: u32 = 1 << 29;

fn probe_cost(index: &Index) -> f32 {
    PROBE_COST * (index.postings() as f32 / BASE_POSTINGS).max(1.0).powf(SEGMENT_GROWTH)
}

pub(super) fn plan(
    triplets: &[Triplet],
    frames: f32,
    reach: Reach,
    budget: f32,
    index: &Index,
) -> Plan {
    Plan::new(triplets, frames, reach, SLACK * budget, probe_cost(index))
}

/// The hits of some segments, laid end to end from the one with this number.
pub(super) struct Timeline {
    first_segment: usize,
    hits: Hits,
}

/// Scans until `budget` is spent, and gives each triplet the odds that its true hits call for.
pub(super) fn scan(plan: &mut Plan, budget: f32, index: &Index) -> Vec<Timeline> {
    let (mut timelines, mut places, mut end) = (Vec::new(), Vec::new(), MAX_TIMELINE);
    for (first_segment, segment) in index.segments().iter().enumerate() {
        if end.saturating_add(segment.positions()) > MAX_TIMELINE {
            timelines.push(Timeline { first_segment, hits: Hits::default() });
            end = 0;
        }
        places.push((segment, timelines.len() - 1, end));
        end = end.saturating_add(segment.positions());
    }
    let (mut counts, mut spent, mut first) = (vec![0u32; plan.chosen.len()], 0.0, 0);
    for part in 1..=PARTS {
        let triplets = (plan.chosen.len() * part / PARTS) as u32;
        let probes = first..plan.owners.partition_point(|&owner| owner < triplets);
        index.request_postings(&plan.probes[probes.clone()]);
        let mut found = 0;
        for &(segment, timeline, start) in &places {
            let hits = timelines[timeline].hits.collect(plan, probes.clone(), segment, start);
            hits.iter().for_each(|hit| counts[hit.triplet as usize] += 1);
            found += hits.len();
        }
        (first, spent) =
            (probes.end, spent + found as f32 + probe_cost(index) * probes.len() as f32);
        if spent > budget {
            break;
        }
    }
    for (triplet, count) in plan.chosen.iter_mut().zip(counts) {
        triplet.odds = ln(triplet.survival / (count as f32 + 1.0));
    }
    timelines
}

/// The `most` promising alignments.
pub(super) fn vote<'a>(
    plan: &Plan,
    timelines: Vec<Timeline>,
    most: usize,
    index: &'a Index,
) -> Vec<Hypothesis<'a>> {
    let mut votes = OffsetVotes::new(plan, most);
    for Timeline { first_segment, mut hits } in timelines {
        votes.count(plan, hits.fully_sorted(), first_segment);
    }
    votes.hypotheses(index, true)
}
