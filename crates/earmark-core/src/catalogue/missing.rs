//! Finding the tracks whose files were deleted, as opposed to those on a disk that is not mounted.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::Catalogue;
use super::manifest::Manifest;
use super::stamp::is_gone;
use crate::files::absolute;
use crate::{Error, Result, Track};

/// Folders in which systems create and delete mount points. `*` stands for a user's name.
const MOUNT_PARENTS: [&str; 8] =
    ["/", "/mnt", "/media", "/media/*", "/run/media", "/run/media/*", "/Volumes", "/net"];

/// What [`Catalogue::find_missing`] found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MissingFiles {
    /// The tracks whose files have all been deleted, in the order of their ids.
    pub deleted: Vec<Track>,
    /// Folders that are gone, empty or unreadable as they would be if their disk were not mounted,
    /// each with the number of tracks that are missing from it.
    pub unavailable: BTreeMap<PathBuf, usize>,
}

impl Catalogue {
    /// Records which of `paths` are folders that were added. [`Self::find_missing`] treats a folder
    /// that disappears from inside one of them as deleted, and any other as an unmounted disk.
    /// [`Self::add`] calls this itself. A failure is harmless, and is logged as a `tracing`
    /// warning.
    pub fn remember_folders(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) {
        let folders = paths.into_iter().filter(|path| path.as_ref().is_dir());
        let mut folders: Vec<_> = folders.filter_map(|path| absolute(path.as_ref()).ok()).collect();
        let stored = self.reader.read(Manifest::added_folders).and_then(|known| {
            let known: HashSet<_> = known.into_iter().collect();
            folders.retain(|folder| !known.contains(folder));
            if folders.is_empty() {
                return Ok(());
            }
            self.write(|writer| folders.iter().try_for_each(|one| writer.manifest.put_folder(one)))
        });
        if let Err(error) = stored {
            tracing::warn!("cannot note which folders were added: {error}");
        }
    }

    /// Looks for the files of every track, and changes nothing. With any `folders`, it looks only
    /// in those. `progress` gets the number of tracks that are done, and their total.
    ///
    /// Tracks that were not added from a file here, such as uploads and portable fingerprints, are
    /// never missing.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if the manifest cannot be read, and [`Error::Read`]
    /// if one of `folders` cannot be made absolute.
    pub fn find_missing(
        &self,
        folders: &[PathBuf],
        mut progress: impl FnMut(u64, u64),
    ) -> Result<MissingFiles> {
        let resolve = |path: &PathBuf| absolute(path).map_err(|e| Error::read(path.display(), e));
        let scope = folders.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        let tracks = self.reader.read_aside(Manifest::tracks_with_files)?;
        let roots = [self.reader.read(Manifest::added_folders)?, scope.clone()].concat();
        let files = tracks.iter().flat_map(|(_, files)| files);
        let known_paths: HashSet<_> = files.map(|file| file.path.as_path()).collect();

        let mut absent = Vec::new();
        let mut occupied = HashSet::new();
        let total = tracks.len() as u64;
        for (done, (track, files)) in (1..).zip(&tracks) {
            progress(done, total);
            if !scope.is_empty() && !scope.iter().any(|folder| track.path.starts_with(folder)) {
                continue;
            }
            let paths: Vec<_> = files.iter().map(|file| file.path.as_path()).collect();
            let present: Vec<_> = paths.iter().filter(|path| path.exists()).collect();
            occupied.extend(present.iter().flat_map(|path| path.ancestors()));
            // A track with no file of its own at a known path has lost it to another track.
            let was_local = !paths.is_empty() || known_paths.contains(track.path.as_path());
            if was_local && present.is_empty() {
                absent.push((track, paths));
            }
        }

        let disks = DiskCheck { roots, occupied };
        let mut missing = MissingFiles::default();
        for (track, paths) in absent {
            match paths.iter().find_map(|path| disks.unavailable_folder(path)) {
                Some(folder) => *missing.unavailable.entry(folder.to_owned()).or_default() += 1,
                None => missing.deleted.push(track.clone().into_track()),
            }
        }
        Ok(missing)
    }
}

struct DiskCheck<'a> {
    /// The folders that were added.
    roots: Vec<PathBuf>,
    /// The folders under which some track's file exists.
    occupied: HashSet<&'a Path>,
}

impl DiskCheck<'_> {
    /// The folder whose absence may explain why `file` is not there, if there is one.
    fn unavailable_folder<'p>(&self, file: &'p Path) -> Option<&'p Path> {
        let folder = file.parent()?;
        if !is_gone(file) {
            return Some(folder);
        }
        let first_gone = file.ancestors().take_while(|path| is_gone(path)).last()?;
        let Some(last_present) = first_gone.parent() else { return Some(first_gone) };
        if first_gone.is_symlink() {
            return Some(if first_gone == file { folder } else { first_gone });
        }
        if is_empty(last_present) {
            return Some(last_present);
        }
        // An added folder with none of its tracks left may have another disk mounted on it.
        let mut roots = self.roots.iter().filter(|root| file.starts_with(root)).peekable();
        let is_in_root = roots.peek().is_some();
        let is_root_in_use = roots.any(|root| self.occupied.contains(root.as_path()));
        if first_gone == file {
            return (is_in_root && !is_root_in_use).then_some(folder);
        }
        (!is_root_in_use || holds_mount_points(last_present)).then_some(first_gone)
    }
}

/// Systems leave hidden files in a mount point that is not in use.
fn is_empty(folder: &Path) -> bool {
    let mut entries = folder.read_dir().into_iter().flatten().flatten();
    entries.all(|entry| entry.file_name().as_encoded_bytes().starts_with(b"."))
}

fn holds_mount_points(folder: &Path) -> bool {
    MOUNT_PARENTS.iter().any(|pattern| match pattern.strip_suffix("/*") {
        // `/media/usb` is a disk itself, where `/media/NAME` is a folder of its parent's disk.
        Some(parent) => folder.parent() == Some(Path::new(parent)) && !is_mount_point(folder),
        None => folder == Path::new(pattern),
    })
}

#[cfg(unix)]
fn is_mount_point(folder: &Path) -> bool {
    let device =
        |path: &Path| path.metadata().ok().map(|m| std::os::unix::fs::MetadataExt::dev(&m));
    folder.parent().is_some_and(|parent| device(parent) != device(folder))
}

#[cfg(not(unix))]
fn is_mount_point(_: &Path) -> bool {
    false
}
