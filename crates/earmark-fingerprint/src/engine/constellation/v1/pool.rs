//! The triplets that a pass chooses from. The weights were fitted to damaged clips of game music.

use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::engine::constellation::best::keep_best;
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::plan::{self, ArmPlacing, QueryTriplet, TripletChoice};
use crate::index::Index;

/// Music bunches at the centres of cells, where queries look too, so they get this many times the
/// hits that even cells would give.
const BUNCHING: f32 = 3.0;

/// What a peak adds to the logarithm of a triplet's chance of having survived: for each neper that
/// it stands above the floor, and for each neper of the density of peaks at its pitch.
const PROMINENCE: f32 = 0.35;
const RECURRENCE: f32 = 0.6;
/// What it takes away: as the anchor for each rank, and as an arm for each neper of its rank.
const ANCHOR_RANK: f32 = 0.37;
const ARM_RANK: f32 = 0.3;
/// What each of [`TripletChoice::placing`] takes away.
const PLACING: ArmPlacing = ArmPlacing { first: 0.76, second: 1.28, beyond: 1.0 };

/// Which triplets a pass chooses from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct V1PoolDepth {
    /// Peaks of a lower rank than this take part.
    pub ranks: u8,
    /// Pairs are made from this many of a zone's best peaks.
    pub places: usize,
    /// Of the triplets that these make, this many of the likeliest are kept.
    pub most: usize,
    /// How strongly the quiet moments of the clip are preferred.
    pub lulls: f32,
}

pub(super) fn triplets(clip: &ClipPeaks, depth: V1PoolDepth, index: &Index) -> Vec<QueryTriplet> {
    let peaks: Vec<_> = clip.peaks.iter().copied().filter(|peak| peak.rank < depth.ranks).collect();
    let (as_anchor, as_arm) = survival(clip, &peaks, depth);
    let mut choices = Vec::new();
    plan::for_each_choice(&peaks, depth.places, |TripletChoice { peaks: numbers, placing }| {
        let [anchor, a, b] = numbers.map(|number| number as usize);
        let placed = PLACING.first * placing.first
            + PLACING.second * placing.second
            + PLACING.beyond * placing.beyond;
        choices.push((as_anchor[anchor] + as_arm[a] + as_arm[b] - placed, numbers));
    });
    keep_best(&mut choices, depth.most);
    let choices = choices.into_iter().map(|(survival, numbers)| (exp(survival), numbers));
    let mut triplets = plan::triplets(&peaks, |cents| clip.band.pitch_error(cents), choices);
    measure_crowds(&mut triplets, index);
    triplets
}

/// What each peak adds as an anchor, and as an arm. Music's peaks stand out, and come back at one
/// pitch. Those of noise and talk do not. Under talk, it is heard in the pauses.
fn survival(clip: &ClipPeaks, peaks: &[Peak], depth: V1PoolDepth) -> (Vec<f32>, Vec<f32>) {
    let lull = clip.floor.in_lulls();
    let roles = |peak: &Peak| {
        let floor = clip.floor.at(peak.time(), peak.cents);
        let rank = f32::from(peak.rank);
        let musical = PROMINENCE * (peak.strength - floor).clamp(-1.0, 1.5)
            + RECURRENCE * ln(1000.0 * clip.density(peak.cents))
            - depth.lulls * (floor - lull(peak.cents)).clamp(0.0, 2.0);
        (musical - ANCHOR_RANK * rank, musical - ARM_RANK * ln(1.0 + rank))
    };
    peaks.iter().map(roles).unzip()
}

/// The largest segment stands for the whole index.
fn measure_crowds(triplets: &mut [QueryTriplet], index: &Index) {
    let Some(largest) = index.segments().iter().max_by_key(|segment| segment.postings()) else {
        return;
    };
    let scale = BUNCHING * index.postings() as f32 / largest.postings().max(1) as f32;
    let mut probes = Vec::new();
    let mut counts = Vec::new();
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
