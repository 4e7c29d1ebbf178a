//! The quick check: the query's evidence is painted once into a map, and a nomination is scored by
//! adding up the map under its track's peaks, with no fitting.

use std::ops::Range;

use multiversion::multiversion;

use super::change::Warp;
use super::clip::{Clip, TIME_TOLERANCE, closeness, pitch_tolerance, trust};
use super::extract::TOP_CENTS;
use super::reference::{BLOCK_FRAMES, CENTS_PER_STEP, Reference};
use super::vote::Nomination;
use crate::dsp::math::ln;

const ROW_CENTS: f32 = 8.0;
const ROWS: usize = (TOP_CENTS / ROW_CENTS) as usize + 1;
/// A peak is painted this many frames wide, and the map has half of that to spare at each end.
const BRUSH: usize = 16;
/// Map units in a neper of evidence.
const SCALE: f32 = 16.0;
/// A cell holds its evidence less that of a miss, so an empty one is zero.
const MISS: f32 = -std::f32::consts::LN_2;
/// Bits after the point in the fixed-point numbers that place a peak on the map.
const POINT: u32 = 16;
/// Tolerances are wider than verification's, since nominations are not fitted.
const WIDENING: f32 = 1.3;
/// Frames checked on each side of the votes, when the tempo is rough and when it is exact.
const ROUGH_FRAMES: f32 = 100.0;
const EXACT_FRAMES: f32 = 1000.0;
/// A rough tempo is varied if it scores this much as it is.
const WORTH_TURNING: f32 = 0.0;
const PER_VOTE: f32 = 1.8;
/// How many nominations ahead memory is requested.
const LOOK_AHEAD: usize = 8;

pub(super) struct EvidenceMap {
    /// A row for each pitch, and in it a cell for each frame.
    cells: Vec<u8>,
    stride: usize,
    frames: f32,
}

impl EvidenceMap {
    pub fn new(clip: &Clip) -> Self {
        let stride = clip.frames as usize + BRUSH + 1;
        let mut map = Self { cells: vec![0; stride * ROWS], stride, frames: clip.frames };
        paint(&mut map, clip);
        map
    }

    /// Scores each nomination, and corrects its tempo if another one nearby scores higher.
    pub fn check(&self, nominations: &mut [Nomination<'_>]) -> Vec<f32> {
        let mut scores = Vec::with_capacity(nominations.len());
        for at in 0..nominations.len() {
            if let Some(far) = nominations.get(at + LOOK_AHEAD) {
                Reference::request_directory(
                    far.track.fingerprint,
                    far.warp.track_frame(far.pivot),
                );
            }
            if let Some(near) = nominations.get(at + LOOK_AHEAD / 2) {
                let reference = Reference::new(near.track.fingerprint);
                reference.request(blocks(&reference, &near.warp, &self.frames_checked(near)));
            }
            scores.push(self.check_one(&mut nominations[at]));
        }
        scores
    }

    /// A tempo that came from votes is too rough to reach far from them.
    fn frames_checked(&self, nomination: &Nomination<'_>) -> Range<f32> {
        let reach = if nomination.change.frees_tempo() { ROUGH_FRAMES } else { EXACT_FRAMES };
        (nomination.pivot - reach).max(0.0)..(nomination.pivot + reach).min(self.frames)
    }

    fn check_one(&self, nomination: &mut Nomination<'_>) -> f32 {
        let reference = Reference::new(nomination.track.fingerprint);
        let (frames, nominated) = (self.frames_checked(nomination), nomination.warp);
        let mut best = self.sum(&reference, &nominated, &frames);
        if nomination.change.frees_tempo() && best > WORTH_TURNING {
            for factor in [0.97, 0.985, 1.015, 1.03] {
                let warp = nominated.turned(nomination.pivot, nominated.tempo * factor);
                let sum = self.sum(&reference, &warp, &frames);
                if sum > best {
                    (best, nomination.warp) = (sum, warp);
                }
            }
        }
        best + PER_VOTE * nomination.votes
    }

    /// The evidence of the track's peaks that fall within these frames of the query.
    fn sum(&self, reference: &Reference<'_>, warp: &Warp, frames: &Range<f32>) -> f32 {
        let fixed = |value: f32| (value * (1 << POINT) as f32) as i32;
        let (per_quarter, per_step) = (fixed(0.25 / warp.tempo), fixed(CENTS_PER_STEP / ROW_CENTS));
        let (lowest, first) = (fixed(warp.shift / ROW_CENTS + 0.5), frames.start as usize);
        let (width, cells) = (frames.end as usize - first, &self.cells[first + BRUSH / 2..]);
        let (mut total, mut count) = (0, 0);
        for block in blocks(reference, warp, frames) {
            let start = (f64::from(block * BLOCK_FRAMES) - warp.offset) as f32 / warp.tempo;
            let start = fixed(start + 0.5 - first as f32);
            for peak in reference.block(block) {
                let column = ((start + peak.quarter() as i32 * per_quarter) >> POINT) as usize;
                let row = ((lowest + peak.step() as i32 * per_step) >> POINT) as usize;
                let inside = (column < width) & (row < ROWS);
                let cell = std::hint::select_unpredictable(
                    inside,
                    row.wrapping_mul(self.stride).wrapping_add(column),
                    0,
                );
                total += u32::from(cells[cell]) * u32::from(inside);
                count += u32::from(inside);
            }
        }
        total as f32 / SCALE + count as f32 * MISS
    }
}

fn blocks(reference: &Reference<'_>, warp: &Warp, frames: &Range<f32>) -> Range<u32> {
    reference.blocks_of(warp.track_frame(frames.start)..warp.track_frame(frames.end))
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn paint(map: &mut EvidenceMap, clip: &Clip) {
    let time_tolerance = TIME_TOLERANCE * WIDENING;
    let densities: Vec<_> = (0..ROWS).map(|row| clip.density(row as f32 * ROW_CENTS)).collect();
    for peak in &clip.peaks {
        let (time, tolerance) = (peak.quarter as f32 / 4.0, pitch_tolerance(peak.cents) * WIDENING);
        let height = trust(peak) / (time_tolerance * tolerance * clip.busyness(time));
        let first = time as usize + 1;
        let mut across = [0.0; BRUSH];
        for (lane, squared) in across.iter_mut().enumerate() {
            let distance = ((first + lane) as f32 - (BRUSH / 2) as f32 - time) / time_tolerance;
            *squared = distance * distance;
        }
        let row = |side: f32| {
            (((peak.cents + side * tolerance) / ROW_CENTS + 0.5) as usize).min(ROWS - 1)
        };
        for (row, density) in densities[..=row(2.0)].iter().enumerate().skip(row(-2.0)) {
            let distance = (row as f32 * ROW_CENTS - peak.cents) / tolerance;
            let (up, height) = (distance * distance, height / density);
            let cells = &mut map.cells[row * map.stride + first..][..BRUSH];
            for lane in 0..BRUSH {
                // Adding 2²³ leaves the nearest integer in the low bits.
                let value = SCALE * ln(1.0 + height * closeness(across[lane] + up)) + 8_388_608.0;
                cells[lane] = cells[lane].max(value.to_bits() as u8);
            }
        }
    }
}
