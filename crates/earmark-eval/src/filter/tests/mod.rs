//! Each filter's effect, measured on tones, clicks and noise.

mod measured;
mod native;
mod outside;

use std::f64::consts::TAU;

use earmark_core::Alignment;
use realfft::RealFftPlanner;

use super::{Clip, SoundFiles};
use crate::Experiment;
use crate::seed::Seed;
use crate::sound::{Format, Sound, Source, power};

const RATE: u32 = 44_100;

/// The result of `filters`, written as in an experiment file, on a WAV file of `sound`.
fn made(sound: &Sound, filters: &str, seed: u64) -> (Sound, Alignment) {
    let file = saved(sound);
    let text = format!("[[condition]]\nname = 'test'\nfilters = [{filters}]");
    let steps = Experiment::parse(&text, "test.toml").unwrap().conditions.remove(0).steps;
    let (mut source, files) =
        (Source::new(&file, sound.seconds(), Format::default()), SoundFiles::default());
    let clip = Clip::make(&mut source, &steps, Seed(seed), &files).unwrap();
    (clip.sound, clip.truth)
}

fn through(sound: &Sound, filter: &str) -> Sound {
    made(sound, &format!("{{ filter = {filter} }}"), 1).0
}

fn saved(sound: &Sound) -> tempfile::TempPath {
    let file = tempfile::NamedTempFile::with_suffix(".wav").unwrap().into_temp_path();
    std::fs::write(&file, sound.wav_bytes().unwrap()).unwrap();
    file
}

fn signal(seconds: f64, at: impl FnMut(f64) -> f64) -> Sound {
    let times = (0..(seconds * f64::from(RATE)) as u32).map(|n| f64::from(n) / f64::from(RATE));
    Sound::mono(RATE, times.map(at).map(|sample| sample as f32).collect())
}

fn tone(hertz: f64, amplitude: f64) -> Sound {
    signal(2.0, |time| amplitude * (TAU * hertz * time).sin())
}

fn white(seconds: f64) -> Sound {
    let mut rng = fastrand::Rng::with_seed(7);
    signal(seconds, |_| (rng.f64() - 0.5) / 2.0)
}

fn click() -> Sound {
    signal(2.0, |time| if time == 0.0 { 0.5 } else { 0.0 })
}

fn stereo(left: Sound, right: Sound) -> Sound {
    Sound { rate: left.rate, channels: [left.channels, right.channels].concat() }
}

fn decibels(power_ratio: f64) -> f64 {
    10.0 * power_ratio.log10()
}

/// The frequency and the power of each bin, of the first channel.
fn spectrum(sound: &Sound) -> Vec<(f64, f64)> {
    let (mut samples, size) = (sound.channels[0].clone(), sound.frames().next_power_of_two());
    samples.resize(size, 0.0);
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let mut bins = fft.make_output_vec();
    fft.process(&mut samples, &mut bins).unwrap();
    let hertz = (0..).map(|bin| f64::from(bin) * f64::from(sound.rate) / size as f64);
    hertz.zip(bins.iter().map(|bin| f64::from(bin.norm_sqr()))).collect()
}

fn strongest_hertz(sound: &Sound) -> f64 {
    spectrum(sound).into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
}

/// The power from `low` to `high` hertz, in decibels.
fn band(sound: &Sound, low: f64, high: f64) -> f64 {
    decibels(
        spectrum(sound).iter().filter(|bin| (low..high).contains(&bin.0)).map(|bin| bin.1).sum(),
    )
}

fn difference(after: &Sound, before: &Sound) -> Sound {
    let samples: Vec<_> =
        after.interleaved().zip(before.interleaved()).map(|(a, b)| a - b).collect();
    Sound::from_interleaved(after.rate, after.channels.len(), &samples)
}

fn snr(after: &Sound, before: &Sound) -> f64 {
    decibels(before.power() / difference(after, before).power())
}

/// By how many decibels the loudest fiftieth of a second exceeds the quietest, once settled.
fn swing(sound: &Sound) -> f64 {
    let settled = sound.cut(0.3, sound.seconds());
    let powers: Vec<_> =
        settled.channels[0].chunks_exact(sound.frames_in(0.02)).map(power).collect();
    decibels(
        powers.iter().copied().fold(0.0, f64::max) / powers.iter().copied().fold(1.0, f64::min),
    )
}

#[track_caller]
fn assert_near(measured: f64, expected: f64, tolerance: f64) {
    assert!((measured - expected).abs() <= tolerance, "{measured} is not {expected} ± {tolerance}");
}
