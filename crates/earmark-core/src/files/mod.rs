//! Finds the audio files under the paths that a user gives.

mod exclusions;
mod paths;
mod system_folders;

use std::path::{Path, PathBuf};

use earmark_audio::unstable::is_clearly_not_audio;
use earmark_support::atomic_file::is_draft;
use walkdir::{DirEntry, WalkDir};

use crate::Error;
pub use exclusions::Exclusions;
pub(crate) use paths::{MANIFEST, absolute, copy_file, is_catalogue, remove_or_warn, with_ending};
pub(crate) use system_folders::is_system_folder;

/// What [`find_audio`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct FoundFiles {
    /// The files, in the order given, and by name within a folder.
    pub files: Vec<PathBuf>,
    /// How many files in the folders are clearly not audio: covers, playlists and the like.
    pub skipped: usize,
    /// The folders that could not be read.
    pub unreadable: Vec<(PathBuf, Error)>,
}

/// Searches folders recursively for audio, following links. Any other path is passed on as it is,
/// so that opening it gives its error.
///
/// Trash folders and folders of thumbnails or snapshots are searched only if `paths` names them.
pub fn find_audio(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> FoundFiles {
    find_audio_except(paths, &Exclusions::default())
}

/// [`find_audio`], without the files and folders that `exclusions` match.
pub fn find_audio_except(
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    exclusions: &Exclusions,
) -> FoundFiles {
    let mut found = FoundFiles::default();
    for path in paths {
        match path.as_ref() {
            path if exclusions.matches(path) => {}
            folder if folder.is_dir() => found.search(folder, exclusions),
            file => found.files.push(file.to_owned()),
        }
    }
    found
}

impl FoundFiles {
    fn search(&mut self, folder: &Path, exclusions: &Exclusions) {
        let is_left_out = |entry: &DirEntry| {
            let path = entry.path();
            let is_internal = || is_catalogue(path) || entry.depth() > 0 && is_system_folder(path);
            exclusions.matches(path)
                || if entry.file_type().is_dir() { is_internal() } else { is_draft(path) }
        };
        let is_unwanted = |path: &Path| exclusions.matches(path) || is_system_folder(path);
        let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|entry| !is_left_out(entry)) {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if entry.file_type().is_file() && !is_clearly_not_audio(entry.path()) => {
                    self.files.push(entry.into_path());
                }
                Ok(_) => self.skipped += 1,
                // With links followed, a folder is opened before the filter sees it.
                Err(error) if error.depth() > 0 && error.path().is_some_and(is_unwanted) => {}
                Err(error) => self.note(error, folder),
            }
        }
    }

    fn note(&mut self, error: walkdir::Error, folder: &Path) {
        let path = error.path().unwrap_or(folder).to_owned();
        let leads_nowhere = path.is_symlink() && !path.exists();
        match error.into_io_error() {
            Some(cause) if !leads_nowhere => {
                let error = Error::read(path.display(), cause);
                self.unreadable.push((path, error));
            }
            _ => self.skipped += 1,
        }
    }
}
