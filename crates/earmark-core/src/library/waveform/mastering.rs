//! Recognises two masters of one recording: the waveforms agree in every band at every moment, but
//! the levels do not, because of equalisation or compression.

use earmark_support::statistics::{median, quantile};

use super::Side;
use super::stft::{BANDS, CrossPower, FIRST_TREBLE_BIN, FramePair, band_bins};

/// Frames over which a compressor's gain is about constant: 64 ms.
const BLOCK_FRAMES: usize = 4;
/// A block with less than this fraction (-20 dB) of the mean power is a pause or a fade.
const QUIET_SHARE: f32 = 0.01;
/// A band with less than this fraction (-35 dB) of the power does not colour the recording.
const FAINT_BAND_SHARE: f32 = 3e-4;
/// Waveforms agree if they have this coherence: all else, such as a limiter's distortion, is 8 dB
/// down.
const MIN_COHERENCE: f32 = 0.85;
/// They must agree in this fraction of the blocks. Added or removed voices spoil more.
const MIN_AGREEING_SHARE: f64 = 0.95;
/// Decibels between the most raised band and the most lowered one that make another master.
const MIN_TONE_CHANGE: f64 = 3.0;
/// A band that is lowered by more decibels than this is filtered out, not equalised.
const MAX_TONE_CHANGE: f64 = 15.0;
/// Decibels between the usual highest and lowest gain that make another master.
const MIN_GAIN_CHANGE: f64 = 1.5;
/// The usual range of some values leaves out this fraction of them at each end.
const OUTLIER_SHARE: f64 = 0.1;

/// How two masters differ.
#[derive(Debug, PartialEq)]
pub(super) struct Remastering {
    /// The one whose loudness varies less, if their dynamics differ.
    pub compressed: Option<Side>,
}

type Block = [CrossPower; BANDS];

/// `None` if the recordings have the same master, or differ in more than that.
pub(super) fn remastering(sections: &[Vec<FramePair>]) -> Option<Remastering> {
    let blocks = loud_blocks(sections);
    let bands = shared_bands(&blocks)?;
    let agreeing = blocks.iter().filter(|block| agrees(block, &bands)).count();
    if (agreeing as f64) < MIN_AGREEING_SHARE * blocks.len() as f64 {
        return None;
    }
    // Only where the waveforms agree is a ratio of powers a gain, and not noise or hum.
    let tone_of = |band: usize| median(blocks.iter().filter_map(|block| gain_of(&block[band])));
    let tone: Vec<_> = bands.iter().filter_map(|&band| Some((band, tone_of(band)?))).collect();
    let gains = blocks.iter().filter_map(|block| {
        median(tone.iter().filter_map(|&(band, usual)| Some(gain_of(&block[band])? - usual)))
    });
    if range_of(gains, OUTLIER_SHARE) >= MIN_GAIN_CHANGE {
        return Some(Remastering { compressed: Some(steadier_side(&blocks)) });
    }
    let tone_change = range_of(tone.iter().map(|&(_, gain)| gain), 0.0);
    (tone_change >= MIN_TONE_CHANGE).then_some(Remastering { compressed: None })
}

fn loud_blocks(sections: &[Vec<FramePair>]) -> Vec<Block> {
    let runs = sections.iter().flat_map(|frames| frames.chunks_exact(BLOCK_FRAMES));
    let block = |run: &[FramePair]| {
        std::array::from_fn(|band| run.iter().map(|it| it.cross_power(band_bins(band))).sum())
    };
    let mut blocks: Vec<Block> = runs.map(block).collect();
    let all: CrossPower = blocks.iter().map(total).sum();
    let quiet = all.scaled(QUIET_SHARE / blocks.len() as f32);
    blocks.retain(|block| total(block).a > quiet.a || total(block).b > quiet.b);
    blocks
}

/// The bands that matter. If one recording lacks some treble, all treble is left out. `None` if it
/// lacks anything else.
fn shared_bands(blocks: &[Block]) -> Option<Vec<usize>> {
    let sums: Block = std::array::from_fn(|band| blocks.iter().map(|block| block[band]).sum());
    let faint = total(&sums).scaled(FAINT_BAND_SHARE);
    // The lowest band holds rumble, which many codecs remove.
    let heard = (1..BANDS).filter(|&band| sums[band].a > faint.a || sums[band].b > faint.b);
    let mut bands: Vec<_> = heard.collect();
    let gain = |band: usize| decibels(sums[band].power_ratio());
    let usual = median(bands.iter().map(|&band| gain(band)))?;
    let is_filtered = |band: &usize| (gain(*band) - usual).abs() > MAX_TONE_CHANGE;
    let is_treble = |band: usize| band_bins(band).start >= FIRST_TREBLE_BIN;
    if bands.iter().any(is_filtered) {
        bands.retain(|&band| !is_treble(band));
    }
    // A cut-off within the highest band lowers it by only a few decibels, as an equaliser would.
    bands.pop_if(|band| is_treble(*band));
    (!bands.iter().any(is_filtered)).then_some(bands)
}

/// Whether a gain for each band turns A into B.
fn agrees(block: &Block, bands: &[usize]) -> bool {
    let powers = || bands.iter().map(|&band| block[band]);
    let all: CrossPower = powers().sum();
    let of_a: f32 = powers().map(|it| it.a * it.coherence()).sum();
    let of_b: f32 = powers().map(|it| it.b * it.coherence()).sum();
    of_a > MIN_COHERENCE * all.a && of_b > MIN_COHERENCE * all.b
}

/// A's level over B's in decibels, if the waveforms agree.
fn gain_of(powers: &CrossPower) -> Option<f64> {
    (powers.coherence() > MIN_COHERENCE).then(|| decibels(powers.power_ratio()))
}

fn steadier_side(blocks: &[Block]) -> Side {
    let of_a = range_of(blocks.iter().map(|block| decibels(total(block).a)), OUTLIER_SHARE);
    let of_b = range_of(blocks.iter().map(|block| decibels(total(block).b)), OUTLIER_SHARE);
    if of_a < of_b { Side::A } else { Side::B }
}

/// From the lowest value to the highest, without this `share` of them at each end.
fn range_of(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let values: Vec<_> = values.collect();
    let at = |share| quantile(values.iter().copied(), share).unwrap_or(0.0);
    at(1.0 - share) - at(share)
}

fn total(block: &Block) -> CrossPower {
    block.iter().copied().sum()
}

fn decibels(power: f32) -> f64 {
    10.0 * f64::from(power).log10()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::stft::analyse;
    use crate::library::waveform::test_signals::{noise, shaped, sum};

    fn music() -> Vec<f32> {
        noise(1, 2.0, 0.1)
    }

    /// Bins from 1 to 2.3 kHz, and above 4.4 kHz.
    const MIDRANGE: std::ops::Range<usize> = 32..75;
    const TREBLE: std::ops::Range<usize> = 140..234;
    const EQUALISED: Option<Remastering> = Some(Remastering { compressed: None });

    fn frames(a: &[f32], b: &[f32], bins: std::ops::Range<usize>, gain: f32) -> Vec<FramePair> {
        let mut frames = analyse(a, b);
        frames.iter_mut().flat_map(|frame| &mut frame.b[bins.clone()]).for_each(|bin| *bin *= gain);
        frames
    }

    fn with_gain_in(bins: std::ops::Range<usize>, gain: f32) -> Option<Remastering> {
        remastering(&[frames(&music(), &music(), bins, gain)])
    }

    #[test]
    fn six_decibels_in_some_bands_are_another_master_and_one_is_not() {
        assert_eq!(with_gain_in(MIDRANGE, 2.0), EQUALISED);
        assert_eq!(with_gain_in(TREBLE, 0.5), EQUALISED);
        assert_eq!(with_gain_in(MIDRANGE, 1.12), None);
    }

    #[test]
    fn bands_that_are_filtered_out_are_not_equalised() {
        assert_eq!(with_gain_in(MIDRANGE, 0.01), None);
        assert_eq!(with_gain_in(TREBLE, 0.01), None);
    }

    #[test]
    fn a_cut_off_within_the_highest_band_is_not_equalisation() {
        assert_eq!(with_gain_in(208..234, 0.5), None);
        // Both recordings end at 4.4 kHz, as at a low sample rate.
        let mut narrow = frames(&music(), &music(), 116..140, 0.5);
        for frame in &mut narrow {
            frame.a[TREBLE].fill(0.0.into());
            frame.b[TREBLE].fill(0.0.into());
        }
        assert_eq!(remastering(&[narrow]), None);
    }

    #[test]
    fn a_change_in_bands_that_are_almost_empty_does_not_count() {
        let mut frames = frames(&music(), &music(), TREBLE, 0.002);
        frames.iter_mut().flat_map(|frame| &mut frame.a[TREBLE]).for_each(|bin| *bin *= 0.001);
        assert_eq!(remastering(&[frames]), None);
    }

    #[test]
    fn the_master_whose_loudness_varies_less_is_the_compressed_one() {
        let dynamic = shaped(&music(), |time| if time < 1.0 { 1.0 } else { 2.0 });
        let found = remastering(&[analyse(&dynamic, &music())]);
        assert_eq!(found, Some(Remastering { compressed: Some(Side::B) }));
    }

    #[test]
    fn a_version_with_added_audio_is_no_remaster() {
        let voice = shaped(&noise(2, 2.0, 0.1), |time| f32::from(time < 0.5));
        assert_eq!(remastering(&[frames(&music(), &sum(&music(), &voice), MIDRANGE, 2.0)]), None);
    }

    #[test]
    fn hiss_in_a_pause_does_not_hide_a_remaster() {
        let pause = analyse(&noise(2, 1.0, 0.001), &noise(3, 1.0, 0.001));
        assert_eq!(remastering(&[frames(&music(), &music(), MIDRANGE, 2.0), pause]), EQUALISED);
    }

    #[test]
    fn a_band_that_is_louder_by_noise_is_not_equalised() {
        let mut frames = analyse(&music(), &music());
        for (frame, other) in frames.iter_mut().zip(analyse(&music(), &noise(2, 2.0, 0.15))) {
            (3..6).for_each(|bin| frame.b[bin] += other.b[bin]);
        }
        assert_eq!(remastering(&[frames]), None);
    }
}
