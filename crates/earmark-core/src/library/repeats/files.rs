//! From paths to a timeline. Each file is decoded once, and its fingerprint is cached.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use earmark_fingerprint::unstable::engine::peaks;
use rayon::iter::Either;
use rayon::prelude::*;

use super::timeline::Timeline;
use crate::cache::{Cache, StampedFile};
use crate::{AudioOptions, Engine, Error, Fingerprint, Fingerprinter, Result};

/// Progress also moves within a file, by this many steps.
const STEPS_PER_FILE: usize = 100;

pub(super) struct File {
    pub path: PathBuf,
    pub fingerprint: Fingerprint,
    modified: Option<SystemTime>,
}

pub(super) struct Reader<'a> {
    pub engine: &'a Engine,
    pub audio: AudioOptions,
    pub cache: &'a Cache,
}

impl Reader<'_> {
    /// The files that could be read, and those that could not, both in the order of `paths`.
    pub fn read_all(
        &self,
        paths: &[PathBuf],
        progress: &(impl Fn(f64) + Sync),
    ) -> (Vec<File>, Vec<(PathBuf, Error)>) {
        // A file that is named twice is no repeat of itself.
        let mut seen = HashSet::new();
        let is_new = |path: &&PathBuf| {
            StampedFile::new(path).ok().is_none_or(|file| seen.insert(file.identity))
        };
        let paths: Vec<_> = paths.iter().filter(is_new).collect();
        let steps = AtomicUsize::new(0);
        paths.par_iter().with_max_len(1).partition_map(|&path| {
            let mut own_steps = 0;
            let mut reach = |share: f64| {
                let new =
                    ((share.min(1.0) * STEPS_PER_FILE as f64) as usize).saturating_sub(own_steps);
                if new > 0 {
                    own_steps += new;
                    let all = steps.fetch_add(new, Ordering::Relaxed) + new;
                    progress(all as f64 / (paths.len() * STEPS_PER_FILE) as f64);
                }
            };
            let file = self.read(path, &mut reach);
            reach(1.0);
            file.map_or_else(|error| Either::Right((path.clone(), error)), Either::Left)
        })
    }

    fn read(&self, path: &Path, progress: &mut impl FnMut(f64)) -> Result<File> {
        let file = StampedFile::new(path)?;
        let content = self.cache.content(&file)?;
        let fingerprint = match self.cache.fingerprint(content, self.audio) {
            Some(fingerprint) => fingerprint,
            None => {
                let new = self.fingerprint(path, progress)?;
                file.expect_unchanged()?;
                self.cache.put_fingerprint(content, self.audio, &new);
                new
            }
        };
        Ok(File { path: file.path, fingerprint, modified: file.identity.modified })
    }

    fn fingerprint(&self, path: &Path, progress: &mut impl FnMut(f64)) -> Result<Fingerprint> {
        let (audio, rate) = (self.audio.open(path)?, self.engine.sample_rate());
        let length = audio.info().duration.unwrap_or(f64::INFINITY) * f64::from(rate);
        let (mut samples, mut count) = (audio.at_rate(rate)?, 0);
        let mut fingerprinter = Fingerprinter::new(self.engine, rate)?;
        while let Some(block) = samples.next_block()? {
            let too_long = |_| Error::limit(path.display(), "a recording may last 48 hours");
            fingerprinter.push(block).map_err(too_long)?;
            count += block.len();
            progress(count as f64 / length);
        }
        Ok(fingerprinter.finish())
    }
}

/// The timeline, and for each of its recordings the index in `files`. A recording is linked only to
/// earlier ones, so in this order a new file leaves the cached links of the others valid.
pub(super) fn oldest_first(files: Vec<File>) -> Result<(Timeline, Vec<usize>)> {
    let mut files: Vec<_> = files.into_iter().enumerate().collect();
    files.sort_by(|(_, a), (_, b)| (a.modified, &a.path).cmp(&(b.modified, &b.path)));
    let (mut timeline, mut order) = (Timeline::default(), Vec::new());
    for (number, File { path, fingerprint, .. }) in files {
        timeline.push(path, fingerprint.duration(), &peaks(&fingerprint))?;
        order.push(number);
    }
    Ok((timeline, order))
}
