//! Items that are equal propose offsets anywhere in a track; items that are near are counted.

use super::variant::Variant;
use super::{SAMPLE_RATE, SILENCE};
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::shared::lookup::look_up;
use crate::engine::shared::verdict;
use crate::engine::shared::vote::{OffsetVote, leaders};
use crate::engine::shared::words::{self, Words};
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort};

/// Two items agree when they differ in no more bits than this.
const MAX_BIT_ERRORS: u32 = 2;
/// How many items either side of an expected offset are tried.
const REACH: i64 = 2;
const OFFSETS_PER_TRACK: usize = 4;
const MAX_CANDIDATES: usize = 40;

pub(super) fn seconds(items: f64) -> f64 {
    items * Variant::default().framing().1 as f64 / f64::from(SAMPLE_RATE)
}

/// The informative items, with their indexes. Two sustained chords or hums that share an item share
/// a whole run of it, so a run counts once.
pub(super) fn informative(items: &[u32]) -> impl Iterator<Item = (usize, u32)> {
    (0..items.len()).filter(|&at| is_informative(items, at)).map(|at| (at, items[at]))
}

fn is_informative(items: &[u32], at: usize) -> bool {
    items[at] != SILENCE && (at == 0 || items[at] != items[at - 1])
}

pub(super) struct ChromaprintSearcher {
    pub items: Vec<u32>,
    pub threshold: u32,
}

impl ChromaprintSearcher {
    /// For each informative item that the track covers at `offset`, its number and whether they
    /// agree.
    fn compare(&self, track: Words<'_>, offset: i64) -> impl Iterator<Item = (usize, bool)> {
        (track.within(offset..offset + self.items.len() as i64))
            .map(move |(number, item)| ((number - offset) as usize, item))
            .filter(|&(at, _)| is_informative(&self.items, at))
            .map(|(at, item)| (at, (item ^ self.items[at]).count_ones() <= MAX_BIT_ERRORS))
    }
}

impl Query for ChromaprintSearcher {
    fn run_pass(&mut self, _pass: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let (times, probes): (Vec<_>, Vec<_>) =
            informative(&self.items).map(|(at, item)| (at as i64, words::probe(item))).unzip();
        let mut votes = Vec::new();
        look_up(index, &probes, |probe, track, entry| {
            votes.push(OffsetVote {
                track: track.id,
                offset: i64::from(entry.position) - times[probe],
            });
        });
        (leaders(votes, 1, OFFSETS_PER_TRACK, MAX_CANDIDATES).into_iter())
            .filter_map(|OffsetVote { track, offset }| {
                Some(self.verify(index.track(track)?, verdict::unchanged(seconds(offset as f64))))
            })
            .collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let stored = Words::new(track.fingerprint);
        let near = (expected.offset / seconds(1.0)).round() as i64;
        let agreeing = |offset| self.compare(stored, offset).filter(|&(_, agrees)| agrees).count();
        let offset = (near - REACH..=near + REACH)
            .max_by_key(|&offset| (agreeing(offset), -(offset - near).abs()))
            .unwrap_or(near);
        let centre = Variant::default().delay() as f64 / 2.0 / f64::from(SAMPLE_RATE);
        let marks = (self.compare(stored, offset))
            .map(|(at, agrees)| verdict::mark(seconds(at as f64) + centre, 0.0, agrees));
        verdict::counted(track.id, verdict::unchanged(seconds(offset as f64)), marks.collect())
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(candidates, self.threshold.into())
    }
}
