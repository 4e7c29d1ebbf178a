//! Finds hum, buzz and whistles: steady lines in the spectrum of the residual.
//!
//! They are heard well below the level of a codec's noise, which has no such lines.

use std::ops::Range;

use earmark_fingerprint::unstable::dsp::stft::{Stft, hann};

use super::{RATE, Side, Subtraction};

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
/// A codec's error in a held note is a line too, but stays this far (-7 dB) under the note.
const MIN_RATIO: f32 = 0.2;
/// The lines together have at least this fraction (-42 dB) of the recording's mean power.
const FLOOR: f32 = 6e-5;

/// The power of each bin in each frame.
type Spectrogram = [Vec<f32>];

/// The samples that have such lines, and the recording that has them.
pub(super) fn find(signals: Subtraction<'_>) -> Vec<(Range<usize>, Side)> {
    let a = spectrogram(signals.a);
    let b = spectrogram(signals.b);
    let residual = spectrogram(signals.residual);
    // Parseval's theorem, for one side of the spectrum and a Hann window.
    let frame_power = signals.mean_square * (FRAME * FRAME) as f32 * 3.0 / 16.0;
    let mut found = Vec::new();
    for (first, run) in residual[..residual.len().min(a.len())].windows(STEADY_FRAMES).enumerate() {
        let frames = first..first + STEADY_FRAMES;
        let lines = line_powers(&a[frames.clone()], &b[frames], run);
        if lines.residual > FLOOR * frame_power {
            found.push((first * HOP..first * HOP + MIN_LENGTH, Side::with_more(lines.a, lines.b)));
        }
    }
    found
}

fn spectrogram(samples: &[f32]) -> Vec<Vec<f32>> {
    let mut frames = Vec::new();
    Stft::new(hann(FRAME), HOP).push(samples, |powers| frames.push(powers.to_vec()));
    frames
}

/// The power at the frequencies of all lines together.
#[derive(Default)]
struct LinePowers {
    a: f32,
    b: f32,
    residual: f32,
}

fn line_powers(a: &Spectrogram, b: &Spectrogram, residual: &Spectrogram) -> LinePowers {
    let means: Vec<_> = (0..BINS.end + SHOULDER.end).map(|bin| mean_of(residual, bin)).collect();
    let mut lines = LinePowers::default();
    for bin in BINS {
        let steady = residual.iter().map(|frame| frame[bin]).fold(f32::MAX, f32::min);
        if steady > MIN_PROMINENCE * shoulder_mean(&means, bin)
            && steady > MIN_RATIO * mean_of(a, bin).min(mean_of(b, bin))
        {
            lines.residual += steady;
            lines.a += mean_of(a, bin);
            lines.b += mean_of(b, bin);
        }
    }
    lines
}

fn mean_of(frames: &Spectrogram, bin: usize) -> f32 {
    frames.iter().map(|frame| frame[bin]).sum::<f32>() / frames.len() as f32
}

fn shoulder_mean(powers: &[f32], bin: usize) -> f32 {
    let sum: f32 = SHOULDER.map(|away| powers[bin - away] + powers[bin + away]).sum();
    sum / (2 * SHOULDER.len()) as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{sum, tone};

    fn note(peak: f32) -> Vec<f32> {
        tone(500.0, 1.8, peak)
    }

    /// What is found if B is `a` plus `residual`, in a recording whose mean square is 0.01.
    fn hum(a: &[f32], residual: &[f32]) -> Vec<(Range<usize>, Side)> {
        find(Subtraction { a, b: &sum(a, residual), residual, mean_square: 0.01 })
    }

    #[test]
    fn a_steady_tone_is_hum_unless_it_is_faint() {
        assert_eq!(hum(&note(0.0), &note(0.01)), [(0..MIN_LENGTH, Side::B)]);
        assert_eq!(hum(&note(0.0), &note(0.0003)), []);
    }

    #[test]
    fn an_error_under_a_held_note_is_no_hum() {
        assert_eq!(hum(&note(0.1), &note(0.01)), []);
    }

    #[test]
    fn a_steady_residual_with_a_flat_spectrum_is_no_hum() {
        let mut ticks = note(0.0);
        ticks.iter_mut().step_by(HOP).for_each(|sample| *sample = 1.0);
        assert_eq!(hum(&note(0.0), &ticks), []);
    }
}
