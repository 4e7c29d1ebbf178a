//! Fingerprints of any recent part of an endless source.

use std::ops::Range;

use super::Engine;
use super::algorithm::{Purpose, RunningExtractor};

impl Engine {
    /// Some engines analyse each sample only once, however many fingerprints it is part of.
    #[doc(hidden)]
    pub fn running_extractor(&self) -> Box<dyn RunningExtractor> {
        let plain =
            || Box::new(SampleBuffer { engine: self.clone(), start: 0, samples: Vec::new() });
        self.algorithm().running_extractor().unwrap_or_else(|| plain())
    }
}

/// Keeps the samples, and analyses them again for each fingerprint.
struct SampleBuffer {
    engine: Engine,
    /// The number of the first of `samples`.
    start: u64,
    samples: Vec<f32>,
}

impl RunningExtractor for SampleBuffer {
    fn push(&mut self, samples: &[f32]) {
        self.samples.extend_from_slice(samples);
    }

    fn cut(&mut self, span: Range<u64>, purpose: Purpose) -> Vec<u8> {
        let span = (span.start - self.start) as usize..(span.end - self.start) as usize;
        self.engine.extract(&self.samples[span], purpose)
    }

    fn forget(&mut self, before: u64) {
        self.samples.drain(..(before - self.start) as usize);
        self.start = before;
    }
}
