//! Puts the copies of an item's pieces together as its occurrences, and picks the cleanest.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cleanest::{Candidate, cleanest};
use super::groups::{MAX_GAP_SECONDS, Places};
use super::item::{Occurrence, RepeatedItem};
use super::link::{length, map, median, middle, milliseconds};
use super::segments::Placement;
use super::timeline::Timeline;

/// Edges are this far off at most.
const EDGE_ERROR_SECONDS: f64 = 0.5;
/// An airing that lacks no more than this at an end, in seconds and as a share, is taken to be whole
/// but hidden by talk.
const MAX_HIDDEN_SECONDS: f64 = 4.5;
const MAX_HIDDEN_SHARE: f64 = 0.4;

/// Pieces of one item that were aired in their order.
struct Airing {
    span: Range<f64>,
    /// From its first piece to its last, on the item's axis.
    part: Range<f64>,
    /// Its seconds for a second of that axis.
    stretch: f64,
    /// The segment of its first piece, and the pitch of that among its copies.
    pitch: (usize, f32),
    is_whole: bool,
}

pub(super) fn items(
    timeline: &Timeline,
    placements: &[Placement],
    places: &Places,
) -> Vec<RepeatedItem> {
    let mut items = BTreeMap::<usize, Vec<Airing>>::new();
    for Placement { segment, span, shift } in placements {
        let (item, part) = places[*segment].clone();
        let airings = items.entry(item).or_default();
        match airings.last_mut().filter(|last| last.goes_on(span, &part)) {
            Some(last) => (last.span.end, last.part.end) = (span.end, part.end),
            None => {
                let (span, stretch) = (span.clone(), length(span) / length(&part));
                airings.push(Airing {
                    span,
                    part,
                    stretch,
                    pitch: (*segment, *shift),
                    is_whole: false,
                });
            }
        }
    }
    items.into_values().map(|airings| item(timeline, airings)).collect()
}

impl Airing {
    /// Whether the piece `part`, which is at `span`, belongs to this airing.
    fn goes_on(&self, span: &Range<f64>, part: &Range<f64>) -> bool {
        let (gap, skipped) = (span.start - self.span.end, part.start - self.part.end);
        let is_on_time = (gap - skipped * self.stretch).abs() <= EDGE_ERROR_SECONDS;
        middle(part) > self.part.end && (gap <= MAX_GAP_SECONDS || is_on_time)
    }

    /// Extends it to the `whole` item if little is missing, but never beyond its recording.
    fn complete(&mut self, whole: &Range<f64>, recording: &Range<f64>) {
        let missing = [self.part.start - whole.start, whole.end - self.part.end];
        let max_hidden = MAX_HIDDEN_SECONDS.min(MAX_HIDDEN_SHARE * length(whole));
        let is_spliced =
            length(&self.part) * self.stretch - length(&self.span) > 2.0 * EDGE_ERROR_SECONDS;
        if !is_spliced && missing.iter().all(|&seconds| seconds <= max_hidden) {
            self.span.start -= missing[0] * self.stretch;
            self.span.end += missing[1] * self.stretch;
            let beyond = (recording.start - self.span.start).max(self.span.end - recording.end);
            (self.part, self.is_whole) = (whole.clone(), beyond <= EDGE_ERROR_SECONDS);
        }
        let span = self.span.start.max(recording.start)..self.span.end.min(recording.end);
        self.part.start = map(span.start, &self.span, &self.part);
        self.span = span;
    }
}

fn item(timeline: &Timeline, mut airings: Vec<Airing>) -> RepeatedItem {
    let parts = airings.iter().map(|airing| airing.part.clone());
    let whole = parts.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default();
    airings.iter_mut().for_each(|it| it.complete(&whole, timeline.span_at(middle(&it.span))));
    let usual = median(airings.iter().map(|airing| airing.stretch));
    let occurrence = |airing: &Airing| {
        let recording = timeline.recording_at(airing.span.start);
        let source = &timeline.recordings[recording];
        Occurrence {
            path: source.path.clone(),
            start: airing.span.start - source.span.start,
            end: airing.span.end - source.span.start,
            partial: !airing.is_whole,
            offset: if airing.is_whole { 0.0 } else { (airing.part.start - whole.start) * usual },
            speed: usual / airing.stretch,
            recording,
        }
    };
    RepeatedItem {
        duration: length(&whole) * usual,
        occurrences: airings.iter().map(occurrence).collect(),
        cleanest: best(timeline, &airings, usual),
        track: None,
    }
}

/// The cleanest of the whole airings, or else the longest.
fn best(timeline: &Timeline, airings: &[Airing], usual_stretch: f64) -> usize {
    let mut numbers: Vec<_> = (0..airings.len()).filter(|&it| airings[it].is_whole).collect();
    let Some(&first) = numbers.first() else {
        return (0..airings.len())
            .max_by_key(|&it| milliseconds(length(&airings[it].span)))
            .unwrap_or(0);
    };
    // Pitches can be compared only between copies of one segment.
    numbers.retain(|&it| airings[it].pitch.0 == airings[first].pitch.0);
    let candidate = |&number: &usize| {
        let Airing { span, stretch, pitch, .. } = &airings[number];
        Candidate { span: span.clone(), shift: pitch.1, speed: usual_stretch / stretch }
    };
    numbers[cleanest(timeline, &numbers.iter().map(candidate).collect::<Vec<_>>())]
}
