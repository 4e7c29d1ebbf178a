//! Files that appear whole or not at all, whenever the program or the machine stops.
//!
//! The bytes go into a hidden draft in the same folder, which is synced and then renamed.

mod access;
mod drafts;
mod rename;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use drafts::Draft;
pub use drafts::{is_draft, unused_draft_path};
pub use rename::{folder_of, rename_to_free_name, sync_folder};

/// Linux gives up after this many links too.
const MAX_LINKS: usize = 40;

/// Writes all of a file or none of it, as [`AtomicFile::replace`] does. A pipe or a device, such as
/// `/dev/stdout`, is written directly.
///
/// # Errors
/// As for [`AtomicFile::replace`] and [`AtomicFile::commit`].
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes);
    }
    AtomicFile::replace(path)?.commit_bytes(bytes)
}

/// A file that gets its name from [`commit`](Self::commit). Dropping it changes nothing.
#[derive(Debug)]
pub struct AtomicFile {
    draft: Draft,
    destination: PathBuf,
    purpose: Purpose,
}

#[derive(Debug)]
enum Purpose {
    Replace,
    ReplaceWithPrivate,
    CreateNew,
    CopyOf(PathBuf),
}

impl AtomicFile {
    /// Will create `path` or replace it. A replaced file keeps its owner, group, mode, access list
    /// and extended attributes. A symbolic link stays, and the file that it names is written.
    ///
    /// # Errors
    /// If the folder cannot be written to, or this user cannot give a new file the same owner.
    pub fn replace(path: &Path) -> io::Result<Self> {
        let destination = follow_links(path)?;
        let old = metadata_if_present(&destination)?;
        let draft = Draft::beside(&destination, old.is_some())?;
        if let Some(old) = old {
            access::copy_owner(&old, draft.file())?;
            access::prepare(&destination, &draft)?;
        }
        Ok(Self { draft, destination, purpose: Purpose::Replace })
    }

    /// Will create `path` or replace it, with a file that only its owner can read.
    ///
    /// # Errors
    /// If the folder cannot be written to.
    pub fn replace_with_private(path: &Path) -> io::Result<Self> {
        let destination = follow_links(path)?;
        let draft = Draft::beside(&destination, true)?;
        if let Some(old) = metadata_if_present(&destination)? {
            // Root must not lock the owner out. Any other user needs the file to be their own.
            let _ = access::copy_owner(&old, draft.file());
        }
        Ok(Self { draft, destination, purpose: Purpose::ReplaceWithPrivate })
    }

    /// Will create `path`. The commit fails with `AlreadyExists` if anything has that name then.
    ///
    /// # Errors
    /// If the folder cannot be written to.
    pub fn create_new(path: &Path) -> io::Result<Self> {
        let draft = Draft::beside(path, false)?;
        Ok(Self { draft, destination: path.to_owned(), purpose: Purpose::CreateNew })
    }

    /// As [`create_new`](Self::create_new), with the bytes and modification time of `original`. It
    /// also gets as much of its owner, permissions and attributes as the file system can store.
    ///
    /// # Errors
    /// If `original` cannot be read, or the copy cannot be written.
    pub fn copy_of(original: &Path, path: &Path) -> io::Result<Self> {
        let draft = Draft::beside(path, true)?;
        access::prepare(original, &draft)?;
        io::copy(&mut File::open(original)?, &mut draft.file())?;
        Ok(Self { draft, destination: path.to_owned(), purpose: Purpose::CopyOf(original.into()) })
    }

    /// The draft, for code that opens files by name. It must be written in place, and not renamed.
    pub fn draft_path(&self) -> &Path {
        self.draft.path()
    }

    /// Writes `bytes` and commits.
    ///
    /// # Errors
    /// As for [`commit`](Self::commit).
    pub fn commit_bytes(mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)?;
        self.commit()
    }

    /// Gives the file its name. When this returns, it survives a power cut.
    ///
    /// # Errors
    /// If the disk fails, or a replaced file would lose an attribute. The old file is then
    /// unchanged, unless only the last step failed, which syncs the folder.
    pub fn commit(self) -> io::Result<()> {
        let file = self.draft.file();
        match &self.purpose {
            Purpose::Replace if self.destination.try_exists()? => {
                access::copy(&self.destination, file)?;
            }
            Purpose::CopyOf(original) => {
                let dated = file.set_modified(original.metadata()?.modified()?);
                match access::copy(original, file).and(dated) {
                    Err(cause) if cause.kind() == ErrorKind::StorageFull => return Err(cause),
                    Err(cause) => tracing::warn!("{}: {cause}", self.destination.display()),
                    Ok(()) => {}
                }
            }
            _ => {}
        }
        file.sync_all()?;
        self.draft.rename_with(|draft| match self.purpose {
            Purpose::Replace | Purpose::ReplaceWithPrivate => fs::rename(draft, &self.destination),
            Purpose::CreateNew | Purpose::CopyOf(_) => {
                rename_to_free_name(draft, &self.destination)
            }
        })?;
        sync_folder(folder_of(&self.destination))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The file that opening `path` would write, which need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if !path.is_symlink() {
            return Ok(path);
        }
        path = folder_of(&path).join(path.read_link()?);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn metadata_if_present(path: &Path) -> io::Result<Option<fs::Metadata>> {
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => Ok(Some(metadata)),
        Ok(_) => Err(io::Error::new(ErrorKind::InvalidInput, "it is not a regular file")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}
