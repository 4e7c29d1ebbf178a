//! Gives every file one role: the best copy of a recording, an extra copy, or a part of another.
//!
//! Contents are known by their numbers, and the longest has the lowest. [`copies`] finds the sets of
//! full copies, [`origins`] finds the sets that are made from others, and this module lists them.

mod copies;
mod origins;

use std::collections::{BTreeMap, BTreeSet};

use super::candidates::CandidatePair;
use super::input::ScanInput;
use super::ranking::{Contender, advantage};
use super::relationship::{Comparer, PartOf, Relationship};
use super::{FileCopy, Group, Part, RankReason, Relation, Source};
use crate::library::waveform::Lineage;
use crate::library::waveform::Side;
use origins::Origin;

/// A content is compared with the best copies of this many of its candidates at most.
const MAX_CANDIDATES: usize = 8;

/// For each content, the best of its full copies, which may be itself.
type Bests = BTreeMap<usize, usize>;

/// The groups, in the order of their best copies' paths. `pairs` has the likeliest first.
pub(super) fn groups(comparer: &Comparer<'_>, pairs: &[CandidatePair]) -> Vec<Group> {
    let mut candidates = vec![Vec::new(); comparer.contents.len()];
    for pair in pairs {
        candidates[pair.longer].push(pair.shorter);
        candidates[pair.shorter].push(pair.longer);
    }
    let grouper = Grouper { comparer, candidates };
    let bests = grouper.best_copies();
    let origins = grouper.origins(&bests);
    let mut groups = grouper.list(&sets_of(&bests), &origins);
    groups.sort_by(|a, b| a.files[0].path.cmp(&b.files[0].path));
    groups
}

/// For each best copy, all the contents that it is the best copy of, itself included.
fn sets_of(bests: &Bests) -> BTreeMap<usize, Vec<usize>> {
    let mut sets = BTreeMap::<_, Vec<_>>::new();
    bests.iter().for_each(|(&number, &best)| sets.entry(best).or_default().push(number));
    sets
}

struct Grouper<'a> {
    comparer: &'a Comparer<'a>,
    /// For each content, those that it may share audio with, the likeliest first.
    candidates: Vec<Vec<usize>>,
}

impl Grouper<'_> {
    /// The best input that has a content.
    fn contender(&self, number: usize) -> Contender<'_> {
        self.contender_for(number, self.comparer.contents[number].best())
    }

    fn contender_for<'a>(&'a self, number: usize, input: &'a ScanInput) -> Contender<'a> {
        Contender { input, summary: &self.comparer.contents[number].summary }
    }

    /// The best copies of the candidates of `numbers`, the likeliest first.
    fn candidate_bests(&self, numbers: &[usize], bests: &Bests) -> Vec<usize> {
        let mut seen: BTreeSet<_> = numbers.iter().copied().collect();
        let candidates = numbers.iter().flat_map(|&number| &self.candidates[number]);
        let their_bests = candidates.filter_map(|other| bests.get(other).copied());
        their_bests.filter(|&best| seen.insert(best)).take(MAX_CANDIDATES).collect()
    }

    /// A derived file is listed as a part of its origin. If it has copies or parts of its own, it
    /// gets a group instead.
    fn list(
        &self,
        sets: &BTreeMap<usize, Vec<usize>>,
        origins: &BTreeMap<usize, Origin>,
    ) -> Vec<Group> {
        let inputs_of = |number: &usize| self.comparer.contents[*number].inputs.len();
        let is_alone = |best: &usize| sets[best].iter().map(inputs_of).sum::<usize>() == 1;
        let lone_origins = || origins.iter().filter(|(number, _)| is_alone(number));
        let has_parts: BTreeSet<_> = lone_origins().map(|(_, origin)| origin.number).collect();
        let mut parts = BTreeMap::<usize, Vec<Part>>::new();
        for (&number, origin) in lone_origins().filter(|(number, _)| !has_parts.contains(number)) {
            parts.entry(origin.number).or_default().extend(self.part(number, origin));
        }
        let listed = sets.iter().filter(|(best, _)| !is_alone(best) || has_parts.contains(best));
        let group = |(&best, set): (&usize, &Vec<usize>)| Group {
            files: self.files(best, set),
            parts: parts.remove(&best).unwrap_or_default(),
            source: origins.get(&best).and_then(|origin| self.source(best, origin)),
        };
        listed.map(group).collect()
    }

    /// All the files of a set, the best first, each with its reason.
    fn files(&self, best: usize, set: &[usize]) -> Vec<FileCopy> {
        let contents = self.comparer.contents;
        let inputs_of =
            |&number: &usize| contents[number].inputs.iter().map(move |it| (number, it));
        let mut spares: Vec<_> = set.iter().flat_map(inputs_of).collect();
        spares.retain(|(_, input)| !std::ptr::eq(*input, contents[best].best()));
        spares.sort_by_key(|&(number, input)| self.contender_for(number, input).expected_rank());

        let mut files = vec![FileCopy::new(&contents[best], contents[best].best())];
        for (number, input) in spares {
            let reason = self.advantage(best, number, input);
            let has_other_speed = self.comparer.lineage(best, number) == Some(Lineage::OtherSpeed);
            files.push(FileCopy {
                reason,
                has_other_speed,
                ..FileCopy::new(&contents[number], input)
            });
        }
        files[0].reason = files.get(1).and_then(|next| next.reason);
        files
    }

    /// Why `best` is better than `input`, which has the content `other`. `None` if it is not, or if
    /// they are not full copies.
    fn advantage(&self, best: usize, other: usize, input: &ScanInput) -> Option<RankReason> {
        let lineage = self.comparer.lineage(best, other)?;
        advantage(self.contender(best), self.contender_for(other, input), lineage)
    }

    fn part(&self, number: usize, origin: &Origin) -> Option<Part> {
        let content = &self.comparer.contents[number];
        let Source { relation, offset, start, shared, differences, differences_in_source, .. } =
            self.source(number, origin)?;
        let file = FileCopy::new(content, content.best());
        Some(Part { file, relation, offset, start, shared, differences, differences_in_source })
    }

    fn source(&self, number: usize, origin: &Origin) -> Option<Source> {
        let path = self.comparer.contents[origin.number].best().path().to_owned();
        let own_side = if number < origin.number { Side::A } else { Side::B };
        match &origin.relationship {
            &Relationship::Part(PartOf { relation, offset, start, shared }) => Some(Source {
                path,
                relation,
                offset,
                start,
                shared,
                differences: Vec::new(),
                differences_in_source: Vec::new(),
            }),
            Relationship::Differs(found) => Some(Source {
                path,
                relation: if found.is_remaster { Relation::Remaster } else { Relation::Differs },
                offset: found.times(own_side.other()).start,
                start: found.times(own_side).start,
                shared: found.shared,
                differences: found.times(own_side).spans.clone(),
                differences_in_source: found.times(own_side.other()).spans.clone(),
            }),
            Relationship::Copy(_) | Relationship::Unrelated => None,
        }
    }
}
