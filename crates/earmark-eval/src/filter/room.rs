//! A room, as its impulse response: one that was recorded, or one that is made up.

use fastrand::Rng;
use realfft::RealFftPlanner;

use super::{Accepts, Clip, Filter, Parameter, Step};
use crate::error::Attempt;
use crate::sound::{Sound, power};

pub(super) const FILTERS: &[Filter] = &[Filter {
    name: "room",
    parameters: &[
        Parameter::new("file", "Room", Accepts::File).optional(),
        Parameter::number("reverb", "Reverberation time", 0.02, 20.0).unit("s").optional(),
        Parameter::number("direct", "Direct-to-reverberant ratio", -40.0, 40.0)
            .unit("dB")
            .optional(),
    ],
    conflict: |has| {
        (has("file") && (has("reverb") || has("direct")))
            .then_some("a room has either a `file`, or `reverb` and `direct`")
    },
    apply: room,
}];

/// A living room's reverberation time, in seconds.
const DEFAULT_REVERB: f64 = 0.5;
/// Seconds between the direct sound and the first reflection.
const FIRST_REFLECTION: f64 = 0.005;

fn room(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    let rate = clip.sound.rate;
    let response = match step.text("file") {
        Some(path) => recorded(&*clip.files.get(path)?, rate)?,
        None => {
            let reverb = step.number("reverb").unwrap_or(DEFAULT_REVERB);
            made_up(reverb, step.number("direct").unwrap_or(0.0), rate, &mut clip.rng)
        }
    };
    let before = clip.sound.power();
    for channel in &mut clip.sound.channels {
        convolve(channel, &response).map_err(|error| error.to_string())?;
    }
    let after = clip.sound.power();
    if after > 0.0 {
        clip.sound.scale((before / after).sqrt() as f32);
    }
    Ok(())
}

/// The response from its direct sound on, so that the query is not delayed.
fn recorded(file: &Sound, rate: u32) -> Attempt<Vec<f32>> {
    let mut response = file.clone();
    response.resample(rate)?;
    let onset = response.peak() / 4.0;
    let samples = response.channels.swap_remove(0);
    Ok(samples.into_iter().skip_while(|sample| sample.abs() < onset).collect())
}

/// The direct sound, then noise that dies away by 60 dB in `reverb` seconds.
fn made_up(reverb: f64, direct_db: f64, rate: u32, rng: &mut Rng) -> Vec<f32> {
    let (length, silent) = (reverb * f64::from(rate), FIRST_REFLECTION * f64::from(rate));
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
fn convolve(samples: &mut [f32], response: &[f32]) -> Result<(), realfft::FftError> {
    let response = &response[..response.len().min(samples.len())];
    let size = (samples.len() + response.len()).next_power_of_two().max(2);
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let spectrum = |signal: &[f32]| {
        let (mut padded, mut spectrum) = (signal.to_vec(), forward.make_output_vec());
        padded.resize(size, 0.0);
        forward.process(&mut padded, &mut spectrum).map(|()| spectrum)
    };
    let mut product = spectrum(samples)?;
    product.iter_mut().zip(spectrum(response)?).for_each(|(bin, gain)| *bin *= gain / size as f32);
    let mut wet = inverse.make_output_vec();
    inverse.process(&mut product, &mut wet)?;
    samples.copy_from_slice(&wet[..samples.len()]);
    Ok(())
}
