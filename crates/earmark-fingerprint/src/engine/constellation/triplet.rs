//! Triplets of peaks: an anchor, and two of the strongest peaks shortly after it.

use std::ops::RangeInclusive;

use super::key::{self, Arm, MAX_INTERVAL};
use crate::dsp::rank::Peak;
use crate::index::IndexEntry;

/// Quarter frames after the anchor. A longer zone leaves a one-second clip few whole triplets.
pub(super) const REFERENCE_ZONE: RangeInclusive<u32> = 8..=176;
/// A little wider, for peaks that noise has moved.
pub(super) const QUERY_ZONE: RangeInclusive<u32> = 6..=192;
/// Quarter frames. The ratio of two shorter delays is mostly noise.
const MIN_LONGER_DELAY: u32 = 32;
/// A reference takes the first valid pairs among this many of a zone's best peaks…
const REFERENCE_PLACES: usize = 6;
/// …and this many of them: about 48 triplets a second.
const PAIRS_PER_ANCHOR: usize = 2;

/// A zone ends early after this many peaks, which only clicks and test signals reach.
const MAX_MEMBERS: usize = 128;
const LANES: usize = 8;

/// Finds the best peaks of each anchor's zone: by rank, and then by strength.
pub(super) struct Zones<'a> {
    peaks: &'a [Peak],
    delays: RangeInclusive<u32>,
    places: usize,
    /// For each peak, a number that is lower for a better one and whose low byte is free.
    orders: Vec<i32>,
    /// The orders of a zone's peaks, each with its own place in this list as the low byte…
    members: [i32; MAX_MEMBERS + LANES],
    /// …and their numbers.
    numbers: [usize; MAX_MEMBERS],
    /// The numbers again, best first.
    best: [usize; MAX_MEMBERS],
}

impl<'a> Zones<'a> {
    /// `peaks` are in time order.
    pub fn new(peaks: &'a [Peak], delays: RangeInclusive<u32>, places: usize) -> Self {
        let order = |peak: &Peak| {
            let weakness = ((32.0 - peak.strength) * 1024.0) as u16;
            i32::from(peak.rank) << 24 | i32::from(weakness) << 8
        };
        let orders = peaks.iter().map(order).collect();
        Self { peaks, delays, places, orders, members: [0; _], numbers: [0; _], best: [0; _] }
    }

    /// Sorts the zone of peak number `anchor` into `best`, and returns its size. Counting the better
    /// members takes no branches, and is much quicker than a sort at this size.
    fn sort(&mut self, anchor: usize) -> usize {
        let Peak { quarter, cents, .. } = self.peaks[anchor];
        let mut size = 0;
        for (number, peak) in self.peaks.iter().enumerate().skip(anchor) {
            let delay = peak.quarter - quarter;
            if delay > *self.delays.end() || size == MAX_MEMBERS {
                break;
            }
            self.members[size] = self.orders[number] | size as i32;
            self.numbers[size] = number;
            size += usize::from(
                (delay >= *self.delays.start()) & ((peak.cents - cents).abs() < MAX_INTERVAL),
            );
        }
        self.members[size..][..LANES].fill(i32::MAX);
        let padded = &self.members[..size.next_multiple_of(LANES)];
        for (&order, &number) in padded[..size].iter().zip(&self.numbers) {
            let better: u32 = padded.iter().map(|&other| u32::from(other < order)).sum();
            self.best[better as usize] = number;
        }
        size
    }

    /// The valid pairs of peak number `anchor`, best first: each as two places in the zone and the
    /// numbers of the peaks there.
    #[inline]
    pub fn pairs(&mut self, anchor: usize) -> impl Iterator<Item = [(usize, usize); 2]> {
        let size = self.sort(anchor).min(self.places);
        let best = &self.best[..size];
        let peaks = self.peaks;
        let quarter = self.peaks[anchor].quarter;
        let member = move |place: usize| (place, best[place]);
        (1..best.len())
            .flat_map(move |second| (0..second).map(move |first| [member(first), member(second)]))
            .filter(move |[a, b]| peaks[a.1.max(b.1)].quarter - quarter >= MIN_LONGER_DELAY)
    }
}

/// Calls `each` with the anchor and the arms of every triplet that a reference is indexed by.
pub(super) fn for_each_indexed(peaks: &[Peak], mut each: impl FnMut(&Peak, [Arm; 2])) {
    let mut zones = Zones::new(peaks, REFERENCE_ZONE, REFERENCE_PLACES);
    for (number, anchor) in peaks.iter().enumerate() {
        for pair in zones.pairs(number).take(PAIRS_PER_ANCHOR) {
            each(anchor, pair.map(|(_, peak)| Arm::new(anchor, &peaks[peak])));
        }
    }
}

/// The index entries of a reference.
pub(super) fn entries(peaks: &[Peak]) -> Vec<IndexEntry> {
    let mut entries = Vec::with_capacity(peaks.len() * PAIRS_PER_ANCHOR);
    for_each_indexed(peaks, |anchor, arms| entries.push(key::entry(anchor, arms)));
    entries
}
