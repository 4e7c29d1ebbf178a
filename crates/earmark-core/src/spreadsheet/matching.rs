//! Which of the files being added a spreadsheet's `path` cell means.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::text::composed;

/// The files being added, by their numbers.
pub struct FileMatcher<'a> {
    sheet_folder: &'a Path,
    by_identity: HashMap<PathBuf, Vec<usize>>,
    /// `/a/b.wav` is under `b.wav`, `a/b.wav` and `/a/b.wav`, with accents composed.
    by_ending: HashMap<String, Vec<PathBuf>>,
}

impl<'a> FileMatcher<'a> {
    pub fn new(paths: &[&Path], sheet_folder: &'a Path) -> Self {
        let mut files =
            Self { sheet_folder, by_identity: HashMap::new(), by_ending: HashMap::new() };
        for (number, &path) in paths.iter().enumerate() {
            let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
            let text = key(&absolute);
            files.by_ending.entry(key(&identity)).or_default().push(identity.clone());
            for start in text.match_indices('/').map(|(at, _)| at + 1).chain([0]) {
                files.by_ending.entry(text[start..].into()).or_default().push(identity.clone());
            }
            files.by_identity.entry(identity).or_default().push(number);
        }
        files
    }

    /// The numbers of the file that `cell` names, or what is wrong with `cell`.
    pub fn named(&self, cell: &str) -> Result<&[usize], String> {
        let unmatched = || "matches no file that is being added".to_owned();
        let slashed = cell.replace('\\', "/");
        let places = [cell, &slashed].map(|path| [self.sheet_folder.join(path), path.into()]);
        let existing: Vec<_> =
            places.iter().flatten().filter_map(|place| place.canonicalize().ok()).collect();
        // A row whose file exists must not match a file of the same name in another folder.
        if !existing.is_empty() {
            let numbers = existing.iter().find_map(|identity| self.by_identity.get(identity));
            return numbers.map(Vec::as_slice).ok_or_else(unmatched);
        }
        // The file may be at one of those places, with its accents composed in the other way.
        let mut keys = places[1].iter().filter_map(|place| Some(key(&resolved(place)?)));
        let ending = composed(slashed.trim_start_matches("./"));
        let endings =
            keys.find_map(|key| self.by_ending.get(&key)).or(self.by_ending.get(&*ending));
        let endings = endings.ok_or_else(unmatched)?;
        if endings.iter().any(|identity| *identity != endings[0]) {
            let count = endings.iter().collect::<HashSet<_>>().len();
            return Err(format!("could be any of {count} files, and is not used; add its folder"));
        }
        Ok(&self.by_identity[&endings[0]])
    }
}

fn key(path: &Path) -> String {
    composed(&path.to_string_lossy()).replace('\\', "/")
}

/// An absolute path, with the links and `..` resolved in as much of it as exists.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    let resolve =
        |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    path.ancestors().find_map(resolve)
}
