//! DASH, other protocols and rare kinds of HLS, through the user's ffmpeg.

use std::io::{self, Read};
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
    [f=mp3:onfail=ignore:flush_packets=1:id3v2_version=0:write_xing=0]pipe\\:0|[f=null]-";
/// How ffmpeg's log names the codecs that those formats accept.
const COPIED_CODECS: [&str; 3] = ["aac (LC)", "aac (HE-AAC", "mp3"];

/// An ffmpeg that has opened its input.
pub(super) struct FfmpegStream {
    pub kind: Kind,
    pub audio: Box<dyn Read + Send>,
    /// Whether `audio` is the stream's own AAC or MP3 frames. Otherwise it is decoded, as WAV.
    pub is_copy: bool,
    pub log: LogThread,
}

/// What ffmpeg says about its input.
#[derive(Clone, Copy)]
struct StreamDescription {
    kind: Kind,
    can_be_copied: bool,
}

/// The thread that reads ffmpeg's log, and returns its last error.
pub(super) struct LogThread(JoinHandle<String>);

impl FfmpegStream {
    /// Starts ffmpeg, which is killed when the connection of `sender` is closed. With
    /// `with_copy`, it gives the undecoded audio if it can.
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

        let (described, description) = mpsc::channel();
        let url = url.to_owned();
        let log = LogThread(thread::spawn(move || {
            without_passwords(&read_log(pipes.log, &described), &url)
        }));
        let Ok(StreamDescription { kind, can_be_copied }) = description.recv() else {
            return Err(log.into_error());
        };
        let is_copy = can_be_copied && with_copy;
        let mut audio: Box<dyn Read + Send> = Box::new(pipes.output);
        if let Some(copy) = copy {
            let mut unused: Box<dyn Read + Send> = Box::new(copy);
            if is_copy {
                std::mem::swap(&mut audio, &mut unused);
            }
            // ffmpeg waits unless both are read.
            thread::Builder::new().spawn(move || io::copy(&mut unused, &mut io::sink()))?;
        }
        Ok(Self { kind, audio, is_copy, log })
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

/// Sends a description of the input once ffmpeg has given it, and returns ffmpeg's last error.
fn read_log(log: impl Read, described: &mpsc::Sender<StreamDescription>) -> String {
    let mut last_error = String::new();
    let mut description = StreamDescription { kind: Kind::Radio, can_be_copied: true };
    for line in log_lines(log) {
        if let Some(error) = line.error() {
            error.clone_into(&mut last_error);
        } else if line.after("  Duration: ").is_some_and(|length| !length.starts_with("N/A")) {
            description.kind = Kind::Recording;
        } else if let Some(codec) = line.after(": Audio: ") {
            description.can_be_copied &= COPIED_CODECS.iter().any(|name| codec.starts_with(name));
        } else if line.after("Output #0").is_some() {
            // Nobody waits for a second one.
            let _ = described.send(description);
        }
    }
    last_error
}
