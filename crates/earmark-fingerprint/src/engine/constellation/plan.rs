//! Which of a query's triplets to look up: those likeliest to have survived for what they cost.
//! Spending a budget in this order is what keeps the cost of a search apart from the index's size.

use super::key::{Arm, Reach, Shape};
use super::triplet::{QUERY_ZONE, REFERENCE_ZONE, Zones};
use crate::dsp::math::ln;
use crate::dsp::rank::Peak;
use crate::index::Probe;

/// Three of a query's peaks that make a triplet.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// The numbers of the anchor and the arms.
    pub peaks: [u32; 3],
    /// The logarithms of the better and the worse arm's place in the zone, and 1 if an arm is
    /// beyond a reference's zone.
    pub placing: [f32; 3],
}

/// Calls `each` with the triplets that the best `places` of each zone make.
#[inline]
pub(super) fn for_each_choice(peaks: &[Peak], places: usize, mut each: impl FnMut(Choice)) {
    let by_place: Vec<_> = (0..=places).map(|place| ln(place.max(1) as f32)).collect();
    let mut zones = Zones::new(peaks, QUERY_ZONE, places);
    for (anchor, peak) in peaks.iter().enumerate() {
        zones.pairs(anchor).for_each(|[(first, a), (second, b)]| {
            let beyond = peaks[a.max(b)].quarter - peak.quarter > REFERENCE_ZONE.end() + 2;
            let placing = [by_place[first + 1], by_place[second], f32::from(beyond)];
            each(Choice { peaks: [anchor as u32, a as u32, b as u32], placing });
        });
    }
}

pub(super) struct Triplet {
    anchor: u32,
    time: f32,
    pub shape: Shape,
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
) -> Vec<Triplet> {
    let errors: Vec<_> = peaks.iter().map(|peak| pitch_error(peak.cents)).collect();
    let triplet = |(survival, numbers): (f32, [u32; 3])| {
        let [anchor, a, b] = numbers.map(|number| &peaks[number as usize]);
        let errors = numbers.map(|number| errors[number as usize]);
        let shape =
            Shape { cents: anchor.cents, errors, arms: [a, b].map(|arm| Arm::new(anchor, arm)) };
        Triplet {
            anchor: numbers[0],
            time: anchor.time(),
            shape,
            survival,
            crowd: 0.0,
            samples: 0.0,
        }
    };
    choices.map(triplet).collect()
}

/// Keeps the `most` of `items` with the highest scores, in no order.
pub(super) fn keep_best<T>(items: &mut Vec<(f32, T)>, most: usize) {
    if items.len() > most {
        items.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
        items.truncate(most);
    }
}

/// A triplet that a pass looks up, with what its hits need to vote.
#[derive(Debug, Clone, Copy)]
pub(super) struct Chosen {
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

pub(super) struct Plan {
    pub reach: Reach,
    /// The length of the query.
    pub frames: f32,
    /// How many hits the whole index is expected to give.
    pub hits: f32,
    pub chosen: Vec<Chosen>,
    pub probes: Vec<Probe>,
    /// For each probe, its triplet's number in `chosen`.
    pub owners: Vec<u32>,
}

impl Plan {
    /// Chooses triplets until `budget` is spent. A hit costs 1, and a probe `probe_cost`.
    pub fn new(
        triplets: &[Triplet],
        frames: f32,
        reach: Reach,
        budget: f32,
        probe_cost: f32,
    ) -> Self {
        let mut offers: Vec<_> = (triplets.iter())
            .map(|triplet| {
                let (hits, probes) = triplet.shape.extent(reach);
                let (hits, probes) = (hits * triplet.crowd, probes * triplet.samples);
                let cost = hits + probes * probe_cost;
                (triplet.survival / cost, cost, hits, triplet)
            })
            .collect();
        offers.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));

        let (chosen, probes, owners) = Default::default();
        let (mut plan, mut spent) =
            (Self { reach, frames, hits: 0.0, chosen, probes, owners }, 0.0);
        for (_, cost, hits, triplet) in offers {
            if spent > budget {
                break;
            }
            spent += cost;
            plan.hits += hits;
            let Triplet { anchor, time, shape, survival, .. } = *triplet;
            shape.probes(reach, &mut plan.probes);
            plan.owners.resize(plan.probes.len(), plan.chosen.len() as u32);
            plan.chosen.push(Chosen {
                anchor,
                time,
                cents: shape.cents,
                pitch_error: shape.errors[0],
                span: shape.span(),
                survival,
                odds: ln(survival / (hits + 1.0)),
            });
        }
        plan
    }

    /// One more than the highest number of an anchor.
    pub fn anchors(&self) -> usize {
        self.chosen.iter().map(|triplet| triplet.anchor as usize + 1).max().unwrap_or(0)
    }
}
