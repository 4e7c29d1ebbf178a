//! What `duplicates` is given to compare: files, and arrays of samples.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::cache::{Cache, StampedFile};
use crate::{Audio, Result};

/// An array is copied to its decoder in blocks of this many samples.
const BLOCK: usize = 1 << 15;

/// Audio in memory, for [`duplicates_among`](super::duplicates_among).
#[derive(Debug, Clone)]
pub struct SampleArray {
    name: PathBuf,
    samples: Arc<[f32]>,
    rate: u32,
}

impl SampleArray {
    /// Takes mono samples at `rate` hertz. In the results, `name` stands for a path.
    pub fn new(name: impl Into<PathBuf>, samples: Vec<f32>, rate: u32) -> Self {
        Self { name: name.into(), samples: samples.into(), rate }
    }

    fn open(&self) -> Result<Audio> {
        let samples = Arc::clone(&self.samples);
        let starts = (0..samples.len()).step_by(BLOCK);
        let blocks = starts.map(move |at| samples[at..samples.len().min(at + BLOCK)].to_vec());
        Audio::from_blocks(self.name.to_string_lossy(), self.rate, blocks)
    }
}

#[derive(Debug, Clone)]
pub(super) enum InputData {
    File(StampedFile),
    Array(SampleArray),
}

/// One file or array.
#[derive(Debug, Clone)]
pub(super) struct ScanInput {
    pub data: InputData,
    pub is_kept: bool,
    /// It is in a trash folder, or has been moved aside as an extra copy.
    pub is_discarded: bool,
    pub is_link: bool,
    /// A symbolic link among the scanned files leads to it.
    pub is_link_target: bool,
}

impl ScanInput {
    pub fn of_array(array: &SampleArray) -> Self {
        let data = InputData::Array(array.clone());
        Self { data, is_kept: false, is_discarded: false, is_link: false, is_link_target: false }
    }

    pub fn path(&self) -> &Path {
        match &self.data {
            InputData::File(file) => &file.path,
            InputData::Array(array) => &array.name,
        }
    }

    /// Its path, unless it is an array, whose name says nothing about the disk.
    pub fn file(&self) -> Option<&Path> {
        matches!(self.data, InputData::File(_)).then(|| self.path())
    }

    pub fn bytes(&self) -> u64 {
        match &self.data {
            InputData::File(file) => file.identity.bytes,
            InputData::Array(array) => size_of_val(&*array.samples) as u64,
        }
    }

    /// The hash of its bytes.
    pub fn content(&self, cache: &Cache) -> Result<u128> {
        match &self.data {
            InputData::File(file) => cache.content(file),
            InputData::Array(array) => {
                Ok(xxh3_128_with_seed(bytemuck::cast_slice(&array.samples), array.rate.into()))
            }
        }
    }

    /// Passes its audio to `read`. The result counts only if it is still the file that was hashed.
    pub fn read<T>(&self, read: impl FnOnce(Audio) -> Result<T>) -> Result<T> {
        match &self.data {
            InputData::Array(array) => read(array.open()?),
            InputData::File(file) => {
                let result = read(Audio::open(&file.path)?)?;
                file.expect_unchanged().map(|()| result)
            }
        }
    }

    /// Of inputs with equal bytes, or names of one file, the one to keep has the lowest value.
    pub fn precedence(&self) -> impl Ord {
        (!self.is_kept, self.is_discarded, self.is_link, self.path())
    }
}
