//! Which of two copies has been through a lossy codec more often.
//!
//! A codec works in frames of 20 to 50 ms, and blurs all detail that such a frame cannot resolve.
//! Its noise fills the gaps between close frequencies and the silence just before an attack. No
//! copy can sharpen them again, so the file with the deeper gaps is nearer to the master.
//!
//! Some codecs also set weak values to zero, which digs new gaps. So the gaps are measured at three
//! resolutions and in three ways, and fitted weights combine these nine measures.

use std::sync::LazyLock;

use earmark_support::statistics::quantile;
use serde::{Deserialize, Serialize};

use super::stft::{CrossPower, PairTransform};
use super::{AlignedSpan, RATE};
use crate::Result;
use crate::library::scratch::{SAMPLE_STEP, SpooledAudio};

/// Samples that are measured at a time: 8 s.
const SECTION: usize = 1 << 17;
/// More sections than this add little certainty.
const MAX_SECTIONS: usize = 4;
/// Hertz. Above this, the resampler and the interpolation leave errors of their own.
const MAX_HERTZ: usize = 7000;
/// A tile whose residual is below this fraction of it (-20 dB) was coded finely.
const FINE_NOISE_RATIO: f64 = 0.01;
/// The residual that rounding to 16 bits leaves at most, in squared steps. Each of the two files
/// may be rounded with dither, and is rounded again when it is read here.
const ROUNDING_NOISE: f64 = 0.5;
/// The fraction of the signal (-60 dB) that resampling and an inexact alignment leave at most.
const RESAMPLING_NOISE_RATIO: f64 = 1e-6;
/// Copies are equal if this fraction of their tiles have no more residual than those two explain.
const EQUAL_QUANTILE: f64 = 0.9;

/// A rectangle of a spectrogram.
#[derive(Clone, Copy)]
struct Extent {
    frames: usize,
    bins: usize,
}

struct Resolution {
    /// Samples in a frame.
    frame: usize,
    /// The lowest frequency that is measured.
    min_hertz: usize,
    /// Levels are compared within a tile, so a filter or a slow change of gain has no effect.
    tile: Extent,
    /// The cells that are averaged for [`Measures::pooled`].
    pool: Extent,
    weights: Measures,
}

/// The weights are log-odds, fitted by the test `the_weights_tell_originals_from_their_copies`.
const RESOLUTIONS: [Resolution; 3] = [ATTACKS, CODEC_FRAMES, PARTIALS];
const ATTACKS: Resolution = Resolution {
    frame: 64,
    min_hertz: 250,
    tile: Extent { frames: 8, bins: 8 },
    pool: Extent { frames: 1, bins: 8 },
    weights: Measures { fine_tiles: -0.03, per_noise: -0.96, pooled: 1.23 },
};
const CODEC_FRAMES: Resolution = Resolution {
    frame: 256,
    min_hertz: 125,
    tile: Extent { frames: 16, bins: 8 },
    pool: Extent { frames: 4, bins: 1 },
    weights: Measures { fine_tiles: 0.65, per_noise: 0.3, pooled: -0.31 },
};
const PARTIALS: Resolution = Resolution {
    frame: 16_384,
    min_hertz: 60,
    tile: Extent { frames: 1, bins: 64 },
    pool: Extent { frames: 1, bins: 4 },
    weights: Measures { fine_tiles: 0.57, per_noise: 0.25, pooled: 1.18 },
};

static TRANSFORMS: LazyLock<[PairTransform; 3]> =
    LazyLock::new(|| RESOLUTIONS.map(|resolution| PairTransform::new(resolution.frame)));

/// How much more B's gaps are filled than A's, in standard errors.
#[derive(Debug, Clone, Copy)]
struct Measures {
    /// In the tiles that were coded finely.
    fine_tiles: f64,
    /// In all tiles, each in proportion to its own residual.
    per_noise: f64,
    /// In all tiles, for gaps that are wider than one cell.
    pooled: f64,
}

impl Measures {
    fn values(&self) -> [f64; 3] {
        [self.fine_tiles, self.per_noise, self.pooled]
    }
}

/// The result of [`lineage`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Lineage {
    /// The samples are the same, apart from gain, rounding and resampling.
    Equal,
    /// The log-odds that A is nearer to the master than B. They are 0 if nothing shows it.
    Odds(f64),
}

impl Lineage {
    /// The same, with A and B exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal => Self::Equal,
            Self::Odds(odds) => Self::Odds(-odds),
        }
    }
}

/// Compares two full copies of a recording in `segment`.
pub(crate) fn lineage(
    a: &SpooledAudio,
    b: &SpooledAudio,
    segment: &AlignedSpan,
) -> Result<Lineage> {
    // A copy at another speed has to be resampled here, which blurs it too.
    if segment.line.speed != 1.0 {
        return Ok(Lineage::Odds(0.0));
    }
    let mut odds = Vec::new();
    let mut excesses = Vec::new();
    let end = segment.samples().end;
    let count = (segment.samples().len() / SECTION).clamp(1, MAX_SECTIONS);
    for number in 0..count {
        let start = segment.samples().start + segment.samples().len() * number / count;
        let (in_a, in_b) = segment.read(a, b, start..end.min(start + SECTION))?;
        let tiles = tiles_at_each_resolution(&in_a, &in_b);
        odds.push(log_odds(&tiles));
        let [.., partials] = &tiles;
        excesses.extend(partials.iter().map(|tile| tile.excess));
    }
    Ok(match quantile(excesses, EQUAL_QUANTILE) {
        Some(excess) if excess <= 1.0 => Lineage::Equal,
        _ => Lineage::Odds(odds.iter().sum::<f64>() / odds.len() as f64),
    })
}

fn log_odds(tiles: &[Vec<Tile>; 3]) -> f64 {
    let values = tiles.iter().flat_map(|tiles| measure(tiles).values());
    let weights = RESOLUTIONS.iter().flat_map(|resolution| resolution.weights.values());
    values.zip(weights).map(|(value, weight)| value * weight).sum()
}

/// What one rectangle of the two spectrograms shows.
struct Tile {
    /// How much more B's weak cells are filled than A's.
    fill: f64,
    pooled_fill: f64,
    /// The residual, as a fraction of the signal.
    noise_ratio: f64,
    /// The residual, over what rounding and resampling can explain.
    excess: f64,
}

fn measure(tiles: &[Tile]) -> Measures {
    let fine = tiles.iter().filter(|tile| tile.noise_ratio < FINE_NOISE_RATIO);
    Measures {
        fine_tiles: standard_score(fine.map(|tile| tile.fill)),
        per_noise: standard_score(tiles.iter().map(|tile| tile.fill / tile.noise_ratio.sqrt())),
        pooled: standard_score(tiles.iter().map(|tile| tile.pooled_fill)),
    }
}

/// How far the sum of `values` is from 0, in standard errors.
fn standard_score(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let squares: f64 = values.clone().map(|value| value * value).sum();
    values.sum::<f64>() / squares.sqrt().max(f64::MIN_POSITIVE)
}

fn tiles_at_each_resolution(a: &[f32], b: &[f32]) -> [Vec<Tile>; 3] {
    std::array::from_fn(|number| RESOLUTIONS[number].tiles(&TRANSFORMS[number], a, b))
}

impl Resolution {
    fn tiles(&self, transform: &PairTransform, a: &[f32], b: &[f32]) -> Vec<Tile> {
        let bin_at = |hertz: usize| hertz * self.frame / RATE as usize;
        let bins = bin_at(self.min_hertz)..bin_at(MAX_HERTZ);
        let mut frames: Vec<Vec<CrossPower>> = Vec::new();
        transform.for_each_frame(a, b, |spectra| {
            let cell = |bin| CrossPower::of_bin(spectra.a(bin), spectra.b(bin));
            frames.push(bins.clone().map(cell).collect());
        });
        let mut tiles = Vec::new();
        let mut cells = Vec::new();
        for run in frames.chunks_exact(self.tile.frames) {
            for first in (0..bins.len() / self.tile.bins).map(|number| number * self.tile.bins) {
                cells.clear();
                cells.extend(run.iter().flat_map(|frame| &frame[first..][..self.tile.bins]));
                tiles.extend(self.measure_tile(&cells));
            }
        }
        tiles
    }

    /// `cells` are in the order of their frames. `None` if either recording is silent in them.
    fn measure_tile(&self, cells: &[CrossPower]) -> Option<Tile> {
        let all: CrossPower = cells.iter().copied().sum();
        if all.a == 0.0 || all.b == 0.0 {
            return None;
        }
        let fill_of = |cell: &CrossPower| {
            let in_a = cell.a / all.a;
            let in_b = cell.b / all.b;
            f64::from((in_b - in_a) / (in_a + in_b).max(f32::MIN_POSITIVE))
        };
        let noise_ratio = f64::from(1.0 - all.coherence()).max(RESAMPLING_NOISE_RATIO);
        // The mean square of a Hann window is 3/8.
        let step_power = (cells.len() * self.frame) as f32 * 3.0 / 8.0 * SAMPLE_STEP * SAMPLE_STEP;
        let signal = f64::from(all.a.min(all.b) / step_power);
        let residual = signal * f64::from(1.0 - all.coherence());
        Some(Tile {
            fill: cells.iter().map(fill_of).sum(),
            pooled_fill: self.pooled(cells).iter().map(fill_of).sum(),
            noise_ratio,
            excess: residual / (ROUNDING_NOISE + RESAMPLING_NOISE_RATIO * signal),
        })
    }

    fn pooled(&self, cells: &[CrossPower]) -> Vec<CrossPower> {
        let columns = self.tile.bins / self.pool.bins;
        let mut pools = vec![CrossPower::default(); columns * self.tile.frames / self.pool.frames];
        for (frame, row) in cells.chunks_exact(self.tile.bins).enumerate() {
            for (column, run) in row.chunks_exact(self.pool.bins).enumerate() {
                pools[frame / self.pool.frames * columns + column] += run.iter().copied().sum();
            }
        }
        pools
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{noise, shaped, spooled, sum, whole};

    fn lineage_of(a: &[f32], b: &[f32]) -> Lineage {
        lineage(&spooled(a), &spooled(b), &whole(a)).unwrap()
    }

    #[test]
    fn gain_and_rounding_leave_copies_equal_but_faint_noise_does_not() {
        let music = noise(1, 3.0, 0.01);
        assert_eq!(lineage_of(&music, &shaped(&music, |_| 0.3)), Lineage::Equal);
        assert_ne!(
            lineage_of(&music, &sum(&music, &noise(2, 3.0, 3.0 * SAMPLE_STEP))),
            Lineage::Equal
        );
    }

    #[test]
    fn the_file_whose_gaps_are_filled_with_noise_is_the_copy() {
        let music = earmark_synth::music(1, 6.0).gain(0.5);
        let copy = music.with_noise(1, 30.0);
        let Lineage::Odds(odds) = lineage_of(&music.samples, &copy.samples) else { panic!() };
        let Lineage::Odds(reversed) = lineage_of(&copy.samples, &music.samples) else { panic!() };
        assert!(odds > 3.0 && (odds + reversed).abs() < 0.1, "{odds} {reversed}");
    }
}
