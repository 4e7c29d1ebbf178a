//! Which of a query's triplets to look up: those likeliest to have survived for what they cost.
//! Spending a budget in this order is what keeps the cost of a search apart from the index's size.

use super::clip::Clip;
use super::hits::Hit;
use super::key::{Reach, Shape, pitch_error};
use super::triplet::{Arm, QUERY_ZONE, REFERENCE_ZONE, Zones};
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::index::{Index, Probe};

/// Probing one segment takes as long as this many hits do.
const PROBE_COST: f32 = 4.0;
/// Music bunches at the centres of cells, where queries look too, so they get this many times the
/// hits that even cells would give.
const BUNCHING: f32 = 3.0;
/// The share of its budget by which a plan may overrun.
const OVERRUN: f32 = 0.2;

/// What a peak adds to the logarithm of a triplet's chance of having survived: for each neper that
/// it stands above the floor, and for each neper of the density of peaks at its pitch.
const PROMINENCE: f32 = 0.35;
const RECURRENCE: f32 = 0.6;
/// What it takes away: as the anchor for each rank, and as an arm for each neper of its rank.
const ANCHOR_RANK: f32 = 0.37;
const ARM_RANK: f32 = 0.3;
/// What each neper of the better and of the worse arm's place in the zone takes away.
const FIRST_PLACE: f32 = 0.76;
const SECOND_PLACE: f32 = 1.28;

/// Which triplets a rung chooses from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Depth {
    /// Peaks of a lower rank than this take part.
    pub ranks: u8,
    /// Pairs are made from this many of a zone's best peaks.
    pub places: usize,
    /// Of the triplets that these make, this many of the likeliest are kept.
    pub most: usize,
    /// How strongly the quiet moments of the clip are preferred.
    pub lulls: f32,
}

/// The triplets of one depth.
pub(super) struct Pool {
    pub depth: Depth,
    triplets: Vec<Triplet>,
}

struct Triplet {
    anchor: u32,
    time: f32,
    shape: Shape,
    /// Its chance of being in the reference as it was heard.
    survival: f32,
    /// The postings that its samples would pass in the whole index.
    crowd: f32,
    samples: f32,
}

/// A triplet that a rung looks up, with what its hits need to vote.
#[derive(Debug, Clone, Copy)]
pub(super) struct Chosen {
    /// The anchor's number among the clip's peaks.
    pub anchor: u32,
    pub time: f32,
    pub cents: f32,
    pub pitch_error: f32,
    pub span: f32,
    /// The logarithm of the odds that one of its hits is true.
    pub odds: f32,
}

pub(super) struct Plan {
    pub reach: Reach,
    /// How many hits the whole index is expected to give.
    hits: f32,
    pub chosen: Vec<Chosen>,
    pub probes: Vec<Probe>,
    /// For each probe, its triplet's number in `chosen`.
    pub owners: Vec<u32>,
}

impl Plan {
    /// Gives up the last triplets if a segment, which is this `share` of the index, has shown them
    /// to be far dearer than estimated. `hits` are that segment's, in the order of the probes.
    pub fn economise(&mut self, hits: &[Hit], share: f32, budget: f32) {
        /// A smaller segment says too little about the others.
        const LEAST_SHARE: f32 = 0.05;
        let affordable = share * (self.hits + OVERRUN * budget);
        if let Some(last) = hits.get(affordable as usize).filter(|_| share > LEAST_SHARE) {
            self.probes.truncate(self.owners.partition_point(|&owner| owner <= last.triplet));
        }
    }
}

impl Pool {
    pub fn new(clip: &Clip, depth: Depth, index: &Index) -> Self {
        let (numbers, peaks): (Vec<u32>, Vec<_>) = (0..)
            .zip(clip.peaks.iter().copied())
            .filter(|(_, peak)| peak.rank < depth.ranks)
            .unzip();
        let errors: Vec<_> = peaks.iter().map(|peak| pitch_error(peak.cents)).collect();
        let triplet = |(survival, [anchor, a, b]): (f32, [u32; 3])| {
            let [anchor, a, b] = [anchor as usize, a as usize, b as usize];
            let (peak, errors) = (&peaks[anchor], [errors[anchor], errors[a], errors[b]]);
            let arms = [Arm::new(peak, &peaks[a]), Arm::new(peak, &peaks[b])];
            Triplet {
                anchor: numbers[anchor],
                time: peak.quarter as f32 / 4.0,
                shape: Shape { cents: peak.cents, errors, arms },
                survival: exp(survival),
                crowd: 0.0,
                samples: 0.0,
            }
        };
        let mut triplets: Vec<_> =
            likeliest(clip, &peaks, depth).into_iter().map(triplet).collect();
        measure_crowds(&mut triplets, index);
        Self { depth, triplets }
    }

    /// Chooses triplets until `budget` is spent. A hit costs 1, and a probe of a segment more.
    pub fn plan(&self, reach: Reach, budget: f32, index: &Index) -> Plan {
        let probe_cost = PROBE_COST * index.segments().len() as f32;
        let mut offers: Vec<_> = (self.triplets.iter())
            .map(|triplet| {
                let (hits, probes) = triplet.shape.extent(reach);
                let (hits, probes) = (hits * triplet.crowd, probes * triplet.samples);
                let cost = hits + probes * probe_cost;
                (triplet.survival / cost, cost, hits, triplet)
            })
            .collect();
        offers.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));

        let mut plan =
            Plan { reach, hits: 0.0, chosen: Vec::new(), probes: Vec::new(), owners: Vec::new() };
        let mut spent = 0.0;
        for (_, cost, hits, triplet) in offers {
            if spent > budget {
                break;
            }
            spent += cost;
            plan.hits += hits;
            let Triplet { anchor, time, shape, survival, .. } = *triplet;
            shape.probes(reach, &mut plan.probes);
            plan.owners.resize(plan.probes.len(), plan.chosen.len() as u32);
            let (pitch_error, odds) = (shape.errors[0], ln(survival / (hits + 1.0)));
            plan.chosen.push(Chosen {
                anchor,
                time,
                cents: shape.cents,
                pitch_error,
                span: shape.span(),
                odds,
            });
        }
        plan
    }
}

/// The numbers in `peaks` of the likeliest triplets, each with the logarithm of its chance of having
/// survived, up to a constant. The weights were fitted to damaged clips of real music.
fn likeliest(clip: &Clip, peaks: &[Peak], depth: Depth) -> Vec<(f32, [u32; 3])> {
    // Music's peaks stand out, and come back at one pitch. Those of noise and talk do not.
    // Under talk, it is heard in the pauses.
    let lull = clip.floor.in_lulls();
    let musical = |peak: &Peak| {
        let floor = clip.floor.at(peak.quarter as f32 / 4.0, peak.cents);
        PROMINENCE * (peak.strength - floor).clamp(-1.0, 1.5)
            + RECURRENCE * ln(1000.0 * clip.density(peak.cents))
            - depth.lulls * (floor - lull(peak.cents)).clamp(0.0, 2.0)
    };
    let musical: Vec<_> = peaks.iter().map(musical).collect();
    let as_arm =
        |(peak, musical): (&Peak, &f32)| musical - ARM_RANK * ln(1.0 + f32::from(peak.rank));
    let as_arm: Vec<_> = peaks.iter().zip(&musical).map(as_arm).collect();
    let by_place: Vec<_> = (0..=depth.places).map(|place| ln(place.max(1) as f32)).collect();

    let (mut zones, mut triplets) = (Zones::new(peaks, QUERY_ZONE, depth.places), Vec::new());
    for (anchor, peak) in peaks.iter().enumerate() {
        let as_anchor = musical[anchor] - ANCHOR_RANK * f32::from(peak.rank);
        zones.pairs(anchor).for_each(|[(first, a), (second, b)]| {
            let beyond = peaks[a.max(b)].quarter - peak.quarter > REFERENCE_ZONE.end() + 2;
            let placed = FIRST_PLACE * by_place[first + 1]
                + SECOND_PLACE * by_place[second]
                + f32::from(beyond);
            let survival = as_anchor + as_arm[a] + as_arm[b] - placed;
            triplets.push((survival, [anchor as u32, a as u32, b as u32]));
        });
    }
    if triplets.len() > depth.most {
        triplets.select_nth_unstable_by(depth.most, |a, b| b.0.total_cmp(&a.0));
        triplets.truncate(depth.most);
    }
    triplets
}

/// The largest segment stands for the whole index.
fn measure_crowds(triplets: &mut [Triplet], index: &Index) {
    let Some(largest) = index.segments().iter().max_by_key(|segment| segment.postings()) else {
        return;
    };
    let scale = BUNCHING * index.postings() as f32 / largest.postings().max(1) as f32;
    let (mut probes, mut counts) = (Vec::new(), Vec::new());
    for triplets in triplets.chunks_mut(512) {
        probes.clear();
        counts.clear();
        for triplet in triplets.iter_mut() {
            let before = probes.len();
            triplet.shape.samples(&mut probes);
            triplet.samples = (probes.len() - before) as f32;
        }
        largest.estimate(&probes, &mut counts);
        let mut passing =
            probes.iter().zip(&counts).map(|(probe, count)| count * probe.filter.share());
        for triplet in triplets {
            triplet.crowd = scale * passing.by_ref().take(triplet.samples as usize).sum::<f32>();
        }
    }
}
