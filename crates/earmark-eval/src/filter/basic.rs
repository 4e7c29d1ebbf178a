//! Length, level, channels, sample rate and speed. These need no outside program.

use fastrand::Rng;

use super::{Clip, Filter, Parameter, Step, Value};
use crate::error::Attempt;
use crate::sound::Sound;

/// The filter that takes the recorded queries instead of the tracks.
pub(crate) const RECORDED: &str = "recorded";

pub(super) const FILTERS: &[Filter] = &[
    Filter::new(
        "chop",
        &[
            Parameter::number("start", "Start", 0.0, 172_800.0).unit("s").optional(),
            Parameter::number("seconds", "Query length", 0.05, 3600.0).unit("s"),
            Parameter::number("lead_in", "Lead-in", 0.0, 60.0).unit("s").optional(),
        ],
        chop,
    ),
    Filter::new("mono", &[], mono),
    Filter::new(
        "resample",
        &[Parameter::number("rate", "Sample rate", 4e3, 192e3).unit("Hz")],
        resample,
    ),
    Filter::new("volume", &[Parameter::number("factor", "Volume factor", 0.0, 1000.0)], volume),
    Filter::new("speed", &[Parameter::number("factor", "Speed factor", 0.25, 4.0)], speed),
    // The plan of a run chooses the file, and turns each piece into a chop.
    Filter {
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

pub(super) struct Stretch {
    pub start: f64,
    /// Seconds that `sound` holds before `start`.
    pub lead_in: f64,
    pub sound: Sound,
}

/// The section that a chop asks for, out of `total` seconds.
pub(super) fn stretch(
    step: &Step,
    total: f64,
    rng: &mut Rng,
    mut read: impl FnMut(f64, f64) -> Attempt<Sound>,
) -> Attempt<Stretch> {
    let seconds = step.number("seconds")?;
    let (latest, lead_in) = ((total - seconds).max(0.0), step.number("lead_in").unwrap_or(0.0));
    let start = match step.number("start") {
        Ok(start) => start,
        Err(_) => audible_start((lead_in.min(latest), latest), seconds.min(1.0), rng, &mut read)?,
    };
    let lead_in = lead_in.min(start);
    let sound = read(start - lead_in, lead_in + seconds)?;
    if sound.frames() == 0 || sound.seconds() < lead_in + seconds - SHORTFALL {
        return Err(format!("there are not {seconds} s to chop from {start} s of {total:.1} s"));
    }
    Ok(Stretch { start, lead_in, sound })
}

fn audible_start(
    (earliest, latest): (f64, f64),
    opening: f64,
    rng: &mut Rng,
    read: &mut impl FnMut(f64, f64) -> Attempt<Sound>,
) -> Attempt<f64> {
    let (mut best, mut loudest) = (0.0, -1.0);
    for _ in 0..MAX_DRAWS {
        let start = ((earliest + rng.f64() * (latest - earliest)) * 1e3).floor() / 1e3;
        let power = read(start, opening)?.power();
        if power > loudest {
            (best, loudest) = (start, power);
        }
        if power >= AUDIBLE_POWER {
            break;
        }
    }
    Ok(best)
}

fn chop(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    clip.drop_lead_in();
    let read = |start, seconds| Ok(clip.sound.cut(start, seconds));
    let Stretch { start, lead_in, sound } =
        stretch(step, clip.sound.seconds(), &mut clip.rng, read)?;
    (clip.sound, clip.truth) = (sound, clip.truth.advanced(start));
    clip.lead_in = lead_in * clip.truth.tempo;
    clip.record("start", Value::Number(start));
    Ok(())
}

fn mono(clip: &mut Clip<'_>, _: &Step) -> Attempt<()> {
    clip.sound.mix_down();
    Ok(())
}

fn resample(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    clip.sound.resample(step.number("rate")?.round() as u32)
}

/// Clips at full scale, as turning up a recording does.
fn volume(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    let factor = step.number("factor")? as f32;
    clip.sound.samples_mut().for_each(|sample| *sample = (*sample * factor).clamp(-1.0, 1.0));
    Ok(())
}

/// Plays the samples at another rate, like a tape.
fn speed(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    let rate = clip.sound.rate;
    clip.sound.rate = (f64::from(rate) * step.number("factor")?).round() as u32;
    let factor = f64::from(clip.sound.rate) / f64::from(rate);
    clip.truth.tempo *= factor;
    clip.truth.pitch *= factor;
    clip.sound.resample(rate)
}
