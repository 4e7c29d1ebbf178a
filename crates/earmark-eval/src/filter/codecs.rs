//! Lossy codecs: the audio is encoded, and decoded again.

use super::{Clip, Filter, Parameter, Step};
use crate::error::Attempt;
use crate::sound::tools;

const BIT_RATE: &[Parameter] = &[Parameter::number("kbps", "Bit rate", 8.0, 320.0).unit("kbit/s")];
/// Full-rate GSM supports only this rate.
const GSM_RATE_HZ: u32 = 8000;
/// The maximum that libopus accepts per channel.
const MAX_OPUS_KBPS: f64 = 256.0;

pub(super) const FILTERS: &[Filter] = &[
    Filter::new("mp3", BIT_RATE, |clip, step| {
        code(clip, "libmp3lame", bit_rate(step.number("kbps")?), "mp3")
    }),
    Filter::new("aac", BIT_RATE, |clip, step| {
        code(clip, "aac", bit_rate(step.number("kbps")?), "m4a")
    }),
    Filter::new("opus", BIT_RATE, opus),
    Filter::new("vorbis", &[Parameter::number("quality", "Quality", 0.0, 10.0)], |clip, step| {
        code(clip, "libvorbis", ["-q:a".into(), step.number("quality")?.to_string()], "ogg")
    }),
    Filter::new("gsm", &[], gsm),
];

fn bit_rate(kbps: f64) -> [String; 2] {
    ["-b:a".into(), format!("{:.0}", kbps * 1000.0)]
}

fn code(clip: &mut Clip<'_>, encoder: &str, option: [String; 2], extension: &str) -> Attempt<()> {
    let frames = clip.sound.frames();
    clip.sound = tools::ffmpeg_codec(&clip.sound, encoder, option, extension)?;
    clip.sound.set_frames(frames);
    Ok(())
}

fn opus(clip: &mut Clip<'_>, step: &Step) -> Attempt<()> {
    let max = MAX_OPUS_KBPS * clip.sound.channels.len() as f64;
    code(clip, "libopus", bit_rate(step.number("kbps")?.min(max)), "opus")
}

fn gsm(clip: &mut Clip<'_>, _: &Step) -> Attempt<()> {
    clip.sound.mix_down();
    clip.sound.resample(GSM_RATE_HZ)?;
    let frames = clip.sound.frames();
    clip.sound = tools::sox_codec(&clip.sound, "gsm")?;
    clip.sound.set_frames(frames);
    Ok(())
}
