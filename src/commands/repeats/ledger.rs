//! Remembers which lists in a folder this program wrote. An EDL has no room for such a mark.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::files::holds;
use crate::output::write_file;

const FILE_NAME: &str = ".earmark-lists.json";

/// The text that was last written to each list, by the list's name.
type ListTexts = BTreeMap<String, String>;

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

    /// Whether we wrote the list, and nobody has changed it since.
    pub fn is_ours(&self, list: &Path) -> bool {
        self.current.get(&name(list)).is_some_and(|text| holds(list, text.as_bytes()))
    }

    pub fn remember(&mut self, list: &Path, text: String) {
        self.current.insert(name(list), text);
    }

    pub fn forget(&mut self, list: &Path) {
        self.current.remove(&name(list));
    }

    pub fn save(&self) -> Result<()> {
        if self.current == self.saved {
            return Ok(());
        }
        if self.current.is_empty() {
            let removed = fs::remove_file(&self.path);
            return removed.with_context(|| format!("cannot remove {}", self.path.display()));
        }
        write_file(&self.path, &serde_json::to_vec_pretty(&self.current)?, true)
    }
}

fn name(list: &Path) -> String {
    list.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
