//! Finds the recording that each clip, edit or altered version was made from.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::{Bests, Grouper, sets_of};
use crate::library::duplicates::Relation;
use crate::library::duplicates::relationship::Relationship;
use crate::library::waveform::Side;

/// The best copy of the recording that a content was made from.
pub(super) struct Origin {
    pub number: usize,
    pub relationship: Relationship,
}

/// Two best copies that were compared.
struct ComparedPair {
    longer: usize,
    shorter: usize,
    relationship: Relationship,
}

/// The whole versions that one content differs from.
#[derive(Default)]
struct OtherVersions {
    numbers: Vec<usize>,
    /// In how many of those comparisons it seemed to be the altered one.
    times_altered: usize,
}

impl Grouper<'_> {
    /// The origin of each best copy that has one.
    pub(super) fn origins(&self, bests: &Bests) -> BTreeMap<usize, Origin> {
        let pairs = self.compare_bests(bests);
        let mut origins = self.origins_of_versions(&pairs);
        // Longer contents come first, so the origins of what a part lies in are settled before it.
        for pairs in pairs.chunk_by(|a, b| a.shorter == b.shorter) {
            if let Some(origin) = self.origin_of_part(pairs, &origins) {
                origins.entry(pairs[0].shorter).or_insert(origin);
            }
        }
        origins
    }

    /// In the order of the shorter one's number.
    fn compare_bests(&self, bests: &Bests) -> Vec<ComparedPair> {
        let mut pairs = BTreeSet::new();
        for (best, set) in sets_of(bests) {
            let others = self.candidate_bests(&set, bests).into_iter();
            pairs.extend(others.map(|other| (best.max(other), best.min(other))));
        }
        let compare = |(shorter, longer)| {
            let relationship = self.comparer.relationship(longer, shorter);
            ComparedPair { longer, shorter, relationship }
        };
        pairs.into_par_iter().map(compare).collect()
    }

    /// Of versions that differ, the original is the one that least often seems to be the altered one.
    fn origins_of_versions(&self, pairs: &[ComparedPair]) -> BTreeMap<usize, Origin> {
        let mut versions = BTreeMap::<usize, OtherVersions>::new();
        for ComparedPair { longer, shorter, relationship } in pairs {
            let Relationship::Differs(found) = relationship else { continue };
            for (own, other, side) in [(longer, shorter, Side::A), (shorter, longer, Side::B)] {
                let known = versions.entry(*own).or_default();
                known.numbers.push(*other);
                known.times_altered += usize::from(found.altered == Some(side));
            }
        }
        let origin = |&number: &usize| Some((number, self.origin_of_version(number, &versions)?));
        versions.par_iter().filter_map(|(number, _)| origin(number)).collect()
    }

    /// Goes from version to less suspect version, and takes the last that `number` differs from.
    fn origin_of_version(
        &self,
        number: usize,
        versions: &BTreeMap<usize, OtherVersions>,
    ) -> Option<Origin> {
        let suspicion = |number: &usize| {
            let OtherVersions { numbers, times_altered } = &versions[number];
            (100 * times_altered / numbers.len(), self.contender(*number).expected_rank())
        };
        let less_suspect = |number: &usize| {
            let least = versions[number].numbers.iter().copied().min_by_key(suspicion);
            least.filter(|least| suspicion(least) < suspicion(number))
        };
        let chain: Vec<_> = std::iter::successors(less_suspect(&number), less_suspect).collect();
        let mut origins = chain.into_iter().rev().map(|other| self.as_origin(other, number));
        origins.find(|origin| matches!(origin.relationship, Relationship::Differs(_)))
    }

    /// The best of the longer contents that the shorter one of `pairs` is a part of.
    fn origin_of_part(
        &self,
        pairs: &[ComparedPair],
        origins: &BTreeMap<usize, Origin>,
    ) -> Option<Origin> {
        let part = pairs[0].shorter;
        let mut wholes = BTreeSet::new();
        for pair in pairs.iter().filter(|pair| matches!(pair.relationship, Relationship::Part(_))) {
            wholes.insert(pair.longer);
            // The search may have found only a damaged copy of the whole.
            if let Some(Origin { number, relationship: Relationship::Differs(_) }) =
                origins.get(&pair.longer)
                && *number < part
            {
                wholes.insert(*number);
            }
        }
        let merit = |origin: &Origin| {
            let Relationship::Part(found) = origin.relationship else { return None };
            let is_original = !origins.contains_key(&origin.number);
            // On a tie, take the shortest: a song rather than the album that holds it.
            Some((
                is_original,
                found.relation == Relation::Clip,
                found.shared as u64,
                origin.number,
            ))
        };
        wholes.into_iter().map(|whole| self.as_origin(whole, part)).max_by_key(merit)
    }

    fn as_origin(&self, number: usize, derived: usize) -> Origin {
        Origin { number, relationship: self.comparer.relationship(number, derived) }
    }
}
