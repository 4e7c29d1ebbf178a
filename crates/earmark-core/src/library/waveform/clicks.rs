//! Finds clicks: a residual of a millisecond or two, far above the residual around it.

use super::{Side, Subtraction, energy, mean};

/// Samples: 1 ms.
const SLICE: usize = 16;
/// Slices on each side that may belong to the click.
const GUARD: usize = 2;
/// Slices on each side, beyond those, that a click is measured against.
const NEIGHBOURS: usize = 16;
/// A click is this many times (13 dB) the mean residual on both sides.
const MIN_PROMINENCE: f32 = 20.0;
/// A codec's noise at a drum hit is as brief, but stays under the hit. A click's ratio to the
/// signal is this many times the pair's usual ratio of noise.
const HEADROOM: f32 = 3000.0;
/// A click has at least this ratio to the signal (-17 dB), however clean the pair is.
const MIN_RATIO: f32 = 0.02;
/// This ratio is enough, however noisy the pair is, except at an attack that both recordings have.
/// There AAC can leave an error that is larger than the attack itself.
const SURE_RATIO: f32 = 1.5;
/// A click has at least this fraction (-17 dB) of the energy of an average millisecond.
const FLOOR: f32 = 0.02;

/// The first sample of each click, and the recording that has it. `noise_ratio` is the usual ratio
/// of residual to signal.
pub(super) fn find(signals: Subtraction<'_>, noise_ratio: f32) -> Vec<(usize, Side)> {
    let a = slice_energies(signals.a);
    let b = slice_energies(signals.b);
    let residual = slice_energies(signals.residual);
    let floor = FLOOR * signals.mean_square * SLICE as f32;
    let at_attacks = (noise_ratio * HEADROOM).max(MIN_RATIO);
    let elsewhere = at_attacks.min(SURE_RATIO);
    let reach = GUARD + NEIGHBOURS;
    let judged = reach..residual.len().min(a.len()).saturating_sub(reach);
    let is_click = |&at: &usize| {
        let min_ratio = if is_attack(&a, at) && is_attack(&b, at) { at_attacks } else { elsewhere };
        residual[at] > min_ratio * peak_near(&a, at).min(peak_near(&b, at))
            && residual[at] > MIN_PROMINENCE * background(&residual, at)
    };
    let clicks = judged.filter(|&at| residual[at] > floor).filter(is_click);
    clicks.map(|at| (at * SLICE, Side::with_more(a[at], b[at]))).collect()
}

/// Of the differences between samples, which remove the bass.
fn slice_energies(samples: &[f32]) -> Vec<f32> {
    let steps: Vec<_> = samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.chunks_exact(SLICE).map(energy).collect()
}

fn peak_near(slices: &[f32], at: usize) -> f32 {
    slices[at - GUARD..=at + GUARD].iter().copied().fold(0.0, f32::max)
}

/// Whether the audio rises as suddenly as a click does.
fn is_attack(slices: &[f32], at: usize) -> bool {
    peak_near(slices, at) > MIN_PROMINENCE * mean_before(slices, at)
}

fn mean_before(slices: &[f32], at: usize) -> f32 {
    mean(&slices[at - GUARD - NEIGHBOURS..][..NEIGHBOURS])
}

/// The mean of the neighbours on the louder side.
fn background(slices: &[f32], at: usize) -> f32 {
    mean_before(slices, at).max(mean(&slices[at + GUARD + 1..][..NEIGHBOURS]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{sum, tone};

    /// One sample of this `height` at 50 ms. Pre-emphasis gives it an energy of twice its square.
    fn spike(height: f32) -> Vec<f32> {
        (0..1600).map(|number| if number == 808 { height } else { 0.0 }).collect()
    }

    /// The clicks if B is `a` plus `residual`, in a recording whose mean square is 0.01.
    fn clicks(a: &[f32], residual: &[f32], noise_ratio: f32) -> Vec<(usize, Side)> {
        find(Subtraction { a, b: &sum(a, residual), residual, mean_square: 0.01 }, noise_ratio)
    }

    #[test]
    fn a_spike_is_a_click_unless_it_is_faint() {
        assert_eq!(clicks(&spike(0.0), &spike(0.1), 0.0), [(800, Side::B)]);
        assert_eq!(clicks(&spike(0.0), &spike(0.01), 0.0), []);
    }

    #[test]
    fn a_steady_residual_has_no_clicks() {
        assert_eq!(clicks(&spike(0.0), &tone(3000.0, 0.1, 0.1), 0.0), []);
    }

    #[test]
    fn a_spike_under_a_drum_hit_is_a_click_only_in_a_clean_pair() {
        assert_eq!(clicks(&spike(1.0), &spike(0.5), 1e-5).len(), 1);
        assert_eq!(clicks(&spike(1.0), &spike(0.5), 1e-3), []);
    }

    #[test]
    fn a_spike_far_under_a_drum_hit_is_never_a_click() {
        assert_eq!(clicks(&spike(1.0), &spike(0.1), 0.0), []);
    }

    #[test]
    fn a_spike_above_the_music_is_a_click_in_any_pair() {
        assert_eq!(clicks(&tone(3000.0, 0.1, 0.05), &spike(0.3), 0.1).len(), 1);
    }

    #[test]
    fn a_noisy_pair_may_differ_by_more_than_an_attack_that_both_have() {
        assert_eq!(clicks(&spike(0.1), &spike(0.2), 0.1), []);
    }

    #[test]
    fn bass_hides_no_click() {
        assert_eq!(clicks(&tone(100.0, 0.1, 0.5), &spike(0.2), 0.1).len(), 1);
    }
}
