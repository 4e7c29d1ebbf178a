//! Fingerprints a whole recording from blocks of samples.

use std::fmt;

use super::algorithm::{Extractor, MAX_TRACK_SECONDS, Purpose};
use super::silence::SilenceDetector;
use super::{Engine, Fingerprint};
use crate::resample::RateConverter;
use crate::{Error, Result};

/// Makes the [`Fingerprint`] of a recording that is to be stored in a catalogue. The result does
/// not depend on how the samples are split into blocks.
pub struct Fingerprinter {
    converter: RateConverter,
    extraction: Extraction,
}

/// The work at the engine's sample rate.
struct Extraction {
    name: String,
    engine: Engine,
    extractor: Box<dyn Extractor>,
    silence: SilenceDetector,
    samples: usize,
}

impl Fingerprinter {
    /// Starts a recording of mono samples at `sample_rate` hertz.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the rate is below 1 kHz or above 3,072 kHz.
    pub fn new(engine: &Engine, sample_rate: u32) -> Result<Self> {
        Self::named("the recording", engine, sample_rate)
    }

    pub(super) fn named(name: &str, engine: &Engine, sample_rate: u32) -> Result<Self> {
        let extraction = Extraction {
            name: name.to_owned(),
            engine: engine.clone(),
            extractor: engine.algorithm().extractor(Purpose::Reference),
            silence: SilenceDetector::default(),
            samples: 0,
        };
        Ok(Self { converter: RateConverter::new(sample_rate, engine.sample_rate())?, extraction })
    }

    /// Takes the next samples, which should be within ±1.
    ///
    /// # Errors
    /// [`Error::Limit`] once the recording is longer than 48 hours.
    pub fn push(&mut self, samples: &[f32]) -> Result<()> {
        let extraction = &mut self.extraction;
        self.converter.push(samples, |block| {
            extraction.check_length(extraction.engine.seconds(extraction.samples + block.len()))?;
            extraction.push(block);
            Ok(())
        })
    }

    /// Ends the recording.
    pub fn finish(self) -> Fingerprint {
        let Self { converter, mut extraction } = self;
        extraction.push(&converter.finish());
        let Extraction { engine, extractor, silence, samples, .. } = extraction;
        let bytes = if silence.is_silent() { Vec::new() } else { extractor.finish() };
        Fingerprint { duration: engine.seconds(samples).min(MAX_TRACK_SECONDS), engine, bytes }
    }

    pub(super) fn check_length(&self, seconds: f64) -> Result<()> {
        self.extraction.check_length(seconds)
    }
}

impl Extraction {
    fn push(&mut self, samples: &[f32]) {
        self.samples += samples.len();
        self.silence.push(samples);
        self.extractor.push(samples);
    }

    fn check_length(&self, seconds: f64) -> Result<()> {
        if seconds <= MAX_TRACK_SECONDS {
            return Ok(());
        }
        let limit = format!("a track may last at most {} hours", MAX_TRACK_SECONDS / 3600.0);
        Err(Error::limit(&self.name, limit))
    }
}

impl fmt::Debug for Fingerprinter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Extraction { engine, samples, .. } = &self.extraction;
        (f.debug_struct("Fingerprinter").field("engine", engine))
            .field("seconds", &engine.seconds(*samples))
            .finish_non_exhaustive()
    }
}
