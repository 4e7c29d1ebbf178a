//! Reads the audio of items again, to save it or to look it up in a catalogue.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use earmark_support::span::Span;
use earmark_support::wav;
use rayon::prelude::*;

use super::item::RepeatedItem;
use crate::{Audio, AudioOptions, Effort, Error, Result, Search, Track};

const FULL_SCALE: f32 = i16::MAX as f32;
/// An item is searched for near its start, its middle and its end…
const EXCERPT_PLACES: [f64; 3] = [0.125, 0.5, 0.875];
/// …in excerpts that are a third of it long, but within these limits.
const MIN_EXCERPT_SECONDS: usize = 3;
const MAX_EXCERPT_SECONDS: usize = 6;

/// Calls `each` with an item's index, the samples of its cleanest occurrence, and their rate, which
/// is the file's own unless `rate` is given. Each file is read once.
pub(super) fn for_each<T: Send>(
    items: &[RepeatedItem],
    options: AudioOptions,
    rate: Option<u32>,
    failed: &mut Vec<(PathBuf, Error)>,
    each: impl Fn(usize, &[i16], u32) -> T + Sync,
) -> Vec<(usize, T)> {
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    for (index, item) in items.iter().enumerate() {
        let cleanest = &item.occurrences[item.cleanest];
        by_file.entry(&cleanest.path).or_default().push((index, cleanest.start..cleanest.end));
    }
    let read = by_file.into_par_iter().map(|(path, spans)| {
        let mut results = Vec::new();
        let keep = |index, samples: &[i16], rate| results.push((index, each(index, samples, rate)));
        let outcome = options.open(path).and_then(|audio| cut(audio, rate, &spans, keep));
        (results, outcome.err().map(|error| (path.clone(), error)))
    });
    let (results, errors): (Vec<_>, Vec<_>) = read.unzip();
    failed.extend(errors.into_iter().flatten());
    results.into_iter().flatten().collect()
}

/// A span whose samples are still being read.
struct OpenClip {
    index: usize,
    /// In samples of the file.
    span: Range<usize>,
    samples: Vec<i16>,
}

/// Calls `each` with the index, the samples and the rate of every span, as soon as it has been read.
fn cut(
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

/// Some `seconds` of `audio`, such as an occurrence, as a mono WAV file at the audio's own rate. It
/// is shorter if the audio ends first.
///
/// # Errors
/// If the audio cannot be decoded.
pub fn excerpt_as_wav(audio: Audio, seconds: Range<f64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    cut(audio, None, &[(0, seconds)], |_, samples, rate| bytes = wav::mono_file(samples, rate))?;
    Ok(bytes)
}

/// The track that most of `samples` is. A known jingle at one end of an advert does not name it.
pub(super) fn identify(catalogue: &dyn Search, samples: &[i16]) -> Result<Option<Track>> {
    let engine = catalogue.engine();
    let rate = engine.sample_rate() as usize;
    let third = samples.len() / EXCERPT_PLACES.len();
    let length =
        third.clamp(MIN_EXCERPT_SECONDS * rate, MAX_EXCERPT_SECONDS * rate).min(samples.len());
    let mut seen = Vec::new();
    for place in EXCERPT_PLACES {
        let first = ((samples.len() - length) as f64 * place) as usize;
        let excerpt: Vec<_> =
            samples[first..][..length].iter().map(|&it| f32::from(it) / FULL_SCALE).collect();
        for found in catalogue.search(&engine.excerpt(&excerpt), Effort::Normal)? {
            if seen.contains(&found.track.id) {
                return Ok(Some(found.track));
            }
            seen.push(found.track.id);
        }
    }
    Ok(None)
}
