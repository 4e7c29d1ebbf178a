//! From paths to a timeline. Each file is decoded once, and its fingerprint is cached.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_fingerprint::unstable::engine::peaks;
use rayon::iter::Either;
use rayon::prelude::*;

use super::timeline::PeakTimeline;
use crate::cache::{Cache, StampedFile};
use crate::{AudioOptions, Engine, Error, Fingerprint, Fingerprinter, Result};

/// Progress also moves within a file, by this many steps.
const STEPS_PER_FILE: usize = 100;

pub(super) struct FingerprintedFile {
    pub file: StampedFile,
    pub fingerprint: Fingerprint,
}

pub(super) struct FileReader<'a> {
    pub engine: &'a Engine,
    pub audio: AudioOptions,
    pub cache: &'a Cache,
}

impl FileReader<'_> {
    /// The files that could be read, and those that could not, both in the order of `paths`.
    pub fn read_all(
        &self,
        paths: &[PathBuf],
        progress: &(impl Fn(f64) + Sync),
    ) -> (Vec<FingerprintedFile>, Vec<(PathBuf, Error)>) {
        let mut files: Vec<_> = paths.iter().map(|path| (path, StampedFile::new(path))).collect();
        // A file that is named twice is no repeat of itself.
        let mut seen = HashSet::new();
        files.retain(|(_, file)| file.as_ref().map_or(true, |file| seen.insert(file.identity)));

        let all_steps = files.len() * STEPS_PER_FILE;
        let steps_done = AtomicUsize::new(0);
        let advance = |steps: usize| {
            let done = steps_done.fetch_add(steps, Ordering::Relaxed) + steps;
            progress(done as f64 / all_steps as f64);
        };
        files.into_par_iter().with_max_len(1).partition_map(|(path, file)| {
            let mut reach = in_steps(advance);
            let read = file.and_then(|file| self.read(file, &mut reach));
            reach(1.0);
            read.map_or_else(|error| Either::Right((path.clone(), error)), Either::Left)
        })
    }

    fn read(&self, file: StampedFile, progress: &mut impl FnMut(f64)) -> Result<FingerprintedFile> {
        let content = self.cache.content(&file)?;
        if let Some(fingerprint) = self.cache.fingerprint(content, self.audio) {
            return Ok(FingerprintedFile { file, fingerprint });
        }
        let fingerprint = self.fingerprint(&file.path, progress)?;
        file.expect_unchanged()?;
        self.cache.put_fingerprint(content, self.audio, &fingerprint);
        Ok(FingerprintedFile { file, fingerprint })
    }

    fn fingerprint(&self, path: &Path, progress: &mut impl FnMut(f64)) -> Result<Fingerprint> {
        let audio = self.audio.open(path)?;
        let rate = self.engine.sample_rate();
        let length = audio.info().duration.unwrap_or(f64::INFINITY) * f64::from(rate);
        let mut samples = audio.at_rate(rate)?;
        let mut fingerprinter = Fingerprinter::new(self.engine, rate)?;
        let mut count = 0;
        while let Some(block) = samples.next_block()? {
            let too_long = |_| Error::limit(path.display(), "a recording may last 48 hours");
            fingerprinter.push(block).map_err(too_long)?;
            count += block.len();
            progress(count as f64 / length);
        }
        Ok(fingerprinter.finish())
    }
}

/// A function that takes the share of one file that is done, and passes the new steps to `advance`.
fn in_steps(advance: impl Fn(usize)) -> impl FnMut(f64) {
    let mut done = 0;
    move |share| {
        let reached = (share.min(1.0) * STEPS_PER_FILE as f64) as usize;
        if reached > done {
            advance(reached - done);
            done = reached;
        }
    }
}

/// The timeline, and for each of its recordings the index in `files`. A recording is linked only to
/// earlier ones, so in this order a new file leaves the cached links of the others valid.
pub(super) fn oldest_first(files: Vec<FingerprintedFile>) -> Result<(PeakTimeline, Vec<usize>)> {
    let mut files: Vec<_> = files.into_iter().enumerate().collect();
    files.sort_by_cached_key(|(_, it)| (it.file.identity.modified, it.file.path.clone()));
    let mut timeline = PeakTimeline::default();
    let mut order = Vec::new();
    for (number, FingerprintedFile { file, fingerprint }) in files {
        timeline.push(file.path, fingerprint.duration(), &peaks(&fingerprint))?;
        order.push(number);
    }
    Ok((timeline, order))
}
