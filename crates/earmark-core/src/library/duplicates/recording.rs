//! One distinct file content: what decoding it shows, and the files that have it.

use std::cmp::Reverse;
use std::path::PathBuf;

use earmark_audio::unstable::read_tags;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::quality::{FileCopy, Format, count_tags};
use crate::cache::{Cache, Key, StampedFile};
use crate::library::outline::Outliner;
use crate::library::scratch::Spool;
use crate::{Audio, Engine, Excerpt, Fingerprint, Reason, Result};

/// A file is searched for in this many places at most, each of half a window.
const MAX_PROBES: usize = 4;
/// Samples that stay within this range, three steps of 16-bit audio each way, are silence.
const SILENT_RANGE: f32 = 2e-4;

/// A file on disk.
#[derive(Debug, Clone)]
pub(super) struct File {
    pub path: PathBuf,
    pub bytes: u64,
    pub stamped: StampedFile,
    pub is_kept: bool,
    /// It is in a trash folder, or has been moved aside as an extra copy.
    pub is_discarded: bool,
    pub is_link: bool,
}

/// What decoding a file shows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Summary {
    pub format: Format,
    pub duration: f64,
    /// Its seconds that are not silence.
    pub sound: f64,
    /// A hash of the decoded samples.
    pub samples: u128,
    pub is_silent: bool,
    /// Why it cannot be searched for, if it cannot.
    pub flaw: Option<Reason>,
    is_damaged: bool,
    tag_counts: (usize, usize),
}

/// What a search needs of a recording.
pub(super) struct Fingerprints {
    pub whole: Fingerprint,
    pub probes: Vec<Excerpt>,
}

/// Files with equal bytes.
pub(super) struct Recording {
    /// The hash of those bytes.
    pub content: u128,
    /// The best first, and never empty.
    pub files: Vec<File>,
    pub summary: Summary,
}

impl Recording {
    pub fn best(&self) -> &File {
        &self.files[0]
    }

    /// For one of its files. The copy to keep has the lowest value.
    pub fn rank<'a>(&self, file: &'a File) -> impl Ord + use<'a> {
        let Summary { format, duration, is_damaged, tag_counts, .. } = &self.summary;
        let place = (!file.is_kept, file.is_discarded);
        let merit = (format.quality(), !is_damaged, *tag_counts, (duration * 10.0).round() as u64);
        (place, Reverse(merit), file.is_link, file.bytes, &file.path)
    }

    pub fn copy(&self, file: &File) -> FileCopy {
        let Format { codec, lossless, sample_rate, channels, bits_per_sample, bit_rate } =
            self.summary.format.clone();
        FileCopy {
            path: file.path.clone(),
            duration: self.summary.duration,
            codec,
            lossless,
            sample_rate,
            channels,
            bits_per_sample,
            bit_rate,
            bytes: file.bytes,
            kept: file.is_kept,
            content: self.content,
        }
    }

    /// They are kept in the cache, so that a large collection needs little memory.
    pub fn fingerprints(&self, engine: &Engine, cache: &Cache) -> Result<Fingerprints> {
        let cached = cache.get_bytes(Key("fingerprints", &[self.content]));
        match cached.and_then(|bytes| Fingerprints::from_bytes(engine, &bytes)) {
            Some(fingerprints) => Ok(fingerprints),
            None => Ok(analyse(engine, self.best(), self.content, cache)?.1),
        }
    }
}

impl Summary {
    pub fn cached(content: u128, cache: &Cache) -> Option<Self> {
        cache.get(Key("summary", &[content]))
    }
}

/// Decodes a file whose bytes have the hash `content`, and caches the results.
pub(super) fn analyse(
    engine: &Engine,
    file: &File,
    content: u128,
    cache: &Cache,
) -> Result<(Summary, Fingerprints)> {
    let (audio, rate) = (Audio::open(&file.path)?, engine.sample_rate());
    let (info, mut outliner, mut hash) = (audio.info().clone(), Outliner::new(rate), Xxh3::new());
    let (mut low, mut high) = (f32::MAX, f32::MIN);
    let mut spool = Spool::new(audio, rate, |block| {
        outliner.push(block);
        hash.update(bytemuck::cast_slice(block));
        block.iter().for_each(|&sample| (low, high) = (low.min(sample), high.max(sample)));
    })?;
    let (whole, outline) = (spool.replay(|audio| engine.fingerprint(audio))?, outliner.finish());

    let (moments, sound) = (outline.moments().collect::<Vec<_>>(), outline.seconds());
    let window = engine.profile().window;
    let count = ((sound / window).ceil() as usize).min(MAX_PROBES);
    let probes = (0..count).map(|number| {
        let middle = moments[moments.len() * (2 * number + 1) / (2 * count)];
        Ok(engine.excerpt(&spool.cut((middle - window / 4.0).max(0.0), window / 2.0)?))
    });
    let probes = probes.collect::<Result<_>>()?;
    let summary = Summary {
        format: Format::new(&file.path, info, whole.duration()),
        duration: whole.duration(),
        sound,
        samples: hash.digest128(),
        is_silent: high - low < SILENT_RANGE,
        flaw: whole.flaw(),
        is_damaged: spool.damaged_seconds() > 0.0,
        tag_counts: count_tags(&read_tags(&file.path)),
    };
    file.stamped.expect_unchanged()?;
    let fingerprints = Fingerprints { whole, probes };
    cache.put_bytes(Key("fingerprints", &[content]), &fingerprints.to_bytes());
    cache.put(Key("summary", &[content]), &summary);
    Ok((summary, fingerprints))
}

impl Fingerprints {
    /// For each, its duration, its length in bytes, and those bytes.
    fn to_bytes(&self) -> Vec<u8> {
        let probes = self.probes.iter().map(|probe| (probe.duration, &probe.bytes));
        let mut out = Vec::new();
        for (duration, bytes) in
            [(self.whole.duration, &self.whole.bytes)].into_iter().chain(probes)
        {
            out.extend([duration.to_le_bytes(), (bytes.len() as u64).to_le_bytes()].concat());
            out.extend(bytes);
        }
        out
    }

    fn from_bytes(engine: &Engine, mut rest: &[u8]) -> Option<Self> {
        let mut next = || {
            let mut word = || <[u8; 8]>::try_from(rest.split_off(..8)?).ok();
            let (duration, length) = (f64::from_le_bytes(word()?), u64::from_le_bytes(word()?));
            Some((duration, rest.split_off(..usize::try_from(length).ok()?)?.to_vec()))
        };
        let (duration, bytes) = next()?;
        let whole = Fingerprint::from_parts(engine.clone(), duration, bytes);
        let probe = |(duration, bytes)| Excerpt::from_parts(engine.clone(), duration, bytes);
        Some(Self { whole, probes: std::iter::from_fn(next).map(probe).collect() })
    }
}
