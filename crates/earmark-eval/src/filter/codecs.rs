//! Lossy codecs: the audio is encoded, and decoded again.

use super::{FilterStep, Parameter, QueryClip, QueryFilter};
use crate::error::Attempt;
use crate::signal::tools;

const BIT_RATE: &[Parameter] = &[Parameter::number("kbps", "Bit rate", 8.0, 320.0).unit("kbit/s")];
/// Full-rate GSM supports only this rate.
const GSM_RATE_HZ: u32 = 8000;
/// The maximum that libopus accepts per channel.
const MAX_OPUS_KBPS: f64 = 256.0;

pub(super) const FILTERS: &[QueryFilter] = &[
    QueryFilter::new("mp3", BIT_RATE, |clip, step| {
        code(clip, "libmp3lame", bit_rate(step.number("kbps")?), "mp3")
    }),
    QueryFilter::new("aac", BIT_RATE, |clip, step| {
        code(clip, "aac", bit_rate(step.number("kbps")?), "m4a")
    }),
    QueryFilter::new("opus", BIT_RATE, opus),
    QueryFilter::new(
        "vorbis",
        &[Parameter::number("quality", "Quality", 0.0, 10.0)],
        |clip, step| {
            code(clip, "libvorbis", ["-q:a".into(), step.number("quality")?.to_string()], "ogg")
        },
    ),
    QueryFilter::new("gsm", &[], gsm),
];

fn bit_rate(kbps: f64) -> [String; 2] {
    ["-b:a".into(), format!("{:.0}", kbps * 1000.0)]
}

fn code(
    clip: &mut QueryClip<'_>,
    encoder: &str,
    option: [String; 2],
    extension: &str,
) -> Attempt<()> {
    let frames = clip.signal.frames();
    clip.signal = tools::ffmpeg_codec(&clip.signal, encoder, option, extension)?;
    clip.signal.set_frames(frames);
    Ok(())
}

fn opus(clip: &mut QueryClip<'_>, step: &FilterStep) -> Attempt<()> {
    let max = MAX_OPUS_KBPS * clip.signal.channels.len() as f64;
    code(clip, "libopus", bit_rate(step.number("kbps")?.min(max)), "opus")
}

fn gsm(clip: &mut QueryClip<'_>, _: &FilterStep) -> Attempt<()> {
    clip.signal.mix_down();
    clip.signal.resample(GSM_RATE_HZ)?;
    let frames = clip.signal.frames();
    clip.signal = tools::sox_codec(&clip.signal, "gsm")?;
    clip.signal.set_frames(frames);
    Ok(())
}
