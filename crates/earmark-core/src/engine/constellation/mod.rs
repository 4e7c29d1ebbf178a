//! The default engine. Triplets of spectral peaks nominate alignments, and a likelihood ratio over
//! all the peaks decides. `docs/constellation.md` explains each stage.
//!
//! ```text
//! samples -> peaks -> triplets -> plan -> scan -> vote -> quick check -> verify -> accept
//!                                 `------------ one rung of the ladder ---------'
//! ```
//!
//! Times are in frames of 16 ms, and pitches in cents above 110 Hz.

mod accept;
mod change;
mod clip;
mod company;
mod extract;
mod floor;
mod hits;
#[cfg(feature = "internals")]
pub mod internals;
mod key;
mod ladder;
mod likelihood;
mod plan;
mod quick;
mod reference;
mod search;
mod triplet;
mod verify;
mod vote;

use super::algorithm::{Algorithm, Extractor, Malformed, Profile, Purpose, Query};
use crate::index::Entry;

pub(crate) struct Constellation;

impl Algorithm for Constellation {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: extract::SAMPLE_RATE,
            key_bits: key::KEY_BITS,
            shortest: 0.5,
            window: 10.0,
            sure: accept::SURE.into(),
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(extract::PeakExtractor::new(purpose))
    }

    fn entries(&self, bytes: &[u8]) -> Result<Vec<Entry>, Malformed> {
        Ok(triplet::entries(&reference::decode(bytes)?))
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        Ok(Box::new(search::Searcher::new(clip::Clip::decode(bytes, seconds)?)))
    }
}
