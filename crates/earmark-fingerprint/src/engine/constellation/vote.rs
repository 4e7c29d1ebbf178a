//! The vote: hits that imply the same alignment propose it together.

use super::best::{BestSoFar, Scored};
use super::change::{ChangeKind, Warp};
use super::company::{NEIGHBOURS, has_company};
use super::hits::TripletHit;
use super::plan::{LookupPlan, PlannedTriplet};
use crate::index::{Index, StoredTrack};

/// Two hits agree when they are this close.
const AGREEING_FRAMES: f32 = 2.0;
const AGREEING_CENTS: f32 = 12.5;
const AGREEING_TEMPO: f32 = 0.1;
/// The error of a hit's tempo, when it comes from the pitch and when from the span.
const SPEED_DRIFT: f32 = 0.005;
const TEMPO_DRIFT: f32 = 0.035;
/// What each vote after the first adds to the logarithm of an alignment's odds.
const ODDS_PER_VOTE: f32 = 4.0;
/// Another hit from an anchor that has voted already is worth this much of a vote.
const REPEAT: f32 = 0.3;

/// An alignment that hits have voted for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hypothesis<'a> {
    pub track: StoredTrack<'a>,
    pub change: ChangeKind,
    pub warp: Warp,
    /// The query's frame around which the votes came, where the warp is best known.
    pub pivot: f32,
    pub votes: f32,
}

impl Hypothesis<'_> {
    /// Whether it is at the same place and pitch as `other`, which is of the same track.
    pub fn is_at(&self, other: &Self) -> bool {
        const SAME_FRAMES: f64 = 3.0;
        const SAME_CENTS: f32 = 15.0;
        let frames = self.warp.track_frame(other.pivot) - other.warp.track_frame(other.pivot);
        frames.abs() < SAME_FRAMES && (self.warp.shift - other.warp.shift).abs() < SAME_CENTS
    }
}

/// A hypothesis whose track has not been looked up: its warp counts from frame `start` of the
/// index's timeline.
#[derive(Clone, Copy)]
struct AlignmentTally {
    promise: f32,
    start: u64,
    warp: Warp,
    pivot: f32,
    votes: f32,
}

impl AlignmentTally {
    /// `None` if its track was removed.
    fn hypothesis(self, change: ChangeKind, index: &Index) -> Option<Hypothesis<'_>> {
        let Self { start, mut warp, pivot, votes, .. } = self;
        let position = start.saturating_add_signed((warp.track_frame(pivot) + 0.5) as i64);
        let (track, track_start) = index.track_on_timeline(position)?;
        warp.offset += start as f64 - track_start as f64;
        Some(Hypothesis { track, change, warp, pivot, votes })
    }
}

impl Scored for AlignmentTally {
    fn score(&self) -> f32 {
        self.promise
    }
}

/// Finds the most promising alignments of one plan.
pub(super) struct OffsetVotes {
    change: ChangeKind,
    /// The query's middle frame.
    centre: f32,
    best: BestSoFar<AlignmentTally>,
    most: usize,
    /// For each anchor, the last round in which it voted.
    voted: Vec<u32>,
    round: u32,
}

impl OffsetVotes {
    /// It keeps the `most` promising alignments.
    pub fn new(plan: &LookupPlan, most: usize) -> Self {
        Self {
            change: plan.reach.change,
            centre: plan.frames / 2.0,
            best: BestSoFar::new(most, f32::MIN),
            most,
            voted: vec![0; plan.anchors()],
            round: 0,
        }
    }

    pub fn hypotheses(self, index: &Index) -> Vec<Hypothesis<'_>> {
        let tallies = self.best.finish().into_iter();
        tallies.filter_map(|tally| tally.hypothesis(self.change, index)).collect()
    }

    /// The share of the time between two hits by which their tempos may mislead.
    fn drift(&self) -> f32 {
        match self.change {
            ChangeKind::None | ChangeKind::Pitch => 0.0,
            ChangeKind::Speed => SPEED_DRIFT,
            ChangeKind::Tempo | ChangeKind::Both => TEMPO_DRIFT,
        }
    }

    /// Counts the sorted hits of a stretch of the index's timeline, from frame `start`. Each hit
    /// that has not voted yet gathers those that agree with it.
    pub fn count(&mut self, plan: &LookupPlan, hits: &[TripletHit], start: u64) {
        let drift = self.drift();
        let mut spent = vec![false; hits.len()];
        let window = AGREEING_FRAMES + 1.7 * drift * self.centre;
        let triplet = |hit: &TripletHit| &plan.chosen[hit.triplet as usize];
        let company = has_company(
            hits.iter().map(TripletHit::place),
            TripletHit::steps(window, AGREEING_CENTS),
        );
        for (at, (hit, has_company)) in hits.iter().zip(company).enumerate() {
            if !has_company && !self.best.admits(triplet(hit).odds) || spent[at] {
                continue;
            }
            let before = hits[..at].iter().rev().take(NEIGHBOURS);
            let first = at - before.take_while(|other| hit.after(other) <= window).count();
            let after = hits[at..].iter().take(NEIGHBOURS + 1);
            let end = at + after.take_while(|other| other.after(hit) <= window).count();
            let in_tune =
                |other: &TripletHit| (other.shift() - hit.shift()).abs() <= AGREEING_CENTS;

            self.round += 1;
            let leader = self.vote(triplet(hit), hit, hit);
            let mut votes = VoteSums::new();
            for other in (first..end).filter(|&other| in_tune(&hits[other])) {
                let triplet = triplet(&hits[other]);
                let vote = self.vote(triplet, &hits[other], hit);
                if leader.agrees_with(&vote, drift) {
                    let last =
                        std::mem::replace(&mut self.voted[triplet.anchor as usize], self.round);
                    votes.add(&vote, if last == self.round { REPEAT } else { 1.0 }, triplet.odds);
                    spent[other] = true;
                }
            }
            if self.best.admits(votes.promise()) {
                self.best.push(votes.tally(self.change, start, hit.centre()));
                self.best.prune_at(2 * self.most);
            }
        }
    }

    #[inline]
    fn vote(&self, triplet: &PlannedTriplet, hit: &TripletHit, leader: &TripletHit) -> HitVote {
        let query = triplet.time;
        let tempo = hit.tempo();
        let track = hit.after(leader) + (query - self.centre) * tempo;
        HitVote { query, track, tempo, shift: hit.shift() }
    }
}

/// A hit as a pair of times. The track's is counted from the centre of the hit that leads.
struct HitVote {
    query: f32,
    track: f32,
    tempo: f32,
    shift: f32,
}

impl HitVote {
    #[inline]
    fn agrees_with(&self, other: &Self, drift: f32) -> bool {
        let apart = other.query - self.query;
        let tempo = 0.5 * (self.tempo + other.tempo);
        ((other.tempo - self.tempo).abs() <= AGREEING_TEMPO)
            & ((other.track - self.track - apart * tempo).abs()
                <= AGREEING_FRAMES + drift * apart.abs())
    }
}

/// Weighted sums over the votes for one alignment.
#[derive(Default)]
struct VoteSums {
    count: f32,
    best_odds: f32,
    query: f32,
    track: f32,
    tempo: f32,
    shift: f32,
    query_squared: f32,
    product: f32,
}

impl VoteSums {
    fn new() -> Self {
        Self { best_odds: f32::MIN, ..Self::default() }
    }

    #[inline]
    fn add(&mut self, vote: &HitVote, weight: f32, odds: f32) {
        self.count += weight;
        self.best_odds = self.best_odds.max(odds);
        self.query += weight * vote.query;
        self.track += weight * vote.track;
        self.tempo += weight * vote.tempo;
        self.shift += weight * vote.shift;
        self.query_squared += weight * vote.query * vote.query;
        self.product += weight * vote.query * vote.track;
    }

    #[inline]
    fn promise(&self) -> f32 {
        self.best_odds + ODDS_PER_VOTE * (self.count - 1.0)
    }

    /// `origin` is the stretch's time from which the votes' are counted.
    fn tally(&self, change: ChangeKind, start: u64, origin: f64) -> AlignmentTally {
        /// Frames squared: how much the hits' own tempos count against the line through them.
        const RIDGE: f32 = 600.0;
        let pivot = self.query / self.count;
        let track = self.track / self.count;
        let tempo = self.tempo / self.count;
        let shift = self.shift / self.count;
        let spread = (self.query_squared - self.query * pivot).max(0.0);
        let slope = (self.product - self.query * track + RIDGE * tempo) / (spread + RIDGE);
        let (tempo, shift) = change.constrain(slope.clamp(tempo - 0.1, tempo + 0.1), shift);
        let warp = Warp { offset: origin + f64::from(track - pivot * tempo), tempo, shift };
        AlignmentTally { promise: self.promise(), start, warp, pivot, votes: self.count }
    }
}
