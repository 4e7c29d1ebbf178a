//! The passes of a search, from the cheapest to the most expensive.

use super::pool::V1PoolDepth;
use crate::Effort::{Fast, Normal, Thorough};
use crate::engine::constellation::pass::{
    BOTH, NEAR_BOTH, PITCH, PassWork, SPEED, SearchPass, TEMPO, UNCHANGED,
};

const SURFACE: V1PoolDepth = V1PoolDepth { ranks: 3, places: 3, most: 200, lulls: 0.0 };
const SHALLOW: V1PoolDepth = V1PoolDepth { ranks: 4, places: 5, most: 800, lulls: 0.0 };
const MIDDLE: V1PoolDepth = V1PoolDepth { ranks: 6, places: 8, most: 3000, lulls: 0.5 };
const DEEP: V1PoolDepth = V1PoolDepth { ranks: 14, places: 16, most: 8000, lulls: 1.2 };
const DEEPEST: V1PoolDepth = V1PoolDepth { ranks: 20, places: 24, most: 50_000, lulls: 0.8 };

pub(super) static PASSES: &[SearchPass<V1PoolDepth>] = &[
    SearchPass::new(Fast, UNCHANGED, SURFACE, PassWork { budget: 600.0, checked: 0, verified: 4 }),
    SearchPass::new(Fast, SPEED, SHALLOW, PassWork { budget: 6000.0, checked: 120, verified: 4 }),
    SearchPass::new(Fast, PITCH, SHALLOW, PassWork { budget: 8000.0, checked: 150, verified: 4 }),
    SearchPass::new(Fast, TEMPO, SHALLOW, PassWork { budget: 5000.0, checked: 120, verified: 4 }),
    SearchPass::new(
        Normal,
        UNCHANGED,
        MIDDLE,
        PassWork { budget: 12_000.0, checked: 300, verified: 6 },
    ),
    SearchPass::new(Normal, BOTH, MIDDLE, PassWork { budget: 12_000.0, checked: 300, verified: 6 }),
    SearchPass::new(
        Normal,
        NEAR_BOTH,
        MIDDLE,
        PassWork { budget: 80_000.0, checked: 1800, verified: 10 },
    ),
    SearchPass::new(
        Normal,
        SPEED,
        MIDDLE,
        PassWork { budget: 14_000.0, checked: 300, verified: 6 },
    ),
    SearchPass::new(
        Normal,
        UNCHANGED,
        DEEP,
        PassWork { budget: 85_000.0, checked: 2200, verified: 12 },
    ),
    SearchPass::new(
        Thorough,
        SPEED,
        DEEP,
        PassWork { budget: 100_000.0, checked: 4000, verified: 12 },
    ),
    SearchPass::new(
        Thorough,
        PITCH,
        DEEP,
        PassWork { budget: 100_000.0, checked: 4000, verified: 12 },
    ),
    SearchPass::new(
        Thorough,
        TEMPO,
        DEEP,
        PassWork { budget: 100_000.0, checked: 4000, verified: 12 },
    ),
    SearchPass::new(
        Thorough,
        BOTH,
        DEEP,
        PassWork { budget: 200_000.0, checked: 8000, verified: 20 },
    ),
    SearchPass::new(
        Thorough,
        NEAR_BOTH,
        DEEP,
        PassWork { budget: 300_000.0, checked: 10_000, verified: 20 },
    ),
    SearchPass::new(
        Thorough,
        UNCHANGED,
        DEEPEST,
        PassWork { budget: 500_000.0, checked: 20_000, verified: 30 },
    ),
];
