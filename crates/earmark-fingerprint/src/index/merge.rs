//! Joining segments into one, without their removed tracks, a slice of the keys at a time.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::format::KeyFormat;
use super::write::{SegmentSink, SegmentWriter, TrackTable};
use super::{IndexEntry, Segment, TrackSet};

/// About this many postings are sorted at a time, which keeps the sort in the processor's cache.
const SLICE_POSTINGS: usize = 1 << 14;

/// Writes one segment with the tracks of `inputs` that are not `removed`. The inputs
/// have passed their checks, are in the order of their ids, and have at least one track left and
/// no more than [`KeyFormat::max_merged_positions`].
pub fn merge(
    file: &mut dyn SegmentSink,
    format: KeyFormat,
    inputs: &[Arc<Segment>],
    removed: &TrackSet,
) -> io::Result<()> {
    let mut table = TrackTable::default();
    let inputs: Vec<_> = inputs.iter().map(|s| MergeInput::new(s, removed, &mut table)).collect();
    let keys = 1u32 << format.key_bits;
    let postings = inputs.iter().map(|input| input.count_kept(keys)).sum();
    let mut writer = SegmentWriter::create(file, format, &table, postings)?;

    let slices = (postings / SLICE_POSTINGS).next_power_of_two().min(keys as usize);
    let step = keys / slices as u32;
    let mut slice = Vec::new();
    for first in (0..keys).step_by(step as usize) {
        slice.clear();
        for input in &inputs {
            input.kept_in(first..first + step, |entry| slice.push(entry));
        }
        // A stable sort finds the inputs' sorted runs, and keeps each key's positions in order.
        slice.sort_by_key(|entry| entry.key);
        writer.push(slice.iter().copied())?;
    }
    writer.finish()
}

struct MergeInput<'a> {
    segment: &'a Segment,
    /// Each stretch of kept positions, with the new position of its start.
    kept: Vec<(Range<u32>, u32)>,
}

impl<'a> MergeInput<'a> {
    /// Appends the segment's kept tracks to `table`.
    fn new(segment: &'a Segment, removed: &TrackSet, table: &mut TrackTable<'a>) -> Self {
        let mut kept: Vec<(Range<u32>, u32)> = Vec::new();
        for track in segment.tracks().filter(|track| !removed.contains(&track.id)) {
            let new_start = table.push(track.id, track.positions, track.fingerprint);
            let end = track.start + track.positions;
            match kept.last_mut() {
                Some((stretch, _)) if stretch.end == track.start => stretch.end = end,
                _ => kept.push((track.start..end, new_start)),
            }
        }
        Self { segment, kept }
    }

    /// The new position of the segment's start, if all of it is kept.
    fn kept_whole(&self) -> Option<u32> {
        let (stretch, new_start) = self.kept.first()?;
        (*stretch == (0..self.segment.positions())).then_some(*new_start)
    }

    fn count_kept(&self, keys: u32) -> usize {
        if self.kept_whole().is_some() {
            return self.segment.postings();
        }
        let mut count = 0;
        self.kept_in(0..keys, |_| count += 1);
        count
    }

    fn kept_in(&self, keys: Range<u32>, mut each: impl FnMut(IndexEntry)) {
        if let Some(start) = self.kept_whole() {
            let shifted =
                |entry: IndexEntry| each(IndexEntry { position: start + entry.position, ..entry });
            return self.segment.postings_in(keys, shifted);
        }
        self.segment.postings_in(keys, |entry| {
            let at = self.kept.partition_point(|(stretch, _)| stretch.end <= entry.position);
            if let Some((stretch, new_start)) = self.kept.get(at)
                && let Some(within) = entry.position.checked_sub(stretch.start)
            {
                each(IndexEntry { position: new_start + within, ..entry });
            }
        });
    }
}
