//! Writing a catalogue as a survey says it should be: new segments first, then one commit.

use std::collections::BTreeMap;

use super::contents::Contents;
use super::survey::Survey;
use crate::catalogue::folder::{Folder, Lock};
use crate::catalogue::manifest::Manifest;
use crate::catalogue::rows::{CounterRow, FileRow, RemovedRow, Row, SegmentRow, TrackRow};
use crate::catalogue::store::{MOST_NEW_WEIGHT, weight};
use crate::index::{self, Entry, IndexedTrack, Segment};
use crate::{Engine, Result, TrackId};

pub(super) fn rebuild(
    folder: &Folder,
    lock: &Lock,
    engine: &Engine,
    contents: &Contents,
    survey: &Survey<'_>,
) -> Result<()> {
    let counted = |table: &str| contents.counters.get(table).copied().unwrap_or(1);
    let used = folder.segment_files().map(|(id, _)| id).chain(contents.segments.keys().copied());
    let next_segment = used.map(|id| id + 1).fold(counted(SegmentRow::TABLE), u64::max);
    let segments = survey.sound.iter().map(|(row, _)| *row).collect();
    let mut indexer = Indexer { folder, engine, segments, next_segment };
    survey.rescued.iter().try_for_each(|fingerprints| indexer.index(fingerprints))?;

    let stored = || survey.sound.iter().flat_map(|(_, segment)| segment.tracks()).map(|t| t.id);
    let known = contents.tracks.keys().chain(&contents.removed).chain(survey.kept.keys());
    let next_track =
        known.copied().chain(stored()).map(|id| id.0 + 1).fold(counted(TrackRow::TABLE), u64::max);
    let fill = |manifest: &Manifest| {
        let counters = [(TrackRow::TABLE, next_track), (SegmentRow::TABLE, indexer.next_segment)];
        replace(manifest, counters.map(|(name, next)| CounterRow { name: name.to_owned(), next }))?;
        replace(manifest, [engine.identity().clone()])?;
        replace(manifest, contents.mark.clone())?;
        replace(manifest, indexer.segments.iter().copied())?;
        replace(manifest, stored().filter(|id| !survey.kept.contains_key(id)).map(RemovedRow))?;
        let tracks =
            survey.kept.iter().map(|(id, kept)| kept.new_row.as_ref().or(contents.tracks.get(id)));
        replace(manifest, tracks.flatten().cloned())?;
        // A file that has no row is read again by the next `add`.
        let is_whole = |file: &&FileRow| {
            survey.kept.get(&file.track).is_some_and(|kept| kept.new_row.is_none())
        };
        replace(manifest, contents.files.iter().filter(is_whole).cloned())
    };
    if contents.faults.is_empty() {
        let manifest = Manifest::open_to_write(folder)?;
        manifest.transaction(|| fill(&manifest))
    } else {
        folder.replace_manifest(lock, |draft| Manifest::create(draft, fill))
    }
}

fn replace<R: Row>(manifest: &Manifest, rows: impl IntoIterator<Item = R>) -> Result<()> {
    manifest.clear::<R>()?;
    rows.into_iter().try_for_each(|row| manifest.put(&row))
}

struct Indexer<'a> {
    folder: &'a Folder,
    engine: &'a Engine,
    segments: Vec<SegmentRow>,
    next_segment: u64,
}

impl Indexer<'_> {
    fn index(&mut self, fingerprints: &BTreeMap<TrackId, &[u8]>) -> Result<()> {
        let (mut tracks, mut total) = (Vec::new(), 0);
        for (&id, &bytes) in fingerprints {
            let entries = self.engine.algorithm().entries(bytes);
            let entries = entries.map_err(|bad| bad.in_fingerprint_of(format!("track {id}")))?;
            if total + weight(&entries) > MOST_NEW_WEIGHT {
                self.write(&std::mem::take(&mut tracks))?;
                total = 0;
            }
            total += weight(&entries);
            tracks.push((id, bytes, entries));
        }
        self.write(&tracks)
    }

    fn write(&mut self, tracks: &[(TrackId, &[u8], Vec<Entry>)]) -> Result<()> {
        if tracks.is_empty() {
            return Ok(());
        }
        let tracks: Vec<_> = (tracks.iter())
            .map(|(id, fingerprint, entries)| IndexedTrack { id: *id, fingerprint, entries })
            .collect();
        let (id, profile) = (self.next_segment, self.engine.profile());
        let path =
            self.folder.write_segment(id, |path| index::write_new(path, profile, &tracks))?;
        self.segments.push(SegmentRow { id, header_checksum: Segment::open(&path)?.checksum() });
        self.next_segment += 1;
        Ok(())
    }
}
