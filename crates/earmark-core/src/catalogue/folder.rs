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

    /// Makes the folder, and has `write_manifest` write a draft that then takes its place whole.
    pub fn create(&self, write_manifest: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let failed = |cause| Error::storage(&self.0, cause);
        fs::create_dir_all(self.0.join(SEGMENTS)).map_err(failed)?;
        let _lock = self.lock()?;
        if is_catalogue(&self.0) {
            return Ok(());
        }
        // A new manifest would name none of them, and the first commit would sweep them away.
        if self.segment_files().next().is_some() {
            return Err(Error::damaged(&self.0, format!("it has segments but no {MANIFEST}")));
        }
        let draft = self.manifest().with_extension("draft");
        File::create(&draft).map_err(failed)?;
        write_manifest(&draft)?;
        fs::rename(&draft, self.manifest()).and_then(|()| sync_folder(&self.0)).map_err(failed)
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

    /// Deletes the segment files that are not `live`: merged ones, and those of a failed commit.
    pub fn sweep(&self, _lock: &Lock, live: &[PathBuf]) {
        for path in self.segment_files().filter(|path| !live.contains(path)) {
            // Windows keeps a file that a reader has mapped. A later sweep gets it.
            let _ = fs::remove_file(path);
        }
    }

    pub fn bytes(&self) -> u64 {
        let files = self.segment_files().chain([self.manifest()]);
        files.filter_map(|path| path.metadata().ok()).map(|metadata| metadata.len()).sum()
    }

    fn segment_files(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(self.0.join(SEGMENTS)).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).filter(|path| {
            let number = path.file_stem().and_then(|stem| stem.to_str()?.parse::<u64>().ok());
            number.is_some() && path.extension().is_some_and(|ending| ending == SEGMENT_EXTENSION)
        })
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
