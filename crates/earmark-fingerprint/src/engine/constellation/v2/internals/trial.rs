//! One clip as the tool that fits the model sees it: the very features that a search computes.

use std::sync::Arc;

use super::{CANDIDATE_FEATURES, Model, PAIR_FEATURES, PEAK_FEATURES, TRIPLET_FEATURES};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::Query;
use crate::engine::constellation::change::{ChangeKind, Warp};
use crate::engine::constellation::reference::TrackPeaks;
use crate::engine::constellation::v2::pool::{self, PoolDepth};
use crate::engine::constellation::v2::search::V2Searcher;
use crate::engine::constellation::v2::{INDEXED_TIERS, accept, judge};
use crate::engine::constellation::verify::AlignmentFit;
use crate::engine::constellation::vote::Hypothesis;
use crate::engine::constellation::{key, plan, triplet};
use crate::engine::passes;
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort, Excerpt, Result, TrackId};

/// Tolerances of time and of pitch within which a query's peak is the track's.
const SAME_TIME: f32 = 0.9;
const SAME_PITCH: f32 = 0.8;
/// Frames by which a codec or a room may delay a clip.
const USUAL_DELAY: f64 = 3.0;

/// The best peaks of a stretch of a track are arms of this many triplets or more.
const OFTEN: usize = 3;

/// A fitted alignment of a clip with a track.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    /// The track.
    pub track: TrackId,
    change: ChangeKind,
    warp: Warp,
}

impl Placement {
    /// Its offset, tempo and pitch.
    pub fn alignment(&self) -> Alignment {
        self.warp.into()
    }

    /// The same change, this many frames later in the track.
    #[must_use]
    pub fn moved(&self, frames: f64) -> Self {
        Self { warp: Warp { offset: self.warp.offset + frames, ..self.warp }, ..*self }
    }
}

/// A clip, a catalogue, and a model that may be only partly fitted. Placements must be of the
/// catalogue's tracks.
pub struct Trial<'a> {
    searcher: V2Searcher<'a>,
    index: Arc<Index>,
}

impl<'a> Trial<'a> {
    /// Fails if the excerpt is not version 2's.
    pub fn new(index: Arc<Index>, excerpt: &Excerpt, model: &'a Model) -> Result<Self> {
        Ok(Self { searcher: V2Searcher::new(super::clip(excerpt)?, model), index })
    }

    /// Refines the true alignment, which a codec or a room may have delayed a little.
    pub fn align(&self, track: TrackId, truth: Alignment) -> Placement {
        let change = match (truth.tempo == 1.0, truth.pitch == 1.0) {
            (true, true) => ChangeKind::None,
            (true, false) => ChangeKind::Pitch,
            (false, true) => ChangeKind::Tempo,
            (false, false) if (truth.tempo - truth.pitch).abs() < 1e-4 => ChangeKind::Speed,
            (false, false) => ChangeKind::Both,
        };
        let warp = Warp::from(truth);
        let centre = self.searcher.heard.clip.frames / 2.0;
        let stored = self.stored(track);
        let comparison = self.searcher.comparison(&stored, &warp);
        let fit = |delay: f64| {
            comparison.fit(change, Warp { offset: warp.offset - delay, ..warp }, centre)
        };
        let credit = |fit: &AlignmentFit| fit.pairs.iter().map(|pair| pair.credit()).sum::<f32>();
        let prompt = fit(0.0);
        let late = fit(USUAL_DELAY);
        Placement {
            track,
            change,
            warp: if credit(&late) > credit(&prompt) { late } else { prompt }.warp,
        }
    }

    /// Each peak's features, and whether it is one of the track's indexed peaks.
    pub fn peaks(&self, truth: &Placement) -> Vec<([f32; PEAK_FEATURES], bool)> {
        let heard = &self.searcher.heard;
        let mut labels = vec![false; heard.clip.peaks.len()];
        self.survivors(truth).1.into_iter().flatten().for_each(|number| labels[number] = true);
        heard.peak_features.iter().copied().zip(labels).collect()
    }

    /// Each peak's features, and whether it is an arm of several of the track's triplets.
    pub fn arms(&self, truth: &Placement) -> Vec<([f32; PEAK_FEATURES], bool)> {
        let heard = &self.searcher.heard;
        let mut uses = vec![0; heard.clip.peaks.len()];
        let arms = self.indexed(truth).into_iter().flat_map(|[_, a, b]| [a, b]);
        arms.flatten().for_each(|number| uses[number] += 1);
        let labels = uses.into_iter().map(|uses| uses >= OFTEN);
        heard.peak_features.iter().copied().zip(labels).collect()
    }

    /// The features of the clip's triplets, and whether each is in the index.
    pub fn triplets(&self, truth: &Placement) -> Vec<([f32; TRIPLET_FEATURES], bool)> {
        let ordered = |[anchor, a, b]: [Option<usize>; 3]| [anchor, a.min(b), a.max(b)];
        let mut indexed: Vec<_> = self.indexed(truth).into_iter().map(ordered).collect();
        indexed.sort_unstable();
        let depth = PoolDepth { peaks: 80.0, places: 11, most: usize::MAX, ..PoolDepth::PLAIN };
        let members = pool::members(&self.searcher.heard, depth, self.searcher.model);
        let mut rows = Vec::new();
        plan::for_each_choice(&members.peaks, depth.places, |choice| {
            let triplet = ordered(choice.peaks.map(|at| Some(members.numbers[at as usize])));
            rows.push((members.features(&choice), indexed.binary_search(&triplet).is_ok()));
        });
        rows
    }

    /// What every pass up to `effort` would verify, with no early end.
    pub fn placements(&mut self, effort: Effort) -> Vec<Placement> {
        let mut placements = Vec::new();
        for pass in 0..self.searcher.pass_count(effort) {
            for Hypothesis { track, change, warp, pivot, .. } in
                self.searcher.shortlist(pass, &self.index)
            {
                let fit = self.searcher.comparison(&track, &warp).fit(change, warp, pivot);
                placements.push(Placement { track: track.id, change, warp: fit.warp });
            }
        }
        placements
    }

    /// The best match of a whole search, and its confidence.
    pub fn search(&mut self, effort: Effort) -> Result<Option<(TrackId, f64)>> {
        let pass = |query: &mut dyn Query, number| Ok(query.run_pass(number, effort, &self.index));
        let matches = passes::run(&mut self.searcher, effort, accept::SURE.into(), pass)?;
        Ok(matches.first().map(|best| (best.track, accept::confidence(best.score))))
    }

    /// The features of each of the track's peaks.
    pub fn pairs(&self, placement: &Placement) -> Vec<[f32; PAIR_FEATURES]> {
        self.fit(placement).pairs.iter().map(|pair| self.searcher.heard.features(pair)).collect()
    }

    /// A candidate's evidence less the penalty for its change, and its features.
    pub fn candidate(&self, placement: &Placement) -> (f32, [f32; CANDIDATE_FEATURES]) {
        let fit = self.fit(placement);
        let peaks = TrackPeaks::new(self.stored(placement.track).fingerprint).len();
        (fit.net_evidence(), judge::features(&fit.pairs, &fit, peaks, &self.searcher.heard))
    }

    fn stored(&self, track: TrackId) -> StoredTrack<'_> {
        self.index.track(track).expect("a placement's track is in the catalogue")
    }

    fn fit(&self, &Placement { track, change, warp }: &Placement) -> AlignmentFit {
        self.searcher.comparison(&self.stored(track), &warp).weigh_at(change, warp, Vec::new())
    }

    /// The track's triplets within the clip. Each of their peaks is the number of the clip's peak
    /// that it survives as.
    fn indexed(&self, truth: &Placement) -> Vec<[Option<usize>; 3]> {
        let (stored, heard) = self.survivors(truth);
        let mut triplets = Vec::new();
        let number = |anchor: &Peak, arm: key::Arm| {
            let is_arm =
                |peak: &Peak| peak.quarter >= anchor.quarter && key::Arm::new(anchor, peak) == arm;
            heard[stored.iter().position(is_arm)?]
        };
        triplet::for_each_indexed(&stored, |anchor, [a, b]| {
            triplets.push([key::Arm::new(anchor, anchor), a, b].map(|arm| number(anchor, arm)));
        });
        triplets
    }

    /// The track's indexed peaks within the clip, in the track's own tempo, and for each the number
    /// of the clip's peak that it survives as.
    fn survivors(&self, truth: &Placement) -> (Vec<Peak>, Vec<Option<usize>>) {
        let mut pairs = self.fit(truth).pairs;
        pairs.retain(|pair| pair.rank < INDEXED_TIERS);
        let mut peaks = Vec::new();
        let mut heard = Vec::new();
        for pair in pairs {
            let quarter = (4.0 * pair.time * truth.warp.tempo + 0.5) as u32;
            peaks.push(Peak {
                quarter,
                cents: pair.cents,
                strength: pair.strength,
                rank: pair.rank,
            });
            let is_same = pair.nearness > 0.0
                && pair.after.abs() < SAME_TIME
                && pair.above.abs() < SAME_PITCH;
            heard.push(is_same.then_some(pair.heard as usize));
        }
        (peaks, heard)
    }
}
