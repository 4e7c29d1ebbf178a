//! Reads the audio of items again, to save it or to look it up in a catalogue.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use earmark_support::wav;
use rayon::prelude::*;

use super::item::RepeatedItem;
use crate::clips::{FULL_SCALE, cut};
use crate::{Audio, AudioOptions, Effort, Error, Result, Search, Track};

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
