//! How much of a recording has other loud audio over it.

use super::filter::CopyFilter;
use super::stft::{self, BINS, FramePair, HOP};
use super::{AlignedSpan, seconds};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// Samples that share one fit of the filter: 16 s, so that a slow change of gain does not count.
const CHUNK: usize = 1024 * HOP;
/// The other audio has this fraction of A's mean power (-10 dB), which hiss and hum do not reach.
const MIN_SHARE_OF_MEAN: f32 = 0.1;
/// It also has this fraction of A's power in the same frame.
const MIN_SHARE_OF_FRAME: f32 = 0.3;
/// A frame that is this well correlated with A's is only louder.
const MAX_COHERENCE: f32 = 0.75;

/// The seconds of the `segments` of B in which it has loud audio that A lacks.
pub(crate) fn overlaid_seconds(
    a: &SpooledAudio,
    b: &SpooledAudio,
    segments: &[AlignedSpan],
) -> Result<f64> {
    let mut count = 0;
    for segment in segments {
        let end = segment.samples().end;
        for start in segment.samples().step_by(CHUNK) {
            let (in_a, in_b) = segment.read(a, b, start..end.min(start + CHUNK))?;
            let mut frames = stft::analyse(&in_a, &in_b);
            let Some(filter) = CopyFilter::fit(&frames.iter().collect::<Vec<_>>()) else {
                continue;
            };
            for frame in &mut frames {
                count += usize::from(is_overlaid(frame, &filter));
            }
        }
    }
    Ok(seconds(count * HOP))
}

fn is_overlaid(frame: &mut FramePair, filter: &CopyFilter) -> bool {
    filter.apply(frame);
    let powers = frame.cross_power(0..BINS);
    let added = powers.b - powers.a;
    added > MIN_SHARE_OF_MEAN * filter.power
        && added > MIN_SHARE_OF_FRAME * powers.a
        && powers.coherence() < MAX_COHERENCE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{noise, shaped, spooled, sum, whole};

    /// The overlaid seconds, if 4 s of noise has this `level` in its last second, and B there has
    /// it with this `gain` and other noise at the level `added`.
    fn overlaid(level: f32, gain: f32, added: f32) -> f64 {
        let at_the_end = |samples: &[f32], before: f32, after: f32| {
            shaped(samples, |time| if time < 3.0 { before } else { after })
        };
        let a = at_the_end(&noise(1, 4.0, 0.1), 1.0, level);
        let b = sum(&at_the_end(&a, 1.0, gain), &at_the_end(&noise(2, 4.0, 0.1), 0.0, added));
        overlaid_seconds(&spooled(&a), &spooled(&b), &[whole(&a)]).unwrap().round()
    }

    #[test]
    fn other_audio_as_loud_as_the_music_is_an_overlay() {
        assert_eq!(overlaid(1.0, 1.0, 1.0), 1.0);
    }

    #[test]
    fn hiss_in_a_pause_is_no_overlay() {
        assert_eq!(overlaid(0.01, 1.0, 0.1), 0.0);
    }

    #[test]
    fn a_louder_passage_is_no_overlay() {
        assert_eq!(overlaid(1.0, 2.0, 0.0), 0.0);
    }

    #[test]
    fn distortion_that_adds_little_to_a_loud_passage_is_no_overlay() {
        assert_eq!(overlaid(3.0, 0.8, 2.1), 0.0);
    }
}
