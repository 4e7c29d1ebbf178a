//! HLS and other protocols, through the user's ffmpeg.

use std::io::{self, BufRead, BufReader, ErrorKind, PipeReader, Read};
use std::process::{ChildStdout, Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::connection::{Kind, Sender};
use super::url::without_passwords;
use crate::AudioOptions;

/// Without `file`, a playlist from the network cannot name a file of this machine.
const PROTOCOLS: &str =
    "http,https,httpproxy,tcp,tls,crypto,udp,rtp,srtp,srt,rtmp,rtmps,rtmpt,mmsh,mmst,ftp";
/// Longer lines of ffmpeg's log are ignored.
const MAX_LINE_BYTES: u64 = 16 << 10;
/// Writes the undecoded audio in the one of these formats that accepts its codec, if any does.
/// Standard input is the only other pipe that a child can be given on every system.
const COPY_OUTPUTS: &str = "[f=adts:onfail=ignore:flush_packets=1]pipe\\:0|\
    [f=mp3:onfail=ignore:flush_packets=1:id3v2_version=0:write_xing=0]pipe\\:0|\
    [f=ogg:onfail=ignore:flush_packets=1]pipe\\:0|[f=null]-";

/// An ffmpeg that has opened its input.
pub(super) struct Ffmpeg {
    pub kind: Kind,
    /// The decoded audio, as WAV.
    pub audio: ChildStdout,
    /// The undecoded audio, if it was asked for. It must be read, or ffmpeg waits.
    pub copy: Option<PipeReader>,
    pub log: Log,
}

/// The thread that reads ffmpeg's log, and returns its last error.
pub(super) struct Log(JoinHandle<String>);

impl Ffmpeg {
    /// Starts ffmpeg, which is killed when the connection of `sender` is closed.
    pub fn open(
        url: &str,
        timeout: Duration,
        options: AudioOptions,
        with_copy: bool,
        sender: &Sender,
    ) -> io::Result<Self> {
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
        // RTP and RTSP refuse this option.
        if !url.starts_with("rtp") && !url.starts_with("rtsp") {
            command.args(["-rw_timeout", &timeout.as_micros().to_string()]);
        }
        command.args(["-protocol_whitelist", PROTOCOLS, "-analyzeduration", "1000000", "-i", url]);
        let track = format!("0:a:{}", options.sound_track.map_or(0, |number| number.get() - 1));
        // `async` fills the holes that lost segments leave.
        command.args(["-map", &track, "-map_metadata", "-1", "-af", "aresample=async=1"]);
        command.args(["-c:a", "pcm_f32le", "-flush_packets", "1", "-f", "wav", "pipe:1"]);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let copy = with_copy.then(io::pipe).transpose()?.map(|(reader, writer)| {
            command.args(["-map", &track, "-c:a", "copy", "-f", "tee", COPY_OUTPUTS]).stdin(writer);
            reader
        });
        // Otherwise Ctrl-C reaches ffmpeg too, and its end looks like an outage.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => io::Error::other("it needs ffmpeg, which is not on PATH"),
            _ => io::Error::other(format!("it needs ffmpeg, which cannot be run: {error}")),
        })?;
        let (audio, log) = child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        sender.adopt(child);

        let (kinds, kind) = mpsc::channel();
        let url = url.to_owned();
        let log = Log(thread::spawn(move || without_passwords(&read_log(log, &kinds), &url)));
        match kind.recv() {
            Ok(kind) => Ok(Self { kind, audio, copy, log }),
            Err(_) => Err(log.into_error()),
        }
    }
}

impl Log {
    /// Waits for ffmpeg to end, and fails if it has failed.
    pub fn finish(self, sender: &Sender) -> io::Result<()> {
        let error = self.into_error();
        if sender.child_has_failed()? { Err(error) } else { Ok(()) }
    }

    fn into_error(self) -> io::Error {
        io::Error::other(format!("ffmpeg says: {}", self.0.join().unwrap_or_default()))
    }
}

/// Sends the kind of the input once ffmpeg has described it, and returns ffmpeg's last error.
fn read_log(log: impl Read, kinds: &mpsc::Sender<Kind>) -> String {
    let mut log = BufReader::new(log);
    let mut line = Vec::new();
    let mut last_error = String::new();
    let mut kind = Kind::Radio;
    while (&mut log).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|read| read > 0) {
        // A line that is cut off could end within a password, where that cannot be recognised.
        let text = String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or_default());
        let after = |label| text.split_once(label).map(|(_, rest): (_, &str)| rest.trim());
        if let Some(error) = after("[error] ").or(after("[fatal] ")) {
            error.clone_into(&mut last_error);
        } else if after("  Duration: ").is_some_and(|length| !length.starts_with("N/A")) {
            kind = Kind::Recording;
        } else if after("Output #0").is_some() {
            // Nobody waits for a second one.
            let _ = kinds.send(kind);
        }
        line.clear();
    }
    last_error
}
