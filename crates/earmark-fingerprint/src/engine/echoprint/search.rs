//! The two steps of a look-up: the segments with the most codes in common, whenever they occur;
//! then the codes that agree on an offset.

use std::cmp::Reverse;

use super::hashes::{self, QUANTUM};
use super::{Echoprint, GRID};
use crate::engine::algorithm::{Algorithm, Candidate, Query};
use crate::engine::shared::codes::{Codes, TimedCode};
use crate::engine::shared::lookup::look_up;
use crate::engine::shared::vote::densest;
use crate::engine::shared::{verdict, words};
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort, TrackId};

/// A segment starts this often, and lasts twice as long.
const SEGMENT_STEP_SECONDS: f64 = 30.0;
const MAX_SEGMENTS: usize = 15;
/// Frames by which the offsets of one match's codes differ.
const SPREAD: i64 = 2 * QUANTUM as i64;
/// The best track must have this many times the score of the next.
const MARGIN: f64 = 2.0;

pub(super) struct EchoprintSearcher {
    engine: Echoprint,
    codes: Codes,
}

/// A code that a segment and the query share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct CodeHit {
    segment: (TrackId, u32),
    hash: u32,
    offset: i64,
}

impl EchoprintSearcher {
    pub fn new(engine: Echoprint, codes: Vec<TimedCode>, seconds: f64) -> Self {
        Self { engine, codes: Codes::new(codes, seconds, GRID.rate, SPREAD) }
    }

    /// Two pieces with one tempo and drum pattern share codes for as long as they play.
    fn min_score(&self) -> f64 {
        f64::from(self.engine.threshold) * self.codes.seconds.max(5.0) / 30.0
    }

    fn hits(&self, index: &Index) -> Vec<CodeHit> {
        let codes = self.codes.all();
        let mut hits = Vec::new();
        let probes: Vec<_> = codes.iter().map(|code| words::probe(code.hash)).collect();
        look_up(index, &probes, |probe, track, entry| {
            let TimedCode { hash, time } = codes[probe];
            let own_time = entry.position * QUANTUM;
            let offset = i64::from(own_time) - i64::from(time);
            let last = (GRID.seconds(own_time) / SEGMENT_STEP_SECONDS) as u32;
            let segments = (last.saturating_sub(1)..=last).map(|number| (track.id, number));
            hits.extend(segments.map(|segment| CodeHit { segment, hash, offset }));
        });
        hits.sort_unstable();
        hits
    }
}

impl Query for EchoprintSearcher {
    fn run_pass(&mut self, _pass: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let hits = self.hits(index);
        let mut segments: Vec<_> = hits.chunk_by(|a, b| a.segment == b.segment).collect();
        segments.sort_by_cached_key(|hits| Reverse(hits.chunk_by(|a, b| a.hash == b.hash).count()));
        let aligned = |hits: &[CodeHit]| {
            let mut offsets: Vec<_> = hits.iter().map(|hit| hit.offset).collect();
            offsets.sort_unstable();
            let offset = densest(&offsets, SPREAD)?.0 as f64 / GRID.rate;
            Some(self.verify(index.track(hits[0].segment.0)?, verdict::unchanged(offset)))
        };
        segments.into_iter().take(MAX_SEGMENTS).filter_map(aligned).collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let onsets = GRID.within(track.fingerprint, self.codes.stretch(expected));
        self.codes.compare(track.id, &hashes::codes(&onsets), expected, |_| 0.0)
    }

    /// A confident score needs no margin, or a recording that is stored in two forms could not be
    /// found.
    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        let candidates = verdict::one_per_track(candidates);
        let clear = candidates.get(1).map_or(0.0, |next| MARGIN * next.score + 1.0);
        let min = clear.min(self.engine.profile().sure).max(self.min_score());
        verdict::accept(candidates, min)
    }
}
