//! The files of a catalogue, and its write lock.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use earmark_support::atomic_file::{AtomicFile, sync_folder};

use super::wal;
use crate::files::{MANIFEST, is_catalogue, remove_or_warn, with_ending};
use crate::{Error, Result};

const SEGMENTS: &str = "segments";
const SEGMENT_EXTENSION: &str = "seg";
const LOCK: &str = "earmark.lock";
const BACKUP_MARKER: &str = "earmark.backup";
const DAMAGED_PREFIX: &str = "damaged-";

#[derive(Clone)]
pub(super) struct CatalogueFolder(PathBuf);

/// The write lock, held until it is dropped or its process ends.
pub(super) struct WriteLock(File);

impl CatalogueFolder {
    pub fn new(path: &Path) -> Result<Self> {
        crate::files::absolute(path).map(Self).map_err(|cause| Error::storage(path, cause))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn manifest(&self) -> PathBuf {
        self.0.join(MANIFEST)
    }

    pub fn segments(&self) -> PathBuf {
        self.0.join(SEGMENTS)
    }

    pub fn segment(&self, id: u64) -> PathBuf {
        self.segments().join(format!("{id:08}.{SEGMENT_EXTENSION}"))
    }

    /// In a backup that nothing else has changed: the path of the catalogue that it is a copy of.
    pub fn backup_marker(&self) -> PathBuf {
        self.0.join(BACKUP_MARKER)
    }

    pub fn mark_as_backup(&self, source: &[u8]) -> Result<()> {
        let path = self.backup_marker();
        if fs::read(&path).is_ok_and(|known| known == source) {
            return Ok(());
        }
        let write = |mut file: File| file.write_all(source).and_then(|()| file.sync_all());
        File::create(&path).and_then(write).map_err(|cause| Error::storage(&path, cause))
    }

    /// Creates the folder if needed, with permissions no wider than those of `model`.
    pub fn create_like(&self, model: &Self) -> Result<()> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        if let Ok(metadata) = model.0.metadata() {
            use std::os::unix::fs::{DirBuilderExt, MetadataExt};
            builder.mode(metadata.mode() & 0o777 | 0o700);
        }
        let created = builder.recursive(true).create(&self.0);
        created.map_err(|cause| Error::storage(&self.0, cause))
    }

    /// Creates the folder and its manifest, unless another writer was quicker.
    pub fn create(&self, write_manifest: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let failed = |cause| Error::storage(&self.0, cause);
        fs::create_dir_all(self.segments()).map_err(failed)?;
        let lock = self.lock()?;
        if is_catalogue(&self.0) {
            return Ok(());
        }
        // A new manifest would not list these segments, and the first commit would delete them.
        if !self.list_segments()?.is_empty() {
            return Err(Error::damaged(&self.0, format!("it has segments but no {MANIFEST}")));
        }
        self.replace_manifest(&lock, write_manifest)
    }

    /// Calls `write` to write a draft, which then atomically replaces the manifest.
    pub fn replace_manifest(
        &self,
        _lock: &WriteLock,
        write: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let manifest = self.manifest();
        let failed = |cause| Error::storage(&self.0, cause);
        // A log that outlived its database would be applied to the next one.
        let forget_log = |database: &Path| {
            for ending in ["-wal", "-shm", "-journal"] {
                remove_or_warn(&with_ending(database, ending));
            }
        };
        let file = AtomicFile::replace(&manifest).map_err(failed)?;
        let written = write(file.draft_path());
        forget_log(file.draft_path());
        written?;
        forget_log(&manifest);
        file.commit().map_err(failed)
    }

    /// Creates a folder for what a repair or an upgrade drops. It is never cleaned up automatically.
    pub fn new_damaged_folder(&self) -> Result<Self> {
        let names = (1..).map(|number| self.0.join(format!("{DAMAGED_PREFIX}{number}")));
        let path = names.into_iter().find(|name| !name.exists()).unwrap_or_default();
        fs::create_dir(&path).map_err(|cause| Error::storage(&path, cause))?;
        Ok(Self(path))
    }

    pub fn damaged_folders(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let damaged =
            entries.filter(|e| e.file_name().to_string_lossy().starts_with(DAMAGED_PREFIX));
        damaged.map(|entry| entry.path())
    }

    /// Waits for any other writer to finish its commit.
    pub fn lock(&self) -> Result<WriteLock> {
        let path = self.0.join(LOCK);
        let file = match File::options().create(true).truncate(false).write(true).open(&path) {
            // Another user created it, and locking does not need write permission.
            Err(_) if wal::is_foreign(&path, &self.manifest()) => File::open(&path),
            file => file,
        };
        file.and_then(WriteLock::wait_for).map_err(|cause| Error::storage(&path, cause))
    }

    /// Locks out writers without needing write permission. If the lock file is missing or cannot be
    /// locked, there has been no writer.
    pub fn lock_to_read(&self) -> Option<WriteLock> {
        let path = self.0.join(LOCK);
        // NFS locks only files that are open for writing.
        let file = File::options().write(true).open(&path).or_else(|_| File::open(&path));
        file.and_then(WriteLock::wait_for).ok()
    }

    /// Calls `write` to create the segment file `id`, and syncs the folder.
    pub fn write_segment(
        &self,
        id: u64,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> Result<PathBuf> {
        let folder = self.segments();
        let path = self.segment(id);
        // Copies and archives often drop an empty folder.
        let written = fs::create_dir_all(&folder).and_then(|()| write(&path));
        written.and_then(|()| sync_folder(&folder)).map_err(|e| Error::storage(&path, e))?;
        Ok(path)
    }

    /// Deletes the segment files that are not needed: merged ones, and those of a failed commit.
    pub fn delete_unused(&self, _lock: &WriteLock, is_needed: impl Fn(u64, &Path) -> bool) {
        for (_, path) in self.segment_files().filter(|(id, path)| !is_needed(*id, path)) {
            match cfg!(windows) {
                // It keeps a file that a reader has mapped. A later sweep gets it.
                true => _ = fs::remove_file(path),
                false => remove_or_warn(&path),
            }
        }
    }

    pub fn bytes(&self) -> u64 {
        let files = self.segment_files().map(|(_, path)| path).chain([self.manifest()]);
        files.filter_map(|path| path.metadata().ok()).map(|metadata| metadata.len()).sum()
    }

    /// The segment files, each with its id, or none if they cannot be listed.
    pub fn segment_files(&self) -> impl Iterator<Item = (u64, PathBuf)> {
        self.list_segments().into_iter().flatten()
    }

    /// The segment files, each with its id.
    pub fn list_segments(&self) -> Result<Vec<(u64, PathBuf)>> {
        let folder = self.segments();
        let entries = match fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>)
        {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            entries => entries.map_err(|cause| Error::storage(&folder, cause))?,
        };
        let with_id = |path: PathBuf| {
            let id = path.file_stem()?.to_str()?.parse().ok()?;
            (path.extension()? == SEGMENT_EXTENSION).then_some((id, path))
        };
        Ok(entries.iter().map(fs::DirEntry::path).filter_map(with_id).collect())
    }
}

impl Drop for WriteLock {
    /// Closing the file is not enough if a process that was forked meanwhile has it open too.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl WriteLock {
    fn wait_for(file: File) -> io::Result<Self> {
        file.lock().map(|()| Self(file))
    }
}
