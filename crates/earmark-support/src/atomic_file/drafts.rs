//! Drafts: their names, and deleting those that a killed process has left.
//!
//! On Unix, a process that has a draft holds a shared lock on its folder. A lock on the draft itself
//! would conflict with SQLite's on some systems. Windows does not delete a draft that is open.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use super::folder_of;

const PREFIX: &str = ".earmark-";
/// Other programs find music by its extension, so a draft does not have its file's.
const EXTENSION: &str = ".draft";
/// Looking for abandoned drafts locks a folder for an instant. A longer lock is another program's.
const LOCK_ATTEMPTS: u32 = 20;
const LOCK_RETRY: Duration = Duration::from_millis(1);

/// Listing a folder for each of its files would take quadratic time.
static CLEANED_FOLDERS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Whether `path` is named as a draft. Those of earmark 0.2 have their file's extension.
pub fn is_draft(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(PREFIX.as_bytes()))
}

/// A new name for a draft in `folder`. A process's first call for a folder also deletes the drafts
/// that killed processes have left there.
pub fn unused_draft_path(folder: &Path) -> PathBuf {
    let mut cleaned = CLEANED_FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);
    let is_first = cleaned.insert(folder.to_owned());
    drop(cleaned);
    if is_first {
        remove_abandoned_drafts(folder);
    }
    // A forked process has its parent's random state.
    let unique = RandomState::new().hash_one((std::process::id(), SystemTime::now()));
    folder.join(format!("{PREFIX}{unique:016x}{EXTENSION}"))
}

/// Deletes the drafts in `folder`, unless a running process is writing one.
pub(super) fn remove_abandoned_drafts(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let drafts: Vec<_> = entries.map(|entry| entry.path()).filter(|p| is_disposable(p)).collect();
    // The list is made first, so it cannot hold a draft that is begun after this test.
    if drafts.is_empty() || is_locked(folder) {
        return;
    }
    for draft in drafts {
        if let Err(cause) = fs::remove_file(&draft) {
            tracing::debug!("cannot delete {}: {cause}", draft.display());
        }
    }
}

/// A draft, or a journal that SQLite has made beside one. A draft of 0.2 is left, because that
/// release could keep it in place of its file.
fn is_disposable(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let unique = name.strip_prefix(PREFIX).and_then(|rest| rest.split_once(EXTENSION));
    unique.is_some_and(|(unique, _)| u64::from_str_radix(unique, 16).is_ok())
}

fn is_locked(folder: &Path) -> bool {
    File::open(folder)
        .is_ok_and(|folder| matches!(folder.try_lock(), Err(TryLockError::WouldBlock)))
}

/// Without the lock, the worst outcome is that the draft is deleted and its commit fails.
fn lock_shared(folder: &Path) -> Option<File> {
    let folder = File::open(folder).ok()?;
    for _ in 0..LOCK_ATTEMPTS {
        match folder.try_lock_shared() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_RETRY),
            locked => return locked.ok().map(|()| folder),
        }
    }
    None
}

/// The fields are dropped in order: the file is closed, then deleted, and then the folder unlocked.
#[derive(Debug)]
pub(super) struct Draft {
    file: File,
    path: DeleteOnDrop,
    _folder_lock: Option<File>,
}

impl Draft {
    /// A draft that is not private has the permissions of any new file.
    pub fn beside(destination: &Path, is_private: bool) -> io::Result<Self> {
        let folder = std::path::absolute(folder_of(destination))?;
        let path = unused_draft_path(&folder);
        let folder_lock = lock_shared(&folder);
        let file = create(&path, is_private)?;
        Ok(Self { file, path: DeleteOnDrop(Some(path)), _folder_lock: folder_lock })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn path(&self) -> &Path {
        self.path.0.as_deref().unwrap_or(Path::new(""))
    }

    /// Closes the draft, and keeps it if `rename` succeeds.
    pub fn rename_with(mut self, rename: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let path = self.path().to_owned();
        drop(self.file);
        rename(&path)?;
        self.path.0 = None;
        Ok(())
    }
}

#[derive(Debug)]
struct DeleteOnDrop(Option<PathBuf>);

impl Drop for DeleteOnDrop {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            // If this fails, a later run deletes it.
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(unix)]
fn create(path: &Path, is_private: bool) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    let mode = if is_private { 0o600 } else { 0o666 };
    File::options().write(true).create_new(true).mode(mode).open(path)
}

#[cfg(windows)]
fn create(path: &Path, _is_private: bool) -> io::Result<File> {
    use std::os::windows::fs::OpenOptionsExt;
    /// `FILE_SHARE_READ | FILE_SHARE_WRITE`, without `FILE_SHARE_DELETE`.
    const SHARE_READ_AND_WRITE: u32 = 0b11;
    File::options().write(true).create_new(true).share_mode(SHARE_READ_AND_WRITE).open(path)
}
