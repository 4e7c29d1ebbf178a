//! SQLite's write-ahead log, in a folder that several users share.
//!
//! Whoever opens the manifest first creates the `-wal` and `-shm` files, and owns them. If that is
//! another user, the catalogue's owner may be unable to write them, and so unable to commit.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use earmark_support::sqlite::{self, OpenMode};

use crate::files::{copy_file, with_ending};

/// A search that has created an empty log, as a writer closed, releases it within this time.
const EMPTY_LOG_WAIT: Duration = Duration::from_millis(500);

pub(super) fn log_of(manifest: &Path) -> PathBuf {
    with_ending(manifest, "-wal")
}

/// Copies a manifest's log, which it has only while it is open or after a crash.
pub(super) fn copy_log(from: &Path, to: &Path) -> io::Result<()> {
    match copy_file(&log_of(from), &log_of(to)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        copied => copied,
    }
}

/// Whether there is a log with anything in it. With none, the file alone holds every commit.
pub(super) fn has_log(manifest: &Path) -> bool {
    log_of(manifest).metadata().is_ok_and(|log| log.len() > 0)
}

/// Whether log files that this process creates will belong to the manifest's owner. SQLite hands
/// them over if it runs as root.
pub(super) fn acts_as_owner(manifest: &Path) -> bool {
    current_user().is_none_or(|user| user == 0 || owner(manifest) == Some(user))
}

/// Whether `file` belongs to the user that this process runs as, on a system that has users.
pub fn belongs_to_this_user(file: &Path) -> bool {
    current_user().is_none_or(|user| owner(file) == Some(user))
}

/// Whether `file` exists, and belongs to another user than `manifest` does.
pub(super) fn is_foreign(file: &Path, manifest: &Path) -> bool {
    owner(file).is_some_and(|user| Some(user) != owner(manifest))
}

/// Deletes the log files that another user has left behind, unless they are in use or hold commits.
pub(super) fn remove_foreign_files(manifest: &Path) {
    let log = log_of(manifest);
    let log_index = with_ending(manifest, "-shm");
    if !is_foreign(&log, manifest) && !is_foreign(&log_index, manifest) {
        return;
    }
    let lock_out_others = || {
        let connection = sqlite::open(manifest, OpenMode::Existing)?;
        connection.busy_timeout(if has_log(manifest) { Duration::ZERO } else { EMPTY_LOG_WAIT })?;
        connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
        connection.query_row("PRAGMA user_version", [], |_| Ok(())).map(|()| connection)
    };
    if let Ok(_exclusive) = lock_out_others() {
        // If they stay, the next commit reports that it cannot write.
        let _ = fs::remove_file(log_index);
        if !has_log(manifest) {
            let _ = fs::remove_file(log);
        }
    }
}

#[cfg(unix)]
fn owner(path: &Path) -> Option<u32> {
    path.metadata().ok().map(|metadata| std::os::unix::fs::MetadataExt::uid(&metadata))
}

/// The standard library has no `geteuid`, but a new pipe belongs to that user.
#[cfg(unix)]
fn current_user() -> Option<u32> {
    let pipe = fs::File::from(std::os::fd::OwnedFd::from(std::io::pipe().ok()?.0));
    pipe.metadata().ok().map(|metadata| std::os::unix::fs::MetadataExt::uid(&metadata))
}

#[cfg(not(unix))]
fn owner(_: &Path) -> Option<u32> {
    None
}

#[cfg(not(unix))]
fn current_user() -> Option<u32> {
    None
}
