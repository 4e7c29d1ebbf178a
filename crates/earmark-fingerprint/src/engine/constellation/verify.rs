//! Verification: fits an alignment to the peaks of a query and of a track, and weighs it.

use std::ops::Range;

use super::band::{FRAMES_PER_SECOND, TIME_TOLERANCE, TOP_CENTS};
use super::change::{ChangeKind, Warp};
use super::clip::{ClipPeaks, REACH};
use super::pair::{self, PeakPair};
use super::reference::{BLOCK_FRAMES, TrackPeaks};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::Candidate;
use crate::{Evidence, TrackId};

/// Frames squared: how strongly a fit is pulled toward the tempo that it started from.
const RIDGE: f32 = 200.0;
/// Tolerances squared. A pair that is this far apart has half its say in a fit.
const HALF_NEAR: f32 = 0.5;
/// A peak of this rank has half the say of the strongest.
const HALF_RANK: f32 = 15.0;
/// A track that is heard for less than this share of a clip starts late, or ends early.
const MOST_OF_A_CLIP: f32 = 0.8;
const WHOLE: f32 = f32::MAX;

/// A fitted alignment.
#[derive(Debug, Clone)]
pub(super) struct AlignmentFit {
    pub change: ChangeKind,
    pub warp: Warp,
    /// The log-likelihood ratio, before any penalty.
    pub evidence: f32,
    pub pairs: Vec<PeakPair>,
}

impl AlignmentFit {
    /// Its evidence, less the penalty for its change.
    pub fn net_evidence(&self) -> f32 {
        self.evidence - self.change.penalty(&self.warp)
    }

    /// As a candidate, with what each of the track's peaks says for and against it.
    pub fn candidate(&self, track: TrackId, score: f32, clip: &ClipPeaks) -> Candidate {
        let point = |pair: &PeakPair| Evidence {
            time: pair.time / FRAMES_PER_SECOND as f32,
            hertz: clip.band.hertz(pair.cents),
            weight: pair.evidence,
        };
        let evidence = self.pairs.iter().map(point).collect();
        Candidate { track, alignment: self.warp.into(), score: score.into(), evidence }
    }

    /// What was compared of these `frames` of the clip. That is all, unless the track fills only a
    /// small part of them, as a sting does.
    fn extent(&self, frames: &Range<f32>) -> Range<f32> {
        match span_of(&self.pairs) {
            Some(span) if length(&span) < length(frames) / 3.0 => span,
            _ => frames.clone(),
        }
    }

    /// Whether each third of these `frames` gives clear evidence, which a wrong tempo cannot.
    fn holds_throughout(&self, frames: &Range<f32>) -> bool {
        const CLEAR: f32 = 25.0;
        let mut thirds = [0.0; 3];
        for pair in &self.pairs {
            let third = 3.0 * (pair.time - frames.start) / length(frames);
            thirds[(third as usize).min(2)] += pair.evidence;
        }
        let most = thirds.into_iter().fold(0.0, f32::max);
        thirds.into_iter().all(|third| third > (0.5 * most).max(CLEAR))
    }

    /// The frames of the run of pairs with the most evidence.
    fn heard(&self) -> Option<Range<f32>> {
        span_of(&self.pairs[pair::best_run(&self.pairs)])
    }

    /// Damaged audio has a best run too, but only by chance, and all of it is needed for the tempo.
    fn is_clear_where_heard(&self) -> bool {
        /// The mean evidence of a pair in audio that is little damaged is above this.
        const CLEAR_EVIDENCE: f32 = 1.2;
        let run = &self.pairs[pair::best_run(&self.pairs)];
        pair::total(run) > CLEAR_EVIDENCE * run.len() as f32
    }

    fn merit_where_heard(&self) -> f32 {
        self.merit_of(pair::total(&self.pairs[pair::best_run(&self.pairs)]))
    }

    fn merit(&self) -> f32 {
        self.merit_of(self.evidence)
    }

    /// Strong matches differ by more than the penalties for no better reason than rounding, so
    /// there the penalties grow with the evidence.
    fn merit_of(&self, evidence: f32) -> f32 {
        const STRONG: f32 = 300.0;
        evidence - self.change.penalty(&self.warp) * (evidence / STRONG).max(1.0)
    }
}

/// The frames from the first of `pairs` to the last.
fn span_of(pairs: &[PeakPair]) -> Option<Range<f32>> {
    Some(pairs.first()?.time..pairs.last()?.time)
}

fn length(frames: &Range<f32>) -> f32 {
    frames.end - frames.start
}

fn middle(frames: &Range<f32>) -> f32 {
    (frames.start + frames.end) / 2.0
}

/// A clip beside the stretch of a track that it may be.
pub(super) struct PeakComparison<'a, W> {
    clip: &'a ClipPeaks,
    /// The frames of the clip that are compared.
    frames: Range<f32>,
    weigh: W,
    /// The track's frame from which the times of `peaks` are counted.
    origin: f64,
    peaks: Vec<Peak>,
}

impl<'a, W: Fn(&mut [PeakPair]) -> f32> PeakComparison<'a, W> {
    /// `weigh` gives pairs their evidence, and returns the log-likelihood ratio of all together.
    pub fn new(clip: &'a ClipPeaks, fingerprint: &[u8], near: &Warp, weigh: W) -> Self {
        let reference = TrackPeaks::new(fingerprint);
        let slack = 8.0 + 0.08 * clip.frames;
        let blocks =
            reference.blocks_of(near.track_frame(-slack)..near.track_frame(clip.frames + slack));
        let mut peaks = Vec::with_capacity(blocks.len() * 32);
        reference.read(blocks.clone(), &mut peaks);
        Self {
            clip,
            frames: 0.0..clip.frames,
            weigh,
            origin: f64::from(blocks.start) * f64::from(BLOCK_FRAMES),
            peaks,
        }
    }

    /// Fits a change of this kind, starting from `warp`, which is best known at `pivot`.
    pub fn fit(&self, change: ChangeKind, warp: Warp, pivot: f32) -> AlignmentFit {
        // Frames either side of the pivot in each round: a rough tempo is right only near it.
        let rounds: &[f32] = match change {
            ChangeKind::None => &[WHOLE; 2],
            ChangeKind::Pitch | ChangeKind::Speed => &[150.0, WHOLE],
            ChangeKind::Tempo | ChangeKind::Both => &[60.0, 150.0, WHOLE],
        };
        let mut warp = warp.constrained(change, pivot);
        let mut pairs = Vec::with_capacity(self.peaks.len());
        let nominal = warp.tempo;
        for reach in rounds {
            self.pair(&warp, pivot - reach..pivot + reach, &mut pairs);
            pair::level_gain(&mut pairs);
            warp = regress(&pairs, change, warp, nominal);
        }
        self.weigh_at(change, warp, pairs)
    }

    /// Weighs `warp` as it is. `pairs` only lends its memory.
    pub fn weigh_at(
        &self,
        change: ChangeKind,
        warp: Warp,
        mut pairs: Vec<PeakPair>,
    ) -> AlignmentFit {
        self.pair(&warp, 0.0..WHOLE, &mut pairs);
        pair::follow_gain(&mut pairs);
        AlignmentFit { change, warp, evidence: (self.weigh)(&mut pairs), pairs }
    }

    /// The likeliest change near `warp`, which is where the track was expected.
    pub fn follow(&self, warp: Warp) -> AlignmentFit {
        self.simplest(self.fit(ChangeKind::Both, warp, middle(&self.frames)))
    }

    /// The likeliest change near `warp`, which may have been proposed as the wrong kind, or with a
    /// tempo that fits only part of the clip.
    pub fn polish(&self, warp: Warp) -> AlignmentFit {
        let mut free = self.fit(ChangeKind::Both, warp, middle(&self.frames));
        if !free.holds_throughout(&self.frames) {
            for pivot in
                [0.2, 0.5, 0.8].map(|share| self.frames.start + share * length(&self.frames))
            {
                for factor in [0.96, 1.0, 1.04] {
                    let other =
                        self.fit(ChangeKind::Both, warp.turned(pivot, warp.tempo * factor), pivot);
                    free = if other.evidence > free.evidence { other } else { free };
                }
            }
        }
        self.simplest(free)
    }

    /// [`Self::polish`], for a track that may be heard in only part of the clip. The rest cannot
    /// tell the change, and would only reward a fit that expects less there.
    pub fn polish_where_heard(mut self, warp: Warp) -> AlignmentFit {
        let whole = self.polish(warp);
        if whole.heard().is_none_or(|heard| length(&heard) >= MOST_OF_A_CLIP * self.clip.frames) {
            return whole;
        }
        // The rest may have pulled that fit away, so `warp` itself is a second start.
        let given = self.weigh_at(ChangeKind::Both, warp, Vec::new());
        let from_given = self.polish_heard_part(given);
        let from_whole = self.polish_heard_part(whole.clone());
        let is_given_better = from_given.merit_where_heard() > from_whole.merit_where_heard();
        let part = if is_given_better { from_given } else { from_whole };
        if part.is_clear_where_heard() { part } else { whole }
    }

    /// Fits the part in which `fit` is heard, and weighs the result on the whole clip.
    fn polish_heard_part(&mut self, mut fit: AlignmentFit) -> AlignmentFit {
        /// A better fit may be heard for longer, which allows a still better one.
        const ROUNDS: usize = 2;
        /// Frames by which a fit may move the first and the last peak.
        const MARGIN: f32 = REACH * TIME_TOLERANCE;
        for _ in 0..ROUNDS {
            let Some(heard) = fit.heard() else { break };
            self.frames =
                (heard.start - MARGIN).max(0.0)..(heard.end + MARGIN).min(self.clip.frames);
            let part = self.polish(fit.warp);
            self.frames = 0.0..self.clip.frames;
            fit = self.weigh_at(part.change, part.warp, part.pairs);
        }
        fit
    }

    /// Of `free` and the simpler changes near it, the likeliest.
    fn simplest(&self, free: AlignmentFit) -> AlignmentFit {
        let extent = free.extent(&self.frames);
        let centre = middle(&extent);
        let reach = length(&extent) / 2.0;
        let warp = free.warp;
        let is_near = |change: &ChangeKind| {
            let (tempo, shift) = change.constrain(warp.tempo, warp.shift);
            *change != ChangeKind::Both
                && (tempo - warp.tempo).abs() * reach < REACH * TIME_TOLERANCE
                && (shift - warp.shift).abs() < self.clip.band.tolerance(TOP_CENTS)
        };
        let mut best = free;
        for change in ChangeKind::ALL.into_iter().filter(is_near) {
            let fit = self.fit(change, warp, centre);
            if fit.merit() > best.merit() {
                best = fit;
            }
            if best.change == ChangeKind::None && best.holds_throughout(&self.frames) {
                break;
            }
        }
        best
    }

    /// Pairs each of the track's peaks that falls within `frames` of the query, and within its band.
    fn pair(&self, warp: &Warp, frames: Range<f32>, pairs: &mut Vec<PeakPair>) {
        let start = (self.origin - warp.offset) as f32 / warp.tempo;
        let pace = 0.25 / warp.tempo;
        let time_of = |peak: &Peak| start + peak.quarter as f32 * pace;
        let first =
            self.peaks.partition_point(|peak| time_of(peak) < frames.start.max(self.frames.start));
        pairs.clear();
        for peak in &self.peaks[first..] {
            let time = time_of(peak);
            let cents = peak.cents + warp.shift;
            if time > frames.end.min(self.frames.end) {
                break;
            }
            // Damaged bytes may put peaks out of order.
            if time >= 0.0 && (0.0..TOP_CENTS).contains(&cents) {
                pairs.push(self.nearest(time, cents, peak));
            }
        }
    }

    #[inline]
    fn nearest(&self, time: f32, cents: f32, &Peak { strength, rank, .. }: &Peak) -> PeakPair {
        let tolerance = self.clip.band.tolerance(cents);
        let mut least = REACH * REACH;
        let mut pair = PeakPair { time, cents, strength, rank, tolerance, ..PeakPair::default() };
        for heard in self.clip.around(time, cents) {
            let after = (heard.time - time) * (1.0 / TIME_TOLERANCE);
            let above = (heard.cents - cents) / tolerance;
            let squared = after * after + above * above;
            if squared < least {
                least = squared;
                pair.after = after;
                pair.above = above;
                pair.heard = heard.number;
            }
        }
        if least < REACH * REACH {
            let heard = &self.clip.peaks[pair.heard as usize];
            pair.louder = heard.strength - strength;
            pair.nearness =
                HALF_NEAR * HALF_RANK / ((HALF_NEAR + least) * (HALF_RANK + f32::from(heard.rank)));
        }
        pair
    }
}

/// Moves `warp` to where the pairs say, as far as `change` lets it.
fn regress(pairs: &[PeakPair], change: ChangeKind, warp: Warp, nominal: f32) -> Warp {
    let mut total = 0.0;
    let mut time = 0.0;
    let mut early = 0.0;
    let mut squared = 0.0;
    let mut product = 0.0;
    let mut pitch_total = 0.0;
    let mut pitch_error = 0.0;
    for pair in pairs {
        let weight = pair.credit();
        let error = -pair.after * TIME_TOLERANCE;
        total += weight;
        time += weight * pair.time;
        early += weight * error;
        squared += weight * pair.time * pair.time;
        product += weight * pair.time * error;
        let weight = weight / pair.tolerance;
        pitch_total += weight / pair.tolerance;
        pitch_error += weight * pair.above;
    }
    if total == 0.0 {
        return warp;
    }
    let pivot = time / total;
    let spread = (squared - time * time / total).max(0.0);
    let slope = (product - pivot * early) * warp.tempo + RIDGE * (nominal - warp.tempo);
    let tempo = (warp.tempo + slope / (spread + RIDGE)).clamp(0.9 * nominal, 1.1 * nominal);
    let (tempo, shift) = change.constrain(tempo, warp.shift + pitch_error / pitch_total);
    let offset = warp.offset + f64::from(early / total * warp.tempo);
    Warp { offset, shift, ..warp }.turned(pivot, tempo)
}
