//! Copying one commit to another folder, without blocking readers or writers.

use std::io::Write;
use std::path::{Path, PathBuf};

use earmark_fingerprint::unstable::index::Segment;
use earmark_support::atomic_file::AtomicFile;
use serde::Serialize;

use super::Catalogue;
use super::backup_target::{backup_name, expect_replaceable};
use super::folder::CatalogueFolder;
use super::manifest::Manifest;
use super::reader::open_segment;
use super::rows::SegmentRow;
use super::snapshot::Snapshot;
use crate::Result;

/// Bytes copied between reports of progress.
const CHUNK_BYTES: usize = 4 << 20;

/// What [`Catalogue::backup`] wrote.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Backup {
    /// The backup's folder.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// How many tracks it holds.
    pub tracks: u64,
    /// Its size on disk.
    pub bytes: u64,
    /// The size of the segments that this run copied.
    pub copied_bytes: u64,
}

impl Catalogue {
    /// Copies the latest commit to `folder`, and checks the copy against its checksums. Searches
    /// and changes continue meanwhile. `progress` gets the bytes that are done, and their total.
    ///
    /// `folder` must be new, empty, or an earlier backup of this catalogue, which is then updated.
    /// After an error or a crash, an earlier backup is still valid.
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if `folder` holds anything else, such as a backup
    /// with changes that a restored catalogue lacks. [`Error::Damaged`](crate::Error::Damaged) if the
    /// catalogue fails a checksum, and [`Error::Storage`](crate::Error::Storage) if the copy cannot
    /// be written.
    pub fn backup(
        &self,
        folder: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Backup> {
        let target = CatalogueFolder::new(folder.as_ref())?;
        let (snapshot, segments) = self.pin_latest_commit()?;
        expect_replaceable(&target, &self.folder, &snapshot)?;
        target.create_like(&self.folder)?;
        let lock = target.lock()?;
        expect_replaceable(&target, &self.folder, &snapshot)?;
        target.mark_as_backup(&backup_name(&self.folder))?;

        let total = segments.iter().map(|segment| segment.as_bytes().len() as u64).sum();
        let mut done = 0;
        let mut copied_bytes = 0;
        for (&row, segment) in snapshot.segments.iter().zip(&segments) {
            let length = segment.as_bytes().len() as u64;
            progress(done, total);
            if !open_segment(&target, row).is_ok_and(|copy| copy.check().is_ok()) {
                copy_segment(segment, &target, row, |bytes| progress(done + bytes, total))?;
                copied_bytes += length;
            }
            done += length;
        }
        progress(done, total);
        snapshot.write_to(&target, &lock)?;
        target.delete_unused(&lock, |id, _| snapshot.segments.iter().any(|row| row.id == id));
        let path = target.path().to_owned();
        let tracks = snapshot.tracks.len() as u64;
        Ok(Backup { path, tracks, bytes: target.bytes(), copied_bytes })
    }

    /// A segment that is open stays readable when a merge deletes its file.
    fn pin_latest_commit(&self) -> Result<(Snapshot, Vec<Segment>)> {
        loop {
            // A connection of its own, so that searches through this handle do not wait.
            let manifest = Manifest::open(&self.folder)?;
            let version = manifest.version()?;
            let pinned = manifest.in_snapshot(|| {
                let rows = manifest.segments()?.into_iter();
                let segments = rows.map(|row| open_segment(&self.folder, row));
                let segments = segments.collect::<Result<_>>()?;
                manifest.check_structure()?;
                Ok((Snapshot::of(&manifest)?, segments))
            });
            if !(manifest.has_changed_since_open()
                || pinned.is_err() && manifest.version()? != version)
            {
                return pinned;
            }
        }
    }
}

fn copy_segment(
    segment: &Segment,
    target: &CatalogueFolder,
    row: SegmentRow,
    mut progress: impl FnMut(u64),
) -> Result<()> {
    segment.check()?;
    target.write_segment(row.id, |path| {
        let mut file = AtomicFile::replace(path)?;
        let mut done = 0;
        for chunk in segment.as_bytes().chunks(CHUNK_BYTES) {
            file.write_all(chunk)?;
            done += chunk.len() as u64;
            progress(done);
        }
        file.commit()
    })?;
    open_segment(target, row)?.check()
}
