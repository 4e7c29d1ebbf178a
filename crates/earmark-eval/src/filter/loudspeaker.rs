//! A small loudspeaker: no bass, a few resonances, and soft clipping.

use std::f64::consts::{PI, TAU};

use super::{Accepts, FilterStep, Parameter, QueryClip, QueryFilter, room};
use crate::error::Attempt;
use crate::seed::uniform;

pub(super) const FILTERS: &[QueryFilter] = &[QueryFilter {
    name: "loudspeaker",
    parameters: &[
        Parameter::number("cutoff", "Lower edge", 20.0, 2000.0).unit("Hz").optional(),
        Parameter::number("order", "Order", 1.0, 8.0).optional(),
        Parameter::number("resonances", "Resonances", 0.0, 20.0).or(4.0),
        Parameter::number("drive", "Drive", 0.0, 10.0).optional(),
        Parameter::new("folder", "Loudspeaker", Accepts::Folder).optional(),
        Parameter::number("measured", "Share that is measured", 0.0, 1.0).optional(),
    ],
    conflict: |has| {
        (has("measured") && !has("folder")).then_some("`measured` needs a `folder` to draw from")
    },
    apply: loudspeaker,
}];

/// From a laptop's loudspeaker to a phone's.
const CUTOFF_HZ: (f64, f64) = (250.0, 900.0);
/// Rounded, this gives the orders 2, 3 and 4 equally often.
const ORDER: (f64, f64) = (1.5, 4.499);
/// The RMS level that goes into `tanh`: from nearly clean to clearly distorted.
const DRIVE: (f64, f64) = (0.1, 0.6);
/// Where the cone and the case of a small device resonate.
const RESONANCE_HZ: (f64, f64) = (500.0, 7000.0);
/// How much of a resonance's band is added: from a dip of 10 dB to a peak of 10 dB.
const RESONANCE_GAIN: (f64, f64) = (-0.7, 2.0);
const RESONANCE_Q: f64 = 2.0;

fn loudspeaker(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    if step.text("folder").is_some() && clip.rng.f64() < step.number("measured").unwrap_or(1.0) {
        return room::through_drawn_response(clip, step);
    }
    let mut given_or_drawn = |name, (low, high): (f64, f64)| {
        let drawn = (uniform(&mut clip.rng, low, high) * 1e3).round() / 1e3;
        step.number(name).unwrap_or(drawn)
    };
    let cutoff = given_or_drawn("cutoff", CUTOFF_HZ);
    let drive = given_or_drawn("drive", DRIVE);
    let order = given_or_drawn("order", ORDER).round();
    for (name, value) in [("cutoff", cutoff), ("order", order), ("drive", drive)] {
        clip.record(name, super::Value::Number(value));
    }
    let rate = f64::from(clip.signal.rate);
    let before = clip.signal.power();
    let mut sections = butterworth_highpass(order as u32, (cutoff / rate).min(0.49));
    for _ in 0..step.number("resonances")?.round() as u32 {
        let hertz = uniform(&mut clip.rng, RESONANCE_HZ.0.ln(), RESONANCE_HZ.1.ln()).exp();
        let gain = uniform(&mut clip.rng, RESONANCE_GAIN.0, RESONANCE_GAIN.1);
        if hertz < rate / 2.0 {
            sections.push(SpeakerSection::resonance(hertz / rate, gain));
        }
    }
    for channel in &mut clip.signal.channels {
        sections.iter().for_each(|section| section.apply(channel));
    }
    if drive > 0.0 {
        clip.signal.set_power(drive * drive);
        clip.signal.samples_mut().for_each(|sample| *sample = sample.tanh());
    }
    clip.signal.set_power(before);
    Ok(())
}

/// Frequencies here are in cycles per sample.
fn butterworth_highpass(order: u32, cutoff: f64) -> Vec<SpeakerSection> {
    let k = (PI * cutoff).tan();
    let pair = |n: u32| {
        let damping = 2.0 * (PI * f64::from(2 * n + 1) / f64::from(2 * order)).sin();
        let a = [1.0 + damping * k + k * k, 2.0 * (k * k - 1.0), 1.0 - damping * k + k * k];
        SpeakerSection { b: [1.0, -2.0, 1.0], a }
    };
    let single = (order % 2 == 1)
        .then_some(SpeakerSection { b: [1.0, -1.0, 0.0], a: [1.0 + k, k - 1.0, 0.0] });
    (0..order / 2).map(pair).chain(single).collect()
}

struct SpeakerSection {
    b: [f64; 3],
    a: [f64; 3],
}

impl SpeakerSection {
    /// The input plus `gain` times a band around `centre`.
    fn resonance(centre: f64, gain: f64) -> Self {
        let width = (PI * centre / RESONANCE_Q).tan();
        let a = [1.0 + width, -2.0 * (TAU * centre).cos(), 1.0 - width];
        Self { b: [a[0] + gain * width, a[1], a[2] - gain * width], a }
    }

    fn apply(&self, samples: &mut [f32]) {
        let b = self.b.map(|b| b / self.a[0]);
        let a = self.a.map(|a| a / self.a[0]);
        let mut state = [0.0; 2];
        for sample in samples {
            let input = f64::from(*sample);
            let output = b[0] * input + state[0];
            state = [b[1] * input - a[1] * output + state[1], b[2] * input - a[2] * output];
            *sample = output as f32;
        }
    }
}
