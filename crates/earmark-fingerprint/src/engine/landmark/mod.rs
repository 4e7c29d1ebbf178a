//! Pairs of spectral peaks (Wang, 2003, in Ellis's form, as Porter, 2013, describes it).
//!
//! ```text
//! samples -> spectrum -> peaks over a decaying threshold -> pairs -> 20-bit hashes -> offset vote
//! ```
//!
//! Times are in quarters of a frame, since a query is framed four ways.

mod pairs;
mod peaks;

use super::algorithm::{Algorithm, Candidate, Extractor, Malformed, Profile, Purpose, Query};
use super::settings::SettingsReader;
use super::shared::codes::{Codes, TimedCode};
use super::shared::lookup::look_up;
use super::shared::verdict;
use super::shared::vote::{OffsetVote, leaders};
use crate::index::{DetailFilter, Index, IndexEntry, Probe, StoredTrack};
use crate::{Alignment, Effort, Result};
use peaks::{GRID, LandmarkExtractor, SHIFTS};

/// A peak may fall in the frame before or after the one that the track has it in.
const SPREAD: i64 = 2 * SHIFTS as i64;
const OFFSETS_PER_TRACK: usize = 3;
const MAX_CANDIDATES: usize = 20;

#[derive(Clone, Copy)]
struct Landmark {
    /// About how many hashes per second a reference and a query have.
    density: f32,
    query_density: f32,
    fan_out: usize,
    /// How many hashes must agree on an offset, in a query of up to 10 seconds.
    threshold: u32,
}

pub(super) fn build(settings: &mut SettingsReader<'_>) -> Result<Box<dyn Algorithm>> {
    Ok(Box::new(Landmark {
        density: settings.number("density", 7.0, 1.0..=100.0)?,
        query_density: settings.number("query-density", 20.0, 1.0..=100.0)?,
        fan_out: settings.number("fan-out", 3, 1..=10)?,
        threshold: settings.number("threshold", 5, 1..=1000)?,
    }))
}

impl Algorithm for Landmark {
    fn profile(&self) -> Profile {
        Profile {
            version: 1,
            sample_rate: peaks::SAMPLE_RATE,
            key_bits: pairs::HASH_BITS,
            shortest: 1.0,
            window: 30.0,
            sure: f64::from(self.threshold.max(16)),
        }
    }

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor> {
        Box::new(match purpose {
            Purpose::Reference => LandmarkExtractor::new(self.density, 1),
            Purpose::Query => LandmarkExtractor::new(self.query_density, SHIFTS),
        })
    }

    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed> {
        let entry =
            |TimedCode { hash, time }| IndexEntry { key: hash, detail: 0, position: time / SHIFTS };
        Ok(pairs::codes(&GRID.decode(reference)?, self.fan_out).into_iter().map(entry).collect())
    }

    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed> {
        let codes = pairs::codes(&GRID.decode(bytes)?, self.fan_out);
        Ok(Box::new(LandmarkSearcher {
            engine: *self,
            codes: Codes::new(codes, seconds, GRID.rate, SPREAD),
        }))
    }
}

struct LandmarkSearcher {
    engine: Landmark,
    codes: Codes,
}

impl Query for LandmarkSearcher {
    fn run_pass(&mut self, _pass: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        // A pair that several framings find has one vote.
        let mut codes = self.codes.all().to_vec();
        codes.dedup_by(|next, kept| next.hash == kept.hash && next.time - kept.time <= SHIFTS);
        let probe = |code: &TimedCode| Probe {
            first: code.hash,
            last: code.hash,
            filter: DetailFilter::ANY,
        };
        let mut votes = Vec::new();
        look_up(index, &codes.iter().map(probe).collect::<Vec<_>>(), |probe, track, entry| {
            let offset = i64::from(entry.position * SHIFTS) - i64::from(codes[probe].time);
            votes.push(OffsetVote { track: track.id, offset });
        });
        (leaders(votes, SPREAD, OFFSETS_PER_TRACK, MAX_CANDIDATES).into_iter())
            .filter_map(|OffsetVote { track, offset }| {
                Some(
                    self.verify(index.track(track)?, verdict::unchanged(offset as f64 / GRID.rate)),
                )
            })
            .collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let peaks = GRID.within(track.fingerprint, self.codes.stretch(expected));
        let codes = pairs::codes(&peaks, self.engine.fan_out);
        self.codes.compare(track.id, &codes, expected, |code| peaks::hertz(pairs::first_bin(code)))
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(
            candidates,
            verdict::for_length(self.engine.threshold, 10.0, self.codes.seconds),
        )
    }
}
