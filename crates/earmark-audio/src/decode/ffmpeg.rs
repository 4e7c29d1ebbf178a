//! Every other format, through the user's ffmpeg.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use super::clock::Clock;
use super::codec::{Codec, is_lossless};
use super::ffmpeg_output::Output;
use super::{Decoder, no_such_track};
use crate::AudioInfo;
use crate::fault::{Fault, Outcome, check_limits};
use crate::input::Input;
use crate::mixer::Mixer;

/// Demuxers that read their own input and nothing else. Playlists, `concat`, HLS and DASH would
/// let a file name other files and addresses for ffmpeg to open.
const DEMUXERS: &str = "aac,ac3,adx,aiff,alaw,amr,amrnb,amrwb,ape,asf,au,avi,caf,codec2,dsf,dss,\
    dts,dtshd,dv,eac3,flac,flv,g722,g723_1,g729,gsm,iff,ilbc,ircam,libopenmpt,live_flv,loas,\
    matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mulaw,mxf,nistsphere,nsv,nut,ogg,oma,qcp,rm,sbc,\
    shn,sln,sox,spdif,swf,tak,truehd,tta,voc,vqf,w64,wav,wtv,wv,xwma";
/// The maximum length kept of one line of ffmpeg's log.
const MAX_LINE_BYTES: u64 = 1024;

/// The demuxer for a telephone format that has no header, which only its extension identifies.
pub(crate) fn headerless_demuxer(name: &str) -> Option<&'static str> {
    match &*name.rsplit_once('.')?.1.to_lowercase() {
        "gsm" => Some("gsm"),
        "g722" => Some("g722"),
        "g729" => Some("g729"),
        "sln" => Some("sln"),
        _ => None,
    }
}

/// An ffmpeg that may read `path`, or else its standard input, and nothing more.
pub(crate) fn command(path: Option<&Path>, demuxer: Option<&str>) -> Command {
    let mut command = Command::new("ffmpeg");
    command.stdin(Stdio::null()).stderr(Stdio::null());
    command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info"]);
    command.args(["-format_whitelist", DEMUXERS]);
    command.args(demuxer.into_iter().flat_map(|demuxer| ["-f", demuxer]));
    if let Some(path) = path {
        let mut url = OsString::from("file:");
        url.push(path);
        command.args(["-protocol_whitelist", "file", "-i"]).arg(url);
    } else {
        // By default it analyses five seconds of a live stream before it decodes any.
        command.args([
            "-protocol_whitelist",
            "pipe",
            "-analyzeduration",
            "1000000",
            "-i",
            "pipe:0",
        ]);
        command.stdin(Stdio::piped());
    }
    command.stdout(Stdio::piped());
    command
}

/// Ends the process when dropped.
pub(crate) struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What ffmpeg has logged about its input.
#[derive(Clone, Default)]
struct Log {
    /// The codec of each audio track.
    codecs: Vec<String>,
    duration: Option<f64>,
    /// The time of its earliest packet.
    start: Option<f64>,
    has_video: bool,
    last_error: String,
}

pub(super) struct Ffmpeg {
    process: Process,
    output: Output,
    codec: Codec,
    clock: Clock,
    /// The index of the chosen track among the audio tracks.
    track: usize,
    about: Log,
    logs: Receiver<Log>,
    read_errors: Receiver<io::Error>,
    /// Keeps a temporary file until the process has ended.
    _file: Option<Input>,
}

impl Ffmpeg {
    pub fn open(
        mut input: Input,
        what: &str,
        demuxer: Option<&str>,
        track: usize,
    ) -> Outcome<Self> {
        if !input.is_stream() && input.path().is_none() {
            input = input.spool()?;
        }
        let mut command = command(input.path().as_deref(), demuxer);
        command.args([
            "-map",
            &format!("0:a:{track}"),
            "-map_metadata",
            "-1",
            "-map_chapters",
            "-1",
        ]);
        // The time stamps come through unchanged, so that gaps are treated as in any other format.
        command.args(["-copyts", "-c:a", "pcm_f32le", "-f", "matroska", "-write_crc32", "0"]);
        command.args(["-cluster_time_limit", "100", "pipe:1"]).stderr(Stdio::piped());
        let what = demuxer.map_or(what.to_owned(), str::to_uppercase);
        let mut process = Process(command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                Fault::decode(format!("{what} needs ffmpeg, which is not on PATH"))
            }
            _ => Fault::decode(format!("{what} needs ffmpeg, which cannot be run: {error}")),
        })?);
        let Child { stdin, stdout, stderr, .. } = &mut process.0;
        let (stdout, stderr) = stdout.take().zip(stderr.take()).expect("both are piped");
        let (log_sender, logs) = mpsc::channel();
        let (error_sender, read_errors) = mpsc::channel();
        thread::Builder::new().spawn(move || read_log(stderr, &log_sender))?;
        let mut file = None;
        match stdin.take() {
            Some(stdin) => {
                drop(thread::Builder::new().spawn(move || feed(input, stdin, &error_sender))?)
            }
            None => file = Some(input),
        }
        if let Some((output, layout)) = Output::open(Input::from_reader(stdout))? {
            check_limits(layout.rate, layout.channels)?;
            let codec = Codec::pcm(layout).expect("the limits were checked");
            let about = logs.recv().unwrap_or_default();
            let clock = Clock::default();
            return Ok(Self {
                process,
                output,
                codec,
                clock,
                track,
                about,
                logs,
                read_errors,
                _file: file,
            });
        }
        Err(read_errors.try_recv().map_or_else(|_| failure(&logs, track), Fault::Read))
    }
}

impl Decoder for Ffmpeg {
    fn info(&self) -> AudioInfo {
        let codec = self.about.codecs.get(self.track).cloned().unwrap_or_else(|| "unknown".into());
        let lossless = is_lossless(&codec);
        let duration = self.about.duration;
        AudioInfo { codec, lossless, duration, bits_per_sample: None, ..self.codec.describe(None) }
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
        if self.process.0.wait()?.success() {
            Ok(false)
        } else {
            Err(failure(&self.logs, self.track))
        }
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
fn read_log(stderr: impl Read, logs: &Sender<Log>) {
    let mut stderr = BufReader::new(stderr);
    let mut line = Vec::new();
    let mut log = Log::default();
    let mut is_described = false;
    while (&mut stderr).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|len| len > 0) {
        let text = String::from_utf8_lossy(&line);
        let after = |label| text.split_once(label).map(|(_, rest): (_, &str)| rest.trim());
        if let Some(error) = after("[error] ").or(after("[fatal] ")) {
            let cause = error.rsplit(": ").next().unwrap_or(error);
            log.last_error = cause.chars().filter(|c| !c.is_control()).collect();
        } else if !is_described {
            if after("[info] ").is_some_and(|line| line.starts_with("Stream #")) {
                log.has_video |= after(": Video: ").is_some() && !text.contains("(attached pic)");
                log.codecs.extend(after(": Audio: ").and_then(parse_codec));
            }
            let start = after("  Duration: ").and(after(", start: "));
            log.start = log.start.or(start.and_then(|rest| rest.split(',').next()?.parse().ok()));
            log.duration = log.duration.or(after("  Duration: ").and_then(parse_duration));
            is_described = after("Stream mapping:").is_some() && logs.send(log.clone()).is_ok();
        }
        line.clear();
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

fn failure(logs: &Receiver<Log>, track: usize) -> Fault {
    let Log { codecs, has_video, last_error, .. } = logs.iter().last().unwrap_or_default();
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
