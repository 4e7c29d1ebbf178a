//! From samples to peaks.

use super::peaks::{BINS, GRID, HOP, PARTS, WINDOW};
use super::reference;
use crate::dsp::maxima::Maximum;
use crate::dsp::stft::{Stft, hann};
use crate::dsp::tiles::TilePicker;
use crate::engine::algorithm::{Extractor, Purpose};
use crate::engine::shared::points::{self, GridPoint};

/// Frames and bins each way, for a tile of 151 by 75.
const REFERENCE_REACH: (usize, usize) = (75, 37);
/// A query's tile is that one, shrunk by the greatest change.
const QUERY_REACH: (usize, usize) = (57, 25);
/// Just above 16-bit dither.
const MIN_POWER: f32 = 1e-6;

pub(super) struct QuadExtractor {
    purpose: Purpose,
    stft: Stft,
    picker: TilePicker,
    peaks: Vec<GridPoint>,
}

impl QuadExtractor {
    pub fn new(purpose: Purpose) -> Self {
        let reach = if purpose == Purpose::Query { QUERY_REACH } else { REFERENCE_REACH };
        let picker = TilePicker::new(BINS, reach, MIN_POWER);
        Self { purpose, stft: Stft::new(hann(WINDOW), HOP), picker, peaks: Vec::new() }
    }
}

impl Extractor for QuadExtractor {
    fn push(&mut self, samples: &[f32]) {
        let mut keep = |frame, peak| self.peaks.push(point(frame, peak));
        self.stft.push(samples, |power| self.picker.push(power, &mut keep));
    }

    fn finish(mut self: Box<Self>) -> Vec<u8> {
        self.picker.finish(|frame, peak| self.peaks.push(point(frame, peak)));
        match self.purpose {
            Purpose::Reference => reference::encode(self.peaks),
            Purpose::Query => GRID.encode(self.peaks),
        }
    }
}

/// Its time is that of its frame's centre, which a change of tempo scales.
fn point(frame: usize, Maximum { bin, level, .. }: Maximum) -> GridPoint {
    let time = frame + WINDOW / 2 / HOP;
    let place = (f64::from(bin) * PARTS).round();
    GridPoint { time: time as u32, place: place as u16, level: points::level(level) }
}
