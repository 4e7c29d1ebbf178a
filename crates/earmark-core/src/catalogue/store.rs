//! Committing fingerprints as tracks: each recording once, wherever its files are.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::Catalogue;
use super::merging::CAPACITY;
use super::rows::{FileRow, TrackRow};
use super::stamp::Stamp;
use super::writer::Writer;
use crate::index::{Entry, IndexedTrack};
use crate::{Engine, Error, Fingerprint, Reason, Result, Tags, Track, TrackId};

/// The postings of one new segment, which are sorted in memory at 8 bytes each.
pub(super) const MOST_NEW_WEIGHT: u64 = 1 << 24;

/// A fingerprint, and what to store with it.
#[derive(Debug, Clone)]
pub struct NewTrack {
    path: PathBuf,
    fingerprint: Fingerprint,
    file_tags: Tags,
    user_tags: Tags,
    /// The stamp and the content hash of the local file that it was made from.
    pub(super) file: Option<(Stamp, u128)>,
    /// If it is new, its id is no lower than this.
    pub(super) least_id: u64,
}

impl NewTrack {
    /// `path` is stored as it is given, and need not exist here. `tags` are the recording's own.
    pub fn new(path: impl Into<PathBuf>, fingerprint: Fingerprint, tags: Tags) -> Self {
        let (path, user_tags) = (path.into(), Tags::new());
        Self { path, fingerprint, file_tags: tags, user_tags, file: None, least_id: 1 }
    }

    /// Adds tags that override the recording's own, as [`Catalogue::edit`] would.
    #[must_use]
    pub fn with_edits(mut self, tags: Tags) -> Self {
        self.user_tags.extend(tags);
        self
    }

    pub(super) fn duration(&self) -> f64 {
        self.fingerprint.duration
    }

    pub(super) fn digest(&self) -> u128 {
        self.fingerprint.digest()
    }

    /// Its index entries, or why a catalogue of `engine` cannot store it.
    pub(crate) fn entries(&self, engine: &Engine) -> Result<Vec<Entry>> {
        let (name, fingerprint) = (self.path.display(), &self.fingerprint);
        engine.expect_made(&name, &fingerprint.engine)?;
        if fingerprint.flaw().is_some() {
            return Ok(Vec::new());
        }
        let entries = engine.algorithm().entries(&fingerprint.bytes);
        let entries = entries.map_err(|malformed| malformed.in_fingerprint_of(&name))?;
        if weight(&entries) > CAPACITY || u32::try_from(fingerprint.bytes.len()).is_err() {
            return Err(Error::limit(name, "its fingerprint does not fit in a segment"));
        }
        Ok(entries)
    }

    /// Its sound is stored already, as `before`: that row as it would leave it, and its outcome.
    pub(super) fn meet(&self, before: &TrackRow) -> (TrackRow, Outcome) {
        let mut row = before.clone();
        let moved = row.path != self.path && self.file.is_some() && is_gone(&row.path);
        if moved {
            row.path.clone_from(&self.path);
        }
        let is_copy = row.path != self.path;
        if is_copy {
            // Tags given for a copy fill gaps, but do not rename the track.
            let (known, mut missing) = (row.tags(), self.user_tags.clone());
            missing.retain(|name, _| !known.contains_key(name));
            row.edit(&missing);
        } else {
            row.file_tags.clone_from(&self.file_tags);
            row.edit(&self.user_tags);
        }
        let outcome = match () {
            () if moved => Outcome::Moved,
            () if is_copy => Outcome::Duplicate,
            () if row.tags() != before.tags() => Outcome::Retagged,
            () => Outcome::Unchanged,
        };
        (row.clone(), outcome(row.into_track()))
    }
}

/// What became of one file or fingerprint.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It is a new track.
    New(Track),
    /// The file's sound has changed, so it is a new track in place of the old one.
    Replaced(Track),
    /// Its track was stored already, and has new tags.
    Retagged(Track),
    /// Its track was stored from a file that is no longer there, and now has this path.
    Moved(Track),
    /// It is the same sound as this track, which was stored from another file.
    Duplicate(Track),
    /// Its track was stored already, just as it is.
    Unchanged(Track),
    /// No query could find it, so it was not stored.
    Skipped(Reason),
}

impl Outcome {
    /// The track that holds the sound now.
    pub fn track(&self) -> Option<&Track> {
        match self {
            Self::New(track)
            | Self::Replaced(track)
            | Self::Retagged(track)
            | Self::Moved(track)
            | Self::Duplicate(track)
            | Self::Unchanged(track) => Some(track),
            Self::Skipped(_) => None,
        }
    }
}

impl Catalogue {
    /// Stores `tracks` in one commit, and tells what became of each, in order. One that is not
    /// valid gets an error of its own; the outer error means that nothing was stored.
    pub fn store(&self, tracks: &[NewTrack]) -> Result<Vec<Result<Outcome>>> {
        let entries: Vec<_> = tracks.par_iter().map(|track| track.entries(&self.engine)).collect();
        let mut outcomes = self.write(|writer| {
            let mut commit = Commit::new(writer);
            let mut outcomes = Vec::new();
            for (track, entries) in tracks.iter().zip(&entries) {
                if let Ok(entries) = entries {
                    outcomes.push(commit.take(track, entries, outcomes.len())?);
                }
            }
            commit.finish(&mut outcomes)?;
            Ok(outcomes.into_iter())
        })?;
        Ok(entries
            .into_iter()
            .filter_map(|valid| valid.map(|_| outcomes.next()).transpose())
            .collect())
    }
}

pub(super) fn weight(entries: &[Entry]) -> u64 {
    IndexedTrack::positions(entries).max(entries.len() as u64)
}

pub(super) struct Commit<'a> {
    writer: &'a Writer<'a>,
    fresh: Vec<IndexedTrack<'a>>,
    /// Tracks that lost a file to other sound, each with the number of that file's outcome.
    displaced: Vec<(TrackId, &'a Path, usize)>,
}

impl<'a> Commit<'a> {
    pub fn new(writer: &'a Writer<'a>) -> Self {
        Self { writer, fresh: Vec::new(), displaced: Vec::new() }
    }

    pub fn take(
        &mut self,
        new: &'a NewTrack,
        entries: &'a [Entry],
        number: usize,
    ) -> Result<Outcome> {
        let manifest = &self.writer.manifest;
        // A file that has turned silent leaves its old track alone: that may be the only copy.
        if let Some(reason) = new.fingerprint.flaw() {
            return Ok(Outcome::Skipped(reason));
        }
        let digest = new.digest();
        let (id, outcome) = match manifest.track_with_digest(digest)? {
            Some(row) => (row.id, self.meet_again(row, new)?),
            None => {
                let id = TrackId(manifest.next_id::<TrackRow>(new.least_id)?);
                let (path, file_tags) = (new.path.clone(), new.file_tags.clone());
                let (duration, user_tags) = (new.duration(), Tags::new());
                let mut row = TrackRow { id, path, duration, digest, file_tags, user_tags };
                row.edit(&new.user_tags);
                manifest.put(&row)?;
                self.fresh.push(IndexedTrack { id, fingerprint: &new.fingerprint.bytes, entries });
                (id, Outcome::New(row.into_track()))
            }
        };
        if let Some((stamp, content)) = new.file {
            if let Some(before) = manifest.file(&new.path)?.filter(|file| file.track != id) {
                self.displaced.push((before.track, &new.path, number));
            }
            manifest.put(&FileRow { path: new.path.clone(), track: id, stamp, content })?;
        }
        Ok(outcome)
    }

    fn meet_again(&self, before: TrackRow, new: &NewTrack) -> Result<Outcome> {
        let (row, outcome) = new.meet(&before);
        if row.path != before.path {
            self.writer.manifest.forget_file(&before.path)?;
        }
        if row != before {
            self.writer.manifest.put(&row)?;
        }
        Ok(outcome)
    }

    pub fn finish(self, outcomes: &mut [Outcome]) -> Result<()> {
        for &(id, path, number) in &self.displaced {
            if let Some(old) = self.release(id, path)?
                && let Outcome::New(track) = &outcomes[number]
                && let Some(mut row) = self.writer.manifest.track(track.id)?
            {
                // The same file, encoded or edited anew, keeps what the user said about it.
                row.user_tags = old.user_tags.into_iter().chain(row.user_tags).collect();
                self.writer.manifest.put(&row)?;
                outcomes[number] = Outcome::Replaced(row.into_track());
            }
        }
        // A track may have moved since its outcome was noted.
        for outcome in outcomes.iter_mut().filter(|_| !self.displaced.is_empty()) {
            if let Outcome::Duplicate(track) = outcome
                && let Some(row) = self.writer.manifest.track(track.id)?
                && row.path != track.path
            {
                *outcome = Outcome::Moved(row.into_track());
            }
        }
        in_segments(&self.fresh).try_for_each(|tracks| self.writer.add_segment(tracks))
    }

    /// The file at `path` no longer holds track `id`. The track goes to another of its files, or,
    /// with none left, is removed and returned.
    fn release(&self, id: TrackId, path: &Path) -> Result<Option<TrackRow>> {
        let manifest = &self.writer.manifest;
        let Some(mut row) = manifest.track(id)?.filter(|row| row.path == path) else {
            return Ok(None);
        };
        let Some(other) = manifest.files_of(id)?.into_iter().next() else {
            return self.writer.remove(id).map(Some);
        };
        row.path = other.path;
        manifest.put(&row).map(|()| None)
    }
}

/// Runs of tracks that each make one new segment.
fn in_segments<'a, 'b>(
    mut rest: &'a [IndexedTrack<'b>],
) -> impl Iterator<Item = &'a [IndexedTrack<'b>]> {
    std::iter::from_fn(move || {
        let mut total = 0;
        let fitting = rest.iter().take_while(|track| {
            total += weight(track.entries);
            total <= MOST_NEW_WEIGHT
        });
        rest.split_off(..fitting.count().max(1))
    })
}

fn is_gone(path: &Path) -> bool {
    path.metadata()
        .is_err_and(|error| matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory))
}
