//! Detects silence, which may be dithered or have a constant offset.

#[derive(Default)]
pub(super) struct SilenceDetector {
    previous: Option<f32>,
    steps: usize,
}

impl SilenceDetector {
    /// Three steps of 16-bit audio, which dither does not reach.
    const AUDIBLE_STEP: f32 = 1e-4;
    /// More than the ringing that a resampler makes at the ends of a constant offset.
    const MIN_STEPS: usize = 200;

    pub fn push(&mut self, samples: &[f32]) {
        for &sample in samples {
            if !self.is_silent() {
                return;
            }
            let previous = self.previous.replace(sample).unwrap_or(sample);
            self.steps += usize::from((sample - previous).abs() > Self::AUDIBLE_STEP);
        }
    }

    pub fn is_silent(&self) -> bool {
        self.steps < Self::MIN_STEPS
    }
}
