//! The passes of a search, from the cheapest to the most expensive.

use super::pool::{Depth, Undone};
use crate::Effort::{self, Fast, Normal, Thorough};
use crate::engine::constellation::change::Change;
use crate::engine::constellation::key::Reach;
use crate::engine::constellation::pass::{BOTH, NEAR_BOTH, PITCH, Pass, SPEED, TEMPO, UNCHANGED};

const SURFACE: Depth = Depth::new(25.0, 3, 200);
const SHALLOW: Depth = Depth::new(35.0, 5, 800);
const MIDDLE: Depth = Depth { tolerance: 0.85, ..Depth::new(50.0, 8, 3000) };
const LOW: Depth = Depth { tolerance: 0.7, ..Depth::new(80.0, 10, 9000) };
const DEEP: Depth = Depth::new(110.0, 16, 12_000);
const DEEPEST: Depth = Depth::new(200.0, 24, 50_000);

/// Nepers: the middle of the factors from 1.4 to 2, and how far they reach to each side of it.
const FAR: f32 = 0.52;
const FAR_REACH: f32 = 0.19;

/// A pass for a factor of 1.4 to 2, faster if `side` is 1 and slower if it is -1.
const fn far(change: Change, side: f32) -> Pass<Depth> {
    let pitch = if matches!(change, Change::Speed) { side * FAR } else { 0.0 };
    let depth = Depth { undone: Undone { tempo: side * FAR, pitch }, ..DEEP };
    Pass::new(Thorough, Reach { change, nepers: FAR_REACH }, depth, [60_000, 2000, 8])
}

/// Each of the first nine grows as far as that finds more clips for its time than the others would.
pub(super) static PASSES: &[Pass<Depth>] = &[
    Pass::new(Fast, UNCHANGED, SURFACE, [800, 0, 3]).growing(0.2, 0.0),
    Pass::new(Fast, SPEED, SHALLOW, [6000, 120, 3]).growing(0.24, 0.17),
    Pass::new(Fast, PITCH, SHALLOW, [8000, 150, 3]).growing(0.26, 0.18),
    Pass::new(Fast, TEMPO, SHALLOW, [5000, 120, 3]).growing(0.22, 0.15),
    Pass::new(Normal, UNCHANGED, MIDDLE, [12_000, 300, 4]).growing(0.18, 0.1),
    Pass::new(Normal, BOTH, MIDDLE, [12_000, 300, 4]).growing(0.15, 0.1),
    Pass::new(Normal, SPEED, MIDDLE, [60_000, 900, 5]).growing(0.06, 0.02),
    Pass::new(Normal, NEAR_BOTH, MIDDLE, [150_000, 2000, 7]).growing(0.03, 0.01),
    Pass::new(Normal, UNCHANGED, LOW, [150_000, 2500, 10]).growing(0.15, 0.04),
    far(Change::Speed, 1.0),
    far(Change::Speed, -1.0),
    far(Change::Tempo, 1.0),
    far(Change::Tempo, -1.0),
    Pass::new(Thorough, SPEED, DEEP, [100_000, 4000, 12]),
    Pass::new(Thorough, PITCH, DEEP, [100_000, 4000, 12]),
    Pass::new(Thorough, TEMPO, DEEP, [100_000, 4000, 12]),
    Pass::new(Thorough, BOTH, DEEP, [200_000, 8000, 20]),
    Pass::new(Thorough, NEAR_BOTH, DEEP, [300_000, 10_000, 20]),
    Pass::new(Thorough, UNCHANGED, DEEPEST, [500_000, 20_000, 30]),
];

/// Whether it is the last of its effort, which looks for unchanged audio deep under noise.
fn is_last(pass: &Pass<Depth>) -> bool {
    pass.reach.change == Change::None && pass.depth.peaks >= LOW.peaks
}

/// Whether `pass` slides the query along every track in place of looking up its triplets. The last
/// pass of an effort does, while that costs about as much: up to some 23 hours of sound at
/// [`Effort::Normal`], and 900 at [`Effort::Thorough`].
pub(super) fn correlates(pass: &Pass<Depth>, postings: usize) -> bool {
    let most = match pass.effort {
        Effort::Thorough => 160_000_000,
        _ => 4_000_000,
    };
    is_last(pass) && postings <= most
}

/// In a larger index, the last pass also slides a query of this many `frames` along the sections
/// that its hits make likeliest. This gives how many, and a smaller pass that checks what they
/// propose.
pub(super) fn sections(pass: &Pass<Depth>, frames: f32) -> Option<(usize, Pass<Depth>)> {
    /// A section takes the time of a quick check for each this many frames of the query…
    const FRAMES_PER_CHECK: f32 = 40.0;
    /// …and of this many checks for reading its peaks.
    const READING: f32 = 6.0;
    let most = pass.checked as f32 / (READING + frames / FRAMES_PER_CHECK);
    let second = Pass { checked: pass.checked / 5, verified: pass.verified / 4, ..*pass };
    is_last(pass).then_some((most as usize, second))
}

/// A pass ends early once this many of its triplets should have survived: the track of such a clear
/// clip would have been found by then. A small index is cheap to search, so it takes less on trust.
pub(super) fn enough_survivors(pass: &Pass<Depth>, postings: usize) -> f32 {
    const SMALL_POSTINGS: f32 = 3e7;
    let in_a_large_index = match (pass.effort, pass.reach.change) {
        (Thorough, _) => f32::INFINITY,
        (_, Change::None) => 10.0,
        // A wide reach draws many hits, so its triplets are few and the likeliest.
        _ => 4.0,
    };
    in_a_large_index * (1.0 + SMALL_POSTINGS / postings as f32)
}
