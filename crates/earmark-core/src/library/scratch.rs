//! Temporary storage for audio and fingerprints, which keeps long recordings out of memory.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::mpsc;

use tempfile::TempDir;

use crate::{Audio, Catalogue, Engine, Error, Fingerprint, NewTrack, Result, Tags, TrackId};

/// Audio is stored in 16 bits, and this is the distance between two values.
pub(super) const SAMPLE_STEP: f32 = 1.0 / 32_768.0;
const BYTES_PER_SAMPLE: usize = size_of::<i16>();
const SAMPLES_PER_READ: usize = 1 << 15;

fn unusable(cause: io::Error) -> Error {
    Error::storage(Path::new("the folder for temporary files"), cause)
}

/// A catalogue that is deleted when it is dropped.
pub(super) struct ScratchCatalogue {
    pub catalogue: Catalogue,
    _folder: TempDir,
}

impl ScratchCatalogue {
    pub fn new(engine: &Engine) -> Result<Self> {
        let folder = TempDir::with_prefix("earmark-").map_err(unusable)?;
        Ok(Self { catalogue: Catalogue::open_or_create(folder.path(), engine)?, _folder: folder })
    }

    /// A catalogue of one recording.
    pub fn of(fingerprint: &Fingerprint) -> Result<Self> {
        let scratch = Self::new(&fingerprint.engine)?;
        scratch.store(fingerprint).map(|_| scratch)
    }

    /// `None` for a recording that is silent or too short.
    pub fn store(&self, fingerprint: &Fingerprint) -> Result<Option<TrackId>> {
        let track = NewTrack::new("", fingerprint.clone(), Tags::new());
        let outcome = self.catalogue.store(&[track])?.pop().transpose()?;
        Ok(outcome.and_then(|outcome| Some(outcome.track()?.id)))
    }
}

/// Decoded audio that can be read again, even if it came through a pipe.
pub(super) struct SpooledAudio {
    name: String,
    rate: u32,
    file: File,
    /// The number of samples.
    length: u64,
    damaged_seconds: f64,
}

impl SpooledAudio {
    /// Decodes all of `audio`, and passes each block to `observe`.
    pub fn new(
        audio: Audio,
        rate: u32,
        mut observe: impl FnMut(&[f32]) -> Result<()>,
    ) -> Result<Self> {
        let name = audio.name().to_owned();
        let mut samples = audio.at_rate(rate)?;
        let mut file = BufWriter::new(tempfile::tempfile().map_err(unusable)?);
        let mut length = 0;
        while let Some(block) = samples.next_block()? {
            observe(block)?;
            length += block.len() as u64;
            let block: Vec<_> = block.iter().map(|&sample| quantised(sample)).collect();
            file.write_all(bytemuck::cast_slice(&block)).map_err(unusable)?;
        }
        let file = file.into_inner().map_err(|error| unusable(error.into_error()))?;
        Ok(Self { name, rate, file, length, damaged_seconds: samples.damaged_seconds() })
    }

    pub fn duration(&self) -> f64 {
        self.length as f64 / f64::from(self.rate)
    }

    /// See [`crate::Samples::damaged_seconds`].
    pub fn damaged_seconds(&self) -> f64 {
        self.damaged_seconds
    }

    /// Passes the audio to `listener`, from its start.
    pub fn replay<T>(&mut self, listener: impl FnOnce(Audio) -> Result<T>) -> Result<T> {
        self.file.rewind().map_err(unusable)?;
        let file = self.file.try_clone().map_err(unusable)?;
        let (errors, error) = mpsc::channel();
        let blocks = std::iter::from_fn(move || {
            let block = read(&file, SAMPLES_PER_READ).map_err(|error| errors.send(error));
            block.ok().filter(|block| !block.is_empty())
        });
        let heard = listener(Audio::from_blocks(&self.name, self.rate, blocks)?);
        error.try_recv().map_or(heard, |error| Err(unusable(error)))
    }

    /// Reads `seconds` from `start`, or less at the end.
    pub fn cut(&self, start: f64, seconds: f64) -> Result<Vec<f32>> {
        let first = (start * f64::from(self.rate)) as u64;
        let count = (seconds * f64::from(self.rate)) as u64;
        self.read(first as i64, count.min(self.length.saturating_sub(first)) as usize)
    }

    /// Exactly `count` samples from number `first` on, with silence beyond both ends. It moves the
    /// file's position, so only one thread may read at a time.
    pub fn read(&self, first: i64, count: usize) -> Result<Vec<f32>> {
        crate::cancel::check()?;
        let mut samples = vec![0.0; (first.min(0).unsigned_abs() as usize).min(count)];
        let start = (first.max(0) as u64).min(self.length) * BYTES_PER_SAMPLE as u64;
        (&self.file).seek(SeekFrom::Start(start)).map_err(unusable)?;
        samples.extend(read(&self.file, count - samples.len()).map_err(unusable)?);
        samples.resize(count, 0.0);
        Ok(samples)
    }
}

/// The nearest step. Unlike `round`, this compiles to vector instructions on every processor.
fn quantised(sample: f32) -> i16 {
    (sample / SAMPLE_STEP + 0.5_f32.copysign(sample)) as i16
}

fn read(file: &File, samples: usize) -> io::Result<Vec<f32>> {
    let mut bytes = Vec::with_capacity(samples * BYTES_PER_SAMPLE);
    file.take((samples * BYTES_PER_SAMPLE) as u64).read_to_end(&mut bytes)?;
    let samples = bytes.as_chunks().0.iter().map(|&pair| i16::from_ne_bytes(pair));
    Ok(samples.map(|sample| f32::from(sample) * SAMPLE_STEP).collect())
}
