//! The scan: each posting that a triplet finds is a hit, which implies an alignment.

use std::ops::Range;

use bytemuck::Zeroable;
use multiversion::multiversion;

use super::change::Change;
use super::key::{self, Reach, SPAN_ERROR, STORED_CENTS_ERROR, STORED_SPAN_ERROR};
use super::plan::Plan;
use crate::dsp::math::{CENTS_PER_NEPER, exp, truncated};
use crate::index::{EachBatch, MAX_BATCH, Segment};

/// Frames added to a hit's time, so that it is positive when the query starts before the track.
const BIAS: f32 = 8192.0;
/// Steps in a frame of a hit's time, in a cent of its shift, and in its tempo.
const TIME_STEPS: f32 = 4.0;
const SHIFT_STEPS: f32 = 4.0;
const TEMPO_STEPS: f32 = 16384.0;
/// A plan's costs are estimates. This many hits is many times any budget, and only a
/// catalogue of test tones or endless loops gets there.
pub(super) const MAX_HITS: usize = 1 << 22;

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
    /// The same hit on a timeline on which its posting is at frame `position`. It is divided into
    /// stretches of 2^`bits` frames, and this gives the hit's stretch and the hit within it.
    #[inline(always)]
    pub fn placed(self, position: u64, bits: u32) -> (usize, Self) {
        let (centre, bits) = (position * TIME_STEPS as u64 + u64::from(self.centre), bits + 2);
        ((centre >> bits) as usize, Self { centre: (centre % (1 << bits)) as u32, ..self })
    }

    /// The timeline's frame at the centre of the query.
    pub fn centre(&self) -> f64 {
        f64::from(self.centre) / f64::from(TIME_STEPS) - f64::from(BIAS)
    }

    /// [`Self::centre`], rounded down.
    #[inline]
    pub fn frame(&self) -> i64 {
        i64::from(self.centre / TIME_STEPS as u32) - BIAS as i64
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

/// Calls `each` with the hits of some of a plan's `probes` in `segment`, in the order of the probes
/// and some at a time: the position of a posting, and a hit that is not yet [placed](Hit::placed).
pub(super) fn scan(plan: &Plan, probes: Range<usize>, segment: &Segment, each: EachBatch<'_, Hit>) {
    let (owners, mut batch) = (&plan.owners[probes.clone()], Batch::zeroed());
    let (stored_span, mut hits) = (key::stored_span(), [(0, Hit::default()); MAX_BATCH]);
    segment.scan_in_batches(&plan.probes[probes], &mut |found| {
        for (at, (probe, entry)) in (0..MAX_BATCH).zip(found) {
            let triplet = &plan.chosen[owners[*probe as usize] as usize];
            (batch.time[at], batch.span[at]) = (triplet.time, triplet.span);
            (batch.moved[at], batch.pitch_error[at]) =
                (triplet.cents - key::stored_cents(entry), triplet.pitch_error);
            batch.stored_span[at] = stored_span(entry);
        }
        align(&mut batch, found.len(), plan);
        let mut count = 0;
        for (at, (probe, entry)) in (0..MAX_BATCH).zip(found) {
            let (centre, triplet) = (batch.centre[at], owners[*probe as usize]);
            let (shift, tempo) = (batch.shift[at] as i16, batch.tempo[at] as u16);
            hits[count] = (entry.position, Hit { centre, triplet, shift, tempo });
            count += batch.fits[at] as usize;
        }
        each(&hits[..count]);
    });
}

/// Postings on their way to being hits, a field at a time so that vectors can work on them.
#[derive(Clone, Copy, Zeroable)]
struct Batch {
    time: [f32; MAX_BATCH],
    span: [f32; MAX_BATCH],
    pitch_error: [f32; MAX_BATCH],
    stored_span: [f32; MAX_BATCH],
    /// Cents from the posting's anchor to the triplet's.
    moved: [f32; MAX_BATCH],
    /// 1 if the change that it implies is within reach. The fields of its [`Hit`] follow.
    fits: [u32; MAX_BATCH],
    centre: [u32; MAX_BATCH],
    shift: [i32; MAX_BATCH],
    tempo: [i32; MAX_BATCH],
}

/// Works out the alignments of the first `count` of `batch`.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn align(batch: &mut Batch, count: usize, plan: &Plan) {
    // One loop for each kind of change, so that it has no branch on it.
    match plan.reach.change {
        Change::None => align_for(Change::None, batch, count, plan),
        Change::Speed => align_for(Change::Speed, batch, count, plan),
        Change::Pitch => align_for(Change::Pitch, batch, count, plan),
        Change::Tempo => align_for(Change::Tempo, batch, count, plan),
        Change::Both => align_for(Change::Both, batch, count, plan),
    }
}

#[inline(always)]
fn align_for(change: Change, batch: &mut Batch, count: usize, plan: &Plan) {
    let Plan { reach: Reach { nepers, .. }, frames, .. } = *plan;
    let widest_shift = if change.frees_pitch() { nepers * CENTS_PER_NEPER } else { 0.0 };
    let (slowest, fastest) = (exp(-nepers), exp(nepers));
    for at in 0..count.min(MAX_BATCH) {
        let (moved, span, stored_span) = (batch.moved[at], batch.span[at], batch.stored_span[at]);
        let (tempo, shift) =
            change.constrain((stored_span / span).max(slowest).min(fastest), moved);
        let fits = (moved.abs() <= widest_shift + batch.pitch_error[at] + STORED_CENTS_ERROR)
            & ((change != Change::Speed)
                | ((stored_span - span * tempo).abs()
                    <= SPAN_ERROR + STORED_SPAN_ERROR * stored_span));
        let ahead = ((frames / 2.0 - batch.time[at]) * tempo + BIAS) * TIME_STEPS + 0.5;
        (batch.fits[at], batch.centre[at]) = (fits.into(), truncated(ahead).cast_unsigned());
        (batch.shift[at], batch.tempo[at]) =
            (truncated(shift * SHIFT_STEPS), truncated(tempo * TEMPO_STEPS));
    }
}

/// [`sort_by_centre`], in an order that does not depend on the order in which they were found.
pub(super) fn sort_fully(hits: &mut Vec<Hit>, spare: &mut Vec<Hit>) {
    sort_by_centre(hits, spare);
    for ties in hits.chunk_by_mut(|a, b| a.centre == b.centre).filter(|ties| ties.len() > 1) {
        ties.sort_unstable_by_key(|hit| (hit.triplet, hit.shift, hit.tempo));
    }
}

/// A radix sort, but for few hits.
pub(super) fn sort_by_centre(hits: &mut Vec<Hit>, spare: &mut Vec<Hit>) {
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
