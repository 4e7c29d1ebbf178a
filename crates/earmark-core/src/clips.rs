//! Cuts several spans out of audio, and decodes it only once.

use std::ops::Range;

use earmark_support::span::Span;

use crate::{Audio, Result};

/// The value of a clip's sample at full scale.
pub(crate) const FULL_SCALE: f32 = i16::MAX as f32;

/// A span whose samples are still being read.
struct OpenClip {
    index: usize,
    /// In samples of the file.
    span: Range<usize>,
    samples: Vec<i16>,
}

/// Calls `each` with the index, the samples and the rate of every span, as soon as it has been read.
/// The rate is the audio's own unless `rate` is given. It decodes no further than it must.
///
/// # Errors
/// If the audio cannot be decoded.
pub fn cut(
    audio: Audio,
    rate: Option<u32>,
    spans: &[(usize, Range<f64>)],
    mut each: impl FnMut(usize, &[i16], u32),
) -> Result<()> {
    let rate = rate.unwrap_or(audio.info().sample_rate);
    let sample_at = |time: f64| (time * f64::from(rate)) as usize;
    let mut open = Vec::new();
    for (index, seconds) in spans {
        let span = sample_at(seconds.start)..sample_at(seconds.end);
        open.push(OpenClip { index: *index, span, samples: Vec::new() });
    }
    let mut samples = audio.at_rate(rate)?;
    let mut position = 0;
    while !open.is_empty()
        && let Some(block) = samples.next_block()?
    {
        let block_span = position..position + block.len();
        for clip in &mut open {
            let shared = clip.span.intersection(&block_span);
            clip.samples
                .extend(shared.map(|at| (block[at - position] * FULL_SCALE).round() as i16));
        }
        position = block_span.end;
        for clip in open.extract_if(.., |clip| clip.span.end <= position) {
            each(clip.index, &clip.samples, rate);
        }
    }
    open.iter().for_each(|clip| each(clip.index, &clip.samples, rate));
    Ok(())
}
