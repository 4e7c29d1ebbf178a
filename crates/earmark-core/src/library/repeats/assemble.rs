//! Puts the copies of an item's pieces together as its occurrences, and picks the cleanest.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_support::span::{Span, union};
use earmark_support::statistics::median;

use super::groups::PlaceInItem;
use super::item::{ItemKind, Occurrence, RepeatedItem};
use super::link::middle;
use super::mixture::{EDGE_ERROR_SECONDS, Mixture, buried_parts};
use super::neighbours::MAX_PIECE_GAP_SECONDS;
use super::segments::Segments;
use super::timeline::PeakTimeline;

/// An airing that lacks no more than this at an end, in seconds and as a share, is taken to be whole
/// but hidden by talk.
const MAX_HIDDEN_SECONDS: f64 = 4.5;
const MAX_HIDDEN_SHARE: f64 = 0.4;
/// Buried parts that are closer than this are one: talk has pauses.
const MAX_TALK_PAUSE_SECONDS: f64 = 3.0;

/// Pieces of one item that were aired in their order.
struct ItemAiring {
    span: Range<f64>,
    /// From its first piece to its last, on the item's axis.
    part: Range<f64>,
    /// Its seconds for a second of that axis.
    stretch: f64,
    /// The seconds of that axis that its pieces have.
    heard: f64,
    mixture: Mixture,
    buried_parts: Vec<Range<f64>>,
    is_whole: bool,
}

/// The items, of an unknown kind. Their occurrences are in the order of the timeline.
pub(super) fn items(
    timeline: &PeakTimeline,
    segments: &Segments,
    places: &[PlaceInItem],
) -> Vec<RepeatedItem> {
    let mut items = BTreeMap::<usize, Vec<ItemAiring>>::new();
    for copy in &segments.copies {
        let place = &places[copy.segment];
        let piece = ItemAiring {
            span: copy.span.clone(),
            part: place.span.clone(),
            stretch: copy.span.length() / place.span.length(),
            heard: place.span.length(),
            mixture: Mixture::of(timeline, segments, copy),
            buried_parts: buried_parts(timeline, segments, copy),
            is_whole: false,
        };
        let airings = items.entry(place.item).or_default();
        match airings.last_mut() {
            Some(last) if last.goes_on_with(&piece) => last.append(&piece),
            _ => airings.push(piece),
        }
    }
    items.into_values().filter_map(|airings| item(timeline, airings)).collect()
}

impl ItemAiring {
    fn goes_on_with(&self, next: &Self) -> bool {
        middle(&next.part) > self.part.end
            && next.span.start - self.span.end <= MAX_PIECE_GAP_SECONDS
    }

    fn append(&mut self, next: &Self) {
        self.span.end = next.span.end;
        self.part.end = next.part.end;
        self.heard += next.heard;
        self.mixture += next.mixture;
        self.buried_parts.extend_from_slice(&next.buried_parts);
    }

    /// Extends it to the `whole` item if little is missing, and then cuts it to its `room`.
    fn complete(&mut self, whole: &Range<f64>, room: &Range<f64>) {
        let missing_before = self.part.start - whole.start;
        let missing_after = whole.end - self.part.end;
        let max_hidden = MAX_HIDDEN_SECONDS.min(MAX_HIDDEN_SHARE * whole.length());
        let is_spliced =
            self.part.length() * self.stretch - self.span.length() > 2.0 * EDGE_ERROR_SECONDS;
        if !is_spliced && missing_before.max(missing_after) <= max_hidden {
            let heard = self.span.clone();
            self.span.start -= missing_before * self.stretch;
            self.span.end += missing_after * self.stretch;
            let hidden = self.span.without([heard]).into_iter();
            self.buried_parts.extend(hidden.filter(|end| end.length() > 3.0 * EDGE_ERROR_SECONDS));
            self.part = whole.clone();
            let beyond = (room.start - self.span.start).max(self.span.end - room.end);
            self.is_whole = beyond <= EDGE_ERROR_SECONDS;
        }
        let span = self.span.intersection(room);
        self.part.start += (span.start - self.span.start) / self.stretch;
        self.span = span;
    }

    /// How much is added to it or taken from it. The cleanest airing has the least.
    fn damage(&self, whole: &Range<f64>, usual_stretch: f64) -> f64 {
        let missing = 1.0 - self.heard / whole.length();
        let speed_change = (usual_stretch / self.stretch - 1.0).abs();
        f64::from(!self.is_whole) + missing + speed_change + self.mixture.unshared_share()
    }
}

fn item(timeline: &PeakTimeline, mut airings: Vec<ItemAiring>) -> Option<RepeatedItem> {
    let whole = airings.iter().map(|airing| airing.part.clone()).reduce(|a, b| a.hull(&b))?;
    complete_all(timeline, &mut airings, &whole);
    airings.retain(|airing| !airing.span.is_empty());
    let usual_stretch = median(airings.iter().map(|airing| airing.stretch))?;
    let damage = |&number: &usize| airings[number].damage(&whole, usual_stretch);
    let occurrences = airings.iter().map(|it| occurrence(timeline, it, &whole, usual_stretch));
    Some(RepeatedItem {
        duration: whole.length() * usual_stretch,
        kind: ItemKind::Unknown,
        occurrences: occurrences.collect(),
        cleanest: (0..airings.len()).min_by(|a, b| damage(a).total_cmp(&damage(b)))?,
        track: None,
    })
}

/// Each airing stays within its recording, and between the airings before and after it.
fn complete_all(timeline: &PeakTimeline, airings: &mut [ItemAiring], whole: &Range<f64>) {
    let mut previous_end = 0.0;
    for number in 0..airings.len() {
        let next_start = airings.get(number + 1).map_or(f64::INFINITY, |next| next.span.start);
        let airing = &mut airings[number];
        let room = timeline.span_at(middle(&airing.span)).intersection(&(previous_end..next_start));
        airing.complete(whole, &room);
        previous_end = airing.span.end;
    }
}

fn occurrence(
    timeline: &PeakTimeline,
    airing: &ItemAiring,
    whole: &Range<f64>,
    usual_stretch: f64,
) -> Occurrence {
    let number = timeline.recording_at(airing.span.start);
    let recording = &timeline.recordings[number];
    let missing_before = if airing.is_whole { 0.0 } else { airing.part.start - whole.start };
    let in_recording = |part: &Range<f64>| {
        let part = part.intersection(&airing.span);
        (!part.is_empty()).then(|| [part.start, part.end].map(|time| time - recording.span.start))
    };
    let buried_parts = union(&airing.buried_parts, MAX_TALK_PAUSE_SECONDS);
    Occurrence {
        path: recording.path.clone(),
        start: airing.span.start - recording.span.start,
        end: airing.span.end - recording.span.start,
        partial: !airing.is_whole,
        offset: missing_before * usual_stretch,
        speed: usual_stretch / airing.stretch,
        buried: airing.mixture.is_buried(),
        buried_parts: buried_parts.iter().filter_map(in_recording).collect(),
        original: false,
        copy: false,
        recording: number,
    }
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{rounded, segments, silent_timeline};
    use super::*;

    /// The span of each occurrence, and whether it is partial. The `pieces` make one item, in their
    /// order, and lie in a recording of 500 s.
    fn occurrences(pieces: &[(f64, &[f64])]) -> Vec<(Range<i32>, bool)> {
        let mut places = Vec::<PlaceInItem>::new();
        for (seconds, _) in pieces {
            let start = places.last().map_or(0.0, |place| place.span.end);
            places.push(PlaceInItem { item: 0, span: start..start + seconds });
        }
        let items = items(&silent_timeline(1, 500.0), &segments(pieces), &places);
        items[0].occurrences.iter().map(|it| (rounded(&(it.start..it.end)), it.partial)).collect()
    }

    #[test]
    fn an_airing_that_lacks_a_little_of_its_end_is_whole() {
        assert_eq!(occurrences(&[(17.0, &[0.0, 100.0]), (3.0, &[17.0])])[1], (100..120, false));
        assert_eq!(occurrences(&[(14.0, &[0.0, 100.0]), (6.0, &[14.0])])[1], (100..114, true));
        assert_eq!(occurrences(&[(3.0, &[0.0, 100.0]), (3.0, &[3.0])])[1], (100..103, true));
    }

    #[test]
    fn an_airing_that_lacks_its_middle_is_partial() {
        let found = occurrences(&[(10.0, &[0.0, 100.0]), (15.0, &[10.0]), (5.0, &[25.0, 110.0])]);
        assert_eq!(found, [(0..30, false), (100..115, true)]);
    }

    #[test]
    fn an_airing_ends_with_its_recording_or_where_the_next_one_starts() {
        let found = occurrences(&[(17.0, &[0.0, 17.0, 483.0]), (3.0, &[34.0])]);
        assert_eq!(found, [(0..17, true), (17..37, false), (483..500, true)]);
    }
}
