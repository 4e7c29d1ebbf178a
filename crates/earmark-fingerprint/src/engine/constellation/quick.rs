//! The quick check: the query's peaks are painted once into a map, and a hypothesis is scored by
//! adding up the map under its track's peaks, with no fitting.
//!
//! A cell holds the evidence of a peak there, and that peak's level. The evidence is added up by
//! difference of level, since in a true match one difference, the gain, gets most of it.

use std::hint::select_unpredictable;
use std::ops::Range;

use multiversion::multiversion;

use super::band::{TIME_TOLERANCE, TOP_CENTS, WEAKEST};
use super::change::Warp;
use super::clip::Clip;
use super::reference::{BLOCK_FRAMES, CENTS_PER_STEP, NEPERS_PER_LEVEL, Reference};
use super::vote::Hypothesis;
use crate::dsp::math::larger;
use crate::index::Index;

pub(super) const ROW_CENTS: f32 = 8.0;
pub(super) const ROWS: usize = (TOP_CENTS / ROW_CENTS) as usize + 1;
/// A peak is painted this many frames wide, and the map has half of that to spare at each end.
const BRUSH: usize = 8;
/// The low half of a cell is a level, which wraps around, and the high half is evidence.
const LEVELS: usize = 16;
pub(super) const STEPS_PER_NEPER: f32 = 3.0;
/// Tolerances: the widths of a painted bell. It is broad, since hypotheses are not fitted.
const BELL_TIME: f32 = 0.9;
const BELL_PITCH: f32 = 0.9;

/// Evidence counts in full at the gain, this much one level off it, and this much anywhere else.
const NEAR_LEVEL_SHARE: f32 = 0.7;
const ANY_LEVEL_SHARE: f32 = 0.1;
/// What each of the track's peaks costs, heard or not, and what each vote brings.
const PER_PEAK: f32 = 0.2;
const PER_VOTE: f32 = 1.5;

/// Frames checked on each side of the votes. Further off, a rough tempo has drifted too far.
const CHECKED_FRAMES: f32 = 90.0;
/// Over three times the peaks that a track usually has in those frames.
const MAX_READ: usize = 256;
/// A rough tempo is varied if it scores this much as it is.
const WORTH_TURNING: f32 = 12.0;
/// Bits after the point in the fixed-point numbers that place a peak on the map.
const POINT: u32 = 16;
/// How many hypotheses ahead memory is requested.
const LOOK_AHEAD: usize = 8;

pub(super) struct EvidenceMap {
    /// A row for each pitch, and in it a cell for each frame.
    cells: Vec<u8>,
    stride: usize,
    frames: f32,
}

impl EvidenceMap {
    /// `heights` is the evidence of a track's peak at the very place of each of the clip's.
    pub fn new(clip: &Clip, heights: &[f32]) -> Self {
        let stride = clip.frames as usize + BRUSH + 1;
        let mut map = Self { cells: vec![0; stride * ROWS], stride, frames: clip.frames };
        paint(&mut map, clip, heights);
        map
    }

    /// The evidence at each frame of the query in one row, in steps of [`STEPS_PER_NEPER`].
    pub fn row(&self, row: usize) -> impl Iterator<Item = u8> {
        let cells = &self.cells[row * self.stride + BRUSH / 2..][..self.frames as usize];
        cells.iter().map(|cell| cell / LEVELS as u8)
    }

    /// Reorders and scores the hypotheses. Corrects a tempo if another one nearby scores higher.
    pub fn check(&self, hypotheses: &mut [Hypothesis<'_>], index: &Index) -> Vec<f32> {
        if index.is_cold() {
            self.request(hypotheses, index);
        }
        // Neighbours then read the same part of the map, which is larger than the nearest caches.
        hypotheses
            .sort_by_cached_key(|hypothesis| self.frames_checked(hypothesis).start as u16 / 32);
        let mut scores = Vec::with_capacity(hypotheses.len());
        for at in 0..hypotheses.len() {
            if let Some(far) = hypotheses.get(at + LOOK_AHEAD) {
                Reference::prefetch_directory(
                    far.track.fingerprint,
                    far.warp.track_frame(far.pivot),
                );
            }
            if let Some(near) = hypotheses.get(at + LOOK_AHEAD / 2) {
                let reference = Reference::new(near.track.fingerprint);
                reference.prefetch(blocks(&reference, &near.warp, &self.frames_checked(near)));
            }
            scores.push(self.check_one(&mut hypotheses[at]));
        }
        scores
    }

    /// Starts loading from the disk all that [`Self::check`] will read.
    fn request(&self, hypotheses: &[Hypothesis<'_>], index: &Index) {
        let directories = hypotheses.iter().flat_map(|one| {
            Reference::directory_bytes(one.track.fingerprint, one.warp.track_frame(one.pivot))
        });
        index.request(&directories.collect::<Vec<_>>());
        let peaks = hypotheses.iter().map(|one| {
            let reference = Reference::new(one.track.fingerprint);
            reference.peak_bytes(blocks(&reference, &one.warp, &self.frames_checked(one)))
        });
        index.request(&peaks.collect::<Vec<_>>());
    }

    fn frames_checked(&self, hypothesis: &Hypothesis<'_>) -> Range<f32> {
        let start =
            (hypothesis.pivot - CHECKED_FRAMES).min(self.frames - 2.0 * CHECKED_FRAMES).max(0.0);
        start..(start + 2.0 * CHECKED_FRAMES).min(self.frames)
    }

    fn check_one(&self, hypothesis: &mut Hypothesis<'_>) -> f32 {
        let reference = Reference::new(hypothesis.track.fingerprint);
        let (frames, proposed) = (self.frames_checked(hypothesis), hypothesis.warp);
        let mut best = sum(self, &reference, &proposed, &frames);
        if hypothesis.change.frees_tempo() && best > WORTH_TURNING {
            for factor in [0.975, 1.025] {
                let warp = proposed.turned(hypothesis.pivot, proposed.tempo * factor);
                let sum = sum(self, &reference, &warp, &frames);
                if sum > best {
                    (best, hypothesis.warp) = (sum, warp);
                }
            }
        }
        best + PER_VOTE * hypothesis.votes
    }
}

/// The evidence of the track's peaks that fall within these frames of the query.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn sum(map: &EvidenceMap, reference: &Reference<'_>, warp: &Warp, frames: &Range<f32>) -> f32 {
    let fixed = |value: f32| (value * (1 << POINT) as f32) as i32;
    let (per_quarter, per_step) = (fixed(0.25 / warp.tempo), fixed(CENTS_PER_STEP / ROW_CENTS));
    let (lowest, first) = (fixed(warp.shift / ROW_CENTS + 0.5), frames.start as usize);
    let (width, cells) = (frames.end as usize - first, &map.cells[first + BRUSH / 2..]);
    // Reading all the cells before adding any lets the reads overlap.
    let (mut read, mut count) = ([(0u8, 0u8); MAX_READ], 0u8);
    for block in blocks(reference, warp, frames) {
        let start = (f64::from(block * BLOCK_FRAMES) - warp.offset) as f32 / warp.tempo;
        let (start, top) = (fixed(start + 0.5 - first as f32), level(reference.top(block)));
        for peak in reference.block(block) {
            let column = ((start + peak.quarter() as i32 * per_quarter) >> POINT) as usize;
            let row = ((lowest + peak.step() as i32 * per_step) >> POINT) as usize;
            let inside = (column < width) & (row < ROWS);
            let cell =
                select_unpredictable(inside, row.wrapping_mul(map.stride).wrapping_add(column), 0);
            read[usize::from(count)] = (cells[cell], peak.level().wrapping_sub(top) as u8);
            count = count.saturating_add(inside.into());
        }
    }
    let mut by_gain = [0u32; LEVELS];
    for &(cell, weakness) in &read[..count.into()] {
        by_gain[usize::from(cell.wrapping_add(weakness)) % LEVELS] +=
            u32::from(cell) / LEVELS as u32;
    }
    let (mut best, mut total) = (0.0, 0.0);
    for gain in 0..LEVELS {
        let [below, at, above] =
            [LEVELS - 1, 0, 1].map(|step| by_gain[(gain + step) % LEVELS] as f32);
        (best, total) = (larger(best, at + NEAR_LEVEL_SHARE * (below + above)), total + at);
    }
    (best + ANY_LEVEL_SHARE * total) / STEPS_PER_NEPER - PER_PEAK * f32::from(count)
}

#[inline(always)]
fn level(strength: f32) -> u32 {
    ((strength - WEAKEST) * (1.0 / NEPERS_PER_LEVEL) + 0.5) as u32
}

#[inline(always)]
fn blocks(reference: &Reference<'_>, warp: &Warp, frames: &Range<f32>) -> Range<u32> {
    reference.blocks_of(warp.track_frame(frames.start)..warp.track_frame(frames.end))
}

/// The logarithm of a bell is a parabola, cut off where it is no evidence.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn paint(map: &mut EvidenceMap, clip: &Clip, heights: &[f32]) {
    let drop = |distance: f32| 0.5 * STEPS_PER_NEPER * distance * distance;
    for (peak, height) in clip.peaks.iter().zip(heights) {
        let (time, tolerance) = (peak.time(), clip.band.tolerance(peak.cents));
        let top = STEPS_PER_NEPER * height;
        let (first, level) = (time as usize + 1, (level(peak.strength) as usize % LEVELS) as u8);
        let mut across = [0.0; BRUSH];
        for (lane, across) in across.iter_mut().enumerate() {
            let frames = (first + lane) as f32 - (BRUSH / 2) as f32 - time;
            *across = top - drop(frames / (BELL_TIME * TIME_TOLERANCE));
        }
        let row = |side: f32| {
            (((peak.cents + side * tolerance) / ROW_CENTS + 0.5) as usize).min(ROWS - 1)
        };
        for row in row(-2.0 * BELL_PITCH)..row(2.0 * BELL_PITCH) + 1 {
            let up = drop((row as f32 * ROW_CENTS - peak.cents) / (BELL_PITCH * tolerance));
            let cells = &mut map.cells[row * map.stride + first..][..BRUSH];
            for lane in 0..BRUSH {
                // Adding 2²³ leaves the nearest integer in the low bits.
                let steps = (across[lane] - up).clamp(0.0, LEVELS as f32 - 1.0) + 8_388_608.0;
                cells[lane] = cells[lane].max((steps.to_bits() as u8) << LEVELS.ilog2() | level);
            }
        }
    }
}
