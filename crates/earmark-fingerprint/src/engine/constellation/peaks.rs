//! The peaks of a stored fingerprint, for the jobs that compare them directly.

use super::band::FRAMES_PER_SECOND;
use super::reference;
use crate::Fingerprint;
use crate::dsp::rank::Peak;

/// A stored peak.
#[derive(Debug, Clone, Copy)]
pub struct StoredPeak {
    /// Seconds into its track.
    pub time: f64,
    /// Above the bottom of the engine's band.
    pub cents: f32,
    /// Nepers.
    pub strength: f32,
    /// From 0, the strongest around, to 2.
    pub rank: u8,
}

/// The peaks of a fingerprint of either version, in time order.
pub fn peaks(fingerprint: &Fingerprint) -> Vec<StoredPeak> {
    let stored = |Peak { quarter, cents, strength, rank }| StoredPeak {
        time: f64::from(quarter) / 4.0 / FRAMES_PER_SECOND,
        cents,
        strength,
        rank,
    };
    reference::decode(&fingerprint.bytes).unwrap_or_default().into_iter().map(stored).collect()
}
