//! The list of moved files: append-only JSON Lines.

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};

use earmark_support::atomic_file::sync_folder;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

pub(super) const FILE_NAME: &str = "earmark-moved.jsonl";

/// One line of the list. It is written before its move, so the move may not have happened.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct MoveRecord {
    /// Absolute.
    #[serde(with = "exact_path")]
    pub from: PathBuf,
    /// Relative to the list's folder, so that the folder can be moved.
    #[serde(with = "exact_path")]
    pub to: PathBuf,
    /// The copy that stayed.
    #[serde(with = "exact_path", default)]
    pub best: PathBuf,
    /// The file's size. earmark 0.2 did not write it.
    pub bytes: Option<u64>,
    /// The text of the symbolic link that was left at `from`, or else empty.
    #[serde(with = "exact_path", default, skip_serializing_if = "is_empty")]
    pub link: PathBuf,
}

impl MoveRecord {
    /// The link's text, if the link is still where it was left.
    pub fn link_in_place(&self) -> Option<&Path> {
        let is_ours = !is_empty(&self.link) && self.from.read_link().is_ok_and(|t| t == self.link);
        is_ours.then_some(&self.link)
    }

    /// earmark 0.2 reserved a name with an empty file, which an interruption left behind.
    pub fn may_have_placeholders(&self) -> bool {
        self.bytes.is_none()
    }
}

fn is_empty(path: &Path) -> bool {
    path.as_os_str().is_empty()
}

/// It is locked for as long as it is open.
#[derive(Debug)]
pub(super) struct MoveList {
    path: PathBuf,
    file: File,
}

impl MoveList {
    pub fn open(folder: &Path, create: bool) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let file = File::options().read(true).append(true).create(create).open(&path);
        let file = file.map_err(|cause| Error::storage(&path, cause))?;
        // Continue on file systems that do not support locks.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::storage(&path, io::Error::other("another process is using it")));
        }
        sync_folder(folder).map_err(|cause| Error::storage(&path, cause))?;
        Ok(Self { path, file })
    }

    /// The record is on disk when this returns.
    pub fn append(&mut self, record: &MoveRecord) -> Result<()> {
        self.write_line(record).map_err(|cause| Error::storage(&self.path, cause))
    }

    fn write_line(&mut self, record: &MoveRecord) -> io::Result<()> {
        // A crash or an editor may have left the last line without its newline.
        let length = self.file.metadata()?.len();
        let mut last = [b'\n'];
        if length > 0 {
            self.file.seek(SeekFrom::End(-1))?;
            self.file.read_exact(&mut last)?;
        }
        let start = if last == [b'\n'] { "" } else { "\n" };
        let line = format!("{start}{}\n", serde_json::to_string(record)?);
        // On a full disk, a part of a line would be reported as damage by every later run.
        self.file.write_all(line.as_bytes()).inspect_err(|_| _ = self.file.set_len(length))?;
        self.file.sync_all()
    }

    /// The latest record for each name in the folder, and an error for each line that is not valid.
    pub fn read(&mut self) -> Result<(Vec<MoveRecord>, Vec<Error>)> {
        let mut bytes = Vec::new();
        let read = self.file.rewind().and_then(|()| self.file.read_to_end(&mut bytes));
        read.map_err(|cause| Error::read(self.path.display(), cause))?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let mut records = Vec::new();
        let mut faults = Vec::new();
        for (number, line) in (1..).zip(text.split(|&byte| byte == b'\n')) {
            match parse(line) {
                Ok(record) => records.push(record),
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(cause) => {
                    let place = format!("{}, line {number}", self.path.display());
                    faults.push(Error::invalid(place, cause));
                }
            }
        }
        let mut names = HashSet::new();
        records.reverse();
        records.retain(|record| names.insert(record.to.clone()));
        records.reverse();
        Ok((records, faults))
    }
}

fn parse(line: &[u8]) -> Result<MoveRecord, &'static str> {
    let record: MoveRecord =
        serde_json::from_slice(line).map_err(|_| "it is not a JSON object with `from` and `to`")?;
    let is_inside = record.to.components().all(|part| matches!(part, Component::Normal(_)));
    match record.from.is_absolute() && is_inside {
        true => Ok(record),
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
