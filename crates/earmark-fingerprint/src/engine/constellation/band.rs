//! The units and the range of a peak's time, pitch and strength.

use crate::dsp::math::{CENTS_PER_NEPER, exp};

pub(super) const FRAMES_PER_SECOND: f64 = 62.5;
pub(super) const HERTZ_PER_BIN: f32 = 7.8125;
/// No peak is as high as this above the bottom of its band.
pub(super) const TOP_CENTS: f32 = 6090.0;
/// No strength is as low as this.
pub(super) const WEAKEST: f32 = -8.0;

/// Frames: the unit of distance in time between two peaks.
pub(super) const TIME_TOLERANCE: f32 = 1.6;
/// Tables by pitch have an entry for this many cents.
const TABLE_CENTS: f32 = 2.0;
pub(super) const TABLE_LENGTH: usize = (TOP_CENTS / TABLE_CENTS) as usize + 1;

#[inline]
pub(super) fn table_entry(cents: f32) -> usize {
    ((cents * (1.0 / TABLE_CENTS)) as u32 as usize).min(TABLE_LENGTH - 1)
}

/// The frequencies that peaks are taken from. Pitches are in cents above the lowest.
pub(super) struct PitchBand {
    pub lowest_hertz: f32,
    scale: Box<[ScaleEntry; TABLE_LENGTH]>,
}

/// The unit of distance at one pitch in cents, and the height of that pitch in such units.
#[derive(Clone, Copy, Default)]
struct ScaleEntry {
    tolerance: f32,
    height: f32,
}

impl PitchBand {
    pub fn new(lowest_hertz: f32) -> Self {
        let mut band = Self { lowest_hertz, scale: Box::new([ScaleEntry::default(); _]) };
        let mut height = 0.0;
        for at in 0..TABLE_LENGTH {
            // Low notes are placed no better than 2 Hz, and high ones wander by 8 cents.
            let tolerance = (2.0 * CENTS_PER_NEPER / band.hertz(at as f32 * TABLE_CENTS)).max(8.0);
            height += TABLE_CENTS / tolerance;
            band.scale[at] = ScaleEntry { tolerance, height };
        }
        band
    }

    #[inline]
    pub fn hertz(&self, cents: f32) -> f32 {
        self.lowest_hertz * exp(cents / CENTS_PER_NEPER)
    }

    /// Cents: the unit of distance in pitch between two peaks near `cents`.
    #[inline]
    pub fn tolerance(&self, cents: f32) -> f32 {
        self.scale[table_entry(cents)].tolerance
    }

    /// How many tolerances `cents` is above the bottom of the band.
    #[inline]
    pub fn height(&self, cents: f32) -> f32 {
        self.scale[table_entry(cents)].height
    }

    /// Cents by which damage moves a peak near `cents`, or an interval from it.
    #[inline]
    pub fn pitch_error(&self, cents: f32) -> f32 {
        const HERTZ_ERROR: f32 = 1.8;
        const CENTS_ERROR: f32 = 4.0;
        (HERTZ_ERROR * CENTS_PER_NEPER / self.hertz(cents)).max(CENTS_ERROR)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tolerance_is_two_hertz_for_low_notes_and_eight_cents_for_high_ones() {
        let band = PitchBand::new(110.0);
        assert!((band.hertz(1200.0) - 220.0).abs() < 0.05);
        assert!((band.hertz(1200.0 + band.tolerance(1200.0)) - 222.0).abs() < 0.1);
        assert_eq!(band.tolerance(4800.0), 8.0);
    }
}
