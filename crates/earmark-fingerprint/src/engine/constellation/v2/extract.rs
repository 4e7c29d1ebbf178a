//! From samples to ranked peaks.

use std::sync::{Arc, LazyLock};

use super::{BAND, QUERY_RANKS, cue};
use crate::dsp::dereverb::Dereverberator;
use crate::dsp::math::ln;
use crate::dsp::maxima::MaximaPicker;
use crate::dsp::rank::Peak;
use crate::dsp::stft::hann;
use crate::dsp::whiten::Whitener;
use crate::engine::algorithm::{Extractor, Purpose};
use crate::engine::constellation::band::HERTZ_PER_BIN;
use crate::engine::constellation::extract::{MIN_MAGNITUDE, PeakCollector, Spectrogram};
use crate::engine::constellation::{clip, reference};
use crate::resample::{NARROW_PASS_BAND, NARROW_RATE_HZ};

/// Hertz. In the hardest recordings, the music shows only above 2 kHz.
pub(super) const SAMPLE_RATE: u32 = NARROW_RATE_HZ;
static WINDOW: LazyLock<Arc<[f32]>> = LazyLock::new(|| hann(1536));
/// From just above 160 Hz to 5,340 Hz.
const BINS: std::ops::Range<usize> = 21..684;
const _: () = assert!(
    (BINS.end - 1) as f64 * HERTZ_PER_BIN as f64 <= NARROW_PASS_BAND * SAMPLE_RATE as f64 / 2.0,
    "the resampler must pass every bin"
);
/// The picker reads two bins more.
const FILTERED_BINS: usize = (BINS.end + 2).next_multiple_of(8);
/// A maximum that has risen less than this has no time of its own.
const MIN_RISE: f32 = 1.02;
/// Nepers of strength for each neper of pitch, since music falls off with frequency.
const TILT: f32 = 0.3;
/// A reference keeps the peaks of a lower rank than this: about 40 a second.
const REFERENCE_RANKS: u8 = 5;
/// A query has at most this many peaks for each frame, or for 2 s if it is shorter. That keeps 5 s
/// under 4,000 bytes.
const MAX_PEAKS_PER_FRAME: usize = 3;
const MIN_FRAMES: usize = 125;

#[derive(Clone)]
pub(super) struct V2Extractor {
    purpose: Purpose,
    spectrogram: Spectrogram,
    dereverberator: Dereverberator,
    finder: PeakFinder,
}

/// The stages from a filtered spectrogram on.
#[derive(Clone)]
struct PeakFinder {
    picker: MaximaPicker,
    whitener: Whitener,
    collector: PeakCollector,
}

impl V2Extractor {
    pub fn new(purpose: Purpose) -> Self {
        let ranks = match purpose {
            Purpose::Reference => REFERENCE_RANKS,
            Purpose::Query => QUERY_RANKS,
        };
        let finder = PeakFinder {
            picker: MaximaPicker::new(BINS, MIN_MAGNITUDE).with_min_rise(MIN_RISE),
            whitener: Whitener::new(FILTERED_BINS, BINS.start, MIN_MAGNITUDE),
            collector: PeakCollector::new(&BAND, TILT, mel_height, ranks),
        };
        let spectrogram = Spectrogram::new(&WINDOW);
        let dereverberator = Dereverberator::new(FILTERED_BINS);
        Self { purpose, spectrogram, dereverberator, finder }
    }

    pub fn forget(&mut self, quarter: u32) {
        self.finder.collector.forget(quarter);
    }

    pub fn into_peaks(self) -> Vec<Peak> {
        let Self { mut spectrogram, mut dereverberator, mut finder, .. } = self;
        spectrogram.finish(|power| dereverberator.push(power, |power| finder.push(power)));
        dereverberator.finish(|power| finder.push(power));
        finder.finish()
    }
}

impl Extractor for V2Extractor {
    fn push(&mut self, samples: &[f32]) {
        let Self { spectrogram, dereverberator, finder, .. } = self;
        spectrogram.push(samples, |power| dereverberator.push(power, |power| finder.push(power)));
    }

    fn finish(self: Box<Self>) -> Vec<u8> {
        let purpose = self.purpose;
        encode(self.into_peaks(), purpose)
    }
}

impl PeakFinder {
    fn push(&mut self, power: &[f32]) {
        let Self { picker, whitener, collector } = self;
        whitener.measure(power);
        picker.push(power, |maxima| whitener.push(maxima, |maxima| collector.push(maxima)));
    }

    fn finish(self) -> Vec<Peak> {
        let Self { mut picker, mut whitener, mut collector } = self;
        picker.finish(|maxima| whitener.push(maxima, |maxima| collector.push(maxima)));
        whitener.finish(|maxima| collector.push(maxima));
        collector.finish()
    }
}

/// `peaks` are in time order, and may be those of a query for either purpose.
pub(super) fn encode(mut peaks: Vec<Peak>, purpose: Purpose) -> Vec<u8> {
    peaks.retain(|peak| purpose == Purpose::Query || peak.rank < REFERENCE_RANKS);
    match purpose {
        _ if peaks.is_empty() => Vec::new(),
        Purpose::Query => {
            thin(&mut peaks);
            clip::encode(&peaks)
        }
        Purpose::Reference => {
            cue::drop_background(&mut peaks);
            peaks.iter_mut().for_each(|peak| peak.rank = tier(peak.rank));
            reference::encode(&peaks)
        }
    }
}

/// Drops the worst ranks of a query that has too many peaks.
fn thin(peaks: &mut Vec<Peak>) {
    let frames = peaks.last().map_or(0, |last| last.quarter as usize / 4);
    let allowed = MAX_PEAKS_PER_FRAME * frames.max(MIN_FRAMES);
    if peaks.len() > allowed {
        let mut ranks: Vec<_> = peaks.iter().map(|peak| peak.rank).collect();
        let first_dropped = *ranks.select_nth_unstable(allowed).1;
        peaks.retain(|peak| peak.rank < first_dropped.max(REFERENCE_RANKS));
    }
}

/// A scale like the mel scale. Ranking on it puts fewer peaks in
/// the bass, where small loudspeakers give nothing and cafes and traffic give most.
fn mel_height(cents: f32) -> f32 {
    const KNEE_HERTZ: f32 = 800.0;
    const PER_NEPER: f32 = 2883.0;
    ln((BAND.hertz(cents) + KNEE_HERTZ) / (BAND.lowest_hertz + KNEE_HERTZ)) * PER_NEPER
}

/// What a reference stores in place of a rank. The last tier is not indexed, and serves only to
/// verify.
fn tier(rank: u8) -> u8 {
    match rank {
        0 => 0,
        1 | 2 => 1,
        _ => 2,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mel_scale_gives_the_bass_a_seventh_of_the_band() {
        // 440 Hz is 1,751 cents up, and the top is at 5,393 Hz: ln(1240 / 960) / ln(6193 / 960).
        assert!(mel_height(0.0).abs() < 1.0);
        assert!((mel_height(1751.0) / mel_height(6090.0) - 0.137).abs() < 0.001);
    }

    #[test]
    fn a_dense_query_loses_whole_ranks_until_it_fits() {
        let peak = |n: u32| Peak { quarter: n, cents: 0.0, strength: 0.0, rank: (n % 20) as u8 };
        // 200 frames may have 600 peaks, and each rank has 40 or 41.
        let mut peaks: Vec<_> = (0..=800).map(peak).collect();
        thin(&mut peaks);
        assert_eq!((peaks.len(), peaks.iter().map(|peak| peak.rank).max()), (561, Some(13)));
    }
}
