//! The scan: each posting that a triplet finds is a hit, which implies an alignment.

use std::ops::Range;

use super::change::Change;
use super::key::{self, Reach, SPAN_ERROR, STORED_CENTS_ERROR, STORED_SPAN_ERROR};
use super::plan::Plan;
use crate::dsp::math::{CENTS_PER_NEPER, exp};
use crate::index::Segment;

/// Frames added to a hit's time, so that it is positive when the query starts before the track.
const BIAS: f32 = 8192.0;
/// Steps in a frame of a hit's time, in a cent of its shift, and in its tempo.
const TIME_STEPS: f32 = 4.0;
const SHIFT_STEPS: f32 = 4.0;
const TEMPO_STEPS: f32 = 16384.0;
/// A plan's costs are estimates. This many hits is many times any budget, and only a
/// catalogue of test tones or endless loops gets there.
const MAX_HITS: usize = 1 << 22;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Hit {
    /// The timeline's time at the centre of the query, if this hit is true.
    centre: u32,
    /// Its number in the plan.
    pub triplet: u32,
    shift: i16,
    tempo: u16,
}

impl Hit {
    /// The timeline's frame at the centre of the query.
    pub fn centre(&self) -> f64 {
        f64::from(self.centre) / f64::from(TIME_STEPS) - f64::from(BIAS)
    }

    /// How many frames its centre is after that of `other`.
    #[inline]
    pub fn after(&self, other: &Self) -> f32 {
        self.centre.wrapping_sub(other.centre).cast_signed() as f32 * (1.0 / TIME_STEPS)
    }

    /// Its centre and its shift, as whole numbers.
    #[inline]
    pub fn place(&self) -> [i32; 2] {
        [self.centre.cast_signed(), self.shift.into()]
    }

    /// A distance in the units of [`Self::place`].
    pub fn steps(frames: f32, cents: f32) -> [i32; 2] {
        [(frames * TIME_STEPS) as i32, (cents * SHIFT_STEPS) as i32]
    }

    #[inline]
    pub fn shift(&self) -> f32 {
        f32::from(self.shift) * (1.0 / SHIFT_STEPS)
    }

    #[inline]
    pub fn tempo(&self) -> f32 {
        f32::from(self.tempo) * (1.0 / TEMPO_STEPS)
    }
}

/// The hits on one timeline: that of a segment, or of several end to end.
#[derive(Default)]
pub(super) struct Hits {
    hits: Vec<Hit>,
    spare: Vec<Hit>,
}

impl Hits {
    pub fn clear(&mut self) {
        self.hits.clear();
    }

    /// Adds and returns the hits of some of a plan's `probes` in `segment`, which starts at frame
    /// `start` of the timeline. They are in the order of the probes.
    pub fn collect(
        &mut self,
        plan: &Plan,
        probes: Range<usize>,
        segment: &Segment,
        start: u32,
    ) -> &[Hit] {
        let (before, place) = (self.hits.len(), (segment, start));
        // One scan for each kind of change, so that the loop has no branch on it.
        match plan.reach.change {
            Change::None => self.scan(plan, probes, place, || Change::None),
            Change::Speed => self.scan(plan, probes, place, || Change::Speed),
            Change::Pitch => self.scan(plan, probes, place, || Change::Pitch),
            Change::Tempo => self.scan(plan, probes, place, || Change::Tempo),
            Change::Both => self.scan(plan, probes, place, || Change::Both),
        }
        &self.hits[before..]
    }

    fn scan(
        &mut self,
        plan: &Plan,
        range: Range<usize>,
        (segment, start): (&Segment, u32),
        change: impl Fn() -> Change,
    ) {
        let Plan { reach: Reach { nepers, .. }, frames, chosen, .. } = plan;
        let (probes, owners) = (&plan.probes[range.clone()], &plan.owners[range]);
        let widest_shift = if change().frees_pitch() { nepers * CENTS_PER_NEPER } else { 0.0 };
        let (slowest, fastest, stored_span) = (exp(-nepers), exp(*nepers), key::stored_span());
        segment.scan(
            probes,
            #[inline(always)]
            |probe, entry| {
                let number = owners[probe];
                let triplet = &chosen[number as usize];
                let (moved, span) =
                    (triplet.cents - key::stored_cents(&entry), stored_span(&entry));
                let (tempo, shift) =
                    change().constrain((span / triplet.span).max(slowest).min(fastest), moved);
                let fits = (moved.abs() <= widest_shift + triplet.pitch_error + STORED_CENTS_ERROR)
                    & (change() != Change::Speed
                        || (span - triplet.span * tempo).abs()
                            <= SPAN_ERROR + STORED_SPAN_ERROR * span);
                if fits && self.hits.len() < MAX_HITS {
                    let ahead = ((frames / 2.0 - triplet.time) * tempo + BIAS) * TIME_STEPS + 0.5;
                    self.hits.push(Hit {
                        centre: (start + entry.position) * TIME_STEPS as u32 + ahead as u32,
                        triplet: number,
                        shift: (shift * SHIFT_STEPS) as i16,
                        tempo: (tempo * TEMPO_STEPS) as u16,
                    });
                }
            },
        );
    }

    /// In the order of their centres.
    pub fn sorted(&mut self) -> &[Hit] {
        sort_by_centre(&mut self.hits, &mut self.spare);
        &self.hits
    }

    /// [`Self::sorted`], in an order that does not depend on the order in which they were added.
    pub fn fully_sorted(&mut self) -> &[Hit] {
        sort_by_centre(&mut self.hits, &mut self.spare);
        for ties in self.hits.chunk_by_mut(|a, b| a.centre == b.centre) {
            ties.sort_unstable_by_key(|hit| (hit.triplet, hit.shift, hit.tempo));
        }
        &self.hits
    }
}

/// A radix sort, but for few hits.
fn sort_by_centre(hits: &mut Vec<Hit>, spare: &mut Vec<Hit>) {
    const DIGIT_BITS: u32 = 11;
    if hits.len() < 500 {
        return hits.sort_by_key(|hit| hit.centre);
    }
    let bits = u32::BITS - hits.iter().fold(1, |all, hit| all | hit.centre).leading_zeros();
    let passes = bits.div_ceil(DIGIT_BITS);
    let width = bits.div_ceil(passes);
    let digit = |hit: &Hit, pass: u32| {
        (hit.centre >> (pass * width) & ((1 << width) - 1)) as usize % (1 << DIGIT_BITS)
    };
    // Counting all digits together overlaps the waits for their counters.
    let mut counts = [[0u32; 1 << DIGIT_BITS]; 3];
    for hit in hits.iter() {
        (0..).zip(&mut counts).for_each(|(pass, counts)| counts[digit(hit, pass)] += 1);
    }
    spare.resize(hits.len(), Hit::default());
    for (pass, next) in (0..passes).zip(&mut counts) {
        next[..1 << width]
            .iter_mut()
            .fold(0, |start, count| start + std::mem::replace(count, start));
        for hit in hits.iter() {
            let next = &mut next[digit(hit, pass)];
            spare[*next as usize] = *hit;
            *next += 1;
        }
        std::mem::swap(hits, spare);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_radix_sort_agrees_with_a_plain_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for most in [1, 3000, 1 << 22, u32::MAX] {
            let hit = |triplet| Hit { centre: rng.u32(..most), triplet, ..Hit::default() };
            let mut hits: Vec<_> = (0..5000).map(hit).collect();
            let mut plain = hits.clone();
            plain.sort_by_key(|hit| hit.centre);
            sort_by_centre(&mut hits, &mut Vec::new());
            assert!(hits.iter().zip(&plain).all(|(a, b)| a.triplet == b.triplet));
        }
    }
}
