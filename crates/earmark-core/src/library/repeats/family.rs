//! All copies of one moment of audio, found by following links.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use earmark_support::span::Span;

use super::link::{Link, LinkTable, milliseconds};
use super::songs::is_one_piece;

/// A link is followed only this far inside its edges, where it cannot belong to a neighbour.
const INSET_SECONDS: f64 = 0.4;
/// Two ways to one place end this near to each other.
const SAME_PLACE_SECONDS: f64 = 0.3;
/// Links that end within this of each other end at one edge, which talk hides in some airings.
const MAX_EDGE_STEP_SECONDS: f64 = 2.0;

#[derive(Default)]
pub(super) struct Family {
    pub members: Vec<FamilyMember>,
    /// The number of each member, by its time in milliseconds.
    numbers: BTreeMap<i64, usize>,
    ties: Vec<FamilyTie>,
}

/// One copy of the moment.
#[derive(Clone, Copy)]
pub(super) struct FamilyMember {
    pub time: f64,
    /// Its seconds for a second of the first member.
    pub stretch: f64,
    /// Its pitch, in cents above the first member's.
    pub shift: f32,
}

/// A link between two members.
struct FamilyTie {
    members: [usize; 2],
    /// Where the two are the same, in seconds from the moment.
    span: Range<f64>,
}

impl FamilyMember {
    /// A span around it, in the first member's seconds from the moment.
    pub fn relative(&self, span: &Range<f64>) -> Range<f64> {
        (span.start - self.time) / self.stretch..(span.end - self.time) / self.stretch
    }

    /// The opposite of [`Self::relative`].
    pub fn absolute(&self, span: &Range<f64>) -> Range<f64> {
        self.time + span.start * self.stretch..self.time + span.end * self.stretch
    }

    fn across(&self, link: &Link) -> Self {
        let stretch = self.stretch * link.to.length() / link.seconds();
        Self { time: link.map(self.time), stretch, shift: self.shift + link.shift }
    }
}

/// The links that are still to be followed, each from a member. Long ones come first, so that they
/// decide which bar of a loop is the member.
#[derive(Default)]
struct LinkQueue<'a> {
    links: Vec<(usize, &'a Link)>,
    by_length: BinaryHeap<(i64, usize)>,
}

impl<'a> LinkQueue<'a> {
    fn add(&mut self, member: usize, time: f64, table: &'a LinkTable) {
        for link in table.at(time) {
            if link.from.widened(-INSET_SECONDS).contains(&time) {
                self.by_length.push((milliseconds(link.seconds()), self.links.len()));
                self.links.push((member, link));
            }
        }
    }

    fn pop(&mut self) -> Option<(usize, &'a Link)> {
        self.by_length.pop().map(|(_, number)| self.links[number])
    }
}

impl Family {
    pub fn of(time: f64, table: &LinkTable) -> Self {
        let mut family = Self::default();
        let mut queue = LinkQueue::default();
        queue.add(family.add(FamilyMember { time, stretch: 1.0, shift: 0.0 }), time, table);
        while let Some((from, link)) = queue.pop() {
            let source = family.members[from];
            let target = source.across(link);
            let is_target =
                |&(_, time): &(usize, f64)| (time - target.time).abs() <= SAME_PLACE_SECONDS;
            let is_loop = |(_, time)| is_one_piece(table, target.time, time);
            let known = family.neighbours(target.time).find(is_target);
            let to = match known {
                Some((number, _)) => number,
                None if family.neighbours(target.time).any(is_loop) => continue,
                None => {
                    let number = family.add(target);
                    queue.add(number, target.time, table);
                    number
                }
            };
            let span = source.relative(&link.from);
            family.ties.push(FamilyTie { members: [from, to], span });
        }
        family
    }

    /// Where all members are the same, in seconds from the moment.
    pub fn common_span(&self) -> Range<f64> {
        -self.reach(|span| -span.start)..self.reach(|span| span.end)
    }

    fn add(&mut self, member: FamilyMember) -> usize {
        self.numbers.insert(milliseconds(member.time), self.members.len());
        self.members.push(member);
        self.members.len() - 1
    }

    /// The numbers and times of the members just before and just after `time`.
    fn neighbours(&self, time: f64) -> impl Iterator<Item = (usize, f64)> {
        let before = self.numbers.range(..milliseconds(time)).next_back();
        let after = self.numbers.range(milliseconds(time)..).next();
        before.into_iter().chain(after).map(|(_, &number)| (number, self.members[number].time))
    }

    /// How far all members stay the same, in the direction in which `reach` measures a span.
    fn reach(&self, reach: impl Fn(&Range<f64>) -> f64) -> f64 {
        let mut ties: Vec<_> = self.ties.iter().collect();
        ties.sort_by(|a, b| reach(&b.span).total_cmp(&reach(&a.span)));
        // The ties of a maximum spanning tree end just where the family falls apart.
        let mut parents: Vec<_> = (0..self.members.len()).collect();
        ties.retain(|tie| join_trees(&mut parents, tie.members));
        let ends: Vec<_> = ties.iter().map(|tie| reach(&tie.span)).collect();
        let nearest_edge = ends.chunk_by(|a, b| a - b < MAX_EDGE_STEP_SECONDS).next_back();
        nearest_edge.map_or(0.0, common_end)
    }
}

/// Joins the trees of two members, and says whether they were apart.
fn join_trees(parents: &mut [usize], members: [usize; 2]) -> bool {
    let first = root(parents, members[0]);
    let second = root(parents, members[1]);
    parents[first] = second;
    first != second
}

fn root(parents: &mut [usize], mut member: usize) -> usize {
    while parents[member] != member {
        parents[member] = parents[parents[member]];
        member = parents[member];
    }
    member
}

/// The edge that `ends` show, which are in falling order. Talk shortens many links and chance
/// lengthens a few, so it is the farthest end that has half as much support as any.
fn common_end(ends: &[f64]) -> f64 {
    let support =
        |first: usize| ends[first..].partition_point(|end| ends[first] - end <= SAME_PLACE_SECONDS);
    let most = (0..ends.len()).map(support).max().unwrap_or(0);
    let common = (0..ends.len()).find(|&first| 2 * support(first) >= most);
    common.map_or(0.0, |first| ends[first + support(first) / 4])
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{link, rounded};
    use super::*;

    fn family(time: f64, links: &[Link]) -> Family {
        Family::of(time, &LinkTable::both_ways(links))
    }

    fn times(family: &Family) -> Vec<i64> {
        family.numbers.keys().map(|milliseconds| (milliseconds + 500) / 1000).collect()
    }

    #[test]
    fn links_are_followed_from_copy_to_copy_but_not_at_their_very_edges() {
        let links = [link(1000.0, 0.0, 10.0), link(2000.0, 1000.0, 10.0)];
        assert_eq!(times(&family(5.0, &links)), [5, 1005, 2005]);
        assert_eq!(times(&family(9.8, &links)), [10]);
    }

    #[test]
    fn the_longest_link_decides_which_bar_of_a_loop_is_the_copy() {
        let links = [link(1000.0, 0.0, 20.0), link(1004.0, 0.0, 16.0)];
        assert_eq!(times(&family(5.0, &links)), [5, 1005]);
    }

    #[test]
    fn the_common_span_ends_where_a_copy_parts_from_the_rest() {
        let links = [link(1000.0, 0.0, 30.0), link(2000.0, 0.0, 15.0)];
        assert_eq!(rounded(&family(5.0, &links).common_span()), -5..10);
    }

    #[test]
    fn an_end_that_talk_hides_in_one_copy_is_not_lost() {
        let links = [link(1000.0, 0.0, 10.0), link(2000.0, 0.0, 9.0)];
        assert_eq!(rounded(&family(5.0, &links).common_span()), -5..5);
    }

    #[test]
    fn an_edge_is_the_farthest_end_that_is_not_rare() {
        assert_eq!(common_end(&[10.8, 10.0, 10.0, 10.0]), 10.0);
        assert_eq!(common_end(&[10.0, 10.0, 9.2, 9.2, 9.2]), 10.0);
    }
}
