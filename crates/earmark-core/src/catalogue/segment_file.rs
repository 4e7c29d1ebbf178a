//! Segments as files: written once, and then mapped into memory.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use earmark_fingerprint::unstable::index::{self, IndexedTrack, Segment, TrackSet};
use rayon::slice::ParallelSliceMut;

use super::mapping::MappedFile;
use crate::{Engine, Error, Result};

pub(super) fn open(path: &Path) -> Result<Segment> {
    let mapped = MappedFile::open(path).map_err(|cause| Error::storage(path, cause))?;
    Segment::new(path, Box::new(mapped))
}

/// Writes and syncs a new segment of `tracks`.
pub(super) fn write(path: &Path, engine: &Engine, tracks: &[IndexedTrack<'_>]) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    let keys = engine.profile().key_format();
    index::write_new(&mut file, keys, tracks, |postings| postings.par_sort_unstable())?;
    file.sync_all()
}

/// Writes and syncs one segment with the tracks of `inputs` that are not `removed`.
pub(super) fn merge(
    path: &Path,
    engine: &Engine,
    inputs: &[Arc<Segment>],
    removed: &TrackSet,
) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    index::merge(&mut file, engine.profile().key_format(), inputs, removed)?;
    file.sync_all()
}
