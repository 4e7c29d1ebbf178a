//! Finds clicks: a residual of a millisecond or two, far above the residual around it.

use super::{Side, energy, pre_emphasised};

/// Samples: 1 ms.
const SLICE: usize = 16;
/// Slices on each side that a click is measured against, beyond the two next to it.
const NEIGHBOURS: usize = 16;
const GUARD: usize = 2;
/// A click is this many times (13 dB) the mean residual on both sides.
const MIN_PROMINENCE: f32 = 20.0;
/// A codec's noise at a drum hit is as brief, but stays under the hit. A click is this many times
/// the pair's usual noise there, within these ratios to the signal.
const HEADROOM: f32 = 3000.0;
const MIN_RATIOS: (f32, f32) = (0.02, 1.5);
/// A click has at least this fraction (-17 dB) of the energy of an average millisecond.
const FLOOR: f32 = 0.02;

/// The first sample of each click, and the recording that has it. `a` and `b` are at the same
/// level, `power` is their mean square, and `noise_ratio` is the usual ratio of residual to signal.
pub(super) fn find(
    [a, b, residual]: [&[f32]; 3],
    power: f32,
    noise_ratio: f32,
) -> Vec<(usize, Side)> {
    let [a, b, residual] = [a, b, residual].map(|samples| -> Vec<f32> {
        pre_emphasised(samples).chunks_exact(SLICE).map(energy).collect()
    });
    let min_ratio = (noise_ratio * HEADROOM).clamp(MIN_RATIOS.0, MIN_RATIOS.1);
    let reach = GUARD + NEIGHBOURS;
    let click = |at: usize| {
        let mean =
            |first: usize| residual[first..][..NEIGHBOURS].iter().sum::<f32>() / NEIGHBOURS as f32;
        let peak =
            |slices: &[f32]| slices[at - GUARD..=at + GUARD].iter().copied().fold(0.0, f32::max);
        (residual[at] > FLOOR * power * SLICE as f32
            && residual[at] > min_ratio * peak(&a).min(peak(&b))
            && residual[at] > MIN_PROMINENCE * mean(at - reach).max(mean(at + GUARD + 1)))
        .then(|| (at * SLICE, Side::with_more(a[at], b[at])))
    };
    (reach..residual.len().min(a.len()).saturating_sub(reach)).filter_map(click).collect()
}
