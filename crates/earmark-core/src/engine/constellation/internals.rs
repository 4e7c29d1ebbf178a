//! Hooks for the project's benchmarks. They are no part of the API, and change without notice.

use std::collections::HashMap;

use super::change::Change;
use super::clip::Clip;
use super::extract::{self, FRAMES_PER_SECOND, TOP_CENTS};
use super::key::Reach;
use super::plan::{Depth, Pool};
use super::search::Searcher;
use super::{accept, reference};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::Query;
use crate::{Catalogue, Effort, Engine, Excerpt, Fingerprint, Result, TrackId};

/// A stored peak.
#[derive(Debug, Clone, Copy)]
pub struct StoredPeak {
    /// Seconds into its track.
    pub time: f64,
    /// Above 110 Hz.
    pub cents: f32,
    /// Nepers.
    pub strength: f32,
    /// From 0, the strongest around, to 2.
    pub rank: u8,
}

/// The peaks of a fingerprint, in time order.
pub fn peaks(fingerprint: &Fingerprint) -> Vec<StoredPeak> {
    let stored = |Peak { quarter, cents, strength, rank }| StoredPeak {
        time: f64::from(quarter) / 4.0 / FRAMES_PER_SECOND,
        cents,
        strength,
        rank,
    };
    reference::decode(&fingerprint.bytes).unwrap_or_default().into_iter().map(stored).collect()
}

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

/// Computes the spectrogram alone, and returns the sum of one of its bins.
pub fn spectrogram(samples: &[f32]) -> f32 {
    let mut sum = 0.0;
    extract::stft().push(samples, |power| sum += power[100]);
    sum
}

/// Climbs the search ladder, and tells `ended` the name of each stage of each rung as it ends.
pub fn climb(
    catalogue: &Catalogue,
    excerpt: &Excerpt,
    ended: &mut dyn FnMut(&'static str),
) -> Result<()> {
    let (index, mut searcher) = (catalogue.index()?, Searcher::new(clip(excerpt)?));
    for rung in 0..searcher.rungs(Effort::Normal) {
        let candidates = searcher.climb_in_stages(rung, &index, ended);
        if candidates.iter().any(|candidate| candidate.score >= accept::SURE.into()) {
            break;
        }
    }
    Ok(())
}

/// How many hits each track draws when the excerpt's best triplets are looked up at any pitch.
pub fn hits(catalogue: &Catalogue, excerpt: &Excerpt) -> Result<HashMap<TrackId, u64>> {
    let index = catalogue.index()?;
    let pool = Pool::new(
        &clip(excerpt)?,
        Depth { ranks: 3, places: 3, most: usize::MAX, lulls: 0.0 },
        &index,
    );
    let plan = pool.plan(Reach { change: Change::Pitch, nepers: 0.35 }, f32::MAX, &index);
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

fn clip(excerpt: &Excerpt) -> Result<Clip> {
    let clip = Clip::decode(&excerpt.bytes, excerpt.duration);
    clip.map_err(|malformed| malformed.in_fingerprint_of("the query"))
}
