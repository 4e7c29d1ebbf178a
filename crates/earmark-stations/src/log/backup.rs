//! Copying a log to another folder while it is in use.
//!
//! One commit of the database is copied to a draft. The files that it names are copied next, and
//! they only grow. The draft then replaces the earlier backup's database in one step, and only after
//! that are files deleted. So the folder always holds a whole backup.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use earmark_core::{Catalogue, Error, Result, Store};
use earmark_support::atomic_file::{self, AtomicFile, sync_folder};
use earmark_support::sqlite::{self, OpenMode};
use rusqlite::Connection;
use serde::Serialize;

use super::air_index::AIR_FOLDER;
use super::backup_target::{LogHistory, MARKER};
use super::database::{FILE_NAME, LOCK_FILE, Log, Sql, Statements};
use super::migration;
use crate::recorder::AUDIO_FOLDER;

/// The service's own settings. They hold secrets.
const PRIVATE_FILES: [&str; 2] = ["added-stations.toml", "webhook-secret"];

/// What [`Log::backup`] wrote.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LogBackup {
    /// The backup's folder.
    #[serde(serialize_with = "serialize_path")]
    pub path: PathBuf,
    /// How many plays it holds.
    pub plays: u64,
    /// Its size on disk.
    pub bytes: u64,
    /// How much of that this run has copied.
    pub copied_bytes: u64,
}

fn serialize_path<S: serde::Serializer>(path: &Path, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(&path.display())
}

/// What one commit of the database holds, and names.
struct DatabaseContents {
    plays: u64,
    audio: HashSet<PathBuf>,
    air: HashSet<i64>,
}

impl DatabaseContents {
    fn read(db: &Connection) -> Sql<Self> {
        let condition = if migration::is_format_1(db)? { "" } else { "WHERE excluded = 0" };
        let plays: Option<i64> =
            db.value(&format!("SELECT count(*) FROM plays {condition}"), [])?;
        let audio: Vec<String> = db.values("SELECT path FROM recordings", [])?;
        Ok(Self {
            plays: plays.unwrap_or(0).cast_unsigned(),
            audio: audio.into_iter().map(PathBuf::from).collect(),
            air: db.values("SELECT id FROM air_catalogues", [])?.into_iter().collect(),
        })
    }
}

impl Log {
    /// Copies the log to `folder`, with its audio, its fingerprints and the service's own files.
    /// Listeners and reports continue meanwhile. `progress` gets the files that are done, and their total.
    ///
    /// `folder` must be new, empty, or an earlier backup of this log, which is then updated. After an
    /// error or a crash, it still holds a whole backup, if it did before.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `folder` holds anything else, or plays or changes that this log lacks.
    /// If a file of audio or a day of fingerprints cannot be read, all the rest is backed up first.
    pub fn backup(
        &self,
        folder: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<LogBackup> {
        let target = folder.as_ref();
        let failed = |cause| Error::storage(target, cause);
        let _lock = self.claim_backup_folder(target)?;
        let draft = self.copy_database(target)?;
        let contents = sqlite::open(draft.draft_path(), OpenMode::Existing).and_then(|db| {
            let contents = DatabaseContents::read(&db)?;
            db.execute_batch("PRAGMA journal_mode = OFF; PRAGMA journal_mode = WAL")
                .map(|()| contents)
        });
        let contents = contents.map_err(|cause| failed(write_error(cause)))?;

        let mut copied_bytes = draft.draft_path().metadata().map_err(failed)?.len();
        let mut failure = None;
        let mut count = |copied: Result<u64>| match copied {
            Ok(bytes) => copied_bytes += bytes,
            Err(cause) => _ = failure.get_or_insert(cause),
        };
        let audio = contents.audio.iter().filter(|path| path.starts_with(AUDIO_FOLDER));
        let total = (audio.clone().count() + contents.air.len()) as u64;
        let mut done = 0..;
        for path in audio {
            count(copy_file(self.folder(), target, path, Freshness::Length));
            progress(done.next().unwrap_or(0), total);
        }
        for &id in &contents.air {
            count(copy_air(&self.air_folder(id), &target.join(AIR_FOLDER).join(id.to_string())));
            progress(done.next().unwrap_or(0), total);
        }
        for name in PRIVATE_FILES {
            count(copy_file(self.folder(), target, Path::new(name), Freshness::Always));
        }
        // A full disk must leave the earlier backup, which has all of its files.
        if let Some(cause) = failure.take_if(|cause| is_about(cause, target)) {
            return Err(cause);
        }
        replace_database(draft, target)?;
        delete_unused(target, &contents).map_err(failed)?;
        progress(total, total);
        let bytes =
            files_under(target).map_err(failed)?.iter().map(|file| length(file).unwrap_or(0)).sum();
        let path = std::path::absolute(target).map_err(failed)?;
        failure.map_or(Ok(LogBackup { path, plays: contents.plays, bytes, copied_bytes }), Err)
    }

    /// Makes `target` this log's backup folder, and keeps other backups and services out of it.
    fn claim_backup_folder(&self, target: &Path) -> Result<File> {
        let failed = |cause| Error::storage(target, cause);
        self.read_as_stored(LogHistory::read)?.expect_replaceable(self.folder(), target)?;
        create_folder_like(self.folder(), target).map_err(failed)?;
        let lock = File::create(target.join(LOCK_FILE)).map_err(failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::invalid(
                target.display(),
                "another backup, or a server, is using this folder",
            ),
            TryLockError::Error(cause) => failed(cause),
        })?;
        // Another backup may have finished since the first check.
        let history = self.read_as_stored(LogHistory::read)?;
        history.expect_replaceable(self.folder(), target)?;
        atomic_file::write(&target.join(MARKER), history.identity.as_bytes()).map_err(failed)?;
        Ok(lock)
    }

    /// SQLite's own backup starts again at each commit of another process, and so never ends.
    /// `VACUUM INTO` reads one commit, and also finds damage to its tables.
    fn copy_database(&self, target: &Path) -> Result<AtomicFile> {
        let path = target.join(FILE_NAME);
        let failed = |cause| Error::storage(&path, cause);
        let draft = AtomicFile::replace(&path).map_err(failed)?;
        let permissions = self.path().metadata().map_err(failed)?.permissions();
        set_permissions(draft.draft_path(), with_write_permission(permissions));
        // An absolute path is never taken for a URI. It need not be UTF-8.
        let name = std::path::absolute(draft.draft_path()).map_err(failed)?;
        let copied = self.connect().and_then(|db| {
            db.execute("VACUUM INTO CAST(? AS TEXT)", [name.as_os_str().as_encoded_bytes()])
        });
        match copied {
            Ok(_) => Ok(draft),
            Err(cause) if sqlite::is_damage(&cause) => Err(Error::damaged(&self.path(), cause)),
            Err(cause) => Err(failed(write_error(cause))),
        }
    }
}

/// SQLite says no more than "disk I/O error" if it cannot delete a journal.
fn write_error(error: rusqlite::Error) -> io::Error {
    match error.sqlite_error().map(|cause| cause.extended_code.get()) {
        Some(rusqlite::ffi::SQLITE_IOERR_DELETE) => {
            io::Error::new(ErrorKind::StorageFull, "the disk is full, or is failing")
        }
        _ => sqlite::io_error(error),
    }
}

fn is_about(error: &Error, folder: &Path) -> bool {
    let absolute = |path: &Path| std::path::absolute(path).unwrap_or_default();
    matches!(error, Error::Storage { path, .. } if absolute(path).starts_with(absolute(folder)))
}

fn replace_database(draft: AtomicFile, target: &Path) -> Result<()> {
    let path = target.join(FILE_NAME);
    let failed = |cause| Error::storage(&path, cause);
    // The earlier database's write-ahead log would be applied to the new one.
    if path.exists() {
        let checkpoint = |db: Connection| db.value("PRAGMA wal_checkpoint(TRUNCATE)", []);
        let is_busy = sqlite::open(&path, OpenMode::Existing).and_then(checkpoint);
        if is_busy.map_err(|cause| failed(write_error(cause)))? == Some(true) {
            return Err(Error::invalid(target.display(), "another program is using this backup"));
        }
    }
    for ending in ["-wal", "-shm"] {
        unless_missing(fs::remove_file(target.join(format!("{FILE_NAME}{ending}"))))
            .map_err(failed)?;
    }
    draft.commit().map_err(failed)?;
    // This makes those two files again, without which it could not be read on a read-only disk.
    Log::open(target).map(drop)
}

/// When a file that the backup has is copied again.
#[derive(PartialEq)]
enum Freshness {
    /// If the original has grown.
    Length,
    Always,
}

/// Copies the file at `path` in `source` with its permissions, and returns the bytes that it has
/// written. If the original is gone, the backup keeps what it has.
fn copy_file(source: &Path, target: &Path, path: &Path, freshness: Freshness) -> Result<u64> {
    let from = source.join(path);
    let to = target.join(path);
    let unreadable = |cause| Error::storage(&from, cause);
    let Some(mut original) = unless_missing(File::open(&from)).map_err(unreadable)? else {
        return Ok(0);
    };
    let about = original.metadata().map_err(unreadable)?;
    if freshness == Freshness::Length && length(&to) >= Some(about.len()) {
        return Ok(0);
    }
    let mut copy = || {
        create_folders_like(source, target, path.parent().unwrap_or(path))?;
        let mut file = AtomicFile::replace_with_private(&to)?;
        let bytes = io::copy(&mut original, &mut file)?;
        set_permissions(file.draft_path(), about.permissions());
        file.commit().map(|()| bytes)
    };
    copy().map_err(|cause| Error::storage(&to, cause))
}

/// Returns the bytes that it has copied. If the original is gone, the backup keeps what it has.
fn copy_air(from: &Path, to: &Path) -> Result<u64> {
    let original = match Catalogue::open(from) {
        Err(Error::NoCatalogue(_)) => return Ok(0),
        original => original?,
    };
    let state = |catalogue: &Catalogue| Result::Ok((catalogue.revision()?, catalogue.totals()?.0));
    if Catalogue::open(to).and_then(|copy| state(&copy)).ok() == Some(state(&original)?) {
        return Ok(0);
    }
    original.backup(to, |_, _| ()).map(|backup| backup.copied_bytes)
}

/// Deletes the audio and the air that have expired in the log.
fn delete_unused(target: &Path, contents: &DatabaseContents) -> io::Result<()> {
    for file in files_under(&target.join(AUDIO_FOLDER))? {
        if file.strip_prefix(target).is_ok_and(|path| !contents.audio.contains(path)) {
            fs::remove_file(&file)?;
            // Only a folder that is empty now can be removed.
            file.ancestors().skip(1).take(2).for_each(|folder| _ = fs::remove_dir(folder));
        }
    }
    for folder in entries(&target.join(AIR_FOLDER))? {
        let id = folder.file_name().and_then(|name| name.to_str()?.parse().ok());
        if id.is_some_and(|id| !contents.air.contains(&id)) {
            fs::remove_dir_all(folder)?;
        }
    }
    Ok(())
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = unless_missing(fs::read_dir(folder))?.into_iter().flatten();
    entries.map(|entry| Ok(entry?.path())).collect()
}

fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in entries(folder)? {
        match path.symlink_metadata()?.is_dir() {
            true if path.ends_with("lost+found") => {}
            true => files.append(&mut files_under(&path)?),
            false => files.push(path),
        }
    }
    Ok(files)
}

fn length(file: &Path) -> Option<u64> {
    file.metadata().ok().map(|about| about.len())
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Creates the folder `path` in `target`, and those above it, like those in `source`.
fn create_folders_like(source: &Path, target: &Path, path: &Path) -> io::Result<()> {
    let mut folders: Vec<_> = path.ancestors().collect();
    folders.reverse();
    folders.iter().try_for_each(|path| create_folder_like(&source.join(path), &target.join(path)))
}

/// Creates `folder` if it is missing, with permissions no wider than those of `model`.
fn create_folder_like(model: &Path, folder: &Path) -> io::Result<()> {
    if folder.exists() {
        return Ok(());
    }
    fs::create_dir_all(folder)?;
    if let Ok(about) = model.metadata() {
        set_permissions(folder, with_write_permission(about.permissions()));
    }
    sync_folder(atomic_file::folder_of(folder))
}

/// Some disks that backups go to, such as those with exFAT, have no permissions.
fn set_permissions(path: &Path, permissions: fs::Permissions) {
    if let Err(cause) = fs::set_permissions(path, permissions) {
        tracing::debug!("cannot set the permissions of {}: {cause}", path.display());
    }
}

/// The log may be read-only, but its backup has to be written.
fn with_write_permission(mut permissions: fs::Permissions) -> fs::Permissions {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        permissions.set_mode(permissions.mode() | 0o200);
    }
    #[cfg(not(unix))]
    permissions.set_readonly(false);
    permissions
}
