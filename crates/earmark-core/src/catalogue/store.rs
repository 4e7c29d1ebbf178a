//! Committing fingerprints as tracks: each recording once, wherever its files are.

use std::cell::OnceCell;
use std::path::PathBuf;

use earmark_fingerprint::unstable::index::IndexEntry;
use rayon::prelude::*;

use super::Catalogue;
use super::dropped::DroppedTracks;
use super::indexing::{weight, write_in_segments};
use super::merging::CAPACITY;
use super::renames::SourceFile;
use super::rows::{FileRow, TrackRow};
use super::stamp::is_gone;
use super::writer::CatalogueWriter;
use crate::portable::Reference;
use crate::{Engine, Error, Fingerprint, Outcome, Result, Search, Tags, TrackId};

/// A fingerprint, and what to store with it.
#[derive(Debug, Clone)]
pub struct NewTrack {
    path: PathBuf,
    fingerprint: Fingerprint,
    file_tags: Tags,
    user_tags: Tags,
    pub(super) file: Option<SourceFile>,
    /// If the track is new, its id is at least this.
    pub(super) min_id: u64,
}

impl From<Reference> for NewTrack {
    fn from(Reference { path, tags, edits, fingerprint, .. }: Reference) -> Self {
        Self::new(path, fingerprint, tags).with_edits(edits)
    }
}

impl NewTrack {
    /// Creates a track to store. `path` is stored as given, and need not exist. `tags` are the
    /// recording's own tags.
    pub fn new(path: impl Into<PathBuf>, fingerprint: Fingerprint, tags: Tags) -> Self {
        let path = path.into();
        let user_tags = Tags::new();
        Self { path, fingerprint, file_tags: tags, user_tags, file: None, min_id: 1 }
    }

    /// Adds tags that override the recording's own, as [`Store::edit`](crate::Store::edit) would.
    #[must_use]
    pub fn with_edits(mut self, tags: Tags) -> Self {
        self.user_tags.extend(tags);
        self
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.fingerprint.engine
    }

    pub(super) fn duration(&self) -> f64 {
        self.fingerprint.duration
    }

    pub(super) fn digest(&self) -> u128 {
        self.fingerprint.digest()
    }

    /// Its index entries, or why a catalogue of `engine` cannot store it.
    pub(crate) fn entries(&self, engine: &Engine) -> Result<Vec<IndexEntry>> {
        let name = self.path.display();
        let fingerprint = &self.fingerprint;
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

    /// For audio that is already stored as `before`: returns the updated row and the outcome.
    pub(super) fn merge_with(&self, before: &TrackRow, moved: bool) -> (TrackRow, Outcome) {
        let mut row = before.clone();
        if moved {
            row.path.clone_from(&self.path);
        }
        let is_copy = row.path != self.path;
        if is_copy {
            // Tags given for a copy fill gaps, but do not rename the track.
            let known = row.tags();
            let mut missing = self.user_tags.clone();
            missing.retain(|name, _| !known.contains_key(name));
            row.edit(&missing);
        } else {
            row.file_tags.clone_from(&self.file_tags);
            row.edit(&self.user_tags);
        }
        let outcome = if moved {
            Outcome::Moved
        } else if is_copy {
            Outcome::Duplicate
        } else if row.tags() != before.tags() {
            Outcome::Retagged
        } else {
            Outcome::Unchanged
        };
        (row.clone(), outcome(row.into_track()))
    }
}

impl Catalogue {
    /// Stores `tracks` in one commit, and returns the outcome of each, in order. An invalid track
    /// gets its own error.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if the catalogue cannot be written, and
    /// [`Error::Invalid`] if it is a cluster's shard. Nothing is stored then.
    pub fn store(&self, tracks: &[NewTrack]) -> Result<Vec<Result<Outcome>>> {
        loop {
            let engine = self.engine();
            let entries: Vec<_> = tracks.par_iter().map(|track| track.entries(engine)).collect();
            let outcomes = self.write(|writer| {
                if writer.engine()? != *engine {
                    // An upgrade came first.
                    return Ok(None);
                }
                let mut commit = Commit::new(writer);
                let mut outcomes = Vec::new();
                for (track, entries) in tracks.iter().zip(&entries) {
                    if let Ok(entries) = entries {
                        outcomes.push(commit.take(track, entries, outcomes.len())?);
                    }
                }
                commit.finish(&mut outcomes)?;
                Ok(Some(outcomes.into_iter()))
            })?;
            if let Some(mut outcomes) = outcomes {
                let outcome = |valid: Result<_>| valid.map(|_| outcomes.next()).transpose();
                return Ok(entries.into_iter().filter_map(outcome).collect());
            }
            if self.engine() == engine {
                let cause = "its manifest was replaced; open the catalogue again";
                return Err(Error::invalid(self.folder.path().display(), cause));
            }
        }
    }
}

pub(super) struct Commit<'a> {
    writer: &'a CatalogueWriter<'a>,
    fresh: Vec<(TrackId, &'a [u8], &'a [IndexEntry])>,
    /// Tracks that lost a file to other audio, each with that audio and the number of its outcome.
    displaced: Vec<(TrackId, &'a NewTrack, usize)>,
    /// The tracks that a repair or an upgrade has dropped.
    dropped: OnceCell<DroppedTracks>,
}

impl<'a> Commit<'a> {
    pub fn new(writer: &'a CatalogueWriter<'a>) -> Self {
        Self { writer, fresh: Vec::new(), displaced: Vec::new(), dropped: OnceCell::new() }
    }

    pub fn take(
        &mut self,
        new: &'a NewTrack,
        entries: &'a [IndexEntry],
        number: usize,
    ) -> Result<Outcome> {
        let manifest = &self.writer.manifest;
        // A file that has become silent leaves its old track alone: that may be the only copy.
        if let Some(reason) = new.fingerprint.flaw() {
            return Ok(Outcome::Skipped(reason));
        }
        let digest = new.digest();
        let (id, outcome) = match manifest.track_with_digest(digest)? {
            Some(row) => (row.id, self.update_existing(row, new)?),
            None => {
                let id = TrackId(manifest.next_id::<TrackRow>(new.min_id)?);
                let path = new.path.clone();
                let file_tags = new.file_tags.clone();
                let duration = new.duration();
                let user_tags = self.dropped_edits(new);
                let mut row = TrackRow { id, path, duration, digest, file_tags, user_tags };
                row.edit(&new.user_tags);
                self.writer.add_track(&row)?;
                self.fresh.push((id, &new.fingerprint.bytes, entries));
                (id, Outcome::New(row.into_track()))
            }
        };
        if let Some(SourceFile { stamp, content, .. }) = new.file {
            if let Some(before) = manifest.file(&new.path)?.filter(|file| file.track != id) {
                self.displaced.push((before.track, new, number));
            }
            manifest.put(&FileRow { path: new.path.clone(), track: id, stamp, content })?;
        }
        Ok(outcome)
    }

    fn dropped_edits(&self, new: &NewTrack) -> Tags {
        // Replicas of one shard must agree, and they store no local files.
        if new.file.is_none() {
            return Tags::new();
        }
        let dropped =
            self.dropped.get_or_init(|| DroppedTracks::read(&self.writer.catalogue.folder));
        dropped.edits_for(&new.path, &new.fingerprint)
    }

    fn update_existing(&self, before: TrackRow, new: &NewTrack) -> Result<Outcome> {
        let mut moved = false;
        if let Some(file) = new.file.as_ref().filter(|_| before.path != new.path) {
            let old_file = self.writer.manifest.file(&before.path)?;
            let is_taken = old_file.is_some_and(|old| old.track != before.id);
            moved = is_taken
                || file.renamed_from.as_ref() == Some(&before.path)
                || is_gone(&before.path);
            if moved && !is_taken {
                self.writer.manifest.forget_file(&before.path)?;
            }
        }
        let (row, outcome) = new.merge_with(&before, moved);
        if row != before {
            self.writer.manifest.put_track(&row)?;
        }
        Ok(outcome)
    }

    pub fn finish(self, outcomes: &mut [Outcome]) -> Result<()> {
        for &(id, new, number) in &self.displaced {
            if let Some(old) = self.release(id, new)?
                && let Outcome::New(track) = &outcomes[number]
                && let Some(mut row) = self.writer.manifest.track(track.id)?
            {
                // The same file, re-encoded or edited, keeps the user's tags.
                row.user_tags = old.user_tags.into_iter().chain(row.user_tags).collect();
                self.writer.manifest.put_track(&row)?;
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
        write_in_segments(self.fresh.into_iter().map(Ok), |tracks| self.writer.add_segment(tracks))
    }

    /// The file of `new` no longer holds track `id`. The track goes to another of its files. With
    /// none left it is removed and returned, unless its file may have been renamed.
    fn release(&self, id: TrackId, new: &NewTrack) -> Result<Option<TrackRow>> {
        let manifest = &self.writer.manifest;
        let Some(mut row) = manifest.track(id)?.filter(|row| row.path == new.path) else {
            return Ok(None);
        };
        let others = manifest.files_of(id)?;
        let Some(other) = others.into_iter().min_by_key(|file| is_gone(&file.path)) else {
            let is_kept = new.file.as_ref().is_some_and(|file| file.keeps_displaced);
            return (!is_kept).then(|| self.writer.remove(id)).transpose();
        };
        row.path = other.path;
        manifest.put_track(&row).map(|()| None)
    }
}
