//! Version 1. Catalogues that were made with it keep its answers, so no number here may change.

mod accept;
mod extract;
mod likelihood;
mod passes;
mod pool;
mod search;

use std::sync::LazyLock;

use super::band::PitchBand;
use super::clip::ClipPeaks;
use super::{key, reference, triplet};
use crate::engine::algorithm::{
    Algorithm, Extractor, Malformed, Profile, Purpose, Query, require_search,
};
use crate::index::IndexEntry;

static BAND: LazyLock<PitchBand> = LazyLock::new(|| PitchBand::new(110.0));
/// A query keeps the peaks of a lower rank than this, about 145 a second, since noise pushes a
/// reference's peaks down the order.
const QUERY_RANKS: u8 = 20;

pub(crate) struct ConstellationV1;

impl Algorithm for ConstellationV1 {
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
        Box::new(extract::V1Extractor::new(purpose))
    }

    fn entries(&self, bytes: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        require_search();
        Ok(triplet::entries(&reference::decode(bytes)?))
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        require_search();
        Ok(Box::new(search::V1Searcher::new(ClipPeaks::decode(
            bytes,
            seconds,
            &BAND,
            QUERY_RANKS,
        )?)))
    }
}
