//! The first Panako (Six and Leman, 2014), as Hunde's baseline. Its hash also holds the coarse
//! frequencies of the first and last peak, which distinguish tracks but limit the change of pitch.

use std::ops::RangeInclusive;

use super::algorithm::Algorithm;
use super::settings::SettingsReader;
use super::shared::points::GridPoint;
use super::shared::triplets::{self, Scheme, Triplet, is_within};
use crate::Result;

/// Each peak follows the one before by from 0.14 to 1.1 seconds…
const STEP_FRAMES: RangeInclusive<u32> = 4..=31;
/// …and by up to 1,066 cents.
const STEP_BINS: u16 = 32;
/// A coarse frequency is one of eight bands of this many bins.
const COARSE_BINS: i32 = 32;
/// The paper has no filter on tempo. Beyond these, the steps leave no triplet in common anyway.
const TEMPOS: RangeInclusive<f64> = 0.5..=2.0;

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    triplets::build(Scheme { may_follow, root_bins, tempos: TEMPOS }, settings)
}

fn may_follow(_root: GridPoint, before: GridPoint, peak: GridPoint) -> bool {
    is_within(before, peak, STEP_FRAMES, STEP_BINS)
}

/// Hunde's equation 4.5. Where the differences are equal, the triplets with the same two coarse
/// frequencies are those whose roots lie in one run of bins, and so in one run of keys.
fn root_bins(heard: &Triplet) -> RangeInclusive<i32> {
    let [root, _, last] = heard.0.map(|peak| i32::from(peak.place));
    let root_up = root % COARSE_BINS;
    let last_up = last % COARSE_BINS;
    root - root_up.min(last_up)..=root + COARSE_BINS - 1 - root_up.max(last_up)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triplet_finds_those_with_both_of_its_coarse_frequencies() {
        for (root, last) in [(100, 95), (64, 127), (31, 0), (200, 232)] {
            let heard =
                Triplet([root, root, last].map(|place| GridPoint { time: 0, place, level: 0 }));
            let band = |bin: u16, shift: i32| (i32::from(bin) + shift).div_euclid(COARSE_BINS);
            for shift in -40..40 {
                let same = [root, last].iter().all(|&bin| band(bin, shift) == band(bin, 0));
                assert_eq!(root_bins(&heard).contains(&(i32::from(root) + shift)), same);
            }
        }
    }
}
