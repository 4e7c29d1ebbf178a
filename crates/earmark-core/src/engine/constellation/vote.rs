//! From postings to nominations: hits that imply the same alignment vote together.

use super::change::{Change, Warp};
use super::key::{self, Reach, SPAN_ERROR};
use super::plan::{Chosen, Plan};
use crate::dsp::math::{CENTS_PER_NEPER, exp};
use crate::index::{Index, Segment, StoredTrack};

/// Frames added to a hit's time, so that it is positive when the query starts before the track.
const BIAS: f32 = 8192.0;
/// Steps in a frame of a hit's time, in a cent of its shift, and in its tempo.
const TIME_STEPS: f32 = 4.0;
const SHIFT_STEPS: f32 = 4.0;
const TEMPO_STEPS: f32 = 16384.0;
/// A hit is compared with this many on each side, which keeps a crowd from being quadratic.
const NEIGHBOURS: usize = 48;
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

#[derive(Debug, Clone, Copy, Default)]
struct Hit {
    /// The segment's time at the centre of the query, if this hit is true.
    centre: u32,
    triplet: u32,
    shift: i16,
    tempo: u16,
}

/// An alignment that hits have voted for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Nomination<'a> {
    pub track: StoredTrack<'a>,
    pub change: Change,
    pub warp: Warp,
    /// The query's frame around which the votes came, where the warp is best known.
    pub pivot: f32,
    pub votes: f32,
}

/// A nomination whose track has not been looked up: its warp is in the segment's time.
#[derive(Clone, Copy)]
struct Tally {
    promise: f32,
    segment: u32,
    warp: Warp,
    pivot: f32,
    votes: f32,
}

/// Scans for the plan's triplets, and returns the `most` promising alignments, in index order.
pub(super) fn nominate<'a>(
    plan: &Plan,
    reach: Reach,
    frames: f32,
    index: &'a Index,
    most: usize,
) -> Vec<Nomination<'a>> {
    let anchors = plan.chosen.iter().map(|triplet| triplet.anchor as usize + 1).max().unwrap_or(0);
    let mut ballot = Ballot {
        plan,
        reach,
        centre: frames / 2.0,
        best: Best { most, tallies: Vec::new(), least: f32::MIN },
        voted: vec![0; anchors],
        round: 0,
    };
    let (mut hits, mut spare) = (Vec::new(), Vec::new());
    for (number, segment) in (0..).zip(index.segments()) {
        hits.clear();
        ballot.collect(segment, &mut hits);
        sort_by_centre(&mut hits, &mut spare);
        ballot.count(&hits, number);
    }
    let mut tallies = ballot.best.finish();
    let position = |tally: &Tally| (tally.warp.track_frame(tally.pivot) + 0.5) as u32;
    tallies.sort_unstable_by_key(|tally| (tally.segment, position(tally)));
    let nomination = |tally: Tally| {
        let Tally { segment, mut warp, pivot, votes, .. } = tally;
        let track = index.track_at(&index.segments()[segment as usize], position(&tally))?;
        warp.offset -= f64::from(track.start);
        Some(Nomination { track, change: reach.change, warp, pivot, votes })
    };
    tallies.into_iter().filter_map(nomination).collect()
}

struct Ballot<'a> {
    plan: &'a Plan,
    reach: Reach,
    /// The query's middle frame.
    centre: f32,
    best: Best,
    /// For each anchor, the last round in which it voted.
    voted: Vec<u32>,
    round: u32,
}

impl Ballot<'_> {
    fn collect(&self, segment: &Segment, hits: &mut Vec<Hit>) {
        let (Plan { chosen, probes, owners }, Reach { change, nepers }) = (self.plan, self.reach);
        let widest_shift = if change.frees_pitch() { nepers * CENTS_PER_NEPER } else { 0.0 };
        let (slowest, fastest, stored_span) = (exp(-nepers), exp(nepers), key::stored_span());
        segment.scan(probes, |probe, entry| {
            let number = owners[probe];
            let triplet = &chosen[number as usize];
            let (shift, span) = (triplet.cents - key::stored_cents(&entry), stored_span(&entry));
            if shift.abs() > widest_shift + triplet.pitch_error + 3.0 {
                return;
            }
            let (tempo, shift) =
                change.constrain((span / triplet.span).clamp(slowest, fastest), shift);
            if change == Change::Speed
                && (span - triplet.span * tempo).abs() > SPAN_ERROR + 0.023 * span
            {
                return;
            }
            let ahead = ((self.centre - triplet.time) * tempo + BIAS) * TIME_STEPS + 0.5;
            hits.push(Hit {
                centre: entry.position * TIME_STEPS as u32 + ahead as u32,
                triplet: number,
                shift: (shift * SHIFT_STEPS) as i16,
                tempo: (tempo * TEMPO_STEPS) as u16,
            });
        });
    }

    /// The share of the time between two hits by which their tempos may mislead.
    fn drift(&self) -> f32 {
        match self.reach.change {
            Change::None | Change::Pitch => 0.0,
            Change::Speed => SPEED_DRIFT,
            Change::Tempo | Change::Both => TEMPO_DRIFT,
        }
    }

    /// Each hit that has not voted yet gathers those that agree with it.
    fn count(&mut self, hits: &[Hit], segment: u32) {
        let window = ((AGREEING_FRAMES + 1.7 * self.drift() * self.centre) * TIME_STEPS) as u32;
        let mut spent = vec![false; hits.len()];
        for (at, hit) in hits.iter().enumerate() {
            if spent[at] {
                continue;
            }
            let near = |other: &&Hit| other.centre.abs_diff(hit.centre) <= window;
            let before = hits[..at].iter().rev().take(NEIGHBOURS).take_while(near).count();
            let after = hits[at + 1..].iter().take(NEIGHBOURS).take_while(near).count();
            if before + after == 0 && self.triplet(hit).odds <= self.best.least {
                continue;
            }
            self.round += 1;
            let (leader, mut votes) = (self.vote(hit, hit), Votes::default());
            for other in at - before..=at + after {
                let vote = self.vote(&hits[other], hit);
                if leader.agrees_with(&vote, self.drift()) {
                    let triplet = *self.triplet(&hits[other]);
                    let last =
                        std::mem::replace(&mut self.voted[triplet.anchor as usize], self.round);
                    votes.add(&vote, if last == self.round { REPEAT } else { 1.0 }, triplet.odds);
                    spent[other] = true;
                }
            }
            if votes.promise() > self.best.least {
                let origin = f64::from(hit.centre) / f64::from(TIME_STEPS) - f64::from(BIAS);
                self.best.push(votes.tally(self.reach.change, segment, origin));
            }
        }
    }

    #[inline]
    fn triplet(&self, hit: &Hit) -> &Chosen {
        &self.plan.chosen[hit.triplet as usize]
    }

    #[inline]
    fn vote(&self, hit: &Hit, leader: &Hit) -> Vote {
        let (query, tempo) = (self.triplet(hit).time, f32::from(hit.tempo) * (1.0 / TEMPO_STEPS));
        let centre =
            hit.centre.wrapping_sub(leader.centre).cast_signed() as f32 * (1.0 / TIME_STEPS);
        let shift = f32::from(hit.shift) * (1.0 / SHIFT_STEPS);
        Vote { query, track: centre + (query - self.centre) * tempo, tempo, shift }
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
        ((other.shift - self.shift).abs() <= AGREEING_CENTS)
            & ((other.tempo - self.tempo).abs() <= AGREEING_TEMPO)
            & ((other.track - self.track - apart * tempo).abs()
                <= AGREEING_FRAMES + drift * apart.abs())
    }
}

/// Weighted sums over the votes for one alignment.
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

impl Default for Votes {
    fn default() -> Self {
        Self {
            count: 0.0,
            best_odds: f32::MIN,
            query: 0.0,
            track: 0.0,
            tempo: 0.0,
            shift: 0.0,
            query_squared: 0.0,
            product: 0.0,
        }
    }
}

impl Votes {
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

    /// `origin` is the segment's time from which the votes' are counted.
    fn tally(&self, change: Change, segment: u32, origin: f64) -> Tally {
        /// Frames squared: how much the hits' own tempos count against the line through them.
        const RIDGE: f32 = 600.0;
        let [pivot, track, tempo, shift] =
            [self.query, self.track, self.tempo, self.shift].map(|sum| sum / self.count);
        let spread = (self.query_squared - self.query * pivot).max(0.0);
        let slope = (self.product - self.query * track + RIDGE * tempo) / (spread + RIDGE);
        let (tempo, shift) = change.constrain(slope.clamp(tempo - 0.1, tempo + 0.1), shift);
        let warp = Warp { offset: origin + f64::from(track - pivot * tempo), tempo, shift };
        Tally { promise: self.promise(), segment, warp, pivot, votes: self.count }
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

/// A radix sort, but for few hits.
fn sort_by_centre(hits: &mut Vec<Hit>, spare: &mut Vec<Hit>) {
    const DIGIT_BITS: u32 = 11;
    if hits.len() < 500 {
        return hits.sort_by_key(|hit| hit.centre);
    }
    let bits = u32::BITS - hits.iter().fold(1, |all, hit| all | hit.centre).leading_zeros();
    let width = bits.div_ceil(bits.div_ceil(DIGIT_BITS));
    spare.resize(hits.len(), Hit::default());
    for shift in (0..bits).step_by(width as usize) {
        let digit =
            |hit: &Hit| (hit.centre >> shift & ((1 << width) - 1)) as usize % (1 << DIGIT_BITS);
        let mut next = [0u32; 1 << DIGIT_BITS];
        hits.iter().for_each(|hit| next[digit(hit)] += 1);
        next[..1 << width]
            .iter_mut()
            .fold(0, |start, count| start + std::mem::replace(count, start));
        for hit in hits.iter() {
            spare[next[digit(hit)] as usize] = *hit;
            next[digit(hit)] += 1;
        }
        std::mem::swap(hits, spare);
    }
}
