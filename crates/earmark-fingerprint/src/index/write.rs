//! Writes a segment through buffers that do not grow with it.

use std::io::{self, Seek, SeekFrom, Write};

use bytemuck::Pod;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::IndexEntry;
use super::format::{KeyFormat, PackedPosting, SegmentHeader, TrackRecord};
use crate::TrackId;

/// Large writes let the system cache the file in large pages, which are cheaper to map.
const WRITE_BYTES: usize = 4 << 20;

/// An empty file or buffer to write a segment into.
pub trait SegmentSink: Write + Seek {}

impl<T: Write + Seek> SegmentSink for T {}

/// A track on its way into a new segment.
pub struct IndexedTrack<'a> {
    pub id: TrackId,
    pub fingerprint: &'a [u8],
    pub entries: &'a [IndexEntry],
}

impl IndexedTrack<'_> {
    /// How many positions a track with these entries takes up.
    pub fn positions(entries: &[IndexEntry]) -> u64 {
        entries.iter().map(|entry| u64::from(entry.position)).max().unwrap_or(0) + 1
    }
}

/// Writes a segment of `tracks`, which are in the order of their ids and together have
/// no more than [`super::MAX_POSITIONS`]. The caller gives `sort`, because it may use threads.
pub fn write_new(
    file: &mut dyn SegmentSink,
    keys: KeyFormat,
    tracks: &[IndexedTrack<'_>],
    sort: fn(&mut [PackedPosting]),
) -> io::Result<()> {
    let mut postings = Vec::with_capacity(tracks.iter().map(|track| track.entries.len()).sum());
    let mut table = TrackTable::default();
    for track in tracks {
        let positions = IndexedTrack::positions(track.entries) as u32;
        let start = table.push(track.id, positions, track.fingerprint);
        let shifted =
            |&entry: &IndexEntry| IndexEntry { position: start + entry.position, ..entry };
        postings.extend(track.entries.iter().map(shifted).map(PackedPosting::new));
    }
    sort(&mut postings);
    let mut writer = SegmentWriter::create(file, keys, &table, postings.len())?;
    for postings in postings.chunks(WRITE_BYTES / 16) {
        writer.push(postings.iter().map(|posting| posting.entry()))?;
    }
    writer.finish()
}

/// The tracks of a segment that is about to be written.
#[derive(Default)]
pub(super) struct TrackTable<'a> {
    records: Vec<TrackRecord>,
    fingerprints: Vec<&'a [u8]>,
    positions: u32,
    bytes: u64,
}

impl<'a> TrackTable<'a> {
    /// Returns the track's first position.
    pub fn push(&mut self, id: TrackId, positions: u32, fingerprint: &'a [u8]) -> u32 {
        let start = self.positions;
        let length = fingerprint.len() as u32;
        let checksum = xxh3_64(fingerprint);
        self.records.push(TrackRecord { id: id.0, offset: self.bytes, checksum, length, start });
        self.fingerprints.push(fingerprint);
        self.positions += positions;
        self.bytes += u64::from(length);
        start
    }
}

/// Takes sorted postings, and writes the three sections that they make side by side.
pub(super) struct SegmentWriter<'a> {
    file: &'a mut dyn SegmentSink,
    header: SegmentHeader,
    directory: SectionWriter<u32>,
    words: SectionWriter<u8>,
    details: SectionWriter<u8>,
    /// The details of the bucket that is being written.
    bucket_details: Vec<u8>,
    next_bucket: usize,
    written: u32,
}

impl<'a> SegmentWriter<'a> {
    pub fn create(
        file: &'a mut dyn SegmentSink,
        keys: KeyFormat,
        table: &TrackTable<'_>,
        postings: usize,
    ) -> io::Result<Self> {
        let postings = u32::try_from(postings).map_err(io::Error::other)?;
        let mut header = SegmentHeader::new(keys, table.positions, postings);
        header.tracks = table.records.len() as u32;
        header.fingerprint_bytes = table.bytes;
        let sections = header.sections();

        let mut records = SectionWriter::<TrackRecord>::at(sections.tracks.start);
        records.pending.extend(&table.records);
        header.section_checksums[0] = records.finish(file)?;
        let mut fingerprints = SectionWriter::at(sections.fingerprints.start);
        for fingerprint in &table.fingerprints {
            fingerprints.pending.extend_from_slice(fingerprint);
            fingerprints.write_if_full(file)?;
        }
        fingerprints.finish(file)?;

        Ok(Self {
            file,
            header,
            directory: SectionWriter::at(sections.directory.start),
            words: SectionWriter::at(sections.words.start),
            details: SectionWriter::at(sections.details.start),
            bucket_details: Vec::new(),
            next_bucket: 0,
            written: 0,
        })
    }

    /// `postings` are held in memory together, so they should be few.
    pub fn push(&mut self, postings: impl Iterator<Item = IndexEntry>) -> io::Result<()> {
        let header = self.header;
        for IndexEntry { key, detail, position } in postings {
            self.open_buckets_through(header.bucket(key));
            self.words.pending.extend(header.word(key, position).to_le_bytes());
            self.bucket_details.push(detail);
            self.written += 1;
        }
        self.directory.write_if_full(self.file)?;
        self.words.write_if_full(self.file)?;
        self.details.write_if_full(self.file)
    }

    #[inline]
    fn open_buckets_through(&mut self, bucket: usize) {
        if self.next_bucket <= bucket {
            let section =
                if self.header.is_interleaved() { &mut self.words } else { &mut self.details };
            section.pending.append(&mut self.bucket_details);
        }
        while self.next_bucket <= bucket {
            self.directory.pending.push(self.written);
            self.next_bucket += 1;
        }
    }

    /// Writes the header last, so that a partial segment is never valid.
    pub fn finish(mut self) -> io::Result<()> {
        self.open_buckets_through(self.header.buckets());
        if self.written != self.header.postings || self.next_bucket != self.header.buckets() + 1 {
            return Err(io::Error::other("the postings do not fit the segment's header"));
        }
        self.header.section_checksums[1] = self.directory.finish(self.file)?;
        self.header.section_checksums[2] = self.words.finish(self.file)?;
        self.header.section_checksums[3] = self.details.finish(self.file)?;
        self.header.checksum = self.header.own_checksum();
        write_at(self.file, 0, bytemuck::bytes_of(&self.header))
    }
}

/// One part of the file, buffered and checksummed on its way out.
struct SectionWriter<T> {
    offset: u64,
    pending: Vec<T>,
    checksum: Xxh3Default,
}

impl<T: Pod> SectionWriter<T> {
    fn at(offset: u64) -> Self {
        Self { offset, pending: Vec::new(), checksum: Xxh3Default::new() }
    }

    /// Writes up to the last multiple of [`WRITE_BYTES`] in the file that the pending items reach.
    fn write_if_full(&mut self, file: &mut dyn SegmentSink) -> io::Result<()> {
        let end = self.offset + size_of_val(self.pending.as_slice()) as u64;
        match (end - end % WRITE_BYTES as u64).saturating_sub(self.offset) {
            0 => Ok(()),
            bytes => self.write(file, bytes as usize / size_of::<T>()),
        }
    }

    fn write(&mut self, file: &mut dyn SegmentSink, items: usize) -> io::Result<()> {
        let bytes = bytemuck::cast_slice(&self.pending[..items]);
        write_at(file, self.offset, bytes)?;
        self.checksum.update(bytes);
        self.offset += bytes.len() as u64;
        self.pending.drain(..items);
        Ok(())
    }

    fn finish(mut self, file: &mut dyn SegmentSink) -> io::Result<u64> {
        self.write(file, self.pending.len())?;
        Ok(self.checksum.digest())
    }
}

fn write_at(file: &mut dyn SegmentSink, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}
