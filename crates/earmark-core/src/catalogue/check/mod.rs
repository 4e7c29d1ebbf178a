//! Finding damage in a catalogue, and mending what can be mended.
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
mod rebuild;
mod survey;

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Catalogue;
use super::folder::{Folder, is_catalogue};
use crate::{Error, Result, Track};
use contents::Contents;
use survey::{Sources, Survey};

/// What was wrong with a catalogue.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many tracks were checked.
    pub checked: u64,
    /// None, if the catalogue is sound.
    pub faults: Vec<Fault>,
    /// The tracks that the faults affect, in the order of their ids.
    pub tracks: Vec<Harmed>,
    /// Where a repair has kept the damaged files, if it could not restore all that they held.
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

/// A track that damage has reached.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Harmed {
    /// The track, as far as it can be read.
    pub track: Track,
    /// Which part of it.
    pub harm: Harm,
}

/// The part of a track that is damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Harm {
    /// Searches may miss it. A repair restores it in full.
    Index,
    /// Its path, length or tags may be wrong. A repair keeps its sound, and what can be read.
    Metadata,
    /// A repair removes it, and it must be added again.
    Fingerprint,
}

/// Reads all of the catalogue in `folder` against its checksums. Writers wait; searches go on.
pub fn check(folder: impl AsRef<Path>) -> Result<Report> {
    let folder = existing(folder.as_ref())?;
    // What cannot be locked is read-only, and so has no writer.
    let _lock = folder.lock();
    let contents = Contents::read(&folder)?;
    Ok(Survey::of(&contents, &Sources::open(&folder, &contents)?).report(&contents))
}

/// Mends what [`check`] finds, and reports what that was. If the manifest is damaged, other
/// programs must open the catalogue anew.
pub fn repair(folder: impl AsRef<Path>) -> Result<Report> {
    let folder = existing(folder.as_ref())?;
    let lock = folder.lock()?;
    let contents = Contents::read(&folder)?;
    let sources = Sources::open(&folder, &contents)?;
    let survey = Survey::of(&contents, &sources);
    let mut report = survey.report(&contents);
    if report.faults.is_empty() {
        return Ok(report);
    }
    let engine = contents.engine(&folder)?;
    if report.tracks.iter().any(|harmed| harmed.harm != Harm::Index) {
        let mut files: Vec<_> = report.faults.iter().map(|fault| fault.path.as_path()).collect();
        files.retain(|file| file.exists());
        files.sort();
        files.dedup();
        report.set_aside = Some(folder.set_aside(&files)?);
    }
    rebuild::rebuild(&folder, &lock, &engine, &contents, &survey)?;
    drop(survey);
    drop((sources, lock));
    Catalogue::open(folder.path())?.tidy()?;
    Ok(report)
}

fn existing(path: &Path) -> Result<Folder> {
    let folder = Folder::new(path)?;
    match is_catalogue(folder.path()) {
        true => Ok(folder),
        false => Err(Error::NoCatalogue(folder.path().to_owned())),
    }
}

impl Fault {
    fn new(path: &Path, cause: impl ToString) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }

    /// The fault that `error` shows in `path`, unless the trouble lies elsewhere.
    fn of(path: &Path, error: Error) -> Result<Self> {
        use std::io::ErrorKind::PermissionDenied;
        match error {
            Error::Damaged { cause, .. } => Ok(Self::new(path, cause)),
            Error::Storage { cause, .. } if cause.kind() != PermissionDenied => {
                Ok(Self::new(path, cause))
            }
            other => Err(other),
        }
    }
}
