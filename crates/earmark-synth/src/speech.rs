//! A buzzing source through three formants: enough like speech to mask music as speech does.

use fastrand::Rng;

use crate::filter::{Passband, SecondOrder};
use crate::{RATE, sample_count, uniform};

pub(crate) fn speak(seed: u64, mut out: &mut [f32]) {
    let mut rng = Rng::with_seed(!seed).fork();
    let voice = uniform(&mut rng, 95.0..220.0);
    while !out.is_empty() {
        let length = sample_count(uniform(&mut rng, 0.1..0.3), RATE);
        syllable(&mut rng, voice, length, out);
        let pause = if rng.u8(..7) == 0 { 0.2..0.6 } else { 0.0..0.04 };
        let taken = (length + sample_count(uniform(&mut rng, pause), RATE)).min(out.len());
        out = &mut out[taken..];
    }
}

fn syllable(rng: &mut Rng, voice: f64, length: usize, out: &mut [f32]) {
    let mut formants = [280.0..800.0, 900.0..2300.0, 2400.0..3200.0].map(|range| {
        let hertz = uniform(rng, range);
        SecondOrder::new(Passband::Band, hertz, hertz / 130.0, RATE)
    });
    let mut step = voice * uniform(rng, 0.8..1.3) / f64::from(RATE);
    let glide = uniform(rng, 0.75..1.25).powf(1.0 / length as f64);
    let loudness = uniform(rng, 0.5..1.0);
    let consonant = (length as f64 * uniform(rng, 0.0..0.25)) as usize;
    let mut phase = 0.0;
    for (n, sample) in out.iter_mut().take(length).enumerate() {
        step *= glide;
        phase += step;
        phase -= if phase >= 1.0 { 1.0 } else { 0.0 };
        let breath = rng.f64() - 0.5;
        let source = if n < consonant { breath } else { 1.0 - 2.0 * phase + 0.1 * breath };
        let voiced = formants[0].next(source)
            + formants[1].next(source) * 1.5
            + formants[2].next(source) * 1.5;
        let progress = n as f64 / length as f64;
        *sample = (voiced * loudness * 3.0 * progress * (1.0 - progress)) as f32;
    }
}
