//! Works out a track's length from its fingerprint, when its row is damaged.

use earmark_fingerprint::unstable::MAX_TRACK_SECONDS;
use earmark_fingerprint::unstable::index::IndexedTrack;
use xxhash_rust::xxh3::xxh3_64;

use crate::catalogue::rows::TrackRow;
use crate::{Audio, Engine, Fingerprint};

/// The length of the audio on which an engine's unit of time is measured. Its last second or so
/// has no index entries, which makes an error of under 2%.
const PROBE_SECONDS: f64 = 60.0;
/// Seconds. That audio is bursts of noise, in which every engine finds onsets and peaks.
const BURST_SECONDS: f32 = 0.2;
/// The share by which an estimate may be too long.
const MAX_OVERESTIMATE: f64 = 0.04;
/// A track may end in this much silence, which leaves no trace in the index.
const MAX_SILENCE_SECONDS: f64 = 20.0;
/// The search for the exact length hashes no more than this, which takes about half a second.
const MAX_HASHED_BYTES: usize = 4 << 30;

/// Converts the positions of an engine's index entries to seconds.
pub(super) struct DurationEstimator {
    engine: Engine,
    seconds_per_position: f64,
}

impl DurationEstimator {
    pub fn new(engine: Engine) -> Option<Self> {
        let rate = engine.sample_rate();
        let probe = engine.fingerprint(Audio::from_samples("", probe(rate), rate).ok()?).ok()?;
        let seconds_per_position = PROBE_SECONDS / positions(&engine, &probe.bytes)?;
        Some(Self { engine, seconds_per_position })
    }

    /// The length of the recording with the fingerprint `bytes`, of which `row` is what is left.
    pub fn duration(&self, row: &TrackRow, bytes: &[u8]) -> Option<f64> {
        let last_position = positions(&self.engine, bytes)? - 1.0;
        let estimate = (last_position + 0.5) * self.seconds_per_position;
        let shortest = last_position * self.seconds_per_position * (1.0 - MAX_OVERESTIMATE);
        let longest = (estimate + MAX_SILENCE_SECONDS).min(MAX_TRACK_SECONDS);
        let rate = f64::from(self.engine.sample_rate());
        // The digest covers the length, so it confirms the right number of samples.
        let tries = if row.digest == 0 { 0 } else { MAX_HASHED_BYTES / bytes.len() };
        let exact = ((shortest * rate) as usize..(longest * rate) as usize)
            .take(tries)
            .map(|samples| self.engine.seconds(samples))
            .find(|&seconds| Fingerprint::digest_of(bytes, seconds) == row.digest);
        let stored = (shortest..longest).contains(&row.duration).then_some(row.duration);
        exact.or(stored).or(Some(estimate))
    }
}

fn positions(engine: &Engine, bytes: &[u8]) -> Option<f64> {
    let entries = engine.algorithm().entries(bytes).ok().filter(|entries| !entries.is_empty())?;
    Some(IndexedTrack::positions(&entries) as f64)
}

fn probe(rate: u32) -> Vec<f32> {
    let sample = |number: u32| {
        let noise = xxh3_64(&number.to_le_bytes()) as f32 / u64::MAX as f32 - 0.5;
        let bursts = number as f32 / rate as f32 / BURST_SECONDS;
        noise * (1.0 - bursts.fract())
    };
    (0..PROBE_SECONDS as u32 * rate).map(sample).collect()
}
