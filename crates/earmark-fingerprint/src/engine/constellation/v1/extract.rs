//! From samples to ranked peaks.

use std::sync::{Arc, LazyLock};

use super::{BAND, QUERY_RANKS};
use crate::dsp::maxima::MaximaPicker;
use crate::dsp::stft::hann;
use crate::engine::algorithm::{Extractor, Purpose};
use crate::engine::constellation::extract::{MIN_MAGNITUDE, PeakCollector, Spectrogram};
use crate::engine::constellation::{clip, reference};

/// Hertz. A telephone line carries nothing above half of it.
pub(super) const SAMPLE_RATE: u32 = 8000;
static WINDOW: LazyLock<Arc<[f32]>> = LazyLock::new(|| hann(1024));
/// From just above 110 Hz to 3,700 Hz.
const BINS: std::ops::Range<usize> = 15..474;
const TILT: f32 = 0.35;

pub(super) struct V1Extractor {
    purpose: Purpose,
    spectrogram: Spectrogram,
    picker: MaximaPicker,
    collector: PeakCollector,
}

impl V1Extractor {
    pub fn new(purpose: Purpose) -> Self {
        let ranks = match purpose {
            Purpose::Reference => reference::RANKS,
            Purpose::Query => QUERY_RANKS,
        };
        Self {
            purpose,
            spectrogram: Spectrogram::new(&WINDOW),
            picker: MaximaPicker::new(BINS, MIN_MAGNITUDE),
            collector: PeakCollector::new(&BAND, TILT, |cents| cents, ranks),
        }
    }
}

impl Extractor for V1Extractor {
    fn push(&mut self, samples: &[f32]) {
        let Self { spectrogram, picker, collector, .. } = self;
        spectrogram.push(samples, |power| picker.push(power, |maxima| collector.push(maxima)));
    }

    fn finish(self: Box<Self>) -> Vec<u8> {
        let Self { purpose, mut spectrogram, mut picker, mut collector } = *self;
        spectrogram.finish(|power| picker.push(power, |maxima| collector.push(maxima)));
        picker.finish(|maxima| collector.push(maxima));
        let peaks = collector.finish();
        match purpose {
            _ if peaks.is_empty() => Vec::new(),
            Purpose::Reference => reference::encode(&peaks),
            Purpose::Query => clip::encode(&peaks),
        }
    }
}
