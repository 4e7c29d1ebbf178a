//! Which of two copies has more noise in the gaps between close frequencies.
//!
//! A codec works in frames of 20 to 50 ms, and blurs all detail that such a frame cannot resolve. No
//! copy can sharpen it again, so in a much finer spectrum the deeper gaps are nearer to the master.

use std::ops::Range;
use std::sync::LazyLock;

use super::RATE;
use super::stft::{CrossPower, PairTransform};
use crate::library::scratch::SAMPLE_STEP;

/// Samples in a frame: a quarter of a second, in bins of 4 Hz.
const FRAME: usize = 4096;
/// 60 Hz to 7 kHz, above which the resampler and the interpolation leave errors of their own.
const BINS: Range<usize> = 60 * FRAME / RATE as usize..7000 * FRAME / RATE as usize;
/// Levels are compared within a tile of this many frames and bins, so a filter or a slow change of
/// gain has no effect. A gap must last for all of its frames, which the holes that a codec digs do not.
const TILE_FRAMES: usize = 4;
const TILE_BINS: usize = 16;
/// The residual that rounding to 16 bits leaves at most, in squared steps. Each of the two files
/// may be rounded with dither, and is rounded again when it is read here.
const ROUNDING_NOISE: f64 = 0.5;
/// The fraction of the signal (-60 dB) that resampling and an inexact alignment leave at most.
const RESAMPLING_NOISE_RATIO: f64 = 1e-6;

static TRANSFORM: LazyLock<PairTransform> = LazyLock::new(|| PairTransform::new(FRAME));

/// What one rectangle of the two spectrograms shows.
pub(super) struct Tile {
    /// How much more B's weak bins are filled than A's.
    fill: f64,
    /// The residual, over what rounding and resampling can explain.
    pub excess: f64,
}

/// The tiles in which neither recording is silent.
pub(super) fn tiles(a: &[f32], b: &[f32]) -> Vec<Tile> {
    let mut tiles = Vec::new();
    let mut sums = vec![CrossPower::default(); BINS.len()];
    let mut frames = 0;
    TRANSFORM.for_each_frame(a, b, |spectra| {
        for (sum, bin) in sums.iter_mut().zip(BINS) {
            *sum += CrossPower::of_bin(spectra.a(bin), spectra.b(bin));
        }
        frames += 1;
        if frames % TILE_FRAMES == 0 {
            tiles.extend(sums.chunks_exact(TILE_BINS).filter_map(Tile::of));
            sums.fill(CrossPower::default());
        }
    });
    tiles
}

/// How much more B's gaps are filled than A's, in standard errors.
pub(super) fn evidence(tiles: &[Tile]) -> f64 {
    let sum: f64 = tiles.iter().map(|tile| tile.fill).sum();
    let squares: f64 = tiles.iter().map(|tile| tile.fill * tile.fill).sum();
    sum / squares.sqrt().max(f64::MIN_POSITIVE)
}

impl Tile {
    /// Each of the `bins` is a sum over the tile's frames.
    fn of(bins: &[CrossPower]) -> Option<Self> {
        let all: CrossPower = bins.iter().copied().sum();
        if all.a == 0.0 || all.b == 0.0 {
            return None;
        }
        let fill_of = |bin: &CrossPower| {
            let in_a = bin.a / all.a;
            let in_b = bin.b / all.b;
            f64::from((in_b - in_a) / (in_a + in_b).max(f32::MIN_POSITIVE))
        };
        // The mean square of a Hann window is 3/8.
        let cell_power = FRAME as f32 * 3.0 / 8.0 * SAMPLE_STEP * SAMPLE_STEP;
        let signal = f64::from(all.a.min(all.b) / cell_power) / (TILE_FRAMES * TILE_BINS) as f64;
        let residual = signal * f64::from(1.0 - all.coherence());
        Some(Self {
            fill: bins.iter().map(fill_of).sum(),
            excess: residual / (ROUNDING_NOISE + RESAMPLING_NOISE_RATIO * signal),
        })
    }
}
