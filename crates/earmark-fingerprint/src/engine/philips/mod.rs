//! The Philips fingerprint (Haitsma, 2002).
//!
//! ```text
//! samples -> 33 bands -> signs of differences -> a sub-fingerprint of 32 bits every 11.6 ms
//! look up each, then its likely variants -> bit error rate of a block of 256 -> accept
//! ```

mod chance;
mod extract;
mod huffman;
mod query;
mod search;
#[cfg(test)]
mod tables;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use super::shared::words::{self, Words};
use crate::Result;
use crate::index::IndexEntry;

/// The sub-fingerprint of digital silence. It carries no information about the recording.
const SILENCE: u32 = 0;

#[derive(Clone, Copy)]
struct Philips {
    /// One sub-fingerprint in this many is stored.
    subsample: u32,
    /// How many of a sub-fingerprint's bits count as unreliable.
    toggles: u32,
    /// A query is also scaled to undo each whole percentage of speed up to this, up or down.
    speed: u8,
    /// The bit error rate that a whole block must be under, if nothing is left out of storage.
    threshold: f64,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Philips {
        subsample: settings.number("subsample", 4, 1..=chance::MAX_SUBSAMPLING)?,
        toggles: settings.number("toggles", 10, 0..=12)?,
        speed: settings.number("speed", 0, 0..=10)?,
        threshold: settings.number("threshold", 0.35, 0.05..=0.45)?,
    }))
}

impl Philips {
    /// The speeds that a query is tried at, its own first.
    fn speeds(&self) -> impl Iterator<Item = f64> + use<> {
        let changes = (1..=self.speed).map(f64::from).flat_map(|percent| [percent, -percent]);
        [0.0].into_iter().chain(changes).map(|percent| 1.0 + percent / 100.0)
    }

    fn min_score(&self) -> f64 {
        chance::significance(self.threshold, chance::BLOCK, 1)
    }
}

impl Algorithm for Philips {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: extract::SAMPLE_RATE,
            key_bits: words::KEY_BITS,
            shortest: 0.8,
            window: 10.0,
            sure: 2.0 * self.min_score(),
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(extract::BitExtractor::new(*self, purpose))
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let informative = Words::checked(reference)?.iter().zip(0..).filter(|&(w, _)| w != SILENCE);
        Ok(informative.map(|(word, position)| words::entry(word, position)).collect())
    }

    fn query(&self, bytes: &[u8], _seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        Ok(Box::new(search::PhilipsSearcher {
            engine: *self,
            streams: query::decode(bytes, self)?,
        }))
    }
}
