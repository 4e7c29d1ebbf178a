//! Triplets of peaks: an anchor, and two of the strongest peaks shortly after it.

use std::ops::RangeInclusive;

use super::key::{self, WIDEST_INTERVAL};
use crate::dsp::rank::Peak;
use crate::index::Entry;

/// Quarter frames after the anchor. A longer zone leaves a one-second clip few whole triplets.
pub(super) const REFERENCE_ZONE: RangeInclusive<u32> = 8..=176;
/// A little wider, for peaks that noise has moved.
pub(super) const QUERY_ZONE: RangeInclusive<u32> = 6..=192;
/// Quarter frames. The ratio of two shorter delays is mostly noise.
const LEAST_LONGER_DELAY: u32 = 32;
/// A reference takes the first valid pairs among this many of a zone's best peaks…
const REFERENCE_PLACES: usize = 6;
/// …and this many of them: about 48 triplets a second.
const PAIRS_PER_ANCHOR: usize = 2;

/// A peak of a zone, seen from the anchor.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arm {
    /// Frames.
    pub delay: f32,
    /// Cents.
    pub interval: f32,
}

impl Arm {
    pub fn new(anchor: &Peak, peak: &Peak) -> Self {
        let delay = (peak.quarter - anchor.quarter) as f32 / 4.0;
        Self { delay, interval: peak.cents - anchor.cents }
    }
}

/// Finds the best peaks of each anchor's zone: by rank, and then by strength.
pub(super) struct Zones<'a> {
    peaks: &'a [Peak],
    delays: RangeInclusive<u32>,
    places: usize,
    /// Sort keys, with the peak's number in the low half.
    orders: Vec<u64>,
    best: Vec<u64>,
}

impl<'a> Zones<'a> {
    /// `peaks` are in time order.
    pub fn new(peaks: &'a [Peak], delays: RangeInclusive<u32>, places: usize) -> Self {
        let order = |(number, peak): (usize, &Peak)| {
            let weakness = ((64.0 - peak.strength) * 1024.0) as u64;
            u64::from(peak.rank) << 56 | weakness << 32 | number as u64
        };
        let orders = peaks.iter().enumerate().map(order).collect();
        Self { peaks, delays, places, orders, best: Vec::new() }
    }

    /// The valid pairs of peak number `anchor`, best first: each as two places in the zone and the
    /// numbers of the peaks there.
    pub fn pairs(&mut self, anchor: usize) -> impl Iterator<Item = [(usize, usize); 2]> {
        let Peak { quarter, cents, .. } = self.peaks[anchor];
        self.best.clear();
        for (peak, &order) in self.peaks[anchor..].iter().zip(&self.orders[anchor..]) {
            let delay = peak.quarter - quarter;
            if delay > *self.delays.end() {
                break;
            }
            if (delay >= *self.delays.start()) & ((peak.cents - cents).abs() < WIDEST_INTERVAL) {
                self.best.push(order);
            }
        }
        self.best.sort_unstable();
        self.best.truncate(self.places);

        let (best, peaks) = (&self.best, self.peaks);
        let member = move |place: usize| (place, best[place] as u32 as usize);
        (1..best.len())
            .flat_map(move |second| (0..second).map(move |first| [member(first), member(second)]))
            .filter(move |[a, b]| peaks[a.1.max(b.1)].quarter - quarter >= LEAST_LONGER_DELAY)
    }
}

/// The index entries of a reference.
pub(super) fn entries(peaks: &[Peak]) -> Vec<Entry> {
    let mut zones = Zones::new(peaks, REFERENCE_ZONE, REFERENCE_PLACES);
    let mut entries = Vec::with_capacity(peaks.len() * PAIRS_PER_ANCHOR);
    for (number, anchor) in peaks.iter().enumerate() {
        for pair in zones.pairs(number).take(PAIRS_PER_ANCHOR) {
            entries.push(key::entry(anchor, pair.map(|(_, peak)| Arm::new(anchor, &peaks[peak]))));
        }
    }
    entries
}
