//! Finds the moments at which the residual is more than a codec's noise.
//!
//! A codec hides its noise under the signal, band by band, and at a steady distance. Speech,
//! dropouts and replaced audio do neither.

use std::ops::Range;

use earmark_support::statistics::quantile;

use super::stft::{BANDS, FramePair, Spectrum, band_bins, power_of};

/// The fraction of the mean power (-40 dB) below which a band's residual does not count.
const FLOOR: f32 = 1e-4;
/// A frame with less than this fraction of the mean power (-30 dB) says nothing about a codec.
const SILENT_SHARE: f32 = 1e-3;
/// How much of a frame's power masks the frames around it, where codecs leave pre-echo.
const SMEAR: [f32; 4] = [1.0, 0.25, 0.06, 0.03];
/// The pair's usual noise is this quantile of the ratio of residual to mask.
const USUAL_QUANTILE: f64 = 0.8;
/// A codec's noise strays up to this factor (15 dB) above its usual level.
const HEADROOM: f32 = 32.0;
/// A residual of this ratio to the mask (-20 dB) is always allowed.
const MIN_ALLOWED_RATIO: f32 = 0.01;
/// No more is ever allowed. A codec that replaces a band with noise gives this ratio.
const MAX_ALLOWED_RATIO: f32 = 2.0;
/// Frames at each end of a section that lack the neighbours to be judged by.
pub(super) const MARGIN: usize = SMEAR.len() - 1;

/// A test at one time scale.
struct BandTest {
    frames: usize,
    bands: Range<usize>,
    /// The decibels over what is allowed, added up over the bands, that make a difference.
    max_excess: f32,
}

const BRIEF_DEFECTS: BandTest = BandTest { frames: 1, bands: 0..BANDS, max_excess: 32.0 };
const FAINT_VOICES: BandTest = BandTest { frames: 9, bands: 1..13, max_excess: 10.0 };
const TESTS: [BandTest; 2] = [BRIEF_DEFECTS, FAINT_VOICES];

type Bands = [f32; BANDS];

/// The powers in one frame, as shares of the recording's mean power.
#[derive(Clone, Copy)]
pub(super) struct BandPowers {
    a: Bands,
    b: Bands,
    residual: Bands,
}

impl BandPowers {
    pub fn new(frame: &FramePair, residual: &Spectrum, mean_power: f32) -> Self {
        let bands = |spectrum: &Spectrum| {
            std::array::from_fn(|band| power_of(&spectrum[band_bins(band)]) / mean_power)
        };
        Self { a: bands(&frame.a), b: bands(&frame.b), residual: bands(residual) }
    }

    /// The residual's power over that of the quieter recording.
    pub fn noise_ratio(&self) -> Option<f64> {
        let quieter = total(&self.a).min(total(&self.b));
        (quieter > SILENT_SHARE).then(|| f64::from(total(&self.residual) / quieter))
    }
}

fn total(bands: &Bands) -> f32 {
    bands.iter().sum()
}

/// How much residual each test allows in each band, as a ratio to the mask.
pub(super) struct NoiseAllowance([Bands; TESTS.len()]);

impl NoiseAllowance {
    /// Learns the pair's usual noise from some sections of frames.
    pub fn fit(sections: &[Vec<BandPowers>]) -> Self {
        Self(TESTS.each_ref().map(|test| test.allowed_ratios(sections)))
    }

    /// The numbers of the frames that differ, in no order.
    pub fn exceeded(&self, powers: &[BandPowers]) -> Vec<usize> {
        let mut frames = Vec::new();
        for (test, allowed) in TESTS.iter().zip(&self.0) {
            for (number, moment) in test.moments(powers).iter().enumerate() {
                if test.excess(moment, allowed) > test.max_excess {
                    frames.push(MARGIN + number + test.frames / 2);
                }
            }
        }
        frames
    }
}

struct MaskedResidual {
    residual: Bands,
    /// The power of the quieter recording.
    mask: Bands,
}

impl BandTest {
    fn allowed_ratios(&self, sections: &[Vec<BandPowers>]) -> Bands {
        let moments = sections.iter().flat_map(|powers| self.moments(powers));
        let heard: Vec<_> = moments.filter(|moment| total(&moment.mask) > SILENT_SHARE).collect();
        std::array::from_fn(|band| {
            let ratios = heard.iter().map(|it| it.residual[band] / (it.mask[band] + FLOOR));
            let usual = quantile(ratios.map(f64::from), USUAL_QUANTILE).unwrap_or(0.0);
            (usual as f32 * HEADROOM).clamp(MIN_ALLOWED_RATIO, MAX_ALLOWED_RATIO)
        })
    }

    /// In decibels, added up over the bands.
    fn excess(&self, moment: &MaskedResidual, allowed: &Bands) -> f32 {
        let ratio =
            |band: usize| moment.residual[band] / (allowed[band] * moment.mask[band] + FLOOR);
        let ratios = self.bands.clone().map(ratio);
        ratios.filter(|&ratio| ratio > 1.0).map(|ratio| 10.0 * ratio.log10()).sum()
    }

    /// One for each run of `self.frames` frames that is [`MARGIN`] away from both ends.
    fn moments(&self, powers: &[BandPowers]) -> Vec<MaskedResidual> {
        let averaged: Vec<_> = powers.windows(self.frames).map(average).collect();
        averaged.windows(2 * MARGIN + 1).map(with_spread_mask).collect()
    }
}

fn average(run: &[BandPowers]) -> MaskedResidual {
    let mean = |of: fn(&BandPowers) -> &Bands, band: usize| {
        run.iter().map(|frame| of(frame)[band]).sum::<f32>() / run.len() as f32
    };
    MaskedResidual {
        residual: std::array::from_fn(|band| mean(|it| &it.residual, band)),
        mask: std::array::from_fn(|band| mean(|it| &it.a, band).min(mean(|it| &it.b, band))),
    }
}

/// The middle one of `around`, with its mask spread in time as the ear spreads it.
fn with_spread_mask(around: &[MaskedResidual]) -> MaskedResidual {
    let mut mask = [0.0_f32; BANDS];
    for (number, neighbour) in around.iter().enumerate() {
        for (own, other) in mask.iter_mut().zip(neighbour.mask) {
            *own = own.max(other * SMEAR[number.abs_diff(MARGIN)]);
        }
    }
    MaskedResidual { residual: around[MARGIN].residual, mask }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SILENCE: BandPowers =
        BandPowers { a: [0.0; BANDS], b: [0.0; BANDS], residual: [0.0; BANDS] };
    const FAINT: BandPowers = BandPowers { a: [1e-5; BANDS], b: [1e-5; BANDS], ..SILENCE };
    /// Bands that only the test for brief defects looks at.
    const TREBLE: Range<usize> = 13..BANDS;

    fn in_bands(bands: Range<usize>, power: f32) -> Bands {
        std::array::from_fn(|band| if bands.contains(&band) { power } else { 0.0 })
    }

    /// A power of 1 in every band, and this `residual` in some.
    fn music(bands: Range<usize>, residual: f32) -> BandPowers {
        BandPowers { a: [1.0; BANDS], b: [1.0; BANDS], residual: in_bands(bands, residual) }
    }

    /// Whether `frames` differ, in a pair whose residual is usually `usual`.
    fn differs(usual: f32, frames: &[BandPowers]) -> bool {
        !NoiseAllowance::fit(&[vec![music(0..BANDS, usual); 30]]).exceeded(frames).is_empty()
    }

    #[test]
    fn noise_may_stray_fifteen_decibels_above_its_usual_level() {
        assert!(!differs(0.001, &[music(0..BANDS, 0.03); 20]));
        assert!(differs(0.001, &[music(0..BANDS, 0.1); 20]));
    }

    #[test]
    fn a_faint_residual_is_always_allowed_and_a_loud_one_never() {
        assert!(!differs(0.0, &[music(0..BANDS, 0.009); 20]));
        assert!(differs(0.5, &[music(0..BANDS, 8.0); 20]));
    }

    #[test]
    fn rounding_noise_in_a_pause_is_no_difference() {
        assert!(!differs(0.0, &[BandPowers { residual: [5e-5; BANDS], ..SILENCE }; 20]));
    }

    #[test]
    fn one_frame_is_enough_for_a_loud_defect() {
        let mut frames = [music(0..0, 0.0); 20];
        frames[10] = music(TREBLE, 1.0);
        assert!(differs(0.0, &frames));
    }

    #[test]
    fn a_faint_residual_differs_if_it_lasts_and_lies_where_voices_do() {
        assert!(differs(0.0, &[music(4..9, 0.02); 20]));
        assert!(!differs(0.0, &[music(TREBLE, 0.02); 20]));
    }

    #[test]
    fn an_attack_masks_the_frame_before_it() {
        let mut frames = [SILENCE; 20];
        frames[9].residual = in_bands(TREBLE, 0.002);
        frames[10] = music(0..0, 0.0);
        assert!(!differs(0.0, &frames));
    }

    #[test]
    fn pauses_do_not_lower_the_usual_noise() {
        let sections = [vec![SILENCE; 200], vec![music(0..BANDS, 0.01); 20]];
        assert!(NoiseAllowance::fit(&sections).exceeded(&[music(0..BANDS, 0.1); 20]).is_empty());
    }

    #[test]
    fn faint_passages_do_not_lower_the_usual_noise() {
        let sections = [vec![FAINT; 200], vec![music(0..BANDS, 0.01); 20]];
        assert!(NoiseAllowance::fit(&sections).exceeded(&[music(0..BANDS, 0.1); 20]).is_empty());
    }

    #[test]
    fn a_faint_frame_has_no_noise_ratio() {
        assert_eq!(music(0..BANDS, 0.5).noise_ratio(), Some(0.5));
        assert_eq!(FAINT.noise_ratio(), None);
    }
}
