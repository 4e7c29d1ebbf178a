//! Rooms and microphones, as impulse responses that are measured or synthetic.

use earmark_fingerprint::unstable::dsp::fft::{self, Complex32};
use fastrand::Rng;

use super::files::from_direct_sound;
use super::{Accepts, FilterStep, Parameter, QueryClip, QueryFilter, SignalFiles, Value};
use crate::error::Attempt;
use crate::signal::power;

const fn clarity(name: &'static str, title: &'static str) -> Parameter {
    Parameter::number(name, title, -100.0, 100.0).unit("dB").optional()
}

pub(super) const FILTERS: &[QueryFilter] = &[
    QueryFilter {
        name: "room",
        parameters: &[
            Parameter::new("file", "Room", Accepts::File).optional(),
            Parameter::new("folder", "Rooms", Accepts::Folder).optional(),
            clarity("min_clarity", "Minimum clarity"),
            clarity("max_clarity", "Maximum clarity"),
            Parameter::number("reverb", "Reverberation time", 0.02, 20.0).unit("s").optional(),
            Parameter::number("direct", "Direct-to-reverberant ratio", -40.0, 40.0)
                .unit("dB")
                .optional(),
        ],
        conflict: |has| {
            let sources = [has("file"), has("folder"), has("reverb") || has("direct")];
            if sources.into_iter().filter(|&given| given).count() > 1 {
                return Some("a room has either a `file`, a `folder`, or `reverb` and `direct`");
            }
            ((has("min_clarity") || has("max_clarity")) && !has("folder"))
                .then_some("a limit on clarity needs a `folder` to choose from")
        },
        apply: room,
    },
    QueryFilter::new(
        "microphone",
        &[Parameter::new("folder", "Microphones", Accepts::Folder)],
        through_drawn_response,
    ),
];

/// A living room's reverberation time, in seconds.
const DEFAULT_REVERB: f64 = 0.5;
/// Seconds between the direct sound and the first reflection.
const FIRST_REFLECTION: f64 = 0.005;

fn room(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    if step.text("folder").is_some() {
        return through_drawn_response(clip, step);
    }
    let rate = clip.signal.rate;
    let response = match step.text("file") {
        Some(path) => from_direct_sound((*clip.files.get(path)?).clone(), rate)?.channels.remove(0),
        None => {
            let reverb = step.number("reverb").unwrap_or(DEFAULT_REVERB);
            synthetic(reverb, step.number("direct").unwrap_or(0.0), rate, &mut clip.rng)
        }
    };
    through(clip, &response);
    Ok(())
}

/// Applies one of the impulse responses in the step's `folder`.
pub(super) fn through_drawn_response(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let folder = step.text("folder").ok_or("it needs `folder`")?;
    let mut paths = responses_in(folder, step, clip.files)?;
    let path = paths.swap_remove(clip.rng.u32(..paths.len() as u32) as usize);
    let response = clip.files.response(&path, clip.signal.rate)?;
    clip.record("file", Value::Text(path));
    through(clip, &response.channels[0]);
    Ok(())
}

/// The responses whose clarity is within the step's limits. There is at least one.
pub(super) fn responses_in(
    folder: &str,
    step: &FilterStep,
    files: &SignalFiles,
) -> Attempt<Vec<String>> {
    let min = step.number("min_clarity").ok();
    let max = step.number("max_clarity").ok();
    let mut paths = Vec::new();
    let mut lowest = f64::INFINITY;
    let mut highest = f64::NEG_INFINITY;
    for path in files.list(folder)?.iter() {
        let clarity = files.clarity(path)?;
        lowest = lowest.min(clarity);
        highest = highest.max(clarity);
        if min.is_none_or(|min| clarity >= min) && max.is_none_or(|max| clarity < max) {
            paths.push(path.clone());
        }
    }
    if paths.is_empty() {
        return Err(format!(
            "no impulse response in {folder} has the requested clarity; theirs is from \
             {lowest:.1} to {highest:.1} dB"
        ));
    }
    Ok(paths)
}

/// Keeps the clip's length and level.
fn through(clip: &mut QueryClip<'_>, response: &[f32]) {
    let before = clip.signal.power();
    for channel in &mut clip.signal.channels {
        convolve(channel, response);
    }
    clip.signal.set_power(before);
}

/// The direct sound, then noise that dies away by 60 dB in `reverb` seconds.
fn synthetic(reverb: f64, direct_db: f64, rate: u32, rng: &mut Rng) -> Vec<f32> {
    let length = reverb * f64::from(rate);
    let silent = FIRST_REFLECTION * f64::from(rate);
    let reflection = |n: usize| match n as f64 {
        n if n < silent => 0.0,
        n => (rng.f32() - 0.5) * 10f32.powf((-3.0 * n / length) as f32),
    };
    let mut response: Vec<_> = (0..length as usize).map(reflection).collect();
    let energy = power(&response) * response.len() as f64;
    response[0] = (energy * 10f64.powf(direct_db / 10.0)).sqrt() as f32;
    response
}

/// Keeps the length of `samples`.
fn convolve(samples: &mut [f32], response: &[f32]) {
    let response = &response[..response.len().min(samples.len())];
    let size = (samples.len() + response.len()).next_power_of_two().max(2);
    let forward = fft::forward(size);
    let spectrum = |sampled: &[f32]| {
        let mut spectrum: Vec<_> = sampled.iter().map(Complex32::from).collect();
        spectrum.resize(size, Complex32::ZERO);
        forward.process(&mut spectrum);
        spectrum
    };
    let mut product = spectrum(samples);
    product.iter_mut().zip(spectrum(response)).for_each(|(bin, gain)| *bin *= gain / size as f32);
    fft::inverse(size).process(&mut product);
    samples.iter_mut().zip(product).for_each(|(sample, wet)| *sample = wet.re);
}
