//! The passes of a search, from the cheapest to the most expensive.

use super::pool::{PoolDepth, UndoneChange};
use crate::Effort::{self, Fast, Normal, Thorough};
use crate::engine::constellation::change::ChangeKind;
use crate::engine::constellation::key::Reach;
use crate::engine::constellation::pass::{
    BOTH, NEAR_BOTH, PITCH, PassWork, SPEED, SearchPass, TEMPO, UNCHANGED, WorkGrowth,
};

const SURFACE: PoolDepth = PoolDepth { peaks: 25.0, places: 3, most: 200, ..PoolDepth::PLAIN };
const SHALLOW: PoolDepth = PoolDepth { peaks: 35.0, places: 5, most: 800, ..PoolDepth::PLAIN };
const MIDDLE: PoolDepth =
    PoolDepth { peaks: 50.0, places: 8, most: 3000, tolerance: 0.85, ..PoolDepth::PLAIN };
const LOW: PoolDepth =
    PoolDepth { peaks: 80.0, places: 10, most: 9000, tolerance: 0.7, ..PoolDepth::PLAIN };
const DEEP: PoolDepth = PoolDepth { peaks: 110.0, places: 16, most: 12_000, ..PoolDepth::PLAIN };
const DEEPEST: PoolDepth = PoolDepth { peaks: 200.0, places: 24, most: 50_000, ..PoolDepth::PLAIN };

/// Nepers: the middle of the factors from 1.4 to 2, and how far they reach to each side of it.
const FAR: f32 = 0.52;
const FAR_REACH: f32 = 0.19;

/// A pass for a factor of 1.4 to 2, faster if `side` is 1 and slower if it is -1.
const fn far(change: ChangeKind, side: f32) -> SearchPass<PoolDepth> {
    let pitch = if matches!(change, ChangeKind::Speed) { side * FAR } else { 0.0 };
    let depth = PoolDepth { undone: UndoneChange { tempo: side * FAR, pitch }, ..DEEP };
    SearchPass::new(
        Thorough,
        Reach { change, nepers: FAR_REACH },
        depth,
        PassWork { budget: 60_000.0, checked: 2000, verified: 8 },
    )
}

/// Each of the first nine grows as far as that finds more clips for its time than the others would.
pub(super) static PASSES: &[SearchPass<PoolDepth>] = &[
    SearchPass {
        effort: Fast,
        reach: UNCHANGED,
        depth: SURFACE,
        work: PassWork { budget: 800.0, checked: 0, verified: 3 },
        growth: WorkGrowth { budget: 0.2, checked: 0.0 },
    },
    SearchPass {
        effort: Fast,
        reach: SPEED,
        depth: SHALLOW,
        work: PassWork { budget: 6000.0, checked: 120, verified: 3 },
        growth: WorkGrowth { budget: 0.24, checked: 0.17 },
    },
    SearchPass {
        effort: Fast,
        reach: PITCH,
        depth: SHALLOW,
        work: PassWork { budget: 8000.0, checked: 150, verified: 3 },
        growth: WorkGrowth { budget: 0.26, checked: 0.18 },
    },
    SearchPass {
        effort: Fast,
        reach: TEMPO,
        depth: SHALLOW,
        work: PassWork { budget: 5000.0, checked: 120, verified: 3 },
        growth: WorkGrowth { budget: 0.22, checked: 0.15 },
    },
    SearchPass {
        effort: Normal,
        reach: UNCHANGED,
        depth: MIDDLE,
        work: PassWork { budget: 12_000.0, checked: 300, verified: 4 },
        growth: WorkGrowth { budget: 0.18, checked: 0.1 },
    },
    SearchPass {
        effort: Normal,
        reach: BOTH,
        depth: MIDDLE,
        work: PassWork { budget: 12_000.0, checked: 300, verified: 4 },
        growth: WorkGrowth { budget: 0.15, checked: 0.1 },
    },
    SearchPass {
        effort: Normal,
        reach: SPEED,
        depth: MIDDLE,
        work: PassWork { budget: 60_000.0, checked: 900, verified: 5 },
        growth: WorkGrowth { budget: 0.06, checked: 0.02 },
    },
    SearchPass {
        effort: Normal,
        reach: NEAR_BOTH,
        depth: MIDDLE,
        work: PassWork { budget: 150_000.0, checked: 2000, verified: 7 },
        growth: WorkGrowth { budget: 0.03, checked: 0.01 },
    },
    SearchPass {
        effort: Normal,
        reach: UNCHANGED,
        depth: LOW,
        work: PassWork { budget: 150_000.0, checked: 2500, verified: 10 },
        growth: WorkGrowth { budget: 0.15, checked: 0.04 },
    },
    far(ChangeKind::Speed, 1.0),
    far(ChangeKind::Speed, -1.0),
    far(ChangeKind::Tempo, 1.0),
    far(ChangeKind::Tempo, -1.0),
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

/// Whether it is the last of its effort, which looks for unchanged audio deep under noise.
fn is_last(pass: &SearchPass<PoolDepth>) -> bool {
    pass.reach.change == ChangeKind::None && pass.depth.peaks >= LOW.peaks
}

/// Whether `pass` slides the query along every track in place of looking up its triplets. The last
/// pass of an effort does, while that costs about as much: up to some 23 hours of sound at
/// [`Effort::Normal`], and 900 at [`Effort::Thorough`].
pub(super) fn correlates(pass: &SearchPass<PoolDepth>, postings: usize) -> bool {
    let most = match pass.effort {
        Effort::Thorough => 160_000_000,
        _ => 4_000_000,
    };
    is_last(pass) && postings <= most
}

/// In a larger index, the last pass also slides a query of this many `frames` along the sections
/// that its hits make likeliest. This gives how many, and a smaller pass that checks what they
/// propose.
pub(super) fn sections(
    pass: &SearchPass<PoolDepth>,
    frames: f32,
) -> Option<(usize, SearchPass<PoolDepth>)> {
    /// A section takes the time of a quick check for each this many frames of the query…
    const FRAMES_PER_CHECK: f32 = 40.0;
    /// …and of this many checks for reading its peaks.
    const READING: f32 = 6.0;
    let PassWork { budget, checked, verified } = pass.work;
    let most = checked as f32 / (READING + frames / FRAMES_PER_CHECK);
    let work = PassWork { budget, checked: checked / 5, verified: verified / 4 };
    let second = SearchPass { work, ..*pass };
    is_last(pass).then_some((most as usize, second))
}

/// A pass ends early once this many of its triplets should have survived: the track of such a clear
/// clip would have been found by then. A small index is cheap to search, so it takes less on trust.
pub(super) fn enough_survivors(pass: &SearchPass<PoolDepth>, postings: usize) -> f32 {
    const SMALL_POSTINGS: f32 = 3e7;
    let in_a_large_index = match (pass.effort, pass.reach.change) {
        (Thorough, _) => f32::INFINITY,
        (_, ChangeKind::None) => 10.0,
        // A wide reach draws many hits, so its triplets are few and the likeliest.
        _ => 4.0,
    };
    in_a_large_index * (1.0 + SMALL_POSTINGS / postings as f32)
}
