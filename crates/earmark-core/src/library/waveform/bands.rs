//! Finds the moments at which the residual is more than a codec's noise.
//!
//! A codec hides its noise under the signal, band by band, and at a steady distance. Speech,
//! dropouts and replaced audio do neither.

use std::ops::Range;

use super::quantile;
use super::stft::{Frame, Spectrum};

const BANDS: usize = 18;
/// In bins. The bands are about as wide as the ear's.
const EDGES: [usize; BANDS + 1] =
    [1, 3, 6, 9, 13, 17, 21, 26, 32, 40, 50, 61, 75, 93, 112, 140, 170, 200, 234];
/// The fraction of the mean power (-40 dB) below which a band's residual does not count.
const FLOOR: f32 = 1e-4;
/// How much of a band's power masks the next band up, and the next band down.
const SPREAD: (f32, f32) = (0.1, 0.03);
/// How much of a frame's power masks the frames around it, where codecs leave pre-echo.
const SMEAR: [f32; 4] = [1.0, 0.25, 0.06, 0.03];
/// The pair's usual noise is this quantile of the ratio of residual to mask…
const USUAL_QUANTILE: f64 = 0.8;
/// …and a codec strays up to 15 dB above that…
const HEADROOM: f32 = 32.0;
/// …within these limits. A codec that replaces a band with noise gives a ratio of 2.
const ALLOWED_RATIOS: (f32, f32) = (0.01, 2.0);
/// Frames at each end of a section that lack the neighbours to be judged by.
pub(super) const MARGIN: usize = SMEAR.len() - 1;

/// A test at one time scale.
struct Test {
    frames: usize,
    bands: Range<usize>,
    /// The decibels over what is allowed, added up over the bands, that make a difference.
    max_excess: f32,
}

/// One for brief defects in any band, and one for faint ones in the range of the voice.
const TESTS: [Test; 2] = [
    Test { frames: 1, bands: 0..BANDS, max_excess: 32.0 },
    Test { frames: 9, bands: 1..13, max_excess: 10.0 },
];

type Bands = [f32; BANDS];

/// The powers in one frame, as shares of the recording's mean power.
#[derive(Clone, Copy)]
pub(super) struct Powers {
    a: Bands,
    b: Bands,
    residual: Bands,
}

impl Powers {
    pub fn new(frame: &Frame, residual: &Spectrum, mean_power: f32) -> Self {
        let bands = |spectrum: &Spectrum| {
            std::array::from_fn(|band| {
                let bins = &spectrum[EDGES[band]..EDGES[band + 1]];
                bins.iter().map(|bin| bin.norm_sqr()).sum::<f32>() / mean_power
            })
        };
        Self { a: bands(&frame.a), b: bands(&frame.b), residual: bands(residual) }
    }

    /// The residual's power over that of the quieter recording.
    pub fn noise_ratio(&self) -> Option<f64> {
        let [a, b, residual] = [self.a, self.b, self.residual].map(|all| all.iter().sum::<f32>());
        (a.min(b) > 10.0 * FLOOR).then(|| f64::from(residual / a.min(b)))
    }
}

/// How much residual each test allows in each band, as a ratio to the mask.
pub(super) struct Tolerance([Bands; TESTS.len()]);

impl Tolerance {
    /// Learns the pair's usual noise from some sections of frames.
    pub fn fit(stretches: &[Vec<Powers>]) -> Self {
        Self(TESTS.each_ref().map(|test| {
            let cells: Vec<_> = stretches.iter().flat_map(|powers| test.cells(powers)).collect();
            std::array::from_fn(|band| {
                // Silence says nothing about a codec.
                let heard =
                    cells.iter().filter(|cell| cell.mask.iter().sum::<f32>() > 10.0 * FLOOR);
                let ratios = heard.map(|cell| cell.residual[band] / (cell.mask[band] + FLOOR));
                let usual = quantile(ratios.map(f64::from), USUAL_QUANTILE).unwrap_or(0.0);
                (usual as f32 * HEADROOM).clamp(ALLOWED_RATIOS.0, ALLOWED_RATIOS.1)
            })
        }))
    }

    /// The numbers of the frames that differ, in no order.
    pub fn exceeded(&self, powers: &[Powers]) -> Vec<usize> {
        let mut frames = Vec::new();
        for (test, allowed) in TESTS.iter().zip(&self.0) {
            for (number, cell) in test.cells(powers).iter().enumerate() {
                let ratios = (test.bands.clone())
                    .map(|band| cell.residual[band] / (allowed[band] * cell.mask[band] + FLOOR));
                let excess = ratios.filter(|&ratio| ratio > 1.0).map(|ratio| 10.0 * ratio.log10());
                if excess.sum::<f32>() > test.max_excess {
                    frames.push(MARGIN + number + test.frames / 2);
                }
            }
        }
        frames
    }
}

struct Cell {
    residual: Bands,
    /// The power of the quieter recording, spread as the ear spreads it.
    mask: Bands,
}

impl Test {
    /// One for each run of `self.frames` frames that is [`MARGIN`] away from both ends.
    fn cells(&self, powers: &[Powers]) -> Vec<Cell> {
        let smoothed = powers.windows(self.frames).map(|run| {
            let mean = |of: fn(&Powers) -> &Bands, band: usize| {
                run.iter().map(|frame| of(frame)[band]).sum::<f32>() / run.len() as f32
            };
            Cell {
                residual: std::array::from_fn(|band| mean(|frame| &frame.residual, band)),
                mask: std::array::from_fn(|band| {
                    mean(|frame| &frame.a, band).min(mean(|frame| &frame.b, band))
                }),
            }
        });
        let smoothed: Vec<_> = smoothed.collect();
        let spread = |around: &[Cell]| {
            let mut mask: Bands = std::array::from_fn(|band| {
                let smeared = (around.iter().enumerate())
                    .map(|(at, cell)| cell.mask[band] * SMEAR[at.abs_diff(MARGIN)]);
                smeared.fold(0.0, f32::max)
            });
            for band in 1..BANDS {
                mask[band] = mask[band].max(mask[band - 1] * SPREAD.0);
            }
            for band in (1..BANDS).rev() {
                mask[band - 1] = mask[band - 1].max(mask[band] * SPREAD.1);
            }
            Cell { residual: around[MARGIN].residual, mask }
        };
        smoothed.windows(2 * MARGIN + 1).map(spread).collect()
    }
}
