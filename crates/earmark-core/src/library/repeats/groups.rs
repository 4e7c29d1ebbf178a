//! Decides which segments are pieces of one item.
//!
//! Two that always come together are. If each also comes alone, they are two items. If only one
//! comes alone, it is either a cut-down of both or an item of its own, such as an ident that happened
//! to precede every airing of an advert. Their audio, lengths and counts decide that.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_support::span::Span;

use super::episodes::{EpisodeCopies, holders};
use super::harmony::{CONTEXT_SECONDS, MIN_MUSIC_SIMILARITY, self_similarity, similarity};
use super::link::map;
use super::neighbours::{FIRST, SECOND, SegmentPair, pairs};
use super::segments::Segments;
use super::timeline::PeakTimeline;

/// Of different songs, 0.2% are more similar than this, and 70% of the halves of one.
const SAME_MUSIC_SIMILARITY: f32 = 0.55;
/// Unless the music shows it, a cut-down has at least this share of the length of what was cut…
const MIN_CUT_DOWN_SHARE: f64 = 0.2;
/// …and is aired at most this many times as often as the whole.
const MAX_CUT_DOWN_RATIO: usize = 3;

/// Where a segment belongs.
#[derive(Debug, Clone)]
pub(super) struct PlaceInItem {
    pub item: usize,
    /// On the item's own axis of time.
    pub span: Range<f64>,
}

/// The place of each segment.
pub(super) fn places(
    timeline: &PeakTimeline,
    segments: &Segments,
    episodes: &EpisodeCopies,
) -> Vec<PlaceInItem> {
    let mut groups = SegmentGroups::new(segments);
    let mut pairs = pairs(timeline, segments);
    // An intro is no cut-down of an episode that is there twice.
    let is_copy = |segment| episodes.are_copies(&holders(timeline, segments, segment));
    pairs.retain(|pair| is_copy(pair.segment(FIRST)) == is_copy(pair.segment(SECOND)));

    // By the segment that also comes alone, and its side.
    let mut one_sided = BTreeMap::<_, Vec<_>>::new();
    for pair in &pairs {
        match pair.alone {
            [0, 0] => groups.join(pair),
            [(1..), 0] => one_sided.entry((pair.segment(FIRST), FIRST)).or_default().push(pair),
            [0, (1..)] => one_sided.entry((pair.segment(SECOND), SECOND)).or_default().push(pair),
            _ => {}
        }
    }
    for ((_, side), candidates) in one_sided {
        // What leads into several things is a piece of none of them.
        let [pair] = candidates[..] else { continue };
        let is_cut_down = groups.is_spliced(pair, side, &pairs)
            || is_same_music(timeline, pair).unwrap_or_else(|| groups.is_likely_cut(pair, side));
        if is_cut_down {
            groups.join(pair);
        }
    }
    groups.places
}

/// `None` if their audio does not tell.
fn is_same_music(timeline: &PeakTimeline, pair: &SegmentPair) -> Option<bool> {
    let [first, second] = pair.example;
    let around_join = (first.span.end..second.span.start).widened(CONTEXT_SECONDS);
    let first = timeline.within(&first.span.intersection(&around_join));
    let second = timeline.within(&second.span.intersection(&around_join));
    let across = similarity(first, second);
    if across >= SAME_MUSIC_SIMILARITY {
        return Some(true);
    }
    let within = self_similarity(first).min(self_similarity(second));
    (within >= MIN_MUSIC_SIMILARITY && across < within / 2.0).then_some(false)
}

struct SegmentGroups {
    places: Vec<PlaceInItem>,
    /// The segments of each item.
    members: Vec<Vec<usize>>,
}

impl SegmentGroups {
    /// Each segment starts as an item of its own.
    fn new(segments: &Segments) -> Self {
        let firsts = segments.by_segment.iter().map(|copies| &copies[0]);
        let places = firsts.map(|it| PlaceInItem { item: it.segment, span: it.span.clone() });
        let members = (0..segments.by_segment.len()).map(|segment| vec![segment]);
        Self { places: places.collect(), members: members.collect() }
    }

    /// Whether the segment on one `side` of `pair`, where it lacks the other, is beside another piece
    /// of the other's item. A cut-down often joins the start of an advert to its end, however short.
    fn is_spliced(&self, pair: &SegmentPair, side: usize, all: &[SegmentPair]) -> bool {
        let other = pair.segment(1 - side);
        let own_pairs = all.iter().filter(|it| it.segment(side) == pair.segment(side));
        let mut beside =
            own_pairs.filter(|it| it.together >= pair.alone[side]).map(|it| it.segment(1 - side));
        beside.any(|it| it != other && self.places[it].item == self.places[other].item)
    }

    /// Whether lengths and counts make the segment on one `side` of `pair` a cut-down of both.
    fn is_likely_cut(&self, pair: &SegmentPair, side: usize) -> bool {
        let kept = self.seconds(pair.segment(side));
        let cut = self.seconds(pair.segment(1 - side));
        kept >= MIN_CUT_DOWN_SHARE * cut && pair.alone[side] <= MAX_CUT_DOWN_RATIO * pair.together
    }

    /// The length of all the pieces of the item that has `segment`.
    fn seconds(&self, segment: usize) -> f64 {
        let members = &self.members[self.places[segment].item];
        members.iter().map(|&member| self.places[member].span.length()).sum()
    }

    /// Moves the pieces of the second one's item onto the axis of the first one's.
    fn join(&mut self, pair: &SegmentPair) {
        let [first, second] = pair.example;
        let to = self.places[first.segment].clone();
        let from = self.places[second.segment].clone();
        if to.item == from.item {
            return;
        }
        let moved = |time| map(map(time, &from.span, &second.span), &first.span, &to.span);
        for member in std::mem::take(&mut self.members[from.item]) {
            let span = &self.places[member].span;
            let span = moved(span.start)..moved(span.end);
            self.places[member] = PlaceInItem { item: to.item, span };
            self.members[to.item].push(member);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, in_turn, music, segments, silence, speech, timeline};
    use super::*;

    /// The item of each segment. Each of the recordings holds `audio`, and then silence.
    fn items(audio: &MadeUpAudio, all: &[(f64, &[f64])]) -> Vec<usize> {
        let timeline = timeline(&[&in_turn(&[audio, &silence(500.0)]); 3]);
        let places = places(&timeline, &segments(all), &EpisodeCopies::default());
        places.iter().map(|place| place.item).collect()
    }

    /// Whether `first` and `second` are one item, if they are aired together twice, and `first` is
    /// also aired `alone` times without `second`.
    fn is_cut_down(first: &MadeUpAudio, second: &MadeUpAudio, alone: u8) -> bool {
        let mut starts = vec![0.0, 1000.0];
        starts.extend((0..alone).map(|number| 2100.0 + 40.0 * f64::from(number)));
        let seconds = first.seconds;
        let all: [(_, &[_]); 2] =
            [(seconds, &starts), (second.seconds, &[seconds, 1000.0 + seconds])];
        items(&in_turn(&[first, second]), &all) == [0, 0]
    }

    #[test]
    fn segments_that_always_come_together_are_one_item() {
        assert!(is_cut_down(&music(0, 1, 10.0), &music(1, 2, 10.0), 0));
    }

    #[test]
    fn speech_is_a_cut_down_unless_it_is_much_shorter_or_much_more_frequent() {
        assert!(is_cut_down(&speech(1, 10.0), &speech(2, 20.0), 6));
        assert!(!is_cut_down(&speech(1, 10.0), &speech(2, 20.0), 7));
        assert!(!is_cut_down(&speech(1, 3.0), &speech(2, 20.0), 1));
    }

    #[test]
    fn music_is_a_cut_down_of_the_same_music_only() {
        assert!(is_cut_down(&music(0, 1, 10.0), &music(0, 2, 20.0), 7));
        assert!(!is_cut_down(&music(0, 1, 10.0), &music(1, 2, 20.0), 1));
    }

    #[test]
    fn what_leads_into_several_things_is_a_piece_of_none() {
        let all: [(_, &[_]); 3] = [
            (10.0, &[100.0, 200.0, 1100.0, 1200.0]),
            (10.0, &[110.0, 1110.0]),
            (10.0, &[210.0, 1210.0]),
        ];
        assert_eq!(items(&silence(0.0), &all), [0, 1, 2]);
    }

    #[test]
    fn a_short_ending_belongs_to_the_advert_whose_cut_down_shares_it() {
        let all: [(_, &[_]); 3] = [
            (10.0, &[100.0, 1100.0, 2100.0]),
            (18.0, &[110.0, 1110.0]),
            (2.0, &[128.0, 1128.0, 2110.0]),
        ];
        assert_eq!(items(&silence(0.0), &all), [0, 0, 0]);
    }

    #[test]
    fn an_intro_is_no_cut_down_of_an_episode_that_is_there_twice() {
        let timeline = timeline(&[&silence(40.0); 3]);
        let segments = segments(&[(10.0, &[0.0, 1000.0, 2005.0]), (30.0, &[10.0, 1010.0])]);
        let places = places(&timeline, &segments, &EpisodeCopies::find(&timeline, &segments));
        assert_ne!(places[0].item, places[1].item);
    }
}
