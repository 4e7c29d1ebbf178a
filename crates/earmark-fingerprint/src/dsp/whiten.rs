//! Subtracts part of the spectrum's mean level from each maximum, so that a band or a bin that is
//! always loud does not win every comparison. It looks about two seconds ahead.

use std::collections::VecDeque;

use multiversion::multiversion;

use super::math::{larger, ln};
use super::maxima::Maximum;

/// Means are kept for blocks of this many frames…
const BLOCK_FRAMES: usize = 16;
/// …and taken over this many blocks on each side.
const BLOCK_REACH: usize = 8;
/// Frames overlap so much that one in this many gives the mean.
const MEASURED_EVERY: usize = 4;
/// A band reaches this many bins to each side.
const BIN_REACH: usize = 31;
/// The fractions of its band's mean and of its own bin's that a maximum loses. Full whitening would
/// lift the noise of empty bands as high as the music.
const BAND_SHARE: f32 = 0.5;
const BIN_SHARE: f32 = 0.2;
/// Nepers. A maximum this far below the loudest bin nearby is a side lobe or a codec's noise.
const DYNAMIC_RANGE: f32 = 7.5;
const LANES: usize = 8;

#[derive(Clone, Default)]
struct LevelBlock {
    /// For each bin, the sum of its levels in the frames that were measured.
    sums: Vec<f32>,
    measured: f32,
    loudest: f32,
    maxima: Vec<Maximum>,
    /// For each frame, where its maxima end.
    ends: Vec<usize>,
}

#[derive(Clone)]
pub(crate) struct Whitener {
    /// The lowest bin that a maximum can be in. It and those above it count as loud.
    first_bin: usize,
    min_power: f32,
    /// The latest blocks, of which the first `emitted` have been passed on.
    blocks: VecDeque<LevelBlock>,
    emitted: usize,
    open: LevelBlock,
    frames: usize,
    /// Scratch: each bin's mean level, and the running sum of those.
    means: Vec<f32>,
    running: Vec<f32>,
}

impl Whitener {
    /// For frames of this many `bins`. A frame with nothing above `min_magnitude` is silence, and
    /// counts toward no mean.
    pub fn new(bins: usize, first_bin: usize, min_magnitude: f32) -> Self {
        Self {
            first_bin,
            min_power: min_magnitude * min_magnitude,
            blocks: VecDeque::new(),
            emitted: 0,
            open: LevelBlock::default(),
            frames: 0,
            means: vec![0.0; bins],
            running: vec![0.0; bins + 1],
        }
    }

    /// Takes a frame's power. It may be a few frames ahead of the maxima.
    pub fn measure(&mut self, power: &[f32]) {
        self.frames += 1;
        if !self.frames.is_multiple_of(MEASURED_EVERY) {
            return;
        }
        let loudest = loudest(&power[self.first_bin..]);
        if loudest > self.min_power {
            self.open.sums.resize(self.means.len(), 0.0);
            add_levels(power, self.min_power, &mut self.open.sums);
            self.open.measured += 1.0;
            self.open.loudest = self.open.loudest.max(loudest);
        }
    }

    /// Takes a frame's maxima, and calls `each` with those of earlier frames, whitened.
    pub fn push(&mut self, maxima: &[Maximum], mut each: impl FnMut(&[Maximum])) {
        self.open.maxima.extend_from_slice(maxima);
        self.open.ends.push(self.open.maxima.len());
        if self.open.ends.len() == BLOCK_FRAMES {
            self.blocks.push_back(std::mem::take(&mut self.open));
            if self.blocks.len() > self.emitted + BLOCK_REACH {
                self.emit(&mut each);
            }
        }
    }

    /// Emits the last frames, so that `each` has been called once for every frame.
    pub fn finish(&mut self, mut each: impl FnMut(&[Maximum])) {
        self.blocks.push_back(std::mem::take(&mut self.open));
        while self.emitted < self.blocks.len() {
            self.emit(&mut each);
        }
    }

    fn emit(&mut self, each: &mut impl FnMut(&[Maximum])) {
        let min_level = self.average() - DYNAMIC_RANGE;
        let LevelBlock { maxima, ends, .. } = &mut self.blocks[self.emitted];
        let mut start = 0;
        for &end in &*ends {
            let mut kept = start;
            for at in start..end {
                let maximum = maxima[at];
                let bin = (maximum.bin + 0.5) as usize;
                let band =
                    bin.saturating_sub(BIN_REACH)..(bin + BIN_REACH + 1).min(self.means.len());
                let mean = (self.running[band.end] - self.running[band.start]) / band.len() as f32;
                let level = maximum.level - BAND_SHARE * mean - BIN_SHARE * self.means[bin];
                maxima[kept] = Maximum { level, ..maximum };
                kept += usize::from(maximum.level > min_level);
            }
            each(&maxima[start..kept]);
            start = end;
        }
        if self.emitted < BLOCK_REACH {
            self.emitted += 1;
        } else if let Some(LevelBlock { mut sums, mut maxima, mut ends, .. }) =
            self.blocks.pop_front()
        {
            sums.clear();
            maxima.clear();
            ends.clear();
            self.open = LevelBlock { sums, maxima, ends, ..LevelBlock::default() };
        }
    }

    /// Computes the means around the next block, and returns the greatest level there.
    fn average(&mut self) -> f32 {
        let mut measured = 0.0;
        let mut loudest = self.min_power;
        self.means.fill(0.0);
        for block in self.blocks.iter().take(self.emitted + BLOCK_REACH + 1) {
            add(&block.sums, &mut self.means);
            measured += block.measured;
            loudest = loudest.max(block.loudest);
        }
        let scale = 1.0 / measured.max(1.0);
        let mut sum = 0.0;
        for (mean, running) in self.means.iter_mut().zip(&mut self.running[1..]) {
            *mean *= scale;
            sum += *mean;
            *running = sum;
        }
        0.5 * ln(loudest)
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn loudest(power: &[f32]) -> f32 {
    let (chunks, rest) = power.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] = larger(chunk[lane], lanes[lane]);
        }
    }
    lanes.iter().chain(rest).fold(0.0, |max, &power| larger(power, max))
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn add_levels(power: &[f32], min_power: f32, sums: &mut [f32]) {
    for (sum, &power) in sums.iter_mut().zip(power) {
        *sum += 0.5 * ln(larger(power, min_power));
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn add(values: &[f32], sums: &mut [f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each frame has `level(frame)` in all its bins, and one maximum at `peak`. Gives the whitened
    /// levels, frame by frame.
    fn whitened(frames: usize, level: impl Fn(usize) -> f32, peak: f32) -> Vec<Vec<f32>> {
        let mut whitener = Whitener::new(100, 0, 0.001);
        let mut all = Vec::new();
        let mut keep = |maxima: &[Maximum]| all.push(maxima.iter().map(|m| m.level).collect());
        for frame in 0..frames {
            whitener.measure(&[(2.0 * level(frame)).exp(); 100]);
            whitener.push(&[Maximum { delay: 0.0, bin: 50.0, level: peak }], &mut keep);
        }
        whitener.finish(&mut keep);
        all
    }

    #[test]
    fn a_maximum_loses_seven_tenths_of_the_mean_within_two_seconds() {
        let frames = whitened(1001, |frame| if frame < 496 { 1.0 } else { 2.0 }, 5.0);
        assert_eq!(frames.len(), 1001);
        // The block before the change has 9 blocks of 1 and 8 of 2 around it.
        for (frame, mean) in [(0, 1.0), (367, 1.0), (490, 25.0 / 17.0), (624, 2.0), (1000, 2.0)] {
            assert!((frames[frame][0] - (5.0 - 0.7 * mean)).abs() < 1e-3, "frame {frame}");
        }
    }

    #[test]
    fn silence_counts_toward_no_mean() {
        let frames = whitened(64, |frame| if frame < 32 { -20.0 } else { 1.0 }, 5.0);
        assert!((frames[40][0] - 4.3).abs() < 1e-3);
    }

    #[test]
    fn a_maximum_far_below_the_loudest_bin_is_dropped() {
        assert!(whitened(32, |_| 5.0, -2.6).iter().all(Vec::is_empty));
        assert!(whitened(32, |_| 5.0, -2.4).iter().all(|maxima| maxima.len() == 1));
    }

    #[test]
    fn the_kernels_equal_plain_loops() {
        let mut rng = fastrand::Rng::with_seed(1);
        for bins in 1..100 {
            let power: Vec<_> = (0..bins).map(|_| rng.f32()).collect();
            assert_eq!(loudest(&power), power.iter().copied().fold(0.0, f32::max));
            let mut sums = vec![1.0; bins];
            add_levels(&power, 0.1, &mut sums);
            add(&power, &mut sums);
            for (sum, power) in sums.iter().zip(power) {
                assert!((sum - (1.0 + power.max(0.1).sqrt().ln() + power)).abs() < 1e-4);
            }
        }
    }
}
