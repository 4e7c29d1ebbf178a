//! Saves a catalogue's current state before a repair drops anything from it.

use std::fs;
use std::path::PathBuf;

use earmark_support::atomic_file::sync_folder;

use super::contents::Contents;
use super::survey::Survey;
use crate::catalogue::dropped;
use crate::catalogue::folder::Folder;
use crate::catalogue::manifest::Manifest;
use crate::catalogue::snapshot::Snapshot;
use crate::catalogue::wal::copy_log;
use crate::files::copy_file;
use crate::{Error, Result};

/// Copies `catalogue`, including its damage, into a new subfolder, and returns that folder.
pub(super) fn set_aside(
    catalogue: &Folder,
    contents: &Contents,
    survey: &Survey<'_>,
) -> Result<PathBuf> {
    let copy = catalogue.new_damaged_folder()?;
    let dropped = contents.tracks.values().filter(|row| !survey.kept.contains_key(&row.id));
    let copied = copy_catalogue(catalogue, &copy, contents).and_then(|()| {
        dropped::write_list(&copy, dropped)
            .and_then(|()| sync_folder(copy.path()))
            .and_then(|()| sync_folder(catalogue.path()))
            .map_err(|cause| Error::storage(copy.path(), cause))
    });
    if copied.is_err() {
        // The repair stops here, so the originals are all still there.
        if let Err(cause) = fs::remove_dir_all(copy.path()) {
            tracing::warn!("cannot delete {}: {cause}", copy.path().display());
        }
    }
    copied.map(|()| copy.path().to_owned())
}

fn copy_catalogue(from: &Folder, to: &Folder, contents: &Contents) -> Result<()> {
    // Segments never change, so a hard link is as good as a copy, and takes no space.
    for (id, path) in from.list_segments()? {
        to.write_segment(id, |copy| {
            fs::hard_link(&path, copy).or_else(|_| copy_file(&path, copy))
        })?;
    }
    if contents.faults.is_empty() {
        return Snapshot::of(&Manifest::open(from)?)?.write_to(to, &to.lock()?);
    }
    let (from, to) = (from.manifest(), to.manifest());
    copy_file(&from, &to).and_then(|()| copy_log(&from, &to)).map_err(|e| Error::storage(&to, e))
}
