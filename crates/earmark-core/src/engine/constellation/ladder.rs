//! The rungs of the search, from the cheapest to the dearest.

use super::change::Change;
use super::key::Reach;
use super::plan::Depth;
use crate::Effort;

#[derive(Debug, Clone, Copy)]
pub(super) struct Rung {
    /// The least effort that runs it.
    effort: Effort,
    pub reach: Reach,
    pub depth: Depth,
    /// In hits.
    pub budget: f32,
    /// How many nominations get the quick check. With none, their votes alone rank them.
    pub checked: usize,
    /// How many of the best are verified.
    pub verified: usize,
}

/// A little over a factor of 1.4 either way.
const WIDE: f32 = 0.35;
/// What broadcasters and DJs do.
const NEAR: f32 = 0.13;

const UNCHANGED: Reach = Reach { change: Change::None, nepers: 0.0 };
const SPEED: Reach = Reach { change: Change::Speed, nepers: WIDE };
const PITCH: Reach = Reach { change: Change::Pitch, nepers: WIDE };
const TEMPO: Reach = Reach { change: Change::Tempo, nepers: WIDE };
const BOTH: Reach = Reach { change: Change::Both, nepers: WIDE };
const NEAR_BOTH: Reach = Reach { change: Change::Both, nepers: NEAR };

const SURFACE: Depth = Depth { ranks: 3, places: 3, most: 200, lulls: 0.0 };
const SHALLOW: Depth = Depth { ranks: 4, places: 5, most: 800, lulls: 0.0 };
const MIDDLE: Depth = Depth { ranks: 6, places: 8, most: 3000, lulls: 0.5 };
const DEEP: Depth = Depth { ranks: 14, places: 16, most: 8000, lulls: 1.2 };
const DEEPEST: Depth = Depth { ranks: 20, places: 24, most: 50_000, lulls: 0.8 };

const fn of(effort: Effort, reach: Reach, depth: Depth, work: [usize; 3]) -> Rung {
    let [budget, checked, verified] = work;
    Rung { effort, reach, depth, budget: budget as f32, checked, verified }
}

/// For an index of [`BASE_POSTINGS`] or fewer.
static LADDER: &[Rung] = &[
    of(Effort::Fast, UNCHANGED, SURFACE, [600, 0, 4]),
    of(Effort::Fast, SPEED, SHALLOW, [6000, 120, 4]),
    of(Effort::Fast, PITCH, SHALLOW, [8000, 150, 4]),
    of(Effort::Fast, TEMPO, SHALLOW, [5000, 120, 4]),
    of(Effort::Normal, UNCHANGED, MIDDLE, [12_000, 300, 6]),
    of(Effort::Normal, BOTH, MIDDLE, [12_000, 300, 6]),
    of(Effort::Normal, NEAR_BOTH, MIDDLE, [80_000, 1800, 10]),
    of(Effort::Normal, SPEED, MIDDLE, [14_000, 300, 6]),
    of(Effort::Normal, UNCHANGED, DEEP, [85_000, 2200, 12]),
    of(Effort::Thorough, SPEED, DEEP, [100_000, 4000, 12]),
    of(Effort::Thorough, PITCH, DEEP, [100_000, 4000, 12]),
    of(Effort::Thorough, TEMPO, DEEP, [100_000, 4000, 12]),
    of(Effort::Thorough, BOTH, DEEP, [200_000, 8000, 20]),
    of(Effort::Thorough, NEAR_BOTH, DEEP, [300_000, 10_000, 20]),
    of(Effort::Thorough, UNCHANGED, DEEPEST, [500_000, 20_000, 30]),
];

/// About 90 songs.
const BASE_POSTINGS: f32 = 1e6;
/// Work grows with this power of the index's size: a thousand times the tracks, seven times the work.
const GROWTH: f32 = 0.28;

pub(super) fn rungs(effort: Effort) -> usize {
    LADDER.iter().take_while(|rung| rung.effort <= effort).count()
}

/// Rung `number`, for an index of this many `postings`.
pub(super) fn rung(number: usize, postings: usize) -> Option<Rung> {
    let rung = *LADDER.get(number)?;
    let factor = (postings as f32 / BASE_POSTINGS).max(1.0).powf(GROWTH);
    Some(Rung {
        budget: rung.budget * factor,
        checked: (rung.checked as f32 * factor) as usize,
        ..rung
    })
}
