//! Triplets of constant-Q peaks: the part that `hunde` shares with `panako`.
//!
//! ```text
//! samples -> constant-Q transform -> tiled peaks -> triplets -> hash
//! equal hashes -> filter -> agreement on offset, tempo and pitch -> accept
//! ```

mod form;
mod peaks;
mod search;

use std::ops::RangeInclusive;

use super::points::GridPoint;
use crate::Result;
use crate::dsp::cqt;
use crate::engine::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use crate::engine::settings::SettingsReader;
use crate::index::IndexEntry;
pub use form::{Triplet, is_within};
use peaks::GRID;

/// What distinguishes one triplet engine from another.
pub struct Scheme {
    /// Whether `peak` may come next in a triplet of `root`, after `before`. A triplet must last
    /// under 64 frames, and take a first step of at most 32 bins and a second of at most 62.
    pub may_follow: fn(root: GridPoint, before: GridPoint, peak: GridPoint) -> bool,
    /// Where the root of a stored triplet may lie, for it to match one of a query.
    pub root_bins: fn(heard: &Triplet) -> RangeInclusive<i32>,
    pub tempos: RangeInclusive<f64>,
}

struct Triplets {
    scheme: Scheme,
    /// Triplets per second.
    density: usize,
    query_density: usize,
    /// How many triplets must agree, in a query of up to 20 seconds.
    threshold: u32,
}

pub(in crate::engine) fn build(
    scheme: Scheme,
    settings: &mut SettingsReader<'_>,
) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Triplets {
        scheme,
        density: settings.number("density", 16, 1..=100)?,
        query_density: settings.number("query-density", 20, 1..=100)?,
        threshold: settings.number("threshold", 8, 1..=1000)?,
    }))
}

impl Algorithm for Triplets {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: cqt::SAMPLE_RATE,
            key_bits: form::KEY_BITS,
            shortest: 1.0,
            window: 60.0,
            sure: f64::from(self.threshold.max(30)),
        }
    }

    fn extractor(&self, _purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(peaks::TripletExtractor::new())
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let triplets = form::triplets(&GRID.decode(reference)?, &self.scheme, self.density);
        Ok(triplets.iter().map(Triplet::entry).collect())
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        let triplets = form::triplets(&GRID.decode(bytes)?, &self.scheme, self.query_density);
        Ok(Box::new(search::TripletSearcher::new(self, triplets, seconds)))
    }
}
