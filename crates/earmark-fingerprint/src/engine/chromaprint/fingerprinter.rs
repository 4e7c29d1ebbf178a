//! From samples to items.

use super::chroma::{Chroma, Chromagram, SMOOTHING};
use super::classifiers::{self, Classifier, FRAMES};
use super::compress::RawFingerprint;
use crate::dsp::stft::{Stft, hamming};

/// The rate of the samples that Chromaprint works on, in hertz.
pub const SAMPLE_RATE: u32 = 11_025;

/// One of Chromaprint's five algorithms. The default is 2, which AcoustID and the `chromaprint`
/// engine use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Variant(u8);

impl Default for Variant {
    fn default() -> Self {
        Self(2)
    }
}

impl Variant {
    /// The variant that `fpcalc -algorithm` calls `number`, from 1 to 5.
    pub fn new(number: u8) -> Option<Self> {
        (1..=5).contains(&number).then_some(Self(number))
    }

    /// Its number, from 1 to 5.
    pub fn number(self) -> u8 {
        self.0
    }

    /// How many samples an item covers, beyond the step from the item before.
    pub fn delay(self) -> usize {
        let (frame, hop) = self.framing();
        (SMOOTHING.len() - 1 + FRAMES - 1) * hop + frame - hop
    }

    /// The length of a frame and the step between frames, in samples.
    pub(super) const fn framing(self) -> (usize, usize) {
        match self.0 {
            3 => (4096, 4096),
            5 => (2048, 1024),
            _ => (4096, 4096 / 3),
        }
    }

    fn classifiers(self) -> &'static [Classifier] {
        if self.0 == 1 { &classifiers::EARLY } else { &classifiers::STANDARD }
    }
}

/// Makes the fingerprint that Chromaprint's library makes, from blocks of any size.
pub struct Fingerprinter {
    variant: Variant,
    /// Present while silence at the start is being dropped, as algorithm 4 does.
    gate: Option<Gate>,
    stft: Stft,
    chromagram: Chromagram,
    frames: Vec<Chroma>,
    items: Vec<u32>,
}

impl Fingerprinter {
    /// Creates a fingerprinter for this variant.
    pub fn new(variant: Variant) -> Self {
        let (frame, hop) = variant.framing();
        Self {
            variant,
            gate: (variant.0 == 4).then(Gate::default),
            stft: Stft::new(hamming(frame), hop),
            chromagram: Chromagram::new(frame),
            frames: Vec::new(),
            items: Vec::new(),
        }
    }

    /// Takes mono samples within ±1, at [`SAMPLE_RATE`].
    pub fn push(&mut self, mut samples: &[f32]) {
        if let Some(gate) = &mut self.gate {
            let Some(start) = samples.iter().position(|&sample| gate.opens(sample)) else { return };
            (self.gate, samples) = (None, &samples[start..]);
        }
        self.stft.push(samples, |power| {
            self.frames.extend(self.chromagram.push(power));
            if self.frames.len() == FRAMES {
                self.items.push(classifiers::classify(self.variant.classifiers(), &self.frames));
                self.frames.remove(0);
            }
        });
    }

    /// The items made since the last call. Later items continue from them.
    pub fn take(&mut self) -> RawFingerprint {
        RawFingerprint::new(self.variant, std::mem::take(&mut self.items))
    }
}

/// The magnitudes of the latest samples, in steps of 16-bit audio.
#[derive(Default)]
struct Gate(std::collections::VecDeque<u16>);

impl Gate {
    /// 5 ms.
    const SAMPLES: usize = 55;
    const SILENT_MEAN: usize = 50;

    fn opens(&mut self, sample: f32) -> bool {
        self.0.truncate(Self::SAMPLES - 1);
        self.0.push_front((sample.abs() * 32_768.0).round() as u16);
        self.0.iter().map(|&step| usize::from(step)).sum::<usize>() / self.0.len()
            > Self::SILENT_MEAN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_gives_the_item_that_the_search_ignores() {
        let mut fingerprinter = Fingerprinter::new(Variant::default());
        fingerprinter.push(&vec![0.0; Variant::default().delay() + 2 * 1365]);
        assert_eq!(fingerprinter.take().items, [super::super::SILENCE; 2]);
    }
}
