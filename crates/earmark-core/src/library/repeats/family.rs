//! All copies of one moment of sound, found by following links.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use super::link::{Link, LinkTable, length, milliseconds};
use super::songs::is_one_piece;
use super::timeline::Timeline;

/// A link is followed only this far inside its edges, where it cannot belong to a neighbour.
const MARGIN_SECONDS: f64 = 0.4;
/// Two ways to one place end this near to each other.
const MAX_ERROR_SECONDS: f64 = 0.3;
/// Links that end within this of each other end at one edge, which talk hides in some airings.
const MAX_EDGE_STEP_SECONDS: f64 = 2.0;

pub(super) struct Family {
    pub members: Vec<Member>,
    /// The two members that each link joins, and its span relative to the moment.
    links: Vec<([usize; 2], Range<f64>)>,
}

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub time: f64,
    /// Its seconds for a second of the first member.
    pub stretch: f64,
    /// Its pitch, in cents above the first member's.
    pub shift: f32,
}

impl Member {
    pub fn relative(&self, span: &Range<f64>) -> Range<f64> {
        (span.start - self.time) / self.stretch..(span.end - self.time) / self.stretch
    }

    fn across(&self, link: &Link) -> Self {
        let stretch = self.stretch * length(&link.to) / link.seconds();
        Self { time: link.map(self.time), stretch, shift: self.shift + link.shift }
    }
}

impl Family {
    /// Long links are followed first, so that they decide which bar of a loop is the member.
    pub fn of(time: f64, timeline: &Timeline, table: &LinkTable) -> Self {
        let mut family = Self { members: Vec::new(), links: Vec::new() };
        let (mut numbers, mut ways, mut queue) = (BTreeMap::new(), Vec::new(), BinaryHeap::new());
        let mut new = Some(Member { time, stretch: 1.0, shift: 0.0 });
        loop {
            if let Some(member @ Member { time, .. }) = new.take() {
                let is_inside = |link: &&Link| {
                    let margin = (time - link.from.start).min(link.from.end - time);
                    margin >= MARGIN_SECONDS && link.clear.contains(&time)
                };
                for link in table.at(time).filter(is_inside) {
                    queue.push((milliseconds(link.seconds()), ways.len()));
                    ways.push((family.members.len(), link));
                }
                numbers.insert(milliseconds(time), family.members.len());
                family.members.push(member);
            }
            let Some((_, way)) = queue.pop() else { return family };
            let (from, link): (usize, &Link) = ways[way];
            let target = family.members[from].across(link);
            let at = milliseconds(target.time);
            let nearest = [numbers.range(..at).next_back(), numbers.range(at..).next()];
            let nearest = nearest.into_iter().flatten().map(|(_, &number)| number);
            let time_of = |number: usize| family.members[number].time;
            let is_target =
                |&number: &usize| (time_of(number) - target.time).abs() <= MAX_ERROR_SECONDS;
            let is_loop =
                |number| is_one_piece(timeline, table, &link.to, target.time, time_of(number));
            let to = match nearest.clone().find(is_target) {
                Some(number) => number,
                None if nearest.clone().any(is_loop) => continue,
                None => {
                    new = Some(target);
                    family.members.len()
                }
            };
            let source = family.members[from];
            family.links.push(([from, to], source.relative(&own_span(table, link, source.time))));
        }
    }

    /// How far all members stay the same, in the direction in which `reach` measures a span.
    pub fn reach(&self, reach: impl Fn(&Range<f64>) -> f64) -> f64 {
        let mut links: Vec<_> =
            self.links.iter().map(|(ends, span)| (*ends, reach(span))).collect();
        links.sort_by(|a, b| b.1.total_cmp(&a.1));
        // The links of a maximum spanning tree end just where the family falls apart.
        let mut parents: Vec<_> = (0..self.members.len()).collect();
        links.retain(|(ends, _)| {
            let [a, b] = ends.map(|mut member| {
                while parents[member] != member {
                    parents[member] = parents[parents[member]];
                    member = parents[member];
                }
                member
            });
            parents[a] = b;
            a != b
        });
        let nearest = links.chunk_by(|a, b| a.1 - b.1 < MAX_EDGE_STEP_SECONDS).next_back();
        let ends: Vec<f64> = nearest.unwrap_or_default().iter().map(|link| link.1).collect();
        // Talk shortens many links, and chance lengthens a few: take the farthest common end.
        let support = |first: usize| {
            ends[first..].partition_point(|end| ends[first] - end <= MAX_ERROR_SECONDS)
        };
        let most = (0..ends.len()).map(support).max().unwrap_or(0);
        let common = (0..ends.len()).find(|&first| 2 * support(first) >= most);
        common.map_or(0.0, |first| ends[first + support(first) / 4])
    }
}

/// The `from` of a link around `time`, without an unclear end that is clearly another item. When two
/// adverts are aired together at slightly different speeds, the first one's link runs on a little.
fn own_span(table: &LinkTable, link: &Link, time: f64) -> Range<f64> {
    let edge = |edge: f64, clear: f64| {
        let beyond = edge.midpoint(clear);
        let is_neighbour =
            |other: &Link| other.clear.contains(&beyond) && !other.from.contains(&time);
        let runs_on = (edge - clear).abs() > MARGIN_SECONDS && table.at(beyond).any(is_neighbour);
        if runs_on { clear } else { edge }
    };
    edge(link.from.start, link.clear.start)..edge(link.from.end, link.clear.end)
}
