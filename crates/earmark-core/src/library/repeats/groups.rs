//! Decides which segments are pieces of one item.
//!
//! Two that always come together are. If each also comes alone, they are two items. If only one
//! comes alone, it is either a cut-down of both or an item of its own, such as an ident that happened
//! to precede every airing of an advert. Their sound, lengths and counts decide that.

use std::collections::BTreeMap;
use std::ops::Range;

use super::harmony::{CONTEXT_SECONDS, self_similarity, similarity};
use super::link::{length, map, median};
use super::segments::Placement;
use super::timeline::Timeline;

/// Pieces of an item follow each other within this…
pub(super) const MAX_GAP_SECONDS: f64 = 3.0;
/// …and always after the same time, to within this.
const MAX_GAP_ERROR_SECONDS: f64 = 0.2;
/// A copy that ends this near to the end of its recording may have been cut off.
const CUT_OFF_SECONDS: f64 = 1.0;
/// Of different songs, 0.2% are more similar than this, and 70% of the halves of one.
const SAME_MUSIC_SIMILARITY: f32 = 0.55;
/// Speech is less similar to itself than this.
const MIN_MUSIC_SIMILARITY: f32 = 0.4;
/// Unless the music shows it, a cut-down has at least this share of the length of what was cut…
const MIN_CUT_DOWN_SHARE: f64 = 0.2;
/// …and is aired at most this many times as often as the whole.
const MAX_CUT_DOWN_RATIO: usize = 3;

/// For each segment: the number of its item, and its span on that item's own axis of time.
pub(super) type Places = Vec<(usize, Range<f64>)>;

/// Two segments that follow each other.
struct Pair<'a> {
    /// One place where they do.
    example: [&'a Placement; 2],
    /// How often they do.
    together: usize,
    /// How often each comes without the other.
    alone: [usize; 2],
}

pub(super) fn places(timeline: &Timeline, placements: &[Placement]) -> Places {
    let segments = placements.iter().map(|it| it.segment + 1).max().unwrap_or(0);
    let mut copies = vec![Vec::new(); segments];
    placements.iter().for_each(|it| copies[it.segment].push(it));
    let mut groups = Groups {
        places: (0..).zip(&copies).map(|(item, it)| (item, it[0].span.clone())).collect(),
        members: (0..segments).map(|segment| vec![segment]).collect(),
    };

    let mut cut_downs = BTreeMap::<_, Vec<_>>::new();
    let neighbours = neighbours(placements, &copies);
    for examples in neighbours.values() {
        let pair = Pair::new(timeline, examples, &copies);
        let is_always = pair.example.iter().all(|it| copies[it.segment].len() == pair.together);
        match pair.alone {
            [0, 0] if is_always || pair.is_same_music(timeline) != Some(false) => {
                groups.join(&pair)
            }
            [(1..), 0] => cut_downs.entry((pair.example[0].segment, 0)).or_default().push(pair),
            [0, (1..)] => cut_downs.entry((pair.example[1].segment, 1)).or_default().push(pair),
            _ => {}
        }
    }
    for ((_, side), pairs) in cut_downs {
        // What leads into several things is a piece of none of them.
        let [pair] = &pairs[..] else { continue };
        let [kept, cut] = [side, 1 - side].map(|side| groups.seconds(pair.example[side].segment));
        let is_likely = kept >= MIN_CUT_DOWN_SHARE * cut
            && pair.alone[side] <= MAX_CUT_DOWN_RATIO * pair.together;
        // A cut-down often joins the start of an advert to its end, however short that is.
        let [own, other] = [side, 1 - side].map(|side| pair.example[side].segment);
        let is_spliced = neighbours.iter().any(|(segments, examples)| {
            let beside = segments[1 - side];
            (segments[side] == own && examples.len() >= pair.alone[side])
                && (beside != other && groups.places[beside].0 == groups.places[other].0)
        });
        if is_spliced || pair.is_same_music(timeline).unwrap_or(is_likely) {
            groups.join(pair);
        }
    }
    groups.places
}

/// The places where one segment follows another, by those segments. It may follow after others
/// that are more frequent, as the verses of a song do around a chorus that a trailer also uses.
fn neighbours<'a>(
    placements: &'a [Placement],
    copies: &[Vec<&Placement>],
) -> BTreeMap<[usize; 2], Vec<[&'a Placement; 2]>> {
    let count = |placement: &Placement| copies[placement.segment].len();
    let mut neighbours = BTreeMap::<_, Vec<_>>::new();
    for run in placements.chunk_by(|a, b| b.span.start - a.span.end <= MAX_GAP_SECONDS) {
        for (number, first) in run.iter().enumerate() {
            let rest = &run[number + 1..];
            let peer = rest.iter().position(|it| count(it) <= count(first));
            let peer = peer.filter(|&at| at > 0 && count(&rest[at]) == count(first));
            for second in rest.first().into_iter().chain(peer.map(|at| &rest[at])) {
                if first.segment != second.segment {
                    let segments = [first.segment, second.segment];
                    neighbours.entry(segments).or_default().push([first, second]);
                }
            }
        }
    }
    neighbours
}

impl<'a> Pair<'a> {
    fn new(
        timeline: &Timeline,
        examples: &[[&'a Placement; 2]],
        copies: &[Vec<&Placement>],
    ) -> Self {
        let gap = |[first, second]: &[&Placement; 2]| {
            let standard = &copies[first.segment][0].span;
            map(second.span.start, &first.span, standard) - standard.end
        };
        let usual = median(examples.iter().map(gap));
        let mut examples = examples.to_vec();
        examples.retain(|it| (gap(it) - usual).abs() <= MAX_GAP_ERROR_SECONDS);
        let (example, together) = (examples[0], examples.len());
        let alone = [0, 1].map(|side| {
            let copies = &copies[example[side].segment];
            let alone = copies.len() - together;
            if together < 2 || alone >= together {
                return alone;
            }
            let is_cut_off = |Placement { span, .. }: &Placement| {
                let recording = timeline.span_at(span.start);
                [recording.end - span.end, span.start - recording.start][side] < CUT_OFF_SECONDS
            };
            alone.saturating_sub(copies.iter().filter(|it| is_cut_off(it)).count())
        });
        Self { example, together, alone }
    }

    /// `None` if their sound does not tell.
    fn is_same_music(&self, timeline: &Timeline) -> Option<bool> {
        let [first, second] = self.example.map(|it| &it.span);
        let first = timeline.within(first.start.max(first.end - CONTEXT_SECONDS)..first.end);
        let second = timeline.within(second.start..second.end.min(second.start + CONTEXT_SECONDS));
        let (across, within) =
            (similarity(first, second), self_similarity(first).min(self_similarity(second)));
        if across >= SAME_MUSIC_SIMILARITY {
            return Some(true);
        }
        (within >= MIN_MUSIC_SIMILARITY && across < within / 2.0).then_some(false)
    }
}

struct Groups {
    places: Places,
    /// The segments of each item.
    members: Vec<Vec<usize>>,
}

impl Groups {
    /// The length of all the pieces of the item that has `segment`.
    fn seconds(&self, segment: usize) -> f64 {
        let members = &self.members[self.places[segment].0];
        members.iter().map(|&member| length(&self.places[member].1)).sum()
    }

    /// Moves the pieces of the second one's item onto the axis of the first one's.
    fn join(&mut self, pair: &Pair) {
        let [first, second] = pair.example;
        let [(item, to), (other, from)] = pair.example.map(|it| self.places[it.segment].clone());
        if item == other {
            return;
        }
        let moved = |time| map(map(time, &from, &second.span), &first.span, &to);
        for member in std::mem::take(&mut self.members[other]) {
            let span = &self.places[member].1;
            self.places[member] = (item, moved(span.start)..moved(span.end));
            self.members[item].push(member);
        }
    }
}
