//! The units of a peak's time and frequency.

use crate::engine::shared::points::Grid;

pub(super) const SAMPLE_RATE: u32 = 8000;
pub(super) const WINDOW: usize = 1024;
pub(super) const HOP: usize = 32;
pub(super) const BINS: usize = WINDOW / 2 + 1;
/// A peak's frequency is measured in this many parts of a bin.
pub(super) const PARTS: f64 = 16.0;
pub(super) const GRID: Grid = Grid {
    rate: SAMPLE_RATE as f64 / HOP as f64,
    places: BINS as u16 * PARTS as u16,
    max_per_second: 60,
};

pub(super) fn hertz(place: f64) -> f64 {
    place / PARTS * f64::from(SAMPLE_RATE) / WINDOW as f64
}
