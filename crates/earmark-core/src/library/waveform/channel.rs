//! What an undamaged copy may do to a recording from end to end: change its gain and its phase,
//! lose its treble, and add a codec's noise. The residual is what is left when that is allowed for.

use std::ops::Range;

use num_complex::Complex32;

use super::stft::{BINS, FRAME, Frame, Spectrum};
use super::{Side, median, quantile};

/// 200 Hz to 2.3 kHz, which even a telephone passes.
const MIDRANGE: Range<usize> = 6..75;
/// From this bin, 2.9 kHz, a low sample rate or bit rate may cut the audio off.
const FIRST_TREBLE_BIN: usize = 93;
/// A frequency with this much more power in one recording (5 dB) is filtered out of the other.
const FILTERED_RATIO: f32 = 3.2;
/// Gains are smoothed over this many bins each side, so that a single tone does not look like a
/// filter.
const SMOOTHING_BINS: usize = 6;
/// Losing less than this fraction of the power (-30 dB) does not make a copy dull or thin.
const MIN_FILTERED_SHARE: f32 = 1e-3;
/// Frames 50 dB below the mean power count for less in the fit.
const QUIET_SHARE: f32 = 1e-5;
/// The filter amplifies by 6 dB at most, or it would make A's noise explain B's added audio.
const MAX_AMPLIFICATION: f32 = 2.0;

/// A linear filter from A to B.
pub(super) struct Channel {
    /// What brings B to A's level.
    pub b_gain: f32,
    /// The mean power of a frame of A.
    pub power: f32,
    /// The recording that lacks treble which the other has.
    pub duller: Option<Side>,
    /// The recording that lacks bass or midrange which the other has.
    pub thinner: Option<Side>,
    response: Spectrum,
    /// The bins that both recordings have.
    is_shared: [bool; BINS],
}

impl Channel {
    /// Fits it to `frames`. `None` if either recording is silent in all of them.
    pub fn fit(frames: &[&Frame]) -> Option<Self> {
        let b_gain = level_ratio(frames)?.sqrt() as f32;
        let power = frames.iter().map(|frame| power_of(&frame.a[1..])).sum::<f32>();
        let power = power / frames.len() as f32;

        // Least squares in which every frame has equal weight, so loud damage cannot take over.
        let (mut cross, mut weighted) = ([Complex32::ZERO; BINS], [[f32::MIN_POSITIVE; 2]; BINS]);
        let mut shares = [[0.0; 2]; BINS];
        for frame in frames {
            for bin in 1..BINS {
                let (a, b) = (frame.a[bin], frame.b[bin] * b_gain);
                let powers = [a.norm_sqr(), b.norm_sqr()];
                let weight = 1.0 / (powers[0] + powers[1] + QUIET_SHARE * power);
                cross[bin] += b * a.conj() * weight;
                for side in 0..2 {
                    weighted[bin][side] += powers[side] * weight;
                    shares[bin][side] += powers[side] / (power * frames.len() as f32);
                }
            }
        }
        let response = std::array::from_fn(|bin| {
            let gain = cross[bin] / weighted[bin][0];
            gain / (gain.norm() / MAX_AMPLIFICATION).max(1.0)
        });

        let weaker: [Option<Side>; BINS] = std::array::from_fn(|bin| {
            let reach = SMOOTHING_BINS.min(bin.saturating_sub(1));
            let near = &weighted[bin - reach..BINS.min(bin + reach + 1)];
            let ratio = median(near.iter().map(|[a, b]| f64::from(a / b)))? as f32;
            (ratio.max(ratio.recip()) > FILTERED_RATIO).then(|| Side::with_more(1.0, ratio))
        });
        let lacking = |bins: Range<usize>| {
            let lost = |side| {
                let bins = bins.clone().filter(|&bin| weaker[bin] == Some(side));
                bins.map(|bin| (shares[bin][0] - shares[bin][1]).abs()).sum::<f32>()
            };
            let (by_a, by_b) = (lost(Side::A), lost(Side::B));
            (by_a.max(by_b) > MIN_FILTERED_SHARE).then(|| Side::with_more(by_a, by_b))
        };
        let (duller, thinner) = (lacking(FIRST_TREBLE_BIN..BINS), lacking(2..FIRST_TREBLE_BIN));
        let is_shared =
            std::array::from_fn(|bin| bin > 0 && (bin < FIRST_TREBLE_BIN || weaker[bin].is_none()));
        Some(Self { b_gain, power, duller, thinner, response, is_shared })
    }

    /// The mean square of A's samples, by Parseval's theorem for a Hann window.
    pub fn mean_square(&self) -> f32 {
        self.power * 16.0 / 3.0 / (FRAME * FRAME) as f32
    }

    /// Brings B to A's level, drops the bins that one of them lacks, and returns the residual.
    pub fn apply(&self, frame: &mut Frame) -> Spectrum {
        std::array::from_fn(|bin| {
            let kept = f32::from(self.is_shared[bin]);
            frame.a[bin] *= kept;
            frame.b[bin] *= kept * self.b_gain;
            frame.b[bin] - self.response[bin] * frame.a[bin]
        })
    }
}

pub(super) fn power_of(bins: &[Complex32]) -> f32 {
    bins.iter().map(Complex32::norm_sqr).sum()
}

/// A's power over B's, in the frames in which they are most alike, so that speech adds nothing to
/// it.
fn level_ratio(frames: &[&Frame]) -> Option<f64> {
    let measure = |frame: &&Frame| {
        let (a, b) = (&frame.a[MIDRANGE], &frame.b[MIDRANGE]);
        let cross: Complex32 = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
        let (a, b) = (f64::from(power_of(a)), f64::from(power_of(b)));
        (a * b > 0.0).then(|| (f64::from(cross.norm_sqr()) / (a * b), a / b))
    };
    let measured: Vec<_> = frames.iter().filter_map(measure).collect();
    let high = quantile(measured.iter().map(|(coherence, _)| *coherence), 0.75)?;
    median(measured.iter().filter(|(coherence, _)| *coherence >= high).map(|(_, ratio)| *ratio))
}
