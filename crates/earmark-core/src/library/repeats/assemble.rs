//! Puts the copies of an item's pieces together as its occurrences, and picks the cleanest.

use std::collections::BTreeMap;
use std::ops::Range;

use super::groups::{KeptFolders, MAX_GAP_SECONDS};
use super::item::{Occurrence, RepeatedItem};
use super::link::{length, map, median, middle};
use super::segments::Placement;
use super::timeline::{Peak, Timeline};

/// Edges are this far off at most.
const EDGE_ERROR_SECONDS: f64 = 0.5;
/// An airing that lacks no more than this at an end, in seconds and as a share, is taken to be whole
/// but hidden by talk.
const MAX_HIDDEN_SECONDS: f64 = 4.5;
const MAX_HIDDEN_SHARE: f64 = 0.4;
/// What a neper of added sound, and a change of speed, cost an occurrence beside its share of peaks.
const ADDED_SOUND_COST: f64 = 0.5;
const SPEED_COST: f64 = 5.0;
/// Levels are compared in parts of a second, or in this many.
const MAX_LEVEL_PARTS: usize = 600;

/// Pieces of one item that were aired in their order.
struct Airing {
    span: Range<f64>,
    /// From its first piece to its last, on the item's axis.
    part: Range<f64>,
    /// Its seconds for a second of that axis.
    stretch: f64,
    share: f64,
    is_whole: bool,
}

pub(super) fn items(
    timeline: &Timeline,
    placements: &[Placement],
    places: &KeptFolders,
) -> Vec<RepeatedItem> {
    let mut items = BTreeMap::<usize, Vec<Airing>>::new();
    for Placement { segment, span, share } in placements {
        let (item, part) = places[*segment].clone();
        let airings = items.entry(item).or_default();
        match airings.last_mut().filter(|last| last.goes_on(span, &part)) {
            Some(last) => (last.span.end, last.part.end) = (span.end, part.end),
            None => {
                let (span, stretch) = (span.clone(), length(span) / length(&part));
                airings.push(Airing { span, part, stretch, share: *share, is_whole: false });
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
        cleanest: cleanest(timeline, &airings, usual),
        track: None,
    }
}

/// The whole airing that agrees best with the others, has least added to it, and is at the usual
/// speed. With none that is whole, it is the longest.
fn cleanest(timeline: &Timeline, airings: &[Airing], usual_stretch: f64) -> usize {
    let whole: Vec<_> = (0..).zip(airings).filter(|(_, airing)| airing.is_whole).collect();
    let Some((_, first)) = whole.first() else {
        return highest((0..).zip(airings).map(|(number, airing)| (number, length(&airing.span))));
    };
    let parts = (length(&first.span) as usize).clamp(1, MAX_LEVEL_PARTS);
    let standard = levels(timeline, &first.span, parts);
    let at_one_gain = |(_, airing): &(usize, &Airing)| {
        let levels = levels(timeline, &airing.span, parts);
        let gain = median(levels.iter().zip(&standard).map(|(own, standard)| own - standard));
        levels.into_iter().map(|level| level - gain).collect()
    };
    let levels: Vec<Vec<f64>> = whole.iter().map(at_one_gain).collect();
    let usual: Vec<_> = (0..parts).map(|part| median(levels.iter().map(|it| it[part]))).collect();
    highest(whole.iter().zip(&levels).map(|((number, airing), levels)| {
        let added = levels.iter().zip(&usual).map(|(own, usual)| own - usual).fold(0.0, f64::max);
        let change = (airing.stretch / usual_stretch - 1.0).abs();
        (*number, airing.share - ADDED_SOUND_COST * added - SPEED_COST * change)
    }))
}

/// The mean level of the peaks in each of so many equal `parts` of `span`.
fn levels(timeline: &Timeline, span: &Range<f64>, parts: usize) -> Vec<f64> {
    let edge = |part: usize| span.start + length(span) * part as f64 / parts as f64;
    let mean =
        |peaks: &[Peak]| peaks.iter().map(Peak::nepers).sum::<f32>() / peaks.len().max(1) as f32;
    (0..parts).map(|part| mean(timeline.within(edge(part)..edge(part + 1))).into()).collect()
}

fn highest(scores: impl Iterator<Item = (usize, f64)>) -> usize {
    scores.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(number, _)| number)
}
