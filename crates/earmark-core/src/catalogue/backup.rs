//! Copying one commit to another folder, without blocking readers or writers.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use earmark_fingerprint::unstable::index::Segment;
use earmark_support::atomic_file::AtomicFile;
use serde::Serialize;

use super::Catalogue;
use super::folder::CatalogueFolder;
use super::manifest::Manifest;
use super::reader::open_segment;
use super::rows::{ManifestRow, SegmentRow, TrackRow, path_bytes};
use super::snapshot::Snapshot;
use crate::files::is_catalogue;
use crate::{Error, Result};

/// Bytes copied between reports of progress.
const CHUNK_BYTES: usize = 4 << 20;
/// Entries that an empty disk, or a backup that was interrupted at its start, may contain.
const IGNORED_NAMES: [&str; 3] = ["lost+found", ".DS_Store", "earmark.lock"];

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
    /// [`Error::Invalid`] if `folder` holds anything else, [`Error::Damaged`] if the catalogue
    /// fails a checksum, and [`Error::Storage`] if the copy cannot be written.
    pub fn backup(
        &self,
        folder: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Backup> {
        let target = CatalogueFolder::new(folder.as_ref())?;
        let (snapshot, segments) = self.pin_latest_commit()?;
        self.expect_backup_folder(&target, &snapshot)?;
        target.create_like(&self.folder)?;
        let lock = target.lock()?;
        self.expect_backup_folder(&target, &snapshot)?;
        target.mark_as_backup(&self.backup_name())?;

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

    /// The name by which a backup identifies its catalogue.
    fn backup_name(&self) -> Vec<u8> {
        path_bytes(&resolved(&self.folder))
    }

    fn expect_backup_folder(&self, target: &CatalogueFolder, snapshot: &Snapshot) -> Result<()> {
        let reject = |cause| {
            let cause = format!("{cause}; name a new or empty folder for the backup");
            Err(Error::invalid(target.path().display(), cause))
        };
        if resolved(target) == resolved(&self.folder) {
            return reject("it is the catalogue itself");
        }
        if fs::read(target.backup_marker()).is_ok_and(|name| name == self.backup_name()) {
            // A catalogue that was lost and begun again must not replace its own backup.
            let next_id = Manifest::open(target).and_then(|m| m.counter(TrackRow::TABLE));
            return match next_id {
                Ok(Some(next_id)) if next_id > snapshot.next_track_id() => {
                    reject("it holds tracks that this catalogue never had")
                }
                _ => Ok(()),
            };
        }
        if is_catalogue(target.path()) {
            return reject("it holds another catalogue, or a backup that has been changed");
        }
        let mut entries = match fs::read_dir(target.path()) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            entries => entries.map_err(|cause| Error::storage(target.path(), cause))?.flatten(),
        };
        let is_ignored = |entry: fs::DirEntry| {
            entry.path() == target.backup_marker()
                || IGNORED_NAMES.iter().any(|name| entry.file_name() == *name)
        };
        if entries.all(is_ignored) { Ok(()) } else { reject("it is not empty") }
    }
}

fn resolved(folder: &CatalogueFolder) -> PathBuf {
    folder.path().canonicalize().unwrap_or_else(|_| folder.path().to_owned())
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
