//! Picks the airing of an item that has the least added to it or taken from it.

use std::ops::Range;

use super::align::{Guess, partners};
use super::link::length;
use super::timeline::{Peak, Timeline};

/// So many airings are looked at, and each is compared with so many others.
const MAX_CANDIDATES: usize = 16;
const MAX_OTHERS: usize = 4;
/// This share of the matching peaks, at each end, is taken to lie outside their band.
const OUTLIER_SHARE: f64 = 0.02;

pub(super) struct Candidate {
    pub span: Range<f64>,
    /// Its pitch in cents, on a scale that all candidates share.
    pub shift: f32,
    /// Above 1, it is faster than usual.
    pub speed: f64,
}

/// The index of the cleanest of some whole airings.
pub(super) fn cleanest(timeline: &Timeline, candidates: &[Candidate]) -> usize {
    let cost = |(number, own): (usize, &Candidate)| {
        let others = candidates[number + 1..].iter().chain(&candidates[..number]);
        (number, foreign_sound(timeline, own, others.take(MAX_OTHERS)) + (own.speed - 1.0).abs())
    };
    let costs = candidates.iter().enumerate().take(MAX_CANDIDATES).map(cost);
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(number, _)| number)
}

/// The share of an airing's peaks that no other has, weighted by their strength. Talk adds strong
/// peaks to one airing, and hides weak ones of the others.
fn foreign_sound<'a>(
    timeline: &Timeline,
    own: &Candidate,
    others: impl Iterator<Item = &'a Candidate>,
) -> f64 {
    let peaks = timeline.within(own.span.clone());
    let mut is_shared = vec![false; peaks.len()];
    for other in others {
        let (stretch, shift) = (length(&other.span) / length(&own.span), other.shift - own.shift);
        let guess = Guess { time: own.span.start, other: other.span.start, stretch, shift };
        is_shared
            .iter_mut()
            .zip(partners(timeline, peaks, &guess))
            .for_each(|(all, one)| *all |= one);
    }
    let (mut shared, foreign): (Vec<(&Peak, bool)>, Vec<_>) =
        peaks.iter().zip(is_shared).partition(|(_, is_shared)| *is_shared);
    if shared.is_empty() {
        return f64::INFINITY;
    }
    let level = shared.iter().map(|(peak, _)| peak.nepers()).sum::<f32>() / shared.len() as f32;
    // Treble that the others have lost must not count against this one.
    shared.sort_unstable_by_key(|(peak, _)| peak.cents);
    let outliers = (shared.len() as f64 * OUTLIER_SHARE) as usize;
    let band = shared[outliers].0.cents..=shared[shared.len() - 1 - outliers].0.cents;
    let foreign = foreign.iter().filter(|(peak, _)| band.contains(&peak.cents));
    let strength: f32 = foreign.map(|(peak, _)| (peak.nepers() - level).exp()).sum();
    f64::from(strength) / peaks.len() as f64
}
