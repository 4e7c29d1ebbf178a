//! The vote: hits that imply the same alignment propose it together.

use super::change::{Change, Warp};
use super::company::{NEIGHBOURS, has_company};
use super::hits::Hit;
use super::plan::{Chosen, Plan};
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
    pub change: Change,
    pub warp: Warp,
    /// The query's frame around which the votes came, where the warp is best known.
    pub pivot: f32,
    pub votes: f32,
}

impl Hypothesis<'_> {
    /// Whether it is at the same place and pitch as `other`, which is of the same track.
    pub fn is_at(&self, other: &Self) -> bool {
        (self.warp.track_frame(other.pivot) - other.warp.track_frame(other.pivot)).abs() < 3.0
            && (self.warp.shift - other.warp.shift).abs() < 15.0
    }
}

/// A hypothesis whose track has not been looked up: its warp counts from frame `start` of the
/// index's timeline.
#[derive(Clone, Copy)]
struct Tally {
    promise: f32,
    start: u64,
    warp: Warp,
    pivot: f32,
    votes: f32,
}

/// Finds the most promising alignments of one plan.
pub(super) struct OffsetVotes {
    change: Change,
    /// The query's middle frame.
    centre: f32,
    best: Best,
    /// For each anchor, the last round in which it voted.
    voted: Vec<u32>,
    round: u32,
}

impl OffsetVotes {
    /// It keeps the `most` promising alignments.
    pub fn new(plan: &Plan, most: usize) -> Self {
        let best = Best { most, tallies: Vec::new(), least: f32::MIN };
        Self {
            change: plan.reach.change,
            centre: plan.frames / 2.0,
            best,
            voted: vec![0; plan.anchors()],
            round: 0,
        }
    }

    pub fn hypotheses(self, index: &Index) -> Vec<Hypothesis<'_>> {
        let timeline: Vec<_> = index.timeline().collect();
        let hypothesis = |Tally { start, mut warp, pivot, votes, .. }| {
            let position = start.saturating_add_signed((warp.track_frame(pivot) + 0.5) as i64);
            let after = timeline.partition_point(|&(first, _)| first <= position);
            let (first, segment) = timeline[after.checked_sub(1)?];
            let track = index.track_at(segment, u32::try_from(position - first).ok()?)?;
            warp.offset += start as f64 - (first + u64::from(track.start)) as f64;
            Some(Hypothesis { track, change: self.change, warp, pivot, votes })
        };
        self.best.finish().into_iter().filter_map(hypothesis).collect()
    }

    /// The share of the time between two hits by which their tempos may mislead.
    fn drift(&self) -> f32 {
        match self.change {
            Change::None | Change::Pitch => 0.0,
            Change::Speed => SPEED_DRIFT,
            Change::Tempo | Change::Both => TEMPO_DRIFT,
        }
    }

    /// Counts the sorted hits of a stretch of the index's timeline, from frame `start`. Each hit
    /// that has not voted yet gathers those that agree with it.
    pub fn count(&mut self, plan: &Plan, hits: &[Hit], start: u64) {
        let (drift, mut spent) = (self.drift(), vec![false; hits.len()]);
        let window = AGREEING_FRAMES + 1.7 * drift * self.centre;
        let triplet = |hit: &Hit| &plan.chosen[hit.triplet as usize];
        let company = has_company(hits.iter().map(Hit::place), Hit::steps(window, AGREEING_CENTS));
        for (at, (hit, has_company)) in hits.iter().zip(company).enumerate() {
            if !has_company && triplet(hit).odds <= self.best.least || spent[at] {
                continue;
            }
            let before = hits[..at].iter().rev().take(NEIGHBOURS);
            let first = at - before.take_while(|other| hit.after(other) <= window).count();
            let after = hits[at..].iter().take(NEIGHBOURS + 1);
            let end = at + after.take_while(|other| other.after(hit) <= window).count();
            let in_tune = |other: &Hit| (other.shift() - hit.shift()).abs() <= AGREEING_CENTS;

            self.round += 1;
            let (leader, mut votes) = (self.vote(triplet(hit), hit, hit), Votes::new());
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
            if votes.promise() > self.best.least {
                self.best.push(votes.tally(self.change, start, hit.centre()));
            }
        }
    }

    #[inline]
    fn vote(&self, triplet: &Chosen, hit: &Hit, leader: &Hit) -> Vote {
        let (query, tempo) = (triplet.time, hit.tempo());
        let track = hit.after(leader) + (query - self.centre) * tempo;
        Vote { query, track, tempo, shift: hit.shift() }
    }
}

/// A hit as a pair of times. The track's is counted from the centre of the hit that leads.
struct Vote {
    query: f32,
    track: f32,
    tempo: f32,
    shift: f32,
}

impl Vote {
    #[inline]
    fn agrees_with(&self, other: &Self, drift: f32) -> bool {
        let (apart, tempo) = (other.query - self.query, 0.5 * (self.tempo + other.tempo));
        ((other.tempo - self.tempo).abs() <= AGREEING_TEMPO)
            & ((other.track - self.track - apart * tempo).abs()
                <= AGREEING_FRAMES + drift * apart.abs())
    }
}

/// Weighted sums over the votes for one alignment.
#[derive(Default)]
struct Votes {
    count: f32,
    best_odds: f32,
    query: f32,
    track: f32,
    tempo: f32,
    shift: f32,
    query_squared: f32,
    product: f32,
}

impl Votes {
    fn new() -> Self {
        Self { best_odds: f32::MIN, ..Self::default() }
    }

    #[inline]
    fn add(&mut self, vote: &Vote, weight: f32, odds: f32) {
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
    fn tally(&self, change: Change, start: u64, origin: f64) -> Tally {
        /// Frames squared: how much the hits' own tempos count against the line through them.
        const RIDGE: f32 = 600.0;
        let [pivot, track, tempo, shift] =
            [self.query, self.track, self.tempo, self.shift].map(|sum| sum / self.count);
        let spread = (self.query_squared - self.query * pivot).max(0.0);
        let slope = (self.product - self.query * track + RIDGE * tempo) / (spread + RIDGE);
        let (tempo, shift) = change.constrain(slope.clamp(tempo - 0.1, tempo + 0.1), shift);
        let warp = Warp { offset: origin + f64::from(track - pivot * tempo), tempo, shift };
        Tally { promise: self.promise(), start, warp, pivot, votes: self.count }
    }
}

/// Keeps the `most` promising tallies.
struct Best {
    most: usize,
    tallies: Vec<Tally>,
    /// No tally that promises this little can be among them.
    least: f32,
}

impl Best {
    fn push(&mut self, tally: Tally) {
        self.tallies.push(tally);
        if self.tallies.len() >= 2 * self.most {
            self.prune();
        }
    }

    fn prune(&mut self) {
        if self.tallies.len() > self.most {
            let by_promise = |a: &Tally, b: &Tally| b.promise.total_cmp(&a.promise);
            self.least = self.tallies.select_nth_unstable_by(self.most, by_promise).1.promise;
            self.tallies.truncate(self.most);
        }
    }

    fn finish(mut self) -> Vec<Tally> {
        self.prune();
        self.tallies
    }
}
