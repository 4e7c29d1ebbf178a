//! `--move-to` and `--put-back`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use earmark_core::Error;
use earmark_core::library::{Group, MovedFile, SpareFolder};
use serde_json::{Value, json};

use crate::commands::Status;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

/// The results of moving the extra copies.
#[derive(Default)]
pub struct Moves {
    /// The new path for each old one.
    pub moved: HashMap<PathBuf, PathBuf>,
    pub failed: Vec<(PathBuf, Error)>,
}

pub struct Mover<'a> {
    folder: SpareFolder,
    roots: &'a [PathBuf],
}

impl<'a> Mover<'a> {
    /// Opens the folder before the scan, so that a bad folder is reported immediately.
    pub fn new(folder: &Path, roots: &'a [PathBuf], keep: &[PathBuf], link: bool) -> Result<Self> {
        let name = folder.display();
        for root in roots {
            ensure!(
                !contains(folder, root),
                "{name} contains {}; move the extra copies elsewhere",
                root.display()
            );
        }
        for kept in keep {
            ensure!(!contains(kept, folder), "{name} is in {}, a folder to keep", kept.display());
        }
        Ok(Self { folder: SpareFolder::create(folder)?.leaving_links(link), roots })
    }

    pub fn move_spares(mut self, groups: &[Group]) -> Moves {
        let mut moves = Moves::default();
        for (best, spares) in groups.iter().filter_map(|group| group.files.split_first()) {
            for spare in spares {
                match self.folder.take(spare, best, name_for(&spare.path, self.roots)) {
                    Ok(Some(MovedFile { from, to, .. })) => moves.moved.extend([(from, to)]),
                    Ok(None) => {}
                    Err(error) => moves.failed.push((spare.path.clone(), error)),
                }
            }
        }
        moves
    }
}

/// A file's path below the folder in which it was found, or else its name.
fn name_for<'a>(path: &'a Path, roots: &[PathBuf]) -> &'a Path {
    let below =
        roots.iter().filter(|root| *root != path).find_map(|root| path.strip_prefix(root).ok());
    below.or(path.file_name().map(Path::new)).unwrap_or(path)
}

/// Whether `inner`, which need not exist, is `outer` or lies in it.
pub fn contains(outer: &Path, inner: &Path) -> bool {
    let existing = |path: PathBuf| path.ancestors().find_map(|folder| folder.canonicalize().ok());
    let inner = std::path::absolute(inner).ok().and_then(existing);
    inner.zip(outer.canonicalize().ok()).is_some_and(|(inner, outer)| inner.starts_with(outer))
}

/// Whether a file is in a `--move-to` folder below `root`.
pub fn is_in_move_folder(file: &Path, root: &Path) -> bool {
    let mut folders = file.ancestors().take_while(|folder| *folder != root).skip(1);
    folders.any(SpareFolder::is_one)
}

pub fn put_back(folder: &Path, options: &Options) -> Result<Status> {
    ensure!(
        SpareFolder::is_one(folder),
        "{} has no list of files that --move-to moved",
        folder.display()
    );
    let outcomes = SpareFolder::open(folder)?.put_back()?;
    let count = outcomes.iter().filter(|(_, outcome)| outcome.is_ok()).count();
    let status = if count == outcomes.len() { Status::Done } else { Status::Failed };
    let mut output = Output::new(options.format, &["path", "moved_to", "error"]);
    let print = || {
        for (path, outcome) in outcomes {
            match outcome {
                Ok(moved) => output.write(&PutBack(moved))?,
                Err(error) => output.fail("path", &path, &error.into())?,
            }
        }
        output.finish()?;
        output.summarise(&format!("{} put back", words::count(count, "file")))
    };
    output::unless_closed(print())?;
    Ok(status)
}

struct PutBack(MovedFile);

impl Record for PutBack {
    fn table(&self) -> Vec<String> {
        vec![self.0.to.display().to_string()]
    }

    fn json(&self) -> Value {
        json!({"path": self.0.from.to_string_lossy(), "moved_to": self.0.to.to_string_lossy()})
    }
}
