//! Starts the user's ffmpeg, lets it read one input and nothing else, and reads its log.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};

/// Demuxers that read their own input and nothing else. Playlists, `concat`, HLS and DASH would
/// let a file name other files and addresses for ffmpeg to open.
const DEMUXERS: &str = "aac,ac3,adx,aiff,alaw,amr,amrnb,amrwb,ape,asf,au,avi,caf,codec2,dsf,dss,\
    dts,dtshd,dv,eac3,flac,flv,g722,g723_1,g729,gsm,iff,ilbc,ircam,libopenmpt,live_flv,loas,\
    matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mulaw,mxf,nistsphere,nsv,nut,ogg,oma,qcp,rm,sbc,\
    shn,sln,sox,spdif,swf,tak,truehd,tta,voc,vqf,w64,wav,wtv,wv,xwma";
/// By default ffmpeg analyses five seconds of a stream before it decodes any. This is one second.
const SHORT_ANALYSIS: [&str; 2] = ["-analyzeduration", "1000000"];
/// Longer lines of the log are ignored. One that is cut off could end within a password, where
/// that cannot be recognised.
const MAX_LINE_BYTES: u64 = 16 << 10;

/// The demuxer for a telephone format that has no header, which only its extension identifies.
pub(crate) fn headerless_demuxer(name: &str) -> Option<&'static str> {
    let extension = name.rsplit_once('.')?.1.to_lowercase();
    ["gsm", "g722", "g729", "sln"].into_iter().find(|&known| known == extension)
}

/// A command that reads `path`, or else its standard input. The caller adds the outputs.
pub(crate) fn file_command(path: Option<&Path>, demuxer: Option<&str>) -> Command {
    let mut command = command();
    command.args(["-format_whitelist", DEMUXERS]);
    if let Some(demuxer) = demuxer {
        command.args(["-f", demuxer]);
    }
    if let Some(path) = path {
        let mut url = OsString::from("file:");
        url.push(path);
        command.args(["-protocol_whitelist", "file", "-i"]).arg(url);
    } else {
        command.args(SHORT_ANALYSIS).args(["-protocol_whitelist", "pipe", "-i", "pipe:0"]);
        command.stdin(Stdio::piped());
    }
    command
}

/// A command that reads `url`. The caller adds the outputs.
#[cfg(feature = "live")]
pub(crate) fn url_command(url: &str, timeout: std::time::Duration) -> Command {
    /// Without `file`, a playlist from the network cannot name a file of this machine.
    const PROTOCOLS: &str =
        "http,https,httpproxy,tcp,tls,crypto,udp,rtp,srtp,srt,rtmp,rtmps,rtmpt,mmsh,mmst,ftp";
    let mut command = command();
    // RTP and RTSP refuse this option.
    if !url.starts_with("rtp") && !url.starts_with("rtsp") {
        command.args(["-rw_timeout", &timeout.as_micros().to_string()]);
    }
    command.args(SHORT_ANALYSIS).args(["-protocol_whitelist", PROTOCOLS, "-i", url]);
    // Otherwise Ctrl-C reaches ffmpeg too, and its end looks like an outage.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command
}

fn command() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
    command.stdin(Stdio::null());
    command
}

/// A running ffmpeg, which is ended when this is dropped.
pub(crate) struct FfmpegProcess(Child);

/// What ffmpeg writes. It waits if either is neither read nor dropped.
pub(crate) struct FfmpegPipes {
    pub output: ChildStdout,
    pub log: ChildStderr,
}

impl FfmpegProcess {
    /// The error says that `what`, such as "WMA", needs ffmpeg.
    pub fn start(mut command: Command, what: &str) -> Result<(Self, FfmpegPipes), String> {
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => format!("{what} needs ffmpeg, which is not on PATH"),
            _ => format!("{what} needs ffmpeg, which cannot be run: {error}"),
        })?;
        let output = child.stdout.take().expect("it is piped");
        let log = child.stderr.take().expect("it is piped");
        Ok((Self(child), FfmpegPipes { output, log }))
    }

    /// Its standard input, if that is what it reads.
    pub fn take_input(&mut self) -> Option<std::process::ChildStdin> {
        self.0.stdin.take()
    }

    /// Waits for it to end.
    pub fn has_succeeded(&mut self) -> io::Result<bool> {
        Ok(self.0.wait()?.success())
    }
}

impl Drop for FfmpegProcess {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A line of ffmpeg's log.
pub(crate) struct LogLine(String);

impl LogLine {
    /// What follows `label`, if the line has it.
    pub fn after(&self, label: &str) -> Option<&str> {
        self.0.split_once(label).map(|(_, rest)| rest.trim())
    }

    /// The message, if it reports an error.
    pub fn error(&self) -> Option<&str> {
        self.after("[error] ").or(self.after("[fatal] "))
    }
}

/// The lines of a log as they are written, until it ends.
pub(crate) fn log_lines(log: impl Read) -> impl Iterator<Item = LogLine> {
    let mut log = BufReader::new(log);
    std::iter::from_fn(move || {
        loop {
            let mut line = Vec::new();
            let len = (&mut log).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
            match len as u64 {
                0 => return None,
                MAX_LINE_BYTES if !line.ends_with(b"\n") => _ = log.skip_until(b'\n').ok()?,
                _ => return Some(LogLine(String::from_utf8_lossy(&line).into_owned())),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_part_of_an_overlong_line_is_reported() {
        let log = format!("[error] {}[error] secret\n[fatal] two\n", "x".repeat(20_000));
        let errors = log_lines(log.as_bytes()).filter_map(|line| line.error().map(str::to_owned));
        assert_eq!(errors.collect::<Vec<_>>(), ["two"]);
    }
}
