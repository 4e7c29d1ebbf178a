//! The files of a catalogue, and the lock that its writers take turns on.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

const MANIFEST: &str = "earmark.sqlite";
const SEGMENTS: &str = "segments";
const SEGMENT_EXTENSION: &str = "seg";
const LOCK: &str = "earmark.lock";

pub(crate) fn is_catalogue(folder: &Path) -> bool {
    folder.join(MANIFEST).exists()
}

pub(super) struct Folder(PathBuf);

/// The right to write, until it is dropped or its process ends.
pub(super) struct Lock(#[expect(dead_code, reason = "closing it unlocks")] File);

impl Folder {
    pub fn new(path: &Path) -> Result<Self> {
        crate::files::absolute(path).map(Self).map_err(|cause| Error::storage(path, cause))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn manifest(&self) -> PathBuf {
        self.0.join(MANIFEST)
    }

    pub fn segment(&self, id: u64) -> PathBuf {
        self.0.join(SEGMENTS).join(format!("{id:08}.{SEGMENT_EXTENSION}"))
    }

    /// Makes the folder and its manifest, unless another writer was quicker.
    pub fn create(&self, write_manifest: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let failed = |cause| Error::storage(&self.0, cause);
        fs::create_dir_all(self.0.join(SEGMENTS)).map_err(failed)?;
        let lock = self.lock()?;
        if is_catalogue(&self.0) {
            return Ok(());
        }
        // A new manifest would name none of them, and the first commit would sweep them away.
        if self.segment_files().next().is_some() {
            return Err(Error::damaged(&self.0, format!("it has segments but no {MANIFEST}")));
        }
        self.replace_manifest(&lock, write_manifest)
    }

    /// Has `write` write a draft, which then takes the manifest's place whole.
    pub fn replace_manifest(
        &self,
        _lock: &Lock,
        write: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let (manifest, failed) = (self.manifest(), |cause| Error::storage(&self.0, cause));
        let draft = manifest.with_extension("draft");
        // A log that outlived its database would be applied to the next one.
        let forget_log = |database: &Path| {
            for ending in ["-wal", "-shm", "-journal"] {
                let _ = fs::remove_file(with_ending(database, ending));
            }
        };
        forget_log(&draft);
        let written = File::create(&draft).map_err(failed).and_then(|file| {
            write(&draft)?;
            file.sync_all().map_err(failed)?;
            forget_log(&manifest);
            fs::rename(&draft, &manifest).and_then(|()| sync_folder(&self.0)).map_err(failed)
        });
        forget_log(&draft);
        let _ = fs::remove_file(&draft);
        written
    }

    /// Gives damaged files a second name in a new folder, where no sweep reaches, and returns it.
    pub fn set_aside(&self, files: &[&Path]) -> Result<PathBuf> {
        let names = (1..).map(|number| self.0.join(format!("damaged-{number}")));
        let folder = names.into_iter().find(|name| !name.exists()).unwrap_or_default();
        let keep = |file: &&Path| {
            let kept = folder.join(file.file_name().unwrap_or_default());
            fs::hard_link(file, &kept).or_else(|_| fs::copy(file, &kept).map(drop))
        };
        let kept = fs::create_dir(&folder).and_then(|()| files.iter().try_for_each(keep));
        kept.map_err(|cause| Error::storage(&folder, cause)).map(|()| folder)
    }

    /// Waits for any other writer to finish its commit.
    pub fn lock(&self) -> Result<Lock> {
        let path = self.0.join(LOCK);
        let file = File::options().create(true).truncate(false).write(true).open(&path);
        file.and_then(|file| file.lock().map(|()| Lock(file)))
            .map_err(|cause| Error::storage(&path, cause))
    }

    /// Has `write` make the segment file `id`, and makes its name durable.
    pub fn write_segment(
        &self,
        id: u64,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> Result<PathBuf> {
        let (folder, path) = (self.0.join(SEGMENTS), self.segment(id));
        // Copies and archives often drop an empty folder.
        let written = fs::create_dir_all(&folder).and_then(|()| write(&path));
        written.and_then(|()| sync_folder(&folder)).map_err(|e| Error::storage(&path, e))?;
        Ok(path)
    }

    /// Deletes the segment files that are not needed: merged ones, and those of a failed commit.
    pub fn sweep(&self, _lock: &Lock, is_needed: impl Fn(u64, &Path) -> bool) {
        for (_, path) in self.segment_files().filter(|(id, path)| !is_needed(*id, path)) {
            // Windows keeps a file that a reader has mapped. A later sweep gets it.
            let _ = fs::remove_file(path);
        }
    }

    pub fn bytes(&self) -> u64 {
        let files = self.segment_files().map(|(_, path)| path).chain([self.manifest()]);
        files.filter_map(|path| path.metadata().ok()).map(|metadata| metadata.len()).sum()
    }

    /// Each with its id.
    pub fn segment_files(&self) -> impl Iterator<Item = (u64, PathBuf)> {
        let entries = fs::read_dir(self.0.join(SEGMENTS)).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).filter_map(|path| {
            let id = path.file_stem()?.to_str()?.parse().ok()?;
            (path.extension()? == SEGMENT_EXTENSION).then_some((id, path))
        })
    }
}

pub(super) fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
