//! Verification: fit an alignment to the peaks, and weigh how much likelier they are under it than
//! by chance.

use std::ops::Range;

use super::change::{Change, Warp};
use super::clip::{Clip, Heard, REACH, TIME_TOLERANCE, closeness, pitch_tolerance};
use super::extract::{FRAMES_PER_SECOND, TOP_CENTS, hertz};
use super::reference::{BLOCK_FRAMES, Reference};
use crate::Evidence;
use crate::dsp::math::ln;
use crate::dsp::rank::Peak;

/// Frames squared: how strongly a fit is pulled toward the tempo that it started from.
const RIDGE: f32 = 600.0;
/// Frames either side of the pivot in each round of a fit whose tempo is rough.
const WIDENING_ROUNDS: [f32; 3] = [60.0, 150.0, f32::MAX];
/// Evidence within one semitone grows only logarithmically beyond about this much, so that one
/// repeated note cannot carry a match.
const ROW_KNEE: f32 = 4.0;
const SEMITONES: usize = (TOP_CENTS / 100.0) as usize + 2;

/// A fitted alignment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    pub change: Change,
    pub warp: Warp,
    /// The log-likelihood ratio, before the change's penalty.
    pub evidence: f32,
}

impl Fit {
    pub fn score(&self) -> f32 {
        self.evidence - self.change.penalty(&self.warp)
    }
}

/// A clip beside the stretch of a track that it may be.
pub(super) struct Comparison<'a> {
    clip: &'a Clip,
    /// The track's frame from which the times of `peaks` are counted.
    origin: f64,
    peaks: Vec<Peak>,
}

/// A track's peak, at its place in the query.
struct Expected {
    time: f32,
    cents: f32,
}

impl<'a> Comparison<'a> {
    pub fn new(clip: &'a Clip, fingerprint: &[u8], near: &Warp) -> Self {
        let (reference, slack) = (Reference::new(fingerprint), 8.0 + 0.08 * clip.frames);
        let blocks =
            reference.blocks_of(near.track_frame(-slack)..near.track_frame(clip.frames + slack));
        let mut peaks = Vec::with_capacity(blocks.len() * 32);
        reference.read(blocks.clone(), &mut peaks);
        Self { clip, origin: f64::from(blocks.start) * f64::from(BLOCK_FRAMES), peaks }
    }

    /// Fits a change of this kind, starting from `warp`, which is best known at `pivot`.
    pub fn fit(&self, change: Change, warp: Warp, pivot: f32) -> Fit {
        let mut warp = warp.constrained(change, pivot);
        let nominal = warp.tempo;
        let rounds: &[f32] = match change {
            Change::None => &[f32::MAX; 2],
            Change::Pitch | Change::Speed => &[150.0, f32::MAX],
            Change::Tempo | Change::Both => &WIDENING_ROUNDS,
        };
        for reach in rounds {
            warp = self.refit(change, warp, nominal, pivot - reach..pivot + reach);
        }
        Fit { change, warp, evidence: self.weigh(&warp, |_, _| ()) }
    }

    /// The likeliest kind of change near `fit`. An alignment may have been nominated as the wrong
    /// kind, or with a tempo that fits only part of the clip.
    pub fn polish(&self, fit: Fit) -> Fit {
        let frames = self.clip.frames;
        let centre = frames / 2.0;
        let mut free = self.fit(Change::Both, fit.warp, centre);
        if !self.fits_throughout(&free.warp) {
            for pivot in [0.2 * frames, centre, 0.8 * frames] {
                for factor in [0.96, 1.0, 1.04] {
                    let start = fit.warp.turned(pivot, fit.warp.tempo * factor);
                    let other = self.fit(Change::Both, start, pivot);
                    free = if other.evidence > free.evidence { other } else { free };
                }
            }
        }
        self.simplest(free, Some(fit))
    }

    /// Of `free`, `other` and the simpler changes near `free`, the one with the best score.
    pub fn simplest(&self, free: Fit, other: Option<Fit>) -> Fit {
        let centre = self.clip.frames / 2.0;
        let is_near = |change: &Change| {
            let (tempo, shift) = change.constrain(free.warp.tempo, free.warp.shift);
            *change != Change::Both
                && (tempo - free.warp.tempo).abs() * centre < 2.0 * TIME_TOLERANCE
                && (shift - free.warp.shift).abs() < 8.0
        };
        let simpler = Change::ALL
            .into_iter()
            .filter(is_near)
            .map(|change| self.fit(change, free.warp, centre));
        // Strong matches differ by more than the penalties for no better reason than rounding.
        let merit = |fit: &Fit| {
            fit.evidence - (fit.evidence - fit.score()) * (fit.evidence / 150.0).max(1.0)
        };
        simpler
            .chain(other)
            .fold(free, |best, fit| if merit(&fit) > merit(&best) { fit } else { best })
    }

    /// Whether each third of the clip gives clear evidence, which a wrong tempo cannot.
    fn fits_throughout(&self, warp: &Warp) -> bool {
        let mut thirds = [0.0; 3];
        self.weigh(warp, |at, weight| {
            thirds[((3.0 * at.time / self.clip.frames) as usize).min(2)] += weight
        });
        let most = thirds.into_iter().fold(0.0, f32::max);
        thirds.into_iter().all(|third| third > (0.5 * most).max(25.0))
    }

    /// What each of the track's peaks says for and against `warp`.
    pub fn evidence(&self, warp: &Warp) -> Vec<Evidence> {
        let mut evidence = Vec::with_capacity(self.peaks.len());
        self.weigh(warp, |at, weight| {
            evidence.push(Evidence {
                time: at.time / FRAMES_PER_SECOND as f32,
                hertz: hertz(at.cents),
                weight,
            });
        });
        evidence
    }

    /// The track's peaks that fall within `frames` of the query, and within its band.
    #[inline]
    fn expected(&self, warp: &Warp, frames: Range<f32>) -> impl Iterator<Item = Expected> {
        let (start, pace) = ((self.origin - warp.offset) as f32 / warp.tempo, 0.25 / warp.tempo);
        let time = move |peak: &Peak| start + peak.quarter as f32 * pace;
        let (shift, end) = (warp.shift, frames.end.min(self.clip.frames));
        let first = self.peaks.partition_point(|peak| time(peak) < frames.start.max(0.0));
        (self.peaks[first..].iter())
            .map(move |peak| Expected { time: time(peak), cents: peak.cents + shift })
            .take_while(move |at| at.time <= end)
            .filter(|at| (0.0..TOP_CENTS).contains(&at.cents))
    }

    /// The query's peaks within reach of `at`, each with its squared distance.
    #[inline]
    fn near(&self, at: &Expected, tolerance: f32) -> impl Iterator<Item = (f32, &Heard)> {
        let (time, cents, per_cent) = (at.time, at.cents, 1.0 / tolerance);
        let distance = move |heard: &Heard| {
            let (across, up) =
                ((heard.time - time) * (1.0 / TIME_TOLERANCE), (heard.cents - cents) * per_cent);
            across * across + up * up
        };
        (self.clip.around(time, cents).iter())
            .map(move |heard| (distance(heard), heard))
            .filter(|(squared, _)| *squared < REACH * REACH)
    }

    /// One round: pairs each expected peak with the nearest heard one, and regresses.
    fn refit(&self, change: Change, warp: Warp, nominal: f32, frames: Range<f32>) -> Warp {
        let (mut total, mut time, mut error, mut squared, mut product) = (0.0, 0.0, 0.0, 0.0, 0.0);
        let (mut pitch_total, mut pitch_error) = (0.0, 0.0);
        for at in self.expected(&warp, frames) {
            let tolerance = pitch_tolerance(at.cents);
            let nearest = self.near(&at, tolerance).reduce(|a, b| if b.0 < a.0 { b } else { a });
            let Some((distance, heard)) = nearest else { continue };
            let (weight, early) = (heard.trust / (1.0 + distance), at.time - heard.time);
            total += weight;
            time += weight * heard.time;
            error += weight * early;
            squared += weight * heard.time * heard.time;
            product += weight * heard.time * early;
            let weight = weight / (tolerance * tolerance);
            pitch_total += weight;
            pitch_error += weight * (heard.cents - at.cents);
        }
        if total == 0.0 {
            return warp;
        }
        let (pivot, spread) = (time / total, (squared - time * time / total).max(0.0));
        let slope = (product - pivot * error) * warp.tempo + RIDGE * (nominal - warp.tempo);
        let tempo = (warp.tempo + slope / (spread + RIDGE)).clamp(0.9 * nominal, 1.1 * nominal);
        let (tempo, shift) = change.constrain(tempo, warp.shift + pitch_error / pitch_total);
        let offset = warp.offset + f64::from(error / total * warp.tempo);
        Warp { offset, shift, ..warp }.turned(pivot, tempo)
    }

    /// The log-likelihood ratio of `warp`. `each` gets every peak's part in it.
    #[inline]
    fn weigh(&self, warp: &Warp, mut each: impl FnMut(&Expected, f32)) -> f32 {
        let mut rows = [0.0; SEMITONES];
        for at in self.expected(warp, 0.0..f32::MAX) {
            let tolerance = pitch_tolerance(at.cents);
            let like = self
                .near(&at, tolerance)
                .map(|(squared, heard)| heard.trust * closeness(squared))
                .fold(0.0, f32::max);
            let mut weight = -std::f32::consts::LN_2;
            if like > 0.0 {
                let chance = self.clip.density(at.cents) * self.clip.busyness(at.time);
                weight += ln(1.0 + like / (TIME_TOLERANCE * tolerance * chance));
            }
            rows[(at.cents * 0.01 + 0.5) as usize] += weight;
            each(&at, weight);
        }
        rows.into_iter()
            .map(|row| if row > 0.0 { ROW_KNEE * ln(1.0 + row / ROW_KNEE) } else { row })
            .sum()
    }
}
