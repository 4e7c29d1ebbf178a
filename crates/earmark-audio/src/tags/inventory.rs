//! The raw parts of a file, to verify that a copy with new tags has lost none of them.
//!
//! An inventory covers every byte except those that new tags must change: lengths, offsets, page
//! numbers, checksums and zero padding.

use std::io::{self, Write};
use std::ops::Range;

use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::source::FileBytes;

/// The label and the hash of each part, in the file's order.
#[derive(Default)]
pub struct Inventory(Vec<(String, u128)>);

impl Inventory {
    pub fn add(&mut self, label: &str, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.0.push((label.to_owned(), xxh3_128(bytes)));
        }
    }

    pub fn add_range(
        &mut self,
        label: &str,
        source: &FileBytes,
        range: Range<u64>,
    ) -> io::Result<()> {
        self.add_written(label, |out| source.copy(range, out))
    }

    /// Adds all that `write` writes as one part.
    pub fn add_written(
        &mut self,
        label: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut hasher = Hasher(Xxh3::new());
        write(&mut hasher)?;
        self.0.push((label.to_owned(), hasher.0.digest128()));
        Ok(())
    }

    /// The label of the first part that `other` lacks, or has out of order.
    pub fn first_missing_from(self, other: &Self) -> Option<String> {
        let mut others = other.0.iter();
        self.0.into_iter().find(|part| !others.any(|other| other == part)).map(|(label, _)| label)
    }
}

struct Hasher(Xxh3);

impl Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
