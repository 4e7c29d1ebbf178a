//! HLS and other protocols, through the user's ffmpeg.

use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use earmark_core::Audio;

use super::{Kind, Link, without_password};

/// Without `file`, a playlist from the network cannot name a file of this machine.
const PROTOCOLS: &str =
    "http,https,httpproxy,tcp,tls,crypto,udp,rtp,srtp,srt,rtmp,rtmps,rtmpt,mmsh,mmst,ftp";
/// The most of one line of ffmpeg's log that is kept.
const MOST_LINE_BYTES: u64 = 1024;

/// Hands the audio at `url` to `hear`. ffmpeg gives up on a server that is silent for `timeout`.
pub(super) fn read(
    url: &str,
    link: &Link,
    timeout: Option<Duration>,
    hear: impl FnOnce(Audio, Kind) -> Result<()>,
) -> Result<()> {
    let name = without_password(url);
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
    if let Some(timeout) = timeout {
        command.args(["-rw_timeout", &timeout.as_micros().to_string()]);
    }
    command.args(["-protocol_whitelist", PROTOCOLS, "-analyzeduration", "1000000", "-i", url]);
    let track = format!("0:a:{}", link.decoding.sound_track.map_or(0, |number| number.get() - 1));
    // `async` fills the holes that lost segments leave.
    command.args(["-map", &track, "-map_metadata", "-1", "-af", "aresample=async=1"]);
    command.args(["-c:a", "pcm_f32le", "-flush_packets", "1", "-f", "wav", "pipe:1"]);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());

    let mut state = link.state();
    if state.is_dropped {
        return Ok(());
    }
    let ffmpeg = state.ffmpeg.insert(command.spawn().map_err(|error| match error.kind() {
        ErrorKind::NotFound => anyhow!("{name} needs ffmpeg, which is not on PATH"),
        _ => anyhow!("{name} needs ffmpeg, which cannot be run: {error}"),
    })?);
    let (sound, log) = ffmpeg.stdout.take().zip(ffmpeg.stderr.take()).expect("both are piped");
    drop(state);

    let (sender, kinds) = mpsc::channel();
    let last_error = std::thread::spawn(move || read_log(log, &sender));
    // If it says nothing of its input, it has failed to open it.
    if let Ok(kind) = kinds.recv() {
        hear(Audio::from_reader(&name, sound)?, kind)?;
    }
    let last_error = last_error.join().unwrap_or_default().replace(url, &name);
    let ffmpeg = link.state().ffmpeg.take();
    if let Some(mut ffmpeg) = ffmpeg
        && !ffmpeg.wait()?.success()
    {
        bail!("cannot read {name}: ffmpeg says: {last_error}");
    }
    Ok(())
}

/// Sends the kind of the input once ffmpeg has described it, and returns ffmpeg's last error.
fn read_log(log: impl Read, kinds: &Sender<Kind>) -> String {
    let (mut log, mut line, mut last_error) = (BufReader::new(log), Vec::new(), String::new());
    let mut kind = Kind::Radio;
    while (&mut log).take(MOST_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|read| read > 0) {
        let text = String::from_utf8_lossy(&line);
        let after = |label| text.split_once(label).map(|(_, rest): (_, &str)| rest.trim());
        if let Some(error) = after("[error] ").or(after("[fatal] ")) {
            error.clone_into(&mut last_error);
        } else if after("  Duration: ").is_some_and(|length| !length.starts_with("N/A")) {
            kind = Kind::Recording;
        } else if after("Output #0").is_some() {
            // Only the first is waited for.
            let _ = kinds.send(kind);
        }
        line.clear();
    }
    last_error
}
