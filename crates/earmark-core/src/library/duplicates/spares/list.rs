//! The list of moved files: append-only JSON Lines.

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::transfer::sync_folder_of;
use crate::{Error, Result};

pub(super) const FILE_NAME: &str = "earmark-moved.jsonl";

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Absolute.
    #[serde(with = "exact_path")]
    pub from: PathBuf,
    /// Relative to the list's folder, so that the folder can be moved.
    #[serde(with = "exact_path")]
    pub to: PathBuf,
    /// The copy that stayed.
    #[serde(with = "exact_path", default)]
    pub best: PathBuf,
}

/// It is locked for as long as it is open.
#[derive(Debug)]
pub(super) struct List {
    path: PathBuf,
    file: File,
}

impl List {
    pub fn open(folder: &Path, create: bool) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let file = File::options().read(true).append(true).create(create).open(&path);
        let file = file.map_err(|cause| Error::storage(&path, cause))?;
        // Continue on file systems that do not support locks.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::storage(&path, io::Error::other("another process is using it")));
        }
        sync_folder_of(&path);
        Ok(Self { path, file })
    }

    /// The entry is on disk when this returns.
    pub fn append(&mut self, entry: &Entry) -> Result<()> {
        let mut append = || {
            // A crash or an editor may have left the last line without its newline.
            let mut last = [b'\n'];
            if self.file.seek(SeekFrom::End(-1)).is_ok() {
                self.file.read_exact(&mut last)?;
            }
            let start = if last == [b'\n'] { "" } else { "\n" };
            self.file
                .write_all(format!("{start}{}\n", serde_json::to_string(entry)?).as_bytes())?;
            self.file.sync_all()
        };
        append().map_err(|cause| Error::storage(&self.path, cause))
    }

    /// The latest entry for each name in the folder, and an error for each line that is not valid.
    pub fn read(&mut self) -> Result<(Vec<Entry>, Vec<Error>)> {
        let mut bytes = Vec::new();
        let read = self.file.rewind().and_then(|()| self.file.read_to_end(&mut bytes));
        read.map_err(|cause| Error::read(self.path.display(), cause))?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let (mut entries, mut faults) = (Vec::new(), Vec::new());
        for (number, line) in (1..).zip(text.split(|&byte| byte == b'\n')) {
            match parse(line) {
                Ok(entry) => entries.push(entry),
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(cause) => {
                    faults.push(Error::invalid(
                        format!("{}, line {number}", self.path.display()),
                        cause,
                    ));
                }
            }
        }
        let mut names = HashSet::new();
        entries.reverse();
        entries.retain(|entry| names.insert(entry.to.clone()));
        entries.reverse();
        Ok((entries, faults))
    }
}

fn parse(line: &[u8]) -> Result<Entry, &'static str> {
    let entry: Entry =
        serde_json::from_slice(line).map_err(|_| "it is not a JSON object with `from` and `to`")?;
    let is_inside = entry.to.components().all(|part| matches!(part, Component::Normal(_)));
    match entry.from.is_absolute() && is_inside {
        true => Ok(entry),
        false => Err("`from` must be an absolute path, and `to` a path inside the folder"),
    }
}

/// A path as a string or, if it is not Unicode, as the system's own bytes.
mod exact_path {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Spelling {
        Text(String),
        System(OsString),
    }

    pub fn serialize<S: Serializer>(path: &Path, out: S) -> Result<S::Ok, S::Error> {
        let spelling = path.as_os_str().to_owned().into_string();
        spelling.map_or_else(Spelling::System, Spelling::Text).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<PathBuf, D::Error> {
        Ok(match Spelling::deserialize(input)? {
            Spelling::Text(text) => text.into(),
            Spelling::System(bytes) => bytes.into(),
        })
    }
}
