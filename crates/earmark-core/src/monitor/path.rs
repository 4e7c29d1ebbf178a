//! The best path through the alignments of one track.
//!
//! At each moment the track is either absent or at one of its alignments. A path gains the evidence
//! of the alignment that it is on, and pays for each time that it enters or leaves one in the middle
//! of the track. So a pause, a skip, a loop and a new start are all found in the same way, and a
//! repeated chorus does not draw the path away from an alignment that already explains it.

use std::ops::Range;

use earmark_support::span::Span;

use super::evidence::{self, Point, Trace};
use super::parameters::Parameters;

// Gains and costs are in nepers: logarithms of likelihood ratios.

/// The cost of entering or leaving a track anywhere but at its start or end. About half a second
/// that is clearly missing outweighs it, and many seconds that talk may have hidden do not.
const MID_TRACK_COST: f64 = 8.0;
/// A slot's gain grows only logarithmically beyond this. Two alignments that are both clear differ
/// by rounding, which must not pay for a jump between them.
const SATURATION: f64 = 4.0;
/// The cost of a slot in which the track has no features, so that a silence does not hold a path
/// for ever.
const EMPTY_SLOT_COST: f64 = 1.0;

/// A stretch of the source in which the path stays on one alignment.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Segment {
    /// The number of its trace.
    pub trace: usize,
    pub span: Range<f64>,
}

/// What a path may use.
pub(super) struct PathLimits<'a> {
    /// The audio that is known. A track may have played before it, and may go on after it.
    pub period: Range<f64>,
    /// Audio that stronger plays have explained.
    pub excluded: &'a [Range<f64>],
}

/// The segments of the best path through those `traces` that have these `numbers`, in time order.
pub(super) fn best_path(
    traces: &[&Trace],
    numbers: &[usize],
    limits: &PathLimits<'_>,
    params: Parameters,
) -> Vec<Segment> {
    let new_state = |&number: &usize| State::new(number, traces[number], limits, params);
    let states: Vec<_> = numbers.iter().filter_map(new_state).collect();
    let to_segment = |visit: Visit| {
        let state = &states[visit.state];
        Segment { trace: state.trace, span: state.span(visit.slots, traces[state.trace], params) }
    };
    viterbi(&states).into_iter().map(to_segment).filter(|one| !one.span.is_empty()).collect()
}

/// One alignment, cut into slots of equal length that are numbered from the start of the source.
struct State {
    trace: usize,
    slots: Range<usize>,
    gains: Vec<f64>,
    /// The times at which entering and leaving cost nothing, if there are any.
    free_start: Option<f64>,
    free_end: Option<f64>,
}

impl State {
    fn new(
        number: usize,
        trace: &Trace,
        limits: &PathLimits<'_>,
        params: Parameters,
    ) -> Option<Self> {
        let possible = trace.track_extent().intersection(&limits.period);
        let span = possible.intersection(&trace.verified);
        if span.is_empty() {
            return None;
        }
        // Rounding lets one airing end in the slot before the one where the next starts.
        let first = (span.start / params.slot()).round() as usize;
        let end = ((span.end / params.slot()).round() as usize).max(first + 1);
        let slot_gain = |slot| {
            let seconds = slot_span(slot..slot + 1, params);
            let from = if slot == first { span.start } else { seconds.start };
            let to = if slot + 1 == end { span.end } else { seconds.end };
            gain(trace, from..to, limits, params)
        };
        Some(Self {
            trace: number,
            slots: first..end,
            gains: (first..end).map(slot_gain).collect(),
            free_start: (span.start == possible.start).then_some(span.start),
            free_end: (span.end == possible.end).then_some(span.end),
        })
    }

    fn free_start_at(&self, slot: usize) -> Option<f64> {
        self.free_start.filter(|_| slot == self.slots.start)
    }

    fn free_end_at(&self, end_slot: usize) -> Option<f64> {
        self.free_end.filter(|_| end_slot == self.slots.end)
    }

    /// The seconds of some slots. An edge in the middle of the track is moved to the feature where
    /// the evidence turns.
    fn span(&self, slots: Range<usize>, trace: &Trace, params: Parameters) -> Range<f64> {
        let rough = slot_span(slots.clone(), params);
        let around = |time: f64| trace.points_in(&(time..time).widened(params.slot())).iter();
        let first_heard = || turning_point(around(rough.start).rev(), params);
        let last_heard = || turning_point(around(rough.end), params);
        let start = self.free_start_at(slots.start).or_else(first_heard).unwrap_or(rough.start);
        start..self.free_end_at(slots.end).or_else(last_heard).unwrap_or(rough.end)
    }
}

fn slot_span(slots: Range<usize>, params: Parameters) -> Range<f64> {
    slots.start as f64 * params.slot()..slots.end as f64 * params.slot()
}

fn gain(trace: &Trace, slot: Range<f64>, limits: &PathLimits<'_>, params: Parameters) -> f64 {
    let middle = slot.start.midpoint(slot.end);
    let is_in = |spans: &[Range<f64>]| spans.iter().any(|span| span.contains(&middle));
    if is_in(limits.excluded) {
        return f64::NEG_INFINITY;
    }
    let points = trace.points_in(&slot);
    if points.is_empty() {
        return -EMPTY_SLOT_COST;
    }
    let nepers = evidence::presence(points, params);
    SATURATION * (nepers / SATURATION).asinh() - params.chance_per_slot()
}

/// The time of the point at which the sum of the weights is highest, if it is ever above zero.
fn turning_point<'a>(points: impl Iterator<Item = &'a Point>, params: Parameters) -> Option<f64> {
    let mut sum = 0.0;
    let mut highest = 0.0;
    let mut time = None;
    for point in points {
        sum += params.presence(point);
        if sum > highest {
            highest = sum;
            time = Some(point.time);
        }
    }
    time
}

/// Consecutive slots that a path spends in one state.
#[derive(Clone)]
struct Visit {
    state: usize,
    slots: Range<usize>,
    /// The visit before it on the path, as a place in the list of all visits.
    previous: Option<usize>,
}

/// The best path that is in one state at the current slot.
#[derive(Clone)]
struct OpenPath {
    total: f64,
    entered: usize,
    previous: Option<usize>,
}

/// Viterbi's algorithm. Every jump goes through the absent state, so a slot costs one step for each
/// alignment rather than one for each pair of them.
fn viterbi(states: &[State]) -> Vec<Visit> {
    let Some(all_slots) = states
        .iter()
        .map(|state| state.slots.clone())
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
    else {
        return Vec::new();
    };
    let cost = |free: Option<f64>| if free.is_some() { 0.0 } else { MID_TRACK_COST };
    let never_entered = OpenPath { total: f64::NEG_INFINITY, entered: 0, previous: None };
    let mut open_paths = vec![never_entered; states.len()];
    let mut visits = Vec::new();
    // The best path on which the track is absent at the current slot.
    let mut absent_total = 0.0;
    let mut last_visit = None;
    for slot in all_slots {
        let current = || states.iter().enumerate().filter(|(_, state)| state.slots.contains(&slot));
        for (number, state) in current() {
            let path = &mut open_paths[number];
            let entering = absent_total - cost(state.free_start_at(slot));
            if entering > path.total {
                *path = OpenPath { total: entering, entered: slot, previous: last_visit };
            }
            path.total += state.gains[slot - state.slots.start];
        }
        for (number, state) in current() {
            let OpenPath { total, entered, previous } = open_paths[number];
            let leaving = total - cost(state.free_end_at(slot + 1));
            if leaving > absent_total {
                absent_total = leaving;
                last_visit = Some(visits.len());
                visits.push(Visit { state: number, slots: entered..slot + 1, previous });
            }
        }
    }
    let backwards = std::iter::successors(last_visit, |&place| visits[place].previous);
    let mut path: Vec<_> = backwards.map(|place| visits[place].clone()).collect();
    path.reverse();
    path
}
