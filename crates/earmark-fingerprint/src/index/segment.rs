//! One segment, read in place. Its bytes may be damaged, so every access is checked.

use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use xxhash_rust::xxh3::xxh3_64;

use super::format::{FORMAT, MAGIC, Sections, SegmentHeader, TrackRecord};
use super::postings::Postings;
use super::storage::{self, Storage};
use crate::{Error, Result, TrackId};

pub struct Segment {
    /// The name that errors give it.
    path: PathBuf,
    pub(super) storage: Box<dyn Storage>,
    pub(super) header: SegmentHeader,
    sections: Sections,
    /// A copy of the tracks' first positions, compact enough for a search in it to stay in cache.
    starts: OnceLock<Vec<u32>>,
}

/// A track's fingerprint, in place.
#[derive(Debug, Clone, Copy)]
pub struct StoredTrack<'a> {
    pub id: TrackId,
    /// Its first position in its segment.
    pub start: u32,
    /// How many positions it has.
    pub positions: u32,
    pub fingerprint: &'a [u8],
    checksum: u64,
}

impl StoredTrack<'_> {
    pub fn is_intact(&self) -> bool {
        xxh3_64(self.fingerprint) == self.checksum
    }
}

impl Segment {
    /// Reads and checks only the header, so that opening costs the same at any size.
    pub fn new(path: &Path, storage: Box<dyn Storage>) -> Result<Self> {
        let bytes = storage.scattered();
        if !bytes.is_empty() && !bytes.as_ptr().cast::<TrackRecord>().is_aligned() {
            return Err(Error::invalid(path.display(), "its bytes are not aligned in memory"));
        }
        let damaged = |cause| Err(Error::damaged(path, cause));
        let Some(header) = bytes.get(..size_of::<SegmentHeader>()) else {
            return damaged("it is cut short");
        };
        let header: SegmentHeader = bytemuck::pod_read_unaligned(header);
        if header.magic != MAGIC {
            return damaged("it is not a segment");
        }
        if header.checksum != header.own_checksum() {
            return damaged("its header fails its checksum");
        }
        if header.format > FORMAT {
            return Err(Error::too_new(path.display(), format!("format {}", header.format)));
        }
        if !header.is_coherent() {
            return damaged("its header contradicts itself");
        }
        let sections = header.sections();
        if sections.fingerprints.end != bytes.len() as u64 {
            return damaged("its length is not what its header says");
        }
        Ok(Self { path: path.to_owned(), storage, header, sections, starts: OnceLock::new() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// It covers the checksums of everything else in the file.
    pub fn checksum(&self) -> u64 {
        self.header.checksum
    }

    pub fn engine_version(&self) -> u32 {
        self.header.engine_version
    }

    /// The whole file.
    pub fn as_bytes(&self) -> &[u8] {
        self.storage.sequential()
    }

    pub fn postings(&self) -> usize {
        self.header.postings as usize
    }

    pub fn positions(&self) -> u32 {
        self.header.positions
    }

    /// The ids of its first and last tracks.
    pub fn ids(&self) -> RangeInclusive<TrackId> {
        let records = self.records();
        TrackId(records[0].id)..=TrackId(records[records.len() - 1].id)
    }

    /// Every track, for reading them in order.
    pub fn tracks(&self) -> impl Iterator<Item = StoredTrack<'_>> {
        (0..self.header.tracks as usize).filter_map(|row| self.track_in(self.as_bytes(), row))
    }

    pub fn track(&self, id: TrackId) -> Option<StoredTrack<'_>> {
        self.track_in_row(self.records().binary_search_by_key(&id.0, |record| record.id).ok()?)
    }

    pub(super) fn track_at(&self, position: u32) -> Option<StoredTrack<'_>> {
        let after = self.starts().partition_point(|&start| start <= position);
        self.track_in_row(after.checked_sub(1)?)
    }

    pub(super) fn starts(&self) -> &[u32] {
        self.starts.get_or_init(|| {
            storage::request(&*self.storage, [self.bytes(&self.sections.tracks)]);
            self.records().iter().map(|row| row.start).collect()
        })
    }

    #[inline]
    fn track_in_row(&self, row: usize) -> Option<StoredTrack<'_>> {
        self.track_in(self.storage.scattered(), row)
    }

    #[inline]
    fn track_in<'a>(&self, bytes: &'a [u8], row: usize) -> Option<StoredTrack<'a>> {
        let records: &[TrackRecord] = bytemuck::cast_slice(slice(bytes, &self.sections.tracks));
        let TrackRecord { id, offset, checksum, length, start } = *records.get(row)?;
        let end = records.get(row + 1).map_or(self.header.positions, |next| next.start);
        let from_start = slice(bytes, &self.sections.fingerprints).get(offset as usize..)?;
        Some(StoredTrack {
            id: TrackId(id),
            start,
            positions: end.checked_sub(start)?,
            fingerprint: from_start.get(..length as usize)?,
            checksum,
        })
    }

    /// Reads the whole file against its checksums.
    pub fn check(&self) -> Result<()> {
        self.check_index().and_then(|()| self.check_fingerprints())
    }

    pub fn check_index(&self) -> Result<()> {
        let Sections { tracks, directory, words, details, .. } = &self.sections;
        let parts = [
            (tracks, "track table"),
            (directory, "directory"),
            (words, "postings"),
            (details, "postings"),
        ];
        for ((section, name), checksum) in parts.into_iter().zip(self.header.section_checksums) {
            if xxh3_64(slice(self.as_bytes(), section)) != checksum {
                return Err(Error::damaged(&self.path, format!("a checksum of its {name} fails")));
            }
        }
        Ok(())
    }

    fn check_fingerprints(&self) -> Result<()> {
        match self.tracks().find(|track| !track.is_intact()) {
            Some(StoredTrack { id, .. }) => {
                let cause = format!("the fingerprint of track {id} fails its checksum");
                Err(Error::damaged(&self.path, cause))
            }
            None => Ok(()),
        }
    }

    fn bytes(&self, section: &Range<u64>) -> &[u8] {
        slice(self.storage.scattered(), section)
    }

    fn records(&self) -> &[TrackRecord] {
        bytemuck::cast_slice(self.bytes(&self.sections.tracks))
    }

    /// The directory and the postings within `bytes`, which are this segment's.
    pub(super) fn postings_within<'a>(&self, bytes: &'a [u8]) -> Postings<'a> {
        let Sections { directory, words, details, .. } = &self.sections;
        let directory = bytemuck::cast_slice(slice(bytes, directory));
        Postings::new(self.header, directory, slice(bytes, &(words.start..details.end)))
    }
}

fn slice<'a>(bytes: &'a [u8], section: &Range<u64>) -> &'a [u8] {
    &bytes[section.start as usize..section.end as usize]
}
