//! Audio or a portable fingerprint, in any form that Python gives it.

use std::path::PathBuf;

use earmark_core::library::SampleArray;
use earmark_core::portable::{Portable, Reference, SIGNATURE};
use earmark_core::{Audio, Engine, Error, Result, Tags};
use earmark_fingerprint::unstable::downmix::to_mono;
use earmark_fingerprint::unstable::resample::check_rate;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

/// Interleaved samples. They are a copy, since another thread may change the array.
pub struct InterleavedFrames {
    pub samples: Vec<f32>,
    pub channels: usize,
}

impl InterleavedFrames {
    fn into_mono(self, rate: u32) -> Result<Vec<f32>> {
        check_rate(rate)?;
        Ok(if self.channels == 1 {
            self.samples
        } else {
            to_mono(&self.samples, self.channels, rate)
        })
    }
}

impl FromPyObject<'_, '_> for InterleavedFrames {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::<f32>::get(&array)?;
        let channels = buffer.shape().get(1).map_or(1, |&channels| channels.max(1));
        Ok(Self { samples: buffer.to_vec(array.py())?, channels })
    }
}

/// A path, the bytes of a file, or a tuple of frames and their rate.
pub enum AudioInput {
    File(PathBuf),
    Encoded(Vec<u8>),
    Samples(InterleavedFrames, u32),
}

impl FromPyObject<'_, '_> for AudioInput {
    type Error = PyErr;

    fn extract(source: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = source.cast::<PyBytes>() {
            Ok(Self::Encoded(bytes.as_bytes().to_vec()))
        } else if source.is_instance_of::<PyTuple>() {
            source.extract().map(|(frames, rate)| Self::Samples(frames, rate))
        } else {
            source.extract().map(Self::File)
        }
    }
}

impl AudioInput {
    fn name(&self) -> PathBuf {
        match self {
            Self::File(path) => path.clone(),
            Self::Encoded(_) => "<bytes>".into(),
            Self::Samples(..) => "<array>".into(),
        }
    }

    pub fn audio(self) -> Result<Audio> {
        let name = self.name().display().to_string();
        match self {
            Self::File(path) => Audio::open(path),
            Self::Encoded(bytes) => Audio::from_bytes(name, bytes),
            Self::Samples(frames, rate) => Audio::from_samples(name, frames.into_mono(rate)?, rate),
        }
    }

    pub fn into_array(self, name: PathBuf) -> Result<SampleArray> {
        let Self::Samples(frames, rate) = self else {
            return Err(Error::invalid(name.display(), "it is not an array"));
        };
        Ok(SampleArray::new(name, frames.into_mono(rate)?, rate))
    }

    /// The portable fingerprint that it is, if it is one. `engine` must have made it.
    pub fn portable(&self, engine: &Engine) -> Result<Option<Portable>> {
        let portable = match self {
            Self::File(path) => Portable::open(path)?,
            Self::Encoded(bytes) if bytes.starts_with(&SIGNATURE) => {
                Some(Portable::from_bytes(self.name().to_string_lossy(), bytes)?)
            }
            _ => None,
        };
        portable.map(|portable| portable.made_by(engine)).transpose()
    }

    /// All of it, as a catalogue of `engine` stores it. `path` and `tags` override its own.
    pub fn reference(
        self,
        engine: &Engine,
        path: Option<PathBuf>,
        tags: Tags,
    ) -> Result<Reference> {
        let name = self.name();
        let is_file = matches!(self, Self::File(_));
        let mut reference = match self.portable(engine)? {
            Some(portable) => portable.into_reference()?,
            None if is_file => Reference::of_file(name, engine.fingerprint(self.audio()?)?)?,
            None => Reference::new(name, engine.fingerprint(self.audio()?)?),
        };
        reference.path = path.unwrap_or(reference.path);
        reference.edits.extend(tags);
        Ok(reference)
    }
}
