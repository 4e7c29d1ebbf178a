//! Version 1. Catalogues that were made with it keep its answers, so no number here may change.

mod accept;
mod extract;
mod likelihood;
mod passes;
mod pool;
mod search;

use std::sync::LazyLock;

use super::band::Band;
use super::clip::Clip;
use super::{key, reference, triplet};
use crate::engine::algorithm::{
    Algorithm, Extractor, Malformed, Profile, Purpose, Query, require_search,
};
use crate::index::Entry;

static BAND: LazyLock<Band> = LazyLock::new(|| Band::new(110.0));
/// A query keeps the peaks of a lower rank than this, about 145 a second, since noise pushes a
/// reference's peaks down the order.
const QUERY_RANKS: u8 = 20;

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
        require_search();
        Ok(triplet::entries(&reference::decode(bytes)?))
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        require_search();
        Ok(Box::new(search::Searcher::new(Clip::decode(bytes, seconds, &BAND, QUERY_RANKS)?)))
    }
}
