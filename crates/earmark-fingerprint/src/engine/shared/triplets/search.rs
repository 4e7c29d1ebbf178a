//! Hunde's section 4.4: equal hashes, the filter, and the alignment.

use std::f64::consts::LN_2;

use super::Triplets;
use super::form::{self, Triplet};
use super::peaks::{GRID, QUARTERS};
use crate::dsp::cqt::{self, BINS_PER_OCTAVE};
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::shared::line::{LineTolerance, Pairing};
use crate::engine::shared::lookup::look_up;
use crate::engine::shared::verdict;
use crate::index::{DetailFilter, Index, IndexEntry, Probe, StoredTrack};
use crate::{Alignment, Effort};

const NEPERS_PER_BIN: f64 = LN_2 / BINS_PER_OCTAVE as f64;
/// A pitch between two bins moves some peaks to one bin and some to the other.
const TOLERANCE: LineTolerance =
    LineTolerance { seconds: 0.06, tempo: 0.04, pitch: 0.9 * NEPERS_PER_BIN };
/// A track with fewer hits has them by chance.
const MIN_HITS: usize = 3;
const MAX_CANDIDATES: usize = 6;
/// Seconds of a track beyond those compared that decide which triplets those have.
const CONTEXT: f64 = 3.0;
/// A loop repeats a triplet often, but only the nearest repeats can agree with an alignment.
const MAX_REPEATS: usize = 64;

pub(super) struct TripletSearcher<'a> {
    engine: &'a Triplets,
    /// With their hashes, in the order of those and then of time.
    triplets: Vec<(u32, Triplet)>,
    seconds: f64,
}

impl<'a> TripletSearcher<'a> {
    pub fn new(engine: &'a Triplets, triplets: Vec<Triplet>, seconds: f64) -> Self {
        let mut triplets: Vec<_> = triplets.into_iter().map(|t| (t.hash(), t)).collect();
        triplets.sort_by_key(|(hash, _)| *hash);
        Self { engine, triplets, seconds }
    }

    fn probe(&self, heard: &Triplet) -> Probe {
        let bins = (self.engine.scheme.root_bins)(heard);
        let key = |bin: i32| heard.hash() << u8::BITS | bin.clamp(0, u8::MAX.into()) as u32;
        Probe { first: key(*bins.start()), last: key(*bins.end()), filter: DetailFilter::ANY }
    }

    /// Equations 4.12 and 4.13, for triplets of one hash, if the filter passes them.
    fn pair(&self, heard: &Triplet, stored: IndexEntry, track_time: u32) -> Option<Pairing> {
        let scheme = &self.engine.scheme;
        let root = heard.0[0];
        let stored_bin = stored.key as u8;
        let tempo = f64::from(stored.detail) / f64::from(heard.span());
        let passes = scheme.tempos.contains(&tempo)
            && (scheme.root_bins)(heard).contains(&stored_bin.into());
        passes.then(|| Pairing {
            query: GRID.seconds(root.time),
            track: GRID.seconds(track_time),
            tempo: tempo.ln(),
            pitch: (f64::from(root.place) - f64::from(stored_bin)) * NEPERS_PER_BIN,
        })
    }

    /// The pairings of a stored triplet with those of the query from `earliest` seconds on.
    fn pairings(&self, stored: &Triplet, earliest: f64) -> impl Iterator<Item = Pairing> {
        let hash = stored.hash();
        let entry = stored.entry();
        let time = stored.0[0].time;
        let first = (self.triplets)
            .partition_point(|(own, t)| (*own, GRID.seconds(t.0[0].time)) < (hash, earliest));
        let equal = self.triplets[first..].iter().take_while(move |(own, _)| *own == hash);
        equal.take(MAX_REPEATS).filter_map(move |(_, heard)| self.pair(heard, entry, time))
    }
}

impl Query for TripletSearcher<'_> {
    fn run_pass(&mut self, _pass: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let probes: Vec<_> = self.triplets.iter().map(|(_, heard)| self.probe(heard)).collect();
        let mut hits = Vec::new();
        look_up(index, &probes, |probe, track, entry| {
            let pairing = self.pair(&self.triplets[probe].1, entry, entry.position * QUARTERS);
            hits.extend(pairing.map(|pairing| (track.id, pairing)));
        });
        (TOLERANCE.propose(hits, self.seconds, (MIN_HITS, MAX_CANDIDATES)).into_iter())
            .filter_map(|(track, rough)| Some(self.verify(index.track(track)?, rough)))
            .collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let reach = LineTolerance::reach(self.seconds);
        let margin = reach + CONTEXT;
        let stretch = expected.offset - margin..expected.track_time(self.seconds) + margin;
        let peaks = GRID.within(track.fingerprint, stretch);
        let stored = form::triplets(&peaks, &self.engine.scheme, self.engine.density);
        let due = |triplet: &Triplet, line: Alignment| {
            (GRID.seconds(triplet.0[0].time) - line.offset) / line.tempo
        };
        let pairings = |triplet| self.pairings(triplet, due(triplet, expected) - 2.0 * reach);
        let all: Vec<_> = stored.iter().flat_map(pairings).collect();
        let line = TOLERANCE.fit(&all, expected, self.seconds);
        let agrees = TOLERANCE.agrees_with(line);
        let heard = stored.iter().filter(|t| (0.0..self.seconds).contains(&due(t, line)));
        let marks = heard.map(|triplet| {
            let hertz = cqt::hertz(triplet.0[0].place.into()) * line.pitch;
            verdict::mark(due(triplet, line), hertz, pairings(triplet).any(|p| agrees(&p)))
        });
        verdict::counted(track.id, line, marks.collect())
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(candidates, verdict::for_length(self.engine.threshold, 20.0, self.seconds))
    }
}
