//! One write to a catalogue: lock, commit, merge, and delete unused segments.

use std::cell::Cell;
use std::collections::HashSet;
use std::io;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};

use earmark_fingerprint::unstable::index::{Index, IndexedTrack, Segment};

use super::Catalogue;
use super::folder::{CatalogueFolder, WriteLock};
use super::manifest::Manifest;
use super::merging::{self, MergePolicy, SegmentSize};
use super::reader::load_index;
use super::rows::{LogPosition, ManifestRow, SegmentRow, TrackRow, integer};
use super::totals::Totals;
use crate::catalogue::segment_file;
use crate::files::remove_or_warn;
use crate::{Engine, Error, Result, Tags, TrackId};

pub(super) struct CatalogueWriter<'a> {
    pub catalogue: &'a Catalogue,
    pub manifest: Manifest,
    /// As they are after the changes so far.
    pub totals: Cell<Totals>,
    lock: WriteLock,
}

/// What a handle has learned from merges that failed, so that it reports each cause once.
#[derive(Default)]
pub(super) struct MergeFailures {
    /// The header checksums of damaged segments. The segments on either side still merge.
    damaged: HashSet<u64>,
    is_failing: bool,
}

impl Catalogue {
    /// Runs `change` as one commit, while no other writer runs.
    pub(super) fn write<T>(
        &self,
        change: impl FnOnce(&CatalogueWriter<'_>) -> Result<T>,
    ) -> Result<T> {
        self.write_as_replica(|writer| {
            reject_replica(&writer.manifest, &self.folder).and_then(|()| change(writer))
        })
    }

    /// Deletes unused segments, and does all the merging that is due.
    pub(super) fn tidy(&self) -> Result<()> {
        self.changed.store(merging::CAPACITY, Ordering::Relaxed);
        self.write_as_replica(|_| Ok(()))
    }

    /// Merges the segments into as few as possible, and drops the data of removed tracks. That makes
    /// searches of a large catalogue faster. [`Self::add`] does so by itself when it has added much.
    ///
    /// It needs as much free disk as the catalogue takes, or 12 GB if that is less. Searches go on
    /// meanwhile, and other changes wait.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if the catalogue cannot be written. No track is lost.
    pub fn compact(&self) -> Result<()> {
        self.write_and_merge(MergePolicy::Compact, |_| Ok(()))
    }

    /// Compacts as far as this handle's changes pay for it.
    pub(super) fn compact_after_adding(&self) -> Result<()> {
        if merging::may_compact(self.changed.load(Ordering::Relaxed)) {
            self.write_and_merge(MergePolicy::AfterAdding, |_| Ok(()))?;
        }
        Ok(())
    }

    /// [`Self::write`], even to a catalogue that follows a shard's log.
    pub(super) fn write_as_replica<T>(
        &self,
        change: impl FnOnce(&CatalogueWriter<'_>) -> Result<T>,
    ) -> Result<T> {
        self.write_and_merge(MergePolicy::Commit, change)
    }

    fn write_and_merge<T>(
        &self,
        policy: MergePolicy,
        change: impl FnOnce(&CatalogueWriter<'_>) -> Result<T>,
    ) -> Result<T> {
        let lock = self.folder.lock()?;
        // The caller may have given up while it waited for the lock.
        crate::cancel::check()?;
        let manifest = Manifest::open_to_write(&self.folder)?;
        let totals = Cell::new(manifest.totals(&self.last_count)?);
        let writer = CatalogueWriter { catalogue: self, manifest, totals, lock };
        writer.delete_unused()?;
        let result = writer.commit(|| change(&writer)).and_then(|value| {
            // A later backup must not overwrite this change.
            remove_or_warn(&self.folder.backup_marker());
            writer.merge_by(policy).map(|()| value)
        });
        if let (Err(error), Ok(_)) = (writer.delete_unused(), &result) {
            tracing::warn!("the change is stored, but unused segments were not deleted: {error}");
        }
        result
    }
}

impl CatalogueWriter<'_> {
    fn commit<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        self.manifest.transaction(|| {
            let changes_before = self.manifest.connection.total_changes();
            let value = change()?;
            if self.manifest.connection.total_changes() != changes_before {
                self.manifest.record_commit()?;
            }
            self.manifest.store_totals(self.totals.get()).map(|()| value)
        })
    }

    /// The engine that the manifest names, which no upgrade can change while the lock is held.
    pub fn engine(&self) -> Result<Engine> {
        Engine::restore(&self.manifest.engine()?, &self.catalogue.folder.path().to_string_lossy())
    }

    /// Writes a segment of new tracks, which the commit will list.
    pub fn add_segment(&self, tracks: &[IndexedTrack<'_>]) -> Result<()> {
        let engine = self.engine()?;
        let segment = self.write_segment(|path| segment_file::write(path, &engine, tracks))?;
        self.catalogue.changed.fetch_add(merging::weight(&segment), Ordering::Relaxed);
        Ok(())
    }

    pub fn add_track(&self, row: &TrackRow) -> Result<()> {
        self.totals.update(|totals| totals.with_track(row.duration));
        self.manifest.put_track(row)
    }

    pub fn edit(&self, id: TrackId, tags: &Tags) -> Result<TrackRow> {
        let mut row = self.manifest.track(id)?.ok_or(Error::NoTrack(id))?;
        row.edit(tags);
        self.manifest.put_track(&row).map(|()| row)
    }

    pub fn remove(&self, id: TrackId) -> Result<TrackRow> {
        let row = self.manifest.track(id)?.ok_or(Error::NoTrack(id))?;
        let positions = self.catalogue.index()?.track(id).map_or(0, |track| track.positions);
        self.catalogue.changed.fetch_add(positions.into(), Ordering::Relaxed);
        self.manifest.remove_track(id)?;
        self.totals.update(|totals| totals.without_track(row.duration));
        Ok(row)
    }

    fn write_segment(&self, write: impl FnOnce(&Path) -> io::Result<()>) -> Result<Segment> {
        let id = self.manifest.next_id::<SegmentRow>(1)?;
        let segment = segment_file::open(&self.catalogue.folder.write_segment(id, write)?)?;
        self.manifest.put(&SegmentRow { id, header_checksum: segment.checksum() })?;
        Ok(segment)
    }

    /// Read through the writer's own connection, since a reader's may be a read-only view.
    fn index(&self) -> Result<Index> {
        load_index(&self.catalogue.folder, &self.manifest, &*self.catalogue.index()?)
    }

    /// A commit is kept even if its merges fail, and the next commit retries them. A merge needs
    /// more free disk than the change itself. So only a failure to compact is an error.
    fn merge_by(&self, policy: MergePolicy) -> Result<()> {
        let failures = self.catalogue.merge_failures.lock();
        let mut failures = failures.unwrap_or_else(PoisonError::into_inner);
        let merged = self.merge_what_is_due(policy, &mut failures.damaged);
        if matches!(policy, MergePolicy::Compact) {
            return merged;
        }
        if let Err(error) = &merged
            && !failures.is_failing
        {
            tracing::warn!("the change is stored, but segments could not be merged: {error}");
        }
        failures.is_failing = merged.is_err();
        Ok(())
    }

    fn merge_what_is_due(&self, policy: MergePolicy, damaged: &mut HashSet<u64>) -> Result<()> {
        let most = self.engine()?.profile().key_format().max_merged_positions();
        loop {
            let index = self.index()?;
            let changed = self.catalogue.changed.load(Ordering::Relaxed);
            let mut runs = index.segments().split(|segment| damaged.contains(&segment.checksum()));
            let due = runs.find_map(|run| {
                let sizes: Vec<_> =
                    run.iter().map(|segment| SegmentSize::of(segment, &index)).collect();
                merging::due(&sizes, policy, changed, most).map(|due| &run[due])
            });
            let Some(inputs) = due else { return Ok(()) };
            // New checksums would hide any damage permanently.
            match inputs.iter().find_map(|input| Some((input, input.check().err()?))) {
                Some((input, error)) => {
                    tracing::warn!("{error}, so it is not merged; run `earmark check`");
                    damaged.insert(input.checksum());
                }
                None => self.commit(|| self.merge(inputs, &index))?,
            }
            // Otherwise compacting would need the disk for a second copy of everything.
            if !matches!(policy, MergePolicy::Commit) {
                drop(index);
                self.delete_unused()?;
            }
        }
    }

    fn merge(&self, inputs: &[Arc<Segment>], index: &Index) -> Result<()> {
        let removed = index.removed();
        let engine = self.engine()?;
        if inputs.iter().flat_map(|input| input.tracks()).any(|t| !removed.contains(&t.id)) {
            self.write_segment(|path| segment_file::merge(path, &engine, inputs, removed))?;
        }
        for row in self.manifest.segments()? {
            if inputs.iter().any(|input| input.path() == self.catalogue.folder.segment(row.id)) {
                self.manifest.delete::<SegmentRow>("id", integer(row.id))?;
            }
        }
        for input in inputs {
            for id in removed.range(input.ids()) {
                self.manifest.set_tombstone(id, false)?;
            }
        }
        Ok(())
    }

    /// A commit whose sync has failed may still be recovered from SQLite's log, until another
    /// overwrites it. So a complete but unlisted segment is deleted only after a later commit has
    /// passed its id.
    fn delete_unused(&self) -> Result<()> {
        let folder = &self.catalogue.folder;
        let next = self.manifest.counter(SegmentRow::TABLE)?.unwrap_or(1);
        let is_in_doubt = |id, path: &Path| id >= next && !is_incomplete(&segment_file::open(path));
        let live = self.manifest.segments()?;
        let is_live = |id| live.iter().any(|row| row.id == id);
        folder.delete_unused(&self.lock, |id, path| {
            is_live(id) || is_in_doubt(id, path) || self.needs(path)
        });

        let in_doubt = folder.segment_files().filter(|(id, path)| is_in_doubt(*id, path));
        if let Some(last) = in_doubt.map(|(id, _)| id).max() {
            self.manifest.transaction(|| self.manifest.next_id::<SegmentRow>(last))?;
            folder.delete_unused(&self.lock, |id, path| is_live(id) || self.needs(path));
        }
        Ok(())
    }

    /// Whether a file that the manifest does not list holds the only copy of one of its tracks,
    /// which damage to the manifest can cause.
    fn needs(&self, path: &Path) -> bool {
        let opened = segment_file::open(path);
        if is_incomplete(&opened) {
            return false;
        }
        let (Ok(segment), Ok(index)) = (opened, self.index()) else { return true };
        let mut unindexed = segment.tracks().filter(|track| index.track(track.id).is_none());
        unindexed.any(|track| !matches!(self.manifest.track(track.id), Ok(None)))
    }
}

fn reject_replica(manifest: &Manifest, folder: &CatalogueFolder) -> Result<()> {
    let Some(LogPosition { shard, .. }) = manifest.first("", [])? else { return Ok(()) };
    let cause =
        format!("it is a replica of the shard {shard}, so it is changed through its cluster");
    Err(Error::invalid(folder.path().display(), cause))
}

/// Whether the file was read and is not a complete segment. An unreadable file may be complete.
fn is_incomplete(opened: &Result<Segment>) -> bool {
    matches!(opened, Err(Error::Damaged { .. }))
}
