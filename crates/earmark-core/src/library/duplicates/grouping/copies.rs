//! Sorts contents into sets of full copies, and finds the best copy of each set.
//!
//! Sameness is not transitive, so every extra copy is compared with the very file that would stay.

use rayon::prelude::*;

use super::{Bests, Grouper, sets_of};

/// A content with less than this fraction of another's audio cannot be a full copy of it.
const MIN_LENGTH_OF_COPY: f64 = 0.8;
/// After its own candidates, a content is compared with this many other best copies of its family.
const MAX_INDIRECT: usize = 4;

impl Grouper<'_> {
    pub(super) fn best_copies(&self) -> Bests {
        self.families().into_par_iter().flat_map_iter(|family| self.bests_in(family)).collect()
    }

    /// Sets of contents of about the same length that are joined by candidate pairs.
    fn families(&self) -> Vec<Vec<usize>> {
        let mut families = Vec::new();
        let mut is_placed = vec![false; self.candidates.len()];
        for first in 0..self.candidates.len() {
            let mut family = Vec::new();
            let mut waiting = vec![first];
            while let Some(number) = waiting.pop() {
                if !is_placed[number] {
                    is_placed[number] = true;
                    family.push(number);
                    let candidates = self.candidates[number].iter();
                    waiting.extend(candidates.filter(|&&other| self.is_as_long(number, other)));
                }
            }
            if !family.is_empty() {
                families.push(family);
            }
        }
        families
    }

    fn is_as_long(&self, one: usize, other: usize) -> bool {
        let seconds = |number: usize| self.comparer.contents[number].summary.audible_seconds;
        seconds(one.max(other)) >= seconds(one.min(other)) * MIN_LENGTH_OF_COPY
    }

    /// The headers suggest which copies are the best. If the comparisons then show that others are,
    /// the sets are made again around those.
    fn bests_in(&self, mut family: Vec<usize>) -> Bests {
        family.sort_by_key(|&number| self.contender(number).expected_rank());
        let sets = sets_of(&self.assign(&family));
        let winners: Vec<_> = sets.iter().map(|(&first, set)| self.winner(first, set)).collect();
        family.sort_by_key(|number| !winners.contains(number));
        self.assign(&family)
    }

    /// Whether `one` is a full copy of `other`, and the better of the two.
    fn beats(&self, one: usize, other: usize) -> bool {
        self.advantage(one, other, self.comparer.contents[other].best()).is_some()
    }

    fn winner(&self, first: usize, set: &[usize]) -> usize {
        let better = |leader, &other| if self.beats(other, leader) { other } else { leader };
        set.iter().fold(first, better)
    }

    /// Gives each member of `family` to an earlier one that it is a copy of, or else to itself.
    fn assign(&self, family: &[usize]) -> Bests {
        let is_copy = |best, other| self.comparer.lineage(best, other).is_some();
        let first = family[0];
        // Most are copies of the first, and those comparisons can run in parallel.
        let (copies, rest): (Vec<usize>, Vec<usize>) =
            family[1..].par_iter().partition(|&&number| is_copy(first, number));
        let mut bests: Bests = copies.into_iter().chain([first]).map(|it| (it, first)).collect();
        let mut other_bests = Vec::new();
        for number in rest {
            let direct = self.candidate_bests(&[number], &bests);
            let indirect = other_bests.iter().filter(|best| !direct.contains(best));
            let mut choices = direct.iter().chain(indirect.take(MAX_INDIRECT)).copied();
            let best = choices.find(|&best| best != first && is_copy(best, number));
            if best.is_none() {
                other_bests.push(number);
            }
            bests.insert(number, best.unwrap_or(number));
        }
        bests
    }
}
