//! Reads the audio of items again, to save it or to look it up in a catalogue.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use rayon::prelude::*;

use super::item::RepeatedItem;
use crate::{Audio, AudioOptions, Effort, Error, Result, Search, Track};

const FULL_SCALE: f32 = i16::MAX as f32;
/// An item is searched for in three places, each a third of it long but within these limits.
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
    let mut files = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for (number, item) in items.iter().enumerate() {
        let cleanest = &item.occurrences[item.cleanest];
        let (numbers, spans) = files.entry(&cleanest.path).or_default();
        numbers.push(number);
        spans.push(cleanest.start..cleanest.end);
    }
    let read = files.into_par_iter().map(|(path, (numbers, spans))| {
        let mut results = Vec::new();
        let read = options.open(path).and_then(|audio| {
            let rate = rate.unwrap_or(audio.info().sample_rate);
            cut(audio, rate, &spans, |span, samples| {
                results.push((numbers[span], each(numbers[span], samples, rate)));
            })
        });
        (results, read.err().map(|error| (path.clone(), error)))
    });
    let (results, errors): (Vec<_>, Vec<_>) = read.unzip();
    failed.extend(errors.into_iter().flatten());
    results.into_iter().flatten().collect()
}

/// Calls `each` with the index and the samples of every span, as soon as it has been read.
fn cut(
    audio: Audio,
    rate: u32,
    spans: &[Range<f64>],
    mut each: impl FnMut(usize, &[i16]),
) -> Result<()> {
    let sample = |time: f64| (time * f64::from(rate)) as usize;
    let mut open: Vec<_> = (spans.iter().enumerate())
        .map(|(number, span)| (number, sample(span.start)..sample(span.end), Vec::<i16>::new()))
        .collect();
    let (mut samples, mut position) = (audio.at_rate(rate)?, 0);
    while !open.is_empty() {
        let block = samples.next_block()?;
        let (has_ended, block) = (block.is_none(), block.unwrap_or_default());
        open.retain_mut(|(number, span, clip)| {
            let [first, end] =
                [span.start, span.end].map(|at| at.saturating_sub(position).min(block.len()));
            clip.extend(
                block[first..end].iter().map(|sample| (sample * FULL_SCALE).round() as i16),
            );
            let is_complete = has_ended || span.end <= position + block.len();
            if is_complete {
                each(*number, clip);
            }
            !is_complete
        });
        position += block.len();
    }
    Ok(())
}

/// A span of `audio`, in seconds, as a mono WAV file.
///
/// # Errors
/// If the audio cannot be decoded.
pub fn cut_as_wav(audio: Audio, span: Range<f64>) -> Result<Vec<u8>> {
    let (rate, mut bytes) = (audio.info().sample_rate, Vec::new());
    cut(audio, rate, &[span], |_, samples| bytes = wav(samples, rate))?;
    Ok(bytes)
}

pub(super) fn wav(samples: &[i16], rate: u32) -> Vec<u8> {
    earmark_support::wav::mono_file(samples, rate)
}

/// The track that most of `samples` is. A known jingle at one end of an advert does not name it.
pub(super) fn identify(catalogue: &dyn Search, samples: &[i16]) -> Result<Option<Track>> {
    let engine = catalogue.engine();
    let [min, max] =
        [MIN_EXCERPT_SECONDS, MAX_EXCERPT_SECONDS].map(|it| it * engine.sample_rate() as usize);
    let length = (samples.len() / 3).clamp(min, max).min(samples.len());
    let mut seen = Vec::new();
    for eighths in [1, 4, 7] {
        let excerpt = &samples[(samples.len() - length) * eighths / 8..][..length];
        let excerpt: Vec<_> =
            excerpt.iter().map(|&sample| f32::from(sample) / FULL_SCALE).collect();
        for found in catalogue.search(&engine.excerpt(&excerpt), Effort::Normal)? {
            if seen.contains(&found.track.id) {
                return Ok(Some(found.track));
            }
            seen.push(found.track.id);
        }
    }
    Ok(None)
}
