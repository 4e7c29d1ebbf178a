//! How a recording's tone changes from its start to its end, in 256 bits.
//!
//! The recording is cut into slices of equal length. As in Haitsma and Kalker (2002), a bit says
//! whether the balance of two neighbouring bands rises from one slice to the next.

use earmark_fingerprint::unstable::dsp::stft::{Stft, hann};
use serde::{Deserialize, Serialize};

use super::distance;

const SLICES: usize = 33;
const BANDS: usize = 9;
/// Hertz. The bands divide this range, which every copy keeps, into equal intervals.
const LOWEST_HERTZ: f64 = 200.0;
const HIGHEST_HERTZ: f64 = 3200.0;
/// A frame lasts at least this many seconds, and less than twice as long.
const FRAME_SECONDS: f64 = 0.06;
/// The slices leave out this fraction of the summed amplitude at each end. Silence and fades, which
/// copies may lack, then hardly move them.
const END_SHARE: f64 = 0.05;
/// Of a thousand bits. Unrelated recordings differ in 500, with a standard deviation of about 47.
const MAX_DISTANCE: u32 = 220;
/// Copies differ in speed, and so in length, by less than this factor.
const MAX_LENGTH_RATIO: f64 = 1.1;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Contour {
    bits: [u64; 4],
    /// The frames that the slices cover.
    length: f64,
}

impl Contour {
    pub fn distance_if_close(&self, other: &Self) -> Option<u32> {
        if self.length.max(other.length) > self.length.min(other.length) * MAX_LENGTH_RATIO {
            return None;
        }
        Some(distance(&self.bits, &other.bits)).filter(|&distance| distance <= MAX_DISTANCE)
    }
}

type BandEnergies = [f32; BANDS];

/// Makes the [`Contour`] of samples.
pub(super) struct ContourMeter {
    stft: Stft,
    /// In bins.
    edges: [usize; BANDS + 1],
    frames: Vec<BandEnergies>,
}

impl ContourMeter {
    pub fn new(rate: u32) -> Self {
        let length = ((FRAME_SECONDS * f64::from(rate)) as usize).next_power_of_two();
        let edges = std::array::from_fn(|edge| {
            let hertz =
                LOWEST_HERTZ * (HIGHEST_HERTZ / LOWEST_HERTZ).powf(edge as f64 / BANDS as f64);
            ((hertz * length as f64 / f64::from(rate)) as usize).min(length / 2)
        });
        Self { stft: Stft::new(hann(length), length / 2), edges, frames: Vec::new() }
    }

    pub fn push(&mut self, samples: &[f32]) {
        self.stft.push(samples, |powers| {
            let energy = |band: usize| powers[self.edges[band]..self.edges[band + 1]].iter().sum();
            self.frames.push(std::array::from_fn(energy));
        });
    }

    /// `None` for silence.
    pub fn finish(self) -> Option<Contour> {
        let start = self.position_of(END_SHARE)?;
        let length = self.position_of(1.0 - END_SHARE)? - start;
        let boundary = |slice: usize| start + length * slice as f64 / SLICES as f64;
        let levels: [_; SLICES] =
            std::array::from_fn(|slice| self.levels(boundary(slice), boundary(slice + 1)));
        let mut bits = [0; 4];
        for (slice, [before, after]) in levels.array_windows().enumerate() {
            for band in 0..BANDS - 1 {
                let rises = after[band] - after[band + 1] > before[band] - before[band + 1];
                let number = slice * (BANDS - 1) + band;
                bits[number / 64] |= u64::from(rises) << (number % 64);
            }
        }
        Some(Contour { bits, length })
    }

    /// The position, in frames, that this `share` of the summed amplitude lies before.
    fn position_of(&self, share: f64) -> Option<f64> {
        let amplitudes =
            self.frames.iter().map(|bands| f64::from(bands.iter().sum::<f32>()).sqrt());
        let mut remaining = share * amplitudes.clone().sum::<f64>();
        for (number, amplitude) in amplitudes.enumerate() {
            if amplitude > remaining {
                return Some(number as f64 + remaining / amplitude);
            }
            remaining -= amplitude;
        }
        None
    }

    /// The logarithm of each band's energy between two positions. A frame counts as far as it lies
    /// between them.
    fn levels(&self, start: f64, end: f64) -> BandEnergies {
        let mut sums = [f32::MIN_POSITIVE; BANDS];
        for number in start as usize..(end.ceil() as usize).min(self.frames.len()) {
            let weight = (end.min(number as f64 + 1.0) - start.max(number as f64)) as f32;
            for (sum, energy) in sums.iter_mut().zip(self.frames[number]) {
                *sum += weight * energy;
            }
        }
        sums.map(f32::ln)
    }
}
