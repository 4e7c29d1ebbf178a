//! Adding files to a server or a cluster, which never sees the files.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use crate::batch::{self, BatchStep};
use crate::cache::{Cache, Key};
use crate::files::absolute;
use crate::portable::{Portable, Reference};
use crate::{AddEvent, Added, Audio, Engine, Error, Outcome, Result, Store, Tags, TrackId};

/// Adds files to any [`Store`]. It makes their fingerprints here, and sends only those.
///
/// ```no_run
/// # fn add(server: &dyn earmark_core::Store) -> earmark_core::Result<()> {
/// let uploader = earmark_core::Uploader::new(server).with_cache("cache", "https://music.example");
/// uploader.add_files(&[("song.flac".into(), Default::default())], |event| println!("{event:?}"))
/// # }
/// ```
pub struct Uploader<'a> {
    store: &'a dyn Store,
    cache: Option<Cache>,
    store_name: String,
}

/// What the cache holds for a file that was added.
#[derive(Serialize, Deserialize)]
struct Receipt {
    id: TrackId,
    /// Of the track as it was then.
    hash: u128,
    is_duplicate: bool,
}

/// A file, with the tags that override its own.
type FileToUpload = (PathBuf, Tags);

/// A file's key in the cache, from before it was read; and its outcome if it need not be read.
type Lookup = (Option<u128>, Option<Outcome>);

/// What a worker thread made of a file.
enum PreparedUpload {
    Done(Result<Outcome>),
    Send(Option<u128>, Reference),
}

impl PreparedUpload {
    fn reference(&self) -> Option<&Reference> {
        if let Self::Send(_, reference) = self { Some(reference) } else { None }
    }
}

impl<'a> Uploader<'a> {
    /// Without a cache, it reads every file every time.
    pub fn new(store: &'a dyn Store) -> Self {
        Self { store, cache: None, store_name: String::new() }
    }

    /// Keeps a record of the added files in `folder`, and skips a file while neither it nor its
    /// track has changed. `store_name`, such as a URL, tells this store from others. A cache that
    /// cannot be used costs only time, and is a `tracing` warning.
    #[must_use]
    pub fn with_cache(mut self, folder: impl AsRef<Path>, store_name: &str) -> Self {
        match Cache::open(Some(folder.as_ref()), self.store.engine()) {
            Ok((cache, None)) => (self.cache, self.store_name) = (Some(cache), store_name.into()),
            Ok((_, Some(error))) | Err(error) => warn(&error),
        }
        self
    }

    /// Like [`Catalogue::add_files`](crate::Catalogue::add_files). A file whose audio has changed
    /// becomes a second track.
    ///
    /// # Errors
    /// If the store takes no more tracks. A file that cannot be added is only reported.
    pub fn add_files(
        &self,
        files: &[(PathBuf, Tags)],
        mut report: impl FnMut(AddEvent<'_>),
    ) -> Result<()> {
        let work = |file: &FileToUpload| {
            let work = match self.look_up(file) {
                (_, Some(outcome)) => PreparedUpload::Done(Ok(outcome)),
                (key, None) => match read_reference(self.store.engine(), file) {
                    Ok(reference) => PreparedUpload::Send(key, reference),
                    Err(error) => PreparedUpload::Done(Err(error)),
                },
            };
            let seconds = work.reference().map_or(0.0, |one| one.fingerprint.duration());
            (work, seconds)
        };
        batch::run(files, work, |step| {
            crate::cancel::check()?;
            let results = match step {
                BatchStep::Group { results, .. } => results,
                BatchStep::Finished(number, seconds) => {
                    report(AddEvent::Read { path: &files[number].0, seconds });
                    return Ok(());
                }
            };
            let references: Vec<_> =
                results.iter().filter_map(|(_, work)| work.reference().cloned()).collect();
            let stored =
                if references.is_empty() { Vec::new() } else { self.store.put(references)? };
            let mut stored = stored.into_iter();
            for (number, work) in results {
                let outcome = match work {
                    PreparedUpload::Done(outcome) => outcome,
                    PreparedUpload::Send(key, _) => (stored.next())
                        .inspect(|outcome| self.remember(key, outcome))
                        .ok_or_else(|| Error::Remote("a file has no outcome".into()))?,
                };
                report(AddEvent::Done(Added { path: files[number].0.clone(), outcome }.into()));
            }
            Ok(())
        })
    }

    /// Like [`Self::add_files`], for files that something else reads, such as a cluster's workers.
    ///
    /// `add` gets the files that have changed. It must store them, and call its second argument
    /// with each one's place in that list and its outcome. `report` gets the place in `files` and
    /// the outcome of every file.
    ///
    /// # Errors
    /// The error of `add`.
    pub fn add_files_with(
        &self,
        files: &[(PathBuf, Tags)],
        add: impl FnOnce(&[(PathBuf, Tags)], &mut dyn FnMut(usize, Result<Outcome>)) -> Result<()>,
        mut report: impl FnMut(usize, Result<Outcome>),
    ) -> Result<()> {
        let lookups: Vec<_> = files.par_iter().map(|file| self.look_up(file)).collect();
        let mut changed = Vec::new();
        for (place, (key, unchanged)) in lookups.into_iter().enumerate() {
            match unchanged {
                Some(outcome) => report(place, Ok(outcome)),
                None => changed.push((place, key)),
            }
        }
        let files: Vec<_> = changed.iter().map(|&(place, _)| files[place].clone()).collect();
        add(&files, &mut |number, outcome| {
            let (place, key) = changed[number];
            self.remember(key, &outcome);
            report(place, outcome);
        })
    }

    /// The store is asked too, since the track may have been edited or removed since.
    fn look_up(&self, file: &FileToUpload) -> Lookup {
        let key = self.key(file);
        let unchanged = || {
            let receipt: Receipt = self.cache.as_ref()?.get(Key("upload", &[key?]))?;
            let track =
                self.store.track(receipt.id).ok().filter(|now| hash(now) == receipt.hash)?;
            Some(if receipt.is_duplicate {
                Outcome::Duplicate(track)
            } else {
                Outcome::Unchanged(track)
            })
        };
        (key, unchanged())
    }

    fn remember(&self, key: Option<u128>, outcome: &Result<Outcome>) {
        if let (Some(cache), Some(key), Ok(outcome)) = (&self.cache, key, outcome)
            && let Some(track) = outcome.track()
        {
            let is_duplicate = matches!(outcome, Outcome::Duplicate(_));
            let receipt = Receipt { id: track.id, hash: hash(track), is_duplicate };
            cache.put(Key("upload", &[key]), &receipt);
        }
    }

    /// A pipe has none.
    fn key(&self, (path, tags): &FileToUpload) -> Option<u128> {
        let about = path.metadata().ok().filter(|about| about.is_file())?;
        // Two files of the same size and time may have swapped names.
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(&about);
        #[cfg(not(unix))]
        let inode = about.created().ok();
        let file = (absolute(path).ok()?, about.len(), about.modified().ok()?, inode);
        Some(hash(&(&self.store_name, file, tags)))
    }
}

impl Drop for Uploader<'_> {
    fn drop(&mut self) {
        self.cache.take().and_then(Cache::close).iter().for_each(warn);
    }
}

impl std::fmt::Debug for Uploader<'_> {
    /// The store's name may hold a password.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Uploader").finish_non_exhaustive()
    }
}

/// A file of audio, or a portable reference, as `engine` stores it.
///
/// # Errors
/// If the file cannot be read or decoded, or is a fingerprint of another engine.
pub fn read_reference(engine: &Engine, (path, tags): &(PathBuf, Tags)) -> Result<Reference> {
    let mut reference = match Portable::open(path)? {
        Some(portable) => portable.made_by(engine)?.into_reference()?,
        None => Reference::of_file(path, engine.fingerprint(Audio::open(path)?)?)?,
    };
    reference.edits.extend(tags.clone());
    Ok(reference)
}

fn hash(value: &impl std::fmt::Debug) -> u128 {
    xxh3_128(format!("{value:?}").as_bytes())
}

fn warn(error: &Error) {
    tracing::warn!("{error}; unchanged files will be read again");
}
