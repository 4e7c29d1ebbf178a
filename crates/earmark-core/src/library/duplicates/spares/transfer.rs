//! Moves a file to a free name, on any file system.
//!
//! At every moment the whole file has one of its two names. A move that is interrupted may leave it
//! with both, which [`is_second_copy`] recognises.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use earmark_support::atomic_file::{
    AtomicFile, folder_of, rename_to_free_name, sync_folder, unused_draft_path,
};

use crate::catalogue::content_hash;
use crate::files::remove_or_warn;

/// After an error, the file is still at `from`, and only there.
pub(super) fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    create_folders(folder_of(to))?;
    match rename_to_free_name(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            copy_verified(from, to)?;
            fs::remove_file(from).inspect_err(|_| remove_or_warn(to))
        }
        renamed => renamed,
    }
}

/// Like [`move_file`], and puts a symbolic link to `target` at `from`. That name is never vacant.
pub(super) fn move_and_link(from: &Path, to: &Path, target: &Path) -> io::Result<()> {
    create_folders(folder_of(to))?;
    match fs::hard_link(from, to) {
        Ok(()) => sync_folder(folder_of(to))?,
        Err(_) => copy_verified(from, to)?,
    }
    replace_with_link(from, target).inspect_err(|_| remove_or_warn(to))
}

pub(super) fn replace_with_link(path: &Path, target: &Path) -> io::Result<()> {
    let draft = unused_draft_path(folder_of(path));
    create_link(&draft, target)?;
    fs::rename(&draft, path).inspect_err(|_| remove_or_warn(&draft))
}

pub(super) fn create_link(path: &Path, target: &Path) -> io::Result<()> {
    #[cfg(unix)]
    let created = std::os::unix::fs::symlink(target, path);
    #[cfg(windows)]
    let created = std::os::windows::fs::symlink_file(target, path);
    created.map_err(|cause| io::Error::new(cause.kind(), format!("cannot make a link: {cause}")))
}

/// Whether `a` and `b` have the same bytes, and either would stay if the other were deleted.
pub(super) fn is_second_copy(a: &Path, b: &Path) -> bool {
    let length =
        |path: &Path| path.symlink_metadata().ok().filter(|m| m.is_file()).map(|m| m.len());
    // Through a link to a folder, or a mount, two paths can be one name.
    let may_be_one_name = || same_file::is_same_file(folder_of(a), folder_of(b)).unwrap_or(true);
    let has_same_bytes = || content_hash(a).is_ok_and(|hash| content_hash(b).ok() == Some(hash));
    length(a).is_some() && length(a) == length(b) && !may_be_one_name() && has_same_bytes()
}

fn copy_verified(from: &Path, to: &Path) -> io::Result<()> {
    let copy = AtomicFile::copy_of(from, to)?;
    if content_hash(copy.draft_path())? != content_hash(from)? {
        return Err(io::Error::other("its copy on the other disk has different bytes"));
    }
    copy.commit()
}

/// A new folder must survive a power cut too, before the original of a file in it is deleted.
fn create_folders(folder: &Path) -> io::Result<()> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
    let missing: Vec<_> = folder.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(|new| sync_folder(folder_of(new)))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn another_path_to_a_file_is_not_a_second_copy() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        for name in ["a/song", "b/song"] {
            create_folders(folder_of(&path(name))).unwrap();
            fs::write(path(name), "bytes").unwrap();
        }
        fs::write(path("b/other"), "BYTES").unwrap();
        create_link(&path("alias"), &path("a")).unwrap();
        create_link(&path("b/link"), &path("a/song")).unwrap();
        assert!(is_second_copy(&path("a/song"), &path("b/song")));
        for other in ["b/other", "b/link", "b/gone", "alias/song"] {
            assert!(!is_second_copy(&path("a/song"), &path(other)), "{other}");
        }
    }
}
