//! Cuts fingerprints from the peaks of one extractor that never stops.

use std::ops::Range;

use super::extract::{self, V2Extractor};
use crate::dsp::rank::Peak;
use crate::engine::algorithm::{Extractor, Purpose, RunningExtractor};

/// A quarter of a frame lasts 4 ms.
const SAMPLES_PER_QUARTER: u64 = extract::SAMPLE_RATE as u64 / 250;

pub(super) struct RunningPeaks {
    extractor: V2Extractor,
    /// The peaks that it would give if the source ended now, once they have been asked for.
    peaks: Option<Vec<Peak>>,
}

impl RunningPeaks {
    pub fn new() -> Self {
        Self { extractor: V2Extractor::new(Purpose::Query), peaks: None }
    }
}

impl RunningExtractor for RunningPeaks {
    fn push(&mut self, samples: &[f32]) {
        self.extractor.push(samples);
        self.peaks = None;
    }

    fn cut(&mut self, span: Range<u64>, purpose: Purpose) -> Vec<u8> {
        // The last stages look two seconds ahead. Finishing a copy repeats only their work.
        let all = self.peaks.get_or_insert_with(|| self.extractor.clone().into_peaks());
        let start = quarter(span.start);
        let length = quarter(span.end - span.start);
        let moved =
            all.iter().map(|peak| Peak { quarter: peak.quarter.wrapping_sub(start), ..*peak });
        let mut peaks: Vec<_> = moved.filter(|peak| peak.quarter < length).collect();
        // They are out of order only where the times wrap.
        peaks.sort_by_key(|peak| peak.quarter);
        extract::encode(peaks, purpose)
    }

    fn forget(&mut self, before: u64) {
        self.extractor.forget(quarter(before));
    }
}

fn quarter(samples: u64) -> u32 {
    (samples / SAMPLES_PER_QUARTER) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_and_forgetting_leave_the_peaks_of_one_long_extraction() {
        let samples = &earmark_synth::music(1, 12.0).samples[..240_000];
        let mut running = RunningPeaks::new();
        let mut whole = V2Extractor::new(Purpose::Reference);
        for (number, block) in (0..).zip(samples.chunks(24_000)) {
            running.push(block);
            whole.push(block);
            assert!(
                !running.cut(number * 24_000..(number + 1) * 24_000, Purpose::Query).is_empty()
            );
        }
        running.forget(96_000);
        let mut expected = whole.into_peaks();
        expected.retain(|peak| (2000..4000).contains(&peak.quarter));
        expected.iter_mut().for_each(|peak| peak.quarter -= 2000);
        assert!(expected.len() > 100);
        running.push(&[]);
        let expected = extract::encode(expected, Purpose::Reference);
        assert_eq!(running.cut(96_000..192_000, Purpose::Reference), expected);
    }
}
