//! Added noise, at a ratio that is measured on the exact samples that are mixed.

use std::f64::consts::TAU;

use earmark_fingerprint::unstable::dsp::fft::{self, Complex32};
use fastrand::Rng;

use super::{Accepts, Conflict, FilterStep, Parameter, QueryClip, QueryFilter, Value};
use crate::error::Attempt;
use crate::seed::uniform;
use crate::signal::{FULL_SCALE, Signal, power};

/// The filter that replaces the music with noise.
pub(crate) const NOISE_ONLY: &str = "noise_only";

const KIND: Parameter =
    Parameter::new("kind", "Noise", Accepts::Choice(&["white", "pink", "road", "crowd"]))
        .optional();
const FILE: Parameter = Parameter::new("file", "Noise", Accepts::File).optional();
const FOLDER: Parameter = Parameter::new("folder", "Noise", Accepts::Folder).optional();
const VOICES: Parameter = Parameter::number("voices", "Voices", 1.0, 100.0).optional();
const SNR: Parameter = Parameter::number("snr", "Signal-to-noise ratio", -60.0, 100.0).unit("dB");

const ONE_SOURCE: Conflict = |has| {
    (["kind", "file", "folder"].into_iter().filter(|key| has(key)).count() != 1)
        .then_some("noise needs either `kind` (white, pink, road, crowd), `file` or `folder`")
};

pub(super) const FILTERS: &[QueryFilter] = &[
    QueryFilter {
        name: "noise",
        parameters: &[KIND, FILE, FOLDER, VOICES, SNR],
        conflict: ONE_SOURCE,
        apply: noise,
    },
    QueryFilter {
        name: NOISE_ONLY,
        parameters: &[KIND, FILE, FOLDER, VOICES],
        conflict: ONE_SOURCE,
        apply: noise_only,
    },
    QueryFilter::new(
        "hiss",
        &[Parameter::number("steps", "Amplitude", 1.0, 32768.0).unit("steps")],
        hiss,
    ),
];

/// Power below this many hertz would count as noise and mask nothing.
const MIN_HZ: f64 = 20.0;
/// Inside a car, power falls by about 5 dB per octave.
const ROAD_SLOPE: f64 = 1.6;
/// Enough talkers that no single one stands out.
const CROWD_VOICES: f64 = 8.0;
/// Copies of one recording play at speeds in this range, so that they sound like different people.
const VOICE_SPEEDS: (f64, f64) = (0.7, 1.05);
/// A section of a noise file with less than this fraction of its mean power is a pause.
const PAUSE_SHARE: f64 = 0.01;
/// How many sections are tried before a pause is accepted.
const MAX_DRAWS: usize = 20;
/// Noise with no music has this power, −20 dBFS.
const NOISE_ONLY_POWER: f64 = 0.01;

fn noise(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let noise = all_voices(clip, step)?;
    let gain =
        (clip.signal.power() / power(&noise) / 10f64.powf(step.number("snr")? / 10.0)).sqrt();
    for channel in &mut clip.signal.channels {
        channel.iter_mut().zip(&noise).for_each(|(sample, noise)| *sample += noise * gain as f32);
    }
    Ok(())
}

fn noise_only(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let noise = all_voices(clip, step)?;
    clip.signal.channels.fill(noise);
    clip.signal.set_power(NOISE_ONLY_POWER);
    Ok(())
}

/// As many samples as the clip has, which are not all zero.
fn all_voices(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<Vec<f32>> {
    let is_crowd = step.text("kind") == Some("crowd");
    let voices = step.number("voices").unwrap_or(if is_crowd { CROWD_VOICES } else { 1.0 }).round();
    let mut noise = vec![0.0; clip.signal.frames()];
    for _ in 0..voices as usize {
        let voice = voice(clip, step, voices > 1.0)?;
        noise.iter_mut().zip(voice).for_each(|(sum, sample)| *sum += sample);
    }
    if power(&noise) == 0.0 {
        return Err("the noise is silent for the whole of this query".into());
    }
    Ok(noise)
}

/// At least as many samples as the clip has, of one source of noise.
fn voice(clip: &mut QueryClip<'_>, step: &FilterStep, among_others: bool) -> Attempt<Vec<f32>> {
    if let Some(folder) = step.text("folder") {
        return from_folder(clip, folder);
    }
    let frames = clip.signal.frames();
    let rate = clip.signal.rate;
    let rng = &mut clip.rng;
    let seconds = clip.signal.seconds() + 0.1;
    let mut signal = match (step.text("file"), step.text("kind")) {
        (Some(path), _) => {
            let speed =
                if among_others { uniform(rng, VOICE_SPEEDS.0, VOICE_SPEEDS.1) } else { 1.0 };
            stretch_of(&*clip.files.get(path)?, seconds, speed, rng)
        }
        (_, Some("crowd")) => {
            // Every talker starts on a syllable, so each is joined at a different moment.
            let lead = rng.f64();
            let talk = earmark_synth::talk(rng.u64(..), lead + seconds).cut(lead, seconds);
            Signal::mono(talk.rate, talk.samples)
        }
        (_, Some("road")) => return Ok(road(frames, rate, rng)),
        (_, Some("pink")) => return Ok(coloured(frames, rate, 1.0, rng)),
        _ => return Ok(coloured(frames, rate, 0.0, rng)),
    };
    signal.resample(rate)?;
    Ok(signal.channels.swap_remove(0))
}

/// A section of a random file. If that is too short, others follow it at the same level.
fn from_folder(clip: &mut QueryClip<'_>, folder: &str) -> Attempt<Vec<f32>> {
    let paths = clip.files.list(folder)?;
    let rate = clip.signal.rate;
    let mut noise = Vec::new();
    while noise.len() < clip.signal.frames() {
        let path = &paths[clip.rng.u32(..paths.len() as u32) as usize];
        let file = clip.files.get(path)?;
        let missing = (clip.signal.frames() - noise.len()) as f64 / f64::from(rate) + 0.1;
        let mut part = match (file.seconds() > missing, noise.is_empty()) {
            (true, _) => stretch_of(&file, missing, 1.0, &mut clip.rng),
            (false, true) => file.cut(clip.rng.f64() * file.seconds() / 2.0, missing),
            (false, false) => (*file).clone(),
        };
        if noise.is_empty() {
            clip.record("file", Value::Text(path.clone()));
        }
        part.resample(rate)?;
        // A file of a few samples may become empty at another rate.
        part.set_frames(part.frames().max(1));
        part.scale(
            typical_power(&file).max(part.power() * PAUSE_SHARE).max(1e-12).powf(-0.5) as f32
        );
        noise.append(&mut part.channels[0]);
    }
    Ok(noise)
}

/// Estimates from a part of the file, which may be hours long.
fn typical_power(file: &Signal) -> f64 {
    let samples = file.channels[0].iter().step_by(file.frames() / 10_000 + 1);
    power(&samples.copied().collect::<Vec<_>>())
}

/// `seconds` from a random position. A file that is too short is looped.
fn stretch_of(file: &Signal, seconds: f64, speed: f64, rng: &mut Rng) -> Signal {
    let samples = &file.channels[0];
    let count = file.frames_in(seconds * speed);
    let starts = if samples.len() > count { samples.len() - count } else { samples.len() };
    let mut stretch = Vec::new();
    let typical = typical_power(file);
    for _ in 0..MAX_DRAWS {
        let start = rng.u64(..starts as u64) as usize;
        stretch =
            samples[start..].iter().chain(samples.iter().cycle()).take(count).copied().collect();
        if power(&stretch) > typical * PAUSE_SHARE {
            break;
        }
    }
    // Rates in whole hundreds keep the resampler's table small.
    let rate =
        if speed == 1.0 { file.rate } else { (f64::from(file.rate) * speed) as u32 / 100 * 100 };
    Signal::mono(rate, stretch)
}

/// Gaussian noise whose power falls as frequency to the power of `-slope`.
fn coloured(frames: usize, rate: u32, slope: f64, rng: &mut Rng) -> Vec<f32> {
    let size = frames.next_power_of_two().max(1024);
    let mut spectrum = vec![Complex32::ZERO; size];
    let bin_hz = f64::from(rate) / size as f64;
    for (bin, value) in
        spectrum[..size / 2].iter_mut().enumerate().skip((MIN_HZ / bin_hz) as usize + 1)
    {
        let level = (bin as f32).powf(-slope as f32 / 2.0);
        // A bin's phase and size can have any distribution, because this many bins add up to a
        // Gaussian.
        *value = Complex32::new(rng.f32() - 0.5, rng.f32() - 0.5) * level;
    }
    fft::inverse(size).process(&mut spectrum);
    // The negative frequencies would add the conjugate.
    spectrum[..frames].iter().map(|sample| 2.0 * sample.re).collect()
}

/// Rumble that swells and fades by a few decibels, as traffic passes.
fn road(frames: usize, rate: u32, rng: &mut Rng) -> Vec<f32> {
    let mut rumble = coloured(frames, rate, ROAD_SLOPE, rng);
    let swell_hz = uniform(rng, 0.1, 0.4);
    let phase = rng.f64();
    for (n, sample) in rumble.iter_mut().enumerate() {
        let turns = phase + swell_hz * n as f64 / f64::from(rate);
        *sample *= 1.0 + 0.25 * ((TAU * turns) as f32).sin();
    }
    rumble
}

/// Uniform noise of up to this many 16-bit steps, however loud the music is (Haitsma 2002, §4.4).
fn hiss(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let max = step.number("steps")? as f32 / FULL_SCALE;
    let rng = &mut clip.rng;
    clip.signal.samples_mut().for_each(|sample| *sample += max * (2.0 * rng.f32() - 1.0));
    Ok(())
}
