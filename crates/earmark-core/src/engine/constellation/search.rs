//! One clip's search: the stages of a rung, joined.

use super::change::{Change, Warp};
use super::clip::Clip;
use super::hits::Hits;
use super::plan::Pool;
use super::quick::EvidenceMap;
use super::verify::{Comparison, Fit};
use super::vote::{Ballot, Nomination};
use super::{accept, ladder};
use crate::engine::algorithm::{Candidate, Query};
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort, TrackId};

/// A track that repeats itself may not crowd the others out of a rung's verifications.
const VERIFIED_PER_TRACK: usize = 3;

pub(super) struct Searcher {
    clip: Clip,
    pool: Option<Pool>,
    /// Painted only when a rung needs it, which the first does not.
    map: Option<EvidenceMap>,
}

impl Searcher {
    pub fn new(clip: Clip) -> Self {
        Self { clip, pool: None, map: None }
    }

    /// Runs a rung, and tells `ended` the name of each stage as it ends.
    pub fn climb_in_stages(
        &mut self,
        rung: usize,
        index: &Index,
        ended: &mut dyn FnMut(&'static str),
    ) -> Vec<Candidate> {
        let Some(rung) = ladder::rung(rung, index.postings()) else { return Vec::new() };
        self.pool.take_if(|pool| pool.depth != rung.depth);
        let pool = self.pool.get_or_insert_with(|| Pool::new(&self.clip, rung.depth, index));
        let mut plan = pool.plan(rung.reach, rung.budget, index);
        ended("plan");

        let mut ballot = Ballot::new(&plan, self.clip.frames, rung.checked.max(4 * rung.verified));
        let mut hits = Hits::default();
        for (number, segment) in index.segments().iter().enumerate() {
            let share = segment.postings() as f32 / index.postings() as f32;
            let found = hits.collect(&plan, self.clip.frames, segment);
            plan.economise(found, share, rung.budget);
            ended("scan");
            ballot.count(&plan, hits.sorted(), number);
            ended("vote");
        }
        let shortlist = self.shortlist(ballot.nominations(index), &rung);
        ended("quick check");

        let verify = |Nomination { track, change, warp, pivot, .. }| {
            let fit =
                Comparison::new(&self.clip, track.fingerprint, &warp).fit(change, warp, pivot);
            self.candidate(track.id, &fit, fit.score(&self.clip))
        };
        let candidates = shortlist.into_iter().map(verify).collect();
        ended("verify");
        candidates
    }

    fn candidate(&self, track: TrackId, fit: &Fit, score: f32) -> Candidate {
        Candidate { track, alignment: fit.warp.into(), score: score.into(), evidence: fit.points() }
    }

    /// The nominations worth verifying, best first.
    fn shortlist<'a>(
        &mut self,
        mut nominations: Vec<Nomination<'a>>,
        rung: &ladder::Rung,
    ) -> Vec<Nomination<'a>> {
        let scores = match rung.checked {
            0 => nominations.iter().map(|nomination| nomination.votes).collect(),
            _ => {
                self.map.get_or_insert_with(|| EvidenceMap::new(&self.clip)).check(&mut nominations)
            }
        };
        let mut order: Vec<_> = (0..nominations.len()).collect();
        order.sort_unstable_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        let mut shortlist: Vec<Nomination<'a>> = Vec::new();
        for next in order.into_iter().map(|at| nominations[at]) {
            let mut same_track = shortlist.iter().filter(|listed| listed.track.id == next.track.id);
            let is_same = |listed: &Nomination<'_>| {
                (listed.warp.track_frame(next.pivot) - next.warp.track_frame(next.pivot)).abs()
                    < 3.0
                    && (listed.warp.shift - next.warp.shift).abs() < 15.0
            };
            if same_track.clone().count() < VERIFIED_PER_TRACK && !same_track.any(is_same) {
                shortlist.push(next);
            }
            if shortlist.len() == rung.verified {
                break;
            }
        }
        shortlist
    }
}

impl Query for Searcher {
    fn rungs(&self, effort: Effort) -> usize {
        ladder::rungs(effort)
    }

    fn climb(&mut self, rung: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        self.climb_in_stages(rung, index, &mut |_| ())
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let (warp, centre) = (Warp::from(expected), self.clip.frames / 2.0);
        let comparison = Comparison::new(&self.clip, track.fingerprint, &warp);
        let fit = comparison.simplest(comparison.fit(Change::Both, warp, centre));
        // The change was expected, so it costs nothing.
        self.candidate(track.id, &fit, fit.evidence)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        accept::accept(candidates)
    }

    fn polish(&mut self, track: StoredTrack<'_>, accepted: Candidate) -> Candidate {
        let warp = Warp::from(accepted.alignment);
        let comparison = Comparison::new(&self.clip, track.fingerprint, &warp);
        let fit = comparison.polish(warp);
        self.candidate(track.id, &fit, fit.score(&self.clip).max(accepted.score as f32))
    }
}
