//! What an undamaged copy may do to a recording from end to end: change its gain and its phase,
//! lose its treble, and add a codec's noise. The residual is what is left when that is allowed for.

use std::ops::Range;

use earmark_support::statistics::{median, quantile};
use num_complex::Complex32;

use super::Side;
use super::stft::{BINS, CrossPower, FIRST_TREBLE_BIN, FRAME, FramePair, Spectrum, power_of};

/// Bins: 200 Hz to 2.3 kHz, which even a telephone passes.
const MIDRANGE: Range<usize> = 6..75;
/// Bins: 60 Hz up to the treble. Many codecs and players remove what is lower.
const BASS_AND_MIDRANGE: Range<usize> = 2..FIRST_TREBLE_BIN;
/// The levels are compared in the frames whose coherence is above this quantile.
const ALIKE_QUANTILE: f64 = 0.75;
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
pub(super) struct CopyFilter {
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

/// One bin, added up over all frames.
#[derive(Clone, Copy, Default)]
struct BinSums {
    /// Every frame has equal weight here, so loud damage cannot take over.
    weighted: CrossPower,
    /// A's power less B's.
    surplus: f32,
}

impl CopyFilter {
    /// Fits it to `frames` by least squares. `None` if either recording is silent in all of them.
    pub fn fit(frames: &[&FramePair]) -> Option<Self> {
        let b_gain = level_ratio(frames)?.sqrt() as f32;
        let total_power = frames.iter().map(|frame| power_of(&frame.a[1..])).sum::<f32>();
        let power = total_power / frames.len() as f32;
        let mut sums = [BinSums::default(); BINS];
        for frame in frames {
            for (bin, sums) in sums.iter_mut().enumerate().skip(1) {
                let own = CrossPower::of_bin(frame.a[bin], frame.b[bin] * b_gain);
                sums.weighted += own.scaled(1.0 / (own.a + own.b + QUIET_SHARE * power));
                sums.surplus += own.a - own.b;
            }
        }
        let weaker: [_; BINS] = std::array::from_fn(|bin| weaker_side(&sums, bin));
        let lacking = |bins| lacking_side(&sums, &weaker, bins, total_power);
        let is_shared = |bin: usize| bin > 0 && (bin < FIRST_TREBLE_BIN || weaker[bin].is_none());
        Some(Self {
            b_gain,
            power,
            duller: lacking(FIRST_TREBLE_BIN..BINS),
            thinner: lacking(BASS_AND_MIDRANGE),
            response: sums.map(|sums| response(sums.weighted)),
            is_shared: std::array::from_fn(is_shared),
        })
    }

    /// The mean square of A's samples, by Parseval's theorem for a Hann window.
    pub fn mean_square(&self) -> f32 {
        self.power * 16.0 / 3.0 / (FRAME * FRAME) as f32
    }

    /// Brings B to A's level, drops the bins that one of them lacks, and returns the residual.
    pub fn apply(&self, frame: &mut FramePair) -> Spectrum {
        std::array::from_fn(|bin| {
            let kept = f32::from(self.is_shared[bin]);
            frame.a[bin] *= kept;
            frame.b[bin] *= kept * self.b_gain;
            frame.b[bin] - self.response[bin] * frame.a[bin]
        })
    }
}

fn response(sums: CrossPower) -> Complex32 {
    let gain = sums.cross / sums.a.max(f32::MIN_POSITIVE);
    gain / (gain.norm() / MAX_AMPLIFICATION).max(1.0)
}

/// The recording that the frequency of `bin` is filtered out of.
fn weaker_side(sums: &[BinSums; BINS], bin: usize) -> Option<Side> {
    let reach = SMOOTHING_BINS.min(bin.saturating_sub(1));
    let near = &sums[bin - reach..BINS.min(bin + reach + 1)];
    let ratio = median(near.iter().map(|sums| f64::from(sums.weighted.power_ratio())))? as f32;
    (ratio.max(ratio.recip()) > FILTERED_RATIO).then(|| Side::with_more(1.0, ratio))
}

/// The recording that has lost more in `bins`, if that is enough to matter.
fn lacking_side(
    sums: &[BinSums; BINS],
    weaker: &[Option<Side>; BINS],
    bins: Range<usize>,
    total_power: f32,
) -> Option<Side> {
    let lost_by = |side| {
        let filtered = bins.clone().filter(|&bin| weaker[bin] == Some(side));
        filtered.map(|bin| sums[bin].surplus.abs()).sum::<f32>() / total_power
    };
    let by_a = lost_by(Side::A);
    let by_b = lost_by(Side::B);
    (by_a.max(by_b) > MIN_FILTERED_SHARE).then(|| Side::with_more(by_a, by_b))
}

/// A's power over B's, in the frames in which they are most alike, so that speech adds nothing to
/// it.
fn level_ratio(frames: &[&FramePair]) -> Option<f64> {
    let midranges = frames.iter().map(|frame| frame.cross_power(MIDRANGE));
    let heard: Vec<_> = midranges.filter(|it| it.a > 0.0 && it.b > 0.0).collect();
    let high = quantile(heard.iter().map(|it| it.coherence().into()), ALIKE_QUANTILE)? as f32;
    median(heard.iter().filter(|it| it.coherence() >= high).map(|it| it.power_ratio().into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: Spectrum = [Complex32::ONE; BINS];

    /// A has 1 in every bin. So has B, except for this `gain` in some `bins`.
    fn frame(bins: Range<usize>, gain: f32) -> FramePair {
        let mut b = ONE;
        b[bins].fill(gain.into());
        FramePair { a: ONE, b }
    }

    #[test]
    fn treble_that_one_lacks_makes_it_duller_and_is_not_compared() {
        let mut dull = frame(150..BINS, 0.0);
        let filter = CopyFilter::fit(&[&dull]).unwrap();
        assert_eq!((filter.duller, filter.thinner), (Some(Side::B), None));
        filter.apply(&mut dull);
        assert_eq!((dull.a[100].re, dull.a[200].re), (1.0, 0.0));
    }

    #[test]
    fn the_level_is_that_of_the_midrange() {
        let filter = CopyFilter::fit(&[&frame(100..BINS, 0.0)]).unwrap();
        assert_eq!(filter.b_gain, 1.0);
    }

    #[test]
    fn a_loss_of_bass_makes_it_thinner_but_one_tone_does_not() {
        assert_eq!(CopyFilter::fit(&[&frame(0..6, 0.1)]).unwrap().thinner, Some(Side::B));
        assert_eq!(CopyFilter::fit(&[&frame(80..81, 9.0)]).unwrap().thinner, None);
    }

    #[test]
    fn losing_treble_that_was_faint_does_not_make_it_duller() {
        let mut faint = frame(150..BINS, 0.0);
        faint.a[150..].fill(0.01.into());
        assert_eq!(CopyFilter::fit(&[&faint]).unwrap().duller, None);
    }

    #[test]
    fn added_audio_does_not_move_the_level_even_if_it_is_in_most_frames() {
        let spoken = frame(10..20, 5.0);
        let filter = CopyFilter::fit(&[&frame(0..0, 1.0), &spoken, &spoken]).unwrap();
        assert_eq!(filter.b_gain, 1.0);
    }

    #[test]
    fn one_loud_frame_does_not_take_over_the_response() {
        let clean = frame(0..0, 1.0);
        let filter = CopyFilter::fit(&[&clean, &clean, &frame(80..81, 100.0)]).unwrap();
        assert!((filter.response[80].re - 1.0).abs() < 0.02);
    }

    #[test]
    fn frames_of_rounding_noise_count_for_little() {
        let pause = FramePair { a: ONE.map(|bin| bin * 1e-4), b: ONE.map(|bin| bin * -1e-4) };
        let filter = CopyFilter::fit(&[&frame(0..0, 1.0), &pause]).unwrap();
        assert!((filter.response[80].re - 1.0).abs() < 0.01);
    }

    #[test]
    fn the_filter_amplifies_by_six_decibels_at_most() {
        assert_eq!(CopyFilter::fit(&[&frame(80..81, 8.0)]).unwrap().response[80].re.round(), 2.0);
    }
}
