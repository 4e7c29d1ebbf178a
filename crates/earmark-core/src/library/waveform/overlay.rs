//! How much of a recording has other loud audio over it.

use super::channel::{Channel, power_of};
use super::interpolation::read_beside;
use super::stft::{self, HOP};
use super::{Segment, sample_count, seconds};
use crate::Result;
use crate::library::scratch::Spool;

/// Samples that share one fit of the channel: 16 s, so that a slow change of gain does not count.
const CHUNK: usize = 1024 * HOP;
/// The other audio has this fraction of A's mean power (-10 dB), which hiss and hum do not reach…
const MIN_SHARE_OF_MEAN: f32 = 0.1;
/// …and this fraction of A's power in the same frame.
const MIN_SHARE_OF_FRAME: f32 = 0.3;
/// A frame that is this well correlated with A's is only louder.
const MAX_COHERENCE: f32 = 0.75;

/// The seconds of the `segments` of B in which it has loud audio that A lacks.
pub(crate) fn overlaid_seconds(a: &Spool, b: &Spool, segments: &[Segment]) -> Result<f64> {
    let mut count = 0;
    for Segment { span, line } in segments {
        let end = sample_count(span.end);
        for start in (sample_count(span.start)..end).step_by(CHUNK) {
            let (first, length) = (start as i64, CHUNK.min(end - start));
            let mut frames =
                stft::analyse(&read_beside(a, *line, first, length)?, &b.read(first, length)?);
            let Some(channel) = Channel::fit(&frames.iter().collect::<Vec<_>>()) else { continue };
            for frame in &mut frames {
                let residual = power_of(&channel.apply(frame));
                let (in_a, in_b) = (power_of(&frame.a), power_of(&frame.b));
                let cross = frame.a.iter().zip(&frame.b).map(|(a, b)| a * b.conj());
                let shared = cross.sum::<num_complex::Complex32>().norm_sqr();
                let min = (MIN_SHARE_OF_MEAN * channel.power).max(MIN_SHARE_OF_FRAME * in_a);
                count += usize::from(
                    residual.min(in_b - in_a) > min && shared < MAX_COHERENCE * in_a * in_b,
                );
            }
        }
    }
    Ok(seconds(count * HOP))
}
