//! Moves a file to a name that is free, on any file system.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::catalogue::content_hash;

/// An empty file that reserves a name. `rename` overwrites its target, so it is used only on such a
/// file. An unused reservation is deleted when it is dropped.
pub(super) struct Reservation {
    path: PathBuf,
    is_filled: bool,
}

impl Reservation {
    /// Fails if something has that name. It creates any missing folders.
    pub fn new(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder_of(path))?;
        File::create_new(path)?;
        Ok(Self { path: path.to_owned(), is_filled: false })
    }

    /// Moves `source` here. After an error it is still where it was.
    pub fn fill_from(mut self, source: &Path) -> io::Result<()> {
        match fs::rename(source, &self.path) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                copy_over(source, &self.path)?;
                fs::remove_file(source)?;
            }
            renamed => renamed?,
        }
        self.is_filled = true;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if !self.is_filled {
            // An empty file that is left behind is harmless.
            crate::files::remove_or_warn(&self.path);
        }
    }
}

/// Replaces `target` with a verified copy of `source` that has the same time and permissions.
fn copy_over(source: &Path, target: &Path) -> io::Result<()> {
    let mut copy = tempfile::Builder::new().prefix(".earmark-").tempfile_in(folder_of(target))?;
    let about = source.metadata()?;
    io::copy(&mut File::open(source)?, copy.as_file_mut())?;
    // Not every file system can store these.
    let dated = copy.as_file().set_modified(about.modified()?);
    if let Err(cause) = dated.and(copy.as_file().set_permissions(about.permissions())) {
        tracing::debug!("{} lacks the original's time or permissions: {cause}", target.display());
    }
    copy.as_file().sync_all()?;
    if content_hash(copy.path())? != content_hash(source)? {
        return Err(io::Error::other("its copy on the other disk has different bytes"));
    }
    copy.persist(target)?;
    sync_folder_of(target);
    Ok(())
}

/// Makes a new name survive a power cut, on the systems that can sync a folder.
pub(super) fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, SystemTime};

    use super::*;

    #[test]
    fn a_copy_for_another_disk_has_the_bytes_and_the_time() {
        let folder = tempfile::tempdir().unwrap();
        let [source, target] = ["a", "b"].map(|name| folder.path().join(name));
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
        fs::write(&source, "bytes").unwrap();
        File::options().write(true).open(&source).unwrap().set_modified(time).unwrap();
        copy_over(&source, &target).unwrap();
        assert_eq!(fs::read(&target).unwrap(), b"bytes");
        assert_eq!(target.metadata().unwrap().modified().unwrap(), time);
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }

    #[test]
    fn a_move_that_fails_leaves_nothing_behind() {
        let folder = tempfile::tempdir().unwrap();
        let place = Reservation::new(&folder.path().join("b")).unwrap();
        assert!(Reservation::new(&folder.path().join("b")).is_err());
        assert!(place.fill_from(&folder.path().join("gone")).is_err());
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
