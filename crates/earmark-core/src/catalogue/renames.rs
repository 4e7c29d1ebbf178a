//! Distinguishing a renamed file from a copy and from a new recording, in whatever order files are
//! read.
//!
//! When a known path contains different audio than before, the track that was there is *displaced*.
//! It is removed only if nothing shows that its file still exists under another name.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::reader::CatalogueReader;
use super::rows::{FileRow, TrackRow};
use super::stamp::{Stamp, content_hash, may_have_been_renamed};
use crate::Result;

/// How many files with a displaced file's size and time are read in search of it.
const MAX_CANDIDATES: usize = 8;

/// The local file that a fingerprint was made from.
#[derive(Debug, Clone)]
pub(super) struct SourceFile {
    pub stamp: Stamp,
    pub content: u128,
    /// The path that it had before, if that path still exists with other content.
    pub renamed_from: Option<PathBuf>,
    /// Whether the track that it displaces, if any, may still have a file somewhere.
    pub keeps_displaced: bool,
}

/// When a file is committed. The later kinds wait for the other files of the run, and go in this
/// order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timing {
    Now,
    /// It would remove a track, which a file that is not yet read may turn out to hold.
    Displaces,
    /// It holds a track whose own file has changed. That file decides if it is a move or a copy.
    MayHaveMoved,
}

/// What one run of `add` knows about the files on disk.
pub(super) struct RenameDetector<'a> {
    reader: &'a CatalogueReader,
    on_disk: Mutex<StampIndex>,
    ambiguous_stamps: OnceLock<HashSet<Stamp>>,
}

/// Files by their stamp, which a rename does not change.
#[derive(Default)]
struct StampIndex {
    paths: HashMap<Stamp, Vec<PathBuf>>,
    listed_folders: HashSet<PathBuf>,
}

impl<'a> RenameDetector<'a> {
    pub fn new(reader: &'a CatalogueReader) -> Self {
        Self { reader, on_disk: Mutex::default(), ambiguous_stamps: OnceLock::new() }
    }

    /// Notes a file of the run, and returns whether its path was added with another stamp.
    pub fn note(&self, path: PathBuf) -> bool {
        let Some(stamp) = Stamp::of(&path) else { return false };
        let known = self.reader.read(|manifest| manifest.file(&path)).ok().flatten();
        self.on_disk().paths.entry(stamp).or_default().push(path);
        known.is_some_and(|known| known.stamp != stamp)
    }

    /// Whether the file is as its row says. It is read only if another file has the same stamp, so
    /// that the two could have swapped names.
    pub fn is_unchanged(&self, file: &FileRow) -> bool {
        let is_ambiguous = || {
            // Damage to the manifest is reported by the lookups that follow.
            let read = || self.reader.read(|manifest| manifest.shared_stamps()).unwrap_or_default();
            self.ambiguous_stamps.get_or_init(read).contains(&file.stamp)
        };
        Stamp::of(&file.path) == Some(file.stamp)
            && (!may_have_been_renamed(&file.path) || !is_ambiguous() || holds(&file.path, file))
    }

    /// How the file at `path`, whose fingerprint has `digest`, relates to the stored tracks.
    pub fn examine(
        &self,
        path: &Path,
        stamp: Stamp,
        content: u128,
        digest: u128,
    ) -> Result<(SourceFile, Timing)> {
        let (track, before) = self
            .reader
            .read(|manifest| Ok((manifest.track_with_digest(digest)?, manifest.file(path)?)))?;
        let displaced = before.filter(|file| track.as_ref().is_none_or(|t| t.id != file.track));
        let left = match track.filter(|track| track.path != path) {
            Some(track) if self.has_left_its_path(&track)? => Some(track.path),
            _ => None,
        };
        let mut file = SourceFile { stamp, content, renamed_from: None, keeps_displaced: false };
        let timing = match (displaced, left) {
            (None, None) => Timing::Now,
            (None, Some(left)) if left.exists() => Timing::MayHaveMoved,
            (None, Some(_)) => Timing::Now,
            // One known file has taken another's name, which does not show where that other file
            // went.
            (Some(_), Some(left)) => {
                file.renamed_from = Some(left);
                file.keeps_displaced = true;
                Timing::Now
            }
            (Some(displaced), None) => {
                file.keeps_displaced = self.exists_elsewhere(&displaced);
                Timing::Displaces
            }
        };
        Ok((file, timing))
    }

    fn has_left_its_path(&self, track: &TrackRow) -> Result<bool> {
        Ok(match self.reader.read(|manifest| manifest.file(&track.path))? {
            Some(file) => file.track != track.id || !self.is_unchanged(&file),
            None => !track.path.exists(),
        })
    }

    /// Looks for a file's old content among the files of the run, and in the file's own folder.
    fn exists_elsewhere(&self, file: &FileRow) -> bool {
        let folder = file.path.parent().unwrap_or(&file.path);
        if !self.on_disk().listed_folders.contains(folder) {
            let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
            let found: Vec<_> = paths.filter_map(|path| Some((Stamp::of(&path)?, path))).collect();
            let mut index = self.on_disk();
            index.listed_folders.insert(folder.to_owned());
            for (stamp, path) in found {
                index.paths.entry(stamp).or_default().push(path);
            }
        }
        let mut candidates = self.on_disk().paths.get(&file.stamp).cloned().unwrap_or_default();
        candidates.sort();
        candidates.dedup();
        let others = candidates.iter().filter(|path| **path != file.path);
        others.take(MAX_CANDIDATES).any(|path| holds(path, file))
    }

    fn on_disk(&self) -> std::sync::MutexGuard<'_, StampIndex> {
        self.on_disk.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn holds(path: &Path, file: &FileRow) -> bool {
    content_hash(path).is_ok_and(|content| content == file.content)
}
