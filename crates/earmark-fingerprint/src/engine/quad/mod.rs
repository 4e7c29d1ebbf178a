//! Geometric hashes of four peaks (Sonnleitner and Widmer, 2016), as Hunde's second baseline.
//!
//! ```text
//! samples -> spectrum -> tiled peaks -> quads -> four coordinates that no scaling changes
//! range search -> agreement on offset and scales -> the share of the track's peaks that are heard
//! ```

mod extract;
mod grid;
mod peaks;
mod quads;
mod reference;
mod search;
mod verify;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use crate::Result;
use crate::index::IndexEntry;

/// The greatest change of tempo or pitch, either way.
const MAX_CHANGE: f64 = 0.31;

#[derive(Clone, Copy)]
struct QuadEngine {
    /// Quads per second.
    query_density: usize,
    /// How many peaks must be verified.
    threshold: u32,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(QuadEngine {
        query_density: settings.number("query-density", 1500, 10..=3000)?,
        threshold: settings.number("threshold", 15, 1..=1000)?,
    }))
}

impl Algorithm for QuadEngine {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: peaks::SAMPLE_RATE,
            key_bits: grid::KEY_BITS,
            shortest: 2.0,
            window: 60.0,
            sure: f64::from(self.threshold.max(60)),
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(extract::QuadExtractor::new(purpose))
    }

    fn entries(&self, bytes: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let quads = reference::QuadReference::new(bytes).quads()?;
        Ok(quads.iter().zip(0..).map(|(quad, number)| grid::entry(quad.hash(), number)).collect())
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        Ok(Box::new(search::QuadSearcher::new(*self, peaks::GRID.decode(bytes)?, seconds)))
    }
}
