//! Which of a query's triplets to look up: those likeliest to have survived for what they cost.
//! Spending a budget in this order is what keeps the cost of a search apart from the index's size.

use super::key::{Arm, Reach, TripletShape};
use super::triplet::{QUERY_ZONE, REFERENCE_ZONE, Zones};
use crate::dsp::math::ln;
use crate::dsp::rank::Peak;
use crate::index::Probe;

/// Three of a query's peaks that make a triplet.
#[derive(Clone, Copy)]
pub(super) struct TripletChoice {
    /// The numbers of the anchor and the arms.
    pub peaks: [u32; 3],
    pub placing: ArmPlacing,
}

/// Where a triplet's arms stand in their zone.
#[derive(Clone, Copy)]
pub(super) struct ArmPlacing {
    /// The logarithm of the better arm's place, and of the worse one's.
    pub first: f32,
    pub second: f32,
    /// 1 if an arm is beyond a reference's zone, or else 0.
    pub beyond: f32,
}

/// Calls `each` with the triplets that the best `places` of each zone make.
#[inline]
pub(super) fn for_each_choice(peaks: &[Peak], places: usize, mut each: impl FnMut(TripletChoice)) {
    let by_place: Vec<_> = (0..=places).map(|place| ln(place.max(1) as f32)).collect();
    let mut zones = Zones::new(peaks, QUERY_ZONE, places);
    for (anchor, peak) in peaks.iter().enumerate() {
        zones.pairs(anchor).for_each(|[(first, a), (second, b)]| {
            let beyond = peaks[a.max(b)].quarter - peak.quarter > REFERENCE_ZONE.end() + 2;
            let placing = ArmPlacing {
                first: by_place[first + 1],
                second: by_place[second],
                beyond: f32::from(beyond),
            };
            each(TripletChoice { peaks: [anchor as u32, a as u32, b as u32], placing });
        });
    }
}

pub(super) struct QueryTriplet {
    anchor: u32,
    time: f32,
    pub shape: TripletShape,
    /// Its chance of being in the reference as it was heard.
    pub survival: f32,
    /// The postings that its samples would pass in the whole index.
    pub crowd: f32,
    pub samples: f32,
}

/// The triplet of each of `choices`, which is a chance of survival and three numbers of `peaks`.
/// Their crowds are left for the caller to fill in.
pub(super) fn triplets(
    peaks: &[Peak],
    pitch_error: impl Fn(f32) -> f32,
    choices: impl Iterator<Item = (f32, [u32; 3])>,
) -> Vec<QueryTriplet> {
    let errors: Vec<_> = peaks.iter().map(|peak| pitch_error(peak.cents)).collect();
    let mut triplets = Vec::with_capacity(choices.size_hint().0);
    for (survival, numbers) in choices {
        let [anchor, a, b] = numbers.map(|number| &peaks[number as usize]);
        let shape = TripletShape {
            cents: anchor.cents,
            errors: numbers.map(|number| errors[number as usize]),
            arms: [Arm::new(anchor, a), Arm::new(anchor, b)],
        };
        triplets.push(QueryTriplet {
            anchor: numbers[0],
            time: anchor.time(),
            shape,
            survival,
            crowd: 0.0,
            samples: 0.0,
        });
    }
    triplets
}

/// What looking up one triplet is expected to cost.
struct TripletCost<'a> {
    triplet: &'a QueryTriplet,
    hits: f32,
    /// In hits, with its probes.
    total: f32,
    survival_per_cost: f32,
}

impl<'a> TripletCost<'a> {
    fn new(triplet: &'a QueryTriplet, reach: Reach, probe_cost: f32) -> Self {
        let (hits_per_posting, probes_per_sample) = triplet.shape.extent(reach);
        let hits = hits_per_posting * triplet.crowd;
        let probes = probes_per_sample * triplet.samples;
        let total = hits + probes * probe_cost;
        Self { triplet, hits, total, survival_per_cost: triplet.survival / total }
    }
}

/// A triplet that a pass looks up, with what its hits need to vote.
#[derive(Debug, Clone, Copy)]
pub(super) struct PlannedTriplet {
    /// The anchor's number among the peaks.
    pub anchor: u32,
    pub time: f32,
    pub cents: f32,
    pub pitch_error: f32,
    pub span: f32,
    pub survival: f32,
    /// The logarithm of the odds that one of its hits is true.
    pub odds: f32,
}

pub(super) struct LookupPlan {
    pub reach: Reach,
    /// The length of the query.
    pub frames: f32,
    /// How many hits the whole index is expected to give.
    pub hits: f32,
    pub chosen: Vec<PlannedTriplet>,
    pub probes: Vec<Probe>,
    /// For each probe, its triplet's number in `chosen`.
    pub owners: Vec<u32>,
}

impl LookupPlan {
    /// Chooses triplets until `budget` is spent. A hit costs 1, and a probe `probe_cost`.
    pub fn new(
        triplets: &[QueryTriplet],
        frames: f32,
        reach: Reach,
        budget: f32,
        probe_cost: f32,
    ) -> Self {
        let cost = |triplet| TripletCost::new(triplet, reach, probe_cost);
        let mut costs: Vec<_> = triplets.iter().map(cost).collect();
        costs.sort_unstable_by(|a, b| b.survival_per_cost.total_cmp(&a.survival_per_cost));

        let mut plan = Self {
            reach,
            frames,
            hits: 0.0,
            chosen: Vec::new(),
            probes: Vec::new(),
            owners: Vec::new(),
        };
        let mut spent = 0.0;
        for cost in costs {
            if spent > budget {
                break;
            }
            spent += cost.total;
            plan.add(cost.triplet, cost.hits);
        }
        plan
    }

    fn add(&mut self, triplet: &QueryTriplet, hits: f32) {
        let QueryTriplet { anchor, time, shape, survival, .. } = *triplet;
        self.hits += hits;
        shape.probes(self.reach, &mut self.probes);
        self.owners.resize(self.probes.len(), self.chosen.len() as u32);
        self.chosen.push(PlannedTriplet {
            anchor,
            time,
            cents: shape.cents,
            pitch_error: shape.errors[0],
            span: shape.span(),
            survival,
            odds: ln(survival / (hits + 1.0)),
        });
    }

    /// One more than the highest number of an anchor.
    pub fn anchors(&self) -> usize {
        self.chosen.iter().map(|triplet| triplet.anchor as usize + 1).max().unwrap_or(0)
    }
}
