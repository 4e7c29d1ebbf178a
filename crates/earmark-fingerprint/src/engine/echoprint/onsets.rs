//! Onsets: where a band rises over a threshold, whose decay adapts to give about one per second.

use super::bands::{BANDS, BandLevels};
use crate::dsp::math::exp;
use crate::engine::shared::points::GridPoint;

/// Frames. Of onsets that are closer, only the last, which is the greatest, is kept.
const DEAD_TIME: u32 = 128;
/// Frames: a second.
const TARGET_GAP: u32 = 345;
/// The threshold stands this far above the level that last reached it.
const OVERSHOOT: f32 = 1.1;
/// The envelope follower adds up the differences across six, four and two frames…
const SLOPE_WEIGHTS: [f32; 3] = [0.1883, 0.423, 0.3392];
/// …and keeps this much of its value per frame, so that a steady sound fades from it.
const MEMORY: f32 = 0.98;
const SPAN: usize = 2 * SLOPE_WEIGHTS.len() + 1;
/// A rise under this is rounding error in silence.
const MIN_RISE: f32 = 1e-5;

#[derive(Default)]
pub(super) struct OnsetDetector {
    /// The latest frames, newest first.
    recent: [BandLevels; SPAN],
    frames: u32,
    bands: [BandOnsets; BANDS],
}

#[derive(Default)]
struct BandOnsets {
    envelope: f32,
    threshold: f32,
    /// Frames in which the threshold falls to 1/e, minus one.
    decay_frames: u32,
    is_rising: bool,
    onsets: Vec<u32>,
}

impl OnsetDetector {
    pub fn push(&mut self, frame: BandLevels) {
        if self.frames == 0 {
            self.recent = [frame; SPAN];
        }
        self.recent.copy_within(..SPAN - 1, 1);
        self.recent[0] = frame;
        for (at, band) in self.bands.iter_mut().enumerate() {
            let across = |back: usize| self.recent[back][at] - self.recent[SPAN - 1 - back][at];
            let slope = SLOPE_WEIGHTS.iter().enumerate().map(|(back, w)| w * across(back)).sum();
            band.push(slope, self.frames);
        }
        self.frames += 1;
    }

    pub fn finish(self) -> Vec<GridPoint> {
        let of_band = |(band, place): (BandOnsets, u16)| {
            band.onsets.into_iter().map(move |time| GridPoint { time, place, level: 0 })
        };
        self.bands.into_iter().zip(0..).flat_map(of_band).collect()
    }
}

impl BandOnsets {
    fn push(&mut self, slope: f32, frame: u32) {
        self.envelope = slope + MEMORY * self.envelope;
        let was_rising = self.is_rising;
        self.is_rising = self.envelope > self.threshold.max(MIN_RISE);
        if self.is_rising {
            self.threshold = OVERSHOOT * self.envelope;
        } else {
            self.threshold *= exp(-1.0 / (self.decay_frames + 1) as f32);
        }
        if was_rising && !self.is_rising {
            self.onsets.pop_if(|last| frame - *last < DEAD_TIME);
            self.onsets.push(frame);
        }
        let is_overdue = frame - self.onsets.last().unwrap_or(&0) >= TARGET_GAP;
        self.decay_frames =
            self.decay_frames.saturating_add_signed(if is_overdue { -1 } else { 1 });
    }
}
