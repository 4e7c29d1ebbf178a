//! From links to segments: spans whose copies all hold the whole of them. A segment ends wherever
//! some of its copies part from the others, so it is an item or a piece of one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use earmark_support::span::Span;
use earmark_support::statistics::median;

use super::family::Family;
use super::link::{Link, LinkTable, middle, milliseconds};
use super::songs::is_one_piece;

/// Copies are counted at points this far apart.
const STEP_SECONDS: f64 = 0.5;
/// Anything shorter is a remnant between the uncertain edges of other segments.
const MIN_SEGMENT_SECONDS: f64 = 1.5;

/// One copy of a segment.
#[derive(Debug, Clone)]
pub(super) struct SegmentCopy {
    pub segment: usize,
    pub span: Range<f64>,
    /// Its pitch, in cents above the first copy's.
    pub shift: f32,
}

/// The copies of all segments.
pub(super) struct Segments {
    /// In time order.
    pub copies: Vec<SegmentCopy>,
    /// For each segment, its copies in time order. There is at least one.
    pub by_segment: Vec<Vec<SegmentCopy>>,
}

impl Segments {
    pub fn new(mut by_segment: Vec<Vec<SegmentCopy>>) -> Self {
        let by_time = |a: &SegmentCopy, b: &SegmentCopy| a.span.start.total_cmp(&b.span.start);
        by_segment.iter_mut().for_each(|copies| copies.sort_by(by_time));
        let mut copies = by_segment.concat();
        copies.sort_by(by_time);
        Self { copies, by_segment }
    }

    pub fn find(links: &[Link]) -> Self {
        let all = LinkTable::both_ways(links);
        let outer = links.iter().filter(|link| !is_inner_repeat(&all, link));
        let table = LinkTable::both_ways(outer);
        let mut taken = TakenSpans::default();
        let mut by_segment = Vec::new();
        for time in most_copied_first(&table) {
            if taken.free_around(time).is_none() {
                continue;
            }
            let family = Family::of(time, &table);
            if let Some(span) = free_span(&family, &taken) {
                by_segment.push(taken.take(&family, &span, by_segment.len()));
            }
        }
        Self::new(by_segment)
    }
}

/// Whether a link leads to the wrong bar or chorus of a piece, at either of its ends.
fn is_inner_repeat(all: &LinkTable, link: &Link) -> bool {
    has_rival(all, link) || has_rival(all, &link.reversed())
}

/// Whether a better link leads from the same place to another place in the same piece.
fn has_rival(all: &LinkTable, link: &Link) -> bool {
    let time = middle(&link.from);
    all.at(time).any(|rival| {
        rival.merit() > link.merit() && is_one_piece(all, link.map(time), rival.map(time))
    })
}

/// One time for each moment of audio that has copies. A segment must grow from where it has the
/// most, since it ends where any of them is lost. Among equals the longest segment comes first, since
/// a loop can give a moment its copies at the wrong bar.
fn most_copied_first(table: &LinkTable) -> impl Iterator<Item = f64> {
    let step_at = |time: f64| (time / STEP_SECONDS).round() as u32;
    let mut seen = HashSet::new();
    let mut counted = Vec::new();
    for link in &table.links {
        for step in step_at(link.from.start)..=step_at(link.from.end) {
            if seen.insert(step) {
                let family = Family::of(f64::from(step) * STEP_SECONDS, table);
                seen.extend(family.members.iter().map(|member| step_at(member.time)));
                let length = milliseconds(family.common_span().length());
                counted.push((Reverse((family.members.len(), length)), step));
            }
        }
    }
    counted.sort_unstable();
    counted.into_iter().map(|(_, step)| f64::from(step) * STEP_SECONDS)
}

/// The part of the family's common span that other segments leave free in most of its members, if
/// that is enough for a segment.
fn free_span(family: &Family, taken: &TakenSpans) -> Option<Range<f64>> {
    let members = family.members.iter();
    let free: Vec<_> =
        members.filter_map(|it| Some(it.relative(&taken.free_around(it.time)?))).collect();
    let usually_free =
        median(free.iter().map(|span| span.start))?..-median(free.iter().map(|span| -span.end))?;
    let span = family.common_span().intersection(&usually_free);
    (free.len() >= 2 && span.length() >= MIN_SEGMENT_SECONDS).then_some(span)
}

/// The spans that segments have, by their starts in milliseconds.
#[derive(Default)]
struct TakenSpans(BTreeMap<i64, Range<f64>>);

impl TakenSpans {
    fn free_around(&self, time: f64) -> Option<Range<f64>> {
        let start = self.0.range(..milliseconds(time)).next_back().map_or(0.0, |(_, it)| it.end);
        let end = self.0.range(milliseconds(time)..).next().map_or(f64::MAX, |(_, it)| it.start);
        (start <= time).then_some(start..end)
    }

    /// Gives `segment` a copy at each member that is still free.
    fn take(&mut self, family: &Family, span: &Range<f64>, segment: usize) -> Vec<SegmentCopy> {
        let mut copies = Vec::new();
        for member in &family.members {
            if self.free_around(member.time).is_some() {
                let span = member.absolute(span);
                self.0.insert(milliseconds(span.start), span.clone());
                copies.push(SegmentCopy { segment, span, shift: member.shift });
            }
        }
        copies
    }
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{link, rounded};
    use super::*;

    fn spans(links: &[Link]) -> Vec<Vec<Range<i32>>> {
        let spans = |copies: &Vec<SegmentCopy>| copies.iter().map(|it| rounded(&it.span)).collect();
        Segments::find(links).by_segment.iter().map(spans).collect()
    }

    #[test]
    fn the_part_with_the_most_copies_is_a_segment_and_the_rest_is_another() {
        let links = [link(1000.0, 0.0, 30.0), link(2000.0, 20.0, 10.0)];
        assert_eq!(spans(&links), [vec![20..30, 1020..1030, 2000..2010], vec![0..20, 1000..1020]]);
    }

    #[test]
    fn a_remnant_of_a_second_is_no_segment() {
        let links = [link(1000.0, 0.0, 21.0), link(2000.0, 0.0, 10.0), link(3000.0, 11.0, 10.0)];
        assert_eq!(spans(&links).len(), 2);
    }

    #[test]
    fn a_link_to_the_wrong_chorus_is_ignored() {
        let links = [link(1000.0, 0.0, 100.0), link(1060.0, 20.0, 15.0)];
        let all = LinkTable::both_ways(&links);
        assert_eq!(links.map(|link| is_inner_repeat(&all, &link)), [false, true]);
    }

    #[test]
    fn a_moment_whose_copy_is_at_the_wrong_bar_does_not_start_the_segment() {
        // Talk hides the first second of the third airing, whose last 4 s are like its first.
        let links = [link(1000.0, 0.0, 10.0), link(2001.0, 1.0, 9.0), link(2006.0, 1000.0, 4.0)];
        assert_eq!(spans(&links), [[0..10, 1000..1010, 2000..2010]]);
    }
}
