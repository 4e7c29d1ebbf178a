//! Version 2, for sound that has come through loudspeakers, rooms and noise. Small fitted networks
//! weigh a query's peaks, then each pair of peaks, and then each candidate as a whole.

mod accept;
mod correlate;
mod cue;
mod everywhere;
mod evidence;
mod extract;
mod glide;
#[cfg(feature = "internals")]
pub mod internals;
mod judge;
mod lookup;
mod model;
mod passes;
mod pool;
mod running;
mod salience;
mod search;
mod sections;
mod survival;

use std::ops::Range;
use std::sync::LazyLock;

use super::band::PitchBand;
use super::clip::ClipPeaks;
use super::reference::{self, TrackPeaks};
use super::{key, triplet};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::{
    Algorithm, Extractor, Malformed, Profile, Purpose, Query, RunningExtractor, require_search,
};
use crate::index::IndexEntry;
use model::Model;

static BAND: LazyLock<PitchBand> = LazyLock::new(|| PitchBand::new(160.0));
/// A query keeps the peaks of a lower rank than this, about 180 a second, since noise pushes
/// a reference's peaks down the order.
const QUERY_RANKS: u8 = 21;
/// A reference's peaks of a lower tier than this are indexed.
const INDEXED_TIERS: u8 = 2;

pub(crate) struct ConstellationV2;

impl Algorithm for ConstellationV2 {
    fn profile(&self) -> Profile {
        Profile {
            version: 2,
            sample_rate: extract::SAMPLE_RATE,
            key_bits: key::KEY_BITS,
            shortest: 0.5,
            window: 10.0,
            sure: accept::SURE.into(),
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(extract::V2Extractor::new(purpose))
    }

    fn running_extractor(&self) -> Option<Box<dyn RunningExtractor>> {
        Some(Box::new(running::RunningPeaks::new()))
    }

    fn entries(&self, bytes: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        require_search();
        let peaks = reference::decode(bytes)?;
        let mut entries = triplet::entries(&indexed(&peaks));
        entries.extend(cue::entries(&peaks));
        Ok(entries)
    }

    fn is_findable(&self, bytes: &[u8]) -> bool {
        TrackPeaks::new(bytes).len() >= cue::MIN_PEAKS
    }

    fn query_of_references(&self, pieces: &[(f64, &[u8])], seconds: Range<f64>) -> Option<Vec<u8>> {
        Some(everywhere::query_of(pieces, seconds))
    }

    fn confidence(&self, score: f64) -> f64 {
        accept::confidence(score)
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        require_search();
        Ok(Box::new(search::V2Searcher::new(decode_clip(bytes, seconds)?, Model::fitted())))
    }
}

fn indexed(peaks: &[Peak]) -> Vec<Peak> {
    peaks.iter().copied().filter(|peak| peak.rank < INDEXED_TIERS).collect()
}

fn decode_clip(bytes: &[u8], seconds: f64) -> Result<ClipPeaks, Malformed> {
    ClipPeaks::decode(bytes, seconds, &BAND, QUERY_RANKS)
}
