//! Studio effects, by sox. The defaults are those of Haitsma (2002, §4.4) and Hunde (2022, §5.1).

use super::{FilterStep, Parameter, QueryClip, QueryFilter};
use crate::error::Attempt;
use crate::signal::tools;

const fn hertz(name: &'static str, title: &'static str) -> Parameter {
    Parameter::number(name, title, 1.0, 96_000.0).unit("Hz")
}

const GAIN: Parameter = Parameter::number("gain", "Gain", -24.0, 24.0).unit("dB");
const Q: Parameter = Parameter::number("q", "Q", 0.05, 100.0);
const CENTS: Parameter = Parameter::number("cents", "Pitch shift", -2400.0, 2400.0).unit("cents");
const DECAY: Parameter = Parameter::number("decay", "Decay", 0.01, 1.0);
const CENTRE: Parameter = hertz("hertz", "Centre");

pub(super) const FILTERS: &[QueryFilter] = &[
    QueryFilter::new("tempo", &[Parameter::number("factor", "Tempo factor", 0.25, 4.0)], tempo),
    QueryFilter::new("pitch", &[CENTS], pitch),
    QueryFilter::new(
        "vocoder",
        &[Parameter::number("tempo", "Tempo factor", 0.25, 4.0).or(1.0), CENTS.or(0.0)],
        vocoder,
    ),
    QueryFilter::new("fm", &[], fm),
    QueryFilter::new("equaliser", &[CENTRE, GAIN, Q.or(1.0)], equaliser),
    QueryFilter::new("graphic_equaliser", &[GAIN.or(3.0)], graphic_equaliser),
    // At 44.1 kHz these give (0.81z² − 1.64z + 1) / (z² − 1.64z + 0.81).
    QueryFilter::new("allpass", &[CENTRE.or(3066.0), Q.or(2.015)], allpass),
    QueryFilter::new(
        "bandpass",
        &[hertz("low", "Lower edge").or(100.0), hertz("high", "Upper edge").or(6000.0)],
        bandpass,
    ),
    QueryFilter::new("resonator", &[CENTRE.or(2000.0)], resonator),
    QueryFilter::new(
        "compress",
        &[
            Parameter::number("threshold", "Threshold", -40.0, -1.0).unit("dBFS").or(-28.6),
            Parameter::number("ratio", "Ratio", 1.0, 100.0).or(8.94),
        ],
        compress,
    ),
    QueryFilter::new(
        "echo",
        &[Parameter::number("delay", "Delay", 1.0, 5000.0).unit("ms").or(500.0), DECAY.or(0.3)],
        |clip, step| {
            let delay = step.number("delay")?;
            let decay = step.number("decay")?;
            delayed(clip, &format!("echo 0.8 0.9 {delay} {decay}"))
        },
    ),
    QueryFilter::new(
        "chorus",
        &[Parameter::number("delay", "Delay", 20.0, 95.0).unit("ms").or(55.0), DECAY.or(0.4)],
        |clip, step| {
            let delay = step.number("delay")?;
            let decay = step.number("decay")?;
            delayed(clip, &format!("chorus 0.7 0.9 {delay} {decay} 0.25 2 -t"))
        },
    ),
    QueryFilter::new(
        "flanger",
        &[Parameter::number("depth", "Depth", 0.0, 10.0).unit("ms").or(2.0)],
        |clip, step| delayed(clip, &format!("flanger 0 {}", step.number("depth")?)),
    ),
    QueryFilter::new(
        "tremolo",
        &[
            Parameter::number("hertz", "Rate", 0.1, 100.0).unit("Hz").or(8.0),
            Parameter::number("depth", "Depth", 1.0, 100.0).unit("%").or(40.0),
        ],
        |clip, step| {
            sox(clip, &format!("tremolo {} {}", step.number("hertz")?, step.number("depth")?))
        },
    ),
];

/// The peak at which audio goes through sox, which leaves 36 dB for an effect to add.
const WORKING_PEAK: f32 = 1.0 / 64.0;
/// The peak to which a station brings a track before its processor.
const BROADCAST_PEAK: f32 = 0.25;
/// The centres of a ten-band equaliser, in hertz.
const OCTAVES: [f64; 10] = [31.0, 62.0, 125.0, 250.0, 500.0, 1e3, 2e3, 4e3, 8e3, 16e3];

/// An effect that does not depend on the level.
fn sox(clip: &mut QueryClip<'_>, effects: &str) -> Attempt<()> {
    let gain = WORKING_PEAK / clip.signal.peak().max(1e-6);
    clip.signal = tools::sox(&clip.signal, gain, effects)?;
    Ok(())
}

/// The same, without the tail that an effect with a delay adds.
fn delayed(clip: &mut QueryClip<'_>, effects: &str) -> Attempt<()> {
    let frames = clip.signal.frames();
    sox(clip, effects)?;
    clip.signal.set_frames(frames);
    Ok(())
}

/// `effect`, unless it works above the highest frequency that the clip can hold.
fn within_band(clip: &QueryClip<'_>, hertz: f64, effect: String) -> String {
    if hertz < f64::from(clip.signal.rate) / 2.0 { effect + " " } else { String::new() }
}

fn tempo(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let factor = step.number("factor")?;
    clip.truth.tempo *= factor;
    sox(clip, &format!("tempo {factor}"))
}

fn pitch(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let cents = step.number("cents")?;
    clip.truth.pitch *= (cents / 1200.0).exp2();
    sox(clip, &format!("pitch {cents} rate {}", clip.signal.rate))
}

/// Tempo and pitch by a phase vocoder, as a DJ's deck changes them.
fn vocoder(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let tempo = step.number("tempo")?;
    let pitch = (step.number("cents")? / 1200.0).exp2();
    clip.truth.tempo *= tempo;
    clip.truth.pitch *= pitch;
    let filter = format!("rubberband=tempo={tempo}:pitch={pitch}");
    let frames = clip.signal.frames();
    // The vocoder may drop its last window, so the input is padded with silence.
    clip.signal.set_frames(frames + clip.signal.frames_in(0.5));
    clip.signal = tools::ffmpeg_filter(&clip.signal, &filter)?;
    clip.signal.set_frames((frames as f64 / tempo).round() as usize);
    Ok(())
}

/// More bass and presence, then heavy compression.
fn fm(clip: &mut QueryClip<'_>, _: &FilterStep) -> Attempt<()> {
    let presence = within_band(clip, 3000.0, "equalizer 3000 1q 5".into());
    let effects =
        format!("equalizer 100 1q 6 {presence} compand 0.01,0.3 -60,-50,-40,-22,-20,-12,0,-8");
    clip.signal.scale(BROADCAST_PEAK / clip.signal.peak().max(1e-6));
    clip.signal = tools::sox(&clip.signal, 1.0, &effects)?;
    Ok(())
}

fn equaliser(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let hertz = step.number("hertz")?;
    let q = step.number("q")?;
    let gain = step.number("gain")?;
    sox(clip, &within_band(clip, hertz, format!("equalizer {hertz} {q}q {gain}")))
}

/// Ten octave bands, cut and boosted in turn.
fn graphic_equaliser(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let gain = step.number("gain")?;
    let bands = OCTAVES.into_iter().zip([-gain, gain].into_iter().cycle());
    let band = |(hertz, gain)| within_band(clip, hertz, format!("equalizer {hertz} 1o {gain}"));
    let effects: String = bands.map(band).collect();
    sox(clip, &effects)
}

fn allpass(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let hertz = step.number("hertz")?;
    let q = step.number("q")?;
    sox(clip, &within_band(clip, hertz, format!("allpass {hertz} {q}q")))
}

/// Second-order Butterworth edges.
fn bandpass(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let low = step.number("low")?;
    let high = step.number("high")?;
    sox(clip, &format!("highpass {low} {}", within_band(clip, high, format!("lowpass {high}"))))
}

fn resonator(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    sox(clip, &format!("band {}", step.number("hertz")?))
}

/// `ratio` above the threshold, 1.73:1 for the 17.8 dB below it, and 1:1.61 below that. Full scale
/// comes out at −12 dBFS.
fn compress(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    const HEADROOM_DB: f64 = 24.0;
    let threshold = step.number("threshold")?;
    let ratio = step.number("ratio")?;
    let segments = [(-threshold, ratio), (17.8, 1.73), (30.0, 1.0 / 1.61)];
    let mut input = -HEADROOM_DB;
    let mut output = -HEADROOM_DB - 12.0;
    let mut curve = format!("{input},{output},0,{}", output + HEADROOM_DB / ratio);
    for (width, ratio) in segments {
        input -= width;
        output -= width / ratio;
        curve = format!("{input:.2},{output:.2},{curve}");
    }
    let gain = 10f64.powf(-HEADROOM_DB / 20.0) as f32;
    let effect = format!("compand 0.005,0.1 {curve} 0 {}", threshold - HEADROOM_DB);
    clip.signal = tools::sox(&clip.signal, gain, &effect)?;
    Ok(())
}
