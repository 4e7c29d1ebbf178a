//! Quads that are near each other give both scales; those that agree propose an alignment.

use super::peaks::{GRID, PARTS};
use super::quads::{self, QUERY_ZONE, Quad, QuadChoice};
use super::reference::QuadReference;
use super::{MAX_CHANGE, QuadEngine, grid, verify};
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::shared::line::{LineTolerance, Pairing};
use crate::engine::shared::lookup::look_up;
use crate::engine::shared::points::GridPoint;
use crate::engine::shared::verdict;
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort, TrackId};

const TOLERANCE: LineTolerance = LineTolerance { seconds: 0.05, tempo: 0.02, pitch: 0.01 };
/// Bins by which a root may miss the frequency that the far corner's change of pitch gives it.
const ROOT_BINS: f64 = 1.8;
/// A sequence of fewer quads is not worth verifying.
const MIN_QUADS: usize = 4;
const MAX_CANDIDATES: usize = 6;
/// The first pass takes one in this many of a query's quads, the strongest. Most need no more.
const FIRST_PASS_DIVISOR: usize = 10;
/// The limit per excerpt. It bounds the memory that any input takes.
const MAX_QUADS: usize = 270_000;

pub(super) struct QuadSearcher {
    engine: QuadEngine,
    peaks: Vec<GridPoint>,
    seconds: f64,
    /// Each second's quads, once a search has needed them.
    choices: Option<Vec<Vec<QuadChoice>>>,
}

impl QuadSearcher {
    pub fn new(engine: QuadEngine, peaks: Vec<GridPoint>, seconds: f64) -> Self {
        Self { engine, peaks, seconds, choices: None }
    }

    fn density(&self) -> usize {
        let span = self.peaks.last().map_or(0.0, |last| GRID.seconds(last.time));
        self.engine.query_density.min(MAX_QUADS / (span as usize + 1))
    }

    /// The hits of the `max` strongest quads of each second.
    fn hits(&mut self, max: usize, index: &Index) -> Vec<(TrackId, Pairing)> {
        let density = self.density();
        let choices =
            (self.choices).get_or_insert_with(|| quads::choose(&self.peaks, QUERY_ZONE, density));
        let quads: Vec<_> = (choices.iter())
            .flat_map(|second| second.iter().take(max))
            .filter_map(|choice| choice.quad(|at| self.peaks.get(at).copied()))
            .collect();
        let mut probes = Vec::new();
        let mut askers = Vec::new();
        let mut hits = Vec::new();
        for quad in &quads {
            grid::probes(quad.hash(), &mut probes);
            askers.resize(probes.len(), quad);
        }
        look_up(index, &probes, |probe, track, entry| {
            let stored = QuadReference::new(track.fingerprint).quad(entry.position as usize);
            hits.extend(stored.and_then(|stored| Some((track.id, pair(askers[probe], &stored)?))));
        });
        hits
    }
}

fn pair(heard: &Quad, stored: &Quad) -> Option<Pairing> {
    let [a, .., b] = heard.0;
    let [stored_a, .., stored_b] = stored.0;
    let tempo = f64::from(stored_b.time - stored_a.time) / f64::from(b.time - a.time);
    let pitch = f64::from(b.place) / f64::from(stored_b.place);
    let agrees = [tempo, pitch].iter().all(|change| (change - 1.0).abs() <= MAX_CHANGE)
        && (f64::from(a.place) - f64::from(stored_a.place) * pitch).abs() <= ROOT_BINS * PARTS
        && grid::are_near(heard.hash(), stored.hash());
    agrees.then(|| Pairing {
        query: GRID.seconds(a.time),
        track: GRID.seconds(stored_a.time),
        tempo: tempo.ln(),
        pitch: pitch.ln(),
    })
}

impl Query for QuadSearcher {
    fn pass_count(&self, effort: Effort) -> usize {
        if effort == Effort::Fast { 1 } else { 2 }
    }

    fn run_pass(&mut self, pass: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let divisor = if pass == 0 { FIRST_PASS_DIVISOR } else { 1 };
        let hits = self.hits(self.density().div_ceil(divisor), index);
        let nominees = TOLERANCE.propose(hits.clone(), self.seconds, (MIN_QUADS, MAX_CANDIDATES));
        let verified = |(track, rough)| {
            let own: Vec<_> = hits.iter().filter(|hit| hit.0 == track).map(|hit| hit.1).collect();
            Some(self.verify(index.track(track)?, TOLERANCE.fit(&own, rough, self.seconds)))
        };
        nominees.into_iter().filter_map(verified).collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        verify::verify(&self.peaks, self.seconds, track, expected)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(candidates, self.engine.threshold.into())
    }
}
