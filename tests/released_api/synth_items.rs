use std::fmt::Debug;
use std::path::Path;

use earmark_synth::{Sound, music, performed, silence, talk};

use crate::Plain;

implements! {
    Sound: [Clone, Debug, PartialEq, Plain];
}

has_only_fields! {
    Sound { samples: Vec<f32>, rate: u32 };
}

signatures! {
    fn Sound::seconds(this: &Sound) -> f64;
    fn Sound::cut(this: &Sound, start: f64, seconds: f64) -> Sound;
    fn Sound::speed(this: &Sound, factor: f64) -> Sound;
    fn Sound::gain(this: &Sound, factor: f64) -> Sound;
    fn Sound::with_noise(this: &Sound, seed: u64, snr_db: f64) -> Sound;
    fn Sound::telephone(this: &Sound) -> Sound;
    fn Sound::fade(this: &Sound, in_seconds: f64, out_seconds: f64) -> Sound;
    fn Sound::then(this: &Sound, next: &Sound) -> Sound;
    fn Sound::mix(this: &Sound, other: &Sound, at_seconds: f64) -> Sound;
    fn Sound::wav_bytes(this: &Sound) -> Vec<u8>;
    fn Sound::write_wav(this: &Sound, path: impl AsRef<Path>) -> std::io::Result<()>;
    fn music(seed: u64, seconds: f64) -> Sound;
    fn performed(seed: u64, seconds: f64, tempo: f64, pitch: f64) -> Sound;
    fn silence(seconds: f64) -> Sound;
    fn talk(seed: u64, seconds: f64) -> Sound;
}
