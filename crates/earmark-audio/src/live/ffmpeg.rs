//! DASH, other protocols and rare kinds of HLS, through the user's ffmpeg.

use std::io::{self, PipeReader, Read};
use std::process::ChildStdout;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::connection::{Kind, Sender};
use super::url::without_passwords;
use crate::AudioOptions;
use crate::ffmpeg::{FfmpegProcess, log_lines, url_command};

/// Writes the undecoded audio in the one of these formats that accepts its codec, if any does.
/// Standard input is the only other pipe that a child can be given on every system.
const COPY_OUTPUTS: &str = "[f=adts:onfail=ignore:flush_packets=1]pipe\\:0|\
    [f=mp3:onfail=ignore:flush_packets=1:id3v2_version=0:write_xing=0]pipe\\:0|\
    [f=ogg:onfail=ignore:flush_packets=1]pipe\\:0|[f=null]-";

/// An ffmpeg that has opened its input.
pub(super) struct FfmpegStream {
    pub kind: Kind,
    /// The decoded audio, as WAV.
    pub audio: ChildStdout,
    /// The undecoded audio, if it was asked for. It must be read, or ffmpeg waits.
    pub copy: Option<PipeReader>,
    pub log: LogThread,
}

/// The thread that reads ffmpeg's log, and returns its last error.
pub(super) struct LogThread(JoinHandle<String>);

impl FfmpegStream {
    /// Starts ffmpeg, which is killed when the connection of `sender` is closed.
    pub fn open(
        url: &str,
        timeout: Duration,
        options: AudioOptions,
        with_copy: bool,
        sender: &Sender,
    ) -> io::Result<Self> {
        let mut command = url_command(url, timeout);
        let track = format!("0:a:{}", options.sound_track.map_or(0, |number| number.get() - 1));
        // `async` fills the holes that lost segments leave.
        command.args(["-map", &track, "-map_metadata", "-1", "-af", "aresample=async=1"]);
        command.args(["-c:a", "pcm_f32le", "-flush_packets", "1", "-f", "wav", "pipe:1"]);
        let copy = with_copy.then(io::pipe).transpose()?.map(|(reader, writer)| {
            command.args(["-map", &track, "-c:a", "copy", "-f", "tee", COPY_OUTPUTS]).stdin(writer);
            reader
        });
        let (process, pipes) = FfmpegProcess::start(command, "it").map_err(io::Error::other)?;
        sender.adopt(process);

        let (kinds, kind) = mpsc::channel();
        let url = url.to_owned();
        let log =
            LogThread(thread::spawn(move || without_passwords(&read_log(pipes.log, &kinds), &url)));
        match kind.recv() {
            Ok(kind) => Ok(Self { kind, audio: pipes.output, copy, log }),
            Err(_) => Err(log.into_error()),
        }
    }
}

impl LogThread {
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
    let mut last_error = String::new();
    let mut kind = Kind::Radio;
    for line in log_lines(log) {
        if let Some(error) = line.error() {
            error.clone_into(&mut last_error);
        } else if line.after("  Duration: ").is_some_and(|length| !length.starts_with("N/A")) {
            kind = Kind::Recording;
        } else if line.after("Output #0").is_some() {
            // Nobody waits for a second one.
            let _ = kinds.send(kind);
        }
    }
    last_error
}
