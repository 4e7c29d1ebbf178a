//! Saves each item's audio, and guards every file that `repeats` writes.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use earmark_core::library::Repeats;

use crate::output::write_file;

/// Characters of an input's name that go into the name of an item's file, which has a limit too.
const MAX_NAME_LENGTH: usize = 50;

/// Writes files, and keeps what went wrong until the results are printed.
#[derive(Default)]
pub struct FileWriter {
    overwrite: bool,
    /// The real paths of the inputs, which are never replaced.
    inputs: HashSet<PathBuf>,
    pub failed: Vec<(PathBuf, Error)>,
    /// Lines for standard error.
    pub notes: Vec<String>,
}

impl FileWriter {
    pub fn new(overwrite: bool, inputs: &[PathBuf]) -> Self {
        let inputs = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        Self { overwrite, inputs, ..Self::default() }
    }

    /// A file that already has these bytes is left as it is, so that a command can be run again.
    pub fn save(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        if holds(path, bytes) {
            return Ok(());
        }
        if path.symlink_metadata().is_ok() {
            let name = path.display();
            ensure!(self.overwrite, "{name} exists; give --overwrite to replace it");
            let is_input = path.canonicalize().is_ok_and(|real| self.inputs.contains(&real));
            ensure!(!is_input, "{name} is an input, so it is not overwritten");
        }
        write_file(path, bytes, self.overwrite)
    }

    /// Saves each item's cleanest occurrence, and returns the paths by the items' indexes.
    pub fn extract(&mut self, found: &mut Repeats, folder: &Path) -> HashMap<usize, PathBuf> {
        let mut paths = Vec::new();
        for (index, item) in found.items.iter().enumerate() {
            let source = item.occurrences[item.cleanest].path.file_stem().unwrap_or_default();
            paths.push(folder.join(clip_name(index, &source.to_string_lossy())));
        }
        let mut saved = HashMap::new();
        for (index, outcome) in found.extract(|index, wav| self.save(&paths[index], wav)) {
            match outcome {
                Ok(()) => _ = saved.insert(index, paths[index].clone()),
                Err(error) => self.failed.push((paths[index].clone(), error)),
            }
        }
        saved
    }
}

/// Whether `path` is an ordinary file with exactly these bytes.
pub fn holds(path: &Path, bytes: &[u8]) -> bool {
    let may_hold = |about: fs::Metadata| about.is_file() && about.len() == bytes.len() as u64;
    path.symlink_metadata().is_ok_and(may_hold) && fs::read(path).is_ok_and(|old| old == bytes)
}

/// Makes `folder` if it is missing, and returns its real path.
pub fn make_folder(folder: &Path) -> Result<PathBuf> {
    let real = fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
    real.with_context(|| format!("cannot make the folder {}", folder.display()))
}

/// Takes the items that an earlier run saved in `real_folder` out of `paths`, unless one of the
/// `roots` asks for them.
pub fn leave_out_extracted(real_folder: &Path, roots: &[PathBuf], paths: &mut Vec<PathBuf>) {
    let is_inside =
        |path: &PathBuf| path.canonicalize().is_ok_and(|it| it.starts_with(real_folder));
    if !roots.iter().any(is_inside) {
        paths.retain(|path| !is_inside(path));
    }
}

/// `003-episode 1.wav`, for the item at `index` that is cut from `source`.
pub fn clip_name(index: usize, source: &str) -> String {
    format!("{:03}-{}.wav", index + 1, source.chars().take(MAX_NAME_LENGTH).collect::<String>())
}
