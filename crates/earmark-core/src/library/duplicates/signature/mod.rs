//! A summary of a whole recording in 160 bytes, by which any two can be compared in nanoseconds.
//!
//! A search of an index has a budget, so in a large library it can miss a copy that it finds in a
//! small one. The distance between two signatures depends on those two files alone.
//!
//! A signature has two parts. The [`contour`] survives a change of speed, and the [`fine_spectrum`]
//! survives the loss of a moment at either end.

mod contour;
mod fine_spectrum;

use serde::{Deserialize, Serialize};

use contour::{Contour, ContourMeter};
use fine_spectrum::{FineSpectrum, FineSpectrumMeter};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Signature {
    contour: Contour,
    spectrum: FineSpectrum,
}

impl Signature {
    /// How many of a thousand bits differ, if the two may be copies of one recording.
    pub fn distance_if_close(&self, other: &Self) -> Option<u32> {
        let by_contour = self.contour.distance_if_close(&other.contour);
        by_contour.into_iter().chain(self.spectrum.distance_if_close(&other.spectrum)).min()
    }
}

/// How many of a thousand bits differ.
fn distance<const WORDS: usize>(a: &[u64; WORDS], b: &[u64; WORDS]) -> u32 {
    let differing: u32 = a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum();
    1000 * differing / (WORDS as u32 * u64::BITS)
}

/// Makes the [`Signature`] of samples.
pub(super) struct Signer {
    contour: ContourMeter,
    spectrum: FineSpectrumMeter,
}

impl Signer {
    pub fn new(rate: u32) -> Self {
        Self { contour: ContourMeter::new(rate), spectrum: FineSpectrumMeter::new(rate) }
    }

    pub fn push(&mut self, samples: &[f32]) {
        self.contour.push(samples);
        self.spectrum.push(samples);
    }

    /// `None` for silence.
    pub fn finish(self) -> Option<Signature> {
        Some(Signature { contour: self.contour.finish()?, spectrum: self.spectrum.finish() })
    }
}

#[cfg(test)]
mod tests {
    use earmark_synth::{Sound, music, silence, talk};

    use super::*;

    fn signature(audio: &Sound) -> Option<Signature> {
        let mut signer = Signer::new(audio.rate);
        audio.samples.chunks(5000).for_each(|block| signer.push(block));
        signer.finish()
    }

    fn are_close(a: &Sound, b: &Sound) -> bool {
        signature(a).unwrap().distance_if_close(&signature(b).unwrap()).is_some()
    }

    #[test]
    fn a_copy_is_close_and_other_music_is_not() {
        let song = music(1, 6.0);
        assert!(are_close(&song, &silence(1.234).then(&song.gain(0.2))));
        assert!(are_close(&song, &song.with_noise(1, 25.0)));
        assert!(are_close(&song, &song.speed(1.02)));
        assert!((2..10).all(|seed| !are_close(&song, &music(seed, 6.0))));
        assert!(!are_close(&song, &music(1, 12.0).cut(6.0, 6.0)));
        assert!(signature(&silence(3.0)).is_none());
    }

    #[test]
    fn a_short_copy_is_close_even_if_it_lacks_as_much_as_a_full_copy_may() {
        for seed in 1..5 {
            for whole in [music(seed, 7.0).cut(4.0, 3.0), talk(seed, 6.0)] {
                let rest = whole.seconds() - 0.35;
                for start in [0.0, 0.17, 0.35] {
                    let copy = whole.cut(start, rest).with_noise(seed, 20.0);
                    assert!(are_close(&whole, &copy), "seed {seed}, from {start} s");
                }
            }
        }
    }
}
