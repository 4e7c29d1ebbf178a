//! From samples to the most salient sinusoids of each second.

use std::cmp::Reverse;

use crate::dsp::math::{larger, ln};
use crate::dsp::maxima::refine;
use crate::dsp::stft::{Stft, hann};
use crate::engine::algorithm::{Extractor, Purpose};
use crate::engine::shared::points::{self, Grid, GridPoint, keep_strongest};

pub(super) const SAMPLE_RATE: u32 = 16_000;
/// 64 ms.
const WINDOW: usize = 1024;
const HOP: usize = WINDOW / 2;
/// A peak's place is its frequency in half hertz.
pub(super) const PLACES_PER_HERTZ: f64 = 2.0;
const PLACES_PER_BIN: f32 = PLACES_PER_HERTZ as f32 * SAMPLE_RATE as f32 / WINDOW as f32;
pub(super) const GRID: Grid = Grid {
    rate: SAMPLE_RATE as f64 / HOP as f64,
    places: SAMPLE_RATE as u16,
    max_per_second: 3 * QUERY_PEAKS,
};
/// Peaks compete within a group of this many frames.
const GROUP_FRAMES: u32 = 30;
const REFERENCE_PEAKS: usize = 48;
const QUERY_PEAKS: usize = 100;
/// From 94 Hz, under which a bin is wider than a tone, to near the top.
const BINS: std::ops::Range<usize> = 6..470;
/// Just above 16-bit dither.
const MIN_POWER: f32 = 1e-6;
/// Salience is magnitude times frequency to this power…
const TILT: f32 = 0.5;
/// …minus this for each stronger peak of the group at that frequency. Otherwise one or two
/// sustained notes would fill the selection, and match any piece that has the same notes.
const REPEAT_COST: i32 = 500;
const STEPS_PER_NEPER: f32 = 1000.0;

pub(super) struct DuprazExtractor {
    stft: Stft,
    sink: Sink,
}

struct Sink {
    per_group: usize,
    frames: u32,
    /// The current group's peaks, with their salience.
    group: Vec<(i32, GridPoint)>,
    peaks: Vec<GridPoint>,
}

impl DuprazExtractor {
    pub fn new(purpose: Purpose) -> Self {
        let per_group = if purpose == Purpose::Query { QUERY_PEAKS } else { REFERENCE_PEAKS };
        let sink = Sink { per_group, frames: 0, group: Vec::new(), peaks: Vec::new() };
        Self { stft: Stft::new(hann(WINDOW), HOP), sink }
    }
}

impl Extractor for DuprazExtractor {
    fn push(&mut self, samples: &[f32]) {
        self.stft.push(samples, |power| self.sink.push(power));
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        self.sink.close_group(self.sink.frames % GROUP_FRAMES);
        GRID.encode(self.sink.peaks)
    }
}

impl Sink {
    fn push(&mut self, power: &[f32]) {
        // The first frame's centre is one hop into the audio.
        self.frames += 1;
        for bin in BINS {
            let below = power[bin - 1];
            let own = power[bin];
            let above = power[bin + 1];
            if own > larger(larger(below, above), MIN_POWER) {
                let peak = refine([own, own, own, below, above], bin);
                let place = (peak.bin * PLACES_PER_BIN + 0.5) as u16;
                let level = points::level(peak.level);
                let salience = STEPS_PER_NEPER * (peak.level + TILT * ln(peak.bin));
                self.group.push((salience as i32, GridPoint { time: self.frames, place, level }));
            }
        }
        if self.frames.is_multiple_of(GROUP_FRAMES) {
            self.close_group(GROUP_FRAMES);
        }
    }

    fn close_group(&mut self, frames: u32) {
        let max = self.per_group * frames as usize / GROUP_FRAMES as usize;

        self.group.sort_unstable_by_key(|&(salience, peak)| (Reverse(salience), peak));
        let mut stronger = [0; BINS.end + 2];
        for (salience, peak) in &mut self.group {
            let bin = (f32::from(peak.place) / PLACES_PER_BIN) as usize;
            *salience -= REPEAT_COST * stronger[bin - 1..=bin + 1].iter().sum::<i32>();
            stronger[bin] += 1;
        }
        keep_strongest(&mut self.group, max, |(salience, _)| *salience);
        self.peaks.extend(self.group.drain(..).map(|(_, peak)| peak));
    }
}
