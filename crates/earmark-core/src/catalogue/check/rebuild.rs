//! Writes the repaired catalogue that a survey describes: new segments first, then one commit.

use std::collections::BTreeMap;

use earmark_fingerprint::unstable::index::IndexedTrack;

use super::contents::ManifestContents;
use super::survey::Survey;
use crate::catalogue::folder::{CatalogueFolder, WriteLock};
use crate::catalogue::history::is_history;
use crate::catalogue::indexing::{stored_entries, write_in_segments};
use crate::catalogue::manifest::Manifest;
use crate::catalogue::rows::{FileRow, ManifestRow, SegmentRow, Tombstone, TrackRow};
use crate::catalogue::schema::format_for;
use crate::catalogue::segment_file;
use crate::{Engine, Result, TrackId};

pub(super) fn rebuild(
    folder: &CatalogueFolder,
    lock: &WriteLock,
    engine: &Engine,
    contents: &ManifestContents,
    survey: &Survey<'_>,
) -> Result<()> {
    let counted = |table: &str| contents.counters.get(table).copied().unwrap_or(1);
    let used = folder
        .list_segments()?
        .into_iter()
        .map(|(id, _)| id)
        .chain(contents.segments.keys().copied());
    let next_segment = used.map(|id| id + 1).fold(counted(SegmentRow::TABLE), u64::max);
    let segments = survey.intact.iter().map(|(row, _)| *row).collect();
    let mut indexer = Indexer { folder, engine, segments, next_segment };
    survey.rescued.iter().try_for_each(|fingerprints| indexer.index(fingerprints))?;

    let stored = || survey.intact.iter().flat_map(|(_, segment)| segment.tracks()).map(|t| t.id);
    let known = contents.tracks.keys().chain(&contents.removed).chain(survey.kept.keys());
    let next_track =
        known.copied().chain(stored()).map(|id| id.0 + 1).fold(counted(TrackRow::TABLE), u64::max);
    let mut counters = contents.counters.clone();
    counters.retain(|name, _| is_history(name));
    counters.insert(TrackRow::TABLE.to_owned(), next_track);
    counters.insert(SegmentRow::TABLE.to_owned(), indexer.next_segment);
    let fill = |manifest: &Manifest| {
        manifest.replace_counters(&counters)?;
        manifest.record_commit()?;
        manifest.replace_all([engine.identity()])?;
        manifest.replace_all(&contents.mark)?;
        manifest.replace_all(&indexer.segments)?;
        let removed = stored().filter(|id| !survey.kept.contains_key(id));
        manifest.replace_all(&removed.map(Tombstone).collect::<Vec<_>>())?;
        let tracks =
            survey.kept.iter().map(|(id, kept)| kept.new_row.as_ref().or(contents.tracks.get(id)));
        manifest.replace_all(tracks.flatten())?;
        // A file that has no row is read again by the next `add`.
        let is_intact = |file: &&FileRow| {
            file.track == FileRow::FOLDER
                || survey.kept.get(&file.track).is_some_and(|kept| kept.new_row.is_none())
        };
        manifest.replace_all(contents.files.iter().filter(is_intact))?;
        manifest.set_format(contents.format.max(format_for(engine)))
    };
    if contents.faults.is_empty() {
        let manifest = Manifest::open_to_write(folder)?;
        manifest.transaction(|| fill(&manifest))
    } else {
        folder.replace_manifest(lock, |draft| Manifest::create(draft, fill))
    }
}

struct Indexer<'a> {
    folder: &'a CatalogueFolder,
    engine: &'a Engine,
    segments: Vec<SegmentRow>,
    next_segment: u64,
}

impl Indexer<'_> {
    fn index(&mut self, fingerprints: &BTreeMap<TrackId, &[u8]>) -> Result<()> {
        let engine = self.engine;
        let with_entries = |(&id, &bytes)| Ok((id, bytes, stored_entries(engine, id, bytes)?));
        write_in_segments(fingerprints.iter().map(with_entries), |tracks| self.write(tracks))
    }

    fn write(&mut self, tracks: &[IndexedTrack<'_>]) -> Result<()> {
        let id = self.next_segment;
        let engine = &self.engine;
        let path =
            self.folder.write_segment(id, |path| segment_file::write(path, engine, tracks))?;
        self.segments
            .push(SegmentRow { id, header_checksum: segment_file::open(&path)?.checksum() });
        self.next_segment += 1;
        Ok(())
    }
}
