//! Chooses which play serves which booking, so that the result is the best as a whole.
//!
//! This is the assignment problem, solved by shortest augmenting paths as in the Hungarian method.
//! A search looks only at the plays that a booking could take, and equal bookings are one node.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::ops::{Add, Range, Sub};

use crate::time::{Millis, SECOND};

/// Bookings that are equal in all but their rows.
pub(super) struct BookingGroup<'a> {
    pub count: usize,
    /// Its first and last moment.
    pub booked: Range<Millis>,
    /// The places of the plays that could serve it.
    pub candidates: &'a [usize],
    /// Whether a booking that no play serves is missed, rather than not monitored.
    pub was_monitored: bool,
}

#[derive(Clone, Copy)]
pub(super) struct CandidatePlay {
    pub start: Millis,
    pub is_complete: bool,
}

/// The places of the plays that serve each group, in ascending order.
pub(super) fn assign(groups: &[BookingGroup<'_>], plays: &[CandidatePlay]) -> Vec<Vec<usize>> {
    let mut solver = Solver {
        groups,
        plays,
        served_group: vec![None; plays.len()],
        price: vec![Cost::default(); plays.len()],
    };
    for (place, group) in groups.iter().enumerate() {
        for _ in 0..group.count {
            // If one more booking gets nothing, the rest of its group cannot do better.
            if !solver.add_booking(place) {
                break;
            }
        }
    }
    let mut served = vec![Vec::new(); groups.len()];
    for (play, group) in solver.served_group.into_iter().enumerate() {
        if let Some(group) = group {
            served[group].push(play);
        }
    }
    served
}

/// How long before (negative) or after (positive) the booked time a play starts.
pub(super) fn deviation(booked: &Range<Millis>, start: Millis) -> Millis {
    start - start.clamp(booked.start, booked.end)
}

/// What is to be least. A field matters only where all those above it are equal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    not_aired: i64,
    unserved: i64,
    /// If a play could serve either of two bookings, the one left over is that which may have
    /// aired unheard.
    missed: i64,
    deviation: Millis,
    /// Seconds squared. It keeps plays that are all late in the order of their bookings.
    squared_deviation: i64,
}

impl Cost {
    fn of_serving(group: &BookingGroup<'_>, play: CandidatePlay) -> Self {
        let deviation = deviation(&group.booked, play.start).abs();
        Self {
            not_aired: (!play.is_complete).into(),
            deviation,
            squared_deviation: (deviation / SECOND).pow(2),
            ..Self::default()
        }
    }

    fn of_not_serving(group: &BookingGroup<'_>) -> Self {
        Self { not_aired: 1, unserved: 1, missed: group.was_monitored.into(), ..Self::default() }
    }

    fn combine(self, other: Self, operation: fn(i64, i64) -> i64) -> Self {
        Self {
            not_aired: operation(self.not_aired, other.not_aired),
            unserved: operation(self.unserved, other.unserved),
            missed: operation(self.missed, other.missed),
            deviation: operation(self.deviation, other.deviation),
            squared_deviation: operation(self.squared_deviation, other.squared_deviation),
        }
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, i64::add)
    }
}

impl Sub for Cost {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, i64::sub)
    }
}

struct Solver<'a> {
    groups: &'a [BookingGroup<'a>],
    plays: &'a [CandidatePlay],
    served_group: Vec<Option<usize>>,
    /// The dual variable of each play. With these added, every group has its cheapest plays.
    price: Vec<Cost>,
}

/// The last step of a path: `group` takes a free play, or one of its bookings gets none.
#[derive(Clone, Copy)]
struct PathEnd {
    cost: Cost,
    group: usize,
    play: Option<usize>,
}

/// Dijkstra's search for the cheapest chain of bookings that each take the play of the next.
struct PathSearch {
    end: PathEnd,
    /// The plays that other groups hold, each with its cost and the group that would take it.
    reached: HashMap<usize, (Cost, usize)>,
    queue: BinaryHeap<Reverse<(Cost, usize)>>,
    /// For each group that was visited, the play that it would give up. The first gives up none.
    given_up: HashMap<usize, Option<usize>>,
}

impl Solver<'_> {
    /// Returns whether any play has changed its booking.
    fn add_booking(&mut self, group: usize) -> bool {
        let search = self.cheapest_path(group);
        for (&play, &(cost, _)) in &search.reached {
            if cost < search.end.cost {
                self.price[play] = self.price[play] + search.end.cost - cost;
            }
        }
        let mut taker = search.end.group;
        if let Some(play) = search.end.play {
            self.served_group[play] = Some(taker);
        }
        while let Some(play) = search.given_up[&taker] {
            taker = search.reached[&play].1;
            self.served_group[play] = Some(taker);
        }
        search.end.play.is_some() || search.end.group != group
    }

    fn cheapest_path(&self, first: usize) -> PathSearch {
        let cost = Cost::of_not_serving(&self.groups[first]);
        let mut search = PathSearch {
            end: PathEnd { cost, group: first, play: None },
            reached: HashMap::new(),
            queue: BinaryHeap::new(),
            given_up: HashMap::from([(first, None)]),
        };
        self.visit(first, Cost::default(), &mut search);
        while let Some(Reverse((cost, play))) = search.queue.pop() {
            if cost >= search.end.cost {
                break;
            }
            let holder = self.served_group[play];
            if let Some(holder) = holder.filter(|group| !search.given_up.contains_key(group)) {
                search.given_up.insert(holder, Some(play));
                self.visit(holder, cost - self.priced_cost(holder, play), &mut search);
            }
        }
        search
    }

    /// Tries each choice of a booking of `group` that has no play. `so_far` is the path's cost.
    fn visit(&self, group: usize, so_far: Cost, search: &mut PathSearch) {
        let cost = so_far + Cost::of_not_serving(&self.groups[group]);
        if cost < search.end.cost {
            search.end = PathEnd { cost, group, play: None };
        }
        let candidates = self.groups[group].candidates.iter().copied();
        // The free plays go first, because the best of them rules out most others.
        for play in candidates.clone().filter(|&play| self.served_group[play].is_none()) {
            let cost = so_far + self.priced_cost(group, play);
            if cost < search.end.cost {
                search.end = PathEnd { cost, group, play: Some(play) };
            }
        }
        for play in candidates.filter(|&play| self.served_group[play].is_some()) {
            let cost = so_far + self.priced_cost(group, play);
            if cost < search.end.cost && search.reached.get(&play).is_none_or(|old| cost < old.0) {
                search.reached.insert(play, (cost, group));
                search.queue.push(Reverse((cost, play)));
            }
        }
    }

    fn priced_cost(&self, group: usize, play: usize) -> Cost {
        Cost::of_serving(&self.groups[group], self.plays[play]) + self.price[play]
    }
}

#[cfg(test)]
mod tests {
    use xxhash_rust::xxh3::xxh3_64_with_seed;

    use super::*;

    /// The least cost of all assignments, by trying each.
    fn least_cost(bookings: &[&BookingGroup<'_>], plays: &[CandidatePlay], taken: u32) -> Cost {
        let Some((first, rest)) = bookings.split_first() else { return Cost::default() };
        let free = first.candidates.iter().filter(|&&play| taken & 1 << play == 0);
        let served = free.map(|&play| {
            Cost::of_serving(first, plays[play]) + least_cost(rest, plays, taken | 1 << play)
        });
        served.fold(Cost::of_not_serving(first) + least_cost(rest, plays, taken), Cost::min)
    }

    #[test]
    fn no_other_assignment_is_better() {
        for seed in 0..2000 {
            let mut draws = 0u64;
            let mut below = |limit: u64| {
                draws += 1;
                (xxh3_64_with_seed(&draws.to_le_bytes(), seed) % limit) as usize
            };
            let plays: Vec<_> = (0..below(7))
                .map(|_| CandidatePlay {
                    start: below(20) as Millis * SECOND,
                    is_complete: below(3) > 0,
                })
                .collect();
            let candidates: Vec<Vec<_>> = (0..=below(4))
                .map(|_| (0..plays.len()).filter(|_| below(3) > 0).collect())
                .collect();
            let mut groups = Vec::new();
            for candidates in &candidates {
                let start = below(20) as Millis * SECOND;
                let booked = start..start + below(2) as Millis * 5 * SECOND;
                let count = [1, 1, 2, 3][below(4)];
                groups.push(BookingGroup {
                    count,
                    booked,
                    candidates,
                    was_monitored: below(3) > 0,
                });
            }

            let mut total = Cost::default();
            let mut bookings = Vec::new();
            for (group, served) in groups.iter().zip(assign(&groups, &plays)) {
                assert!(served.len() <= group.count, "seed {seed}");
                assert!(served.iter().all(|play| group.candidates.contains(play)), "seed {seed}");
                for at in 0..group.count {
                    let cost = served.get(at).map(|&play| Cost::of_serving(group, plays[play]));
                    total = total + cost.unwrap_or(Cost::of_not_serving(group));
                    bookings.push(group);
                }
            }
            assert_eq!(total, least_cost(&bookings, &plays, 0), "seed {seed}");
        }
    }
}
