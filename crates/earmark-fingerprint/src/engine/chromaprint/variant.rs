//! Chromaprint's five algorithms, and how they differ.

use super::chroma::SMOOTHING;
use super::classifiers::{self, Classifier, FRAMES};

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

    pub(super) fn classifiers(self) -> &'static [Classifier] {
        if self.0 == 1 { &classifiers::EARLY } else { &classifiers::STANDARD }
    }
}
