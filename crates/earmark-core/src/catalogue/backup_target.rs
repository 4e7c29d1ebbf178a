//! Which folders a backup may overwrite: only those that hold nothing that would be lost.

use std::fs;
use std::io;
use std::path::PathBuf;

use super::check::ManifestContents;
use super::folder::CatalogueFolder;
use super::history::{Revision, was_created_with_identity};
use super::manifest::Manifest;
use super::rows::{ManifestRow, TrackRow, path_bytes, path_from};
use super::snapshot::Snapshot;
use crate::files::is_catalogue;
use crate::{Error, Result};

/// Entries that an empty disk, or a backup that was interrupted at its start, may contain.
const IGNORED_NAMES: [&str; 3] = ["lost+found", ".DS_Store", "earmark.lock"];

const OF_ANOTHER: &str = "it holds the backup of another catalogue, or of one that was lost and \
    has been made again. To get that one back, restore it";
const OF_A_COPY: &str = "it holds the backup of another copy of this catalogue";
const AHEAD: &str = "it holds changes that this catalogue lacks, as after a restore from an older \
    backup. To get them back, restore this one";
const DIVERGED: &str = "it and this catalogue each hold changes that the other lacks, as after a \
    restore from an older backup. Keep it for as long as you may need them";

/// The path by which a backup names its catalogue.
pub(super) fn backup_name(catalogue: &CatalogueFolder) -> Vec<u8> {
    path_bytes(&resolved(catalogue))
}

/// Fails unless `snapshot`, which is of the catalogue in `source`, may be written to `target`.
pub(super) fn expect_replaceable(
    target: &CatalogueFolder,
    source: &CatalogueFolder,
    snapshot: &Snapshot,
) -> Result<()> {
    let Some(cause) = objection(target, source, snapshot)? else { return Ok(()) };
    let cause = format!("{cause}; name a new or empty folder for the backup");
    Err(Error::invalid(target.path().display(), cause))
}

fn objection(
    target: &CatalogueFolder,
    source: &CatalogueFolder,
    snapshot: &Snapshot,
) -> Result<Option<&'static str>> {
    if resolved(target) == resolved(source) {
        return Ok(Some("it is the catalogue itself"));
    }
    let origin = fs::read(target.backup_marker()).ok();
    let is_from_here = origin == Some(backup_name(source));
    if !is_catalogue(target.path()) {
        return Ok((!is_from_here && !is_empty(target)?).then_some("it is not empty"));
    }
    let Some(origin) = origin else {
        return Ok(Some("it holds another catalogue, or a backup that has been changed"));
    };
    let backup = ManifestContents::read(target)?;
    let Some(saved) = Revision::latest(&backup.counters) else {
        // An earlier release made it, or damage has erased its identity.
        let is_older = backup.faults.is_empty() && was_created_with_identity(&snapshot.counters);
        let is_own = is_from_here && !is_older && has_lost_nothing(snapshot, &backup);
        return Ok((!is_own).then_some(OF_ANOTHER));
    };
    let latest = Revision::latest(&snapshot.counters);
    let Some(latest) = latest.filter(|latest| latest.identity == saved.identity) else {
        return Ok(Some(OF_ANOTHER));
    };
    if !saved.is_in(&snapshot.counters) {
        return Ok(Some(if latest.is_in(&backup.counters) { AHEAD } else { DIVERGED }));
    }
    // The commits of earlier releases are not in the history.
    if saved == latest && !has_lost_nothing(snapshot, &backup) {
        return Ok(Some(AHEAD));
    }
    let is_of_a_copy = !is_from_here && identity_at(&origin) == Some(saved.identity);
    Ok(is_of_a_copy.then_some(OF_A_COPY))
}

/// Whether changes to `backup` could have led to `snapshot`. Ids are never used again, and an edit
/// is never forgotten: one that removes a tag is an empty value.
fn has_lost_nothing(snapshot: &Snapshot, backup: &ManifestContents) -> bool {
    let is_upgraded = backup.engine_version().is_some_and(|old| old < snapshot.engine.version);
    let descends = |row: &TrackRow| {
        backup.tracks.get(&row.id).is_none_or(|old| {
            (is_upgraded || old.digest == row.digest)
                && old.user_tags.keys().all(|name| row.user_tags.contains_key(name))
        })
    };
    backup.counters.get(TrackRow::TABLE) <= snapshot.counters.get(TrackRow::TABLE)
        && snapshot.tracks.iter().all(descends)
}

/// The identity of the catalogue that is now at the path `origin`.
fn identity_at(origin: &[u8]) -> Option<u64> {
    let folder = CatalogueFolder::new(&path_from(origin)).ok()?;
    Manifest::open(&folder).ok()?.identity().ok()?
}

fn is_empty(folder: &CatalogueFolder) -> Result<bool> {
    let entries = match fs::read_dir(folder.path()) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(true),
        entries => entries.map_err(|cause| Error::storage(folder.path(), cause))?,
    };
    let is_ignored = |entry: fs::DirEntry| {
        entry.path() == folder.backup_marker()
            || IGNORED_NAMES.iter().any(|name| entry.file_name() == *name)
    };
    Ok(entries.flatten().all(is_ignored))
}

fn resolved(folder: &CatalogueFolder) -> PathBuf {
    folder.path().canonicalize().unwrap_or_else(|_| folder.path().to_owned())
}
