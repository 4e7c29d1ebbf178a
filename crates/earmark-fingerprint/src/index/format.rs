//! The bytes of a segment file. `docs/formats.md` describes them too.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use xxhash_rust::xxh3::xxh3_64;

#[cfg(target_endian = "big")]
compile_error!("segments are little-endian and are read in place");

pub(super) const MAGIC: [u8; 8] = *b"EARMKSEG";
/// Format 1 has all the words and then all the details. It is still written for version 1 of an
/// engine, so that earmark 0.1 can read it. Format 2 is the same, for a later engine version.
/// Format 3 has each bucket's details right after its words, so that a probe reads one page.
pub(super) const FORMAT: u32 = 3;
/// A word and a detail.
pub(super) const POSTING_BYTES: usize = 5;

/// With the position and the detail, a key of this width fills a [`PackedPosting`] posting.
const MAX_KEY_BITS: u32 = 28;
const MAX_POSITION_BITS: u32 = 28;
/// The positions in a new segment, and in any of format 1: 49 days of sound for `constellation`.
pub const MAX_POSITIONS: u64 = 1 << MAX_POSITION_BITS;
/// From format 3, a merge may make a segment eight times as large.
const MAX_MERGED_POSITION_BITS: u32 = 31;

/// The directory has a bucket for every 16 to 32 postings, so that it adds about 4% to them.
const POSTINGS_PER_BUCKET: u64 = 16;

/// One searchable feature of a track.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IndexEntry {
    /// What is looked up, singly or as a range.
    pub key: u32,
    /// Eight more bits, which a probe can filter on.
    pub detail: u8,
    /// When it occurs, in the engine's own unit of time: counted from the start of the track on the
    /// way in, and through the whole segment on the way out.
    pub position: u32,
}

/// What a segment records about the engine whose keys it holds.
#[derive(Debug, Clone, Copy)]
pub struct KeyFormat {
    pub engine_version: u32,
    pub key_bits: u32,
}

impl KeyFormat {
    /// The most positions that a merge may put into one segment.
    pub fn max_merged_positions(self) -> u64 {
        1 << SegmentHeader::new(self, 0, 0).max_position_bits()
    }
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct SegmentHeader {
    pub magic: [u8; 8],
    pub format: u32,
    pub engine_version: u32,
    pub key_bits: u32,
    /// The top bits of a key, which choose its bucket.
    pub bucket_bits: u32,
    /// The low bits of a word, which hold the position. The key's bits below the bucket's follow.
    pub position_bits: u32,
    pub positions: u32,
    pub tracks: u32,
    pub postings: u32,
    pub fingerprint_bytes: u64,
    /// Of the track table, the directory, the words and the details.
    pub section_checksums: [u64; 4],
    /// Of the header's bytes before it.
    pub checksum: u64,
}

/// One row of the track table. Rows are in the order of both `id` and `start`.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TrackRecord {
    pub id: u64,
    /// Where its fingerprint is, from the start of the fingerprints.
    pub offset: u64,
    /// Of its fingerprint.
    pub checksum: u64,
    pub length: u32,
    /// Its first position.
    pub start: u32,
}

/// Where the parts of a file are. They follow each other with no gap.
#[derive(Debug, Clone)]
pub(super) struct Sections {
    pub tracks: Range<u64>,
    pub directory: Range<u64>,
    /// In format 3 these include the details, whose own section is empty.
    pub words: Range<u64>,
    pub details: Range<u64>,
    pub fingerprints: Range<u64>,
}

impl SegmentHeader {
    /// A header, not yet sealed, for a segment of this size.
    pub fn new(keys: KeyFormat, positions: u32, postings: u32) -> Self {
        let KeyFormat { engine_version, key_bits } = keys;
        let position_bits = positions.max(2).next_power_of_two().ilog2();
        let needed = (key_bits + position_bits).saturating_sub(u32::BITS);
        let wanted = (u64::from(postings) / POSTINGS_PER_BUCKET).max(1).ilog2();
        let bucket_bits = wanted.max(needed).min(key_bits);
        Self {
            magic: MAGIC,
            format: if engine_version > 1 { FORMAT } else { 1 },
            engine_version,
            key_bits,
            bucket_bits,
            position_bits,
            positions,
            postings,
            ..Self::zeroed()
        }
    }

    pub fn own_checksum(&self) -> u64 {
        xxh3_64(&bytemuck::bytes_of(self)[..size_of::<Self>() - size_of::<u64>()])
    }

    /// Whether the widths fit together, so that no shift by them can overflow.
    pub fn is_coherent(&self) -> bool {
        self.key_bits <= MAX_KEY_BITS
            && self.bucket_bits <= self.key_bits
            && (1..=self.max_position_bits()).contains(&self.position_bits)
            && self.low_key_bits() + self.position_bits <= u32::BITS
            && self.tracks > 0
    }

    fn max_position_bits(&self) -> u32 {
        if self.is_interleaved() { MAX_MERGED_POSITION_BITS } else { MAX_POSITION_BITS }
    }

    /// Whether each bucket's details follow its words.
    #[inline]
    pub fn is_interleaved(&self) -> bool {
        self.format >= 3
    }

    #[inline]
    pub fn low_key_bits(&self) -> u32 {
        self.key_bits - self.bucket_bits
    }

    #[inline]
    pub fn buckets(&self) -> usize {
        1 << self.bucket_bits
    }

    #[inline]
    pub fn bucket(&self, key: u32) -> usize {
        (key >> self.low_key_bits()) as usize
    }

    #[inline]
    pub fn word(&self, key: u32, position: u32) -> u32 {
        (key & ((1 << self.low_key_bits()) - 1)) << self.position_bits | position
    }

    #[inline]
    pub fn entry(&self, bucket: usize, word: u32, detail: u8) -> IndexEntry {
        let key = (bucket as u32) << self.low_key_bits() | word >> self.position_bits;
        IndexEntry { key, detail, position: word & ((1 << self.position_bits) - 1) }
    }

    pub fn sections(&self) -> Sections {
        let mut end = size_of::<Self>() as u64;
        let apart = u64::from(!self.is_interleaved());
        let mut next = |bytes: u64| {
            let start = end;
            end = end.saturating_add(bytes);
            start..end
        };
        Sections {
            tracks: next(u64::from(self.tracks) * size_of::<TrackRecord>() as u64),
            directory: next((self.buckets() as u64 + 1) * 4),
            words: next(u64::from(self.postings) * (POSTING_BYTES as u64 - apart)),
            details: next(u64::from(self.postings) * apart),
            fingerprints: next(self.fingerprint_bytes),
        }
    }
}

/// A posting as one number that sorts by key, then by position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PackedPosting(u64);

impl PackedPosting {
    pub fn new(IndexEntry { key, detail, position }: IndexEntry) -> Self {
        Self((u64::from(key) << MAX_POSITION_BITS | u64::from(position)) << 8 | u64::from(detail))
    }

    #[inline]
    pub fn entry(self) -> IndexEntry {
        IndexEntry {
            key: (self.0 >> (MAX_POSITION_BITS + 8)) as u32,
            position: ((self.0 >> 8) % MAX_POSITIONS) as u32,
            detail: self.0 as u8,
        }
    }
}
