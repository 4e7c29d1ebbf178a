//! From links to segments: stretches whose copies all hold the whole of them. A segment ends
//! wherever some of its copies part from the others, so it is an item or a piece of one.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::link::{Link, LinkTable, MAX_SONG_SECONDS, length, median, middle};

/// Copies are counted at points this far apart.
const STEP_SECONDS: f64 = 0.5;
/// A link is followed only this far inside its edges, where it cannot belong to a neighbour.
const MARGIN_SECONDS: f64 = 0.4;
/// Two ways to one place end this near to each other.
const MAX_ERROR_SECONDS: f64 = 0.3;
/// A link that holds two copies this near to each other leads into a loop.
const MAX_LOOP_SECONDS: f64 = 20.0;
/// Links that end within this of each other end at one edge, which talk hides in some airings.
const MAX_EDGE_STEP_SECONDS: f64 = 2.0;
const MIN_SEGMENT_SECONDS: f64 = 1.5;

/// One copy of a segment.
pub(super) struct Placement {
    pub segment: usize,
    pub span: Range<f64>,
    /// The mean share of its links.
    pub share: f64,
}

/// The copies of all segments, in time order. Segments are numbered from 0.
pub(super) fn placements(links: &[Link]) -> Vec<Placement> {
    let all = LinkTable::both_ways(links.iter());
    let table = LinkTable::both_ways(links.iter().filter(|link| !is_inside_another(link, &all)));
    let (mut taken, mut placements, mut segment) = (Taken::default(), Vec::new(), 0);
    for time in most_copied_first(&table) {
        if taken.free_around(time).is_none() {
            continue;
        }
        let family = Family::of(time, &table);
        let free: Vec<_> = (family.members.iter())
            .filter_map(|member| Some((member, member.relative(&taken.free_around(member.time)?))))
            .collect();
        let before =
            family.reach(|span| -span.start).min(median(free.iter().map(|it| -it.1.start)));
        let after = family.reach(|span| span.end).min(median(free.iter().map(|it| it.1.end)));
        if free.len() < 2 || before + after < MIN_SEGMENT_SECONDS {
            continue;
        }
        for (Member { time, stretch, shares }, _) in free {
            // In a loop that was not recognised, copies overlap.
            if taken.free_around(*time).is_some() {
                let span = time - before * stretch..time + after * stretch;
                taken.0.insert(milliseconds(span.start), span.clone());
                let share = shares.iter().sum::<f64>() / shares.len() as f64;
                placements.push(Placement { segment, span, share });
            }
        }
        segment += 1;
    }
    placements.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
    placements
}

/// What repeats inside a song that is itself repeated is only a part of that song.
fn is_inside_another(link: &Link, all: &LinkTable) -> bool {
    let (first, second) = (middle(&link.to), middle(&link.from));
    second - first < MAX_SONG_SECONDS && all.at(first).any(|other| other.from.contains(&second))
}

/// One time for each moment of sound that has copies. A segment must grow from where it has the
/// most, since it ends where any of them is lost.
fn most_copied_first(table: &LinkTable) -> impl Iterator<Item = f64> {
    let step = |time: f64| (time / STEP_SECONDS).round() as u32;
    let (mut seen, mut counted) = (HashSet::new(), Vec::new());
    for link in &table.links {
        for number in step(link.from.start)..=step(link.from.end) {
            if seen.insert(number) {
                let members = Family::of(f64::from(number) * STEP_SECONDS, table).members;
                seen.extend(members.iter().map(|member| step(member.time)));
                counted.push((std::cmp::Reverse(members.len()), number));
            }
        }
    }
    counted.sort_unstable();
    counted.into_iter().map(|(_, number)| f64::from(number) * STEP_SECONDS)
}

fn milliseconds(time: f64) -> i64 {
    (time * 1e3) as i64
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

/// All copies of one moment that links lead to, in any number of steps.
struct Family {
    members: Vec<Member>,
    /// The two members that each link joins, and its span relative to the moment.
    links: Vec<([usize; 2], Range<f64>)>,
}

struct Member {
    time: f64,
    /// Its seconds for a second of the first member.
    stretch: f64,
    shares: Vec<f64>,
}

impl Member {
    fn relative(&self, span: &Range<f64>) -> Range<f64> {
        (span.start - self.time) / self.stretch..(span.end - self.time) / self.stretch
    }
}

impl Family {
    fn of(time: f64, table: &LinkTable) -> Self {
        let mut members = vec![Member { time, stretch: 1.0, shares: Vec::new() }];
        let (mut numbers, mut links) = (BTreeMap::from([(milliseconds(time), 0)]), Vec::new());
        let mut number = 0;
        while let Some(&Member { time, stretch, .. }) = members.get(number) {
            let is_inside =
                |link: &&Link| (time - link.from.start).min(link.from.end - time) >= MARGIN_SECONDS;
            for link in table.at(time).filter(is_inside) {
                let time = link.map(time);
                let known_within = |seconds: f64| {
                    let (first, last) =
                        (link.to.start.max(time - seconds), link.to.end.min(time + seconds));
                    numbers.range(milliseconds(first)..=milliseconds(last)).next().map(|it| *it.1)
                };
                let other = match known_within(MAX_ERROR_SECONDS) {
                    Some(other) => other,
                    None if known_within(MAX_LOOP_SECONDS).is_some() => continue,
                    None => {
                        let stretch = stretch * length(&link.to) / link.seconds();
                        numbers.insert(milliseconds(time), members.len());
                        members.push(Member { time, stretch, shares: Vec::new() });
                        members.len() - 1
                    }
                };
                if other > number {
                    links.push(([number, other], members[number].relative(&link.from)));
                    [number, other].into_iter().for_each(|it| members[it].shares.push(link.share));
                }
            }
            number += 1;
        }
        Self { members, links }
    }

    /// How far all members stay the same, in the direction in which `reach` measures a span.
    fn reach(&self, reach: impl Fn(&Range<f64>) -> f64) -> f64 {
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
        // Talk shortens many links, and chance lengthens a few.
        nearest.map_or(0.0, |links| links[links.len() / 4].1)
    }
}
