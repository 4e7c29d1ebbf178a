//! The one commit in which a catalogue changes its engine and all of its fingerprints.

use std::collections::HashSet;

use earmark_fingerprint::unstable::index::IndexEntry;
use rayon::prelude::*;

use super::{UpgradeEvent, UpgradeRun};
use crate::catalogue::indexing::{stored_entries, write_in_segments};
use crate::catalogue::rows::{SegmentRow, Tombstone, TrackRow};
use crate::catalogue::schema::INDEXED_FORMAT;
use crate::catalogue::set_aside::{SavedState, set_aside};
use crate::catalogue::writer::CatalogueWriter;
use crate::{Fingerprint, Result, TrackId};

/// How many tracks get their index entries in parallel.
const TRACKS_PER_CHUNK: usize = 64;

impl UpgradeRun<'_> {
    /// Every track is either staged, or missing and to be dropped.
    pub(super) fn switch(&mut self, writer: &CatalogueWriter<'_>) -> Result<()> {
        let manifest = &writer.manifest;
        let (dropped, mut rows): (Vec<TrackRow>, Vec<TrackRow>) =
            (manifest.select("ORDER BY id", [])?.into_iter())
                .partition(|row: &TrackRow| self.failures.contains_key(&row.id));
        dropped.iter().try_for_each(|row| manifest.remove_track(row.id))?;
        manifest.replace_all([self.new.identity()])?;
        manifest.clear::<SegmentRow>()?;
        manifest.clear::<Tombstone>()?;

        let mut digests = HashSet::new();
        let total = rows.len() as u64;
        let tracks = rows.chunks_mut(TRACKS_PER_CHUNK).flat_map(|rows| {
            (self.progress)(UpgradeEvent::Indexing { done: self.report.upgraded, total });
            let staged: Vec<_> = rows.iter_mut().map(|row| self.take(row, &mut digests)).collect();
            staged.into_par_iter().map(|staged| with_entries(staged?)).collect::<Vec<_>>()
        });
        write_in_segments(tracks, |tracks| writer.add_segment(tracks))?;
        (self.progress)(UpgradeEvent::Indexing { done: total, total });
        manifest.replace_all(&rows)?;
        writer.totals.set(manifest.count_tracks()?);
        manifest.set_format(INDEXED_FORMAT)?;
        if !dropped.is_empty() {
            // It reads through its own connection, which sees the state before this commit.
            let saved =
                set_aside(&writer.catalogue.folder, SavedState::Commit, &self.old, dropped.iter());
            self.report.set_aside = Some(saved?);
        }
        Ok(())
    }

    /// Gives `row` the length and digest of its new fingerprint, and returns the fingerprint.
    fn take(
        &mut self,
        row: &mut TrackRow,
        digests: &mut HashSet<u128>,
    ) -> Result<(TrackId, Fingerprint)> {
        let mut fingerprint = self.staging.get(row)?;
        // Two tracks may differ only in what the new version ignores. Both keep their ids and
        // edits, so the later one gets its own digest by changing its duration by the smallest
        // possible amount.
        while !digests.insert(fingerprint.digest()) {
            fingerprint.duration = fingerprint.duration.next_up();
        }
        row.duration = fingerprint.duration;
        row.digest = fingerprint.digest();
        self.report.upgraded += 1;
        self.report
            .unsearchable
            .extend(fingerprint.flaw().map(|why| (row.clone().into_track(), why)));
        Ok((row.id, fingerprint))
    }
}

fn with_entries(
    (id, fingerprint): (TrackId, Fingerprint),
) -> Result<(TrackId, Vec<u8>, Vec<IndexEntry>)> {
    let entries = stored_entries(&fingerprint.engine, id, &fingerprint.bytes)?;
    Ok((id, fingerprint.bytes, entries))
}
