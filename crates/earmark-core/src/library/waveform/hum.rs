//! Finds hum, buzz and whistles: steady lines in the spectrum of the residual.
//!
//! They are heard well below the level of a codec's noise, which has no such lines.

use std::ops::Range;

use earmark_fingerprint::unstable::dsp::stft::{Stft, hann};

use super::{RATE, Side};

/// Samples in a frame: half a second, in bins of 2 Hz.
const FRAME: usize = 8192;
const HOP: usize = FRAME / 2;
/// A line lasts at least this many frames.
const STEADY_FRAMES: usize = 6;
/// The samples that those frames cover: 1.8 s.
pub(super) const MIN_LENGTH: usize = FRAME + (STEADY_FRAMES - 1) * HOP;
/// From 45 Hz, below the mains, to 7.3 kHz.
const BINS: Range<usize> = 45 * FRAME / RATE as usize..7300 * FRAME / RATE as usize;
/// The bins beside a line, counted from it, that it is measured against.
const SHOULDER: Range<usize> = 3..11;
/// A line is never less than this many times (7 dB) the mean of its shoulders.
const MIN_PROMINENCE: f32 = 5.0;
/// A codec's error in a held note is a line too, but stays this far (-7 dB) under the note…
const MIN_RATIO: f32 = 0.2;
/// …or it wavers. A line never falls below this fraction of its mean.
const MIN_STEADINESS: f32 = 0.55;
/// The lines together have at least this fraction (-42 dB) of the recording's mean power.
const FLOOR: f32 = 6e-5;

/// The samples that have such lines, and the recording that has them. `a` and `b` are at the same
/// level, and `power` is their mean square.
pub(super) fn find([a, b, residual]: [&[f32]; 3], power: f32) -> Vec<(Range<usize>, Side)> {
    let window = hann(FRAME);
    let [a, b, residual] = [a, b, residual].map(|samples| {
        let mut frames = Vec::new();
        Stft::new(window.clone(), HOP).push(samples, |powers| frames.push(powers.to_vec()));
        frames
    });
    // Parseval's theorem, for one side of the spectrum and a Hann window.
    let frame_power = power * (FRAME * FRAME) as f32 * 3.0 / 16.0;
    let hum = |first: usize| {
        let run = first..first + STEADY_FRAMES;
        let mean = |frames: &[Vec<f32>], bin: usize| {
            frames[run.clone()].iter().map(|frame| frame[bin]).sum::<f32>() / STEADY_FRAMES as f32
        };
        let means: Vec<_> = (0..BINS.end + SHOULDER.end).map(|bin| mean(&residual, bin)).collect();
        let (mut total, mut in_a, mut in_b) = (0.0, 0.0, 0.0);
        for bin in BINS {
            let steady =
                residual[run.clone()].iter().map(|frame| frame[bin]).fold(f32::MAX, f32::min);
            let shoulders = SHOULDER.map(|away| means[bin - away] + means[bin + away]);
            if steady > MIN_STEADINESS * means[bin]
                && steady * (2 * SHOULDER.len()) as f32 > MIN_PROMINENCE * shoulders.sum::<f32>()
            {
                let (a, b) = (mean(&a, bin), mean(&b, bin));
                if steady > MIN_RATIO * a.min(b) {
                    (total, in_a, in_b) = (total + steady, in_a + a, in_b + b);
                }
            }
        }
        let samples = first * HOP..first * HOP + MIN_LENGTH;
        (total > FLOOR * frame_power).then(|| (samples, Side::with_more(in_a, in_b)))
    };
    (0..(residual.len().min(a.len()) + 1).saturating_sub(STEADY_FRAMES)).filter_map(hum).collect()
}
