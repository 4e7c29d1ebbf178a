//! Triplets in a vertically segmented target zone (Hunde, 2022). Their hash holds no frequency, only
//! differences, so that no change of pitch alters it.

use std::ops::RangeInclusive;

use super::algorithm::Algorithm;
use super::settings::SettingsReader;
use super::shared::points::GridPoint;
use super::shared::triplets::{self, Scheme, Triplet, is_within};
use crate::Result;
use crate::dsp::cqt::BINS_PER_OCTAVE;

/// The zone is 50 frames wide, and centred 32 frames after the root…
const ZONE_FRAMES: RangeInclusive<u32> = 7..=57;
/// …and 62 bins high, centred on it.
const ZONE_BINS: u16 = 31;
/// The changes of tempo and of pitch that pass the filter (equation 4.14).
const CHANGES: RangeInclusive<f64> = 0.8..=1.2;

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    triplets::build(Scheme { may_follow, root_bins, tempos: CHANGES }, settings)
}

/// Both later peaks lie in the root's zone.
fn may_follow(root: GridPoint, _before: GridPoint, peak: GridPoint) -> bool {
    is_within(root, peak, ZONE_FRAMES, ZONE_BINS)
}

fn root_bins(heard: &Triplet) -> RangeInclusive<i32> {
    let bins = |pitch: f64| (pitch.log2() * BINS_PER_OCTAVE as f64) as i32;
    let root = i32::from(heard.0[0].place);
    root - bins(*CHANGES.end())..=root - bins(*CHANGES.start())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_filter_passes_pitches_from_0_8_to_1_2() {
        let heard = Triplet([100, 110, 95].map(|place| GridPoint { time: 0, place, level: 0 }));
        // Nine bins up is 1.19 and ten are 1.21; eleven down is 0.81 and twelve are 0.79.
        assert_eq!(root_bins(&heard), 91..=111);
    }
}
