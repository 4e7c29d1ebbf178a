//! Adding files: all cores fingerprint, and one thread commits what is ready about once a second.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::stamp::{Stamp, content_hash};
use super::store::{NewTrack, Outcome};
use super::{Catalogue, rows::TrackRow};
use crate::audio::read_tags;
use crate::files::absolute;
use crate::portable::Portable;
use crate::{Audio, Error, Fingerprint, Result, Tags, find_audio};

/// The most work that an interruption loses. Each commit costs a few syncs.
const COMMIT_EVERY: Duration = Duration::from_secs(1);
/// Seconds of sound in one commit, which bounds its memory.
const MOST_PER_COMMIT: f64 = 24.0 * 3600.0;
/// How many results may wait for a commit or a merge to end, before the workers wait too.
const MOST_WAITING: usize = 1024;

/// What became of one file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Added {
    /// The file, as it was given.
    pub path: PathBuf,
    /// Its outcome, or why it could not be added.
    pub outcome: Result<Outcome>,
}

/// Progress in [`Catalogue::add_files`]. Each file gives one of each, in this order.
#[derive(Debug)]
#[non_exhaustive]
pub enum AddEvent<'a> {
    /// A file has been dealt with, and waits for the next commit.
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

/// What a worker made of a file.
enum Work {
    Store(Box<NewTrack>),
    Done(Box<Result<Outcome>>),
}

impl Catalogue {
    /// Adds files, and the audio in folders, on all cores. A file that fails stops no other.
    ///
    /// Adding the same paths again only looks at unchanged files, and picks up those that have
    /// changed or moved. A [portable](crate::portable) reference is stored as the recording that it
    /// was made from.
    pub fn add(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Vec<Added>> {
        let found = find_audio(paths);
        let failed = |(path, error)| Added { path, outcome: Err(error) };
        let mut added: Vec<_> = found.unreadable.into_iter().map(failed).collect();
        let files: Vec<_> = found.files.into_iter().map(|path| (path, Tags::new())).collect();
        self.add_files(&files, |event| {
            if let AddEvent::Done(done) = event {
                added.push(*done);
            }
        })?;
        Ok(added)
    }

    /// Adds files, each with tags that override its own, and reports progress as it goes. It uses
    /// as many threads as the current rayon pool has.
    pub fn add_files(
        &self,
        files: &[(PathBuf, Tags)],
        report: impl FnMut(AddEvent<'_>),
    ) -> Result<()> {
        // Changed files go last, so that a track which has moved is found at its new path before
        // other sound takes its old one.
        let mut files: Vec<_> = files.iter().collect();
        files.sort_by_cached_key(|(path, _)| self.has_changed(path));

        let (next, (sender, results)) = (AtomicUsize::new(0), mpsc::sync_channel(MOST_WAITING));
        std::thread::scope(|scope| {
            for sender in vec![sender; rayon::current_num_threads().min(files.len())] {
                let (files, next) = (&files, &next);
                scope.spawn(move || {
                    loop {
                        let number = next.fetch_add(1, Ordering::Relaxed);
                        let Some((path, tags)) = files.get(number) else { break };
                        let work =
                            self.read(path, tags).unwrap_or_else(|e| Work::Done(Err(e).into()));
                        if sender.send((number, path.as_path(), work)).is_err() {
                            break;
                        }
                    }
                });
            }
            self.commit_in_order(results, report)
        })
    }

    fn has_changed(&self, path: &Path) -> bool {
        let known = absolute(path).ok().and_then(|path| self.reader().manifest.file(&path).ok()?);
        known.is_some_and(|known| Some(known.stamp) != Stamp::of(path))
    }

    fn read(&self, given: &Path, edits: &Tags) -> Result<Work> {
        let unreadable = |cause| Error::read(given.display(), cause);
        let path = absolute(given).map_err(unreadable)?;
        let Some(stamp) = Stamp::of(&path) else {
            let track =
                NewTrack::new(path, self.engine.fingerprint(Audio::open(given)?)?, Tags::new());
            return Ok(Work::Store(track.with_edits(edits.clone()).into()));
        };
        if let Some(outcome) = self.unchanged(&path, stamp, edits)? {
            return Ok(Work::Done(Ok(outcome).into()));
        }
        if let Some(portable) = Portable::open(given)? {
            let track = NewTrack::from(portable.made_by(&self.engine)?.into_reference()?);
            return Ok(Work::Store(track.with_edits(edits.clone()).into()));
        }
        let content = content_hash(&path).map_err(unreadable)?;
        let fingerprint = match self.fingerprint_of_content(content)? {
            Some(stored) => stored,
            None => self.engine.fingerprint(Audio::open(given)?)?,
        };
        let mut track =
            NewTrack::new(&path, fingerprint, read_tags(&path)).with_edits(edits.clone());
        track.file = Some((stamp, content));
        Ok(Work::Store(track.into()))
    }

    /// The outcome for a file that was added as it is now, if it would change nothing.
    fn unchanged(&self, path: &Path, stamp: Stamp, edits: &Tags) -> Result<Option<Outcome>> {
        let file = self.reader().manifest.file(path)?.filter(|file| file.stamp == stamp);
        let Some(file) = file else { return Ok(None) };
        let row = self.reader().manifest.track(file.track)?;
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

    /// The stored fingerprint of a file with these very bytes, which saves decoding them.
    fn fingerprint_of_content(&self, content: u128) -> Result<Option<Fingerprint>> {
        let file = self.reader().manifest.file_with_content(content)?;
        Ok(file.and_then(|file| self.fingerprint(file.track).ok()))
    }

    /// Commits in the order of the files, so that ids do not depend on which worker was quicker.
    fn commit_in_order(
        &self,
        results: Receiver<(usize, &Path, Work)>,
        mut report: impl FnMut(AddEvent<'_>),
    ) -> Result<()> {
        let (mut early, mut next) = (BTreeMap::new(), 0);
        let (mut batch, mut due) = (Batch::default(), Instant::now() + COMMIT_EVERY);
        loop {
            let received = results.recv_timeout(due.saturating_duration_since(Instant::now()));
            let ended = matches!(received, Err(RecvTimeoutError::Disconnected));
            if let Ok((number, path, work)) = received {
                let seconds = if let Work::Store(track) = &work { track.duration() } else { 0.0 };
                report(AddEvent::Read { path, seconds });
                early.insert(number, (path, work));
            }
            while let Some((path, work)) = early.remove(&next) {
                next += 1;
                batch.push(path, work);
                if batch.seconds >= MOST_PER_COMMIT {
                    std::mem::take(&mut batch).commit(self, &mut report)?;
                }
            }
            if ended || Instant::now() >= due {
                std::mem::take(&mut batch).commit(self, &mut report)?;
                due = Instant::now() + COMMIT_EVERY;
            }
            if ended {
                return Ok(());
            }
        }
    }
}

/// The files of one commit.
#[derive(Default)]
struct Batch<'a> {
    /// Each with its outcome, unless it is among `tracks`.
    files: Vec<(&'a Path, Option<Result<Outcome>>)>,
    tracks: Vec<NewTrack>,
    seconds: f64,
}

impl<'a> Batch<'a> {
    fn push(&mut self, path: &'a Path, work: Work) {
        match work {
            Work::Done(outcome) => self.files.push((path, Some(*outcome))),
            Work::Store(track) => {
                self.files.push((path, None));
                self.seconds += track.duration();
                self.tracks.push(*track);
            }
        }
    }

    fn commit(self, catalogue: &Catalogue, report: &mut impl FnMut(AddEvent<'_>)) -> Result<()> {
        let stored =
            if self.tracks.is_empty() { Vec::new() } else { catalogue.store(&self.tracks)? };
        let mut stored = stored.into_iter();
        for (path, outcome) in self.files {
            if let Some(outcome) = outcome.or_else(|| stored.next()) {
                report(AddEvent::Done(Added { path: path.to_owned(), outcome }.into()));
            }
        }
        Ok(())
    }
}
