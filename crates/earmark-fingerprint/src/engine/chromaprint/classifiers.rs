//! Sixteen comparisons of areas of a chromagram, each of which gives two bits of an item.
//!
//! The shapes and thresholds were learned once, and are fixed by the format.

use std::ops::Range;

use super::chroma::{Chroma, NOTES};
use FilterShape::{Crossed, Higher, Later, MiddleFrames, MiddleNotes, Whole};

/// How many frames of chroma an item covers.
pub(super) const FRAMES: usize = 16;
/// Neighbouring levels differ in one bit.
const GRAY_CODES: [u32; 4] = [0b00, 0b01, 0b11, 0b10];

/// The part of a rectangle that is compared with the rest of it.
enum FilterShape {
    Whole,
    Higher,
    Later,
    /// The early high quarter and the late low one.
    Crossed,
    MiddleNotes,
    MiddleFrames,
}

pub(super) struct Classifier {
    shape: FilterShape,
    notes: Range<usize>,
    frames: usize,
    thresholds: [f64; 3],
}

const fn classifier(
    shape: FilterShape,
    notes: Range<usize>,
    frames: usize,
    thresholds: [f64; 3],
) -> Classifier {
    Classifier { shape, notes, frames, thresholds }
}

/// Those of algorithm 1.
pub(super) static EARLY: [Classifier; 16] = [
    classifier(Whole, 0..3, 15, [2.10543, 2.45354, 2.69414]),
    classifier(Higher, 0..4, 14, [-0.345922, 0.0463746, 0.446251]),
    classifier(Higher, 4..8, 11, [-0.392132, 0.0291077, 0.443391]),
    classifier(Crossed, 0..4, 14, [-0.192851, 0.00583535, 0.204053]),
    classifier(Later, 8..10, 4, [-0.0771619, -0.00991999, 0.0575406]),
    classifier(MiddleFrames, 6..8, 15, [-0.710437, -0.518954, -0.330402]),
    classifier(Higher, 9..11, 16, [-0.353724, -0.0189719, 0.289768]),
    classifier(Crossed, 4..6, 10, [-0.128418, -0.0285697, 0.0591791]),
    classifier(Crossed, 9..11, 16, [-0.139052, -0.0228468, 0.0879723]),
    classifier(Later, 1..4, 6, [-0.133562, 0.00669205, 0.155012]),
    classifier(Crossed, 3..9, 2, [-0.0267, 0.00804829, 0.0459773]),
    classifier(Later, 8..9, 10, [-0.0972417, 0.0152227, 0.129003]),
    classifier(Crossed, 4..8, 14, [-0.141434, 0.00374515, 0.149935]),
    classifier(MiddleFrames, 4..6, 15, [-0.64035, -0.466999, -0.285493]),
    classifier(MiddleFrames, 9..11, 3, [-0.322792, -0.254258, -0.174278]),
    classifier(Later, 1..9, 4, [-0.0741375, -0.00590933, 0.0600357]),
];

/// Those of every later algorithm.
pub(super) static STANDARD: [Classifier; 16] = [
    classifier(Whole, 4..7, 15, [1.98215, 2.35817, 2.63523]),
    classifier(MiddleNotes, 4..10, 15, [-1.03809, -0.651211, -0.282167]),
    classifier(Higher, 0..4, 16, [-0.298702, 0.119262, 0.558497]),
    classifier(Crossed, 8..10, 12, [-0.105439, 0.0153946, 0.135898]),
    classifier(Crossed, 4..8, 8, [-0.142891, 0.0258736, 0.200632]),
    classifier(MiddleNotes, 0..3, 5, [-0.826319, -0.590612, -0.368214]),
    classifier(Higher, 2..4, 9, [-0.557409, -0.233035, 0.0534525]),
    classifier(Later, 7..10, 4, [-0.0646826, 0.00620476, 0.0784847]),
    classifier(Later, 6..8, 16, [-0.192387, -0.029699, 0.215855]),
    classifier(Later, 1..4, 2, [-0.0397818, -0.00568076, 0.0292026]),
    classifier(MiddleFrames, 10..11, 15, [-0.53823, -0.369934, -0.190235]),
    classifier(Crossed, 6..8, 10, [-0.124877, 0.0296483, 0.139239]),
    classifier(Later, 1..2, 14, [-0.101475, 0.0225617, 0.231971]),
    classifier(Crossed, 5..11, 4, [-0.0799915, -0.00729616, 0.063262]),
    classifier(Higher, 9..11, 12, [-0.272556, 0.019424, 0.302559]),
    classifier(Crossed, 4..6, 14, [-0.164292, -0.0321188, 0.0846339]),
];

/// The item for [`FRAMES`] frames of chroma.
pub(super) fn classify(classifiers: &[Classifier], frames: &[Chroma]) -> u32 {
    let sums = Sums::new(frames);
    classifiers.iter().fold(0, |item, classifier| item << 2 | classifier.code(&sums))
}

impl Classifier {
    fn code(&self, sums: &Sums) -> u32 {
        let Range { start: low, end: high } = self.notes.clone();
        let end = self.frames;
        let half = low + (high - low) / 2;
        let third = (high - low) / 3;
        let whole = sums.area(0..end, low..high);
        let part = match self.shape {
            Whole => whole,
            Higher => sums.area(0..end, half..high),
            Later => sums.area(end / 2..end, low..high),
            Crossed => sums.area(0..end / 2, half..high) + sums.area(end / 2..end, low..half),
            MiddleNotes => sums.area(0..end, low + third..low + 2 * third),
            MiddleFrames => sums.area(end / 3..end / 3 * 2, low..high),
        };
        let contrast = ((1.0 + part) / (1.0 + (whole - part))).ln();
        GRAY_CODES[self.thresholds.iter().filter(|&&threshold| contrast >= threshold).count()]
    }
}

/// The sum of all that is earlier than each frame and lower than each note.
struct Sums([[f64; NOTES + 1]; FRAMES + 1]);

impl Sums {
    fn new(frames: &[Chroma]) -> Self {
        let mut sums = [[0.0; NOTES + 1]; FRAMES + 1];
        for (at, frame) in frames.iter().enumerate() {
            let mut lower = 0.0;
            for (note, energy) in frame.iter().enumerate() {
                lower += energy;
                sums[at + 1][note + 1] = sums[at][note + 1] + lower;
            }
        }
        Self(sums)
    }

    fn area(&self, frames: Range<usize>, notes: Range<usize>) -> f64 {
        let before = |frame: usize| self.0[frame][notes.end] - self.0[frame][notes.start];
        before(frames.end) - before(frames.start)
    }
}
