//! Saves a catalogue's current state before a repair or an upgrade drops anything from it.

use std::fs;
use std::path::PathBuf;

use earmark_support::atomic_file::sync_folder;

use super::dropped;
use super::folder::CatalogueFolder;
use super::manifest::Manifest;
use super::rows::TrackRow;
use super::snapshot::Snapshot;
use super::wal::copy_log;
use crate::files::copy_file;
use crate::{Engine, Error, Result};

/// What to save.
#[derive(Clone, Copy)]
pub(super) enum SavedState {
    /// The latest commit, and the segments that it lists.
    Commit,
    /// The latest commit and every segment file, because some are damaged.
    AllSegments,
    /// Every file as it is, because the manifest is damaged.
    AllFiles,
}

/// Copies `catalogue` into a new subfolder with a list of the `dropped` tracks, and returns that
/// folder. The caller holds the write lock.
pub(super) fn set_aside<'a>(
    catalogue: &CatalogueFolder,
    state: SavedState,
    engine: &Engine,
    dropped: impl Iterator<Item = &'a TrackRow>,
) -> Result<PathBuf> {
    let copy = catalogue.new_damaged_folder()?;
    let copied = copy_catalogue(catalogue, &copy, state).and_then(|()| {
        dropped::write_list(&copy, engine, dropped)
            .and_then(|()| sync_folder(catalogue.path()))
            .map_err(|cause| Error::storage(copy.path(), cause))
    });
    if copied.is_err() {
        // The caller stops here, so the originals are all still there.
        if let Err(cause) = fs::remove_dir_all(copy.path()) {
            tracing::warn!("cannot delete {}: {cause}", copy.path().display());
        }
    }
    copied.map(|()| copy.path().to_owned())
}

fn copy_catalogue(from: &CatalogueFolder, to: &CatalogueFolder, state: SavedState) -> Result<()> {
    let mut segments = from.list_segments()?;
    if let SavedState::AllFiles = state {
        link_segments(&segments, to)?;
        let copy = to.manifest();
        let copied =
            copy_file(&from.manifest(), &copy).and_then(|()| copy_log(&from.manifest(), &copy));
        return copied.map_err(|cause| Error::storage(&copy, cause));
    }
    let snapshot = Snapshot::of(&Manifest::open(from)?)?;
    if let SavedState::Commit = state {
        segments.retain(|(id, _)| snapshot.segments.iter().any(|row| row.id == *id));
    }
    link_segments(&segments, to)?;
    snapshot.write_to(to, &to.lock()?)
}

/// Segments never change, so a hard link is as good as a copy, and takes no space.
fn link_segments(segments: &[(u64, PathBuf)], to: &CatalogueFolder) -> Result<()> {
    for (id, path) in segments {
        to.write_segment(*id, |copy| fs::hard_link(path, copy).or_else(|_| copy_file(path, copy)))?;
    }
    Ok(())
}
