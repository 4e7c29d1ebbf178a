//! From samples to items.

use super::chroma::{Chroma, Chromagram};
use super::classifiers::{self, FRAMES};
use super::compress::RawFingerprint;
use super::variant::Variant;
use crate::dsp::stft::{Stft, hamming};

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
            gate: (variant.number() == 4).then(Gate::default),
            stft: Stft::new(hamming(frame), hop),
            chromagram: Chromagram::new(frame),
            frames: Vec::new(),
            items: Vec::new(),
        }
    }

    /// Takes mono samples within ±1, at [`SAMPLE_RATE`](super::SAMPLE_RATE).
    pub fn push(&mut self, mut samples: &[f32]) {
        if let Some(gate) = &mut self.gate {
            let Some(start) = samples.iter().position(|&sample| gate.opens(sample)) else { return };
            self.gate = None;
            samples = &samples[start..];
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
