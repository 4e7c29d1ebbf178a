//! The scan: each posting that a triplet finds is a hit, which implies an alignment.

use std::ops::Range;

use bytemuck::Zeroable;
use multiversion::multiversion;

use super::change::ChangeKind;
use super::key::{self, Reach, SPAN_ERROR, STORED_CENTS_ERROR, STORED_SPAN_ERROR};
use super::plan::LookupPlan;
use crate::dsp::math::{CENTS_PER_NEPER, exp, truncated};
use crate::index::{EachBatch, IndexEntry, MAX_BATCH, Segment};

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
pub(super) struct TripletHit {
    /// The timeline's time at the centre of the query, if this hit is true.
    centre: u32,
    /// Its number in the plan.
    pub triplet: u32,
    shift: i16,
    tempo: u16,
}

impl TripletHit {
    /// The same hit on a timeline on which its posting is at frame `position`. It is divided into
    /// stretches of 2^`bits` frames, and this gives the hit's stretch and the hit within it.
    #[inline(always)]
    pub fn placed(self, position: u64, bits: u32) -> (usize, Self) {
        let centre = position * TIME_STEPS as u64 + u64::from(self.centre);
        let bits = bits + 2;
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
/// and some at a time: the position of a posting, and a hit that is not yet [placed](TripletHit::placed).
pub(super) fn scan(
    plan: &LookupPlan,
    probes: Range<usize>,
    segment: &Segment,
    each: EachBatch<'_, TripletHit>,
) {
    let owners = &plan.owners[probes.clone()];
    let mut batch = HitBatch::zeroed();
    let mut hits = [(0, TripletHit::default()); MAX_BATCH];
    segment.scan_in_batches(&plan.probes[probes], &mut |found| {
        batch.fill(found, owners, plan);
        align(&mut batch, found.len(), plan);
        let count = batch.fitting_hits(found, owners, &mut hits);
        each(&hits[..count]);
    });
}

/// Postings on their way to being hits, a field at a time so that vectors can work on them.
#[derive(Clone, Copy, Zeroable)]
struct HitBatch {
    time: [f32; MAX_BATCH],
    span: [f32; MAX_BATCH],
    pitch_error: [f32; MAX_BATCH],
    stored_span: [f32; MAX_BATCH],
    /// Cents from the posting's anchor to the triplet's.
    moved: [f32; MAX_BATCH],
    /// 1 if the change that it implies is within reach. The fields of its [`TripletHit`] follow.
    fits: [u32; MAX_BATCH],
    centre: [u32; MAX_BATCH],
    shift: [i32; MAX_BATCH],
    tempo: [i32; MAX_BATCH],
}

impl HitBatch {
    /// Takes the postings that were `found`, each by a probe of one of the triplets in `owners`.
    #[inline(always)]
    fn fill(&mut self, found: &[(u32, IndexEntry)], owners: &[u32], plan: &LookupPlan) {
        let stored_span = key::stored_span();
        for (at, (probe, entry)) in (0..MAX_BATCH).zip(found) {
            let triplet = &plan.chosen[owners[*probe as usize] as usize];
            self.time[at] = triplet.time;
            self.span[at] = triplet.span;
            self.moved[at] = triplet.cents - key::stored_cents(entry);
            self.pitch_error[at] = triplet.pitch_error;
            self.stored_span[at] = stored_span(entry);
        }
    }

    /// Writes those that fit to the start of `hits`, and returns their number.
    #[inline(always)]
    fn fitting_hits(
        &self,
        found: &[(u32, IndexEntry)],
        owners: &[u32],
        hits: &mut [(u32, TripletHit); MAX_BATCH],
    ) -> usize {
        let mut count = 0;
        for (at, (probe, entry)) in (0..MAX_BATCH).zip(found) {
            let hit = TripletHit {
                centre: self.centre[at],
                triplet: owners[*probe as usize],
                shift: self.shift[at] as i16,
                tempo: self.tempo[at] as u16,
            };
            // The next hit overwrites one that does not fit, which needs no branch.
            hits[count] = (entry.position, hit);
            count += self.fits[at] as usize;
        }
        count
    }
}

/// Works out the alignments of the first `count` of `batch`.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn align(batch: &mut HitBatch, count: usize, plan: &LookupPlan) {
    // One loop for each kind of change, so that it has no branch on it.
    match plan.reach.change {
        ChangeKind::None => align_for(ChangeKind::None, batch, count, plan),
        ChangeKind::Speed => align_for(ChangeKind::Speed, batch, count, plan),
        ChangeKind::Pitch => align_for(ChangeKind::Pitch, batch, count, plan),
        ChangeKind::Tempo => align_for(ChangeKind::Tempo, batch, count, plan),
        ChangeKind::Both => align_for(ChangeKind::Both, batch, count, plan),
    }
}

#[inline(always)]
fn align_for(change: ChangeKind, batch: &mut HitBatch, count: usize, plan: &LookupPlan) {
    let LookupPlan { reach: Reach { nepers, .. }, frames, .. } = *plan;
    let widest_shift = if change.frees_pitch() { nepers * CENTS_PER_NEPER } else { 0.0 };
    let slowest = exp(-nepers);
    let fastest = exp(nepers);
    for at in 0..count.min(MAX_BATCH) {
        let moved = batch.moved[at];
        let span = batch.span[at];
        let stored_span = batch.stored_span[at];
        let (tempo, shift) =
            change.constrain((stored_span / span).max(slowest).min(fastest), moved);
        let fits = (moved.abs() <= widest_shift + batch.pitch_error[at] + STORED_CENTS_ERROR)
            & ((change != ChangeKind::Speed)
                | ((stored_span - span * tempo).abs()
                    <= SPAN_ERROR + STORED_SPAN_ERROR * stored_span));
        let ahead = ((frames / 2.0 - batch.time[at]) * tempo + BIAS) * TIME_STEPS + 0.5;
        batch.fits[at] = fits.into();
        batch.centre[at] = truncated(ahead).cast_unsigned();
        batch.shift[at] = truncated(shift * SHIFT_STEPS);
        batch.tempo[at] = truncated(tempo * TEMPO_STEPS);
    }
}

/// [`sort_by_centre`], in an order that does not depend on the order in which they were found.
pub(super) fn sort_fully(hits: &mut Vec<TripletHit>, spare: &mut Vec<TripletHit>) {
    sort_by_centre(hits, spare);
    for ties in hits.chunk_by_mut(|a, b| a.centre == b.centre).filter(|ties| ties.len() > 1) {
        ties.sort_unstable_by_key(|hit| (hit.triplet, hit.shift, hit.tempo));
    }
}

/// A radix sort, but for few hits.
pub(super) fn sort_by_centre(hits: &mut Vec<TripletHit>, spare: &mut Vec<TripletHit>) {
    const DIGIT_BITS: u32 = 11;
    /// Fewer hits are sorted sooner than the counters are cleared.
    const MIN_HITS: usize = 500;
    if hits.len() < MIN_HITS {
        return hits.sort_by_key(|hit| hit.centre);
    }
    let bits = u32::BITS - hits.iter().fold(1, |all, hit| all | hit.centre).leading_zeros();
    let passes = bits.div_ceil(DIGIT_BITS);
    let width = bits.div_ceil(passes);
    let digit = |hit: &TripletHit, pass: u32| {
        (hit.centre >> (pass * width) & ((1 << width) - 1)) as usize % (1 << DIGIT_BITS)
    };
    // Counting all digits together overlaps the waits for their counters.
    let mut counts = [[0u32; 1 << DIGIT_BITS]; 3];
    for hit in hits.iter() {
        (0..).zip(&mut counts).for_each(|(pass, counts)| counts[digit(hit, pass)] += 1);
    }
    spare.resize(hits.len(), TripletHit::default());
    for (pass, next) in (0..passes).zip(&mut counts) {
        // Each digit's count becomes the place of its next hit.
        let mut start = 0;
        for count in &mut next[..1 << width] {
            start += std::mem::replace(count, start);
        }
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
            let hit =
                |triplet| TripletHit { centre: rng.u32(..most), triplet, ..TripletHit::default() };
            let mut hits: Vec<_> = (0..5000).map(hit).collect();
            let mut plain = hits.clone();
            plain.sort_by_key(|hit| hit.centre);
            sort_by_centre(&mut hits, &mut Vec::new());
            assert!(hits.iter().zip(&plain).all(|(a, b)| a.triplet == b.triplet));
        }
    }

    /// The centre, shift and tempo that posting number `at` implies, if its change is within reach.
    fn plain_alignment(batch: &HitBatch, at: usize, plan: &LookupPlan) -> Option<(u32, i32, i32)> {
        let Reach { change, nepers } = plan.reach;
        let moved = batch.moved[at];
        let span = batch.span[at];
        let stored_span = batch.stored_span[at];
        let stretch = (stored_span / span).clamp(exp(-nepers), exp(nepers));
        let (tempo, shift, reach) = match change {
            ChangeKind::None => (1.0, 0.0, 0.0),
            ChangeKind::Speed => (exp(moved / CENTS_PER_NEPER), moved, nepers),
            ChangeKind::Pitch => (1.0, moved, nepers),
            ChangeKind::Tempo => (stretch, 0.0, 0.0),
            ChangeKind::Both => (stretch, moved, nepers),
        };
        if moved.abs() > reach * CENTS_PER_NEPER + batch.pitch_error[at] + STORED_CENTS_ERROR {
            return None;
        }
        let span_error = (stored_span - span * tempo).abs();
        if change == ChangeKind::Speed && span_error > SPAN_ERROR + STORED_SPAN_ERROR * stored_span
        {
            return None;
        }
        let centre = ((plan.frames / 2.0 - batch.time[at]) * tempo + BIAS) * TIME_STEPS;
        Some((centre.round() as u32, (shift * SHIFT_STEPS) as i32, (tempo * TEMPO_STEPS) as i32))
    }

    #[test]
    fn a_batch_is_aligned_as_each_posting_is_alone() {
        const COUNT: usize = MAX_BATCH - 3;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut batch = HitBatch::zeroed();
        for at in 0..COUNT {
            batch.time[at] = 300.0 * rng.f32();
            batch.span[at] = 10.0 + 70.0 * rng.f32();
            batch.stored_span[at] = batch.span[at] * (0.6 + 0.9 * rng.f32());
            batch.pitch_error[at] = 4.0 + 10.0 * rng.f32();
            batch.moved[at] = 900.0 * (2.0 * rng.f32() - 1.0).powi(3);
        }
        for change in ChangeKind::ALL {
            let plan = LookupPlan::new(&[], 300.0, Reach { change, nepers: 0.35 }, 0.0, 1.0);
            align(&mut batch, COUNT, &plan);
            for at in 0..COUNT {
                let fast = (batch.centre[at], batch.shift[at], batch.tempo[at]);
                let fast = (batch.fits[at] == 1).then_some(fast);
                assert_eq!(fast, plain_alignment(&batch, at, &plan), "{change:?} at {at}");
            }
            assert!((20..COUNT as u32 - 10).contains(&batch.fits.iter().sum()), "{change:?}");
        }
    }
}
