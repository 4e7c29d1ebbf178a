//! Tells whether two different spans belong to one piece of music, by the pitches that they use.

use super::timeline::TimelinePeak;

/// A piece is judged by this much of it.
pub(super) const CONTEXT_SECONDS: f64 = 15.0;
/// Speech is less similar to itself than this.
pub(super) const MIN_MUSIC_SIMILARITY: f32 = 0.4;

/// Cells are 2 Hz wide up to this many cents, and [`CELL_CENTS`] wide above.
const KNEE_CENTS: f32 = 1723.0;
const CELL_CENTS: f32 = 8.0;
/// The bottom of the engine's band, in cells of 2 Hz.
const LOWEST_CELL: f32 = 80.0;
/// Enough for the top of that band.
const CELLS: usize = 690;
/// A peak counts in three cells, since its pitch is a little uncertain.
const SPREAD: [f32; 3] = [0.5, 1.0, 0.5];
/// A cell counts by how far it stands above this many each way. With more, a speaker's voice would
/// look like a song.
const BACKGROUND_CELLS: usize = 25;

/// About 0.6 for two parts of a song, and 0.1 for speech or for different songs.
pub(super) fn similarity(a: &[TimelinePeak], b: &[TimelinePeak]) -> f32 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let a = pitches(a);
    let b = pitches(b);
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt().max(f32::EPSILON)
}

/// The [`similarity`] of the two halves, which is high only for music.
pub(super) fn self_similarity(peaks: &[TimelinePeak]) -> f32 {
    let (first, second) = peaks.split_at(peaks.len() / 2);
    similarity(first, second)
}

/// How much more often than its neighbours each cell of pitch is used.
fn pitches(peaks: &[TimelinePeak]) -> [f32; CELLS] {
    let mut counts = [0.0f32; CELLS];
    for peak in peaks {
        for (count, part) in counts[cell_of(peak)..].iter_mut().zip(SPREAD) {
            *count += part;
        }
    }
    // The root keeps one held note from deciding.
    let counts = counts.map(f32::sqrt);
    let mut sums = [0.0f32; CELLS + 1];
    for cell in 0..CELLS {
        sums[cell + 1] = sums[cell] + counts[cell];
    }
    std::array::from_fn(|cell| {
        let first = cell.saturating_sub(BACKGROUND_CELLS);
        let end = CELLS.min(cell + BACKGROUND_CELLS + 1);
        counts[cell] - (sums[end] - sums[first]) / (2 * BACKGROUND_CELLS + 1) as f32
    })
}

fn cell_of(peak: &TimelinePeak) -> usize {
    let cents = f32::from(peak.cents);
    let below_knee = LOWEST_CELL * ((cents.min(KNEE_CENTS) / 1200.0).exp2() - 1.0);
    let above_knee = (cents - KNEE_CENTS).max(0.0) / CELL_CENTS;
    ((below_knee + above_knee) as usize).min(CELLS - SPREAD.len())
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{music, speech, timeline};
    use super::*;

    #[test]
    fn only_music_on_the_same_notes_is_similar() {
        let peaks = |audio| timeline(&[&audio]).peaks;
        let verse = peaks(music(0, 1, 10.0));
        assert!(similarity(&verse, &peaks(music(0, 2, 10.0))) > 0.9);
        assert!(similarity(&verse, &peaks(music(1, 2, 10.0))) < 0.1);
        assert!(self_similarity(&verse) > MIN_MUSIC_SIMILARITY);
        assert!(self_similarity(&peaks(speech(1, 10.0))) < 0.2);
    }
}
