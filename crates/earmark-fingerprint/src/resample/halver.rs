//! Halves the sample rate. Every second tap of a half-band filter is zero, and the rest are pairs.

use multiversion::multiversion;

use super::design::{span, window};

/// Outputs summed at once: four AVX2 registers, which hides the adder's latency.
const GROUP: usize = 32;

pub struct Halver {
    /// Starts at the earliest sample that the next output needs.
    pub input: Vec<f32>,
    /// The taps at distances 1, 3, 5 and so on. The centre tap is a half.
    taps: Vec<f32>,
    sides: Vec<f32>,
    centres: Vec<f32>,
}

impl Halver {
    /// A stage whose input runs at `ratio` times the final rate.
    pub fn new(ratio: f64, pass_band: f64) -> Self {
        let taps = design(ratio, pass_band);
        let input = vec![0.0; 2 * taps.len() - 1];
        Self { input, taps, sides: Vec::new(), centres: Vec::new() }
    }

    pub fn run(&mut self, out: &mut Vec<f32>) {
        let reach = self.taps.len();
        let count = self.input.len().div_ceil(2).saturating_sub(2 * reach - 1);
        if count == 0 {
            return;
        }
        // Padding to whole groups leaves the kernel no remainder to handle.
        let held = self.input.len();
        let given = out.len();
        let padded = count.next_multiple_of(GROUP);
        let pairs = padded + 2 * reach - 1;
        self.input.resize(2 * pairs, 0.0);
        self.sides.resize(pairs, 0.0);
        self.centres.resize(pairs, 0.0);
        out.resize(given + padded, 0.0);
        split(&self.input, &mut self.sides, &mut self.centres);
        filter(&self.taps, &self.sides, &self.centres[reach - 1..], &mut out[given..]);
        out.truncate(given + count);
        self.input.truncate(held);
        self.input.drain(..2 * count);
    }
}

pub fn design(ratio: f64, pass_band: f64) -> Vec<f32> {
    // Kaiser's estimate of the length falls short for very short filters.
    let pairs = (span(0.5 - pass_band / ratio) / 4.0).ceil() as usize + 1;
    let tap = |pair: usize| {
        let distance = (2 * pair + 1) as f32;
        let sign = [1.0, -1.0][pair % 2];
        sign / distance * window(distance / (2 * pairs) as f32)
    };
    let scale = 0.25 / (0..pairs).map(tap).sum::<f32>();
    (0..pairs).map(|pair| tap(pair) * scale).collect()
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn split(input: &[f32], evens: &mut [f32], odds: &mut [f32]) {
    for ((even, odd), pair) in evens.iter_mut().zip(odds).zip(input.as_chunks::<2>().0) {
        [*even, *odd] = *pair;
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn filter(taps: &[f32], sides: &[f32], centres: &[f32], out: &mut [f32]) {
    let reach = taps.len();
    let groups = out.as_chunks_mut::<GROUP>().0.iter_mut().zip(centres.as_chunks::<GROUP>().0);
    for (index, (out, centres)) in groups.enumerate() {
        let sides = &sides[index * GROUP..][..GROUP + 2 * reach - 1];
        let mut sums = [0.0; GROUP];
        for lane in 0..GROUP {
            sums[lane] = 0.5 * centres[lane];
        }
        for (pair, tap) in taps.iter().enumerate() {
            let earlier = &sides[reach - 1 - pair..][..GROUP];
            let later = &sides[reach + pair..][..GROUP];
            for lane in 0..GROUP {
                sums[lane] += tap * (earlier[lane] + later[lane]);
            }
        }
        *out = sums;
    }
}
