//! One clip's search: the stages of a pass, joined.

use std::cell::OnceCell;

use super::correlate::TrackSection;
use super::evidence::AnalysedClip;
use super::lookup::ScanLimits;
use super::model::Model;
use super::passes::{self, PASSES};
use super::pool::{self, PoolDepth};
use super::{accept, correlate, cue, everywhere, judge, lookup, sections};
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::constellation::change::{ChangeKind, Warp};
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::pair::{self, PeakPair};
use crate::engine::constellation::pass::{PassWork, SearchPass};
use crate::engine::constellation::plan::QueryTriplet;
use crate::engine::constellation::quick::EvidenceMap;
use crate::engine::constellation::reference::{self, TrackPeaks};
use crate::engine::constellation::verify::{AlignmentFit, PeakComparison};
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

/// Runs one stage of a search. With the feature `tracing`, it does so within a span of this name.
macro_rules! stage {
    ($name:literal, $work:expr) => {{
        #[cfg(feature = "tracing")]
        let _span = tracing::trace_span!($name).entered();
        $work
    }};
}

pub(super) struct V2Searcher<'a> {
    pub heard: AnalysedClip,
    pub model: &'a Model,
    pool: Option<(PoolDepth, Vec<QueryTriplet>)>,
    /// Painted only when a pass needs it, which the first does not.
    map: OnceCell<EvidenceMap>,
}

impl<'a> V2Searcher<'a> {
    pub fn new(clip: ClipPeaks, model: &'a Model) -> Self {
        Self {
            heard: AnalysedClip::new(clip, &model.peak),
            model,
            pool: None,
            map: OnceCell::new(),
        }
    }

    /// The hypotheses of pass `number` that are worth verifying.
    pub fn shortlist<'i>(&mut self, number: usize, index: &'i Index) -> Vec<Hypothesis<'i>> {
        let Some(pass) = PASSES.get(number) else { return Vec::new() };
        let pass = pass.scaled(index.postings());
        let mut shortlist = if passes::correlates(&pass, index.postings()) {
            let sections: Vec<_> = index.tracks().map(TrackSection::whole).collect();
            self.correlate(&pass, &sections, index)
        } else {
            self.look_up(pass, index)
        };
        if number == 0 {
            shortlist.extend(stage!("scan", cue::propose(&self.heard.clip, index)));
        }
        shortlist
    }

    fn correlate<'i>(
        &self,
        pass: &SearchPass<PoolDepth>,
        sections: &[TrackSection<'i>],
        index: &Index,
    ) -> Vec<Hypothesis<'i>> {
        let frames = self.heard.clip.frames;
        let most = pass.work.checked / CORRELATED_SHARE;
        let hypotheses =
            stage!("correlate", correlate::propose(self.map(), frames, most, sections));
        stage!("quick check", pass.shortlist(hypotheses, index, || self.map()))
    }

    fn look_up<'i>(
        &mut self,
        mut pass: SearchPass<PoolDepth>,
        index: &'i Index,
    ) -> Vec<Hypothesis<'i>> {
        let PassWork { budget, checked, .. } = pass.work;
        let frames = self.heard.clip.frames * pass.depth.undone.stretch();
        let mut plan = stage!("plan", {
            lookup::plan(self.triplets(pass.depth, index), frames, pass.reach, budget, index)
        });
        let limits =
            ScanLimits { budget, survivors: passes::enough_survivors(&pass, index.postings()) };
        let mut scan = stage!("scan", lookup::scan(&mut plan, limits, index));
        // A scan that ends early leaves fewer hypotheses to check.
        pass.work.checked = (scan.share * checked as f32) as usize;
        let mut hypotheses =
            stage!("vote", lookup::vote(&plan, &mut scan, pass.max_hypotheses(), index));
        hypotheses.iter_mut().for_each(|hypothesis| pass.depth.undone.redo(hypothesis));
        let mut shortlist = stage!("quick check", pass.shortlist(hypotheses, index, || self.map()));

        if let Some((most, second)) = passes::sections(&pass, frames) {
            let sections = stage!("vote", sections::likeliest(&plan, scan.hits(), most, index));
            let parts =
                sections.iter().map(|one| (one.track.fingerprint, one.frames_covered(frames)));
            reference::request(index, parts);
            let mut more = self.correlate(&second, &sections, index);
            more.retain(|new| {
                !shortlist.iter().any(|old| old.track.id == new.track.id && old.is_at(new))
            });
            shortlist.extend(more);
        }
        shortlist
    }

    /// Successive passes often have one depth, so the last triplets are kept.
    fn triplets(&mut self, depth: PoolDepth, index: &Index) -> &[QueryTriplet] {
        self.pool.take_if(|(known, _)| *known != depth);
        let make = || (depth, pool::triplets(&self.heard, depth, index.postings(), self.model));
        &self.pool.get_or_insert_with(make).1
    }

    fn map(&self) -> &EvidenceMap {
        let AnalysedClip { clip, salience, .. } = &self.heard;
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
    ) -> PeakComparison<'_, impl Fn(&mut [PeakPair]) -> f32> {
        let peaks = TrackPeaks::new(track.fingerprint).len();
        PeakComparison::new(
            &self.heard.clip,
            track.fingerprint,
            near,
            move |pairs: &mut [PeakPair]| {
                self.heard.weigh(pairs, &self.model.pair);
                pair::total(pairs) + cue::reward(pairs, peaks, &self.heard.clip)
            },
        )
    }

    fn judge(&self, hypothesis: Hypothesis<'_>, size_penalty: f32) -> Candidate {
        let Hypothesis { track, change, warp, pivot, .. } = hypothesis;
        let fit = self.comparison(&track, &warp).fit(change, warp, pivot);
        fit.candidate(track.id, self.score(&fit, &track, size_penalty), &self.heard.clip)
    }

    /// The only fit of a track whose change cannot be told.
    fn unchanged(&self, track: &StoredTrack<'_>, warp: Warp) -> Option<AlignmentFit> {
        cue::is_unchangeable(TrackPeaks::new(track.fingerprint).len()).then(|| {
            self.comparison(track, &warp).fit(ChangeKind::None, warp, self.heard.clip.frames / 2.0)
        })
    }

    fn score(&self, fit: &AlignmentFit, track: &StoredTrack<'_>, size_penalty: f32) -> f32 {
        let peaks = TrackPeaks::new(track.fingerprint).len();
        if peaks <= cue::MAX_PEAKS {
            return cue::score(fit, peaks);
        }
        let log_odds = judge::log_odds(fit, peaks, &self.heard, &self.model.candidate);
        accept::score(log_odds - size_penalty, fit.net_evidence())
    }
}

impl Query for V2Searcher<'_> {
    fn pass_count(&self, effort: Effort) -> usize {
        SearchPass::count(PASSES, effort)
    }

    fn run_pass(&mut self, number: usize, _effort: Effort, index: &Index) -> Vec<Candidate> {
        let Some(pass) = PASSES.get(number) else { return Vec::new() };
        let penalty = judge::size_penalty(index.postings(), pass.effort);
        let shortlist = self.shortlist(number, index).into_iter();
        stage!("verify", shortlist.map(|hypothesis| self.judge(hypothesis, penalty)).collect())
    }

    fn search_all(&mut self, index: &Index) -> Vec<Candidate> {
        let verify = |Hypothesis { track, change, warp, pivot, .. }| {
            let comparison = self.comparison(&track, &warp);
            let fit = comparison.fit(change, warp, pivot);
            let is_heard =
                pair::total(&fit.pairs[pair::best_run(&fit.pairs)]) >= accept::SURE / 3.0;
            // A change may have been proposed as the wrong kind.
            let refit =
                || if change == ChangeKind::None { fit } else { comparison.follow(fit.warp) };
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
        let warp = Warp::from(accepted.alignment);
        let score = accepted.score as f32;
        let fit = self
            .unchanged(&track, warp)
            .unwrap_or_else(|| self.comparison(&track, &warp).polish_where_heard(warp));
        // A score that is not sure stands for odds, which a better fit of the same peaks leaves alone.
        let score = if score < accept::SURE { score } else { score.max(fit.net_evidence()) };
        fit.candidate(track.id, score, &self.heard.clip)
    }
}
