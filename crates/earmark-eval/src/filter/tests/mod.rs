//! Each filter's effect, measured on tones, clicks and noise.

mod measured;
mod native;
mod outside;

use std::f64::consts::TAU;

use earmark_core::Alignment;
use realfft::RealFftPlanner;

use super::{QueryClip, SignalFiles};
use crate::Experiment;
use crate::seed::Seed;
use crate::signal::{QueryFormat, Signal, TrackReader, power};

const RATE: u32 = 44_100;

/// The result of `filters`, written as in an experiment file, on a WAV file of `signal`.
fn made(signal: &Signal, filters: &str, seed: u64) -> (Signal, Alignment) {
    let file = saved(signal);
    let text = format!("[[condition]]\nname = 'test'\nfilters = [{filters}]");
    let steps = Experiment::parse(&text, "test.toml").unwrap().conditions.remove(0).steps;
    let mut source = TrackReader::new(&file, signal.seconds(), QueryFormat::default());
    let files = SignalFiles::default();
    let clip = QueryClip::make(&mut source, &steps, Seed(seed), &files).unwrap();
    (clip.signal, clip.truth)
}

fn through(signal: &Signal, filter: &str) -> Signal {
    made(signal, &format!("{{ filter = {filter} }}"), 1).0
}

fn saved(signal: &Signal) -> tempfile::TempPath {
    let file = tempfile::NamedTempFile::with_suffix(".wav").unwrap().into_temp_path();
    std::fs::write(&file, signal.wav_bytes().unwrap()).unwrap();
    file
}

fn sampled(seconds: f64, at: impl FnMut(f64) -> f64) -> Signal {
    let times = (0..(seconds * f64::from(RATE)) as u32).map(|n| f64::from(n) / f64::from(RATE));
    Signal::mono(RATE, times.map(at).map(|sample| sample as f32).collect())
}

fn tone(hertz: f64, amplitude: f64) -> Signal {
    sampled(2.0, |time| amplitude * (TAU * hertz * time).sin())
}

fn white(seconds: f64) -> Signal {
    let mut rng = fastrand::Rng::with_seed(7);
    sampled(seconds, |_| (rng.f64() - 0.5) / 2.0)
}

fn click() -> Signal {
    sampled(2.0, |time| if time == 0.0 { 0.5 } else { 0.0 })
}

fn stereo(left: Signal, right: Signal) -> Signal {
    Signal { rate: left.rate, channels: [left.channels, right.channels].concat() }
}

fn decibels(power_ratio: f64) -> f64 {
    10.0 * power_ratio.log10()
}

/// The frequency and the power of each bin, of the first channel.
fn spectrum(signal: &Signal) -> Vec<(f64, f64)> {
    let mut samples = signal.channels[0].clone();
    let size = signal.frames().next_power_of_two();
    samples.resize(size, 0.0);
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let mut bins = fft.make_output_vec();
    fft.process(&mut samples, &mut bins).unwrap();
    let hertz = (0..).map(|bin| f64::from(bin) * f64::from(signal.rate) / size as f64);
    hertz.zip(bins.iter().map(|bin| f64::from(bin.norm_sqr()))).collect()
}

fn strongest_hertz(signal: &Signal) -> f64 {
    spectrum(signal).into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
}

/// The power from `low` to `high` hertz, in decibels.
fn band(signal: &Signal, low: f64, high: f64) -> f64 {
    decibels(
        spectrum(signal).iter().filter(|bin| (low..high).contains(&bin.0)).map(|bin| bin.1).sum(),
    )
}

fn difference(after: &Signal, before: &Signal) -> Signal {
    let samples: Vec<_> =
        after.interleaved().zip(before.interleaved()).map(|(a, b)| a - b).collect();
    Signal::from_interleaved(after.rate, after.channels.len(), &samples)
}

fn snr(after: &Signal, before: &Signal) -> f64 {
    decibels(before.power() / difference(after, before).power())
}

/// By how many decibels the loudest fiftieth of a second exceeds the quietest, once settled.
fn swing(signal: &Signal) -> f64 {
    let settled = signal.cut(0.3, signal.seconds());
    let powers: Vec<_> =
        settled.channels[0].chunks_exact(signal.frames_in(0.02)).map(power).collect();
    decibels(
        powers.iter().copied().fold(0.0, f64::max) / powers.iter().copied().fold(1.0, f64::min),
    )
}

#[track_caller]
fn assert_near(measured: f64, expected: f64, tolerance: f64) {
    assert!((measured - expected).abs() <= tolerance, "{measured} is not {expected} ± {tolerance}");
}
