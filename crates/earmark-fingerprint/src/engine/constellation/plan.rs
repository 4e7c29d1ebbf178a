//! Which of a query's triplets to look up: those likeliest to have survived for what they cost.
//! Spending a budget in this order is what keeps the cost of a search apart from the index's size.

use super::band::Band;
use super::key::{Arm, Reach, Shape};
use super::triplet::{QUERY_ZONE, REFERENCE_ZONE, Zones};
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::index::Probe;

/// The logarithm of a triplet's chance of being in the reference as it was heard, as a sum.
pub(super) struct Survival {
    /// What each peak adds as the anchor, and as an arm.
    pub as_anchor: Vec<f32>,
    pub as_arm: Vec<f32>,
    /// What each of [`Choice::placing`] takes away.
    pub placing: [f32; 3],
}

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

/// The `most` likeliest triplets of `peaks`. Their crowds are left for the caller to fill in.
pub(super) fn likeliest(
    peaks: &[Peak],
    band: &Band,
    survival: &Survival,
    places: usize,
    most: usize,
) -> Vec<Triplet> {
    let (Survival { as_anchor, as_arm, placing: weights }, mut choices) = (survival, Vec::new());
    for_each_choice(peaks, places, |Choice { peaks: numbers, placing }| {
        let [anchor, a, b] = numbers.map(|number| number as usize);
        let placed = weights[0] * placing[0] + weights[1] * placing[1] + weights[2] * placing[2];
        choices.push((as_anchor[anchor] + as_arm[a] + as_arm[b] - placed, numbers));
    });
    if choices.len() > most {
        choices.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
        choices.truncate(most);
    }
    let errors: Vec<_> = peaks.iter().map(|peak| band.pitch_error(peak.cents)).collect();
    let triplet = |(survival, numbers): (f32, [u32; 3])| {
        let [anchor, a, b] = numbers.map(|number| number as usize);
        let (peak, errors) = (&peaks[anchor], [errors[anchor], errors[a], errors[b]]);
        let arms = [Arm::new(peak, &peaks[a]), Arm::new(peak, &peaks[b])];
        Triplet {
            anchor: numbers[0],
            time: peak.time(),
            shape: Shape { cents: peak.cents, errors, arms },
            survival: exp(survival),
            crowd: 0.0,
            samples: 0.0,
        }
    };
    choices.into_iter().map(triplet).collect()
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
}
