//! The peaks of a fingerprint, for the jobs that look at them directly.

use super::band::FRAMES_PER_SECOND;
use super::{clip, reference};
use crate::dsp::rank::Peak;
use crate::{Excerpt, Fingerprint};

/// A stored peak.
#[derive(Debug, Clone, Copy)]
pub struct StoredPeak {
    /// Seconds into its track.
    pub time: f64,
    /// Above the bottom of the engine's band.
    pub cents: f32,
    /// Nepers.
    pub strength: f32,
    /// From 0, the strongest around, to 2 in a track, or to 20 in a query.
    pub rank: u8,
}

/// The peaks of a fingerprint of either version, in time order.
pub fn peaks(fingerprint: &Fingerprint) -> Vec<StoredPeak> {
    reference::decode(&fingerprint.bytes).unwrap_or_default().into_iter().map(in_seconds).collect()
}

/// The peaks of an excerpt of either version, in time order.
pub fn query_peaks(excerpt: &Excerpt) -> Vec<StoredPeak> {
    let frames = (excerpt.duration * FRAMES_PER_SECOND) as f32;
    let peaks = clip::unpack(&excerpt.bytes, frames, clip::FILLER as u8);
    peaks.unwrap_or_default().into_iter().map(in_seconds).collect()
}

fn in_seconds(Peak { quarter, cents, strength, rank }: Peak) -> StoredPeak {
    StoredPeak { time: f64::from(quarter) / 4.0 / FRAMES_PER_SECOND, cents, strength, rank }
}
