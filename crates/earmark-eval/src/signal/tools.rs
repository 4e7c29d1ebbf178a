//! sox and ffmpeg, with raw samples through their pipes.

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use super::Signal;
use crate::error::Attempt;

/// How raw samples are laid out.
#[derive(Clone, Copy)]
pub(crate) struct RawLayout {
    pub rate: u32,
    pub channels: usize,
}

/// Decoders need some audio before their output is correct, so seeks land this many seconds early.
const PRE_ROLL: f64 = 1.0;

pub(crate) fn check_ffmpeg() -> Attempt<()> {
    pipe(ffmpeg().arg("-version"), &[]).map(drop)
}

/// Runs sox `effects`. sox clips at full scale, so the audio goes through at `gain` times its
/// level.
pub(crate) fn sox(signal: &Signal, gain: f32, effects: &str) -> Attempt<Signal> {
    let mut sox = sox_command();
    sox.args(sox_raw(shape(signal))).args(sox_raw(shape(signal))).args(effects.split_whitespace());
    Ok(from_raw(&pipe(&mut sox, &raw(signal, gain))?, shape(signal), gain))
}

/// Encodes with sox, in a format that has no header, and decodes again.
pub(crate) fn sox_codec(signal: &Signal, format: &str) -> Attempt<Signal> {
    let coded = ["-t", format, "-"];
    let gain = gain_to_fit(signal);
    let bytes = pipe(sox_command().args(sox_raw(shape(signal))).args(coded), &raw(signal, gain))?;
    let decoded = pipe(sox_command().args(coded).args(sox_raw(shape(signal))), &bytes)?;
    Ok(from_raw(&decoded, shape(signal), gain))
}

pub(crate) fn ffmpeg_filter(signal: &Signal, filter: &str) -> Attempt<Signal> {
    let mut ffmpeg = ffmpeg();
    ffmpeg.args(ffmpeg_raw(shape(signal))).args(["-i", "-", "-af", filter]);
    ffmpeg.args(ffmpeg_raw(shape(signal))).arg("-");
    Ok(from_raw(&pipe(&mut ffmpeg, &raw(signal, 1.0))?, shape(signal), 1.0))
}

/// Encodes with ffmpeg and decodes again. A file, unlike a pipe, records the encoder's delay, so
/// the audio keeps its timing.
pub(crate) fn ffmpeg_codec(
    signal: &Signal,
    encoder: &str,
    option: [String; 2],
    extension: &str,
) -> Attempt<Signal> {
    let folder = tempfile::tempdir().map_err(|error| error.to_string())?;
    let file = folder.path().join("coded").with_extension(extension);
    let gain = gain_to_fit(signal);
    let mut ffmpeg = ffmpeg();
    ffmpeg.args(ffmpeg_raw(shape(signal))).args(["-i", "-", "-c:a", encoder]).args(option);
    pipe(ffmpeg.arg(file_url(&file)), &raw(signal, gain))?;
    let mut decoded = decode(&file, 0.0, signal.seconds(), shape(signal))?;
    decoded.scale(1.0 / gain);
    Ok(decoded)
}

pub(crate) fn decode(file: &Path, start: f64, seconds: f64, shape: RawLayout) -> Attempt<Signal> {
    let mut ffmpeg = ffmpeg();
    let early = start.min(PRE_ROLL);
    if start > early {
        ffmpeg.args(["-ss", &(start - early).to_string()]);
    }
    ffmpeg.arg("-i").arg(file_url(file)).args(["-map", "0:a:0", "-t"]);
    ffmpeg.arg(format!("{:.3}", early + seconds + PRE_ROLL)).args(ffmpeg_raw(shape)).arg("-");
    Ok(from_raw(&pipe(&mut ffmpeg, &[])?, shape, 1.0).cut(early, seconds))
}

pub(super) fn decode_first_channel(file: &Path, rate: u32) -> Attempt<Signal> {
    let mut ffmpeg = ffmpeg();
    ffmpeg.arg("-i").arg(file_url(file)).args(["-map", "0:a:0", "-af", "pan=mono|c0=c0"]);
    let mono = RawLayout { rate, channels: 1 };
    Ok(from_raw(&pipe(ffmpeg.args(ffmpeg_raw(mono)).arg("-"), &[])?, mono, 1.0))
}

fn sox_command() -> Command {
    let mut sox = Command::new("sox");
    // Repeatable, with no dither, and quiet except for errors.
    sox.args(["-R", "-D", "-V1"]);
    sox
}

fn ffmpeg() -> Command {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-v", "error", "-threads", "1", "-filter_threads", "1"]);
    ffmpeg
}

fn sox_raw(RawLayout { rate, channels }: RawLayout) -> [String; 8] {
    ["-t", "f32", "-L", "-r", &rate.to_string(), "-c", &channels.to_string(), "-"].map(String::from)
}

fn ffmpeg_raw(RawLayout { rate, channels }: RawLayout) -> [String; 6] {
    ["-f", "f32le", "-ar", &rate.to_string(), "-ac", &channels.to_string()].map(String::from)
}

/// Keeps ffmpeg from reading a name with a colon as a protocol.
fn file_url(path: &Path) -> OsString {
    let mut url = OsString::from("file:");
    url.push(path);
    url
}

fn shape(signal: &Signal) -> RawLayout {
    RawLayout { rate: signal.rate, channels: signal.channels.len() }
}

fn gain_to_fit(signal: &Signal) -> f32 {
    1.0 / signal.peak().max(1.0)
}

fn raw(signal: &Signal, gain: f32) -> Vec<u8> {
    signal.interleaved().flat_map(|sample| (sample * gain).to_le_bytes()).collect()
}

fn from_raw(bytes: &[u8], RawLayout { rate, channels }: RawLayout, gain: f32) -> Signal {
    let samples = bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes) / gain);
    let samples: Vec<_> = samples.map(|x| if x.is_finite() { x } else { 0.0 }).collect();
    Signal::from_interleaved(rate, channels, &samples)
}

fn pipe(command: &mut Command, input: &[u8]) -> Attempt<Vec<u8>> {
    let program = command.get_program().display().to_string();
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(|error| match error.kind() {
        ErrorKind::NotFound => format!("it needs {program}, which is not on PATH"),
        _ => format!("cannot start {program}: {error}"),
    })?;
    let stdin = child.stdin.take();
    let output = std::thread::scope(|scope| {
        // A program that stops reading gives its reason on standard error.
        scope.spawn(|| stdin.map(|mut stdin| stdin.write_all(input)));
        child.wait_with_output().map_err(|error| format!("{program} failed: {error}"))
    })?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let said = String::from_utf8_lossy(&output.stderr);
    let cause = said.lines().next().map_or_else(|| output.status.to_string(), str::to_owned);
    Err(format!("{program} failed: {cause}"))
}
