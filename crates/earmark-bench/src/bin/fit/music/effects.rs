//! What happens to audio on its way to the air, and some noises to go with it.

use std::f64::consts::TAU;
use std::ops::Range;

use earmark_synth::Sound;
use fastrand::Rng;

pub fn uniform(rng: &mut Rng, range: Range<f64>) -> f64 {
    range.start + rng.f64() * (range.end - range.start)
}

/// With its mean power this many `decibels` from full scale.
pub fn at_level(sound: &Sound, decibels: f64) -> Sound {
    let energy: f64 = sound.samples.iter().map(|&sample| f64::from(sample * sample)).sum();
    let level = (energy / sound.samples.len() as f64).sqrt().max(1e-6);
    sound.gain(10f64.powf(decibels / 20.0) / level)
}

/// `front` with `back` this many `decibels` under it.
pub fn over(front: &Sound, back: &Sound, decibels: f64) -> Sound {
    at_level(front, -20.0).mix(&at_level(back, -20.0 - decibels), 0.0)
}

/// A station's processing: a tilt of the spectrum, a quick compressor and a soft clipper.
pub fn broadcast(sound: &Sound, rng: &mut Rng) -> Sound {
    let tilt = uniform(rng, -0.3..0.7) as f32;
    let release = (-1.0 / (uniform(rng, 0.03..0.5) * f64::from(sound.rate))).exp() as f32;
    let threshold = 10f64.powf(uniform(rng, -45.0..-20.0) / 20.0) as f32;
    let drive = uniform(rng, 0.7..2.0) as f32;
    let mut processed = at_level(sound, -20.0);
    let mut previous = 0.0;
    let mut envelope = threshold;
    for sample in &mut processed.samples {
        let tilted = *sample - tilt * previous;
        previous = *sample;
        envelope = tilted.abs().max(envelope * release).max(threshold);
        let driven = drive * tilted / envelope;
        *sample = 0.7 * driven / (1.0 + driven * driven).sqrt();
    }
    processed
}

/// With the echoes of a room.
pub fn in_room(sound: &Sound, rng: &mut Rng) -> Sound {
    const ECHOES: usize = 100;
    let seconds = uniform(rng, 0.1..0.7);
    let strength = uniform(rng, 0.1..0.8);
    let mut heard = sound.clone();
    for _ in 0..ECHOES {
        let share = rng.f64();
        let delay = (share * seconds * f64::from(sound.rate)) as usize;
        let gain = (strength * (rng.f64() - 0.5) * (-4.0 * share).exp()) as f32;
        for (sum, sample) in heard.samples.iter_mut().skip(delay).zip(&sound.samples) {
            *sum += gain * sample;
        }
    }
    heard
}

/// With only what a sample rate of `rate` hertz holds.
pub fn narrowed(sound: &Sound, rate: f64) -> Sound {
    let factor = f64::from(sound.rate) / rate;
    sound.speed(factor).speed(1.0 / factor)
}

/// White, pink or brown noise, which may swell or have a machine's hum in it.
pub fn noise(length: usize, rate: u32, rng: &mut Rng) -> Sound {
    let mut noise = Sound { samples: (0..length).map(|_| rng.f32() - 0.5).collect(), rate };
    match rng.u8(..3) {
        0 => {}
        1 => noise = noise.with_noise(rng.u64(..), -40.0),
        _ => (1..length).for_each(|at| noise.samples[at] += 0.98 * noise.samples[at - 1]),
    }
    if rng.u8(..4) == 0 {
        let turn = TAU * uniform(rng, 0.1..3.0) / f64::from(rate);
        for (at, sample) in noise.samples.iter_mut().enumerate() {
            *sample *= 1.0 + 0.8 * (turn * at as f64).sin() as f32;
        }
    }
    if rng.u8(..4) == 0 {
        noise = over(&noise, &hum(length, rate, rng), uniform(rng, -25.0..15.0));
    }
    noise
}

/// The harmonics of the mains or of a motor, or one whistle.
fn hum(length: usize, rate: u32, rng: &mut Rng) -> Sound {
    let (hertz, harmonics) = match rng.u8(..3) {
        0 => ([50.0, 60.0][rng.usize(..2)], 12),
        1 => (uniform(rng, 70.0..200.0), 6),
        _ => (uniform(rng, 300.0..4000.0), 1),
    };
    let mut samples = vec![0.0; length];
    for harmonic in 1..=harmonics {
        let turn = TAU * hertz * f64::from(harmonic) / f64::from(rate);
        let amplitude = rng.f64() / f64::from(harmonic);
        for (at, sample) in samples.iter_mut().enumerate() {
            *sample += (amplitude * (turn * at as f64).sin()) as f32;
        }
    }
    Sound { samples, rate }
}
