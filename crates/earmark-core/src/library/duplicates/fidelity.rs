//! What a file's samples really hold, whatever its header says: its channels, its bit depth and its
//! bandwidth.

use earmark_fingerprint::unstable::dsp::stft::{Stft, hann};
use earmark_support::statistics::{median, quantile};
use serde::{Deserialize, Serialize};

/// The width of a band of the spectrum.
pub(super) const BAND_HERTZ: u32 = 250;
/// The spectrum ends at 48 kHz at the latest.
const MAX_BANDS: usize = 192;
/// Frames are at most this many per second, and more than half as many.
const FRAMES_PER_SECOND: usize = 32;
/// The power per hertz of the noise that rounding leaves on a CD. It is the spectrum's 0 dB.
const CD_NOISE_DENSITY: f32 = 1.0 / (32_768.0 * 32_768.0 * 12.0 * 44_100.0);
/// Levels are counted in whole decibels, up to this many.
const LEVELS: usize = 160;
/// A band's level is this quantile of its frames, so that treble counts even if it comes and goes.
const LEVEL_QUANTILE: f64 = 0.75;
/// A band that is fewer decibels than this above another, or above 0 dB, may hold only dither.
const MIN_SURPLUS: u8 = 10;
/// A fall of this many decibels within [`CUTOFF_BANDS`] is a filter's. Music fades out more gently.
const MIN_CUTOFF_DROP: u8 = 15;
const CUTOFF_BANDS: usize = 4;
/// The bands below 3 kHz hold the notes themselves, and may fall steeply in any recording.
const FIRST_CUTOFF_BAND: usize = 12;
/// A resampler keeps this fraction of the frequencies that the sample rate allows.
const PASSBAND_SHARE: f64 = 0.85;

/// Channels beyond this many are taken on trust.
const MAX_CHANNELS: usize = 8;
/// A channel is surely its own if the others leave this fraction (-30 dB) of the power unexplained.
const SURE_CHANNEL_SHARE: f64 = 1e-3;
/// With less than this fraction (-45 dB), it is surely not.
const POSSIBLE_CHANNEL_SHARE: f64 = 3e-5;

/// Sample values are told apart down to this depth.
const MAX_BITS: u32 = 24;
/// The values that are recorded, in steps of that depth around zero: ±1/64, where even 8-bit audio
/// has several.
const VALUE_SLOTS: usize = 1 << 18;

/// A peak that is this many times the usual loud frame's is a fault in the file, and may be clipped.
const MAX_CREST: f64 = 4.0;
/// The usual loud frame is this quantile of the frames' peaks.
const LOUD_QUANTILE: f64 = 0.9;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Fidelity {
    /// The channels that are clearly neither silent nor a mix of the others.
    pub sure_channels: u32,
    /// The same, with those that differ only faintly.
    pub possible_channels: u32,
    /// The depth that the spacing of the sample values shows.
    pub bits: Option<u32>,
    /// The level of each band, in decibels above a CD's noise.
    pub spectrum: Vec<u8>,
}

impl Fidelity {
    /// Hertz: where it is cut off, or else where it has faded to nothing.
    pub fn bandwidth(&self) -> u32 {
        self.band_count() as u32 * BAND_HERTZ
    }

    fn band_count(&self) -> usize {
        let last_heard = || self.spectrum.iter().rposition(|&level| level >= MIN_SURPLUS);
        self.cutoff().or_else(|| Some(last_heard()? + 1)).unwrap_or(0)
    }

    /// The first band that a codec, a filter or the sample rate has removed.
    fn cutoff(&self) -> Option<usize> {
        let levels = &self.spectrum;
        let is_cutoff = |&band: &usize| {
            let above = levels[band + CUTOFF_BANDS - 1..].iter().max().unwrap_or(&0);
            levels[band - 1].saturating_sub(*above) >= MIN_CUTOFF_DROP
        };
        let top = levels.get((levels.len() as f64 * PASSBAND_SHARE) as usize)?;
        let at_the_top = (*top >= MIN_CUTOFF_DROP).then_some(levels.len());
        (FIRST_CUTOFF_BAND..=levels.len().saturating_sub(CUTOFF_BANDS))
            .rfind(is_cutoff)
            .or(at_the_top)
    }

    /// How many times as far its audio reaches as that of `other`. It is 1 unless `other` is cut off
    /// where this one goes on, so a dark recording or a quiet copy never seems to lack treble.
    pub fn reach_beyond(&self, other: &Self) -> f64 {
        let Some(cutoff) = other.cutoff() else { return 1.0 };
        let level_of_other = |band: usize| f64::from(*other.spectrum.get(band).unwrap_or(&0));
        let surplus = |band: usize| f64::from(self.spectrum[band]) - level_of_other(band);
        let gain = median((0..cutoff.min(self.spectrum.len())).map(surplus)).unwrap_or(0.0);
        let is_extra = |&band: &usize| surplus(band) - gain.max(0.0) >= f64::from(MIN_SURPLUS);
        let extra = (cutoff..self.band_count()).filter(is_extra).count();
        (cutoff + extra) as f64 / cutoff as f64
    }
}

/// Measures the [`Fidelity`] of frames as they are decoded.
pub(super) struct FidelityMeter {
    channels: usize,
    rate: u32,
    /// Interleaved samples that do not yet fill a frame.
    held: Vec<f32>,
    frame_length: usize,
    stft: Stft,
    /// For each band, how many frames had each level.
    histograms: Vec<[u32; LEVELS]>,
    /// The sums of the products of every two channels.
    products: [[f64; MAX_CHANNELS]; MAX_CHANNELS],
    /// A bit for each value near zero that has occurred.
    values: Vec<u64>,
    /// The peak of each frame.
    peaks: Vec<f32>,
}

impl FidelityMeter {
    pub fn new(channels: usize, rate: u32) -> Self {
        let frame_length = (rate as usize / FRAMES_PER_SECOND).next_power_of_two();
        let bands = ((rate / 2 / BAND_HERTZ) as usize).min(MAX_BANDS);
        Self {
            channels,
            rate,
            held: Vec::new(),
            frame_length,
            stft: Stft::new(hann(frame_length), frame_length),
            histograms: vec![[0; LEVELS]; bands],
            products: Default::default(),
            values: vec![0; VALUE_SLOTS / 64],
            peaks: Vec::new(),
        }
    }

    /// Takes interleaved samples. If their format changes, the measurement starts again, but only
    /// before a second of audio: a header may be wrong, and a file may be several joined together.
    pub fn push(&mut self, samples: &[f32], channels: usize, rate: u32) {
        if (channels, rate) != (self.channels, self.rate) {
            if self.peaks.len() >= FRAMES_PER_SECOND {
                return;
            }
            *self = Self::new(channels, rate);
        }
        let mut held = std::mem::take(&mut self.held);
        held.extend_from_slice(samples);
        let length = self.frame_length * channels;
        held.chunks_exact(length).for_each(|frame| self.measure(frame));
        held.drain(..held.len() - held.len() % length);
        self.held = held;
    }

    fn measure(&mut self, frame: &[f32]) {
        let peak = frame.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        // Padding must not lower the quantiles.
        if peak > 0.0 {
            self.peaks.push(peak);
            self.note_values(frame);
            self.add_products(frame);
            self.count_levels(frame);
        }
    }

    fn note_values(&mut self, frame: &[f32]) {
        let steps = (1 << (MAX_BITS - 1)) as f32;
        for sample in frame {
            let slot = (sample * steps) as i64 + VALUE_SLOTS as i64 / 2;
            if (0..VALUE_SLOTS as i64).contains(&slot) {
                self.values[slot as usize / 64] |= 1 << (slot % 64);
            }
        }
    }

    fn add_products(&mut self, frame: &[f32]) {
        for first in 0..self.channels.min(MAX_CHANNELS) {
            for second in 0..=first {
                let moments = frame.chunks_exact(self.channels);
                let products = moments.map(|it| f64::from(it[first]) * f64::from(it[second]));
                self.products[first][second] += products.sum::<f64>();
            }
        }
    }

    fn count_levels(&mut self, frame: &[f32]) {
        let mix = |moment: &[f32]| moment.iter().sum::<f32>() / moment.len() as f32;
        let mono: Vec<_> = frame.chunks_exact(self.channels).map(mix).collect();
        // The mean square of a Hann window is 3/8.
        let unit = CD_NOISE_DENSITY * self.rate as f32 * self.frame_length as f32 * 3.0 / 8.0;
        let first_bin = |band: usize| band * BAND_HERTZ as usize * mono.len() / self.rate as usize;
        self.stft.push(&mono, |powers| {
            for (band, histogram) in self.histograms.iter_mut().enumerate() {
                let bins = &powers[first_bin(band)..first_bin(band + 1)];
                let level = 10.0 * (bins.iter().sum::<f32>() / bins.len() as f32 / unit).log10();
                histogram[(level as usize).min(LEVELS - 1)] += 1;
            }
        });
    }

    pub fn fidelity(&self) -> Fidelity {
        Fidelity {
            sure_channels: self.channels_with(SURE_CHANNEL_SHARE),
            possible_channels: self.channels_with(POSSIBLE_CHANNEL_SHARE),
            bits: self.bits(),
            spectrum: self.histograms.iter().map(usual_level).collect(),
        }
    }

    /// The gain that brings the audio within full scale, if it goes beyond.
    pub fn attenuation(&self) -> Option<f32> {
        let peak_at = |share| quantile(self.peaks.iter().map(|&peak| peak.into()), share);
        let peak = peak_at(1.0)?.min(MAX_CREST * peak_at(LOUD_QUANTILE)?);
        (peak > 1.0).then(|| peak.recip() as f32)
    }

    /// How many channels have this `share` of all the power, once what the channels before them
    /// explain is taken out.
    fn channels_with(&self, share: f64) -> u32 {
        let measured = self.channels.min(MAX_CHANNELS);
        let mut rest = self.products;
        let total: f64 = (0..measured).map(|channel| rest[channel][channel]).sum();
        let mut count = self.channels - measured;
        for pivot in 0..measured {
            if rest[pivot][pivot] > share * total {
                count += 1;
                for row in pivot + 1..measured {
                    for column in pivot + 1..=row {
                        rest[row][column] -=
                            rest[row][pivot] * rest[column][pivot] / rest[pivot][pivot];
                    }
                }
            }
        }
        count.max(1) as u32
    }

    /// Padding or a change of gain leaves the values of 16-bit audio as far apart as before.
    fn bits(&self) -> Option<u32> {
        let mut previous = None;
        let mut smallest_gap = None::<usize>;
        for (number, mut word) in self.values.iter().copied().enumerate() {
            while word != 0 {
                let slot = number * 64 + word.trailing_zeros() as usize;
                if let Some(previous) = previous.replace(slot) {
                    smallest_gap = Some(smallest_gap.unwrap_or(usize::MAX).min(slot - previous));
                }
                word &= word - 1;
            }
        }
        Some(MAX_BITS - (smallest_gap? as f64).log2().round() as u32)
    }
}

fn usual_level(histogram: &[u32; LEVELS]) -> u8 {
    let mut below = f64::from(histogram.iter().sum::<u32>()) * LEVEL_QUANTILE;
    let level = histogram.iter().position(|&count| {
        below -= f64::from(count);
        below <= 0.0
    });
    level.unwrap_or(0) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measured(samples: &[f32], channels: usize) -> FidelityMeter {
        let mut meter = FidelityMeter::new(channels, 44_100);
        samples.chunks(333 * channels).for_each(|block| meter.push(block, channels, 44_100));
        meter
    }

    fn noise(seed: u64) -> impl Iterator<Item = f32> {
        let mut random = fastrand::Rng::with_seed(seed);
        (0..20_000).map(move |_| 0.2 * (random.f32() - 0.5))
    }

    /// Levels from 0 Hz on, each for a number of kilohertz.
    fn with_spectrum(runs: &[(u8, usize)]) -> Fidelity {
        let levels = runs.iter().flat_map(|&(level, kilohertz)| vec![level; 4 * kilohertz]);
        Fidelity { spectrum: levels.collect(), ..Fidelity::default() }
    }

    #[test]
    fn a_channel_that_repeats_another_or_is_silent_does_not_count() {
        let channels = |right: fn(f32, f32) -> f32| {
            let frames = noise(1).zip(noise(2)).flat_map(|(a, b)| [a, right(a, b)]);
            let fidelity = measured(&frames.collect::<Vec<_>>(), 2).fidelity();
            (fidelity.sure_channels, fidelity.possible_channels)
        };
        assert_eq!(channels(|_, other| other), (2, 2));
        assert_eq!(channels(|left, other| left + 0.02 * other), (1, 2));
        assert_eq!(channels(|left, _| 0.5 * left), (1, 1));
        assert_eq!(channels(|_, _| 0.0), (1, 1));
    }

    #[test]
    fn padding_and_gain_add_no_real_depth() {
        let bits = |steps: f32, gain: f32| {
            let rounded = noise(1).map(|sample| (sample * steps).round() / steps * gain);
            measured(&rounded.collect::<Vec<_>>(), 1).fidelity().bits
        };
        assert_eq!(bits(128.0, 1.0), Some(8));
        assert_eq!(bits(32_768.0, 1.0), Some(16));
        assert_eq!(bits(32_768.0, 0.8), Some(16));
        assert_eq!(bits(8_388_608.0, 1.0), Some(24));
    }

    #[test]
    fn only_a_copy_that_is_cut_off_lacks_treble() {
        let full = with_spectrum(&[(50, 20), (0, 2)]);
        let cut = with_spectrum(&[(50, 16), (0, 6)]);
        assert_eq!((full.bandwidth(), cut.bandwidth()), (20_000, 16_000));
        assert_eq!(full.reach_beyond(&cut), 1.25);
        assert_eq!(cut.reach_beyond(&full), 1.0);
        assert_eq!(full.reach_beyond(&with_spectrum(&[(50, 10)])), 2.0);

        let clipped = with_spectrum(&[(50, 16), (25, 6)]);
        assert_eq!(clipped.reach_beyond(&cut), 1.0);
        let dark = with_spectrum(&[(30, 4), (20, 4), (10, 4), (0, 10)]);
        let with_hiss = with_spectrum(&[(30, 22)]);
        assert_eq!(with_hiss.reach_beyond(&dark), 1.0);
    }

    #[test]
    fn audio_beyond_full_scale_is_attenuated_but_not_for_one_wild_sample() {
        let mut samples: Vec<_> = noise(1).chain(noise(2)).chain(noise(3)).collect();
        samples[5] = 1000.0;
        assert_eq!(measured(&samples, 1).attenuation(), None);
        assert_eq!(measured(&[8.0; 10_000], 1).attenuation(), Some(0.125));
    }
}
