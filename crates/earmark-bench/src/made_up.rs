//! Tracks that match no real recording, but crowd the index as real music does.

use earmark_core::internals::{self, StoredPeak};
use earmark_core::{Engine, Fingerprint};
use fastrand::Rng;

/// The length of a made-up track: that of a usual song.
pub const SECONDS: f64 = 240.0;
/// Shorter pieces lose the intervals and rhythms that crowd the keys.
const PIECE_SECONDS: f64 = 1.5;
const SEMITONES: [f32; 4] = [-2.0, -1.0, 1.0, 2.0];
/// Seconds. Pieces that follow each other come from this near, so they share their harmony.
const WANDER: f64 = 4.0;
const MAX_STRETCH: f64 = 0.06;

/// What made-up tracks are made from.
#[derive(Debug)]
pub struct RealTrack {
    /// In time order.
    pub peaks: Vec<StoredPeak>,
    /// Seconds.
    pub duration: f64,
}

/// Pieces of one real track, mirrored in time, transposed together and each slightly stretched.
/// Keeping to one track and one transposition keeps a key and a timbre, as real music does.
pub fn track(engine: &Engine, real: &[RealTrack], seed: u64) -> Fingerprint {
    let mut rng = Rng::with_seed(seed);
    let mut pick = rng.f64() * real.iter().map(|track| track.duration).sum::<f64>();
    let by_duration = |track: &&RealTrack| {
        pick -= track.duration;
        pick < 0.0
    };
    let source = real.iter().find(by_duration).unwrap_or(&real[0]);
    let shift = 100.0 * SEMITONES[rng.usize(..SEMITONES.len())];
    let mut peaks = Vec::new();
    let mut time = 0.0;
    let mut end = rng.f64() * source.duration;
    while time < SECONDS {
        end = (end - WANDER * rng.f64()).rem_euclid(source.duration);
        let stretch = 1.0 + MAX_STRETCH * (2.0 * rng.f64() - 1.0);
        let first = source.peaks.partition_point(|peak| peak.time < end - PIECE_SECONDS);
        let last = source.peaks.partition_point(|peak| peak.time < end);
        peaks.extend(source.peaks[first..last].iter().rev().map(|peak| StoredPeak {
            time: time + (end - peak.time) * stretch,
            cents: peak.cents + shift,
            ..*peak
        }));
        time += PIECE_SECONDS * stretch;
    }
    peaks.retain(|peak| peak.time < SECONDS);
    internals::fingerprint(engine, &peaks, SECONDS)
}
