//! Finding and repairing damage in a catalogue.
//!
//! ```
//! use earmark_core::{Catalogue, Engine, check};
//! # let folder = tempfile::tempdir()?;
//! # Catalogue::open_or_create(&folder, &Engine::default())?;
//!
//! if !check::check(&folder)?.faults.is_empty() {
//!     for harmed in check::repair(&folder)?.tracks {
//!         println!("{}: {:?}", harmed.track, harmed.harm);
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod contents;
mod duration;
mod rebuild;
mod survey;

use std::io::{self, ErrorKind::NotFound};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Catalogue;
use super::folder::CatalogueFolder;
use super::set_aside::{SavedState, set_aside};
use crate::files::is_catalogue;
use crate::{Error, Result, Track};
pub(super) use contents::ManifestContents;
use survey::{SegmentFiles, Survey};

/// The result of a check or a repair.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many tracks were checked.
    pub checked: u64,
    /// The damaged files. Empty if the catalogue is intact.
    pub faults: Vec<Fault>,
    /// The tracks that the faults affect, in the order of their ids.
    pub tracks: Vec<Harmed>,
    /// The folder in which a repair saved the earlier state, if it could not restore everything.
    pub set_aside: Option<PathBuf>,
}

/// A file that fails a check.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The file.
    pub path: PathBuf,
    /// The check that it fails.
    pub cause: String,
}

/// A track that is affected by damage.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Harmed {
    /// The track, as far as it can be read.
    pub track: Track,
    /// Which part of it is damaged.
    pub harm: Harm,
}

/// The part of a track that is damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Harm {
    /// Searches may miss it. A repair restores it in full.
    Index,
    /// Its path, length or tags may be wrong. A repair keeps its fingerprint, and any metadata that
    /// is readable.
    Metadata,
    /// A repair removes it, and it must be added again.
    Fingerprint,
}

/// Verifies all checksums of the catalogue in `folder`. Writers wait; searches continue.
///
/// # Errors
/// [`Error::NoCatalogue`], [`Error::TooNew`], or [`Error::Storage`] if a file cannot be read, for
/// example for lack of memory or permission. Damage is listed in the report, and is an error only
/// if too little is left of the manifest.
pub fn check(folder: impl AsRef<Path>) -> Result<Report> {
    check_with_progress(folder, |_, _| ())
}

/// Like [`check`], and calls `progress` with the bytes read and the total.
///
/// # Errors
/// As for [`check`].
pub fn check_with_progress(
    folder: impl AsRef<Path>,
    mut progress: impl FnMut(u64, u64),
) -> Result<Report> {
    let folder = existing(folder.as_ref())?;
    let _lock = folder.lock_to_read();
    let contents = ManifestContents::read(&folder)?;
    let sources = SegmentFiles::open(&folder, &contents, &mut progress)?;
    Ok(Survey::of(&contents, &sources).report(&contents))
}

/// Repairs what [`check`] finds, and reports what it found. If the manifest was damaged, other
/// programs must reopen the catalogue.
///
/// # Errors
/// As for [`check`], and then nothing is changed. [`Error::Storage`] if the repair cannot be
/// written.
pub fn repair(folder: impl AsRef<Path>) -> Result<Report> {
    repair_with_progress(folder, |_, _| ())
}

/// Like [`repair`], and calls `progress` with the bytes read and the total.
///
/// # Errors
/// As for [`repair`].
pub fn repair_with_progress(
    folder: impl AsRef<Path>,
    mut progress: impl FnMut(u64, u64),
) -> Result<Report> {
    let folder = existing(folder.as_ref())?;
    let lock = folder.lock()?;
    let contents = ManifestContents::read(&folder)?;
    if !contents.segments.is_empty() && !folder.segments().is_dir() {
        let cause = "the folder is missing; put it back, or create an empty one to drop its tracks";
        return Err(Error::storage(&folder.segments(), io::Error::new(NotFound, cause)));
    }
    let sources = SegmentFiles::open(&folder, &contents, &mut progress)?;
    let survey = Survey::of(&contents, &sources);
    let mut report = survey.report(&contents);
    if report.faults.is_empty() {
        return Ok(report);
    }
    let engine = contents.engine(&folder)?;
    // A track that has lost both its row and its fingerprint is not in the report.
    let may_lose_unlisted = !contents.faults.is_empty() && sources.has_unusable_files;
    if may_lose_unlisted || report.tracks.iter().any(|harmed| harmed.harm != Harm::Index) {
        let is_readable = contents.faults.is_empty();
        let state = if is_readable { SavedState::AllSegments } else { SavedState::AllFiles };
        let dropped = contents.tracks.values().filter(|row| !survey.kept.contains_key(&row.id));
        report.set_aside = Some(set_aside(&folder, state, &engine, dropped)?);
    }
    rebuild::rebuild(&folder, &lock, &engine, &contents, &survey)?;
    drop(survey);
    drop((sources, lock));
    Catalogue::open(folder.path())?.tidy()?;
    Ok(report)
}

fn existing(path: &Path) -> Result<CatalogueFolder> {
    let folder = CatalogueFolder::new(path)?;
    match is_catalogue(folder.path()) {
        true => Ok(folder),
        false => Err(Error::NoCatalogue(folder.path().to_owned())),
    }
}

impl Fault {
    fn new(path: &Path, cause: impl ToString) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }

    /// The fault that `error` proves in `path`. A failure to read proves nothing, and is returned.
    fn of(path: &Path, error: Error) -> Result<Self> {
        match error {
            Error::Damaged { cause, .. } => Ok(Self::new(path, cause)),
            // A broken link may point to a disk that is not mounted.
            Error::Storage { path: gone, cause, .. }
                if cause.kind() == NotFound && gone == path && !path.is_symlink() =>
            {
                Ok(Self::new(path, cause))
            }
            other => Err(other),
        }
    }
}
