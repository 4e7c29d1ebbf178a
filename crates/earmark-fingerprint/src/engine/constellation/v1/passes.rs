//! The passes of a search, from the cheapest to the most expensive.

use super::pool::Depth;
use crate::Effort;
use crate::engine::constellation::pass::{BOTH, NEAR_BOTH, PITCH, Pass, SPEED, TEMPO, UNCHANGED};

const SURFACE: Depth = Depth { ranks: 3, places: 3, most: 200, lulls: 0.0 };
const SHALLOW: Depth = Depth { ranks: 4, places: 5, most: 800, lulls: 0.0 };
const MIDDLE: Depth = Depth { ranks: 6, places: 8, most: 3000, lulls: 0.5 };
const DEEP: Depth = Depth { ranks: 14, places: 16, most: 8000, lulls: 1.2 };
const DEEPEST: Depth = Depth { ranks: 20, places: 24, most: 50_000, lulls: 0.8 };

pub(super) static PASSES: &[Pass<Depth>] = &[
    Pass::new(Effort::Fast, UNCHANGED, SURFACE, [600, 0, 4]),
    Pass::new(Effort::Fast, SPEED, SHALLOW, [6000, 120, 4]),
    Pass::new(Effort::Fast, PITCH, SHALLOW, [8000, 150, 4]),
    Pass::new(Effort::Fast, TEMPO, SHALLOW, [5000, 120, 4]),
    Pass::new(Effort::Normal, UNCHANGED, MIDDLE, [12_000, 300, 6]),
    Pass::new(Effort::Normal, BOTH, MIDDLE, [12_000, 300, 6]),
    Pass::new(Effort::Normal, NEAR_BOTH, MIDDLE, [80_000, 1800, 10]),
    Pass::new(Effort::Normal, SPEED, MIDDLE, [14_000, 300, 6]),
    Pass::new(Effort::Normal, UNCHANGED, DEEP, [85_000, 2200, 12]),
    Pass::new(Effort::Thorough, SPEED, DEEP, [100_000, 4000, 12]),
    Pass::new(Effort::Thorough, PITCH, DEEP, [100_000, 4000, 12]),
    Pass::new(Effort::Thorough, TEMPO, DEEP, [100_000, 4000, 12]),
    Pass::new(Effort::Thorough, BOTH, DEEP, [200_000, 8000, 20]),
    Pass::new(Effort::Thorough, NEAR_BOTH, DEEP, [300_000, 10_000, 20]),
    Pass::new(Effort::Thorough, UNCHANGED, DEEPEST, [500_000, 20_000, 30]),
];
