//! A query's peaks: their portable form, and how likely chance is to put one at any place.

use super::band::{
    FRAMES_PER_SECOND, PitchBand, TABLE_LENGTH, TIME_TOLERANCE, TOP_CENTS, WEAKEST, table_entry,
};
use super::floor::Floor;
use crate::dsp::rank::Peak;
use crate::engine::algorithm::Malformed;

/// Seconds. Longer sound is searched for a window at a time.
const MAX_SECONDS: f64 = 60.0;
/// Ranking cannot keep this many, but for ties. It bounds the work on any input.
const MAX_PER_FRAME: usize = 12;

// A peak is a u32 of these fields, from the lowest bits up. Its delay is in quarter frames after
// the peak before; a longer wait takes fillers, which have the rank `FILLER`.
const DELAY_BITS: u32 = 6;
const PITCH_BITS: u32 = 12;
const RANK_BITS: u32 = 5;
const STRENGTH_BITS: u32 = 9;
const MAX_DELAY: u32 = (1 << DELAY_BITS) - 1;
pub(super) const FILLER: u32 = (1 << RANK_BITS) - 1;
const CENTS_PER_STEP: f32 = 1.5;
const NEPERS_PER_STEP: f32 = 0.05;

/// Peaks further apart than this many tolerances are unrelated.
pub(super) const REACH: f32 = 3.0;
/// Notes bunch in time, so a longer clip does not make a pitch rarer than this many frames would.
const DENSITY_FRAMES: f32 = 625.0;
/// A cell of the look-up grid is this many frames long, and `2 * REACH` tolerances high.
const CELL_FRAMES: f32 = 8.0;

/// `peaks` are in time order.
pub(super) fn encode(peaks: &[Peak]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(peaks.len() * 4);
    let mut put = |delay: u32, pitch: u32, rank: u32, strength: u32| {
        let word = ((strength << RANK_BITS | rank) << PITCH_BITS | pitch) << DELAY_BITS | delay;
        bytes.extend(word.to_le_bytes());
    };
    let mut quarter = 0;
    for peak in peaks {
        while peak.quarter - quarter > MAX_DELAY {
            put(MAX_DELAY, 0, FILLER, 0);
            quarter += MAX_DELAY;
        }
        let pitch = (peak.cents / CENTS_PER_STEP + 0.5) as u32;
        let strength = ((peak.strength - WEAKEST) / NEPERS_PER_STEP + 0.5) as u32;
        put(
            peak.quarter - quarter,
            pitch,
            peak.rank.into(),
            strength.min((1 << STRENGTH_BITS) - 1),
        );
        quarter = peak.quarter;
    }
    bytes
}

/// Removes the lowest `bits` of `word`, and returns them.
fn take_bits(word: &mut u32, bits: u32) -> u32 {
    let field = *word % (1 << bits);
    *word >>= bits;
    field
}

pub(super) fn unpack(bytes: &[u8], frames: f32, ranks: u8) -> Result<Vec<Peak>, Malformed> {
    let (words, []) = bytes.as_chunks() else { return Err(Malformed("it ends within a peak")) };
    let mut peaks = Vec::<Peak>::new();
    let mut quarter = 0;
    for &word in words {
        let mut word = u32::from_le_bytes(word);
        let delay = take_bits(&mut word, DELAY_BITS);
        let pitch = take_bits(&mut word, PITCH_BITS);
        let rank = take_bits(&mut word, RANK_BITS);
        let strength = take_bits(&mut word, STRENGTH_BITS);
        quarter += delay;
        let cents = pitch as f32 * CENTS_PER_STEP;
        if quarter as f32 > frames * 4.0 || cents > TOP_CENTS {
            return Err(Malformed("a peak is out of range"));
        }
        // Only the ties of a click or a synthetic signal are as dense as this.
        let earlier = peaks.len().checked_sub(8 * MAX_PER_FRAME).map(|at| peaks[at].quarter);
        if rank < ranks.into() && earlier.is_none_or(|earlier| quarter - earlier >= 8 * 4) {
            let strength = WEAKEST + strength as f32 * NEPERS_PER_STEP;
            peaks.push(Peak { quarter, cents, strength, rank: rank as u8 });
        }
    }
    Ok(peaks)
}

/// A peak in the look-up grid.
#[derive(Clone, Copy, Default)]
pub(super) struct GridPeak {
    pub time: f32,
    pub cents: f32,
    /// Its number among the clip's peaks.
    pub number: u32,
}

pub(super) struct ClipPeaks {
    pub band: &'static PitchBand,
    /// In time order.
    pub peaks: Vec<Peak>,
    pub frames: f32,
    pub floor: Floor,
    /// The peaks by row and column of a grid. Each is in the two rows that it can be near.
    cells: Vec<GridPeak>,
    cell_starts: Vec<u32>,
    columns: usize,
    /// By pitch: how many peaks are lower.
    lower: Vec<u32>,
}

impl ClipPeaks {
    /// Keeps the peaks of a rank under `ranks`.
    pub fn decode(
        bytes: &[u8],
        seconds: f64,
        band: &'static PitchBand,
        ranks: u8,
    ) -> Result<Self, Malformed> {
        if !(seconds > 0.0 && seconds <= MAX_SECONDS) {
            return Err(Malformed("an excerpt may last 60 seconds"));
        }
        let frames = (seconds * FRAMES_PER_SECOND) as f32;
        Ok(Self::new(unpack(bytes, frames, ranks)?, frames, band))
    }

    /// `peaks` are in time order, and within `frames` and the band.
    pub fn new(peaks: Vec<Peak>, frames: f32, band: &'static PitchBand) -> Self {
        let columns = (frames / CELL_FRAMES) as usize + 1;
        let (cells, cell_starts) = grid(&peaks, columns, band);
        let lower = count_lower(&peaks);
        let floor = Floor::new(&peaks, frames);
        Self { band, peaks, frames, floor, cells, cell_starts, columns, lower }
    }

    /// The peaks within [`REACH`] of a place, and a few more.
    #[inline]
    pub fn around(&self, time: f32, cents: f32) -> &[GridPeak] {
        let column =
            |time: f32| ((time * (1.0 / CELL_FRAMES)) as u32 as usize).min(self.columns - 1);
        let row = row(self.band, cents, 0.0) * self.columns;
        let reach = REACH * TIME_TOLERANCE;
        let first = row + column(time - reach);
        let last = row + column(time + reach);
        &self.cells[self.cell_starts[first] as usize..self.cell_starts[last + 1] as usize]
    }

    /// Peaks per frame and cent at this pitch. Held notes raise it, so they are little evidence.
    #[inline]
    pub fn density(&self, cents: f32) -> f32 {
        let band = (3.0 * self.band.tolerance(cents)).max(30.0);
        self.density_within(cents, band)
    }

    /// [`Self::density`] over this many cents.
    #[inline]
    pub fn density_within(&self, cents: f32, width: f32) -> f32 {
        let low = self.lower[table_entry(cents - 0.5 * width)];
        let high = self.lower[table_entry(cents + 0.5 * width)];
        (high - low).max(1) as f32 / (width * self.frames.min(DENSITY_FRAMES))
    }

    /// The chance of a peak within one square tolerance at this pitch.
    #[inline]
    pub fn chance(&self, cents: f32) -> f32 {
        self.density(cents) * TIME_TOLERANCE * self.band.tolerance(cents)
    }
}

/// The grid's row at `tolerances` above `cents`.
#[inline]
fn row(band: &PitchBand, cents: f32, tolerances: f32) -> usize {
    ((band.height(cents) + tolerances) * (0.5 / REACH) + 1.0) as u32 as usize
}

fn grid(peaks: &[Peak], columns: usize, band: &PitchBand) -> (Vec<GridPeak>, Vec<u32>) {
    let cells_of = |peak: &Peak| {
        let column = (peak.quarter as f32 * (0.25 / CELL_FRAMES)) as u32 as usize;
        let lower = row(band, peak.cents, -REACH) * columns + column;
        [lower, lower + columns]
    };
    let mut starts = vec![0; (row(band, TOP_CENTS, REACH) + 2) * columns + 1];
    peaks.iter().flat_map(cells_of).for_each(|cell| starts[cell] += 1);
    accumulate(&mut starts);
    let mut cells = vec![GridPeak::default(); 2 * peaks.len()];
    for (number, peak) in (0..).zip(peaks) {
        for cell in cells_of(peak) {
            starts[cell] -= 1;
            cells[starts[cell] as usize] =
                GridPeak { time: peak.time(), cents: peak.cents, number };
        }
    }
    (cells, starts)
}

fn count_lower(peaks: &[Peak]) -> Vec<u32> {
    let mut lower = vec![0; TABLE_LENGTH + 1];
    peaks.iter().for_each(|peak| lower[table_entry(peak.cents) + 1] += 1);
    accumulate(&mut lower);
    lower
}

fn accumulate(counts: &mut [u32]) {
    let mut total = 0;
    for count in counts {
        total += *count;
        *count = total;
    }
}
