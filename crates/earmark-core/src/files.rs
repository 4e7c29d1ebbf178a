//! From the paths that a user names to the audio files in them.

use std::io;
use std::path::{Component, Path, PathBuf};

use walkdir::WalkDir;

use crate::Error;
use crate::audio::is_plainly_not_audio;
use crate::catalogue::is_catalogue;

/// What [`find_audio`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct FoundFiles {
    /// The files, in the order given, and by name within a folder.
    pub files: Vec<PathBuf>,
    /// How many files in the folders are plainly not audio: covers, playlists and the like.
    pub skipped: usize,
    /// The folders that could not be read.
    pub unreadable: Vec<(PathBuf, Error)>,
}

/// Searches folders recursively for audio, following links. Any other path is passed on as it is,
/// so that opening it gives its error.
pub fn find_audio(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> FoundFiles {
    let mut found = FoundFiles::default();
    for path in paths {
        match path.as_ref() {
            folder if folder.is_dir() => found.search(folder),
            file => found.files.push(file.to_owned()),
        }
    }
    found
}

impl FoundFiles {
    fn search(&mut self, folder: &Path) {
        let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|e| !(e.file_type().is_dir() && is_catalogue(e.path()))) {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if entry.file_type().is_file() && !is_plainly_not_audio(entry.path()) => {
                    self.files.push(entry.into_path());
                }
                Ok(_) => self.skipped += 1,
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

/// One spelling for a path, whether or not it exists. Links keep their own names.
pub(crate) fn absolute(path: &Path) -> io::Result<PathBuf> {
    let mut plain = PathBuf::new();
    for component in std::path::absolute(path)?.components() {
        if component == Component::ParentDir {
            // `..` after a link leaves the link's target, not the folder that holds the link.
            if plain.is_symlink() {
                plain = plain.canonicalize()?;
            }
            plain.pop();
        } else {
            plain.push(component);
        }
    }
    Ok(plain)
}
