//! The inverted index: immutable segments, read in place from their bytes, and a snapshot of those that are live.
//!
//! It knows no algorithm. An engine gives it [`Entry`]s and asks it [`Probe`]s.

mod filter;
mod format;
mod merge;
mod prefetch;
mod salvage;
mod scan;
mod segment;
mod write;

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::TrackId;
pub use filter::DetailFilter;
pub use format::{KeyFormat, MAX_POSITIONS, Packed};
pub use merge::merge;
pub(crate) use prefetch::prefetch;
pub use salvage::{RecoveredRow, recover_rows};
pub use scan::Probe;
pub use segment::{Segment, StoredTrack};
pub use write::{IndexedTrack, Output, write_new};

/// One searchable feature of a track.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    /// What is looked up, singly or as a range.
    pub key: u32,
    /// Eight more bits, which a probe can filter on.
    pub detail: u8,
    /// When it occurs, in the engine's own unit of time: counted from the start of the track on the
    /// way in, and through the whole segment on the way out.
    pub position: u32,
}

/// The live segments at one moment. Later commits do not change it.
#[derive(Default)]
pub struct Index {
    /// In the order of their tracks' ids.
    segments: Vec<Arc<Segment>>,
    /// Tracks that are gone, but that no merge has swept out of their segment yet.
    removed: BTreeSet<TrackId>,
}

impl Index {
    pub fn new(mut segments: Vec<Arc<Segment>>, removed: BTreeSet<TrackId>) -> Self {
        segments.sort_by_key(|segment| *segment.ids().start());
        Self { segments, removed }
    }

    pub fn segments(&self) -> &[Arc<Segment>] {
        &self.segments
    }

    pub fn removed(&self) -> &BTreeSet<TrackId> {
        &self.removed
    }

    pub fn postings(&self) -> usize {
        self.segments.iter().map(|segment| segment.postings()).sum()
    }

    pub fn track(&self, id: TrackId) -> Option<StoredTrack<'_>> {
        let at = self.segments.partition_point(|segment| *segment.ids().end() < id);
        self.segments.get(at)?.track(id).filter(|_| !self.removed.contains(&id))
    }

    /// The track that `position` in `segment` belongs to, unless it was removed.
    pub fn track_at<'a>(&self, segment: &'a Segment, position: u32) -> Option<StoredTrack<'a>> {
        segment.track_at(position).filter(|track| !self.removed.contains(&track.id))
    }
}

#[cfg(test)]
mod tests;
