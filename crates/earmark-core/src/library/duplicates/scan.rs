//! From paths to recordings: each file once, and each distinct content decoded once.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::recording::{File, Recording, Summary, analyse};
use super::{Duplicates, SpareFolder};
use crate::cache::{Cache, StampedFile};
use crate::files::{absolute, is_system_folder};
use crate::{Engine, Error, Reason, Result};

/// The recordings, the longest first. Skipped and failed files go to `result`.
pub(super) fn scan(
    engine: &Engine,
    paths: &[PathBuf],
    keep: &[PathBuf],
    cache: &Cache,
    progress: &(impl Fn(f64) + Sync),
    result: &mut Duplicates,
) -> Result<Vec<Recording>> {
    let files = distinct_files(paths, &KeptFolders::new(keep)?, &mut result.failed);
    result.file_count = files.len() + result.failed.len();
    (files.len()..paths.len()).for_each(|_| progress(0.0));

    let summarise = |file: &File, content| match Summary::cached(content, cache) {
        Some(summary) => Ok((summary, 0.0)),
        None => analyse(engine, file, content, cache).map(|(new, _)| (new.clone(), new.duration)),
    };
    // Decoding follows hashing at once, while the bytes are still in the system's cache.
    let read = |file: &File| {
        let read = cache
            .content(&file.stamped)
            .and_then(|content| Ok((content, summarise(file, content)?)));
        progress(read.as_ref().map_or(0.0, |(_, (_, decoded_seconds))| *decoded_seconds));
        read.map(|(content, (summary, _))| (content, summary))
    };
    let read: Vec<_> = files.par_iter().map(read).collect();
    let mut by_content = BTreeMap::new();
    for (file, read) in files.into_iter().zip(read) {
        match read {
            Ok((content, summary)) => {
                let new = Recording { content, files: Vec::new(), summary };
                by_content.entry(content).or_insert(new).files.push(file);
            }
            Err(error) => result.failed.push((file.path, error)),
        }
    }

    let mut recordings = drop_unmatchable(by_content.into_values().collect(), &mut result.skipped);
    for recording in &mut recordings {
        recording.files.sort_by(|a, b| precedence(a).cmp(&precedence(b)));
    }
    recordings.sort_by(|a, b| b.summary.sound.total_cmp(&a.summary.sound));
    Ok(recordings)
}

/// Of files with equal bytes, or names of one file, the one to keep has the lowest value.
fn precedence(file: &File) -> impl Ord {
    (!file.is_kept, file.is_discarded, file.is_link, &file.path)
}

/// One name for each file, in the order of `paths`. Links and hard links take no extra space.
fn distinct_files(
    paths: &[PathBuf],
    places: &KeptFolders,
    failed: &mut Vec<(PathBuf, Error)>,
) -> Vec<File> {
    let look = |path: &PathBuf| -> Result<_> {
        let unreadable = |cause| Error::read(path.display(), cause);
        let stamped = StampedFile::new(path)?;
        Ok((stamped, absolute(path).map_err(unreadable)?, path.canonicalize().map_err(unreadable)?))
    };
    let (mut files, mut numbers, mut discarded) =
        (Vec::<File>::new(), HashMap::new(), HashMap::new());
    for (path, looked) in paths.iter().zip(paths.par_iter().map(look).collect::<Vec<_>>()) {
        let (stamped, spelt, real) = match looked {
            Ok(looked) => looked,
            Err(error) => {
                failed.push((path.clone(), error));
                continue;
            }
        };
        let mut is_discarded = |folder: &Path| {
            let is_discarded = || is_system_folder(folder) || SpareFolder::is_one(folder);
            *discarded.entry(folder.to_owned()).or_insert_with(is_discarded)
        };
        let identity = stamped.identity;
        let file = File {
            path: path.clone(),
            bytes: identity.bytes,
            stamped,
            is_kept: places.keeps(&spelt) || places.keeps(&real),
            is_discarded: real.ancestors().skip(1).any(&mut is_discarded),
            is_link: path.is_symlink(),
        };
        let number = *numbers.entry(identity).or_insert(files.len());
        match files.get_mut(number) {
            Some(known) if precedence(&file) < precedence(known) => *known = file,
            Some(_) => {}
            None => files.push(file),
        }
    }
    files
}

/// The folders to keep, each as it is spelt and with its links resolved.
struct KeptFolders(HashSet<PathBuf>);

impl KeptFolders {
    fn new(keep: &[PathBuf]) -> Result<Self> {
        let mut places = HashSet::new();
        for folder in keep {
            for spelling in [folder.canonicalize(), absolute(folder)] {
                places.insert(spelling.map_err(|cause| Error::read(folder.display(), cause))?);
            }
        }
        Ok(Self(places))
    }

    fn keeps(&self, path: &Path) -> bool {
        path.ancestors().any(|folder| self.0.contains(folder))
    }
}

/// Skips silence, and what is too short to search for unless another file has exactly the same
/// samples.
fn drop_unmatchable(
    mut recordings: Vec<Recording>,
    skipped: &mut Vec<(PathBuf, Reason)>,
) -> Vec<Recording> {
    let (mut counts, mut bit_rates) = (HashMap::<_, usize>::new(), HashMap::new());
    for Recording { files, summary, .. } in &recordings {
        *counts.entry(summary.samples).or_default() += files.len();
        let stream = (summary.samples, summary.format.codec.clone());
        let lowest = bit_rates.entry(stream).or_insert(u32::MAX);
        *lowest = summary.format.bit_rate.min(*lowest);
    }
    recordings.retain_mut(|Recording { files, summary, .. }| {
        // Tags can move the estimate of a bit rate, and must not decide between equal streams.
        if !summary.format.lossless {
            summary.format.bit_rate = bit_rates[&(summary.samples, summary.format.codec.clone())];
        }
        let reason = summary.flaw.filter(|_| summary.is_silent || counts[&summary.samples] == 1);
        skipped.extend(files.iter().filter_map(|file| Some((file.path.clone(), reason?))));
        reason.is_none()
    });
    skipped.sort_by(|a, b| a.0.cmp(&b.0));
    recordings
}
