//! One clip's search: the stages of a pass, joined.

use std::cell::OnceCell;

use super::correlate::Section;
use super::evidence::Heard;
use super::lookup::Limits;
use super::model::Model;
use super::passes::{self, PASSES};
use super::pool::{self, Depth};
use super::{accept, correlate, cue, everywhere, judge, lookup, sections};
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::constellation::change::{Change, Warp};
use crate::engine::constellation::clip::Clip;
use crate::engine::constellation::pair::{self, Pair};
use crate::engine::constellation::pass::Pass;
use crate::engine::constellation::plan::Triplet;
use crate::engine::constellation::quick::EvidenceMap;
use crate::engine::constellation::reference::Reference;
use crate::engine::constellation::verify::{Comparison, Fit};
use crate::engine::constellation::vote::Hypothesis;
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort};

/// Sliding the query along the tracks proposes this many times fewer than the look-up, since it
/// has already done much of the quick check.
const CORRELATED_SHARE: usize = 12;
/// In the quick check, the likelihood ratio at a peak's very place is this, times this power of the
/// peak's odds of being music, over the chance of a peak there.
const BELL_HEIGHT: f32 = 1.5;
const SALIENCE_POWER: f32 = 0.8;

pub(super) struct Searcher<'a> {
    pub heard: Heard,
    pub model: &'a Model,
    pool: Option<(Depth, Vec<Triplet>)>,
    /// Painted only when a pass needs it, which the first does not.
    map: OnceCell<EvidenceMap>,
}

impl<'a> Searcher<'a> {
    pub fn new(clip: Clip, model: &'a Model) -> Self {
        Self { heard: Heard::new(clip, &model.peak), model, pool: None, map: OnceCell::new() }
    }

    /// The hypotheses of pass `number` that are worth verifying. It tells `ended` the name of each
    /// stage as it ends.
    pub fn shortlist<'i>(
        &mut self,
        number: usize,
        index: &'i Index,
        ended: &mut dyn FnMut(&'static str),
    ) -> Vec<Hypothesis<'i>> {
        let Some(pass) = PASSES.get(number) else { return Vec::new() };
        let pass = pass.scaled(index.postings());
        let mut shortlist = if passes::correlates(&pass, index.postings()) {
            let sections: Vec<_> = index.tracks().map(Section::whole).collect();
            self.correlate(&pass, &sections, index, ended)
        } else {
            self.look_up(&pass, index, ended)
        };
        if number == 0 {
            shortlist.extend(cue::propose(&self.heard.clip, index));
            ended("quick check");
        }
        shortlist
    }

    fn correlate<'i>(
        &self,
        pass: &Pass<Depth>,
        sections: &[Section<'i>],
        index: &Index,
        ended: &mut dyn FnMut(&'static str),
    ) -> Vec<Hypothesis<'i>> {
        let (frames, most) = (self.heard.clip.frames, pass.checked / CORRELATED_SHARE);
        let hypotheses = correlate::propose(self.map(), frames, most, sections);
        ended("correlate");
        let shortlist = pass.shortlist(hypotheses, index, || self.map());
        ended("quick check");
        shortlist
    }

    fn look_up<'i>(
        &mut self,
        pass: &Pass<Depth>,
        index: &'i Index,
        ended: &mut dyn FnMut(&'static str),
    ) -> Vec<Hypothesis<'i>> {
        let Pass { depth, reach, budget, .. } = *pass;
        self.pool.take_if(|(known, _)| *known != depth);
        let (_, triplets) = (self.pool).get_or_insert_with(|| {
            (depth, pool::triplets(&self.heard, depth, index.postings(), self.model))
        });
        let frames = self.heard.clip.frames * depth.undone.stretch();
        let mut plan = lookup::plan(triplets, frames, reach, budget, index);
        ended("plan");
        let survivors = passes::enough_survivors(pass, index.postings());
        let mut scan = lookup::scan(&mut plan, Limits { budget, survivors }, index);
        ended("scan");
        let pass = Pass { checked: (scan.share * pass.checked as f32) as usize, ..*pass };
        let mut hypotheses = lookup::vote(&plan, &mut scan, pass.max_hypotheses(), index);
        hypotheses.iter_mut().for_each(|hypothesis| depth.undone.redo(hypothesis));
        ended("vote");
        let mut shortlist = pass.shortlist(hypotheses, index, || self.map());
        ended("quick check");
        if let Some((most, second)) = passes::sections(&pass, frames) {
            let sections = sections::likeliest(&plan, scan.hits(), most, index);
            correlate::request(&sections, frames, index);
            ended("vote");
            let mut more = self.correlate(&second, &sections, index, ended);
            more.retain(|new| {
                !shortlist.iter().any(|old| old.track.id == new.track.id && old.is_at(new))
            });
            shortlist.extend(more);
        }
        shortlist
    }

    fn map(&self) -> &EvidenceMap {
        let Heard { clip, salience, .. } = &self.heard;
        let height = |(peak, salience): (&Peak, &f32)| {
            ln(1.0 + BELL_HEIGHT * exp(SALIENCE_POWER * salience) / clip.chance(peak.cents))
        };
        self.map.get_or_init(|| {
            EvidenceMap::new(clip, &clip.peaks.iter().zip(salience).map(height).collect::<Vec<_>>())
        })
    }

    pub fn comparison(
        &self,
        track: &StoredTrack<'_>,
        near: &Warp,
    ) -> Comparison<'_, impl Fn(&mut [Pair]) -> f32> {
        let peaks = Reference::new(track.fingerprint).len();
        Comparison::new(&self.heard.clip, track.fingerprint, near, move |pairs: &mut [Pair]| {
            self.heard.weigh(pairs, &self.model.pair);
            pair::total(pairs) + cue::reward(pairs, peaks, &self.heard.clip)
        })
    }

    /// Runs a pass, and tells `ended` the name of each stage as it ends.
    pub fn run(
        &mut self,
        number: usize,
        index: &Index,
        ended: &mut dyn FnMut(&'static str),
    ) -> Vec<Candidate> {
        let Some(pass) = PASSES.get(number) else { return Vec::new() };
        let penalty = judge::size_penalty(index.postings(), pass.effort);
        let shortlist = self.shortlist(number, index, ended);
        let verify = |Hypothesis { track, change, warp, pivot, .. }| {
            let fit = self.comparison(&track, &warp).fit(change, warp, pivot);
            fit.candidate(track.id, self.score(&fit, &track, penalty), &self.heard.clip)
        };
        let candidates = shortlist.into_iter().map(verify).collect();
        ended("verify");
        candidates
    }

    /// The only fit of a track whose change cannot be told.
    fn unchanged(&self, track: &StoredTrack<'_>, warp: Warp) -> Option<Fit> {
        cue::is_unchangeable(Reference::new(track.fingerprint).len()).then(|| {
            self.comparison(track, &warp).fit(Change::None, warp, self.heard.clip.frames / 2.0)
        })
    }

    fn score(&self, fit: &Fit, track: &StoredTrack<'_>, size_penalty: f32) -> f32 {
        let peaks = Reference::new(track.fingerprint).len();
        if peaks <= cue::MAX_PEAKS {
            return cue::score(fit, peaks);
        }
        let log_odds = judge::log_odds(fit, peaks, &self.heard, &self.model.candidate);
        accept::score(log_odds - size_penalty, fit.net_evidence())
    }
}

impl Query for Searcher<'_> {
    fn pass_count(&self, effort: Effort) -> usize {
        Pass::count(PASSES, effort)
    }

    fn run_pass(&mut self, number: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        self.run(number, index, &mut |_| ())
    }

    fn search_all(&mut self, index: &Index) -> Vec<Candidate> {
        let verify = |Hypothesis { track, change, warp, pivot, .. }| {
            let comparison = self.comparison(&track, &warp);
            let fit = comparison.fit(change, warp, pivot);
            let is_heard =
                pair::total(&fit.pairs[pair::best_run(&fit.pairs)]) >= accept::SURE / 2.0;
            // A change may have been proposed as the wrong kind.
            let refit = || if change == Change::None { fit } else { comparison.follow(fit.warp) };
            let fit = is_heard.then(refit)?;
            Some(fit.candidate(track.id, fit.evidence, &self.heard.clip))
        };
        everywhere::propose(&self.heard, self.model, index).into_iter().filter_map(verify).collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let warp = Warp::from(expected);
        let fit = self
            .unchanged(&track, warp)
            .unwrap_or_else(|| self.comparison(&track, &warp).follow(warp));
        // The change was expected, so it costs nothing.
        fit.candidate(track.id, fit.evidence, &self.heard.clip)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        accept::accept(candidates, self.model.rival)
    }

    fn polish(&mut self, track: StoredTrack<'_>, accepted: Candidate) -> Candidate {
        let (warp, score) = (Warp::from(accepted.alignment), accepted.score as f32);
        let fit = self
            .unchanged(&track, warp)
            .unwrap_or_else(|| self.comparison(&track, &warp).polish(warp));
        // A score that is not sure stands for odds, which a better fit of the same peaks leaves alone.
        let score = if score < accept::SURE { score } else { score.max(fit.net_evidence()) };
        fit.candidate(track.id, score, &self.heard.clip)
    }
}
