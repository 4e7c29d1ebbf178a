//! Adding files: all cores fingerprint, and one thread commits what is ready about once per second.

use std::path::{Path, PathBuf};

use earmark_audio::unstable::read_tags;

use super::renames::{RenameDetector, Timing};
use super::stamp::{Stamp, content_hash};
use super::store::NewTrack;
use super::{Catalogue, rows::TrackRow};
use crate::batch::{self, BatchStep, MAX_GROUP_SECONDS};
use crate::files::absolute;
use crate::portable::Portable;
use crate::{Audio, Engine, Error, Fingerprint, Outcome, Result, Search, Tags, find_audio};

/// The result of adding one file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Added {
    /// The file, as it was given.
    pub path: PathBuf,
    /// Its outcome, or why it could not be added.
    pub outcome: Result<Outcome>,
}

/// Progress in [`Catalogue::add_files`]. Each file produces one event of each kind, in this order.
#[derive(Debug)]
#[non_exhaustive]
pub enum AddEvent<'a> {
    /// A file has been processed, and is waiting for the next commit.
    #[non_exhaustive]
    Read {
        /// The file, as it was given.
        path: &'a Path,
        /// Its length, or 0 if it was unchanged or unreadable.
        seconds: f64,
    },
    /// A file's outcome is final and safe on disk.
    Done(Box<Added>),
}

/// A file to add, with the tags that override its own.
type TaggedFilePath = (PathBuf, Tags);

/// The result of a worker's processing of a file.
enum ReadOutcome {
    Store(Box<NewTrack>, Timing),
    Done(Box<Result<Outcome>>),
}

impl ReadOutcome {
    fn seconds(&self) -> f64 {
        if let Self::Store(track, _) = self { track.duration() } else { 0.0 }
    }

    fn timing(&self) -> Timing {
        if let Self::Store(_, timing) = self { *timing } else { Timing::Now }
    }
}

impl Catalogue {
    /// Adds files, and the audio in folders, on all cores. One failing file does not stop the
    /// others.
    ///
    /// Adding the same paths again skips unchanged files, and picks up those that have changed or
    /// moved. A [portable](crate::portable) reference is stored as the recording that it was made
    /// from.
    ///
    /// # Errors
    /// As for [`Self::add_files`].
    pub fn add(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Vec<Added>> {
        let paths: Vec<_> = paths.into_iter().collect();
        let found = find_audio(&paths);
        let failed = |(path, error)| Added { path, outcome: Err(error) };
        let mut added: Vec<_> = found.unreadable.into_iter().map(failed).collect();
        let files: Vec<_> = found.files.into_iter().map(|path| (path, Tags::new())).collect();
        self.add_files(&files, |event| {
            if let AddEvent::Done(done) = event {
                added.push(*done);
            }
        })?;
        self.remember_folders(&paths);
        Ok(added)
    }

    /// Adds files, each with tags that override its own, and reports progress as it goes. It uses
    /// as many threads as the current rayon pool has. New tracks get their ids in the order of
    /// `files`, except that a file which stalls is overtaken after some seconds.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if the catalogue cannot be written, and
    /// [`Error::Invalid`] if it is a cluster's shard. Files that were already reported stay stored.
    /// A file that cannot be added is reported, and is not an error here.
    pub fn add_files(
        &self,
        files: &[(PathBuf, Tags)],
        mut report: impl FnMut(AddEvent<'_>),
    ) -> Result<()> {
        // Changed files go last, so that few of them have to wait for the others.
        let renames = RenameDetector::new(&self.reader);
        let mut files = Vec::from_iter(files);
        files.sort_by_cached_key(|(path, _)| absolute(path).is_ok_and(|path| renames.note(path)));

        let mut outdated = self.add_all(&files, &renames, &mut report)?;
        while !outdated.is_empty() {
            outdated = self.add_all(&outdated, &renames, &mut |event| {
                if let AddEvent::Done(_) = event {
                    report(event);
                }
            })?;
        }
        self.compact_after_adding()
    }

    /// Returns the files that must be read again, since an upgrade came before their commit.
    fn add_all<'a>(
        &self,
        files: &[&'a TaggedFilePath],
        renames: &RenameDetector<'_>,
        report: &mut dyn FnMut(AddEvent<'_>),
    ) -> Result<Vec<&'a TaggedFilePath>> {
        let read = |(path, tags): &&TaggedFilePath| {
            let work =
                self.read(path, tags, renames).unwrap_or_else(|e| ReadOutcome::Done(Err(e).into()));
            let seconds = work.seconds();
            (work, seconds)
        };
        let mut deferred = Vec::new();
        let mut outdated = Vec::new();
        batch::run(files, read, |step| {
            crate::cancel::check()?;
            let (results, is_idle) = match step {
                BatchStep::Group { results, is_idle } => (results, is_idle),
                BatchStep::Finished(number, seconds) => {
                    report(AddEvent::Read { path: &files[number].0, seconds });
                    return Ok(());
                }
            };
            let mut group = Vec::new();
            for (number, work) in results {
                let list = if work.timing() == Timing::Now { &mut group } else { &mut deferred };
                list.push((files[number], work));
            }
            let seconds: f64 = deferred.iter().map(|(_, work)| work.seconds()).sum();
            if is_idle || seconds >= MAX_GROUP_SECONDS {
                deferred.sort_by_key(|(_, work)| work.timing());
                group.append(&mut deferred);
            }
            self.commit(group, report).map(|files| outdated.extend(files))
        })?;
        Ok(outdated)
    }

    fn read(
        &self,
        given: &Path,
        edits: &Tags,
        renames: &RenameDetector<'_>,
    ) -> Result<ReadOutcome> {
        let unreadable = |cause| Error::read(given.display(), cause);
        let store = |track: NewTrack, timing| {
            Ok(ReadOutcome::Store(track.with_edits(edits.clone()).into(), timing))
        };
        let path = absolute(given).map_err(unreadable)?;
        let Some(stamp) = Stamp::of(&path) else {
            let audio = Audio::open(given)?;
            let fingerprint = self.engine().fingerprint(audio)?;
            return store(NewTrack::new(path, fingerprint, Tags::new()), Timing::Now);
        };
        if let Some(outcome) = self.unchanged(&path, edits, renames)? {
            return Ok(ReadOutcome::Done(Ok(outcome).into()));
        }
        if let Some(portable) = Portable::open(given)? {
            return store(portable.made_by(self.engine())?.into_reference()?.into(), Timing::Now);
        }
        let content = content_hash(&path).map_err(unreadable)?;
        let fingerprint = match self.fingerprint_of_content(content)? {
            Some(stored) => stored,
            None => self.engine().fingerprint(Audio::open(given)?)?,
        };
        let (file, timing) = renames.examine(&path, stamp, content, fingerprint.digest())?;
        let mut track = NewTrack::new(&path, fingerprint, read_tags(&path));
        track.file = Some(file);
        store(track, timing)
    }

    /// The outcome for a file that has not changed since it was added, if adding it changes
    /// nothing.
    fn unchanged(
        &self,
        path: &Path,
        edits: &Tags,
        renames: &RenameDetector<'_>,
    ) -> Result<Option<Outcome>> {
        let file = self.reader.read(|manifest| manifest.file(path))?;
        let Some(file) = file.filter(|file| renames.is_unchanged(file)) else { return Ok(None) };
        let row = self.reader.read(|manifest| manifest.track(file.track))?;
        let is_current = |row: &TrackRow| {
            let mut edited = row.clone();
            edited.edit(edits);
            edited == *row && (row.path == path || row.path.exists())
        };
        Ok(row.filter(is_current).map(|row| match row.path == path {
            true => Outcome::Unchanged(row.into_track()),
            false => Outcome::Duplicate(row.into_track()),
        }))
    }

    /// The stored fingerprint of a file with exactly these bytes, which saves decoding them.
    fn fingerprint_of_content(&self, content: u128) -> Result<Option<Fingerprint>> {
        let file = self.reader.read(|manifest| manifest.file_with_content(content))?;
        Ok(file.and_then(|file| self.fingerprint(file.track).ok()))
    }

    /// Stores a group in one commit and reports it, except for the outdated files that it returns.
    fn commit<'a>(
        &self,
        group: Vec<(&'a TaggedFilePath, ReadOutcome)>,
        report: &mut dyn FnMut(AddEvent<'_>),
    ) -> Result<Vec<&'a TaggedFilePath>> {
        let mut files = Vec::new();
        let mut tracks = Vec::new();
        for (input, work) in group {
            match work {
                ReadOutcome::Done(outcome) => files.push((input, Some(*outcome))),
                ReadOutcome::Store(track, _) => {
                    files.push((input, None));
                    tracks.push(*track);
                }
            }
        }
        let stored = if tracks.is_empty() { Vec::new() } else { self.store(&tracks)? };
        let mut stored = stored.into_iter().zip(&tracks);
        let mut outdated = Vec::new();
        for (input, outcome) in files {
            let outcome = match outcome.ok_or_else(|| stored.next()) {
                Ok(outcome) => outcome,
                Err(Some((Err(_), track))) if is_outdated(track, self.engine()) => {
                    outdated.push(input);
                    continue;
                }
                Err(Some((outcome, _))) => outcome,
                Err(None) => continue,
            };
            report(AddEvent::Done(Added { path: input.0.clone(), outcome }.into()));
        }
        Ok(outdated)
    }
}

/// Whether the track was made by another engine, from a file that can be read again.
fn is_outdated(track: &NewTrack, engine: &Engine) -> bool {
    track.file.is_some() && track.engine() != engine
}
