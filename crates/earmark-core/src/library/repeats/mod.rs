//! Audio that occurs more than once, within files and across them.
//!
//! ```text
//! files -> timeline -> index -> vote -> align -> links -> segments -> groups -> items -> kinds
//! ```
//!
//! A link says that two spans are the same. Links are cut into segments wherever copies part from
//! each other, and segments that belong together make an item. Fingerprints and links are cached.

mod align;
mod assemble;
mod chapters;
mod clips;
mod cut_list;
mod episodes;
mod family;
mod files;
mod finder;
mod groups;
mod harmony;
mod index;
mod item;
mod kinds;
mod link;
#[cfg(test)]
mod made_up;
mod mixture;
mod neighbours;
mod seams;
mod search;
mod segments;
mod songs;
mod stages;
mod steady;
mod timeline;
mod vote;

use std::cmp::Reverse;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_support::wav;
use rayon::prelude::*;

use crate::cache::{Cache, Key};
use crate::{AudioOptions, Engine, Error, Result, Search, cancel};
pub use clips::excerpt_as_wav;
pub use cut_list::{CutList, CutOptions};
pub use finder::{FingerprintPiece, RepeatFinder};
use index::TripletIndex;
pub use item::{ItemKind, Occurrence, RepeatedItem};
use link::Link;
use stages::RecordingKind;
use timeline::{PeakTimeline, TimelineRecording};

/// Reading the files is about this share of the work.
const READING_SHARE: f64 = 0.95;
/// The kind of the cache's entries that hold a recording's links.
const LINKS_KEY: &str = "links";

/// How to find repeats.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RepeatOptions {
    /// Leave out shorter items. The default, 2.5, keeps items of 3 s whose edges are a little off.
    pub min_seconds: f64,
    /// Leave out longer items.
    pub max_seconds: f64,
    /// Leave out items that have fewer occurrences, partial ones included.
    pub min_count: usize,
    /// A folder in which to keep the work on each file, for the next search.
    pub cache: Option<PathBuf>,
    /// How to open the files.
    pub audio: AudioOptions,
}

impl Default for RepeatOptions {
    fn default() -> Self {
        let audio = AudioOptions::default();
        Self { min_seconds: 2.5, max_seconds: f64::INFINITY, min_count: 2, cache: None, audio }
    }
}

/// The result of [`repeats`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Repeats {
    /// Those with the most occurrences come first.
    pub items: Vec<RepeatedItem>,
    /// The files that were read, with their lengths in seconds. One with several names counts once.
    pub files: Vec<(PathBuf, f64)>,
    /// Files that could not be read.
    pub failed: Vec<(PathBuf, Error)>,
    /// Why the cache could not be used, if so. The result is the same without it.
    pub cache_error: Option<Error>,
    audio: AudioOptions,
}

/// Finds the audio that occurs more than once in some files, such as adverts, jingles and intros.
/// It needs no catalogue, and changes no file.
///
/// It works on the current rayon pool, and often calls `progress` with the share that is done.
///
/// ```
/// use earmark_core::find_audio;
/// use earmark_core::library::{RepeatOptions, repeats};
/// # let folder = tempfile::tempdir()?;
/// # std::env::set_current_dir(&folder)?;
/// # std::fs::create_dir("season")?;
/// # for seed in 1..3 {
/// #     let episode = earmark_synth::talk(seed, 4.0).then(&earmark_synth::music(1, 6.0));
/// #     episode.write_wav(format!("season/{seed}.wav"))?;
/// # }
///
/// let found = repeats(&find_audio(["season"]).files, &RepeatOptions::default(), |_| ())?;
/// for intro in &found.items[0].occurrences {
///     println!("{}: {:.1} to {:.1} s", intro.path.display(), intro.start, intro.end);
/// #   assert!((intro.start - 4.0).abs() < 0.5);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the folder for temporary files cannot be used, or the files last more than 4,500 hours. A bad
/// file goes to [`Repeats::failed`].
pub fn repeats(
    paths: &[PathBuf],
    options: &RepeatOptions,
    progress: impl Fn(f64) + Sync,
) -> Result<Repeats> {
    let engine = Engine::default();
    let audio = options.audio;
    let (cache, cache_error) = Cache::open(options.cache.as_deref(), &engine)?;
    let reader = files::FileReader { engine: &engine, audio, cache: &cache };
    let (read, failed) = reader.read_all(paths, &|done| progress(done * READING_SHARE));
    cancel::check()?;
    let files = read.iter().map(|it| (it.file.path.clone(), it.fingerprint.duration())).collect();
    let (timeline, order) = files::oldest_first(read)?;
    let links = links(&timeline, Some(&cache), &|done| {
        progress(READING_SHARE + done * (1.0 - READING_SHARE));
    })?;
    let mut items = stages::items(&timeline, &links, RecordingKind::Episodes);
    for occurrence in items.iter_mut().flat_map(|item| &mut item.occurrences) {
        occurrence.recording = order[occurrence.recording];
    }
    select_and_sort(&mut items, options);
    Ok(Repeats { items, files, failed, cache_error: cache_error.or(cache.close()), audio })
}

impl Repeats {
    /// Sets the [`RepeatedItem::track`] of each item that is mostly one track of `catalogue`. It reads
    /// the cleanest occurrences again. A file that fails now is added to [`Self::failed`].
    ///
    /// # Errors
    /// If the catalogue cannot be searched.
    pub fn name(&mut self, catalogue: &dyn Search) -> Result<()> {
        let rate = Some(catalogue.engine().sample_rate());
        let name = |_, samples: &[i16], _| clips::identify(catalogue, samples);
        for (item, track) in clips::for_each(&self.items, self.audio, rate, &mut self.failed, name)
        {
            self.items[item].track = track?;
        }
        Ok(())
    }

    /// Calls `save` with the index of each item and its cleanest occurrence as a mono WAV file, and
    /// returns the results with those indexes. A file that fails now is added to [`Self::failed`].
    pub fn extract<T: Send>(&mut self, save: impl Fn(usize, &[u8]) -> T + Sync) -> Vec<(usize, T)> {
        let save = |item, samples: &[i16], rate| save(item, &wav::mono_file(samples, rate));
        clips::for_each(&self.items, self.audio, None, &mut self.failed, save)
    }
}

/// The links of all recordings.
fn links(
    timeline: &PeakTimeline,
    cache: Option<&Cache>,
    progress: &(impl Fn(f64) + Sync),
) -> Result<Vec<Link>> {
    let recordings = &timeline.recordings;
    let cached: Vec<Option<Vec<Link>>> =
        recordings.iter().map(|it| cache?.get(Key(LINKS_KEY, &[it.digest]))).collect();
    let needs_index = cached.iter().any(Option::is_none);
    let index = TripletIndex::new(if needs_index { &timeline.peaks } else { &[] });
    let done = AtomicUsize::new(0);
    let links = recordings.par_iter().zip(cached).map(|(recording, cached)| {
        cancel::check()?;
        let links = cached.unwrap_or_else(|| search_and_cache(timeline, &index, recording, cache));
        progress((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / recordings.len() as f64);
        Ok(links)
    });
    Ok(links.collect::<Result<Vec<_>>>()?.concat())
}

fn search_and_cache(
    timeline: &PeakTimeline,
    index: &TripletIndex,
    recording: &TimelineRecording,
    cache: Option<&Cache>,
) -> Vec<Link> {
    let links = search::links(timeline, index, &recording.span);
    if let Some(cache) = cache {
        cache.put(Key(LINKS_KEY, &[recording.digest]), &links);
    }
    links
}

/// Keeps the items that `options` ask for, and puts them and their occurrences in order.
fn select_and_sort(items: &mut Vec<RepeatedItem>, options: &RepeatOptions) {
    items.retain(|item| {
        item.occurrences.len() >= options.min_count
            && (options.min_seconds..=options.max_seconds).contains(&item.duration)
    });
    let place = |it: &Occurrence| (it.recording, link::milliseconds(it.start));
    for item in items.iter_mut() {
        let cleanest = place(&item.occurrences[item.cleanest]);
        item.occurrences.sort_by_key(place);
        item.cleanest = item.occurrences.partition_point(|it| place(it) < cleanest);
    }
    items.sort_by_key(|item| (Reverse(item.occurrences.len()), place(&item.occurrences[0])));
}
