//! Where a triplet is filed, and where to look for one that was heard imprecisely.
//!
//! A key is, from its top: the two intervals, the ratio of the delays, their sum (the span), and
//! the anchor's pitch. The first three survive any change, and a change moves the last two within
//! a range. Four of the measures are quantised finely: their cell goes into the key, and two more
//! bits of each into the detail.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::band::TOP_CENTS;
use super::change::ChangeKind;
use crate::dsp::math::{CENTS_PER_NEPER, exp, ln};
use crate::dsp::rank::Peak;
use crate::index::{DetailFilter, IndexEntry, Probe};

pub(super) const KEY_BITS: u32 = 27;

/// Fine steps in a cell.
const FINE: u32 = 4;
/// Three cells a semitone, with one centred on it, where most of music's intervals are.
const INTERVAL_CELL: f32 = 100.0 / 3.0;
pub(super) const INTERVAL_CELLS: u32 = 73;
/// Cents either way: a little over an octave.
pub(super) const MAX_INTERVAL: f32 = INTERVAL_CELL * INTERVAL_CELLS as f32 / 2.0;
const RATIO_CELLS: u32 = 16;
/// Frames.
const MIN_SPAN: f32 = 10.0;
pub(super) const SPAN_CELLS: u32 = 12;
const SPAN_STEPS_PER_NEPER: f32 = 5.45 * FINE as f32;
/// Cents. One cell is centred on each semitone of concert pitch.
const PITCH_CELL: f32 = 25.0;
const PITCH_CELLS: u32 = 256;
const PITCH_STEP: f32 = PITCH_CELL / FINE as f32;

/// How many frames damage moves one delay, and the sum of both.
const DELAY_ERROR: f32 = 1.0;
pub(super) const SPAN_ERROR: f32 = 2.7;

/// A sample reaches this many cents either way, which evens out the lumps at semitones.
const SAMPLE_REACH: f32 = 200.0;
const SAMPLED_CENTS: f32 = 2.0 * SAMPLE_REACH + PITCH_CELL;

const LOWER_INTERVAL_BITS: u8 = 0b1100_0000;
const UPPER_INTERVAL_BITS: u8 = 0b0011_0000;
const SPAN_BITS: u8 = 0b0000_1100;

/// Triplets have lower keys than this.
pub(super) const FIRST_SPARE_KEY: u32 =
    INTERVAL_CELLS * (INTERVAL_CELLS + 1) / 2 * RATIO_CELLS * SPAN_CELLS * PITCH_CELLS;

/// A peak of a zone, seen from the anchor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Arm {
    /// Frames.
    pub delay: f32,
    /// Cents.
    pub interval: f32,
}

impl Arm {
    pub fn new(anchor: &Peak, peak: &Peak) -> Self {
        let delay = (peak.quarter - anchor.quarter) as f32 / 4.0;
        Self { delay, interval: peak.cents - anchor.cents }
    }
}

#[inline]
fn interval_step(cents: f32) -> u32 {
    (((cents + MAX_INTERVAL) * (FINE as f32 / INTERVAL_CELL)) as u32).min(INTERVAL_CELLS * FINE - 1)
}

#[inline]
fn ratio_cell(delay: f32, span: f32) -> u32 {
    ((delay / span * RATIO_CELLS as f32) as u32).min(RATIO_CELLS - 1)
}

/// `nepers` above [`MIN_SPAN`].
#[inline]
fn span_step(nepers: f32) -> u32 {
    ((nepers * SPAN_STEPS_PER_NEPER) as u32).min(SPAN_CELLS * FINE - 1)
}

#[inline]
fn span_nepers(span: f32) -> f32 {
    ln(span.max(1.0) / MIN_SPAN)
}

#[inline]
pub(super) fn pitch_step(cents: f32) -> u32 {
    ((cents.min(TOP_CENTS) + PITCH_CELL / 2.0) * (1.0 / PITCH_STEP)) as u32
}

/// The key at the lowest pitch, for cells of the intervals that are in order.
#[inline]
fn row(lower: u32, upper: u32, ratio: u32, span: u32) -> u32 {
    (((upper * (upper + 1) / 2 + lower) * RATIO_CELLS + ratio) * SPAN_CELLS + span) * PITCH_CELLS
}

/// Arms are ordered by the cell of their interval, and within one cell by time.
#[inline]
fn is_in_order(cells: [u32; 2], arms: &[Arm; 2]) -> bool {
    (cells[0], arms[0].delay) <= (cells[1], arms[1].delay)
}

pub(super) fn entry(anchor: &Peak, mut arms: [Arm; 2]) -> IndexEntry {
    if !is_in_order(arms.map(|arm| interval_step(arm.interval) / FINE), &arms) {
        arms.reverse();
    }
    let [lower, upper] = arms.map(|arm| interval_step(arm.interval));
    let span = arms[0].delay + arms[1].delay;
    let ratio = ratio_cell(arms[0].delay, span);
    let span = span_step(span_nepers(span));
    let pitch = pitch_step(anchor.cents);
    IndexEntry {
        key: row(lower / FINE, upper / FINE, ratio, span / FINE) + pitch / FINE,
        detail: [lower, upper, span, pitch]
            .into_iter()
            .fold(0, |bits, step| bits * FINE + step % FINE) as u8,
        position: (anchor.quarter + 2) / 4,
    }
}

/// How far off [`stored_cents`] may be, and [`stored_span`] as a share.
pub(super) const STORED_CENTS_ERROR: f32 = PITCH_STEP / 2.0;
pub(super) const STORED_SPAN_ERROR: f32 = 0.5 / SPAN_STEPS_PER_NEPER;

/// The pitch of a stored triplet's anchor.
#[inline(always)]
pub(super) fn stored_cents(entry: &IndexEntry) -> f32 {
    let step = entry.key % PITCH_CELLS * FINE + u32::from(entry.detail) % FINE;
    (step as f32 + 0.5) * PITCH_STEP - PITCH_CELL / 2.0
}

/// Gives the span of stored triplets.
pub(super) fn stored_span() -> impl Fn(&IndexEntry) -> f32 + Copy {
    static SPANS: LazyLock<[f32; (SPAN_CELLS * FINE) as usize]> = LazyLock::new(|| {
        std::array::from_fn(|step| MIN_SPAN * exp((step as f32 + 0.5) / SPAN_STEPS_PER_NEPER))
    });
    let spans = &*SPANS;
    |entry| {
        let cell = entry.key / PITCH_CELLS % SPAN_CELLS;
        spans[(cell * FINE + u32::from(entry.detail & SPAN_BITS) / FINE) as usize]
    }
}

/// How far a search reaches.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reach {
    pub change: ChangeKind,
    /// The natural logarithm of the greatest factor of tempo and of pitch.
    pub nepers: f32,
}

/// A triplet of a query.
#[derive(Debug, Clone, Copy)]
pub(super) struct TripletShape {
    /// The anchor's pitch.
    pub cents: f32,
    /// The pitch error of the anchor, and of each arm.
    pub errors: [f32; 3],
    pub arms: [Arm; 2],
}

impl TripletShape {
    pub fn span(&self) -> f32 {
        self.arms[0].delay + self.arms[1].delay
    }

    /// The cells of its two intervals, and of its span.
    #[inline]
    pub fn cells(&self) -> [usize; 3] {
        let [a, b] = self.arms.map(|arm| interval_step(arm.interval));
        [a, b, span_step(span_nepers(self.span()))].map(|step| (step / FINE) as usize)
    }

    /// Appends the probes that find this triplet after any change within `reach`.
    pub fn probes(&self, reach: Reach, probes: &mut Vec<Probe>) {
        let span = self.span();
        let stretch = if reach.change.frees_tempo() || reach.change == ChangeKind::Speed {
            reach.nepers
        } else {
            0.0
        };
        let shortest = span_nepers(span - SPAN_ERROR);
        let longest = span_nepers(span + SPAN_ERROR);
        let spans = span_step(shortest - stretch)..=span_step(longest + stretch);
        for span_cell in cells(&spans) {
            let steps = within(&spans, span_cell);
            let mut least = 0.0;
            let mut most = 0.0;
            if reach.change.frees_pitch() {
                least = -reach.nepers;
                most = reach.nepers;
            }
            if reach.change == ChangeKind::Speed {
                // The stored span tells the tempo, and so the pitch.
                let edge =
                    |step: u8| (span_cell * FINE + u32::from(step)) as f32 / SPAN_STEPS_PER_NEPER;
                least = least.max(edge(*steps.start()) - longest);
                most = most.min(edge(*steps.end() + 1) - shortest);
            }
            let lowest = pitch_step(self.cents - most * CENTS_PER_NEPER - self.errors[0]) / FINE;
            let highest = pitch_step(self.cents - least * CENTS_PER_NEPER + self.errors[0]) / FINE;
            if lowest > highest {
                continue;
            }
            self.for_each_interval_cell(|[lower, upper], delay, filter| {
                let filter = filter.with(2, SPAN_BITS, steps.clone());
                for ratio in
                    ratio_cell(delay - DELAY_ERROR, span)..=ratio_cell(delay + DELAY_ERROR, span)
                {
                    let row = row(lower, upper, ratio, span_cell);
                    probes.push(Probe { first: row + lowest, last: row + highest, filter });
                }
            });
        }
    }

    /// Appends a few probes whose size tells how crowded the index is around this triplet.
    pub fn samples(&self, probes: &mut Vec<Probe>) {
        let span = self.span();
        let lowest = pitch_step(self.cents - SAMPLE_REACH) / FINE;
        let highest = pitch_step(self.cents + SAMPLE_REACH) / FINE;
        self.for_each_interval_cell(|[lower, upper], delay, filter| {
            let row =
                row(lower, upper, ratio_cell(delay, span), span_step(span_nepers(span)) / FINE);
            probes.push(Probe { first: row + lowest, last: row + highest, filter });
        });
    }

    /// About how many [`Self::samples`] it has, and what share of the postings in its cells of
    /// interval and span they would pass.
    #[inline]
    pub fn sample_size(&self) -> (f32, f32) {
        let a = 2.0 * self.interval_error(0) / INTERVAL_CELL;
        let b = 2.0 * self.interval_error(1) / INTERVAL_CELL;
        let step = 1.0 / FINE as f32;
        let pitches = SAMPLED_CENTS / TOP_CENTS;
        ((1.0 + a) * (1.0 + b), (a + step) * (b + step) * pitches / RATIO_CELLS as f32)
    }

    /// For a search within `reach`: about how many hits it gets for each posting that passes
    /// [`Self::samples`], and how many probes it makes for each of those.
    pub fn extent(&self, reach: Reach) -> (f32, f32) {
        let span = self.span();
        let ratios = 1.0 + 2.0 * DELAY_ERROR / span * RATIO_CELLS as f32;
        let spread = 2.0 * SPAN_ERROR / span + 1.0 / SPAN_STEPS_PER_NEPER;
        let narrow = 2.0 * self.errors[0] + PITCH_STEP;
        let wide = 2.0 * reach.nepers;
        let (cents, nepers, probed_nepers) = match reach.change {
            ChangeKind::None => (narrow, spread, spread),
            ChangeKind::Speed => (wide * CENTS_PER_NEPER, spread, spread + wide),
            ChangeKind::Pitch => (wide * CENTS_PER_NEPER, spread, spread),
            ChangeKind::Tempo => (narrow, spread + wide, spread + wide),
            ChangeKind::Both => (wide * CENTS_PER_NEPER, spread + wide, spread + wide),
        };
        let cells = |nepers: f32| nepers * SPAN_STEPS_PER_NEPER / FINE as f32;
        (ratios * cents / SAMPLED_CENTS * cells(nepers), ratios * (cells(probed_nepers) + 0.75))
    }

    /// Cents by which the interval of arm 0 or 1 may be off.
    #[inline]
    fn interval_error(&self, arm: usize) -> f32 {
        self.errors[arm + 1].max(self.errors[0])
    }

    /// The steps in which that interval may be stored.
    #[inline]
    fn interval_steps(&self, arm: usize) -> RangeInclusive<u32> {
        let interval = self.arms[arm].interval;
        let error = self.interval_error(arm);
        interval_step(interval - error)..=interval_step(interval + error)
    }

    /// Calls `each` with every pair of interval cells within error, in order; the delay of the
    /// first of them; and a filter on both intervals.
    #[inline]
    fn for_each_interval_cell(&self, mut each: impl FnMut([u32; 2], f32, DetailFilter)) {
        let steps = [self.interval_steps(0), self.interval_steps(1)];
        for a in cells(&steps[0]) {
            for b in cells(&steps[1]) {
                let cell = [a, b];
                let [lower, upper] = if is_in_order(cell, &self.arms) { [0, 1] } else { [1, 0] };
                let filter = DetailFilter::ANY
                    .with(0, LOWER_INTERVAL_BITS, within(&steps[lower], cell[lower]))
                    .with(1, UPPER_INTERVAL_BITS, within(&steps[upper], cell[upper]));
                each([cell[lower], cell[upper]], self.arms[lower].delay, filter);
            }
        }
    }
}

#[inline]
fn cells(steps: &RangeInclusive<u32>) -> std::ops::Range<u32> {
    steps.start() / FINE..steps.end() / FINE + 1
}

/// Those of `steps` that are in `cell`, counted from its start.
#[inline]
fn within(steps: &RangeInclusive<u32>, cell: u32) -> RangeInclusive<u8> {
    let start = cell * FINE;
    steps.start().saturating_sub(start) as u8..=(steps.end() - start).min(FINE - 1) as u8
}
