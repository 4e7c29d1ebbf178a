//! Seeded synthetic music, speech and degradations, so that a demo or a test needs no audio files.
//!
//! ```
//! let piece = earmark_synth::music(7, 30.0);
//! let clip = piece.cut(12.0, 3.0).speed(1.05).with_noise(1, 10.0);
//! assert!((clip.seconds() - 3.0 / 1.05).abs() < 0.001);
//! ```

mod compose;
mod filter;
mod render;
mod resample;
mod sound;
mod speech;

use std::ops::Range;

pub use sound::Sound;

/// The sample rate of everything that is made here, in hertz.
const RATE: u32 = 22_050;

/// A piece of music at 22,050 Hz: melody, chords, bass and drums.
///
/// Each seed has its own key, tempo and timbres. A piece never repeats exactly, and a longer one
/// begins with the shorter one of the same seed.
pub fn music(seed: u64, seconds: f64) -> Sound {
    performed(seed, seconds, 1.0, 1.0)
}

/// `seconds` of the piece that [`music`] makes, played `tempo` times as fast and `pitch` times as
/// high. Second `t` of the result is second `t * tempo` of the original.
///
/// # Panics
/// If a factor is not a positive number.
pub fn performed(seed: u64, seconds: f64, tempo: f64, pitch: f64) -> Sound {
    assert!(tempo > 0.0 && pitch > 0.0, "tempo and pitch must be positive");
    let mut sound = silence(seconds);
    render::render(&compose::compose(seed, seconds * tempo), tempo, pitch, &mut sound.samples);
    sound
}

/// Speech-like audio: gliding voiced syllables with formants, and pauses between phrases.
pub fn talk(seed: u64, seconds: f64) -> Sound {
    let mut sound = silence(seconds);
    speech::speak(seed, &mut sound.samples);
    sound
}

/// Digital silence.
pub fn silence(seconds: f64) -> Sound {
    Sound { samples: vec![0.0; sample_count(seconds, RATE)], rate: RATE }
}

fn sample_count(seconds: f64, rate: u32) -> usize {
    (seconds * f64::from(rate)).round() as usize
}

fn uniform(rng: &mut fastrand::Rng, range: Range<f64>) -> f64 {
    range.start + rng.f64() * (range.end - range.start)
}
