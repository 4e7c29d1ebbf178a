//! Remembers which lists in a folder this program wrote. An EDL has no room for such a mark.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use earmark_support::atomic_file::folder_of;
use serde::{Deserialize, Serialize};

use super::files::holds;
use crate::output::write_file;

const FILE_NAME: &str = ".earmark-lists.json";

/// By the list's name, the newest last. A list has several only while it is being replaced.
type ListTexts = BTreeMap<String, Vec<WrittenList>>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct WrittenList {
    text: String,
    /// The real path of its input, if the list is in another folder. Two seasons may both have an
    /// `e01.mkv`.
    input: Option<String>,
}

pub struct ListLedger {
    pub path: PathBuf,
    saved: ListTexts,
    current: ListTexts,
}

impl ListLedger {
    /// Without a readable ledger, no list counts as ours.
    pub fn of(folder: &Path) -> Self {
        let path = folder.join(FILE_NAME);
        let bytes = path.is_file().then(|| fs::read(&path).ok()).flatten();
        let saved: ListTexts =
            bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        Self { path, current: saved.clone(), saved }
    }

    /// Whether we wrote the list for this `input`, and nobody has changed it since.
    pub fn is_ours(&self, list: &Path, input: &Path) -> bool {
        let input = distant_input(list, input);
        let mut versions = self.current.get(&name(list)).into_iter().flatten();
        versions.any(|version| version.input == input && holds(list, version.text.as_bytes()))
    }

    /// Notes what a list is about to hold. Once that is saved, the list is ours whether or not a
    /// crash keeps it from being written.
    pub fn announce(&mut self, list: &Path, input: &Path, text: &str) {
        let new = WrittenList { text: text.to_owned(), input: distant_input(list, input) };
        let versions = self.current.entry(name(list)).or_default();
        versions.retain(|version| *version != new);
        versions.push(new);
    }

    /// Keeps only the version that the list now holds, if it holds one.
    pub fn settle(&mut self, list: &Path) {
        let versions = self.current.remove(&name(list)).unwrap_or_default();
        if let Some(held) = versions.into_iter().rfind(|it| holds(list, it.text.as_bytes())) {
            self.current.insert(name(list), vec![held]);
        }
    }

    pub fn save(&mut self) -> Result<()> {
        if self.current == self.saved {
            return Ok(());
        }
        if self.current.is_empty() {
            let removed = fs::remove_file(&self.path);
            removed.with_context(|| format!("cannot remove {}", self.path.display()))?;
        } else {
            write_file(&self.path, &serde_json::to_vec_pretty(&self.current)?, true)?;
        }
        self.saved.clone_from(&self.current);
        Ok(())
    }
}

fn name(list: &Path) -> String {
    exact_text(list.file_name().unwrap_or_default())
}

fn distant_input(list: &Path, input: &Path) -> Option<String> {
    let real_folder = |path| folder_of(path).canonicalize().unwrap_or_default();
    let real = real_folder(input).join(input.file_name().unwrap_or_default());
    (real_folder(list) != real_folder(input)).then(|| exact_text(real.as_os_str()))
}

/// Names that are not UTF-8 must stay distinct.
fn exact_text(name: &OsStr) -> String {
    name.as_encoded_bytes().escape_ascii().to_string()
}
