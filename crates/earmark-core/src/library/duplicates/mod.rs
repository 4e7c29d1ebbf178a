//! Groups of files that contain the same recording.
//!
//! Each distinct content is read once ([`scan`]), and cheap clues pair it with others
//! ([`candidates`]). Only those pairs are compared in full ([`relationship`]). [`grouping`] then gives
//! each file its role, with [`ranking`] to choose among full copies, and [`staying`] marks the extra
//! copies that must not be moved. The first three steps keep their results in the [`Cache`].

mod candidates;
mod content;
mod fidelity;
mod file_copy;
mod grouping;
mod input;
mod ranking;
mod relationship;
mod scan;
mod signature;
mod spares;
mod staying;

use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::cache::Cache;
use crate::{Engine, Error, Reason, Result};
pub use file_copy::FileCopy;
pub use input::SampleArray;
pub use ranking::RankReason;
pub use spares::{MovedFile, SpareFolder};
pub use staying::StayReason;

/// Options for [`duplicates_with`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DuplicateOptions {
    /// Files in these folders rank above all other copies. [`SpareFolder`] never moves them.
    pub keep: Vec<PathBuf>,
    /// A folder for a cache, which makes the next scan faster.
    pub cache: Option<PathBuf>,
    /// Lets [`SpareFolder`] move a track whose album is then incomplete.
    pub break_albums: bool,
    /// Lets [`SpareFolder`] move a file whose video or other tracks were not compared.
    pub move_videos: bool,
    /// Lets [`SpareFolder`] move a file that a symbolic link leads to. It leaves a link to the best
    /// copy in its place.
    pub move_link_targets: bool,
}

/// The result of [`duplicates`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Duplicates {
    /// The groups, in the order of their best copies' paths.
    pub groups: Vec<Group>,
    /// Files that cannot match anything, such as silent ones.
    pub skipped: Vec<(PathBuf, Reason)>,
    /// Files that could not be read.
    pub failed: Vec<(PathBuf, Error)>,
    /// How many files there were. Links to the same file count once.
    pub file_count: usize,
    /// Why the cache could not be used, if it could not. The result is still correct.
    pub cache_error: Option<Error>,
}

/// One recording, and the files that contain it. No file is in two groups.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// The files that contain all of it and nothing else, the best copy first.
    pub files: Vec<FileCopy>,
    /// The files that are derived from it, but cannot replace it.
    pub parts: Vec<Part>,
    /// Set if this recording is itself derived from another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
}

/// A clip, an edit or an altered copy of a [`Group`]'s recording.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// The file. It has no copies or parts of its own.
    #[serde(flatten)]
    pub file: FileCopy,
    /// How it relates to the recording.
    pub relation: Relation,
    /// The best copy's time, in seconds, at the first audio that the two share.
    pub offset: f64,
    /// The same moment as `offset`, in the file itself.
    #[serde(skip)]
    pub start: f64,
    /// How many seconds of the file's audio come from the recording.
    pub shared: f64,
    /// For [`Relation::Differs`], the file's times at which it differs from the best copy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub differences: Vec<Range<f64>>,
    /// The same moments as `differences`, in the best copy.
    #[serde(skip)]
    pub differences_in_source: Vec<Range<f64>>,
}

/// The recording that a whole [`Group`] is derived from. The other fields are those that the
/// group's best copy would have as a [`Part`] of it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Source {
    /// The best copy of that recording.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// See [`Part::relation`].
    pub relation: Relation,
    /// See [`Part::offset`].
    pub offset: f64,
    /// See [`Part::start`].
    #[serde(skip)]
    pub start: f64,
    /// See [`Part::shared`].
    pub shared: f64,
    /// See [`Part::differences`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub differences: Vec<Range<f64>>,
    /// See [`Part::differences_in_source`].
    #[serde(skip)]
    pub differences_in_source: Vec<Range<f64>>,
}

/// How a [`Part`] was derived from a recording.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Relation {
    /// It is one continuous section of the recording.
    Clip,
    /// It is cut, rearranged, partly other audio, or changed in tempo or pitch.
    Edit,
    /// It is the whole recording, but with dropouts, muted words, speech, hum, clicks or the like.
    Differs,
    /// It is the whole recording, with other equalisation or compression.
    Remaster,
}

/// Finds the files that contain the same recording, even if they differ in codec, in silence at the
/// ends, or in speed by a few percent. No file is changed.
///
/// It works on the current rayon pool, and calls `progress` with each file's seconds once it has
/// read it, or with 0 if it did not.
///
/// # Errors
/// If the folder for temporary files cannot be used. A bad file goes to [`Duplicates::failed`].
pub fn duplicates(
    engine: &Engine,
    paths: &[PathBuf],
    progress: impl Fn(f64) + Sync,
) -> Result<Duplicates> {
    duplicates_with(engine, paths, &DuplicateOptions::default(), progress)
}

/// Like [`duplicates`], with options.
///
/// # Errors
/// As for [`duplicates`], and if a folder to keep does not exist.
pub fn duplicates_with(
    engine: &Engine,
    paths: &[PathBuf],
    options: &DuplicateOptions,
    progress: impl Fn(f64) + Sync,
) -> Result<Duplicates> {
    duplicates_among(engine, paths, &[], options, progress)
}

/// Like [`duplicates_with`], for files and for audio in memory together.
///
/// # Errors
/// As for [`duplicates_with`].
pub fn duplicates_among(
    engine: &Engine,
    paths: &[PathBuf],
    arrays: &[SampleArray],
    options: &DuplicateOptions,
    progress: impl Fn(f64) + Sync,
) -> Result<Duplicates> {
    let (cache, cache_error) = Cache::open(options.cache.as_deref(), engine)?;
    let mut result = Duplicates::default();
    let mut inputs = scan::distinct_files(paths, &options.keep, &mut result.failed)?;
    (inputs.len()..paths.len()).for_each(|_| progress(0.0));
    inputs.extend(arrays.iter().map(input::ScanInput::of_array));
    result.file_count = inputs.len() + result.failed.len();

    let contents = scan::contents(engine, inputs, &cache, &progress, &mut result);
    let pairs = candidates::find(engine, &contents, &cache, &mut result.failed)?;
    let comparer = relationship::Comparer::new(engine, &contents, &cache);
    result.groups = grouping::groups(&comparer, &pairs);
    result.failed.extend(comparer.into_failures());
    staying::mark(&mut result.groups, options);
    result.cache_error = cache_error.or(cache.close());
    Ok(result)
}
