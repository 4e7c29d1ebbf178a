//! Length, level, channels, sample rate and speed. These need no outside program.

use fastrand::Rng;

use super::{FilterStep, Parameter, QueryClip, QueryFilter, Value};
use crate::error::Attempt;
use crate::signal::Signal;

/// The filter that takes the recorded queries instead of the tracks.
pub(crate) const RECORDED: &str = "recorded";

pub(super) const FILTERS: &[QueryFilter] = &[
    QueryFilter::new(
        "chop",
        &[
            Parameter::number("start", "Start", 0.0, 172_800.0).unit("s").optional(),
            Parameter::number("seconds", "Query length", 0.05, 3600.0).unit("s"),
            Parameter::number("lead_in", "Lead-in", 0.0, 60.0).unit("s").optional(),
        ],
        chop,
    ),
    QueryFilter::new("mono", &[], mono),
    QueryFilter::new(
        "resample",
        &[Parameter::number("rate", "Sample rate", 4e3, 192e3).unit("Hz")],
        resample,
    ),
    QueryFilter::new(
        "volume",
        &[Parameter::number("factor", "Volume factor", 0.0, 1000.0)],
        volume,
    ),
    QueryFilter::new("speed", &[Parameter::number("factor", "Speed factor", 0.25, 4.0)], speed),
    // The plan of a run chooses the file, and turns each piece into a chop.
    QueryFilter {
        name: RECORDED,
        parameters: &[
            Parameter::number("seconds", "Query length", 0.05, 3600.0).unit("s").optional(),
            Parameter::number("every", "Time between pieces", 0.05, 3600.0).unit("s").optional(),
        ],
        conflict: |has| (has("every") && !has("seconds")).then_some("`every` needs `seconds`"),
        apply: |_, _| Ok(()),
    },
];

/// A random section is drawn again if its first second has less power than this, −40 dBFS.
const AUDIBLE_POWER: f64 = 1e-4;
/// After this many draws the track is assumed to be quiet throughout, and the loudest draw is used.
const MAX_DRAWS: usize = 20;
/// Seconds by which a section may fall short, as decoders disagree on a track's last frame.
const SHORTFALL: f64 = 0.1;

pub(super) struct ChoppedSection {
    pub start: f64,
    /// Seconds that `signal` holds before `start`.
    pub lead_in: f64,
    pub signal: Signal,
}

/// The section that a chop asks for, out of `total` seconds.
pub(super) fn stretch(
    step: &FilterStep,
    total: f64,
    rng: &mut Rng,
    mut read: impl FnMut(f64, f64) -> Attempt<Signal>,
) -> Attempt<ChoppedSection> {
    let seconds = step.number("seconds")?;
    let latest = (total - seconds).max(0.0);
    let lead_in = step.number("lead_in").unwrap_or(0.0);
    let start = match step.number("start") {
        Ok(start) => start,
        Err(_) => audible_start((lead_in.min(latest), latest), seconds.min(1.0), rng, &mut read)?,
    };
    let lead_in = lead_in.min(start);
    let signal = read(start - lead_in, lead_in + seconds)?;
    if signal.frames() == 0 || signal.seconds() < lead_in + seconds - SHORTFALL {
        return Err(format!("there are not {seconds} s to chop from {start} s of {total:.1} s"));
    }
    Ok(ChoppedSection { start, lead_in, signal })
}

fn audible_start(
    (earliest, latest): (f64, f64),
    opening: f64,
    rng: &mut Rng,
    read: &mut impl FnMut(f64, f64) -> Attempt<Signal>,
) -> Attempt<f64> {
    let mut best = 0.0;
    let mut loudest = -1.0;
    for _ in 0..MAX_DRAWS {
        let start = ((earliest + rng.f64() * (latest - earliest)) * 1e3).floor() / 1e3;
        let power = read(start, opening)?.power();
        if power > loudest {
            best = start;
            loudest = power;
        }
        if power >= AUDIBLE_POWER {
            break;
        }
    }
    Ok(best)
}

fn chop(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    clip.drop_lead_in();
    let read = |start, seconds| Ok(clip.signal.cut(start, seconds));
    let ChoppedSection { start, lead_in, signal } =
        stretch(step, clip.signal.seconds(), &mut clip.rng, read)?;
    clip.signal = signal;
    clip.truth = clip.truth.advanced(start);
    clip.lead_in = lead_in * clip.truth.tempo;
    clip.record("start", Value::Number(start));
    Ok(())
}

fn mono(clip: &mut QueryClip<'_>, _: &FilterStep) -> Attempt<()> {
    clip.signal.mix_down();
    Ok(())
}

fn resample(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    clip.signal.resample(step.number("rate")?.round() as u32)
}

/// Clips at full scale, as turning up a recording does.
fn volume(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let factor = step.number("factor")? as f32;
    clip.signal.samples_mut().for_each(|sample| *sample = (*sample * factor).clamp(-1.0, 1.0));
    Ok(())
}

/// Plays the samples at another rate, like a tape.
fn speed(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let rate = clip.signal.rate;
    clip.signal.rate = (f64::from(rate) * step.number("factor")?).round() as u32;
    let factor = f64::from(clip.signal.rate) / f64::from(rate);
    clip.truth.tempo *= factor;
    clip.truth.pitch *= factor;
    clip.signal.resample(rate)
}
