//! 32-bit sub-fingerprints and hashes: in the index, and as a stored sequence.

use std::ops::Range;

use crate::engine::algorithm::Malformed;
use crate::index::{DetailFilter, IndexEntry, Probe};

/// A word's top bits are its key, and its low byte is its detail.
pub const KEY_BITS: u32 = 24;

pub fn entry(word: u32, position: u32) -> IndexEntry {
    IndexEntry { key: word >> u8::BITS, detail: word as u8, position }
}

/// Finds exactly this word.
pub fn probe(word: u32) -> Probe {
    let IndexEntry { key, detail, .. } = entry(word, 0);
    Probe { first: key, last: key, filter: DetailFilter::ANY.with(0, u8::MAX, detail..=detail) }
}

pub fn encode(words: impl IntoIterator<Item = u32>) -> Vec<u8> {
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

/// Stored words, read in place.
#[derive(Clone, Copy)]
pub struct Words<'a>(&'a [[u8; 4]]);

impl<'a> Words<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes.as_chunks().0)
    }

    pub fn checked(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let whole = bytes.len().is_multiple_of(size_of::<u32>());
        whole.then(|| Self::new(bytes)).ok_or(Malformed("it ends within a sub-fingerprint"))
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = u32> + 'a {
        self.0.iter().map(|word| u32::from_le_bytes(*word))
    }

    /// The words with these numbers, where they exist, each with its number.
    pub fn within(self, numbers: Range<i64>) -> impl Iterator<Item = (i64, u32)> + 'a {
        let end = numbers.end.clamp(0, self.0.len() as i64);
        let start = numbers.start.clamp(0, end);
        (start..).zip(Self(&self.0[start as usize..end as usize]).iter())
    }
}
