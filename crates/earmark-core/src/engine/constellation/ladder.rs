//! The rungs of the search, from the cheapest to the dearest.

use super::change::Change;
use super::key::Reach;
use super::plan::Depth;
use crate::Effort;

#[derive(Debug, Clone, Copy)]
pub(super) struct Rung {
    pub reach: Reach,
    pub depth: Depth,
    /// In hits.
    pub budget: f32,
    /// How many nominations get the quick check…
    pub checked: usize,
    /// …and how many of those are verified.
    pub verified: usize,
}

const fn rung_of(
    change: Change,
    nepers: f32,
    depth: (u8, usize, usize),
    work: (f32, usize, usize),
) -> Rung {
    let ((ranks, places, most), (budget, checked, verified)) = (depth, work);
    Rung {
        reach: Reach { change, nepers },
        depth: Depth { ranks, places, most },
        budget,
        checked,
        verified,
    }
}

/// A factor of 1.42 either way.
const WIDE: f32 = 0.35;

static LADDER: &[Rung] = &[
    rung_of(Change::None, 0.0, (3, 3, 200), (1e3, 0, 4)),
    rung_of(Change::Speed, WIDE, (4, 5, 1000), (4e3, 200, 4)),
    rung_of(Change::Pitch, WIDE, (4, 5, 1000), (4e3, 200, 4)),
    rung_of(Change::Tempo, WIDE, (4, 5, 1000), (4e3, 200, 4)),
    rung_of(Change::None, 0.0, (6, 8, 3000), (15e3, 500, 8)),
    rung_of(Change::Both, WIDE, (6, 8, 3000), (30e3, 1000, 10)),
    rung_of(Change::Speed, 0.12, (6, 8, 3000), (20e3, 500, 10)),
    rung_of(Change::Both, 0.15, (6, 8, 3000), (50e3, 2000, 15)),
    rung_of(Change::None, 0.0, (12, 16, 10000), (100e3, 2000, 20)),
];

/// Budgets and checks grow with these powers of the index's size.
const BUDGET_GROWTH: f32 = 0.4;
const CHECK_GROWTH: f32 = 0.32;

pub(super) fn rungs(effort: Effort) -> usize {
    if effort == Effort::Fast { 4 } else { LADDER.len() }
}

pub(super) fn rung(number: usize, _effort: Effort, postings: usize) -> Option<Rung> {
    let mut rung = *LADDER.get(number)?;
    let size = (postings as f32 / 1e6).max(1.0);
    rung.budget *= size.powf(BUDGET_GROWTH);
    rung.checked = (rung.checked as f32 * size.powf(CHECK_GROWTH)) as usize;
    Some(rung)
}
