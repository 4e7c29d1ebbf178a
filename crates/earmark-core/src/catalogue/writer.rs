//! One turn at changing a catalogue: lock, commit, merge, sweep.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Catalogue;
use super::folder::Lock;
use super::manifest::Manifest;
use super::merging::{self, Size};
use super::rows::{RemovedRow, Row, SegmentRow, TrackRow, integer};
use crate::index::{self, Index, IndexedTrack, Segment};
use crate::{Error, Result, Tags, TrackId};

pub(super) struct Writer<'a> {
    catalogue: &'a Catalogue,
    pub manifest: Manifest,
    lock: Lock,
}

impl Catalogue {
    /// Runs `change` as one commit, while no other writer runs.
    pub(super) fn write<T>(&self, change: impl FnOnce(&Writer<'_>) -> Result<T>) -> Result<T> {
        self.write_as_replica(|writer| match writer.mark()? {
            None => change(writer),
            Some(mark) => {
                let cause = format!(
                    "it is a replica of the shard {}, so it is changed through its cluster",
                    mark.shard
                );
                Err(Error::invalid(self.folder.path().display(), cause))
            }
        })
    }

    /// Sweeps, and does all the merging that is due.
    pub(super) fn tidy(&self) -> Result<()> {
        self.changed.store(merging::CAPACITY, Ordering::Relaxed);
        self.write_as_replica(|_| Ok(()))
    }

    /// [`Self::write`], even to a catalogue that follows a shard's log.
    pub(super) fn write_as_replica<T>(
        &self,
        change: impl FnOnce(&Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        let lock = self.folder.lock()?;
        let writer =
            Writer { catalogue: self, manifest: Manifest::open_to_write(&self.folder)?, lock };
        writer.sweep()?;
        let result = writer.manifest.transaction(|| change(&writer));
        // The change stands whatever becomes of this housekeeping, which the next commit tries
        // again: a merge needs free disk that the change itself did not.
        if result.is_ok() {
            let _ = writer.merge_what_is_due();
        }
        let _ = writer.sweep();
        result
    }
}

impl Writer<'_> {
    /// Writes a segment of new tracks, which the commit will name.
    pub fn add_segment(&self, tracks: &[IndexedTrack<'_>]) -> Result<()> {
        let profile = self.catalogue.engine.profile();
        let segment = self.write_segment(|path| index::write_new(path, profile, tracks))?;
        self.catalogue.changed.fetch_add(merging::weight(&segment), Ordering::Relaxed);
        Ok(())
    }

    pub fn edit(&self, id: TrackId, tags: &Tags) -> Result<TrackRow> {
        let mut row = self.manifest.track(id)?.ok_or(Error::NoTrack(id))?;
        row.edit(tags);
        self.manifest.put(&row).map(|()| row)
    }

    pub fn remove(&self, id: TrackId) -> Result<TrackRow> {
        let row = self.manifest.track(id)?.ok_or(Error::NoTrack(id))?;
        let positions = self.catalogue.index()?.track(id).map_or(0, |track| track.positions);
        self.catalogue.changed.fetch_add(positions.into(), Ordering::Relaxed);
        self.manifest.remove_track(id)?;
        Ok(row)
    }

    fn write_segment(&self, write: impl FnOnce(&Path) -> io::Result<()>) -> Result<Segment> {
        let id = self.manifest.next_id::<SegmentRow>(1)?;
        let segment = Segment::open(&self.catalogue.folder.write_segment(id, write)?)?;
        self.manifest.put(&SegmentRow { id, header_checksum: segment.checksum() })?;
        Ok(segment)
    }

    /// Read through the writer's own connection, since a reader's may be a read-only view.
    fn index(&self) -> Result<Index> {
        super::load_index(&self.catalogue.folder, &self.manifest, &*self.catalogue.index()?)
    }

    fn merge_what_is_due(&self) -> Result<()> {
        loop {
            let index = self.index()?;
            let sizes: Vec<_> = index.segments().iter().map(|s| Size::of(s, &index)).collect();
            let changed = self.catalogue.changed.load(Ordering::Relaxed);
            let Some(due) = merging::due(&sizes, changed) else { return Ok(()) };
            self.manifest.transaction(|| self.merge(&index.segments()[due], &index))?;
        }
    }

    fn merge(&self, inputs: &[Arc<Segment>], index: &Index) -> Result<()> {
        // New checksums would hide any damage for good.
        inputs.iter().try_for_each(|input| input.check())?;
        let (removed, profile) = (index.removed(), self.catalogue.engine.profile());
        if inputs.iter().flat_map(|input| input.tracks()).any(|t| !removed.contains(&t.id)) {
            self.write_segment(|path| index::merge(path, profile, inputs, removed))?;
        }
        for row in self.manifest.segments()?.0 {
            if inputs.iter().any(|input| input.path() == self.catalogue.folder.segment(row.id)) {
                self.manifest.delete::<SegmentRow>("id", integer(row.id))?;
            }
        }
        for input in inputs {
            for id in removed.range(input.ids()) {
                self.manifest.delete::<RemovedRow>("id", integer(id.0))?;
            }
        }
        Ok(())
    }

    /// A commit whose sync has failed may yet come back from SQLite's log, until another overwrites
    /// it. So a whole segment that no commit has counted is deleted only after one that does.
    fn sweep(&self) -> Result<()> {
        let folder = &self.catalogue.folder;
        let next = self.manifest.counter(SegmentRow::TABLE)?.unwrap_or(1);
        let is_in_doubt = |id, path: &Path| id >= next && Segment::open(path).is_ok();
        let (live, _) = self.manifest.segments()?;
        let is_live = |id| live.iter().any(|row| row.id == id);
        folder
            .sweep(&self.lock, |id, path| is_live(id) || is_in_doubt(id, path) || self.needs(path));

        let in_doubt = folder.segment_files().filter(|(id, path)| is_in_doubt(*id, path));
        if let Some(last) = in_doubt.map(|(id, _)| id).max() {
            self.manifest.transaction(|| self.manifest.next_id::<SegmentRow>(last))?;
            folder.sweep(&self.lock, |id, path| is_live(id) || self.needs(path));
        }
        Ok(())
    }

    /// Whether a file that the manifest does not name holds the only copy of one of its tracks,
    /// which damage to the manifest can bring about.
    fn needs(&self, path: &Path) -> bool {
        let Ok(segment) = Segment::open(path) else { return false };
        let Ok(index) = self.index() else { return true };
        let mut unindexed = segment.tracks().filter(|track| index.track(track.id).is_none());
        unindexed.any(|track| !matches!(self.manifest.track(track.id), Ok(None)))
    }
}
