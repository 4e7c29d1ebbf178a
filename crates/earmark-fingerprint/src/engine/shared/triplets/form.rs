//! From peaks to triplets, and their keys.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use super::Scheme;
use super::peaks::{GRID, QUARTERS};
use crate::engine::shared::points::GridPoint;
use crate::index::IndexEntry;

/// A hash of 17 bits, then the root's bin.
pub(super) const KEY_BITS: u32 = 25;
/// The greatest steps in bins, from the first peak to the second and from that to the third.
const MAX_STEPS: [i32; 2] = [32, 62];
/// The ratio of times is hashed as one of this many values.
const RATIOS: u32 = 16;
/// In quarters of a frame, so that it fits in a detail.
const MAX_SPAN: u32 = u8::MAX as u32;
/// A root keeps its strongest, as they are the likeliest to survive.
const TRIPLETS_PER_ROOT: usize = 2;

/// Three peaks in time order.
#[derive(Debug, Clone, Copy)]
pub struct Triplet(pub [GridPoint; 3]);

impl Triplet {
    /// Hunde's equation 4.11.
    pub(super) fn hash(&self) -> u32 {
        let [first, second, third] = self.0;
        let step = |from: GridPoint, to: GridPoint, max: i32| {
            (i32::from(from.place) - i32::from(to.place) + max) as u32
        };
        let steps = step(first, second, MAX_STEPS[0]) * (2 * MAX_STEPS[1] as u32 + 1)
            + step(second, third, MAX_STEPS[1]);
        steps * RATIOS + (second.time - first.time) * RATIOS / self.span()
    }

    pub(super) fn span(&self) -> u32 {
        self.0[2].time - self.0[0].time
    }

    pub(super) fn entry(&self) -> IndexEntry {
        let GridPoint { time, place, .. } = self.0[0];
        let key = self.hash() << u8::BITS | u32::from(place);
        IndexEntry { key, detail: self.span() as u8, position: time / QUARTERS }
    }

    fn strength(&self) -> u32 {
        self.0.iter().map(|peak| u32::from(peak.level)).sum()
    }
}

/// Whether `peak` comes the given number of frames after `origin`, and within the given number of
/// bins of it.
pub fn is_within(
    origin: GridPoint,
    peak: GridPoint,
    frames: RangeInclusive<u32>,
    bins: u16,
) -> bool {
    let quarters = frames.start() * QUARTERS..=frames.end() * QUARTERS;
    quarters.contains(&(peak.time - origin.time)) && peak.place.abs_diff(origin.place) <= bins
}

/// The triplets that are among the `density` strongest within half a second, in time order.
pub(super) fn triplets(peaks: &[GridPoint], scheme: &Scheme, density: usize) -> Vec<Triplet> {
    let mut all = Vec::new();
    let mut own = Vec::new();
    for (at, &root) in peaks.iter().enumerate() {
        let later = &peaks[at + 1..];
        let later = &later[..later.partition_point(|peak| peak.time - root.time <= MAX_SPAN)];
        for (at, &second) in later.iter().enumerate() {
            if (scheme.may_follow)(root, root, second) {
                let thirds = (later[at + 1..].iter().copied())
                    .filter(|&peak| peak.time > second.time)
                    .filter(|&peak| (scheme.may_follow)(root, second, peak));
                let third = thirds.max_by_key(|peak| peak.level);
                own.extend(third.map(|third| Triplet([root, second, third])));
            }
        }
        own.sort_by_key(|triplet| Reverse(triplet.strength()));
        all.extend(own.drain(..).take(TRIPLETS_PER_ROOT));
    }
    let reach = (GRID.rate / 2.0) as u32;
    let is_strong = |triplet: &&Triplet| {
        let time = triplet.0[0].time;
        let near = &all[all.partition_point(|other| other.0[0].time + reach < time)..];
        let near = near.iter().take_while(|other| other.0[0].time <= time + reach);
        near.filter(|other| other.strength() > triplet.strength()).count() < density
    };
    all.iter().filter(is_strong).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn triplet(peaks: [(u32, u16); 3]) -> Triplet {
        Triplet(peaks.map(|(time, place)| GridPoint { time, place, level: 0 }))
    }

    #[test]
    fn a_hash_survives_tempo_and_pitch_but_not_another_shape() {
        let hash = triplet([(0, 100), (50, 120), (150, 90)]).hash();
        assert_eq!(triplet([(900, 107), (960, 127), (1080, 97)]).hash(), hash);
        assert_ne!(triplet([(0, 100), (70, 120), (150, 90)]).hash(), hash);
        assert_ne!(triplet([(0, 100), (50, 121), (150, 91)]).hash(), hash);
        assert_ne!(triplet([(0, 100), (50, 120), (150, 91)]).hash(), hash);
    }

    #[test]
    fn the_widest_triplet_fits_its_key() {
        assert!(triplet([(0, 254), (254, 222), (255, 160)]).entry().key < 1 << KEY_BITS);
    }
}
