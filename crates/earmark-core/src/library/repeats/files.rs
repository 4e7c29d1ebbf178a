//! From paths to a timeline. Each file is decoded once, and its fingerprint is cached.

use std::collections::HashSet;
use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use earmark_fingerprint::engine::peaks;
use rayon::iter::Either;
use rayon::prelude::*;

use super::timeline::Timeline;
use crate::cache::{Cache, Key, stamp};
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
        let is_new = |path: &&PathBuf| identity(path).is_none_or(|file| seen.insert(file));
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
        crate::cancel::check()?;
        let unreadable = |cause| Error::read(path.display(), cause);
        let about = path.metadata().map_err(unreadable)?;
        if !about.is_file() {
            return Err(unreadable(io::Error::other("it is not a file that can be read twice")));
        }
        // A file that changes while it is read gets a new stamp, so this entry is never used again.
        let track = self.audio.sound_track.map_or(0, |track| track.get() as u128);
        let subjects = [stamp(path).map_err(unreadable)?, track];
        let key = Key("fingerprint", &subjects);
        let cached = self.cache.get_bytes(key).and_then(|bytes| {
            let (duration, bytes) = bytes.split_first_chunk()?;
            let duration = f64::from_le_bytes(*duration);
            Some(Fingerprint::from_parts(self.engine.clone(), duration, bytes.to_vec()))
        });
        let fingerprint = match cached {
            Some(fingerprint) => fingerprint,
            None => {
                let new = self.fingerprint(path, progress)?;
                self.cache.put_bytes(key, &[&new.duration.to_le_bytes()[..], &new.bytes].concat());
                new
            }
        };
        Ok(File { path: path.to_owned(), fingerprint, modified: about.modified().ok() })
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

/// A value that all names and links of one file share.
fn identity(path: &Path) -> Option<(u64, u64, Option<SystemTime>)> {
    let about = path.metadata().ok().filter(Metadata::is_file)?;
    let mut hasher = DefaultHasher::new();
    same_file::Handle::from_path(path).ok()?.hash(&mut hasher);
    // Some network file systems give every file the same inode number.
    Some((hasher.finish(), about.len(), about.modified().ok()))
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
