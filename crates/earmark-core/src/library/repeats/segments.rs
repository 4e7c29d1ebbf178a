//! From links to segments: stretches whose copies all hold the whole of them. A segment ends
//! wherever some of its copies part from the others, so it is an item or a piece of one.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::family::{Family, Member};
use super::link::{Link, LinkTable, median, middle, milliseconds};
use super::songs::{is_one_piece, is_one_stretch};
use super::timeline::Timeline;

/// Copies are counted at points this far apart.
const STEP_SECONDS: f64 = 0.5;
const MIN_SEGMENT_SECONDS: f64 = 1.5;

/// One copy of a segment.
pub(super) struct Placement {
    pub segment: usize,
    pub span: Range<f64>,
    /// Its pitch, in cents above the first copy's.
    pub shift: f32,
}

/// The copies of all segments, in time order. Segments are numbered from 0.
pub(super) fn placements(timeline: &Timeline, links: &[Link]) -> Vec<Placement> {
    let all = LinkTable::both_ways(links.iter());
    let table =
        LinkTable::both_ways(links.iter().filter(|link| !is_inner_repeat(timeline, &all, link)));
    let (mut taken, mut placements, mut segment) = (Taken::default(), Vec::new(), 0);
    for time in most_copied_first(timeline, &table) {
        if taken.free_around(time).is_none() {
            continue;
        }
        let family = Family::of(time, timeline, &table);
        let free: Vec<_> = (family.members.iter())
            .filter_map(|member| Some((member, member.relative(&taken.free_around(member.time)?))))
            .collect();
        let before =
            family.reach(|span| -span.start).min(median(free.iter().map(|it| -it.1.start)));
        let after = family.reach(|span| span.end).min(median(free.iter().map(|it| it.1.end)));
        if free.len() < 2 || before + after < MIN_SEGMENT_SECONDS {
            continue;
        }
        for (&Member { time, stretch, shift }, _) in free {
            // In a loop that was not recognised, copies overlap.
            if taken.free_around(time).is_some() {
                let span = time - before * stretch..time + after * stretch;
                taken.0.insert(milliseconds(span.start), span.clone());

                placements.push(Placement { segment, span, shift });
            }
        }
        segment += 1;
    }
    placements.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
    placements
}

/// Whether a link shows only what repeats inside a piece that is itself repeated. It may join two
/// places in that piece, or lead to one of them when a better link leads to the other.
fn is_inner_repeat(timeline: &Timeline, all: &LinkTable, link: &Link) -> bool {
    let has_rival = |link: &Link| {
        let time = middle(&link.from);
        all.at(time).any(|rival| {
            rival.merit() > link.merit()
                && rival.clear.contains(&time)
                && is_one_piece(timeline, all, &link.to, link.map(time), rival.map(time))
        })
    };
    is_one_stretch(all, middle(&link.to), middle(&link.from))
        || has_rival(link)
        || has_rival(&link.reversed())
}

/// One time for each moment of sound that has copies. A segment must grow from where it has the
/// most, since it ends where any of them is lost.
fn most_copied_first(timeline: &Timeline, table: &LinkTable) -> impl Iterator<Item = f64> {
    let step = |time: f64| (time / STEP_SECONDS).round() as u32;
    let (mut seen, mut counted) = (HashSet::new(), Vec::new());
    for link in &table.links {
        for number in step(link.from.start)..=step(link.from.end) {
            if seen.insert(number) {
                let members = Family::of(f64::from(number) * STEP_SECONDS, timeline, table).members;
                seen.extend(members.iter().map(|member| step(member.time)));
                counted.push((std::cmp::Reverse(members.len()), number));
            }
        }
    }
    counted.sort_unstable();
    counted.into_iter().map(|(_, number)| f64::from(number) * STEP_SECONDS)
}

/// The spans that segments have, by their starts.
#[derive(Default)]
struct Taken(BTreeMap<i64, Range<f64>>);

impl Taken {
    fn free_around(&self, time: f64) -> Option<Range<f64>> {
        let start = self.0.range(..milliseconds(time)).next_back().map_or(0.0, |(_, it)| it.end);
        let end = self.0.range(milliseconds(time)..).next().map_or(f64::MAX, |(_, it)| it.start);
        (start <= time).then_some(start..end)
    }
}
