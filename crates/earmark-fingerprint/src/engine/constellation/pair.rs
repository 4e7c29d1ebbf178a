//! A track's peaks beside a query's: the gain between them, and the sum of their evidence.

use std::ops::Range;

use super::band::TOP_CENTS;
use crate::dsp::math::ln;

/// Evidence within one semitone grows only logarithmically beyond about this much, so that one
/// repeated note cannot carry a match. For the same reason, evidence against counts this share.
const ROW_KNEE: f32 = 10.0;
const AGAINST_SHARE: f32 = 0.6;
const SEMITONES: usize = (TOP_CENTS / 100.0) as usize + 2;

/// The gain from track to query is followed along pitch and time, through knots this far apart, so
/// that equalisers and fades do no harm. A knot counts the overall gain as this many pairs.
const KNOT_CENTS: f32 = 1000.0;
const KNOT_FRAMES: f32 = 64.0;
const PITCH_STIFFNESS: f32 = 2.0;
const TIME_STIFFNESS: f32 = 4.0;
/// Nepers. A pair that is this far off the gain has half its say in it.
const OUTLIER_LEVEL: f32 = 0.4;

/// One of a track's peaks, placed in the query, with the query's nearest peak.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PeakPair {
    pub time: f32,
    pub cents: f32,
    /// In the track.
    pub strength: f32,
    pub rank: u8,
    /// The number of the heard peak among the clip's, if `nearness` is above 0.
    pub heard: u32,
    /// The unit of `above`, in cents.
    pub tolerance: f32,
    /// How far the heard peak is after and above it, in tolerances.
    pub after: f32,
    pub above: f32,
    /// How much stronger the heard peak is.
    pub louder: f32,
    /// From 0, when no peak was heard near it, to about 1 when one was heard at its very place.
    pub nearness: f32,
    /// What the other pairs say `louder` should be.
    pub gain: f32,
    /// The logarithm of its likelihood ratio, once it is weighed.
    pub evidence: f32,
}

impl PeakPair {
    /// Its say in a fit: high when both its place and its level are right.
    #[inline]
    pub fn credit(&self) -> f32 {
        let off = (self.louder - self.gain) * (1.0 / OUTLIER_LEVEL);
        self.nearness / (1.0 + off * off)
    }
}

/// The log-likelihood ratio of weighed pairs together.
pub(super) fn total(pairs: &[PeakPair]) -> f32 {
    let mut rows = [0.0; SEMITONES];
    for pair in pairs {
        rows[(pair.cents * 0.01 + 0.5) as u32 as usize] += pair.evidence;
    }
    let compress = |row: f32| {
        if row > 0.0 { ROW_KNEE * ln(1.0 + row / ROW_KNEE) } else { AGAINST_SHARE * row }
    };
    rows.into_iter().map(compress).sum()
}

/// The run of weighed pairs with the most evidence.
pub(super) fn best_run(pairs: &[PeakPair]) -> Range<usize> {
    let mut best = 0..0;
    let mut most = 0.0;
    let mut start = 0;
    let mut sum = 0.0;
    for (at, pair) in pairs.iter().enumerate() {
        sum += pair.evidence;
        if sum <= 0.0 {
            start = at + 1;
            sum = 0.0;
        } else if sum > most {
            best = start..at + 1;
            most = sum;
        }
    }
    best
}

/// Gives every pair their mean gain, which is good enough for a round of fitting.
pub(super) fn level_gain(pairs: &mut [PeakPair]) {
    let mut total = 1e-6;
    let mut sum = 0.0;
    for pair in &*pairs {
        total += pair.nearness;
        sum += pair.nearness * pair.louder;
    }
    pairs.iter_mut().for_each(|pair| pair.gain = sum / total);
}

/// Gives each pair the gain that the *others* show at its pitch and time, so that no pair vouches
/// for its own level.
pub(super) fn follow_gain(pairs: &mut [PeakPair]) {
    let mut weights: Vec<_> = pairs.iter().map(|pair| pair.nearness).collect();
    follow_weighted(pairs, &weights);
    weights.iter_mut().zip(&*pairs).for_each(|(weight, pair)| *weight = pair.credit());
    follow_weighted(pairs, &weights);
}

fn follow_weighted(pairs: &mut [PeakPair], weights: &[f32]) {
    let total = weights.iter().sum::<f32>() + 1e-3;
    let sum: f32 = pairs.iter().zip(weights).map(|(pair, weight)| weight * pair.louder).sum();
    for (pair, weight) in pairs.iter_mut().zip(weights) {
        pair.gain = (sum - weight * pair.louder) / (total - weight);
    }
    bend(pairs, weights, PITCH_STIFFNESS, |pair| pair.cents * (1.0 / KNOT_CENTS));
    bend(pairs, weights, TIME_STIFFNESS, |pair| pair.time * (1.0 / KNOT_FRAMES));
}

/// Enough for the longest clip.
const KNOTS: usize = 64;

/// Weighted sums over the pairs on both sides of a knot.
#[derive(Clone, Copy, Default)]
struct Knot {
    weight: f32,
    error: f32,
}

/// The knot before `place`, its share of that place, and the next knot's share.
#[inline]
fn knot_shares(place: f32) -> (usize, f32, f32) {
    let knot = (place as u32).min(KNOTS as u32 - 2);
    let beyond = place - knot as f32;
    (knot as usize, 1.0 - beyond, beyond)
}

/// Adds to the gains a line through knots at the whole numbers of `place`.
#[inline]
fn bend(pairs: &mut [PeakPair], weights: &[f32], stiffness: f32, place: impl Fn(&PeakPair) -> f32) {
    let mut knots = [Knot::default(); KNOTS];
    for (pair, &weight) in pairs.iter().zip(weights) {
        let (knot, near, far) = knot_shares(place(pair));
        let error = weight * (pair.louder - pair.gain);
        for (knot, share) in [(knot, near), (knot + 1, far)] {
            knots[knot].weight += share * weight;
            knots[knot].error += share * error;
        }
    }
    for (pair, &weight) in pairs.iter_mut().zip(weights) {
        let (knot, near, far) = knot_shares(place(pair));
        let before = knots[knot];
        let after = knots[knot + 1];
        let own = weight * (near * near + far * far);
        let total = near * before.weight + far * after.weight - own;
        let error = near * before.error + far * after.error - own * (pair.louder - pair.gain);
        pair.gain += error / (total + stiffness);
    }
}
