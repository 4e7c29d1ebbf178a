//! Every other format, through the user's ffmpeg.

use std::io::{self, Read, Write};
use std::process::ChildStdin;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use super::clock::PacketClock;
use super::codec::{Codec, is_lossless};
use super::ffmpeg_output::FfmpegOutput;
use super::{Decoder, no_such_track};
use crate::AudioInfo;
use crate::fault::{Fault, Outcome, check_limits};
use crate::ffmpeg::{FfmpegProcess, LogLine, file_command, log_lines};
use crate::input::Input;
use crate::mixer::Mixer;

/// What ffmpeg has logged about its input.
#[derive(Clone, Default)]
struct InputDescription {
    /// The codec of each audio track.
    codecs: Vec<String>,
    duration: Option<f64>,
    /// The time of its earliest packet.
    start: Option<f64>,
    has_video: bool,
    has_subtitles: bool,
    last_error: String,
}

impl InputDescription {
    fn add_description(&mut self, line: &LogLine) {
        if line.after("[info] ").is_some_and(|text| text.starts_with("Stream #")) {
            let video = line.after(": Video: ");
            self.has_video |= video.is_some_and(|video| !video.contains("(attached pic)"));
            self.has_subtitles |= line.after(": Subtitle: ").is_some();
            self.codecs.extend(line.after(": Audio: ").and_then(parse_codec));
        }
        if let Some(duration) = line.after("  Duration: ") {
            let start = line.after(", start: ").and_then(|rest| rest.split(',').next());
            self.start = self.start.or(start.and_then(|start| start.parse().ok()));
            self.duration = self.duration.or(parse_duration(duration));
        }
    }
}

pub(super) struct FfmpegDecoder {
    process: FfmpegProcess,
    output: FfmpegOutput,
    codec: Codec,
    clock: PacketClock,
    /// The index of the chosen track among the audio tracks.
    track: usize,
    about: InputDescription,
    logs: Receiver<InputDescription>,
    read_errors: Receiver<io::Error>,
    /// Keeps a temporary file until the process has ended.
    _file: Option<Input>,
}

impl FfmpegDecoder {
    pub fn open(
        mut input: Input,
        what: &str,
        demuxer: Option<&str>,
        track: usize,
    ) -> Outcome<Self> {
        if !input.is_stream() && input.path().is_none() {
            input = input.spool()?;
        }
        let mut command = file_command(input.path().as_deref(), demuxer);
        command.args(["-map", &format!("0:a:{track}")]);
        command.args(["-map_metadata", "-1", "-map_chapters", "-1"]);
        // The time stamps come through unchanged, so that gaps are treated as in any other format.
        command.args(["-copyts", "-c:a", "pcm_f32le", "-f", "matroska", "-write_crc32", "0"]);
        command.args(["-cluster_time_limit", "100", "pipe:1"]);
        let what = demuxer.map_or(what.to_owned(), str::to_uppercase);
        let (mut process, pipes) = FfmpegProcess::start(command, &what).map_err(Fault::decode)?;
        let (log_sender, logs) = mpsc::channel();
        let (error_sender, read_errors) = mpsc::channel();
        thread::Builder::new().spawn(move || read_log(pipes.log, &log_sender))?;
        let mut file = None;
        match process.take_input() {
            Some(stdin) => {
                drop(thread::Builder::new().spawn(move || feed(input, stdin, &error_sender))?)
            }
            None => file = Some(input),
        }
        let Some((output, layout)) = FfmpegOutput::open(Input::from_reader(pipes.output))? else {
            return Err(read_errors.try_recv().map_or_else(|_| failure(&logs, track), Fault::Read));
        };
        check_limits(layout.rate, layout.channels)?;
        Ok(Self {
            process,
            output,
            codec: Codec::pcm(layout).expect("the limits were checked"),
            clock: PacketClock::default(),
            track,
            about: logs.recv().unwrap_or_default(),
            logs,
            read_errors,
            _file: file,
        })
    }
}

impl Decoder for FfmpegDecoder {
    fn info(&self) -> AudioInfo {
        let about = &self.about;
        let codec = about.codecs.get(self.track).cloned().unwrap_or_else(|| "unknown".into());
        AudioInfo {
            lossless: is_lossless(&codec),
            codec,
            bits_per_sample: None,
            has_other_streams: about.has_video || about.has_subtitles || about.codecs.len() != 1,
            ..self.codec.describe(about.duration)
        }
    }

    #[cfg(feature = "live")]
    fn uses_ffmpeg(&self) -> bool {
        true
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        if let Some((time, samples)) = self.output.next()? {
            if self.about.has_video && !self.clock.has_started() {
                mixer.delay_start(time - self.about.start.map_or(time, |start| start.max(0.0)));
            }
            let place = self.clock.place(time);
            mixer.push_gap(place.gap);
            self.clock.advance(place.start, self.codec.decode(samples, 0, 0.0, mixer)?);
            return Ok(true);
        }
        if let Ok(error) = self.read_errors.try_recv() {
            return Err(error.into());
        }
        if self.process.has_succeeded()? { Ok(false) } else { Err(failure(&self.logs, self.track)) }
    }
}

/// Copies a stream to ffmpeg until either ends.
fn feed(mut input: Input, mut stdin: ChildStdin, errors: &Sender<io::Error>) {
    loop {
        match input.peek(1) {
            Ok(bytes) if bytes.is_empty() || stdin.write_all(bytes).is_err() => return,
            Ok(bytes) => {
                let len = bytes.len();
                input.consume(len);
            }
            Err(error) => return drop(errors.send(error)),
        }
    }
}

/// Sends what is known once ffmpeg has described its input, and again when it ends.
fn read_log(stderr: impl Read, logs: &Sender<InputDescription>) {
    let mut log = InputDescription::default();
    let mut is_described = false;
    for line in log_lines(stderr) {
        if let Some(error) = line.error() {
            let cause = error.rsplit(": ").next().unwrap_or(error);
            log.last_error = cause.chars().filter(|c| !c.is_control()).collect();
        } else if !is_described {
            log.add_description(&line);
            is_described =
                line.after("Stream mapping:").is_some() && logs.send(log.clone()).is_ok();
        }
    }
    // Nobody is listening if the decoder was dropped.
    let _ = logs.send(log);
}

/// Turns `pcm_s16le ([1][0][0][0] / 0x0001), 44100 Hz` into `pcm`.
fn parse_codec(text: &str) -> Option<String> {
    let name = text.split([' ', ',']).next()?;
    let name = name.strip_prefix("pcm_").filter(|name| name.ends_with("law")).unwrap_or(name);
    name.split('_').next().map(str::to_owned)
}

/// Turns `00:01:02.50, start: 0.0` into 62.5.
fn parse_duration(text: &str) -> Option<f64> {
    let mut parts = text.split(',').next()?.split(':');
    parts.try_fold(0.0, |total, part| Some(total * 60.0 + part.parse::<f64>().ok()?))
}

fn failure(logs: &Receiver<InputDescription>, track: usize) -> Fault {
    let InputDescription { codecs, has_video, last_error, .. } =
        logs.iter().last().unwrap_or_default();
    if track >= codecs.len() && (has_video || !codecs.is_empty()) {
        return no_such_track(track, codecs.len());
    }
    Fault::decode(if last_error.is_empty() {
        "ffmpeg stopped early".to_owned()
    } else if codecs.is_empty() {
        format!("neither earmark nor ffmpeg finds any audio in it ({last_error})")
    } else {
        format!("ffmpeg failed: {last_error}")
    })
}
