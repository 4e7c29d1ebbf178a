//! Hooks for the project's benchmarks, and for the tool that fits the model. They are no part of
//! the API, and change without notice.

mod trial;

use std::collections::HashMap;

pub use super::accept::{MIN_LOG_ODDS, doubt};
pub use super::evidence::PAIR_FEATURES;
pub use super::judge::{CANDIDATE_FEATURES, size_penalty};
pub use super::model::Model;
use super::pool::{self, PoolDepth};
pub use super::salience::PEAK_FEATURES;
use super::search::V2Searcher;
pub use super::survival::{ROUGH_FEATURES, TRIPLET_FEATURES};
use super::{BAND, decode_clip, indexed};
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::{FRAMES_PER_SECOND, TOP_CENTS};
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::key::{INTERVAL_CELLS, SPAN_CELLS, TripletShape};
pub use crate::engine::constellation::peaks::{StoredPeak, peaks};
use crate::engine::constellation::plan::LookupPlan;
use crate::engine::constellation::{pass, reference, triplet};
use crate::index::Index;
pub use crate::network::{HIDDEN, Network, sigmoid};
use crate::{Engine, Excerpt, Fingerprint, Result, TrackId};
pub use trial::{Placement, Trial};

/// The fingerprint of those of `peaks` that are within the band.
pub fn fingerprint(engine: &Engine, peaks: &[StoredPeak], duration: f64) -> Fingerprint {
    let peak = |&StoredPeak { time, cents, strength, rank }: &StoredPeak| Peak {
        quarter: (time * FRAMES_PER_SECOND * 4.0 + 0.5) as u32,
        cents,
        strength,
        rank,
    };
    let in_band = |peak: &Peak| (0.0..TOP_CENTS - 3.0).contains(&peak.cents);
    let mut peaks: Vec<_> = peaks.iter().map(peak).filter(in_band).collect();
    peaks.sort_by_key(|peak| peak.quarter);
    Fingerprint { engine: engine.clone(), duration, bytes: reference::encode(&peaks) }
}

/// How many hits each track draws when the excerpt's best triplets are looked up at any pitch.
pub fn hits(index: &Index, excerpt: &Excerpt) -> Result<HashMap<TrackId, u64>> {
    let model = Model::fitted();
    let heard = V2Searcher::new(clip(excerpt)?, model).heard;
    let depth = PoolDepth { peaks: 25.0, places: 3, most: usize::MAX, ..PoolDepth::PLAIN };
    let triplets = pool::triplets(&heard, depth, index.postings(), model);
    let plan = LookupPlan::new(&triplets, heard.clip.frames, pass::PITCH, f32::MAX, 1.0);
    let mut hits = HashMap::new();
    for segment in index.segments() {
        segment.scan(&plan.probes, |_, entry| {
            if let Some(track) = index.track_at(segment, entry.position) {
                *hits.entry(track.id).or_default() += 1;
            }
        });
    }
    Ok(hits)
}

/// The bytes of an excerpt, which [`excerpt`] takes.
pub fn excerpt_bytes(excerpt: &Excerpt) -> &[u8] {
    &excerpt.bytes
}

/// The excerpt that has these bytes.
pub fn excerpt(bytes: &[u8], duration: f64) -> Excerpt {
    Excerpt { engine: Engine::default(), duration, bytes: bytes.to_vec() }
}

/// The shares of these fingerprints' triplets by cell: [`Model::intervals`] and [`Model::spans`].
pub fn cell_shares(fingerprints: &[Fingerprint]) -> [Vec<f32>; 2] {
    let mut counts = [INTERVAL_CELLS, SPAN_CELLS].map(|cells| vec![1u32; cells as usize]);
    for fingerprint in fingerprints {
        let peaks = indexed(&reference::decode(&fingerprint.bytes).unwrap_or_default());
        triplet::for_each_indexed(&peaks, |anchor, arms| {
            let errors = [BAND.pitch_error(anchor.cents); 3];
            let [a, b, span] = TripletShape { cents: anchor.cents, errors, arms }.cells();
            counts[0][a] += 1;
            counts[0][b] += 1;
            counts[1][span] += 1;
        });
    }
    counts.map(|counts| {
        let total = counts.iter().sum::<u32>() as f32;
        counts.into_iter().map(|count| count as f32 / total).collect()
    })
}

fn clip(excerpt: &Excerpt) -> Result<ClipPeaks> {
    let clip = decode_clip(&excerpt.bytes, excerpt.duration);
    clip.map_err(|malformed| malformed.in_fingerprint_of("the query"))
}
