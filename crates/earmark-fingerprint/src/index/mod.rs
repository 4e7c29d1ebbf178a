//! The inverted index: immutable segments, read in place from their bytes, and a snapshot of those that are live.
//!
//! It knows no algorithm. An engine gives it [`IndexEntry`]s and asks it [`Probe`]s.

mod filter;
mod format;
mod merge;
mod postings;
mod prefetch;
mod salvage;
mod scan;
mod segment;
mod storage;
mod track_set;
mod write;

use std::ops::Range;
use std::sync::Arc;

use crate::TrackId;
pub use filter::DetailFilter;
pub use format::{IndexEntry, KeyFormat, MAX_POSITIONS, PackedPosting};
pub use merge::merge;
pub use postings::Probe;
pub(crate) use prefetch::prefetch;
pub use salvage::{RecoveredRow, recover_rows};
pub(crate) use scan::{EachBatch, MAX_BATCH};
pub use segment::{Segment, StoredTrack};
pub use storage::Storage;
pub use track_set::{TrackBitmap, TrackSet};
pub use write::{IndexedTrack, SegmentSink, write_new};

/// The live segments at one moment. Later commits do not change it.
#[derive(Default)]
pub struct Index {
    /// In the order of their tracks' ids.
    segments: Vec<Arc<Segment>>,
    /// Each segment's first position on the timeline, on which all lie end to end.
    starts: Vec<u64>,
    /// Tracks that are gone, but that no merge has swept out of their segment yet.
    removed: TrackSet,
}

impl Index {
    pub fn new(mut segments: Vec<Arc<Segment>>, removed: TrackSet) -> Self {
        segments.sort_by_key(|segment| *segment.ids().start());
        let mut starts = Vec::with_capacity(segments.len());
        let mut end = 0;
        for segment in &segments {
            starts.push(end);
            end += u64::from(segment.positions());
        }
        Self { segments, starts, removed }
    }

    pub fn segments(&self) -> &[Arc<Segment>] {
        &self.segments
    }

    pub fn removed(&self) -> &TrackSet {
        &self.removed
    }

    pub fn postings(&self) -> usize {
        self.segments.iter().map(|segment| segment.postings()).sum()
    }

    pub fn track(&self, id: TrackId) -> Option<StoredTrack<'_>> {
        let at = self.segments.partition_point(|segment| *segment.ids().end() < id);
        self.segments.get(at)?.track(id).filter(|_| !self.removed.contains(&id))
    }

    /// Every track that has not been removed.
    pub(crate) fn tracks(&self) -> impl Iterator<Item = StoredTrack<'_>> {
        let all = self.segments.iter().flat_map(|segment| segment.tracks());
        all.filter(|track| !self.removed.contains(&track.id))
    }

    /// Starts loading the postings of `probes` in every segment, if they seem to be on a disk.
    pub fn request_postings(&self, probes: &[Probe]) {
        let largest = self.segments.iter().max_by_key(|segment| segment.postings());
        if largest.is_some_and(|segment| segment.is_cold_for(probes)) {
            self.segments.iter().for_each(|segment| segment.request_directory(probes));
            self.segments.iter().for_each(|segment| segment.request_postings(probes));
        }
    }

    /// Whether this thread's recent reads have waited for a disk.
    pub fn is_cold(&self) -> bool {
        self.segments.first().is_some_and(|segment| segment.storage.is_cold())
    }

    /// Starts loading these parts of the tracks' fingerprints.
    pub fn request(&self, parts: &[&[u8]]) {
        for segment in &self.segments {
            storage::request(&*segment.storage, parts.iter().copied());
        }
    }

    /// Each segment with its first position on the timeline.
    pub fn timeline(&self) -> impl Iterator<Item = (u64, &Segment)> {
        self.starts.iter().copied().zip(self.segments.iter().map(Arc::as_ref))
    }

    /// The length of the timeline.
    pub(crate) fn positions(&self) -> u64 {
        self.segments.iter().map(|segment| u64::from(segment.positions())).sum()
    }

    /// Where each track lies on the timeline, removed ones too. Damage can make a range run backward.
    pub(crate) fn track_spans(&self) -> impl Iterator<Item = Range<u64>> {
        self.timeline().flat_map(|(first, segment)| {
            let ends = segment.starts().iter().copied().skip(1).chain([segment.positions()]);
            let spans = segment.starts().iter().zip(ends);
            spans.map(move |(&start, end)| first + u64::from(start)..first + u64::from(end))
        })
    }

    /// The track at `position` on the timeline, unless it was removed, and where it starts there.
    pub(crate) fn track_on_timeline(&self, position: u64) -> Option<(StoredTrack<'_>, u64)> {
        let number = self.starts.partition_point(|&start| start <= position).checked_sub(1)?;
        let start = self.starts[number];
        let track = self.track_at(&self.segments[number], u32::try_from(position - start).ok()?)?;
        Some((track, start + u64::from(track.start)))
    }

    /// The track that `position` in `segment` belongs to, unless it was removed.
    pub fn track_at<'a>(&self, segment: &'a Segment, position: u32) -> Option<StoredTrack<'a>> {
        segment.track_at(position).filter(|track| !self.removed.contains(&track.id))
    }
}

#[cfg(test)]
mod tests;
