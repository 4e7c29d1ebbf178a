//! One pass of a search: what it looks for, and how much work it may do.

use super::change::ChangeKind;
use super::key::Reach;
use super::quick::EvidenceMap;
use super::vote::Hypothesis;
use crate::Effort;
use crate::index::Index;

/// A little over a factor of 1.4 either way.
const WIDE: f32 = 0.35;
/// What broadcasters and DJs do.
const NEAR: f32 = 0.13;

pub(super) const UNCHANGED: Reach = Reach { change: ChangeKind::None, nepers: 0.0 };
pub(super) const SPEED: Reach = Reach { change: ChangeKind::Speed, nepers: WIDE };
pub(super) const PITCH: Reach = Reach { change: ChangeKind::Pitch, nepers: WIDE };
pub(super) const TEMPO: Reach = Reach { change: ChangeKind::Tempo, nepers: WIDE };
pub(super) const BOTH: Reach = Reach { change: ChangeKind::Both, nepers: WIDE };
pub(super) const NEAR_BOTH: Reach = Reach { change: ChangeKind::Both, nepers: NEAR };

/// Work is the same for any index of up to this many postings: about 90 songs.
pub(super) const BASE_POSTINGS: f32 = 1e6;
/// Unless a pass says otherwise, its work grows with this power of the index's size: a thousand
/// times the tracks, seven times the work.
pub(super) const GROWTH: f32 = 0.28;
/// A track that repeats itself may not crowd the others out of a pass's verifications.
const VERIFIED_PER_TRACK: usize = 3;

#[derive(Debug, Clone, Copy)]
pub(super) struct SearchPass<D> {
    /// The lowest effort that runs it.
    pub effort: Effort,
    pub reach: Reach,
    /// Which triplets it chooses from.
    pub depth: D,
    pub work: PassWork,
    pub growth: WorkGrowth,
}

/// How much a pass may do.
#[derive(Debug, Clone, Copy)]
pub(super) struct PassWork {
    /// In hits.
    pub budget: f32,
    /// How many hypotheses get the quick check. With none, their votes alone rank them.
    pub checked: usize,
    /// How many of the best are verified.
    pub verified: usize,
}

/// The powers of the index's size with which the fields of a [`PassWork`] grow.
#[derive(Debug, Clone, Copy)]
pub(super) struct WorkGrowth {
    pub budget: f32,
    pub checked: f32,
}

impl<D: Copy> SearchPass<D> {
    /// A pass whose work has the usual growth.
    pub const fn new(effort: Effort, reach: Reach, depth: D, work: PassWork) -> Self {
        Self { effort, reach, depth, work, growth: WorkGrowth { budget: GROWTH, checked: GROWTH } }
    }

    /// How many of `passes`, which are in the order of their efforts, `effort` runs.
    pub fn count(passes: &[Self], effort: Effort) -> usize {
        passes.iter().take_while(|pass| pass.effort <= effort).count()
    }

    /// The same pass for an index of this many `postings`.
    pub fn scaled(&self, postings: usize) -> Self {
        let size = (postings as f32 / BASE_POSTINGS).max(1.0);
        let work = PassWork {
            budget: self.work.budget * size.powf(self.growth.budget),
            checked: (self.work.checked as f32 * size.powf(self.growth.checked)) as usize,
            ..self.work
        };
        Self { work, ..*self }
    }

    /// How many hypotheses the vote should keep.
    pub fn max_hypotheses(&self) -> usize {
        self.work.checked.max(4 * self.work.verified)
    }

    /// The hypotheses worth verifying, best first. `map` is asked for only if it is needed.
    pub fn shortlist<'a, 'm>(
        &self,
        mut hypotheses: Vec<Hypothesis<'a>>,
        index: &Index,
        map: impl FnOnce() -> &'m EvidenceMap,
    ) -> Vec<Hypothesis<'a>> {
        let scores = match self.work.checked {
            0 => hypotheses.iter().map(|hypothesis| hypothesis.votes).collect(),
            _ => map().check(&mut hypotheses, index),
        };
        let mut order: Vec<_> = (0..hypotheses.len()).collect();
        order.sort_unstable_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        let mut shortlist: Vec<Hypothesis<'a>> = Vec::new();
        for next in order.into_iter().map(|at| hypotheses[at]) {
            let mut same_track = shortlist.iter().filter(|listed| listed.track.id == next.track.id);
            let is_same = |listed: &Hypothesis<'_>| listed.is_at(&next);
            if same_track.clone().count() < VERIFIED_PER_TRACK && !same_track.any(is_same) {
                shortlist.push(next);
            }
            if shortlist.len() == self.work.verified {
                break;
            }
        }
        shortlist
    }
}
