//! Segments that follow each other, and how often each also comes alone.

use std::collections::BTreeMap;

use earmark_support::statistics::median;

use super::link::map;
use super::segments::{SegmentCopy, Segments};
use super::timeline::PeakTimeline;

/// Pieces of an item follow each other within this…
pub(super) const MAX_PIECE_GAP_SECONDS: f64 = 3.0;
/// …and always after the same time, to within this.
const MAX_GAP_ERROR_SECONDS: f64 = 0.2;
/// A copy that ends this near to the end of its recording may have been cut off.
const CUT_OFF_SECONDS: f64 = 1.0;

/// The places in a [`SegmentPair`]'s arrays.
pub(super) const FIRST: usize = 0;
pub(super) const SECOND: usize = 1;

/// Two segments that follow each other.
pub(super) struct SegmentPair<'a> {
    /// One place where they do.
    pub example: [&'a SegmentCopy; 2],
    /// How often they do.
    pub together: usize,
    /// How often each comes without the other.
    pub alone: [usize; 2],
}

impl SegmentPair<'_> {
    pub fn segment(&self, side: usize) -> usize {
        self.example[side].segment
    }
}

pub(super) fn pairs<'a>(timeline: &PeakTimeline, segments: &'a Segments) -> Vec<SegmentPair<'a>> {
    let mut examples = BTreeMap::<_, Vec<_>>::new();
    for (first, second) in segments.copies.iter().zip(segments.copies.iter().skip(1)) {
        if second.span.start - first.span.end <= MAX_PIECE_GAP_SECONDS {
            examples.entry([first.segment, second.segment]).or_default().push([first, second]);
        }
    }
    examples.retain(|[first, second], _| first != second);
    examples.into_values().filter_map(|examples| pair(timeline, segments, examples)).collect()
}

fn pair<'a>(
    timeline: &PeakTimeline,
    segments: &Segments,
    mut examples: Vec<[&'a SegmentCopy; 2]>,
) -> Option<SegmentPair<'a>> {
    let gap = |[first, second]: &[&SegmentCopy; 2]| {
        let standard = &segments.by_segment[first.segment][0].span;
        map(second.span.start, &first.span, standard) - standard.end
    };
    let usual_gap = median(examples.iter().map(gap))?;
    examples.retain(|example| (gap(example) - usual_gap).abs() <= MAX_GAP_ERROR_SECONDS);
    let example = *examples.first()?;
    let together = examples.len();
    let alone = std::array::from_fn(|side| {
        count_alone(timeline, &segments.by_segment[example[side].segment], side, together)
    });
    Some(SegmentPair { example, together, alone })
}

/// How many `copies`, of the segment on one `side` of a pair, lack the other segment. If most have
/// it, one that its recording cuts off does not count.
fn count_alone(
    timeline: &PeakTimeline,
    copies: &[SegmentCopy],
    side: usize,
    together: usize,
) -> usize {
    let alone = copies.len().saturating_sub(together);
    if together < 2 || alone >= together {
        return alone;
    }
    let is_cut_off = |SegmentCopy { span, .. }: &&SegmentCopy| {
        let recording = timeline.span_at(span.start);
        let room =
            if side == FIRST { recording.end - span.end } else { span.start - recording.start };
        room < CUT_OFF_SECONDS
    };
    alone.saturating_sub(copies.iter().filter(is_cut_off).count())
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{segments, silent_timeline};
    use super::*;

    /// `together` and `alone` of the one pair that two segments of 10 s make, in recordings of 100 s.
    fn counts(first: &[f64], second: &[f64]) -> (usize, [usize; 2]) {
        let segments = segments(&[(10.0, first), (10.0, second)]);
        let pairs = pairs(&silent_timeline(3, 100.0), &segments);
        (pairs[0].together, pairs[0].alone)
    }

    #[test]
    fn segments_are_together_only_after_their_usual_gap() {
        assert_eq!(counts(&[20.0, 1020.0, 2020.0], &[30.0, 1030.0, 2030.0]), (3, [0, 0]));
        assert_eq!(counts(&[20.0, 1020.0, 2020.0], &[30.0, 1030.0, 2031.0]), (2, [1, 1]));
    }

    #[test]
    fn a_copy_that_its_recording_cuts_off_is_not_alone() {
        assert_eq!(counts(&[20.0, 1020.0, 2020.0], &[30.0, 1030.0]), (2, [1, 0]));
        assert_eq!(counts(&[20.0, 1020.0, 2090.0], &[30.0, 1030.0]), (2, [0, 0]));
    }
}
