//! Tells whether two different stretches belong to one piece of music, by the pitches that they use.

use super::timeline::Peak;

/// A piece is judged by this much of it.
pub(super) const CONTEXT_SECONDS: f64 = 15.0;

/// Cells are 2 Hz wide up to this many cents, and [`CELL_CENTS`] wide above.
const KNEE_CENTS: f32 = 1723.0;
const CELL_CENTS: f32 = 8.0;
const LOWEST_CELL: f32 = 80.0;
const CELLS: usize = 690;
/// A cell counts by how far it stands above this many each way. With more, a speaker's voice would
/// look like a song.
const BACKGROUND_CELLS: usize = 25;

/// About 0.6 for two parts of a song, and 0.1 for speech or for different songs.
pub(super) fn similarity(a: &[Peak], b: &[Peak]) -> f32 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let (a, b) = (pitches(a), pitches(b));
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt().max(f32::EPSILON)
}

/// The [`similarity`] of the two halves, which is high only for music.
pub(super) fn self_similarity(peaks: &[Peak]) -> f32 {
    let (first, second) = peaks.split_at(peaks.len() / 2);
    similarity(first, second)
}

fn pitches(peaks: &[Peak]) -> [f32; CELLS] {
    let mut counts = [0.0f32; CELLS];
    for cents in peaks.iter().map(|peak| f32::from(peak.cents)) {
        let low = LOWEST_CELL * ((cents.min(KNEE_CENTS) / 1200.0).exp2() - 1.0);
        let cell = ((low + (cents - KNEE_CENTS).max(0.0) / CELL_CENTS) as usize).min(CELLS - 3);
        counts[cell..].iter_mut().zip([0.5, 1.0, 0.5]).for_each(|(count, part)| *count += part);
    }
    // The root keeps one held note from deciding.
    let counts = counts.map(f32::sqrt);
    let mut sums = [0.0f32; CELLS + 1];
    (0..CELLS).for_each(|cell| sums[cell + 1] = sums[cell] + counts[cell]);
    std::array::from_fn(|cell| {
        let near = sums[CELLS.min(cell + BACKGROUND_CELLS + 1)]
            - sums[cell.saturating_sub(BACKGROUND_CELLS)];
        counts[cell] - near / (2 * BACKGROUND_CELLS + 1) as f32
    })
}
