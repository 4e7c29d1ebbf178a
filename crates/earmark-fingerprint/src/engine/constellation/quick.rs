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
use super::clip::ClipPeaks;
use super::reference::{self, BLOCK_FRAMES, CENTS_PER_STEP, NEPERS_PER_LEVEL, TrackPeaks};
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
/// The factors by which it is varied: about the error of a tempo that comes from spans.
const TURNS: [f32; 2] = [0.975, 1.025];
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
    pub fn new(clip: &ClipPeaks, heights: &[f32]) -> Self {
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
        let parts = hypotheses
            .iter()
            .map(|one| (one.track.fingerprint, track_frames(&one.warp, &self.frames_checked(one))));
        reference::request(index, parts);
        // Neighbours then read the same part of the map, which is larger than the nearest caches.
        hypotheses
            .sort_by_cached_key(|hypothesis| self.frames_checked(hypothesis).start as u16 / 32);
        let mut scores = Vec::with_capacity(hypotheses.len());
        for at in 0..hypotheses.len() {
            if let Some(far) = hypotheses.get(at + LOOK_AHEAD) {
                TrackPeaks::prefetch_directory(
                    far.track.fingerprint,
                    far.warp.track_frame(far.pivot),
                );
            }
            if let Some(near) = hypotheses.get(at + LOOK_AHEAD / 2) {
                let reference = TrackPeaks::new(near.track.fingerprint);
                reference.prefetch(blocks(&reference, &near.warp, &self.frames_checked(near)));
            }
            scores.push(self.check_one(&mut hypotheses[at]));
        }
        scores
    }

    fn frames_checked(&self, hypothesis: &Hypothesis<'_>) -> Range<f32> {
        let start =
            (hypothesis.pivot - CHECKED_FRAMES).min(self.frames - 2.0 * CHECKED_FRAMES).max(0.0);
        start..(start + 2.0 * CHECKED_FRAMES).min(self.frames)
    }

    fn check_one(&self, hypothesis: &mut Hypothesis<'_>) -> f32 {
        let reference = TrackPeaks::new(hypothesis.track.fingerprint);
        let frames = self.frames_checked(hypothesis);
        let proposed = hypothesis.warp;
        let mut best = sum(self, &reference, &proposed, &frames);
        if hypothesis.change.frees_tempo() && best > WORTH_TURNING {
            for factor in TURNS {
                let warp = proposed.turned(hypothesis.pivot, proposed.tempo * factor);
                let sum = sum(self, &reference, &warp, &frames);
                if sum > best {
                    best = sum;
                    hypothesis.warp = warp;
                }
            }
        }
        best + PER_VOTE * hypothesis.votes
    }
}

/// The evidence of the track's peaks that fall within these frames of the query.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn sum(map: &EvidenceMap, reference: &TrackPeaks<'_>, warp: &Warp, frames: &Range<f32>) -> f32 {
    let fixed = |value: f32| (value * (1 << POINT) as f32) as i32;
    let per_quarter = fixed(0.25 / warp.tempo);
    let per_step = fixed(CENTS_PER_STEP / ROW_CENTS);
    let lowest = fixed(warp.shift / ROW_CENTS + 0.5);
    let first = frames.start as usize;
    let width = frames.end as usize - first;
    let cells = &map.cells[first + BRUSH / 2..];
    // Reading all the cells before adding any lets the reads overlap.
    let mut read = [(0u8, 0u8); MAX_READ];
    let mut count = 0u8;
    for block in blocks(reference, warp, frames) {
        let start = (f64::from(block * BLOCK_FRAMES) - warp.offset) as f32 / warp.tempo;
        let start = fixed(start + 0.5 - first as f32);
        let top = level(reference.top(block));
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
    let mut best = 0.0;
    let mut total = 0.0;
    for gain in 0..LEVELS {
        let at = by_gain[gain] as f32;
        let below = by_gain[(gain + LEVELS - 1) % LEVELS] as f32;
        let above = by_gain[(gain + 1) % LEVELS] as f32;
        best = larger(best, at + NEAR_LEVEL_SHARE * (below + above));
        total += at;
    }
    (best + ANY_LEVEL_SHARE * total) / STEPS_PER_NEPER - PER_PEAK * f32::from(count)
}

#[inline(always)]
fn level(strength: f32) -> u32 {
    ((strength - WEAKEST) * (1.0 / NEPERS_PER_LEVEL) + 0.5) as u32
}

#[inline(always)]
fn blocks(reference: &TrackPeaks<'_>, warp: &Warp, frames: &Range<f32>) -> Range<u32> {
    reference.blocks_of(track_frames(warp, frames))
}

#[inline(always)]
fn track_frames(warp: &Warp, query_frames: &Range<f32>) -> Range<f64> {
    warp.track_frame(query_frames.start)..warp.track_frame(query_frames.end)
}

/// The logarithm of a bell is a parabola, cut off where it is no evidence.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn paint(map: &mut EvidenceMap, clip: &ClipPeaks, heights: &[f32]) {
    let drop = |distance: f32| 0.5 * STEPS_PER_NEPER * distance * distance;
    for (peak, height) in clip.peaks.iter().zip(heights) {
        let time = peak.time();
        let tolerance = clip.band.tolerance(peak.cents);
        let top = STEPS_PER_NEPER * height;
        let first = time as usize + 1;
        let level = (level(peak.strength) as usize % LEVELS) as u8;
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

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use super::*;
    use crate::dsp::rank::Peak;
    use crate::engine::constellation::band::PitchBand;
    use crate::engine::constellation::random_peaks;

    const FRAMES: u32 = 200;
    const HEIGHT: f32 = 3.1;
    static BAND: LazyLock<PitchBand> = LazyLock::new(|| PitchBand::new(160.0));

    fn painted(peaks: Vec<Peak>) -> EvidenceMap {
        let heights = vec![HEIGHT; peaks.len()];
        EvidenceMap::new(&ClipPeaks::new(peaks, FRAMES as f32, &BAND), &heights)
    }

    fn cell(map: &EvidenceMap, row: usize, frame: usize) -> usize {
        map.cells[row * map.stride + BRUSH / 2 + frame].into()
    }

    /// What one peak paints into one cell.
    fn plain_cell(peak: &Peak, row: usize, frame: usize) -> usize {
        let width = BELL_PITCH * BAND.tolerance(peak.cents);
        let nearest_row = |cents: f32| (cents / ROW_CENTS).round() as usize;
        let rows = nearest_row(peak.cents - 2.0 * width)..=nearest_row(peak.cents + 2.0 * width);
        let after = frame as f32 - peak.time();
        let reach = BRUSH as f32 / 2.0;
        if !rows.contains(&row) || after <= -reach || after > reach {
            return 0;
        }
        let across = after / (BELL_TIME * TIME_TOLERANCE);
        let up = (row as f32 * ROW_CENTS - peak.cents) / width;
        let steps = STEPS_PER_NEPER * (HEIGHT - 0.5 * (across * across + up * up));
        steps.round() as usize * LEVELS + level(peak.strength) as usize % LEVELS
    }

    #[test]
    fn painting_equals_the_highest_bell_in_each_cell() {
        let peaks = random_peaks(1, 200, 40);
        let map = painted(peaks.clone());
        for row in 0..ROWS {
            for frame in 0..50 {
                let plain = peaks.iter().map(|peak| plain_cell(peak, row, frame)).max();
                assert_eq!(Some(cell(&map, row, frame)), plain, "row {row}, frame {frame}");
            }
        }
    }

    fn plain_sum(map: &EvidenceMap, peaks: &[Peak], warp: &Warp, frames: Range<f32>) -> f32 {
        let mut by_gain = [0.0; LEVELS];
        let mut count = 0.0;
        for peak in peaks {
            let frame = ((peak.time() - warp.offset as f32) / warp.tempo).round();
            let row = ((peak.cents + warp.shift) / ROW_CENTS).round();
            if frames.contains(&frame) && (0.0..ROWS as f32).contains(&row) {
                let cell = cell(map, row as usize, frame as usize);
                let gain = (cell as i32 - level(peak.strength) as i32).rem_euclid(LEVELS as i32);
                by_gain[gain as usize] += (cell / LEVELS) as f32;
                count += 1.0;
            }
        }
        let beside = |gain| by_gain[(gain + LEVELS - 1) % LEVELS] + by_gain[(gain + 1) % LEVELS];
        let at_gains = (0..LEVELS).map(|gain| by_gain[gain] + NEAR_LEVEL_SHARE * beside(gain));
        let steps = at_gains.fold(0.0, f32::max) + ANY_LEVEL_SHARE * by_gain.iter().sum::<f32>();
        steps / STEPS_PER_NEPER - PER_PEAK * count
    }

    #[test]
    fn the_fixed_point_sum_equals_a_plain_one() {
        let map = painted(random_peaks(1, 2000, FRAMES));
        let bytes = reference::encode(&random_peaks(2, 400, 600));
        let peaks = reference::decode(&bytes).unwrap();
        // No peak lands half way between two cells, where the two could round differently.
        for (offset, tempo, shift) in
            [(100.1, 1.0, 0.5), (-30.3, 0.8, 300.5), (411.1, 1.25, -700.5)]
        {
            let warp = Warp { offset, tempo, shift };
            let fast = sum(&map, &TrackPeaks::new(&bytes), &warp, &(10.0..190.0));
            let plain = plain_sum(&map, &peaks, &warp, 10.0..190.0);
            assert!((fast - plain).abs() < 1e-3, "{fast} and {plain} at {warp:?}");
        }
    }
}
