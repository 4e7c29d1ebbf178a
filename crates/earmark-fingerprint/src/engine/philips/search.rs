//! Sub-fingerprints that are in the index propose offsets; the bit error rate decides.

use super::chance::{BLOCK, significance};
use super::extract::{CENTRE_SECONDS, FRAMES_PER_SECOND};
use super::query::SubFingerprints;
use super::{Philips, SILENCE};
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::shared::lookup::look_up;
use crate::engine::shared::verdict;
use crate::engine::shared::vote::{OffsetVote, leaders};
use crate::engine::shared::words::{self, Words};
use crate::index::{DetailFilter, Index, Probe, StoredTrack};
use crate::{Alignment, Effort, Evidence};

/// Frames either side of a proposed offset that are tried, and of an expected one.
const PROPOSED_REACH: i64 = 3;
const EXPECTED_REACH: i64 = 16;
/// The limit per block. The paper compares at every hit, but a true offset seldom has the fewest.
const MAX_CANDIDATES: usize = 200;
const OFFSETS_PER_TRACK: usize = 6;
/// The limit per excerpt: two minutes. It bounds the work on any input.
const MAX_BLOCKS: usize = 40;
/// The number of bit errors that is evidence neither for nor against a match.
const NEUTRAL_ERRORS: f32 = 12.5;

pub(super) struct PhilipsSearcher {
    pub engine: Philips,
    /// One for each of the engine's speeds.
    pub streams: Vec<SubFingerprints>,
}

impl PhilipsSearcher {
    /// Whether each pass is for scaled streams, and whether it toggles bits.
    fn plan(&self, effort: Effort) -> impl Iterator<Item = (bool, bool)> {
        let can_toggle = self.engine.toggles > 0 && effort > Effort::Fast;
        [(false, false), (true, false), (false, true), (true, true)].into_iter().filter(
            move |&(scaled, toggled)| {
                (!scaled || self.engine.speed > 0) && (!toggled || can_toggle)
            },
        )
    }

    /// Offsets in frames, a block of the query at a time.
    fn propose(&self, stream: &SubFingerprints, toggled: bool, index: &Index) -> Vec<OffsetVote> {
        let mut proposals = Vec::new();
        for start in (0..stream.words.len()).step_by(BLOCK).take(MAX_BLOCKS) {
            let unreliable = |frame: usize| if toggled { stream.unreliable[frame] } else { 0 };
            let (frames, probes): (Vec<_>, Vec<_>) = (start..stream.words.len().min(start + BLOCK))
                .filter(|&frame| stream.words[frame] != SILENCE)
                .flat_map(|f| probes(stream.words[f], unreliable(f)).map(move |probe| (f, probe)))
                .unzip();
            let mut votes = Vec::new();
            look_up(index, &probes, |probe, track, entry| {
                let frame = frames[probe];
                if (entry.detail ^ stream.words[frame] as u8) & !(unreliable(frame) as u8) == 0 {
                    let stored = i64::from(entry.position) * i64::from(self.engine.subsample);
                    votes.push(OffsetVote { track: track.id, offset: stored - frame as i64 });
                }
            });
            proposals.extend(leaders(votes, PROPOSED_REACH, OFFSETS_PER_TRACK, MAX_CANDIDATES));
        }
        proposals.sort_unstable();
        proposals.dedup();
        proposals
    }

    /// For each stored sub-fingerprint that the stream covers: its frame there, and its bit errors.
    fn errors(
        &self,
        stream: &SubFingerprints,
        track: Words<'_>,
        offset: i64,
    ) -> impl Iterator<Item = (usize, u32)> {
        let step = i64::from(self.engine.subsample);
        let stored_from = |frame: i64| (frame + step - 1).div_euclid(step);
        let covered = stored_from(offset)..stored_from(offset + stream.words.len() as i64);
        track.within(covered).map(move |(number, stored)| {
            let frame = (number * step - offset) as usize;
            let heard = stream.words[frame];
            let silent = stored == SILENCE || heard == SILENCE;
            (frame, if silent { u32::BITS / 2 } else { (stored ^ heard).count_ones() })
        })
    }

    fn compare(
        &self,
        stream: &SubFingerprints,
        track: StoredTrack<'_>,
        near: i64,
        reach: i64,
    ) -> Candidate {
        let stored = Words::new(track.fingerprint);
        let agreement = |&offset: &i64| {
            let errors = self.errors(stream, stored, offset);
            errors.map(|(_, errors)| i64::from(u32::BITS / 2) - i64::from(errors)).sum::<i64>()
        };
        let offset = (near - reach..=near + reach).max_by_key(agreement).unwrap_or(near);
        let (frames, errors): (Vec<_>, Vec<_>) = self.errors(stream, stored, offset).unzip();
        let marks = frames.into_iter().zip(&errors).map(|(frame, &errors)| Evidence {
            time: (frame as f64 / FRAMES_PER_SECOND / stream.speed + CENTRE_SECONDS) as f32,
            hertz: 0.0,
            weight: NEUTRAL_ERRORS - errors as f32,
        });
        let offset = offset as f64 / FRAMES_PER_SECOND + CENTRE_SECONDS * (1.0 - stream.speed);
        let alignment = Alignment { offset, tempo: stream.speed, pitch: stream.speed };
        verdict::scored(track.id, alignment, self.score(&errors), marks.collect())
    }

    /// The significance of the best block, and of those before and after it that pass too.
    fn score(&self, errors: &[u32]) -> f64 {
        let step = self.engine.subsample;
        let length = (BLOCK / step as usize).min(errors.len()).max(1);
        let total = |block: &[u32]| block.iter().sum::<u32>();
        let of_block = |block: &[u32]| {
            let rate = f64::from(total(block)) / f64::from(u32::BITS) / block.len() as f64;
            significance(rate, block.len() * step as usize, step)
        };
        let blocks = errors.windows(length).enumerate();
        let Some((start, best)) = blocks.min_by_key(|(_, block)| total(block)) else { return 0.0 };
        let others = errors[..start].rchunks(length).chain(errors[start + length..].chunks(length));
        let min = self.engine.min_score();
        of_block(best) + others.map(of_block).filter(|&score| score >= min).sum::<f64>()
    }
}

/// Finds `word` with any values of its `unreliable` bits. Those in the detail are left to the
/// caller to check, which saves a probe for each of their values.
fn probes(word: u32, unreliable: u32) -> impl Iterator<Item = Probe> {
    let in_key = unreliable & !u32::from(u8::MAX);
    let subsets =
        std::iter::successors(Some(in_key), move |&bits| Some(bits.checked_sub(1)? & in_key));
    subsets.map(move |bits| Probe { filter: DetailFilter::ANY, ..words::probe(word ^ bits) })
}

impl Query for PhilipsSearcher {
    fn pass_count(&self, effort: Effort) -> usize {
        self.plan(effort).count()
    }

    fn run_pass(&mut self, pass: usize, effort: Effort, index: &Index) -> Vec<Candidate> {
        let Some((scaled, toggled)) = self.plan(effort).nth(pass) else { return Vec::new() };
        let mut candidates = Vec::new();
        for stream in self.streams.iter().filter(|stream| (stream.speed != 1.0) == scaled) {
            for OffsetVote { track, offset } in self.propose(stream, toggled, index) {
                let compared = |track| self.compare(stream, track, offset, PROPOSED_REACH);
                candidates.extend(index.track(track).map(compared));
            }
        }
        candidates
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let near = (expected.offset * FRAMES_PER_SECOND).round() as i64;
        let compared = |stream| self.compare(stream, track, near, EXPECTED_REACH);
        let better = |best: Candidate, next: Candidate| {
            if next.score > best.score { next } else { best }
        };
        self.streams[1..].iter().map(compared).fold(compared(&self.streams[0]), better)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(candidates, self.engine.min_score())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_of_the_unreliable_bits_is_probed_once() {
        let mut keys: Vec<_> = probes(0xf000_00ff, 0x1001_0103).map(|probe| probe.first).collect();
        keys.sort_unstable();
        let expected = [0xe00000, 0xe00001, 0xe00100, 0xe00101];
        assert_eq!(keys, [expected, expected.map(|key| key | 0x100000)].concat());
    }
}
