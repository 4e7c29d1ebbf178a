//! How much likelier a query's peaks are if it is a given stretch of a track than by chance.
//!
//! Each of the track's peaks is evidence. It counts for the match when the query has a peak at its
//! time and pitch *and at its level*, since the same notes in another recording have other levels.
//! It counts against when the query lacks it, *unless it would be too weak to hear* in what else
//! is sounding there. The constants were fitted to separate true from chance alignments of damaged
//! clips of real music.

use crate::dsp::math::{exp, ln};
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::pair::{self, PeakPair};
use crate::engine::constellation::verify::AlignmentFit;

/// The chance that a peak well above the query's floor is heard, and one well below it.
const MAX_SURVIVAL: f32 = 0.8;
const MIN_SURVIVAL: f32 = 0.02;
/// Nepers above the floor at which the chance is half way, and its steepness there.
const AUDIBLE_MARGIN: f32 = 0.25;
const AUDIBLE_SLOPE: f32 = 5.0;

/// Of the peaks that are this far above the floor, a true match has at least this share. Each one
/// short of that counts against it: another piece made of the same sounds has only some of them.
const PLAIN_MARGIN: f32 = 0.8;
const PLAIN_SURVIVAL: f32 = 0.7;

/// A heard peak's place is a sharp bell for those that came through well, and a broad one for the
/// rest: the share of the first, and the widths of both in tolerances of time and of pitch.
const SHARP_SHARE: f32 = 0.45;
const SHARP_TIME: f32 = 0.33;
const SHARP_PITCH: f32 = 0.22;
const BROAD_TIME: f32 = 1.5;
const BROAD_PITCH: f32 = 1.5;

/// Nepers: the width of the bell of a heard peak's level. The factors on its likelihood at the
/// top of that bell, and far from it.
const LEVEL_WIDTH: f32 = 0.3;
const RIGHT_LEVEL: f32 = 4.5;
const WRONG_LEVEL: f32 = 0.08;

/// Chance fits the last notes of a track more easily than a whole clip's worth, as they leave
/// little to count against it. This much is taken from a score for each neper of shortfall.
const SHORTFALL_PENALTY: f32 = 5.0;
const USUAL_PEAKS_PER_FRAME: f32 = 0.33;
/// A track may play for only part of a clip, but a score from the best part must be beyond chance.
const PART_PENALTY: f32 = 35.0;

/// Gives each pair its evidence, and returns the log-likelihood ratio of all together.
pub(super) fn weigh(pairs: &mut [PeakPair], clip: &ClipPeaks) -> f32 {
    let mut surplus = 0.0f32;
    for pair in &mut *pairs {
        let weighed = weigh_one(pair, clip);
        pair.evidence = weighed.evidence;
        surplus += weighed.surplus;
    }
    pair::total(pairs) + surplus.min(0.0)
}

/// The evidence of the whole clip, or of its best part, less the penalties.
pub(super) fn score(fit: &AlignmentFit, clip: &ClipPeaks) -> f32 {
    let shortfall = |pairs: &[PeakPair]| {
        SHORTFALL_PENALTY
            * ln(USUAL_PEAKS_PER_FRAME * clip.frames / (pairs.len() + 1) as f32).max(0.0)
    };
    let run = &fit.pairs[pair::best_run(&fit.pairs)];
    let whole = fit.evidence - shortfall(&fit.pairs);
    let mut best = pair::total(run) - shortfall(run) - PART_PENALTY;
    // The surplus can only lower it, so it is needed only when the part leads.
    if best > whole {
        let surplus = run.iter().fold(0.0, |sum, pair| sum + weigh_one(pair, clip).surplus);
        best = pair::total(run) + surplus.min(0.0) - shortfall(run) - PART_PENALTY;
    }
    best.max(whole) - fit.change.penalty(&fit.warp)
}

struct PairLikelihood {
    /// The logarithm of its likelihood ratio.
    evidence: f32,
    /// How far it takes the count of plain peaks heard above what is expected.
    surplus: f32,
}

#[inline]
fn weigh_one(pair: &PeakPair, clip: &ClipPeaks) -> PairLikelihood {
    let margin = pair.strength + pair.gain - clip.floor.at(pair.time, pair.cents);
    let above = |least: f32| 1.0 / (1.0 + exp((least - margin) * AUDIBLE_SLOPE));
    let survival = MIN_SURVIVAL + (MAX_SURVIVAL - MIN_SURVIVAL) * above(AUDIBLE_MARGIN);
    let mut ratio = 0.0;
    if pair.nearness > 0.0 {
        let level = WRONG_LEVEL + RIGHT_LEVEL * bell((pair.louder - pair.gain) / LEVEL_WIDTH, 0.0);
        ratio = closeness(pair.after, pair.above) * level / clip.chance(pair.cents);
    }
    let surplus = above(PLAIN_MARGIN) * (f32::from(ratio > 1.0) - PLAIN_SURVIVAL);
    PairLikelihood { evidence: ln(1.0 - survival + survival * ratio), surplus }
}

#[inline(always)]
fn bell(x: f32, y: f32) -> f32 {
    exp(-0.5 * (x * x + y * y))
}

/// The density of a true pair's distance, per tolerance of time and of pitch.
#[inline(always)]
fn closeness(after: f32, above: f32) -> f32 {
    let density = |share: f32, time: f32, pitch: f32| {
        share / (std::f32::consts::TAU * time * pitch)
            * bell(after * (1.0 / time), above * (1.0 / pitch))
    };
    density(SHARP_SHARE, SHARP_TIME, SHARP_PITCH)
        + density(1.0 - SHARP_SHARE, BROAD_TIME, BROAD_PITCH)
}
