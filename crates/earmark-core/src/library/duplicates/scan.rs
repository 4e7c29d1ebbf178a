//! From paths to contents: each file once, and each distinct content decoded once.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::content::{AudioSummary, DistinctContent, analyse};
use super::input::{InputData, ScanInput};
use super::{Duplicates, SpareFolder};
use crate::cache::{Cache, StampedFile};
use crate::files::{absolute, is_system_folder};
use crate::{Engine, Error, Reason, Result};

/// One name for each file, in the order of `paths`. Links and hard links take no extra space.
pub(super) fn distinct_files(
    paths: &[PathBuf],
    keep: &[PathBuf],
    failed: &mut Vec<(PathBuf, Error)>,
) -> Result<Vec<ScanInput>> {
    let mut folders = SpecialFolders::new(keep)?;
    let looked_at: Vec<_> = paths.par_iter().map(|path| LocatedFile::new(path)).collect();
    let links = looked_at.iter().flatten().filter(|located| located.is_link);
    let link_targets: HashSet<_> = links.map(|link| link.real.clone()).collect();
    let mut inputs = Vec::<ScanInput>::new();
    let mut numbers = HashMap::new();
    for (path, located) in paths.iter().zip(looked_at) {
        let located = match located {
            Ok(located) => located,
            Err(error) => {
                failed.push((path.clone(), error));
                continue;
            }
        };
        let number = *numbers.entry(located.file.identity).or_insert(inputs.len());
        let input = ScanInput {
            is_kept: folders.keep(&located.spelt) || folders.keep(&located.real),
            is_discarded: folders.discard(&located.real),
            is_link: located.is_link,
            is_link_target: !located.is_link && link_targets.contains(&located.real),
            data: InputData::File(located.file),
        };
        match inputs.get_mut(number) {
            Some(known) if input.precedence() < known.precedence() => *known = input,
            Some(_) => {}
            None => inputs.push(input),
        }
    }
    Ok(inputs)
}

struct LocatedFile {
    file: StampedFile,
    /// Its absolute path, as it was given.
    spelt: PathBuf,
    /// The same, with links resolved.
    real: PathBuf,
    is_link: bool,
}

impl LocatedFile {
    fn new(path: &Path) -> Result<Self> {
        Ok(Self {
            file: StampedFile::new(path)?,
            spelt: absolute(path).map_err(unreadable(path))?,
            real: path.canonicalize().map_err(unreadable(path))?,
            is_link: path.is_symlink(),
        })
    }
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    |cause| Error::read(path.display(), cause)
}

/// The folders whose files rank first or last.
struct SpecialFolders {
    /// Each as it is spelt, and with its links resolved.
    kept: HashSet<PathBuf>,
    is_discarding: HashMap<PathBuf, bool>,
}

impl SpecialFolders {
    fn new(keep: &[PathBuf]) -> Result<Self> {
        let mut kept = HashSet::new();
        for folder in keep {
            kept.insert(folder.canonicalize().map_err(unreadable(folder))?);
            kept.insert(absolute(folder).map_err(unreadable(folder))?);
        }
        Ok(Self { kept, is_discarding: HashMap::new() })
    }

    fn keep(&self, path: &Path) -> bool {
        path.ancestors().any(|folder| self.kept.contains(folder))
    }

    fn discard(&mut self, path: &Path) -> bool {
        path.ancestors().skip(1).any(|folder| {
            let is_discarding = || is_system_folder(folder) || SpareFolder::is_one(folder);
            *self.is_discarding.entry(folder.to_owned()).or_insert_with(is_discarding)
        })
    }
}

/// The contents, the longest first. Skipped and failed inputs go to `result`.
pub(super) fn contents(
    engine: &Engine,
    inputs: Vec<ScanInput>,
    cache: &Cache,
    progress: &(impl Fn(f64) + Sync),
    result: &mut Duplicates,
) -> Vec<DistinctContent> {
    let read: Vec<_> = inputs.par_iter().map(|it| summarise(engine, it, cache, progress)).collect();
    let mut by_hash = BTreeMap::new();
    for (input, read) in inputs.into_iter().zip(read) {
        match read {
            Ok((hash, summary)) => {
                let new = DistinctContent { hash, inputs: Vec::new(), summary };
                by_hash.entry(hash).or_insert(new).inputs.push(input);
            }
            Err(error) => result.failed.push((input.path().to_owned(), error)),
        }
    }
    let mut contents: Vec<_> = by_hash.into_values().collect();
    drop_unmatchable(&mut contents, &mut result.skipped);
    equalise_bit_rates(&mut contents);
    for content in &mut contents {
        content.inputs.sort_by(|a, b| a.precedence().cmp(&b.precedence()));
    }
    contents.sort_by(|a, b| b.summary.audible_seconds.total_cmp(&a.summary.audible_seconds));
    contents
}

/// Decoding follows hashing at once, while the bytes are still in the system's cache.
fn summarise(
    engine: &Engine,
    input: &ScanInput,
    cache: &Cache,
    progress: &impl Fn(f64),
) -> Result<(u128, AudioSummary)> {
    let mut decoded_seconds = 0.0;
    let read = input.content(cache).and_then(|hash| {
        if let Some(summary) = AudioSummary::cached(hash, cache) {
            return Ok((hash, summary));
        }
        let (summary, _) = analyse(engine, input, hash, cache)?;
        decoded_seconds = summary.duration;
        Ok((hash, summary))
    });
    progress(decoded_seconds);
    read
}

/// Skips silence, and what is too short to search for unless another file has exactly the same
/// samples.
fn drop_unmatchable(contents: &mut Vec<DistinctContent>, skipped: &mut Vec<(PathBuf, Reason)>) {
    let mut counts = HashMap::<_, usize>::new();
    for DistinctContent { inputs, summary, .. } in &*contents {
        *counts.entry(summary.samples_hash).or_default() += inputs.len();
    }
    contents.retain(|DistinctContent { inputs, summary, .. }| {
        let is_hopeless = summary.is_silent || counts[&summary.samples_hash] == 1;
        let Some(reason) = summary.flaw.filter(|_| is_hopeless) else { return true };
        skipped.extend(inputs.iter().map(|input| (input.path().to_owned(), reason)));
        false
    });
    skipped.sort_by(|a, b| a.0.cmp(&b.0));
}

/// Tags can move the estimate of a bit rate, and must not decide between equal streams.
fn equalise_bit_rates(contents: &mut [DistinctContent]) {
    let stream = |summary: &AudioSummary| (summary.samples_hash, summary.format.codec.clone());
    let mut lowest = HashMap::new();
    for DistinctContent { summary, .. } in &*contents {
        let rate = lowest.entry(stream(summary)).or_insert(u32::MAX);
        *rate = summary.format.bit_rate.min(*rate);
    }
    for DistinctContent { summary, .. } in contents {
        if !summary.format.lossless {
            summary.format.bit_rate = lowest[&stream(summary)];
        }
    }
}
