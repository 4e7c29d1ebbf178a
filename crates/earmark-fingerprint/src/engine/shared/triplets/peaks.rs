//! From samples to the peaks of the constant-Q transform.

use crate::dsp::cqt::{BINS, ConstantQ, HOP, SAMPLE_RATE};
use crate::dsp::maxima::Maximum;
use crate::dsp::tiles::TilePicker;
use crate::engine::algorithm::Extractor;
use crate::engine::shared::points::{self, Grid, GridPoint};

/// Times are in quarters of a frame. In whole frames, their ratios would not survive a new tempo.
pub(super) const QUARTERS: u32 = 4;
pub(super) const GRID: Grid = Grid {
    rate: (SAMPLE_RATE * QUARTERS) as f64 / HOP as f64,
    places: BINS as u16,
    max_per_second: 150,
};
/// Frames and bins each way, for the 24 to 60 peaks a second that Hunde asks for.
const TILE_REACH: (usize, usize) = (5, 8);
/// 100 dB under a full-scale sine.
const MIN_POWER: f32 = 1e-10;
/// Nepers. It brings magnitudes, which are at most 1, into the range of levels.
const GAIN: f32 = 6.0;

pub(super) struct TripletExtractor {
    transform: ConstantQ,
    picker: TilePicker,
    peaks: Vec<GridPoint>,
}

impl TripletExtractor {
    pub fn new() -> Self {
        let picker = TilePicker::new(BINS, TILE_REACH, MIN_POWER);
        Self { transform: ConstantQ::new(), picker, peaks: Vec::new() }
    }
}

impl Extractor for TripletExtractor {
    fn push(&mut self, samples: &[f32]) {
        let mut keep = |frame, peak| self.peaks.push(point(frame, peak));
        self.transform.push(samples, |power| self.picker.push(power, &mut keep));
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        let mut keep = |frame, peak| self.peaks.push(point(frame, peak));
        self.transform.finish(|power| self.picker.push(power, &mut keep));
        self.picker.finish(keep);
        GRID.encode(self.peaks)
    }
}

fn point(frame: usize, Maximum { delay, bin, level }: Maximum) -> GridPoint {
    let time = ((frame as f64 + f64::from(delay)) * f64::from(QUARTERS)).round() as u32;
    GridPoint { time, place: bin.round() as u16, level: points::level(level + GAIN) }
}
