//! Chromaprint (Lalinský, as Porter, 2013, describes it), bit for bit.
//!
//! ```text
//! samples -> spectrum -> chroma -> smoothing -> 16 classifiers -> an item of 32 bits every 124 ms
//! ```

mod chroma;
mod classifiers;
mod compress;
mod fingerprinter;
mod search;
mod variant;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use super::shared::words::{self, Words};
use crate::index::IndexEntry;
use crate::{Engine, Error, Excerpt, Result};
pub use compress::RawFingerprint;
pub use fingerprinter::Fingerprinter;
pub use variant::Variant;

/// The rate of the samples that Chromaprint works on, in hertz.
pub const SAMPLE_RATE: u32 = 11_025;

pub(super) const NAME: &str = "chromaprint";

/// The item that silence gives. It carries no information about the recording.
const SILENCE: u32 = 0x256d_f977;

/// Ten minutes of items, which is five times what AcoustID's clients send.
const MAX_ITEMS: usize = 4846;

struct Chromaprint {
    /// How many items must agree.
    threshold: u32,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Chromaprint { threshold: settings.number("threshold", 8, 1..=1000)? }))
}

/// The first ten minutes of `fingerprint` as a query, and the highest score that it can get.
pub fn to_excerpt(engine: &Engine, fingerprint: &RawFingerprint) -> Result<(Excerpt, f64)> {
    if engine.name() != NAME {
        let cause = format!("its engine is {}, not {NAME}", engine.name());
        return Err(Error::invalid("the catalogue", cause));
    }
    if fingerprint.variant != Variant::default() {
        let cause = format!("it was made with algorithm {}, not 2", fingerprint.variant.number());
        return Err(Error::invalid("the fingerprint", cause));
    }
    let items = &fingerprint.items[..fingerprint.items.len().min(MAX_ITEMS)];
    let duration = search::seconds(items.len() as f64) + engine.seconds(Variant::default().delay());
    let excerpt =
        Excerpt { engine: engine.clone(), duration, bytes: words::encode(items.iter().copied()) };
    Ok((excerpt, search::informative(items).count() as f64))
}

impl Algorithm for Chromaprint {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: SAMPLE_RATE,
            key_bits: words::KEY_BITS,
            shortest: 3.0,
            window: 30.0,
            sure: f64::from(self.threshold.max(24)),
        }
    }

    fn extractor(&self, _purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(Fingerprinter::new(Variant::default()))
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let items = Words::checked(reference)?.iter().zip(0..);
        let informative = items.filter(|&(item, _)| item != SILENCE);
        Ok(informative.map(|(item, position)| words::entry(item, position)).collect())
    }

    fn query(&self, bytes: &[u8], _seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        let items = Words::checked(bytes)?.iter().collect();
        Ok(Box::new(search::ChromaprintSearcher { items, threshold: self.threshold }))
    }
}

impl Extractor for Fingerprinter {
    fn push(&mut self, samples: &[f32]) {
        Fingerprinter::push(self, samples);
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        words::encode(self.take().items)
    }
}
