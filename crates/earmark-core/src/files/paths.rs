//! Paths and files, for both the search for audio and the catalogue.

use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf};

/// The file that makes a folder a catalogue.
pub(crate) const MANIFEST: &str = "earmark.sqlite";

pub(crate) fn is_catalogue(folder: &Path) -> bool {
    folder.join(MANIFEST).exists()
}

/// A canonical form of a path, whether or not it exists. Links are not resolved.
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

pub(crate) fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// Copies a file and syncs the copy.
pub(crate) fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    let mut from = File::open(from)?;
    let mut to = File::create(to)?;
    io::copy(&mut from, &mut to).and_then(|_| to.sync_all())
}

/// Deletes a file, if it exists, where a failure need not stop the work.
pub(crate) fn remove_or_warn(path: &Path) {
    if let Err(cause) = fs::remove_file(path)
        && path.exists()
    {
        tracing::warn!("cannot delete {}: {cause}", path.display());
    }
}
