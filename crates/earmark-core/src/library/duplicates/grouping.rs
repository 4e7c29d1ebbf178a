//! Gives every file one role: the best copy of a recording, an extra copy, or a part of another.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::links::Link;
use super::recording::Recording;
use super::relationship::{Comparer, Relationship};
use super::{Group, Part, Relation, Source};
use crate::library::waveform::Side;

/// A recording with less than this fraction of another's audio cannot be a full copy of it.
const MIN_LENGTH_OF_COPY: f64 = 0.8;
/// A recording is compared with the best copies of this many others at most: of those that a search
/// linked it to, and then of those that it is linked to only through others.
const MAX_LINKED: usize = 8;
const MAX_INDIRECT: usize = 4;

/// Recordings are identified by their indexes, and the longest is first.
pub(super) fn groups(
    recordings: &[Recording],
    links: &[Link],
    comparer: &Comparer<'_>,
) -> Vec<Group> {
    let mut neighbours = vec![Vec::new(); recordings.len()];
    let mut links = links.to_vec();
    links.sort_by(|a, b| b.score.total_cmp(&a.score));
    for Link { longer, shorter, .. } in links {
        neighbours[longer].push(shorter);
        neighbours[shorter].push(longer);
    }
    let grouper = Grouper { recordings, neighbours, comparer };
    let families = grouper.families();
    let bests: BTreeMap<_, _> =
        families.par_iter().flat_map_iter(|family| grouper.sort(family)).collect();
    let sources = grouper.sources(&bests);
    grouper.assemble(&bests, &sources)
}

struct Grouper<'a> {
    recordings: &'a [Recording],
    /// For each recording, those that it is linked to, the likeliest first.
    neighbours: Vec<Vec<usize>>,
    comparer: &'a Comparer<'a>,
}

/// For each recording, the best of its full copies, which may be itself.
type Bests = BTreeMap<usize, usize>;

impl Grouper<'_> {
    fn rank(&self, number: usize) -> impl Ord {
        self.recordings[number].rank(self.recordings[number].best())
    }

    /// Sets of linked recordings of about the same length, each with its best copy first.
    fn families(&self) -> Vec<Vec<usize>> {
        let sound = |number: usize| self.recordings[number].summary.sound;
        let (mut families, mut is_placed) = (Vec::new(), vec![false; self.recordings.len()]);
        for first in 0..self.recordings.len() {
            let (mut family, mut waiting) = (Vec::new(), vec![first]);
            while let Some(number) = waiting.pop() {
                if !std::mem::replace(&mut is_placed[number], true) {
                    family.push(number);
                    waiting.extend(self.neighbours[number].iter().filter(|&&other| {
                        sound(number.max(other)) >= sound(number.min(other)) * MIN_LENGTH_OF_COPY
                    }));
                }
            }
            family.sort_by_key(|&number| self.rank(number));
            families.extend((!family.is_empty()).then_some(family));
        }
        families
    }

    /// Sameness is not transitive, so every extra copy is compared with the exact file that would
    /// stay.
    fn sort(&self, family: &[usize]) -> Bests {
        let is_copy =
            |number, best| matches!(self.comparer.relationship(number, best), Relationship::Copy);
        let (first, rest) = (family[0], &family[1..]);
        // Most are copies of the first, and those comparisons can run in parallel.
        let (copies, rest): (Vec<usize>, Vec<usize>) =
            rest.par_iter().partition(|&&number| is_copy(number, first));
        let mut bests: Bests =
            copies.into_iter().chain([first]).map(|copy| (copy, first)).collect();
        let mut others = Vec::new();
        for number in rest {
            let linked =
                self.linked_bests(&[number], &bests).into_iter().filter(|&best| best != first);
            let linked: Vec<_> = linked.collect();
            let indirect = others.iter().filter(|best| !linked.contains(best)).take(MAX_INDIRECT);
            let best = linked.iter().chain(indirect).copied().find(|&best| is_copy(number, best));
            others.extend(best.is_none().then_some(number));
            bests.insert(number, best.unwrap_or(number));
        }
        bests
    }

    /// The best copies of what `numbers` are linked to.
    fn linked_bests(&self, numbers: &[usize], bests: &Bests) -> Vec<usize> {
        let mut seen: BTreeSet<_> = numbers.iter().copied().collect();
        let linked = numbers.iter().flat_map(|&number| &self.neighbours[number]);
        let linked = linked.filter_map(|other| bests.get(other).copied());
        linked.filter(|&best| seen.insert(best)).take(MAX_LINKED).collect()
    }

    /// For each best copy that is made from another recording, that recording's best copy.
    fn sources(&self, bests: &Bests) -> BTreeMap<usize, (usize, Relationship)> {
        let pairs = copies_by_best(bests).into_iter().flat_map(|(best, copies)| {
            let linked = self.linked_bests(&copies, bests).into_iter();
            linked.map(move |other| (best.max(other), best.min(other)))
        });
        let compare = |(b, a)| ((b, a), self.comparer.relationship(a, b));
        let pairs: BTreeSet<_> = pairs.collect();
        let relationships: BTreeMap<_, _> = pairs.into_par_iter().map(compare).collect();

        let mut sources = self.originals(&relationships);
        // The pairs are in the order of B, so what A is made from is settled by now.
        let parts = relationships
            .iter()
            .filter(|(_, relationship)| matches!(relationship, Relationship::Part { .. }));
        let parts: Vec<_> = parts.map(|(&pair, _)| pair).collect();
        for pairs in parts.chunk_by(|x, y| x.0 == y.0) {
            let b = pairs[0].0;
            let intact = |&(_, a): &(usize, usize)| match sources.get(&a) {
                Some((original, Relationship::Differs(_))) if *original < b => [*original, a],
                _ => [a, a],
            };
            let choices = pairs.iter().flat_map(intact).filter_map(|a| {
                match self.comparer.relationship(a, b) {
                    relationship @ Relationship::Part { relation, shared, .. } => {
                        let merit =
                            (!sources.contains_key(&a), relation == Relation::Clip, shared as u64);
                        Some((merit, a, relationship))
                    }
                    _ => None,
                }
            });
            // On a tie, take the shortest: a song rather than the album that holds it.
            if let Some((_, a, relationship)) = choices.max_by_key(|choice| (choice.0, choice.1)) {
                sources.entry(b).or_insert((a, relationship));
            }
        }
        sources
    }

    /// Of versions that differ, the original is the one that least often seems to be the altered one.
    fn originals(
        &self,
        relationships: &BTreeMap<(usize, usize), Relationship>,
    ) -> BTreeMap<usize, (usize, Relationship)> {
        let mut versions = BTreeMap::<usize, Vec<(usize, bool)>>::new();
        for (&(b, a), relationship) in relationships {
            if let Relationship::Differs(found) = relationship {
                versions.entry(a).or_default().push((b, found.altered == Some(Side::A)));
                versions.entry(b).or_default().push((a, found.altered == Some(Side::B)));
            }
        }
        let suspicion = |number: &usize| {
            let blamed = versions[number].iter().filter(|(_, is_altered)| *is_altered).count();
            (blamed * 100 / versions[number].len(), self.rank(*number))
        };
        let less_suspect = |number: &usize| {
            let other = versions[number].iter().map(|(other, _)| *other).min_by_key(suspicion);
            other.filter(|other| suspicion(other) < suspicion(number))
        };
        let original = |(&number, _)| {
            let chain: Vec<_> =
                std::iter::successors(less_suspect(&number), less_suspect).collect();
            let relationships = chain
                .into_iter()
                .rev()
                .map(|other| (other, self.comparer.relationship(number, other)));
            let mut relationships = relationships
                .filter(|(_, relationship)| matches!(relationship, Relationship::Differs(_)));
            Some((number, relationships.next()?))
        };
        versions.par_iter().filter_map(original).collect()
    }

    fn assemble(
        &self,
        bests: &Bests,
        sources: &BTreeMap<usize, (usize, Relationship)>,
    ) -> Vec<Group> {
        let group = |(best, copies): (usize, Vec<usize>)| {
            let copies = copies.into_iter().map(|number| &self.recordings[number]);
            let mut files: Vec<_> =
                copies.flat_map(|copy| copy.files.iter().map(move |file| (copy, file))).collect();
            files.sort_by_key(|(copy, file)| copy.rank(file));
            let files = files.into_iter().map(|(copy, file)| copy.copy(file)).collect();
            let source = sources
                .get(&best)
                .and_then(|(source, relationship)| self.source(best, *source, relationship));
            (best, Group { files, parts: Vec::new(), source })
        };
        let mut groups: BTreeMap<_, _> = copies_by_best(bests).into_iter().map(group).collect();
        let alone = sources.iter().filter(|(number, _)| groups[number].files.len() == 1);
        let has_parts: BTreeSet<_> = alone.map(|(_, (source, _))| *source).collect();
        for (number, (source, _)) in
            sources.iter().filter(|(number, _)| !has_parts.contains(number))
        {
            if let Group { files, source: Some(origin), .. } = &groups[number]
                && let [file] = &files[..]
            {
                let Source { relation, offset, shared, differences, .. } = origin.clone();
                let part = Part { file: file.clone(), relation, offset, shared, differences };
                groups.entry(*source).and_modify(|group| group.parts.push(part));
            }
        }
        let groups = groups.into_values().filter(|group| group.files.len() + group.parts.len() > 1);
        let mut groups: Vec<_> = groups.collect();
        groups.sort_by(|a, b| a.files[0].path.cmp(&b.files[0].path));
        groups
    }

    fn source(&self, number: usize, source: usize, relationship: &Relationship) -> Option<Source> {
        let path = self.recordings[source].best().path.clone();
        match relationship {
            &Relationship::Part { relation, offset, shared } => {
                Some(Source { path, relation, offset, shared, differences: Vec::new() })
            }
            Relationship::Differs(found) => Some(Source {
                path,
                relation: Relation::Differs,
                offset: found.starts[usize::from(source > number)],
                shared: found.shared,
                differences: found.spans[usize::from(number > source)].clone(),
            }),
            Relationship::Copy | Relationship::Unrelated => None,
        }
    }
}

fn copies_by_best(bests: &Bests) -> BTreeMap<usize, Vec<usize>> {
    let mut copies = BTreeMap::<_, Vec<_>>::new();
    bests.iter().for_each(|(&number, &best)| copies.entry(best).or_default().push(number));
    copies
}
