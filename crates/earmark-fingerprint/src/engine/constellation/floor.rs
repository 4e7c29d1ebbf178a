//! How loud a query is around each place. A peak that is well below this cannot be heard.

use super::band::{TOP_CENTS, WEAKEST};
use crate::dsp::rank::Peak;

const CELL_QUARTERS: u32 = 32;
const CELL_CENTS: f32 = 300.0;
const ROWS: usize = (TOP_CENTS / CELL_CENTS) as usize + 1;
/// A cell's floor comes from this many cells on each side, in time and in pitch: about the
/// neighbourhood in which a peak is ranked.
const COLUMN_REACH: usize = 1;
const ROW_REACH: usize = 2;
/// Where peaks are few, nothing hides another. A lone peak stands half of this above its floor.
const SPARSE_NEPERS: f32 = 4.0;

/// The quietest of this many parts of a clip is its lulls.
const LULL_PARTS: usize = 6;

pub(super) struct Floor(Vec<[f32; ROWS]>);

/// The peaks in some cells.
#[derive(Clone, Copy, Default)]
struct StrengthSum {
    count: f32,
    total: f32,
}

impl StrengthSum {
    fn plus(self, other: &Self) -> Self {
        Self { count: self.count + other.count, total: self.total + other.total }
    }

    fn floor(self) -> f32 {
        if self.count == 0.0 {
            return WEAKEST;
        }
        self.total / self.count - SPARSE_NEPERS / (self.count + 1.0)
    }
}

/// The cells of one moment, with empty ones above and below.
type PaddedColumn = [StrengthSum; ROWS + 2 * ROW_REACH];

/// The floor of the middle one of `columns`.
fn floor_amid(columns: &[PaddedColumn]) -> [f32; ROWS] {
    let none = StrengthSum::default();
    let across: PaddedColumn = std::array::from_fn(|row| {
        columns.iter().map(|column| &column[row]).fold(none, StrengthSum::plus)
    });
    std::array::from_fn(|row| {
        across[row..=row + 2 * ROW_REACH].iter().fold(none, StrengthSum::plus).floor()
    })
}

impl Floor {
    /// The mean strength of the peaks near each cell.
    pub fn new(peaks: &[Peak], frames: f32) -> Self {
        let columns = (frames * 4.0) as usize / CELL_QUARTERS as usize + 1;
        let empty: PaddedColumn = [StrengthSum::default(); _];
        let mut sums = vec![empty; columns + 2 * COLUMN_REACH];
        for peak in peaks {
            let column = (peak.quarter / CELL_QUARTERS) as usize + COLUMN_REACH;
            let cell = &mut sums[column][row(peak.cents) + ROW_REACH];
            cell.count += 1.0;
            cell.total += peak.strength;
        }
        Self(sums.windows(2 * COLUMN_REACH + 1).map(floor_amid).collect())
    }

    /// Gives, for a pitch, the floor in the clip's quiet moments.
    pub fn in_lulls(&self) -> impl Fn(f32) -> f32 {
        let lulls: [f32; ROWS] = std::array::from_fn(|row| {
            let mut floors: Vec<_> = self.0.iter().map(|column| column[row]).collect();
            *floors.select_nth_unstable_by(self.0.len() / LULL_PARTS, f32::total_cmp).1
        });
        move |cents| lulls[row(cents)]
    }

    #[inline]
    pub fn at(&self, time: f32, cents: f32) -> f32 {
        let column = (time * (4.0 / CELL_QUARTERS as f32)) as u32 as usize;
        self.0[column.min(self.0.len() - 1)][row(cents)]
    }
}

#[inline]
fn row(cents: f32) -> usize {
    ((cents * (1.0 / CELL_CENTS)) as u32 as usize).min(ROWS - 1)
}
