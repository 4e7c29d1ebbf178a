//! The folder of a run, which one process at a time may work in.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use serde_json::json;
use tempfile::TempDir;

use crate::design::CorpusDesign;
use crate::error::At;
use crate::store::{self, RunDatabase, SystemId};
use crate::system::SystemSpec;
use crate::{Error, Result};

pub(super) struct RunFolder {
    pub path: PathBuf,
    pub store: RunDatabase,
    _lock: File,
}

impl RunFolder {
    pub fn open(given: &Path) -> Result<Self> {
        let unusable = |cause| Error::unusable(given.display(), cause);
        fs::create_dir_all(given).at(given)?;
        let path = given.canonicalize().at(given)?;
        if path.to_str().is_none() {
            return Err(unusable("its name is not Unicode"));
        }
        let lock = path.join("run.lock");
        let is_hidden =
            |entry: &fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b".");
        let is_ours = lock.exists() || path.join(store::FILE_NAME).exists();
        if !is_ours && path.read_dir().at(given)?.flatten().any(|entry| !is_hidden(&entry)) {
            return Err(unusable(
                "it holds other files, which a run could overwrite; name a new folder",
            ));
        }
        let lock = File::create(&lock).at(&lock)?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(unusable("another run is working in this folder"));
        }
        Ok(Self { store: RunDatabase::open_or_create(&path)?, path, _lock: lock })
    }

    /// Whether the folder already has this design. A different design is an error once a system has
    /// worked on it.
    pub fn has_begun(&self, design: &CorpusDesign) -> Result<bool> {
        // Reading it as a design fills in the fields that earlier versions did not have.
        let stored = self.store.get("design")?.and_then(|text| serde_json::from_str(&text).ok());
        let stored = json!(stored as Option<CorpusDesign>);
        let design = json!(design);
        let mut fields = design.as_object().into_iter().flatten();
        let Some((field, _)) = fields.find(|(field, value)| stored[field] != **value) else {
            return Ok(true);
        };
        if self.store.systems()?.is_empty() {
            return Ok(false);
        }
        let cause =
            format!("the run here has another `{field}`, {}; name a new folder", stored[field]);
        Err(Error::unusable(self.path.display(), cause))
    }

    /// An empty folder that lasts as long as the result. It replaces the one that a killed run left.
    pub fn scratch(&self) -> Result<TempDir> {
        const NAME: &str = "scratch";
        remove_if_there(&self.path.join(NAME))?;
        tempfile::Builder::new().prefix(NAME).rand_bytes(0).tempdir_in(&self.path).at(&self.path)
    }

    pub fn system_folder(&self, system: SystemId) -> PathBuf {
        self.path.join("systems").join(system.to_string())
    }

    /// A system's id here, and whether it holds the references. With `redo`, it starts again from
    /// nothing.
    pub fn register(&self, system: &SystemSpec, redo: bool) -> Result<(SystemId, bool)> {
        let definition = system.definition();
        match self.store.systems()?.into_iter().find(|stored| stored.name == system.name) {
            Some(stored) if stored.definition == definition && !redo => {
                return Ok((stored.id, stored.bytes.is_some()));
            }
            Some(stored) if stored.bytes.is_none() || redo => {
                self.store.forget_system(stored.id)?;
                remove_if_there(&self.system_folder(stored.id))?;
            }
            Some(stored) => {
                let cause = format!(
                    "the answers under this name are those of `{}`; choose another name, or replace \
                     them with --redo",
                    stored.definition
                );
                return Err(Error::unusable(format!("the system {}", system.name), cause));
            }
            None => {}
        }
        self.store.atomically(|| {
            let id = self.store.add_system(&system.name, &definition)?;
            remove_if_there(&self.system_folder(id))?;
            Ok((id, false))
        })
    }
}

fn remove_if_there(folder: &Path) -> Result<()> {
    if folder.exists() { fs::remove_dir_all(folder).at(folder) } else { Ok(()) }
}
